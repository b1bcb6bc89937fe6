"""The weighted sum of several conditions' mean amplitudes, its error, and Welch's test of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from ..arrays import Array

_LEAST_ERROR = 1e-6  # a signal without noise has none


class WelchTest(NamedTuple):
    """The 95 % interval and the two-sided p value, each with one value for each window."""

    low: Array
    high: Array
    p: Array


def weighted_mean(amplitudes: Sequence[Array], weights: Sequence[float]) -> tuple[Array, Array]:
    """Return Σ w · mean and its standard error √Σ w² · SME², given each condition's (trials, windows) amplitudes."""
    mean = np.array(weights) @ np.array([own.mean(axis=0) for own in amplitudes])
    return mean, np.sqrt(np.square(weights) @ np.array([own.var(axis=0, ddof=1) / len(own) for own in amplitudes]))


def blocks_of(samples: Array, span: int, apart: int) -> Array:
    """Number the trials at these onsets by block. A block lasts `span` samples, or ends at a pause of `apart`."""
    order = np.argsort(samples, kind="stable")
    onsets = samples[order]
    after_pause = np.r_[True, np.diff(onsets) >= apart]
    spans = (onsets - np.maximum.accumulate(np.where(after_pause, onsets, onsets[0]))) // span
    blocks = np.empty(len(samples), int)
    blocks[order] = np.cumsum(after_pause | np.r_[True, np.diff(spans) != 0]) - 1
    return blocks


def welch_test(amplitudes: Sequence[Array], blocks: Sequence[Array], weights: Sequence[float]) -> WelchTest | None:
    """Test a weighted sum of means against zero, given each condition's amplitudes and their blocks' numbers.

    Trials in one block overlap, so they are not independent, whichever conditions they belong to. The error therefore
    comes from each block's summed share in the effect. If every block is one trial, this is Welch's test exactly.
    Returns None if a condition lies within a single block.
    """
    n_blocks, shares, freedoms = 1 + max(int(own.max()) for own in blocks), [], []
    for own, numbers, weight in zip(amplitudes, blocks, weights, strict=True):
        sizes = np.bincount(numbers, minlength=n_blocks) / len(own)
        if sizes.max() == 1:
            return None
        sums = np.array([np.bincount(numbers, window, n_blocks) for window in (own - own.mean(axis=0)).T]).T
        shares.append(weight * sums / len(own) / np.sqrt(1 - sizes)[:, None])  # the mean has taken that much of each
        freedoms.append(max(1 / np.square(sizes).sum() - 1, 1.0))
    error = np.maximum(np.sqrt(np.square(np.sum(shares, axis=0)).sum(axis=0)), _LEAST_ERROR)
    variances = np.square(shares).sum(axis=1) + 1e-100  # (conditions, windows)
    freedom = np.square(variances.sum(axis=0)) / (1 / np.array(freedoms) @ np.square(variances))  # Welch–Satterthwaite
    mean, reach = weighted_mean(amplitudes, weights)[0], stdtrit(freedom, 0.975) * error
    return WelchTest(mean - reach, mean + reach, 2 * stdtr(freedom, -np.abs(mean) / error))
