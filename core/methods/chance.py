"""Scores against those of null epochs, and the resampling behind every interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtr

from ..arrays import Array, std

_CLEARLY = 0.56


def fisher_score(r: Array) -> Array:
    """atanh(r), kept finite."""
    return np.arctanh(np.minimum(np.maximum(r, -1 + 1e-7), 1 - 1e-7))


@dataclass(frozen=True)
class Scored:
    """p = (1 + null scores at least as large) / (1 + null scores); `evidence` is the score as a z value."""

    score: float
    p: float
    evidence: float | None
    ranks: int  # 1 + null scores


class NullDistribution:
    """The null epochs' scores, ready for a trial's."""

    def __init__(self, scores: Array) -> None:
        self._ordered, self._mean = np.sort(scores), float(scores.sum()) / len(scores)
        self._sd = float(std(scores, ddof=1))

    def scored(self, score: float) -> Scored:
        ranks, evidence = len(self._ordered) + 1, (score - self._mean) / self._sd if self._sd else None
        return Scored(score, (ranks - int(self._ordered.searchsorted(score))) / ranks, evidence, ranks)


def responded_share(above_half: int, trials: int) -> tuple[float, float]:
    """The share of trials with a response, and its 95 % lower bound. Half of the silent ones have a p above 0.5."""
    most = betaincinv(above_half + 1, trials - above_half, 0.95) if above_half < trials else 1.0  # Clopper–Pearson
    return max(0.0, 1 - 2 * above_half / trials), max(0.0, 1 - 2 * float(most))


def beats_chance(auc: float, trials: int, level: float) -> bool:
    """Whether 1 − the mean of so many p values is clearly above a half: null epochs aren't quite silent."""
    return bool(auc >= _CLEARLY and ndtr((0.5 - auc) * np.sqrt(12 * trials)) <= level)


def auc_interval(first: Array, second: Array, inflation: float = 1.0) -> tuple[float, float, float]:
    """The chance that a score of `first` is above one of `second`, and its 95 % interval.

    The interval holds every AUC under which this one is no surprise, by Hanley and McNeil's variance times `inflation`.
    """
    ordered, pairs = np.sort(second), len(first) * len(second)
    auc = float((ordered.searchsorted(first, "left") + ordered.searchsorted(first, "right")).sum() / 2 / pairs)
    tried = np.r_[auc, np.linspace(0, 1, 2001)]
    spread = ((len(first) + len(second)) / 2 - 1) * ((1 - tried) / (2 - tried) + tried / (1 + tried))
    inside = tried[np.square(tried - auc) <= 1.96**2 * inflation * tried * (1 - tried) * (1 + spread) / pairs]
    return auc, float(inside.min()), float(inside.max())


def resampling_weights(rng: np.random.Generator, draws: int, size: int, population: int) -> Array:
    """(draws, population) weights whose product with the population gives means of `size` drawn with replacement."""
    return rng.multinomial(size, np.full(population, 1 / population), draws) / size


def random_means(rng: np.random.Generator, null_epochs: Array, size: int, draws: int) -> Array:
    """(draws, times) means of `size` null epochs.

    The pool's own mean is taken out: it is a sampling error that every draw would share, and that would not shrink
    with `size`.
    """
    return resampling_weights(rng, draws, size, len(null_epochs)) @ (null_epochs - null_epochs.mean(axis=0))


def peak_index(window: Array, sign: int) -> int | None:
    """Where the largest absolute value of this sign lies (0: of either), or None if there is none."""
    size = window * sign if sign else np.abs(window)
    return int(size.argmax()) if size.max() > 0 else None


def standardized_error(mean_amplitudes: Array, trials: int) -> float:
    """The standardized measurement error of a mean amplitude over `trials` trials: SD / √n."""
    return float(mean_amplitudes.std(ddof=1) / np.sqrt(trials))
