"""The peaks of a curve, as `scipy.signal.find_peaks` defines them. That module takes most of a second to import."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Prominence(NamedTuple):
    """How far a peak stands above the higher of its two bases, and where those lie."""

    height: float
    left: int
    right: int


def local_maxima(curve: Array) -> Array:
    """Return the indices at which a (times,) curve has a peak. A flat peak counts at its middle."""
    steps = np.diff(curve)
    moves = np.flatnonzero(steps)
    rises = steps[moves] > 0
    turns = np.flatnonzero(rises[:-1] & ~rises[1:])
    return (moves[turns] + 1 + moves[turns + 1]) // 2


def spaced(curve: Array, peaks: Array, distance: int) -> list[int]:
    """Return these peaks in order, without each that lies under `distance` samples from a higher one that is kept."""
    kept: list[int] = []
    for peak in peaks[np.argsort(curve[peaks])[::-1]].tolist():
        if all(abs(peak - other) >= distance for other in kept):
            kept.append(peak)
    return sorted(kept)


def _base(outwards: Array) -> int:
    """Return the lowest point of a curve that starts at a peak, before the curve first rises above that peak."""
    higher = np.flatnonzero(outwards > outwards[0])
    stop = higher[0] if len(higher) else len(outwards)
    return int(outwards[:stop].argmin())


def prominence(curve: Array, peak: int, reach: int | None = None) -> Prominence:
    """Measure how much a peak stands out, looking at most `reach` samples to either side."""
    reach = len(curve) if reach is None else reach
    left = peak - _base(curve[peak::-1][: reach + 1])
    right = peak + _base(curve[peak:][: reach + 1])
    return Prominence(float(curve[peak] - max(curve[left], curve[right])), left, right)
