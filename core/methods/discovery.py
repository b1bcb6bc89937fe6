"""The waves of a mean."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Deflection:
    """A stretch of one sign between two zero crossings. Indices; `stop` is exclusive."""

    start: int
    stop: int
    peak: int
    sign: int


def split_deflections(mean: Array, first: int = 0) -> list[Deflection]:
    """The waves of a (times,) mean from index `first` on."""
    edges = [first, *(first + 1 + np.flatnonzero(np.diff(np.sign(mean[first:])))).tolist(), len(mean)]
    peaks = [(a, b, a + int(np.abs(mean[a:b]).argmax())) for a, b in pairwise(edges)]
    return [Deflection(a, b, peak, int(np.sign(mean[peak]))) for a, b, peak in peaks if mean[peak] != 0]


def t_values(mean: Array, squared_error: Array) -> Array:
    """mean / SE, and 0 where nothing varies."""
    return mean / np.sqrt(np.where(squared_error > 1e-20, squared_error, np.inf))
