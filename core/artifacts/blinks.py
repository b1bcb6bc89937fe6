"""Finds blinks in the signal, and sums the covariances from which their correction is fitted.

A pop or a movement that is taken for a blink would spoil that fit. So a large deflection on an eye channel counts only
if it has a blink's shape. Those that have are sorted into kinds by their course and their pattern over the channels,
and the blinks are the commonest kind.
"""

from collections import deque
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from ..arrays import Array, median
from ..signal.peaks import local_maxima, spaced

# All times are in seconds.
MARGIN = 1.1  # of signal that is needed on each side of the part that is searched
SHOWN = 0.4, 0.6  # before and after a blink's peak, for its mean
_NEAR, _AWAY = 0.2, 0.6  # a blink's covariance is taken this near to its peak, and the quiet one this far from any
_SMOOTH, _SLOW = 0.01, 0.5  # the widths of two smoothings, whose difference passes about 1 to 20 Hz without a delay
_LEAST_UV, _LEAST_SDS = 50.0, 6.0  # a blink's height in that band is over both
_STEEPEST = 35.0  # heights a second; an eyelid is slower, and an electrode's pop faster
_MOVEMENT_SDS = 8.0  # with _LEAST_UV, how far any channel may stray in quiet signal
_ALIKE, _SIZES = 0.8, 2.5  # two blinks' patterns, and courses, correlate by this, and differ by at most this factor
_MOST_KINDS, _SPREAD_PARTS = 8, 15


def _cosine(one: Array, other: Array) -> float:
    return float(one @ other / np.linalg.norm(one) / np.linalg.norm(other))


@dataclass(frozen=True)
class BlinkSums:
    """The sums over the blinks of one kind."""

    count: int
    course: Array  # (times,) in 1–20 Hz near the peak, upright and scaled to a length of 1
    pattern: Array  # (channels,): how much of that course each channel has
    products: Array  # (channels, channels): of those same samples
    waves: Array  # (channels, times) over SHOWN, with the slow part left in

    def is_like(self, other: "BlinkSums") -> bool:
        sizes = [np.linalg.norm(each.pattern) / each.count for each in (self, other)]
        alike = min(_cosine(self.course, other.course), _cosine(self.pattern, other.pattern))
        return bool(alike >= _ALIKE and max(sizes) <= _SIZES * min(sizes))

    def __add__(self, other: "BlinkSums") -> "BlinkSums":
        return BlinkSums(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))


@dataclass(frozen=True, eq=False)
class Covariances:
    """What is known of the signal in 1–20 Hz at one moment."""

    blinks: BlinkSums | None
    quiet: Array  # (channels, channels): the summed products away from blinks and movements
    quiet_samples: int


class BlinkFinder:
    """Is given one part of the signal after the other, at about 100 Hz. `found` has all that it has learned."""

    def __init__(self, n_channels: int, eyes: Array, hearts: Array, rate_hz: float) -> None:
        """It looks for blinks on the `eyes`. The `hearts` are ECG channels, whose beats are no movements."""
        self._eyes, self._rate_hz = eyes, rate_hz
        self._heads = np.setdiff1d(np.arange(n_channels), hearts)
        self._spreads: deque[Array] = deque(maxlen=_SPREAD_PARTS)
        self._kinds: list[BlinkSums] = []  # the commonest first
        self.found = Covariances(None, np.zeros((n_channels, n_channels)), 0)

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self._rate_hz))

    def search(self, signal: Array) -> None:
        """Take in (channels, samples) in µV. Its first and last MARGIN seconds only show what lies around the rest."""
        smooth = gaussian_filter1d(signal.astype(float), _SMOOTH * self._rate_hz, mode="nearest")
        width, own = self.samples(_SLOW) | 1, slice(self.samples(MARGIN), signal.shape[1] - self.samples(MARGIN))
        band = smooth - uniform_filter1d(uniform_filter1d(smooth, width), width)
        size = np.abs(band)
        self._spreads.append(1.48 * median(size[:, own]))  # a robust SD
        spread = median(np.array(self._spreads).T)[:, None]

        limits = np.maximum(_LEAST_UV, _LEAST_SDS * spread[self._eyes])
        over = (size[self._eyes] / limits).max(axis=0, initial=0)
        peaks = local_maxima(over)
        for peak in spaced(over, peaks[over[peaks] >= 1], self.samples(2 * _NEAR)):
            if own.start <= peak < own.stop:
                self._consider(smooth, band, peak)

        stirring = (over >= 1) | (size > _LEAST_UV + _MOVEMENT_SDS * spread)[self._heads].any(axis=0)
        quiet = band[:, own][:, maximum_filter1d(stirring, 2 * self.samples(_AWAY) + 1)[own] == 0]
        sums = self.found.quiet + quiet @ quiet.T, self.found.quiet_samples + quiet.shape[1]
        self.found = Covariances(self.found.blinks, *sums)

    def _consider(self, smooth: Array, band: Array, peak: int) -> None:
        """Add a deflection to its kind, if it rises as slowly as a blink and then returns."""
        before, after, near = (self.samples(seconds) for seconds in (*SHOWN, _NEAR))
        waves = smooth[:, peak - before : peak + after + 1]
        waves = waves - waves[:, : before // 3].mean(axis=1, keepdims=True)
        largest = waves[eye := self._eyes[np.abs(band[self._eyes, peak]).argmax()]]
        height, steepest = abs(largest[before]), np.abs(np.diff(largest)).max() * self._rate_hz
        if steepest > _STEEPEST * height or abs(largest[-after // 3 :].mean()) > height / 2:
            return
        around = band[:, peak - near : peak + near + 1]
        course = around[eye] * np.sign(band[eye, peak]) / np.linalg.norm(around[eye])
        new = BlinkSums(1, course, around @ course, around @ around.T, waves)
        if (at := next((i for i, kind in enumerate(self._kinds) if kind.is_like(new)), None)) is None:
            self._kinds = [*self._kinds[: _MOST_KINDS - 1], new]
        else:
            self._kinds[at] += new
        self._kinds.sort(key=lambda kind: -kind.count)
        self.found = replace(self.found, blinks=self._kinds[0])
