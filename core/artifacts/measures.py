"""Measures that show an artifact in an epoch. Each takes (..., times) in µV."""

import numpy as np

from ..arrays import Array

_STEP_FACTOR = 8.0  # times the mean step, so that steady hum or muscle tone is no pop


def peak_to_peak(data: Array) -> Array:
    return data.max(axis=-1) - data.min(axis=-1)


def swings_of(data: Array, part: int) -> Array:
    """Return (..., parts): the peak-to-peak amplitude in windows of 2 · `part` samples, which overlap by half."""
    starts = np.arange(0, max(data.shape[-1] - part, 0) + 1, part)
    highs = np.maximum.reduceat(data, starts, axis=-1)
    lows = np.minimum.reduceat(data, starts, axis=-1)
    if len(starts) == 1:
        return highs - lows
    return np.maximum(highs[..., 1:], highs[..., :-1]) - np.minimum(lows[..., 1:], lows[..., :-1])


def has_pop(unsmoothed: Array, step_uv: float) -> Array:
    """Tell for each channel whether it jumps between two samples, as it does when an electrode's contact changes."""
    steps = np.abs(np.diff(unsmoothed))
    return steps.max(axis=-1) > np.maximum(step_uv, _STEP_FACTOR * steps.mean(axis=-1))


def largest_steps(data: Array, part: int) -> Array:
    """Return the largest difference between the means of two neighbouring spans of `part` samples."""
    part = min(part, data.shape[-1] // 2)
    sums = np.zeros((*data.shape[:-1], data.shape[-1] + 1))
    np.cumsum(data - data[..., :1], axis=-1, dtype=float, out=sums[..., 1:])
    differences = sums[..., 2 * part :] - 2 * sums[..., part:-part] + sums[..., : -2 * part]
    return np.abs(differences).max(axis=-1) / part
