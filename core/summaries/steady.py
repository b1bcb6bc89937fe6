"""The steady forms of ε and TTV, which one more trial moves little: for each trial's rows, and for a summary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..buffer import BoundedArray, RunningMean
from ..context import RunContext
from ..epochs.trial import ChannelEpoch
from ..methods.chance import random_means, resampling_weights
from ..methods.quality import resampled_means
from ..methods.variability import steady_ttv, steady_ttv_from_variances
from ..scoring.null_pool import NullSample
from ..settings import Settings
from ..summary import Estimate
from ..timing.epoch_times import EpochTimes

_DRAWS = 200  # bootstrap draws behind steady TTV's interval, and behind its range of chance
# Steady ε is a mean over resamples already, so each draw of it takes several more. These are few, to save time.
_EPSILON_DRAWS = 64
_RESAMPLES_A_DRAW = 25
_INTERVAL_Z = 1.96
# The logarithm of steady ε has a long upper tail. On real EEG, 5 % of its values lie beyond this many SDs.
_FLOOR_Z = 1.95


@dataclass(frozen=True)
class LatestTrials:
    """The latest accepted trials of one condition on one channel, oldest first."""

    data: Array  # (trials, times), baseline-corrected, in single precision
    baselines: Array  # (trials, 1)
    first: int  # how many accepted trials came before these

    def __len__(self) -> int:
        return len(self.data)

    def last(self, count: int) -> "LatestTrials":
        skipped = max(0, len(self) - count)
        return LatestTrials(self.data[skipped:], self.baselines[skipped:], self.first + skipped)


def _ttv_of(weights: Array, epochs: LatestTrials | NullSample, times: EpochTimes) -> Array:
    """Return the steady TTV for each row of (draws, epochs) weights, with the epochs' baselines put back."""
    before = epochs.data[:, : times.before + 1] + epochs.baselines
    window = epochs.data[:, times.ttv_columns[1:]] + epochs.baselines
    return steady_ttv(weights, before, window) if window.size else np.full(len(weights), np.nan)


def _plain_ttv(epochs: LatestTrials | NullSample, times: EpochTimes) -> float:
    """Return the steady TTV of these epochs, each counted once."""
    count = len(epochs.data)
    return float(_ttv_of(np.full((1, count), 1 / count), epochs, times)[0])


class RollingSteady:
    """The steady `epsilon` and `ttv` of one channel's latest accepted trials. They are NaN while there are too few."""

    def __init__(self, context: RunContext) -> None:
        self._times = context.times
        self._settings = context.settings
        self._n_before = context.times.before + 1
        self._columns = np.r_[: self._n_before, context.times.ttv_columns[1:]]  # the samples that TTV needs
        self._level: Array | None = None  # the first trial's, which is subtracted so that the sums keep their digits
        self._moments = RunningMean(2, len(self._columns), context.settings.rolling_trials)
        self._spans = BoundedArray(context.settings.rolling_trials)  # the samples that ε needs
        self.epsilon = self.ttv = math.nan

    def add(self, waveform: Array, baseline: Array) -> None:
        """Add an accepted trial: its (times,) waveform, and the (1,) baseline that was subtracted from it."""
        scale = self._times.quality
        self._spans.extend(waveform[None, scale.span].astype(np.float32))
        uncorrected = waveform[self._columns] + baseline
        if self._level is None:
            self._level = uncorrected
        centred = uncorrected - self._level
        self._moments.add(np.array([centred, centred * centred]))
        if len(self._spans) < self._settings.rolling_min:
            return
        means = resampled_means(self._spans.values, self._spans.added - len(self._spans), self._settings.seed)
        self.epsilon = float(scale.epsilon(means).mean())
        if len(self._columns) > self._n_before:
            mean, mean_square = self._moments.means()
            size = max(np.abs(uncorrected).max(), np.abs(mean).max())
            self.ttv = float(steady_ttv_from_variances(mean_square - mean * mean, self._n_before, size))


