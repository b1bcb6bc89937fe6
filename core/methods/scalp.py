"""Test whether conditions differ anywhere on the scalp, by shuffling them among the trials.

The trials are (trials, times, channels), in the order in which they came, at about 40 samples a second.
docs/responses.md describes the whole method.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import chdtrc

from ..arrays import Array, median

_HIGHPASS_HZ = 1.0
_NOISY = 2.0  # a channel that is this many times as large as the median one is scaled down to that
_MOST_DIMS = 32  # with more channels than this, only this many principal components are kept
_CHANNEL_SHRINKAGE = 0.05  # the share by which the channels' covariance is shrunk towards a multiple of the identity
_TIME_SHRINKAGE = 0.3  # the same for the covariance over time
_MAD_TO_SD = 1.48  # the SD of a normal distribution over its median absolute deviation
_CLIP = 4.0  # whitened values are clipped at this many robust SDs
_EARLIER = 10  # how many trials before each one show its slow background
_MOMENT = 0.1  # seconds to either side, over which a difference is smoothed before its largest moment is taken
_RANDOM_Z = 2.5  # standard errors, within which the correlation of neighbouring trials' conditions is by chance
_REJECTIONS_LEVEL = 0.05
_ENOUGH_AS_LARGE = 30  # shuffling stops once this many shuffles have been as extreme as the real conditions


def highpass_matrix(length: int, rate_hz: float) -> Array:
    """Return the (times, times) matrix of a causal first-order high-pass that starts from the first sample's level."""
    decay = np.exp(-2 * np.pi * _HIGHPASS_HZ / rate_hz)
    leaky_sum = np.tril(toeplitz(decay ** np.arange(length)))
    steps = np.diff(np.eye(length), axis=0, prepend=np.eye(1, length))
    return leaky_sum @ steps


def _turned_down(sizes: Array, limit: float) -> Array:
    """Return the factors, at most 1, that bring these sizes down to the limit."""
    return np.divide(limit, sizes, out=np.ones_like(sizes), where=sizes > limit)


def _trial_weights(trials: Array) -> Array:
    """Return each trial's weight, (trials, 1, 1): the median power over its own, and at most 1."""
    power = np.square(trials).mean(axis=(1, 2))
    return _turned_down(power, float(median(power)))[:, None, None]


def _whitening(rows: Array, shrinkage: float) -> Array:
    """Return the matrix that whitens (rows, n) values, with one column for each principal component, largest last."""
    variances, components = np.linalg.eigh(rows.T @ rows)
    shrunk = (1 - shrinkage) * variances + shrinkage * variances.mean()
    return components / np.sqrt(np.maximum(shrunk, 1e-12))


def whitened(trials: Array) -> Array:
    """Turn noisy trials and channels down, whiten the trials, and clip them. It does not know their conditions.

    The result is (trials, times, dims), where a dim is a mixture of channels.
    """
    _, times, channels = trials.shape
    # 1. Take out what all trials share, and turn the noisy channels and trials down.
    trials = trials - median(np.moveaxis(trials, 0, -1))
    sizes = median(np.sqrt(np.square(trials).mean(axis=1)).T)
    trials = trials * _turned_down(sizes, _NOISY * float(median(sizes[sizes > 0])) if sizes.any() else 0.0)
    trials = trials * np.sqrt(_trial_weights(trials))
    # 2. Whiten over the channels.
    trials = trials @ _whitening(trials.reshape(-1, channels), _CHANNEL_SHRINKAGE)[:, -_MOST_DIMS:]
    # 3. Whiten over time. Turning the components back keeps each value at its own time.
    over_time = _whitening(trials.swapaxes(1, 2).reshape(-1, times), _TIME_SHRINKAGE)
    trials = (over_time / np.linalg.norm(over_time, axis=0)) @ over_time.T @ trials
    # 4. Turn down the trials that still stand out, and clip single values.
    trials = trials * _trial_weights(trials)
    sizes = np.abs(trials[trials != 0])
    robust_sd = _MAD_TO_SD * float(median(sizes)) if len(sizes) else 1.0
    return np.clip(trials / robust_sd, -_CLIP, _CLIP)


