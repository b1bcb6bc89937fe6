"""The staging process. It receives lists of new sleep epochs, and answers each with the latest epoch's stage."""

import os
from collections import deque

import numpy as np

from ..child import connect_to_parent
from .model import FEWEST_EPOCHS, KEPT_EPOCHS, score_epochs

if __name__ == "__main__":
    messages, answer = connect_to_parent()
    score_epochs(list(np.random.default_rng(0).normal(0, 10, (FEWEST_EPOCHS, 3000))))  # the first call is the slow one
    if hasattr(os, "nice"):
        os.nice(5)  # labels and the experiment come first
    answer("ready")
    epochs = deque(maxlen=KEPT_EPOCHS)
    for new_epochs in messages:
        epochs.extend(new_epochs)
        answer(score_epochs(epochs)[-1])
