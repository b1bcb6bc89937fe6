"""The low-pass, which is applied once, to the continuous signal. An epoch is then a slice of its buffer."""

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array
from ..buffer import Ring
from ..timing.timeline import Timeline
from .filters import ZeroPhase

_FFT_OVER_TAPS = 4  # at least; a shorter FFT spends more of its length on the margins


def padded(ring: Ring, picks: slice, start: int, stop: int, unbroken: tuple[int, int]) -> Array:
    """Read the samples from `start` to `stop`. Outside the `unbroken` span, its first or last value stands in."""
    first, last = max(start, unbroken[0]), min(stop, unbroken[1])
    values = ring.read(picks, first, last)
    return values if (first, last) == (start, stop) else np.pad(values, ((0, 0), (first - start, stop - last)), "edge")


class Lowpass:
    """Filters the first `n_channels` of a buffer into one of its own, a block at a time, and never across a break.

    The blocks lie at fixed samples, so that no rounding depends on how the samples arrived. A label can't wait for
    its last block to fill, so `read` filters what it needs of that one on the spot.
    """

    def __init__(self, taps: Array, source: Ring, timeline: Timeline, n_channels: int, dtype: DTypeLike) -> None:
        self._fir, self._source, self._timeline, self._dtype = ZeroPhase(taps), source, timeline, dtype
        self._filtered, self._picks = Ring(n_channels, source.capacity, dtype), slice(n_channels)
        self._margin = self._fir.margin
        self._block = 2 ** (_FFT_OVER_TAPS * len(taps)).bit_length() - 2 * self._margin

    def update(self) -> None:
        """Filter every block whose samples have all come."""
        while (stop := self._filtered.count + self._block) + self._margin <= self._source.count:
            for part in self._filter(stop - self._block, stop, stop + self._margin):
                self._filtered.push(part)

    def read(self, start: int, stop: int, n_available: int) -> Array:
        """Return (channels, samples), as the first `n_available` samples give them. Don't write to it."""
        self.update()
        buffered = min(stop, (n_available - self._margin) // self._block * self._block)
        parts = [self._filtered.read(self._picks, start, buffered)] if start < buffered else []
        parts += self._filter(max(start, buffered), stop, n_available)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _filter(self, start: int, stop: int, n_available: int) -> list[Array]:
        """Filter these samples, in one part for each unbroken span among them."""
        parts = []
        while start < stop:
            unbroken = self._timeline.unbroken(start, n_available)
            end = min(stop, unbroken[1])
            values = padded(self._source, self._picks, start - self._margin, end + self._margin, unbroken)
            parts.append(self._fir.apply(values.astype(self._dtype, copy=False)))
            start = end
        return parts
