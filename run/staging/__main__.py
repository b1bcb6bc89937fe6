"""The staging process. It receives the new sleep epochs and the time, and answers with the stages' probabilities."""

import os
from collections import deque

import numpy as np

from ..child import connect_to_parent
from .model import FEWEST_EPOCHS, KEPT_EPOCHS, LiveModel

if __name__ == "__main__":
    (messages, answer), model = connect_to_parent(), LiveModel()
    model.latest(list(np.random.default_rng(0).normal(0, 10, (FEWEST_EPOCHS, 3000))), 0)  # the first call is slow
    if hasattr(os, "nice"):
        os.nice(5)  # labels and the experiment come first
    answer("ready")
    epochs = deque(maxlen=KEPT_EPOCHS)
    for new_epochs, hours in messages:
        epochs.extend(new_epochs)
        answer(model.latest(list(epochs), hours))
