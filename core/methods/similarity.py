"""Shape similarity of trials and a template, and its threshold. Fedorov et al. 2023."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, sliding_windows

_MOST_LEFT = 0.1  # the share of the wave that a flat residual mean may still hold
_MOST_STEPS = 2  # how many choices a threshold may move at a time, so that it doesn't swing between its ends


def unit_template(templates: Array) -> Array:
    """Return each of the (..., times) templates less its mean, scaled to unit length unless it is flat."""
    centred = templates - templates.sum(axis=-1, keepdims=True) / templates.shape[-1]
    norms = np.sqrt(np.vecdot(centred, centred))[..., None]
    return centred / np.where(norms > 0, norms, 1.0)


def shifted_templates(template: Array, shifts: int) -> Array:
    """Place a (times,) template at each of `shifts` positions among zeros: (shifts, times + shifts − 1)."""
    padded = np.zeros(len(template) + 2 * (shifts - 1), template.dtype)
    padded[shifts - 1 : shifts - 1 + len(template)] = template
    return sliding_windows(padded, len(template) + shifts - 1, 1)[::-1].copy()


def window_norms(spans: Array, length: int) -> Array:
    """Return the norm of each window of `length` samples in (..., times), after subtracting its mean.

    The result is (..., times − length + 1). It is infinite for a flat window, so that a correlation comes out as 0.
    """
    sums = np.zeros((2, *spans.shape[:-1], spans.shape[-1] + 1))
    level = np.subtract(spans, spans[..., :1], out=sums[0, ..., 1:])  # near 0, so that the sums keep their digits
    np.multiply(level, level, out=sums[1, ..., 1:])
    sums.cumsum(axis=-1, out=sums)
    total, squares = sums[..., length:] - sums[..., :-length]
    spread = squares - total * total / length
    return np.sqrt(np.where(spread > 1e-12 * sums[1, ..., -1:], spread, np.inf))


def correlations_along(spans: Array, templates: Array) -> Array:
    """Slide each of the (trials, window) templates along its own one of the (trials, times) spans.

    Returns Pearson's r at each position, (trials, times − window + 1). No trial's r depends on the other trials.
    """
    length = templates.shape[-1]
    products = np.vecdot(sliding_windows(spans, length, 1), unit_template(templates)[:, None])
    return products / window_norms(spans, length)


def shifted_correlations(trials: Array, template: Array, start: int, max_shift: int) -> Array:
    """Correlate a template with each trial's window, at every shift of that window.

    Parameters
    ----------
    trials : ndarray, shape (..., times)
        The trials, in any unit.
    template : ndarray, shape (window,)
        The shape to look for, usually a window of the mean.
    start : int
        The index in the trials at which the unshifted window starts.
    max_shift : int
        The largest shift either way, in samples.

    Returns
    -------
    ndarray, shape (..., 2 * max_shift + 1)
        Pearson's r at shifts from −max_shift (earlier) to max_shift (later). It is 0 where either side is flat.

    Raises
    ------
    ValueError
        If a shifted window would reach outside the trials.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch.core import shifted_correlations
    >>> trial = np.array([0.0, 0, 0, 1, 0])  # its peak is one sample late
    >>> shifted_correlations(trial, np.array([0.0, 1, 0]), start=1, max_shift=1).round(2).tolist()
    [0.0, -0.5, 1.0]
    """
    if start < max_shift or start + len(template) + max_shift > trials.shape[-1]:
        raise ValueError("The shifted windows must lie inside the trials.")
    spans = trials[..., start - max_shift : start + len(template) + max_shift]
    return spans @ shifted_templates(unit_template(template), 2 * max_shift + 1).T / window_norms(spans, len(template))


def similarity_from_r(r: Array) -> Array:
    """Turn correlations into the shape distance S, which is 1 − r² for a positive r and otherwise 1."""
    return 1 - np.minimum(np.maximum(r, 0), 1) ** 2


def sine_similarity(trials: Array, template: Array, start: int = 0, max_shift: int = 0) -> Array:
    """Compute S, the distance of each trial's shape from a template's (Fedorov et al. 2023).

    Parameters
    ----------
    trials : ndarray, shape (..., times)
        The trials, in any unit.
    template : ndarray, shape (window,)
        The shape to look for, usually a window of the mean.
    start : int, default 0
        The index in the trials at which the unshifted window starts.
    max_shift : int, default 0
        The largest shift either way, in samples. The shifted windows must lie inside the trials.

    Returns
    -------
    ndarray, shape (...)
        The smallest S over the shifts: 0 is the same shape, and 1 is unrelated or inverted.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch.core import sine_similarity
    >>> wave = np.sin(np.linspace(0, np.pi, 50))
    >>> sine_similarity(np.array([3 * wave, -wave]), wave).round(2).tolist()
    [0.0, 1.0]
    """
    return similarity_from_r(shifted_correlations(trials, template, start, max_shift).max(axis=-1))


class ThresholdSearch:
    """Finds, among `choices`, the threshold on S that leaves no wave in the mean of the residual trials.

    A trial is residual if its S is above the threshold. Only sums of the trials' windows, of `length` samples, are
    kept, so memory doesn't grow with the run.
    """

    def __init__(self, choices: Sequence[float], length: int) -> None:
        self._choices = np.unique(choices)
        # Row i sums the trials that are residual under the i lowest choices, and under no others.
        self._sums = np.zeros((len(self._choices) + 1, length))
        self._squares = np.zeros(len(self._choices) + 1)
        self._counts = np.zeros(len(self._choices) + 1, int)

    @property
    def count(self) -> int:
        return int(self._counts.sum())

    def add(self, s: float, window: Array) -> None:
        """Add a trial, given its S and its (length,) window."""
        row = self._choices.searchsorted(s)
        self._sums[row] += window
        self._squares[row] += window @ window
        self._counts[row] += 1

    def flat(self, near: float | None = None) -> float:
        """Return the lowest threshold whose residual trials hold at most a tenth of the wave, or else the highest.

        A trial's part of the wave is the product of its window with the sum of the others' windows. Noise adds nothing
        to that on average. Given an earlier choice to stay `near`, it goes at most two choices from that.
        """
        parts = self._sums @ self._sums.sum(axis=0) - self._squares
        is_flat = _over_residual(parts) <= _MOST_LEFT * parts.sum()
        chosen = int(is_flat.argmax()) if is_flat.any() else len(self._choices) - 1
        if near is not None:
            earlier = int(self._choices.searchsorted(near))
            chosen = min(max(chosen, earlier - _MOST_STEPS), earlier + _MOST_STEPS)
        return float(self._choices[chosen])

    def smallest(self, side: int) -> float | None:
        """Return the threshold whose residual mean has the smallest sum of absolute values, and the lowest in a tie.

        It must leave `side` trials on each side. Returns None if no threshold does.
        """
        residual = _over_residual(self._counts)
        allowed = (residual >= side) & (self.count - residual >= side)
        if not allowed.any():
            return None
        sizes = np.abs(_over_residual(self._sums)[allowed]).sum(axis=1) / residual[allowed]
        return float(self._choices[allowed][sizes.argmin()])


def _over_residual(rows: Array) -> Array:
    """Turn the rows of a `ThresholdSearch` into sums over the trials that are residual under each choice."""
    return rows[::-1].cumsum(axis=0)[::-1][1:]
