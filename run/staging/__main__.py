"""The staging process: lists of new pages come on standard input, and for each the latest stage goes out, as a line."""

import contextlib
import os
import pickle
import signal
import sys
from collections import deque

KEPT_EPOCHS = 240  # two hours


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the run's to handle
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"))
    answers, pages = os.dup(1), deque(maxlen=KEPT_EPOCHS)
    os.dup2(2, 1)  # whatever a library prints is no answer
    import numpy as np

    from .model import FEWEST_EPOCHS, score_epochs

    score_epochs(list(np.random.default_rng(0).normal(0, 10, (FEWEST_EPOCHS, 3000))))  # the first call is the slow one
    if hasattr(os, "nice"):
        os.nice(5)  # labels and the experiment come first
    os.write(answers, b"ready\n")
    with contextlib.suppress(EOFError):
        while True:
            pages.extend(pickle.load(sys.stdin.buffer))
            os.write(answers, f"{score_epochs(pages)[-1]}\n".encode())


if __name__ == "__main__":
    main()
