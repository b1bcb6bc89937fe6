"""Scores against those of null epochs, and the resampling behind every interval."""

import numpy as np

from ..arrays import Array, number


def fisher_score(r: Array) -> Array:
    """atanh(r), kept finite."""
    return np.arctanh(np.minimum(np.maximum(r, -1 + 1e-7), 1 - 1e-7))


def p_value(score: float, null_scores: Array) -> float:
    """(1 + null scores at least as large) / (1 + null scores)."""
    return (1 + int(np.count_nonzero(null_scores >= score))) / (1 + len(null_scores))


def against_chance(score: float, null_scores: Array) -> tuple[float, float | None]:
    """The score's p, and the score as a z value unless the null scores are all alike."""
    sd = null_scores.std(ddof=1)
    return p_value(score, null_scores), number((score - null_scores.mean()) / sd) if sd else None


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
