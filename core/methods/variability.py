"""Trial-to-trial variability, TTV (Wolff et al. 2021).

TTV(t) = 100 · (σ(t) − σ(0)) / σ(0), where σ(t) is the SD over trials at time t after the stimulus. The epochs must not
be baseline-corrected, since that would pin the variance near the onset.
"""

import numpy as np

from ..arrays import Array


def ttv_from_moments(means: Array, mean_squares: Array, onset: int = 0) -> Array:
    """Compute TTV in % from the (..., times) means of the trials and of their squares. It is NaN if σ(0) is 0."""
    variance = np.maximum(mean_squares - means * means, 0)
    at_onset = variance[..., onset : onset + 1]
    resolved = at_onset > 1e-13 * mean_squares[..., onset : onset + 1]  # below that it is rounding error
    return 100 * (np.sqrt(variance / np.where(resolved, at_onset, np.nan)) - 1)


def weighted_ttv(weights: Array, epochs: Array, onset: int = 0) -> Array:
    """Compute a TTV curve of (trials, times) epochs for each row of (draws, trials) weights that sum to 1."""
    centred = epochs - epochs.mean(axis=0, dtype=float)
    return ttv_from_moments(weights @ centred, weights @ (centred * centred), onset)


def steady_ttv(weights: Array, before: Array, window: Array) -> Array:
    """Compute the steady TTV in % for each row of (draws, trials) weights that sum to 1.

    `before` and `window` are (trials, times): each trial up to its onset, and in TTV's window. σ(0) is the root of the
    mean variance over all of `before`, which is far less noisy than one sample's. The result is NaN if that is 0.
    """
    centred = np.concatenate([before, window], axis=1, dtype=float)
    centred -= centred.mean(axis=0)
    variances = weights @ np.square(centred) - np.square(weights @ centred)
    return steady_ttv_from_variances(variances, before.shape[1], np.abs(before).max())


def steady_ttv_from_variances(variances: Array, n_before: int, size: float) -> Array:
    """Compute the steady TTV from (..., times) variances over trials, of which the first `n_before` precede the window.

    `size` is that of the trials' values. An SD far below it is rounding error.
    """
    variances = np.maximum(variances, 0)
    at_rest = np.sqrt(variances[..., :n_before].mean(axis=-1))
    in_window = np.sqrt(variances[..., n_before:]).mean(axis=-1)
    return 100 * (in_window / np.where(at_rest > 1e-7 * size, at_rest, np.nan) - 1)


def ttv_curve(epochs: Array, onset: int) -> Array:
    """Compute the trial-to-trial variability at each time (Wolff et al. 2021).

    Parameters
    ----------
    epochs : ndarray, shape (trials, times)
        The trials of one channel, in any unit and without baseline correction.
    onset : int
        The index of the stimulus.

    Returns
    -------
    ndarray, shape (times,)
        The percentage by which the SD over trials is above its value at onset. NaN if the trials don't differ there.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch.core import ttv_curve
    >>> ttv_curve(np.array([[2.0, 1, 4], [-2, -1, -4]]), onset=0).tolist()
    [0.0, -50.0, 100.0]
    """
    return weighted_ttv(np.full(len(epochs), 1 / len(epochs)), epochs, onset)


def extremes(values: Array, parts: int) -> tuple[Array, Array]:
    """Return the indices of the lowest and the highest 1/`parts` of the values: 2 for halves, 3 for thirds."""
    order = np.argsort(values, kind="stable")
    size = len(values) // parts
    return order[:size], order[len(values) - size :]
