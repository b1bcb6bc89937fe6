"""Artifact rejection that adapts to the recording."""

import numpy as np

from ..arrays import Array
from ..settings import Settings

_MAD_TO_SD = 1.48
_FEWEST = 10  # a median and a MAD of fewer epochs would reject at random
_GROSS_UV, _GROSS_FACTOR = 300.0, 3.0  # until then only the unmistakable is rejected
_LEAST_SPREAD = 0.05  # of the median; it matters only for synthetic signals, whose MAD can be 0
_STEP_FACTOR = 8.0  # times the mean step, so that steady hum or muscle tone is no pop


def _medians(values: Array, counts: Array) -> Array:
    """Per row, the median of the `counts` finite values; the others are infinite."""
    ordered, size = np.sort(values, axis=1), values.shape[1]
    if (counts == size).all():  # the usual case, in far fewer steps
        return (ordered[:, (size - 1) // 2] + ordered[:, size // 2]) / 2
    rows = np.arange(len(values))
    middle = (ordered[rows, np.maximum(counts - 1, 0) // 2] + ordered[rows, counts // 2]) / 2
    return np.where(counts > 0, middle, 0.0)


class AmplitudeLimits:
    """Each row's limit on peak-to-peak amplitude, from the epochs seen before, rejected ones included."""

    def __init__(self, rows: int, settings: Settings) -> None:
        self._settings = settings
        self._history = np.full((rows, settings.reject_trials), np.inf)
        self._seen = np.zeros(rows, int)
        fixed = {"auto": max(_GROSS_UV, settings.reject_floor_uv), "off": np.inf}.get(str(settings.reject))
        self.uv = np.full(rows, fixed or settings.reject, float)

    def learn(self, rows: slice, amplitudes: Array, alive: Array) -> None:
        """A dead channel teaches nothing: its zeros would get the first good trials after a repair rejected."""
        settings = self._settings
        if settings.reject != "auto":
            return
        history, seen = self._history[rows], self._seen[rows]
        history[np.flatnonzero(alive), seen[alive] % settings.reject_trials] = amplitudes[alive]
        seen += alive
        counts = np.minimum(seen, settings.reject_trials)
        median = _medians(history, counts)
        spread = np.maximum(_MAD_TO_SD * _medians(np.abs(history - median[:, None]), counts), _LEAST_SPREAD * median)
        early = np.maximum(_GROSS_UV, _GROSS_FACTOR * median)
        limit = np.where(counts >= _FEWEST, median + settings.reject_sd * spread, early)
        self.uv[rows] = np.maximum(limit, settings.reject_floor_uv)


def has_pop(unsmoothed: Array, step_uv: float) -> Array:
    """For each row, whether it jumps between two samples."""
    steps = np.abs(np.diff(unsmoothed))
    return steps.max(axis=1) > np.maximum(step_uv, _STEP_FACTOR * steps.mean(axis=1))
