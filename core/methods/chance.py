"""Compare scores with those of null epochs, and resample trials for intervals.

A null epoch is an epoch cut at a random time. It shows what the EEG gives by chance, without a stimulus.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, betaincinv, ndtr

from ..arrays import Array, std

_LEAST_AUC = 0.56  # below this, a significant AUC may only show that null epochs overlap real responses
_LEVELS = np.array([0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5])  # from which an adaptive level is chosen
_SIGN_OF_RESPONSE = 0.01  # the significance with which under half of the p values must be above 0.5
_FEWEST_FOR_A_LEVEL = 10  # p values


def renewal_interval(trials: int) -> int:
    """Return how many further trials a model serves that was made of so many: until a twentieth of them is new."""
    return max(1, trials // 20)


def fisher_score(r: Array) -> Array:
    """Return Fisher's z of correlations, atanh(r), kept finite at r = ±1."""
    return np.arctanh(np.minimum(np.maximum(r, -1 + 1e-7), 1 - 1e-7))


@dataclass(frozen=True)
class Scored:
    """A trial's score, and how it compares with the null epochs' scores."""

    score: float
    # (1 + null scores at least as large) / (1 + null scores).
    p: float
    evidence: float | None  # the score as a z value; None if the null scores don't vary
    ranks: int  # one more than the number of null scores, so p is at least 1 / ranks
    level: float | None = None  # live, the largest p that is efficient, as it stood at the trial's onset


class NullDistribution:
    """The null epochs' scores, sorted once so that many trials can be compared with them."""

    def __init__(self, scores: Array) -> None:
        self._ordered, self._mean = np.sort(scores), float(scores.sum()) / len(scores)
        self._sd = float(std(scores, ddof=1))

    def scored(self, score: float) -> Scored:
        """Return a trial's score with its p value and its evidence."""
        ranks, evidence = len(self._ordered) + 1, (score - self._mean) / self._sd if self._sd else None
        return Scored(score, (ranks - int(self._ordered.searchsorted(score))) / ranks, evidence, ranks)


def responded_share(above_half: int, trials: int) -> tuple[float, float]:
    """Estimate the share of trials with a response, and its one-sided 95 % lower bound.

    `above_half` of the `trials` have a p above 0.5. Half of the trials without a response land there, so twice that
    count estimates their number.
    """
    most = betaincinv(above_half + 1, trials - above_half, 0.95) if above_half < trials else 1.0  # Clopper–Pearson
    return max(0.0, 1 - 2 * above_half / trials), max(0.0, 1 - 2 * float(most))


def adaptive_level(p: Array, lowest: float) -> float:
    """Return the limit on p that would give these trials the fewest wrong labels, from `lowest` to 0.5.

    A silent trial's p is uniform, so a share π₀ of silent trials has π₀ · c of all trials wrongly under a limit c.
    The trials above c that are not silent are wrong too. Together that is (share above c) − 2 π₀ (1 − c) + π₀.
    """
    above_half = int(np.count_nonzero(p > 0.5))
    if len(p) < _FEWEST_FOR_A_LEVEL or bdtr(above_half, len(p), 0.5) > _SIGN_OF_RESPONSE:
        return lowest
    silent = min(1.0, (2 * above_half + 1) / len(p))
    levels = np.r_[lowest, _LEVELS[lowest < _LEVELS]]
    errors = (p > levels[:, None]).mean(axis=1) - 2 * silent * (1 - levels)
    return float(levels[errors.argmin()])


def beats_chance(auc: float, trials: int, level: float) -> bool:
    """Return whether an AUC is above 0.5 at the significance `level`, and by a margin that matters.

    `auc` is 1 minus the mean of `trials` p values. Without a response these are uniform, with a variance of 1/12.
    """
    return bool(auc >= _LEAST_AUC and ndtr((0.5 - auc) * np.sqrt(12 * trials)) <= level)


def auc_interval(first: Array, second: Array, inflation: float = 1.0) -> tuple[float, float, float]:
    """Return the AUC, the chance that a score of `first` is above one of `second`, and its 95 % interval's ends.

    The interval holds every true AUC from which the observed one is within 1.96 standard errors. The variance is Hanley
    and McNeil's, times `inflation`.
    """
    ordered, pairs = np.sort(second), len(first) * len(second)
    auc = float((ordered.searchsorted(first, "left") + ordered.searchsorted(first, "right")).sum() / 2 / pairs)
    tried = np.r_[auc, np.linspace(0, 1, 2001)]
    spread = ((len(first) + len(second)) / 2 - 1) * ((1 - tried) / (2 - tried) + tried / (1 + tried))
    inside = tried[np.square(tried - auc) <= 1.96**2 * inflation * tried * (1 - tried) * (1 + spread) / pairs]
    return auc, float(inside.min()), float(inside.max())


def resampling_weights(rng: np.random.Generator, draws: int, size: int, population: int) -> Array:
    """Draw bootstrap weights of shape (draws, population).

    Multiplied by a (population, ...) array, each row gives the mean of `size` items drawn with replacement.
    """
    return rng.multinomial(size, np.full(population, 1 / population), draws) / size


def random_means(rng: np.random.Generator, null_epochs: Array, size: int, draws: int) -> Array:
    """Return (draws, times) means, each of `size` epochs drawn from the (epochs, times) null epochs.

    We subtract the null epochs' own mean first. It is a sampling error that every draw would otherwise contain, and
    that would not shrink with `size`.
    """
    return resampling_weights(rng, draws, size, len(null_epochs)) @ (null_epochs - null_epochs.mean(axis=0))


def peak_index(window: Array, sign: int) -> int | None:
    """Return the index of the largest absolute value with this sign (0: either), or None if there is none."""
    size = window * sign if sign else np.abs(window)
    return int(size.argmax()) if size.max() > 0 else None


def standardized_error(mean_amplitudes: Array, trials: int) -> float:
    """Return the standardized measurement error, SD / √n, of a mean amplitude over `trials` trials.

    The SD is taken from `mean_amplitudes`, one for each stored trial, which may be fewer than `trials`.
    """
    return float(mean_amplitudes.std(ddof=1) / np.sqrt(trials))
