"""The low-pass, which is applied once, to the continuous signal. An epoch is then a slice of that."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..buffer import Ring
from ..timing.timeline import Timeline
from .filters import ZeroPhase

_FFT_OVER_TAPS = 4  # at least; a shorter FFT spends more of its length on the margins


def padded(ring: Ring, start: int, stop: int, unbroken: tuple[int, int]) -> Array:
    """Read the samples from `start` to `stop`. Outside the `unbroken` span, its first or last value stands in."""
    first, last = max(start, unbroken[0]), min(stop, unbroken[1])
    values = ring.read(slice(None), first, last)
    return values if (first, last) == (start, stop) else np.pad(values, ((0, 0), (first - start, stop - last)), "edge")


def block_length(margin: int) -> int:
    """Return how many samples are filtered at a time: as many as, with their margins, fill an FFT of a power of two."""
    return 2 ** (_FFT_OVER_TAPS * (2 * margin + 1)).bit_length() - 2 * margin


class Lowpass:
    """Filters a buffer in blocks, and never across a break.

    A block is filtered when it is first read, so the time between epochs costs nothing. It is then kept for the
    epochs that overlap it. The blocks lie at fixed samples, so that no rounding depends on how the samples arrived.
    A label can't wait for its last block to fill, so what it needs of that one is filtered on the spot.
    """

    def __init__(self, taps: Array, timeline: Timeline, source: Ring, kept: int) -> None:
        """It keeps enough blocks for `kept` samples."""
        self._fir, self._source, self._timeline = ZeroPhase(taps), source, timeline
        self._margin = self._fir.margin
        self._length = block_length(self._margin)
        self._block = lru_cache(kept // self._length + 3)(self._filter_block)

    def read(self, start: int, stop: int, n_available: int) -> Array:
        """Return (channels, samples), as the first `n_available` samples give them."""
        in_blocks = min(stop, (n_available - self._margin) // self._length * self._length)
        firsts = range(start - start % self._length, in_blocks, self._length)
        parts = [self._block(first)[:, max(0, start - first) : stop - first] for first in firsts]
        return np.concatenate(parts + self._filter(max(start, in_blocks), stop, n_available), axis=1)

    def forget(self) -> None:
        """Drop the filtered blocks, because the buffer has changed."""
        self._block.cache_clear()

    def prepare(self, start: int, n_available: int) -> None:
        """Filter the whole blocks from this sample on now, so that a later `read` is quicker."""
        for first in range(start - start % self._length, n_available - self._margin - self._length + 1, self._length):
            self._block(first)

    def _filter_block(self, start: int) -> Array:
        parts = self._filter(start, start + self._length, start + self._length + self._margin)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _filter(self, start: int, stop: int, n_available: int) -> list[Array]:
        """Filter these samples, in one part for each unbroken span among them."""
        parts = []
        while start < stop:
            unbroken = self._timeline.unbroken(start, n_available)
            end = min(stop, unbroken[1])
            values = padded(self._source, start - self._margin, end + self._margin, unbroken)
            parts.append(self._fir.apply(values))
            start = end
        return parts
