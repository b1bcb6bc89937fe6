"""Test whether a mean differs from zero, allowing for dependent trials and for every time point searched."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ..arrays import Array

_FEWEST_BLOCKS = 5  # a t test needs this many blocks of trials
MOST_BLOCKS = 128  # at this many, neighbouring blocks are joined
_LEAST_ERROR = 1e-6  # a floor under the standard error, which is 0 for a signal without noise


@dataclass(frozen=True)
class TCurve:
    """Student's t at each time, with what is needed to correct its p value for searching over time.

    The residuals at one time form a vector over the units (trials or blocks). `angles` is (times − 1,), and holds the
    angle in radians between each such vector and the next. Smooth noise has small angles, and so fewer chances of a
    large t. `freedom` is the degrees of freedom.
    """

    t: Array
    angles: Array
    freedom: float

    @classmethod
    def of(cls, effect: Array, residuals: Array, freedom: float, inflation: float = 1.0) -> "TCurve":
        """Make the curve of a (times,) effect.

        `residuals` is (units, times), scaled so that their squares sum to the effect's variance at each time. That
        variance is multiplied by `inflation`.
        """
        errors = np.sqrt(np.square(residuals).sum(axis=0))
        unit = residuals / np.maximum(errors, 1e-300)
        chords = np.sqrt(np.square(np.diff(unit, axis=1)).sum(axis=0))
        t = effect / np.maximum(errors * np.sqrt(inflation), _LEAST_ERROR)
        return cls(t, 2 * np.arcsin(np.minimum(chords / 2, 1)), freedom)

    def p(self, t: float, searched: slice, sides: int) -> float:
        """Return the chance that noise reaches this t anywhere in the `searched` times, with 1 or 2 `sides`.

        It is the chance of starting above t, plus the expected number of later crossings (Rice's formula). Unlike a
        permutation test's p it has no floor, so no number of other tests can hide a clear effect.
        """
        length = self.angles[searched.start : searched.stop - 1].sum()
        crossings = length / (2 * np.pi) * (1 + max(t, 0) ** 2 / self.freedom) ** ((1 - self.freedom) / 2)
        return float(min(1.0, sides * (stdtr(self.freedom, -t) + crossings)))


class BlockSums:
    """Sums trials in blocks for a t test, since close trials are not independent and blocks nearly are.

    Each block may also hold the null epochs of its time, whose mean its trials are tested against. As a run grows,
    neighbouring blocks are joined, so memory stays bounded.
    """

    def __init__(self, span: int, apart: int) -> None:
        """A block ends `span` samples after it began, or sooner at a pause of `apart` samples between trials."""
        self._span, self._apart, self._start, self._last = span, apart, 0, 0
        # Each block is (2, 1 + times). Row 0 is for its trials and row 1 for its null epochs: the count, then the sum.
        self._blocks: list[Array] = []

    def add(self, sample: int, trial: Array, null_count: int = 1, null_sum: Array | float = 0.0) -> None:
        """Add a (times,) trial whose onset is at `sample`, with the count and the sum of its null epochs.

        With the defaults the trial is tested against zero. A block stays open until it has a null epoch.
        """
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
        """Whether enough blocks have null epochs for `t_curve` to give a result."""
        return sum(block[1, 0] > 0 for block in self._blocks) >= _FEWEST_BLOCKS

    def copy(self) -> "BlockSums":
        """Return a copy that later trials don't change. The blocks are shared, since none is changed in place."""
        copied = copy(self)
        copied._blocks = list(self._blocks)
        return copied

    def t_curve(self, relative_to: int | None = None) -> TCurve | None:
        """Return the t curve of the trials' mean less the null epochs' mean, or None with too few blocks.

        With `relative_to`, a time index, it tests the change from that time instead.
        """
        if not self.is_testable:
            return None
        blocks = np.array([block for block in self._blocks if block[1, 0]])
        counts = blocks[:, 0, :1]
        sums = blocks[:, 0, 1:] - counts * blocks[:, 1, 1:] / blocks[:, 1, :1]
        if relative_to is not None:
            sums = sums - sums[:, relative_to, None]
        shares, mean = counts / counts.sum(), sums.sum(axis=0) / counts.sum()
        residuals = (sums - counts * mean) / counts.sum() / np.sqrt(1 - shares)
        # A rhythm or a slow wave can still correlate each block with the next, which raises the variance.
        # Subtracting the mean has lowered that correlation by 1 / n, so we add it back.
        carried = np.vdot(residuals[1:], residuals[:-1]) / (np.vdot(residuals, residuals) or 1.0) + 1 / len(blocks)
        return TCurve.of(mean, residuals, max(1 / np.square(shares).sum() - 1, 1.0), 1 + 2 * max(carried, 0.0))


def welch_curve(effect: Array, squared_errors: Sequence[Array], samples: Sequence[Array]) -> TCurve:
    """Return the t curve of `effect`, a (times,) sum or difference of means, by Welch's test.

    For each mean it takes the squared standard error, and some of its (trials, times) to show how smooth its noise is.
    """
    scaled = []
    for squared_error, trials in zip(squared_errors, samples, strict=True):
        centred = trials - trials.mean(axis=0)
        scaled.append(centred * np.sqrt(squared_error / np.maximum(np.square(centred).sum(axis=0), 1e-300)))
    return TCurve.of(effect, np.concatenate(scaled), min(map(len, samples)) - 1)


def welch_p(larger: Array, smaller: Array) -> float:
    """Return the p value of Welch's one-sided test that the first values have a larger mean than the second."""
    squared_errors = np.array([values.var(ddof=1) / len(values) for values in (larger, smaller)]) + 1e-100
    freedom = squared_errors.sum() ** 2 / (squared_errors**2 / [len(larger) - 1, len(smaller) - 1]).sum()
    return float(stdtr(freedom, (smaller.mean() - larger.mean()) / np.sqrt(squared_errors.sum())))


class RunningT:
    """Sums arrays of one shape, one for each trial, to test each of their cells against zero."""

    def __init__(self) -> None:
        self.count = 0
        self._sums = self._squares = np.zeros(1)

    def add(self, values: Array) -> None:
        self.count += 1
        self._sums, self._squares = self._sums + values, self._squares + values * values

    @property
    def mean(self) -> Array:
        return self._sums / self.count

    @property
    def variance(self) -> Array:
        return np.maximum(self._squares - self._sums * self.mean, 0) / (self.count - 1)

    def differs(self, level: float, cells: slice | tuple[slice, ...]) -> Array:
        """Tell which of these cells' means differ from zero. They share the `level` (Bonferroni)."""
        t = np.abs(self.mean[cells]) / np.maximum(np.sqrt(self.variance[cells] / self.count), _LEAST_ERROR)
        return 2 * stdtr(self.count - 1, -t) * t.size <= level


class AlphaSpending:
    """Schedules the repeats, or looks, of a live test, and gives each a share of the error rate.

    The first look is due at `first` trials, and each later one when the trials have grown by the factor `growth`. The
    shares of all looks sum to 1, and the first `half_life` looks get half of that.
    """

    def __init__(self, first: int, growth: float, half_life: int) -> None:
        self._due_at, self._growth, self._half_life = float(first), growth, half_life
        self._taken = 0

    def is_due(self, trials: int) -> bool:
        return trials >= self._due_at

    def take(self, trials: int) -> float:
        """Count a look at this many trials, schedule the next, and return this one's share of the error rate."""
        self._due_at, self._taken = trials * self._growth, self._taken + 1
        return alpha_fraction(self._taken - 1, self._half_life)


def alpha_fraction(index: int, half_life: int) -> float:
    """Return the share of the error rate for test number `index` (from 0) in a series of unknown length.

    The shares sum to 1, and the first `half_life` tests get half of that.
    """
    return half_life / ((index + half_life) * (index + half_life + 1))
