"""Rejection of artifacts and blinks that adapts to the recording."""

import numpy as np

from ..arrays import Array, median
from ..settings import Settings

_MAD_TO_SD = 1.48
_FEWEST = 10  # a median and a MAD of fewer epochs would reject at random
_GROSS_UV, _GROSS_FACTOR = 300.0, 3.0  # until then only the unmistakable is rejected
_LEAST_SPREAD = 0.05  # of the median; it matters only for synthetic signals, whose MAD can be 0
_STEP_FACTOR = 8.0  # times the mean step, so that steady hum or muscle tone is no pop
_BLINK_UV, _BLINK_FACTOR = 75.0, 4.0  # a blink swings at least this far, and this many times the quiet level


def _medians(values: Array, counts: Array) -> Array:
    """Per row, the median of the `counts` finite values; the others are infinite."""
    if counts.min(initial=values.shape[1]) == values.shape[1]:  # the usual case, in far fewer steps
        return median(values)
    ordered, rows = np.sort(values, axis=1), np.arange(len(values))
    middle = (ordered[rows, np.maximum(counts - 1, 0) // 2] + ordered[rows, counts // 2]) / 2
    return np.where(counts > 0, middle, 0.0)


def _remember(history: Array, seen: Array, values: Array, alive: Array) -> Array:
    """Add the living rows' values to their history, in place. Returns how many values each row now has."""
    history[alive, seen[alive] % history.shape[1]] = values[alive]
    seen += alive
    return np.minimum(seen, history.shape[1])


class AmplitudeLimits:
    """Each row's limit on peak-to-peak amplitude, from the epochs seen before, rejected ones included."""

    def __init__(self, rows: int, eyes: int, settings: Settings) -> None:
        self._settings = settings
        self.blinks = BlinkLimits(eyes, settings)
        self._history = np.full((rows, settings.reject_trials), np.inf)
        self._seen = np.zeros(rows, int)
        fixed = {"auto": max(_GROSS_UV, settings.reject_floor_uv), "off": np.inf}.get(str(settings.reject))
        self.uv = np.full(rows, fixed or settings.reject, float)

    def learn(self, rows: slice, amplitudes: Array, alive: Array) -> None:
        """A dead channel teaches nothing: its zeros would get the first good trials after a repair rejected."""
        settings = self._settings
        if settings.reject != "auto":
            return
        history = self._history[rows]
        counts = _remember(history, self._seen[rows], amplitudes, alive)
        usual = _medians(history, counts)
        spread = np.maximum(_MAD_TO_SD * _medians(np.abs(history - usual[:, None]), counts), _LEAST_SPREAD * usual)
        early = np.maximum(_GROSS_UV, _GROSS_FACTOR * usual)
        limit = np.where(counts >= _FEWEST, usual + settings.reject_sd * spread, early)
        self.uv[rows] = np.maximum(limit, settings.reject_floor_uv)


class BlinkLimits:
    """Each eye channel's limit on a quick swing. It comes from each epoch's quietest part, which a habit spares."""

    def __init__(self, rows: int, settings: Settings) -> None:
        self._history = np.full((rows, settings.reject_trials), np.inf)
        self._seen = np.zeros(rows, int)
        self._floor_uv = max(_BLINK_UV, settings.reject_floor_uv)
        self._quiet_uv = np.zeros(rows)

    def exceeded(self, swings: Array) -> Array:
        """swings: (rows, parts). While there are few epochs, this one's own quiet level counts as well."""
        quiet_uv = np.maximum(self._quiet_uv, swings.min(axis=1) * (self._seen < _FEWEST))
        return swings.max(axis=1) > np.maximum(_BLINK_FACTOR * quiet_uv, self._floor_uv)

    def learn(self, swings: Array, alive: Array) -> None:
        self._quiet_uv = _medians(self._history, _remember(self._history, self._seen, swings.min(axis=1), alive))


def swings_of(data: Array, part: int) -> Array:
    """(..., parts): the peak-to-peak amplitude in each stretch of 2 · `part` samples, overlapping by half."""
    starts = np.arange(0, max(data.shape[-1] - part, 0) + 1, part)
    highs, lows = np.maximum.reduceat(data, starts, axis=-1), np.minimum.reduceat(data, starts, axis=-1)
    if len(starts) == 1:
        return highs - lows
    return np.maximum(highs[..., 1:], highs[..., :-1]) - np.minimum(lows[..., 1:], lows[..., :-1])


def has_pop(unsmoothed: Array, step_uv: float) -> Array:
    """For each row, whether it jumps between two samples."""
    steps = np.abs(np.diff(unsmoothed))
    return steps.max(axis=1) > np.maximum(step_uv, _STEP_FACTOR * steps.mean(axis=1))
