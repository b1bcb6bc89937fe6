"""Limits for rejecting artifacts and blinks, which adapt to the recording."""

from copy import copy, deepcopy
from typing import Self

import numpy as np

from ..arrays import Array, median
from ..context import RunContext
from ..settings import Settings

_MAD_TO_SD = 1.48  # makes a median absolute deviation a standard deviation
_FEWEST = 10  # a median and a MAD of fewer epochs would reject at random
_GROSS_UV, _GROSS_FACTOR = 300.0, 3.0  # until then only the unmistakable is rejected
_LEAST_SPREAD = 0.05  # of the median; it matters only for synthetic signals, whose MAD can be 0
_STEP_FACTOR = 8.0  # times the mean step, so that steady hum or muscle tone is no pop
_BLINK_UV, _BLINK_FACTOR = 75.0, 4.0  # a blink swings at least this far, and this many times the quiet level


def _medians(values: Array, counts: Array) -> Array:
    """Return each channel's median of its `counts` finite values. Its other values are infinite."""
    if counts.min(initial=values.shape[1]) == values.shape[1]:  # the usual case, in far fewer steps
        return median(values)
    ordered, picks = np.sort(values, axis=1), np.arange(len(values))
    middle = (ordered[picks, np.maximum(counts - 1, 0) // 2] + ordered[picks, counts // 2]) / 2
    return np.where(counts > 0, middle, 0.0)


def _remember(history: Array, seen: Array, values: Array, alive: Array) -> Array:
    """Add the `alive` channels' values to their history, in place. Returns how many values each channel now has."""
    history[alive, seen[alive] % history.shape[1]] = values[alive]
    seen += alive
    return np.minimum(seen, history.shape[1])


class AmplitudeLimits:
    """Each channel's limit on peak-to-peak amplitude, `uv`, from the epochs before, rejected ones included."""

    def __init__(self, context: RunContext) -> None:
        self._settings, self._eyes = settings, eyes = context.settings, context.channel_map.eyes
        self.blinks = BlinkLimits(len(eyes), settings)
        self._history = np.full((len(context.channel_map.names), settings.reject_trials), np.inf)
        self._seen = np.zeros(len(self._history), int)
        fixed = {"auto": max(_GROSS_UV, settings.reject_floor_uv), "off": np.inf}.get(str(settings.reject))
        self.uv = np.full(len(self._history), fixed or settings.reject, float)

    def frozen(self) -> Self:
        """Return a copy with the limits as they are now. It is not to learn."""
        copied = copy(self)
        copied.uv, copied.blinks = self.uv.copy(), deepcopy(self.blinks)
        return copied

    def learn(self, amplitudes: Array, eye_swings: Array, alive: Array) -> None:
        """Take in an epoch. A dead channel's zeros are left out, or its first good trials would be rejected."""
        settings, picks = self._settings, slice(len(amplitudes))
        if settings.reject != "auto":
            return
        if len(self._eyes):
            self.blinks.learn(eye_swings, alive[self._eyes])
        history = self._history[picks]
        counts = _remember(history, self._seen[picks], amplitudes, alive)
        usual = _medians(history, counts)
        spread = np.maximum(_MAD_TO_SD * _medians(np.abs(history - usual[:, None]), counts), _LEAST_SPREAD * usual)
        at_first = np.maximum(_GROSS_UV, _GROSS_FACTOR * usual)
        limit = np.where(counts >= _FEWEST, usual + settings.reject_sd * spread, at_first)
        self.uv[picks] = np.maximum(limit, settings.reject_floor_uv)


class BlinkLimits:
    """Each eye channel's limit on a quick swing.

    It goes by each epoch's quietest part, so it holds also for a participant who blinks in every trial.
    """

    def __init__(self, n_channels: int, settings: Settings) -> None:
        self._history = np.full((n_channels, settings.reject_trials), np.inf)
        self._seen = np.zeros(n_channels, int)
        self._floor_uv = max(_BLINK_UV, settings.reject_floor_uv)
        self._quiet_uv = np.zeros(n_channels)

    def exceeded(self, swings: Array) -> Array:
        """Tell which of (channels, parts) has a blink. While there are few epochs, its own quiet level counts too."""
        quiet_uv = np.maximum(self._quiet_uv, swings.min(axis=1) * (self._seen < _FEWEST))
        return swings.max(axis=1) > np.maximum(_BLINK_FACTOR * quiet_uv, self._floor_uv)

    def learn(self, swings: Array, alive: Array) -> None:
        self._quiet_uv = _medians(self._history, _remember(self._history, self._seen, swings.min(axis=1), alive))


def swings_of(data: Array, part: int) -> Array:
    """Return (..., parts): the peak-to-peak amplitude in windows of 2 · `part` samples, which overlap by half."""
    starts = np.arange(0, max(data.shape[-1] - part, 0) + 1, part)
    highs, lows = np.maximum.reduceat(data, starts, axis=-1), np.minimum.reduceat(data, starts, axis=-1)
    if len(starts) == 1:
        return highs - lows
    return np.maximum(highs[..., 1:], highs[..., :-1]) - np.minimum(lows[..., 1:], lows[..., :-1])


def has_pop(unsmoothed: Array, step_uv: float) -> Array:
    """Tell for each channel whether it jumps between two samples, as it does when an electrode's contact changes."""
    steps = np.abs(np.diff(unsmoothed))
    return steps.max(axis=1) > np.maximum(step_uv, _STEP_FACTOR * steps.mean(axis=1))


def largest_steps(data: Array, part: int) -> Array:
    """Return each channel's largest difference between the means of two neighbouring spans of `part` samples."""
    part = min(part, data.shape[1] // 2)
    sums = np.pad(np.cumsum(data - data[:, :1], axis=1, dtype=float), ((0, 0), (1, 0)))
    return np.abs(sums[:, 2 * part :] - 2 * sums[:, part:-part] + sums[:, : -2 * part]).max(axis=1) / part