def _less_background(shares: Array) -> Array:
    """Turn (sums, trials) shares in a sum of trials into those for the trials less the mean of the ten before each."""
    count = shares.shape[1]
    sums = np.cumsum(shares, axis=1)
    of_later_trials = sums[:, np.minimum(np.arange(count) + _EARLIER, count - 1)] - sums
    return shares - of_later_trials / _EARLIER


def _is_random_order(shares: Array) -> bool:
    """Whether a trial's condition says nothing of the next one's, unlike in blocks or in conditions that take turns."""
    correlation = shares[1:] @ shares[:-1] / (shares @ shares)
    return bool(abs(correlation) * np.sqrt(len(shares)) <= _RANDOM_Z)


class ShuffleTest:
    """Compares a weighted sum of `whitened` trials with the sums that chance gives.

    `shares` is (trials,): the weight of each trial's condition, over that condition's number of trials. They sum to 0.
    If the conditions came in random order, chance is shown by shuffling them. Otherwise that would be unfair, since
    trials that overlap are alike. Then each of the `blocks`, which number the trials, gets a random sign instead.

    Call `shuffle` until it `is_settled`, or until there are enough `shuffles` for the p that is needed.
    """

    def __init__(self, trials: Array, shares: Array, blocks: Array, rate_hz: float, rng: np.random.Generator) -> None:
        self._trials = trials
        self._shares = shares.astype(trials.dtype)[None]
        self._blocks = None if _is_random_order(shares) else blocks
        self._rng = rng
        apart = np.arange(trials.shape[1]) / rate_hz
        self._smoother = toeplitz(np.cos(np.pi / 2 * np.minimum(apart / _MOMENT, 1)) ** 2).astype(trials.dtype)
        # The real conditions' energies come first. They are lowered a little, so that rounding wins them no tie.
        self._energies = self._energies_of(_less_background(self._shares)) * (1 - 1e-4)

    def _energies_of(self, shares: Array) -> Array:
        """Return (sums, 2) for (sums, trials) shares: each sum's whole energy, and that of its largest moment."""
        # With shares of one length, subtracting the background enlarges no order's noise more than another's.
        shares = shares - shares.mean(axis=1, keepdims=True)
        shares /= np.maximum(np.linalg.norm(shares, axis=1, keepdims=True), 1e-20)
        differences = np.tensordot(shares, self._trials, 1)
        whole = np.square(differences).sum(axis=(1, 2))
        by_moment = np.square(self._smoother @ differences).sum(axis=2)
        return np.column_stack([whole, by_moment.max(axis=1)])

    def shuffle(self, count: int) -> None:
        """Add this many sums by chance."""
        if self._blocks is None:
            shares = _less_background(self._rng.permuted(self._shares.repeat(count, axis=0), axis=1))
        else:
            signs = self._rng.choice(np.array([-1, 1], np.int8), (count, self._blocks.max() + 1))
            shares = _less_background(self._shares) * signs[:, self._blocks]
        self._energies = np.concatenate([self._energies, self._energies_of(shares)])

    @property
    def shuffles(self) -> int:
        return len(self._energies) - 1

    @property
    def p(self) -> float:
        """The share of all sums, the real one included, whose better energy ranks at least as high as the real's."""
        ranks = [np.sort(energies).searchsorted(energies) for energies in self._energies.T]
        best = np.max(ranks, axis=0)
        return float(np.mean(best >= best[0]))

    @property
    def is_settled(self) -> bool:
        """Whether p is known well enough, which is soon if it is large."""
        return self.p * len(self._energies) > _ENOUGH_AS_LARGE


def rejections_differ(accepted: Sequence[Array]) -> bool:
    """Whether some conditions lost more of their trials than others, by χ². Each has a boolean for each trial."""
    counts = np.array([len(own) for own in accepted])
    shares = np.array([own.mean() for own in accepted])
    overall = counts @ shares / counts.sum()
    if not 0 < overall < 1:
        return False
    chi_squared = counts @ np.square(shares - overall) / (overall * (1 - overall))
    return bool(chdtrc(len(counts) - 1, chi_squared) <= _REJECTIONS_LEVEL)
