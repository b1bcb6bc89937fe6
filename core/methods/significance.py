"""Whether a mean differs from zero, allowing for dependent trials and for every time point that was searched."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ..arrays import Array

_FEWEST_BLOCKS = 5
MOST_BLOCKS = 128
_LEAST_ERROR = 1e-6  # a signal without noise has none


@dataclass(frozen=True)
class TCurve:
    """Student's t at each time, and the angles by which the noise turns from each time to the next."""

    t: Array
    angles: Array
    freedom: float

    @classmethod
    def of(cls, effect: Array, residuals: Array, freedom: float, inflation: float = 1.0) -> "TCurve":
        """residuals: (units, times), scaled so that their squares sum to the effect's variance."""
        errors = np.sqrt(np.square(residuals).sum(axis=0))
        unit = residuals / np.maximum(errors, 1e-300)
        chords = np.sqrt(np.square(np.diff(unit, axis=1)).sum(axis=0))
        t = effect / np.maximum(errors * np.sqrt(inflation), _LEAST_ERROR)
        return cls(t, 2 * np.arcsin(np.minimum(chords / 2, 1)), freedom)

    def p(self, t: float, searched: slice, sides: int) -> float:
        """The chance of a t this large anywhere in `searched`: at its start, or by a later crossing (Rice's formula).

        It has no floor, so no number of other tests can hide a clear effect.
        """
        length = self.angles[searched.start : searched.stop - 1].sum()
        crossings = length / (2 * np.pi) * (1 + max(t, 0) ** 2 / self.freedom) ** ((1 - self.freedom) / 2)
        return float(min(1.0, sides * (stdtr(self.freedom, -t) + crossings)))


class BlockSums:
    """Trials summed in blocks of `span` samples, since close trials are not independent and blocks nearly are.

    Each block may also hold null epochs of its time, whose mean is what its trials are tested against. As a run grows,
    neighbours are joined, so memory is flat.
    """

    def __init__(self, span: int, apart: int) -> None:
        """A trial that comes `apart` samples after the last is not close to it, and starts a block sooner."""
        self._span, self._apart, self._start, self._last = span, apart, 0, 0
        self._blocks: list[Array] = []  # each (2, 1 + times): the count and the sum, of its trials and its null epochs

    def add(self, sample: int, trial: Array, null_count: int = 1, null_sum: Array | float = 0.0) -> None:
        """With the defaults a trial is tested against zero."""
        block = np.empty((2, 1 + len(trial)))
        block[:, 0], block[0, 1:], block[1, 1:] = (1, null_count), trial, null_sum
        close, self._last = sample - self._start < self._span and sample - self._last < self._apart, sample
        if self._blocks and (close or not self._blocks[-1][1, 0]):
            self._blocks[-1] = self._blocks[-1] + block
            return
        if len(self._blocks) == MOST_BLOCKS:
            self._blocks = [a + b for a, b in zip(self._blocks[::2], self._blocks[1::2], strict=True)]
            self._span = self._apart = 2 * self._span
        self._blocks.append(block)
        self._start = sample

    @property
    def is_testable(self) -> bool:
        return sum(block[1, 0] > 0 for block in self._blocks) >= _FEWEST_BLOCKS

    def copy(self) -> "BlockSums":
        copied = copy(self)
        copied._blocks = list(self._blocks)
        return copied

    def t_curve(self, relative_to: int | None = None) -> TCurve | None:
        """Of the trials' mean less the null epochs', or of its rise from one time. None with too few blocks."""
        if not self.is_testable:
            return None
        blocks = np.array([block for block in self._blocks if block[1, 0]])
        counts = blocks[:, 0, :1]
        sums = blocks[:, 0, 1:] - counts * blocks[:, 1, 1:] / blocks[:, 1, :1]
        if relative_to is not None:
            sums = sums - sums[:, relative_to, None]
        shares, mean = counts / counts.sum(), sums.sum(axis=0) / counts.sum()
        residuals = (sums - counts * mean) / counts.sum() / np.sqrt(1 - shares)
        # A rhythm or a slow wave can still tie each block to the next. Taking the mean out hides 1 / n of that.
        carried = np.vdot(residuals[1:], residuals[:-1]) / (np.vdot(residuals, residuals) or 1.0) + 1 / len(blocks)
        return TCurve.of(mean, residuals, max(1 / np.square(shares).sum() - 1, 1.0), 1 + 2 * max(carried, 0.0))


def welch_curve(effect: Array, squared_errors: tuple[Array, Array], samples: tuple[Array, Array]) -> TCurve:
    """Of the difference of two means, given each one's squared error and a (trials, times) sample of its trials."""
    scaled = []
    for squared_error, trials in zip(squared_errors, samples, strict=True):
        centred = trials - trials.mean(axis=0)
        scaled.append(centred * np.sqrt(squared_error / np.maximum(np.square(centred).sum(axis=0), 1e-300)))
    return TCurve.of(effect, np.concatenate(scaled), min(map(len, samples)) - 1)


class AlphaSpending:
    """When a live test looks again, and at which share of its error rate. The shares of all looks sum to 1."""

    def __init__(self, first: int, growth: float, patience: int) -> None:
        self._due_at, self._growth, self._patience = float(first), growth, patience
        self._taken = 0

    def is_due(self, trials: int) -> bool:
        return trials >= self._due_at

    def take(self, trials: int) -> float:
        self._due_at, self._taken = trials * self._growth, self._taken + 1
        return alpha_fraction(self._taken - 1, self._patience)


def alpha_fraction(index: int, patience: int) -> float:
    """For tests whose number isn't known in advance. The first `patience` of them get half of the whole."""
    return patience / ((index + patience) * (index + patience + 1))