class SteadySummarizer:
    """Gives the steady ε and TTV of some trials their intervals and their levels of chance."""

    def __init__(self, trials: LatestTrials, nulls: NullSample, times: EpochTimes, settings: Settings) -> None:
        self._trials = trials
        self._nulls = nulls if len(nulls.data) >= settings.null_min else None
        self._times = times
        self._seed = settings.seed
        self._rng = np.random.default_rng([settings.seed, trials.first, len(trials)])

    def _log_spread(self, centres: Array, deviations: Array) -> tuple[float, float]:
        """Return the mean and the SD of the logarithm of steady ε, over these (draws, times) means.

        `deviations` are the resampled means less the trials' own. Each draw is tried with only a few of them. That adds
        a variance which is known from their scatter, and so is taken out again.
        """
        chosen = self._rng.permuted(np.tile(np.arange(len(deviations)), (len(centres), 1)), axis=1)
        means = deviations[chosen[:, :_RESAMPLES_A_DRAW]]
        means += centres[:, None]
        values = self._times.quality.epsilon(means)
        steady = np.maximum(values.mean(axis=1), 1e-12)
        relative_variance = np.mean(values.var(axis=1, ddof=1) / steady**2)
        added = relative_variance * (1 / _RESAMPLES_A_DRAW - 1 / len(deviations))
        logs = np.log(steady)
        return float(logs.mean() + added / 2), math.sqrt(max(logs.var(ddof=1) - added, 0))

    def epsilon(self, plain: Estimate) -> Estimate:
        """Estimate the steady ε. If the paper's, `plain`, is missing, this is missing for the same reason."""
        if plain.value is None:
            return plain
        span, count = self._times.quality.span, len(self._trials)
        trials = self._trials.data[:, span]
        means = resampled_means(trials, self._trials.first, self._seed)
        deviations = means - trials.mean(axis=0)
        value = float(self._times.quality.epsilon(means).mean())
        _, spread = self._log_spread(means[:_EPSILON_DRAWS], deviations)
        reach = math.exp(_INTERVAL_Z * spread)
        estimate = Estimate(value=value, low=value / reach, high=value * reach, se=value * spread, trials=count)
        if not self._nulls:
            return estimate
        null_means = random_means(self._rng, self._nulls.data[:, span], count, _EPSILON_DRAWS)
        centre, spread = self._log_spread(null_means, deviations)
        return replace(estimate, null_high=math.exp(centre + _FLOOR_Z * spread))

    def _drawn_ttv(self, epochs: LatestTrials | NullSample) -> Array:
        """Return the steady TTV of bootstrap draws from these epochs, each of as many as there are trials."""
        weights = resampling_weights(self._rng, _DRAWS, len(self._trials), len(epochs.data))
        drawn = _ttv_of(weights, epochs, self._times)
        return drawn[np.isfinite(drawn)]

    def ttv(self, plain: Estimate) -> Estimate:
        """Estimate the steady TTV. If the paper's, `plain`, is missing, this is missing for the same reason."""
        if plain.value is None:
            return plain
        value = _plain_ttv(self._trials, self._times)
        drawn = self._drawn_ttv(self._trials)
        if math.isnan(value) or not len(drawn):
            return Estimate(trials=len(self._trials), reason="the trials don't differ before onset")
        low, high = np.percentile(drawn, [2.5, 97.5]).tolist()
        estimate = Estimate(value=value, low=low, high=high, se=float(drawn.std()), trials=len(self._trials))
        if not self._nulls or not len(by_chance := self._drawn_ttv(self._nulls)):
            return estimate
        # Chance is not quite 0, since rejection lets more artifacts through at an epoch's edges. The null epochs show
        # where it lies. They are a sample too, whose error widens the range.
        centre = _plain_ttv(self._nulls, self._times)
        widening = math.sqrt(1 + len(self._trials) / len(self._nulls.data))
        null_low, null_high = np.percentile(centre + widening * (by_chance - centre), [2.5, 97.5]).tolist()
        # One artifact among the trials can be larger than any among the null epochs. Their own interval shows that,
        # so a value is within chance for as long as its interval holds the centre.
        null_low = min(null_low, centre - (high - value))
        null_high = max(null_high, centre + (value - low))
        return replace(estimate, null_low=null_low, null_high=null_high)


def follow_closely(epochs: Sequence[ChannelEpoch]) -> bool:
    """Whether in most of these trials, the time before onset still holds the response to the stimulus before."""
    return sum(epoch.follows_closely for epoch in epochs) > len(epochs) / 2
