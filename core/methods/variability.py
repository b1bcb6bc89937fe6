"""Trial-to-trial variability. Wolff et al. 2021. Epochs here are never baseline-corrected."""

import numpy as np

from ..arrays import Array


def ttv_from_moments(means: Array, mean_squares: Array, onset: int = 0) -> Array:
    """TTV in % from the means of the trials and of their squares, (..., times). NaN where σ(0) is 0."""
    variance = np.maximum(mean_squares - means * means, 0)
    at_onset = variance[..., onset : onset + 1]
    resolved = at_onset > 1e-13 * mean_squares[..., onset : onset + 1]  # below that it is rounding error
    return 100 * (np.sqrt(variance / np.where(resolved, at_onset, np.nan)) - 1)


def weighted_ttv(weights: Array, epochs: Array, onset: int = 0) -> Array:
    """TTV of (trials, times) epochs under each row of (draws, trials) weights that sum to 1."""
    centred = epochs - epochs.mean(axis=0, dtype=float)
    return ttv_from_moments(weights @ centred, weights @ (centred * centred), onset)


def ttv_curve(epochs: Array, onset: int) -> Array:
    """100 · (σ(t) − σ(0)) / σ(0) over (trials, times) epochs, whose stimulus is at index `onset`."""
    return weighted_ttv(np.full(len(epochs), 1 / len(epochs)), epochs, onset)


def extremes(values: Array, parts: int) -> tuple[Array, Array]:
    """Indices of the lowest and the highest 1/`parts` of the values: 2 for a median split, 3 for thirds."""
    order = np.argsort(values, kind="stable")
    size = len(values) // parts
    return order[:size], order[len(values) - size :]
