"""Split a mean waveform into its positive and negative waves, among which discovery looks for components."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Deflection:
    """One wave: the samples of one sign between two zero crossings. Places are indices; `stop` is exclusive."""

    start: int
    stop: int
    peak: int
    sign: int


def split_deflections(mean: Array, first: int = 0) -> list[Deflection]:
    """Cut a (times,) mean at its zero crossings, from index `first` on, and return its waves in order."""
    edges = [first, *(first + 1 + np.flatnonzero(np.diff(np.sign(mean[first:])))).tolist(), len(mean)]
    peaks = [(a, b, a + int(np.abs(mean[a:b]).argmax())) for a, b in pairwise(edges)]
    return [Deflection(a, b, peak, int(np.sign(mean[peak]))) for a, b, peak in peaks if mean[peak] != 0]


def t_values(mean: Array, squared_error: Array) -> Array:
    """Divide a mean by its standard error, which is given squared. The result is 0 where nothing varies."""
    return mean / np.sqrt(np.where(squared_error > 1e-20, squared_error, np.inf))
