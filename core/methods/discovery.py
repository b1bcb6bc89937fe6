"""Finding the waves of a mean that chance does not explain."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array
from .chance import p_value

_MOST_DRAWS = 20_000
_BATCH = 1000


@dataclass(frozen=True)
class Wave:
    """A stretch of one sign between two zero crossings. Indices; `stop` is exclusive."""

    start: int
    stop: int
    peak: int
    sign: int


def split_waves(mean: Array, first: int = 0) -> list[Wave]:
    """The waves of a (times,) mean from index `first` on."""
    edges = [first, *(first + 1 + np.flatnonzero(np.diff(np.sign(mean[first:])))).tolist(), len(mean)]
    peaks = [(a, b, a + int(np.abs(mean[a:b]).argmax())) for a, b in pairwise(edges)]
    return [Wave(a, b, peak, int(np.sign(mean[peak]))) for a, b, peak in peaks if mean[peak] != 0]


def t_values(mean: Array, squared_error: Array) -> Array:
    """mean / SE, and 0 where nothing varies."""
    return mean / np.sqrt(np.where(squared_error > 1e-20, squared_error, np.inf))


def largest_null_t(rng: np.random.Generator, groups: list[Array], level: float) -> Array:
    """The largest |t| over time when the trials' signs are flipped at random, often enough to test at `level`.

    One group of (trials, times) gives the one-sample t. Two give Welch's t, flipping each trial about the pooled mean.
    """
    centre = np.concatenate(groups).mean(axis=0) if len(groups) == 2 else 0.0
    groups = [(group - centre).astype(np.float32) for group in groups]
    squares = [np.square(group).mean(axis=0) for group in groups]
    largest = []
    for _ in range(0, min(_MOST_DRAWS, int(20 / level)), _BATCH):
        means = [(rng.integers(0, 2, (_BATCH, len(g))) * 2 - 1).astype(np.float32) @ g / len(g) for g in groups]
        error = sum((s - m * m) / (len(g) - 1) for g, m, s in zip(groups, means, squares, strict=True))
        largest.append(np.abs(t_values(np.sum(means, axis=0), np.asarray(error))).max(axis=1))
    return np.concatenate(largest)


def significant_waves(mean: Array, t: Array, first: int, null_t: Array, level: float) -> list[tuple[Wave, float]]:
    """The waves from index `first` on whose largest |t| beats `null_t` at `level`, each with its p."""
    tested = [(wave, p_value(np.abs(t[wave.start : wave.stop]).max(), null_t)) for wave in split_waves(mean, first)]
    return [(wave, p) for wave, p in tested if p <= level]
