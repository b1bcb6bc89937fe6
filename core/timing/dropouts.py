"""Telling a few lost samples from a late timestamp: after a loss, the stamps stay late."""

import numpy as np

from ..arrays import Array

BEFORE = 2.0  # seconds of stamps that show the usual jitter
AFTER = 0.5  # seconds of stamps that settle the matter
_LEAST_AFTER = 0.08  # a label can't wait for those; it has the low-pass's delay
_LEAST_LOSS = 0.01  # seconds, for stamps with any jitter


def long_steps(stamps: Array, period: float) -> Array:
    """Indices of the samples that come over one and a half periods after the one before."""
    return np.flatnonzero(stamps[1:] - stamps[:-1] > 1.5 * period) + 1


def is_dropout(stamps: Array, at: int, period: float) -> bool:
    """Whether samples were lost just before index `at`, given up to BEFORE and AFTER seconds of stamps around it."""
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
