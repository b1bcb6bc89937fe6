"""Tell a dropout, the loss of a few samples, from a late timestamp: after a loss, the stamps stay late."""

import numpy as np

from ..arrays import Array

BEFORE = 2.0  # seconds of stamps before a long step that show the usual jitter
AFTER = 0.5  # seconds of stamps after it that decide whether it was a loss
_LEAST_AFTER = 0.08  # the fewest seconds that can decide; a label waits only for the low-pass's delay
_LEAST_LOSS = 0.01  # seconds; a shorter loss is only believed of stamps without jitter


def long_steps(stamps: Array, period: float) -> Array:
    """Return the indices of the stamps that come over one and a half periods after the one before."""
    return np.flatnonzero(stamps[1:] - stamps[:-1] > 1.5 * period) + 1


def is_dropout(stamps: Array, at: int, period: float) -> bool:
    """Return whether samples were lost just before index `at`, from up to BEFORE and AFTER seconds of stamps."""
    if at < 2 or at * period < BEFORE / 4:
        return False
    lateness = stamps - np.arange(len(stamps)) * period
    before, after = lateness[:at], lateness[at:]
    shift = after.min() - before[at // 2 :].min()  # the least late stamps are the most telling
    if shift < 0.6 * period or after[0] - before[-1] < shift / 2:
        return False
    ordered = np.sort(before)
    jitter = ordered[-1 - at // 10] - ordered[at // 10]
    if jitter < 0.02 * period and np.ptp(after) < 0.02 * period:
        return True  # computed stamps, from a sample counter
    return len(after) * period >= _LEAST_AFTER and shift > max(2 * jitter, 1.5 * period, _LEAST_LOSS)
