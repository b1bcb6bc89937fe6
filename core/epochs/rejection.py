"""Decides on which channels each epoch of a stack is rejected, by limits that adapt to the recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, median, sliding_windows
from ..context import RunContext
from .extractor import EpochStack, EyeMeasures

_MAD_TO_SD = 1.48  # makes a median absolute deviation a standard deviation
_FEWEST = 10  # a median and a MAD of fewer epochs would reject at random
_GROSS_UV, _GROSS_FACTOR = 300.0, 3.0  # until then only the unmistakable is rejected
_LEAST_SPREAD = 0.05  # of the median; it matters only for synthetic signals, whose MAD can be 0
_BLINK_UV, _BLINK_FACTOR = 75.0, 4.0  # a blink swings at least this far, and this many times the quiet level
_REMEMBERED = 256  # markers whose limits are kept for their further epochs


@dataclass(frozen=True, kw_only=True)
class Epoch:
    """One epoch of a stack, with its rejection flags."""

    sample: int
    data: Array  # (channels, times) in µV
    baseline: Array  # (channels, 1): what was subtracted
    amplitudes: Array  # (channels,) like the next four; peak to peak
    flat: Array
    bad: Array  # marked so by the user
    accepted: Array
    blink: Array  # whether a blink rejects it
    saccade: bool  # which rejects every channel

    def reason(self, pick: int) -> str | None:
        """Say why this channel is rejected, if it is."""
        if self.accepted[pick]:
            return None
        if self.bad[pick]:
            return "bad"
        if self.flat[pick]:
            return "flat"
        return "saccade" if self.saccade else "artifact"


class _Limits(NamedTuple):
    """What each epoch of a stack is held to."""

    amplitude_uv: Array  # (epochs, channels)
    quiet_uv: Array  # (epochs, eye channels): the usual swing in an epoch's quietest part
    is_early: Array  # (epochs, eye channels): whether too few epochs have shown that


def _medians(values: Array, counts: Array) -> Array:
    """Return the median of the `counts` finite values along the last axis, or 0 of none. The others are infinite."""
    if counts.min() == values.shape[-1]:  # the usual case, in far fewer steps
        return median(values)
    middle = np.stack([np.maximum(counts - 1, 0) // 2, counts // 2], axis=-1)
    return np.where(counts > 0, np.take_along_axis(np.sort(values), middle, axis=-1).sum(axis=-1) / 2, 0.0)


class _History:
    """The latest values of several series, oldest first. Until a series has enough, infinity stands in."""

    def __init__(self, n_series: int, length: int) -> None:
        self._values = np.full((n_series, length), np.inf)

    def slide(self, new: Array, counted: Array) -> Array:
        """Take in those of the `new` (epochs, series) values that are `counted`.

        Returns (epochs, series, length): the history as it stood before each epoch.
        """
        series = np.arange(new.shape[1])
        counted_first = np.argsort(~counted, axis=0, kind="stable")
        joined = np.concatenate([self._values, new[counted_first, series].T], axis=1)
        windows = sliding_windows(joined, self._values.shape[1], 1)
        taken = counted.cumsum(axis=0)
        self._values = windows[series, taken[-1]]
        return windows[series, taken - counted]


class Rejection:
    """Judges a series of epochs on the first `n_channels`, each by the epochs before it, rejected ones included."""

    def __init__(self, context: RunContext, n_channels: int) -> None:
        self._settings = context.settings
        self._eyes = context.channel_map.eyes
        self._has_eog = bool(len(context.channel_map.eog))
        self._n_channels = n_channels
        self._history = _History(n_channels + len(self._eyes), context.settings.reject_trials)
        self._by_marker: dict[int, tuple[_Limits, int]] = {}  # the limits of a stack, and the epoch's place in it

    def _adapted_limits(self, stack: EpochStack, learned: Array) -> _Limits:
        """Return each epoch's limits, and learn from those that the (epochs,) mask `learned` marks.

        A dead channel's zeros are left out, or its first good trials would be rejected. The limit for blinks goes by
        each epoch's quietest part, so it holds also for a participant who blinks in every trial.
        """
        alive = ~stack.flat & ~stack.bad & learned[:, None]
        values = np.concatenate([stack.amplitudes, stack.eyes.swings.min(axis=-1)], axis=1)
        earlier = self._history.slide(values, np.concatenate([alive, alive[:, self._eyes]], axis=1))
        counts = np.count_nonzero(earlier < np.inf, axis=-1)
        usual = _medians(earlier, counts)
        deviation = _medians(np.abs(earlier - usual[..., None]), counts)
        spread = np.maximum(_MAD_TO_SD * deviation, _LEAST_SPREAD * usual)
        is_early = counts < _FEWEST
        at_first = np.maximum(_GROSS_UV, _GROSS_FACTOR * usual)
        limit = np.where(is_early, at_first, usual + self._settings.reject_sd * spread)
        limit = np.maximum(limit, self._settings.reject_floor_uv)
        channels, eyes = slice(self._n_channels), slice(self._n_channels, None)
        return _Limits(limit[:, channels], usual[:, eyes], is_early[:, eyes])

    def _limits(self, stack: EpochStack, markers: Sequence[int]) -> _Limits:
        """Return each epoch's limits, which are those of its marker's first epoch."""
        if self._settings.reject != "auto":
            fixed_uv = np.inf if self._settings.reject == "off" else self._settings.reject
            return _Limits(np.full(stack.flat.shape, fixed_uv, float), np.zeros(0), np.zeros(0))
        is_first = [marker not in self._by_marker and markers.index(marker) == at for at, marker in enumerate(markers)]
        if any(is_first):
            own = self._adapted_limits(stack, np.array(is_first))
            self._by_marker |= {marker: (own, at) for at, marker in enumerate(markers) if is_first[at]}
        rows = [[part[at] for part in limits] for limits, at in map(self._by_marker.__getitem__, markers)]
        while len(self._by_marker) > _REMEMBERED:
            del self._by_marker[next(iter(self._by_marker))]
        return _Limits(*map(np.array, zip(*rows, strict=True)))

    def _have_blinks(self, eyes: EyeMeasures, limits: _Limits, unused: Array) -> Array:
        """Tell which epochs have a blink, on an eye channel that isn't `unused`."""
        over = eyes.amplitudes > limits.amplitude_uv[:, self._eyes]
        if self._settings.reject == "auto":
            quiet_uv = np.maximum(limits.quiet_uv, eyes.swings.min(axis=-1) * limits.is_early)
            least_uv = max(_BLINK_UV, self._settings.reject_floor_uv)
            is_quick = eyes.swings.max(axis=-1) > np.maximum(_BLINK_FACTOR * quiet_uv, least_uv)
            over = is_quick | (over & self._has_eog)  # an EEG channel in the EOG's place rejects by a quick swing only
        return np.asarray((over & ~unused[:, self._eyes]).any(axis=1))

    def judge(self, stack: EpochStack, markers: Sequence[int]) -> list[Epoch]:
        """Return the stack's epochs with their flags.

        `markers` has a number for each. Epochs with the same number, such as one marker's trials in two conditions, are
        held to the same limits, and only the first of them is learned from.
        """
        limits = self._limits(stack, markers)
        unused = stack.flat | stack.bad
        blinks = np.zeros_like(unused)
        blinks[self._have_blinks(stack.eyes, limits, unused)] = True
        if stack.uncorrected_eyes:
            blinks |= stack.spared & self._have_blinks(stack.uncorrected_eyes, limits, unused)[:, None]
        artifacts = (stack.amplitudes > limits.amplitude_uv) | stack.pops
        accepted = ~(unused | artifacts | blinks | stack.saccades[:, None])
        return [
            Epoch(
                sample=sample,
                data=stack.data[at].copy(),  # so that an epoch which is kept doesn't keep its whole stack
                baseline=stack.baselines[at],
                amplitudes=stack.amplitudes[at],
                flat=stack.flat[at],
                bad=stack.bad,
                accepted=accepted[at],
                blink=blinks[at],
                saccade=bool(stack.saccades[at]),
            )
            for at, sample in enumerate(stack.samples)
        ]
