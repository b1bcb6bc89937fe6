"""Shape similarity of trials and a template, and its threshold. Fedorov et al. 2023."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, sliding_windows


def unit_template(template: Array) -> Array:
    """Centred, and of unit length unless it is flat."""
    centred = template - template.sum() / len(template)
    return centred / (np.sqrt(centred @ centred) or 1.0)


def shifted_templates(template: Array, shifts: int) -> Array:
    """A (times,) template at each of `shifts` positions: (shifts, times + shifts − 1)."""
    padded = np.zeros(len(template) + 2 * (shifts - 1), template.dtype)
    padded[shifts - 1 : shifts - 1 + len(template)] = template
    return sliding_windows(padded, len(template) + shifts - 1, 1)[::-1].copy()


def window_norms(spans: Array, length: int) -> Array:
    """The norm of each centred window of `length` samples: (..., shifts). Infinite where flat, so that r is 0."""
    sums = np.zeros((2, *spans.shape[:-1], spans.shape[-1] + 1))
    level = np.subtract(spans, spans[..., :1], out=sums[0, ..., 1:])  # near 0, so that the sums keep their digits
    np.multiply(level, level, out=sums[1, ..., 1:])
    sums.cumsum(axis=-1, out=sums)
    total, squares = sums[..., length:] - sums[..., :-length]
    spread = squares - total * total / length
    return np.sqrt(np.where(spread > 1e-12 * sums[1, ..., -1:], spread, np.inf))


def shifted_correlations(trials: Array, template: Array, start: int, max_shift: int) -> Array:
    """Pearson's r of the template with each trial's window at `start`, shifted by −max_shift … max_shift samples.

    trials: (..., times) and template: (window,), in any one unit. Returns (..., 2 · max_shift + 1).
    """
    if start < max_shift or start + len(template) + max_shift > trials.shape[-1]:
        raise ValueError("The shifted windows must lie inside the trials.")
    spans = trials[..., start - max_shift : start + len(template) + max_shift]
    return spans @ shifted_templates(unit_template(template), 2 * max_shift + 1).T / window_norms(spans, len(template))


def similarity_from_r(r: Array) -> Array:
    """S = 1 − r² for a positive r, else 1."""
    return 1 - np.minimum(np.maximum(r, 0), 1) ** 2


def sine_similarity(trials: Array, template: Array, start: int = 0, max_shift: int = 0) -> Array:
    """S, the smallest over the shifts: 0 is the same shape, 1 unrelated or inverted. See `shifted_correlations`."""
    return similarity_from_r(shifted_correlations(trials, template, start, max_shift).max(axis=-1))


class ThresholdSearch:
    """Finds the threshold that leaves the mean of the residual trials flattest, from sums of flat size."""

    def __init__(self, choices: Sequence[float], length: int) -> None:
        self._choices = np.unique(choices)
        self._sums = np.zeros((len(self._choices) + 1, length))  # row i: trials residual under the first i choices
        self._counts = np.zeros(len(self._choices) + 1, int)

    @property
    def count(self) -> int:
        return int(self._counts.sum())

    def add(self, s: float, window: Array) -> None:
        row = self._choices.searchsorted(s)
        self._sums[row] += window
        self._counts[row] += 1

    def best(self, side: int) -> float | None:
        """The lowest of the best choices, or None if none leaves `side` trials on each side."""
        residual = self._counts[::-1].cumsum()[::-1][1:]
        sums = self._sums[::-1].cumsum(axis=0)[::-1][1:]
        allowed = (residual >= side) & (self.count - residual >= side)
        if not allowed.any():
            return None
        flatness = np.abs(sums[allowed]).sum(axis=1) / residual[allowed]
        return float(self._choices[allowed][flatness.argmin()])
