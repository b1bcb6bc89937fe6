"""The means, ε and TTV of every channel, over the whole run and over the latest trials, from running sums."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, finite_or_none
from ..buffer import RunningMean
from ..context import RunContext
from ..epochs.rejection import Epoch
from ..epochs.trial import Trial, TrialDetails
from ..methods.variability import ttv_from_moments
from ..results import QualityMetrics, RollingMetrics
from ..summary import Evoked
from .floors import NoiseFloors
from .steady import RollingSteady


class _State(NamedTuple):
    """The means over some trials, each for (..., channels)."""

    counts: Array
    waveforms: Array  # cut to ε's span
    moments: Array  # TTV's samples, and then their squares


def _metrics_of(state: _State, context: RunContext) -> QualityMetrics:
    """Return ε and TTV, which are NaN where there are too few trials."""
    columns = len(context.times.ttv_columns)
    curves = ttv_from_moments(state.moments[..., :columns], state.moments[..., columns:])[..., 1:]
    ttv = curves.mean(axis=-1) if columns > 1 else np.nan
    epsilon = context.times.quality.epsilon(state.waveforms)
    is_enough = state.counts >= context.settings.rolling_min
    return QualityMetrics(np.where(is_enough, epsilon, np.nan), np.where(is_enough, ttv, np.nan))


class ChannelAverages:
    """Sums each channel's accepted trials: all of them, or the `last` few, of which only what ε and TTV need is kept.

    It is for the first `n_channels` of the channel map, or for all. Its results are by pick.
    """

    def __init__(self, context: RunContext, last: int | None = None, n_channels: int | None = None) -> None:
        self._context = context
        self._times = context.times
        self.channel_map = context.channel_map
        self._fewest = context.settings.rolling_min
        times, n_channels = context.times, n_channels or len(context.channel_map.names)
        self._kept = slice(0, times.length) if last is None else times.quality.span  # the samples that are summed
        self._span = times.quality.span if last is None else slice(None)  # and among those, ε's
        self.waveforms = RunningMean(n_channels, self._kept.stop - self._kept.start, last)
        self._moments = RunningMean(n_channels, 2 * len(times.ttv_columns), last)
        self._squares = RunningMean(n_channels, len(times.ms[times.drawn])) if last is None else None
        self._metrics: QualityMetrics | None = None

    def add(self, epoch: Epoch) -> None:
        uncorrected = epoch.data.take(self._times.ttv_columns, axis=1) + epoch.baseline
        self.waveforms.add(epoch.data[:, self._kept], epoch.accepted)
        self._moments.add(np.concatenate([uncorrected, uncorrected * uncorrected], axis=1), epoch.accepted)
        if self._squares:
            self._squares.add(np.square(epoch.data[:, self._times.drawn]), epoch.accepted)
        self._metrics = None

    @property
    def eeg_counts(self) -> Array:
        """How many trials each EEG channel has accepted, in the source's order."""
        return self.waveforms.counts[self.channel_map.eeg]

    def means(self, picks: slice | Array) -> Array:
        """Return the baseline-corrected means, which are NaN on a channel without a trial."""
        return np.where(self.waveforms.counts[picks, None] > 0, self.waveforms.means(picks), np.nan)

    def evoked(self, picks: slice | Array) -> Evoked:
        """Return the means and their standard errors over all accepted trials, at the rate that a picture needs."""
        assert self._squares
        means, counts = self.means(picks)[:, self._times.drawn], self.waveforms.counts[picks].copy()
        variances = np.maximum(self._squares.means(picks) - means * means, 0)
        errors = np.sqrt(variances / np.where(counts > 1, counts - 1, np.nan)[:, None])
        return Evoked(means.astype(np.float32), errors.astype(np.float32), counts)

    def epsilon(self, picks: slice | Array) -> Array:
        """Return ε, which is NaN where there are too few trials."""
        epsilon = self._times.quality.epsilon(self.waveforms.means(picks, self._span))
        return np.where(self.waveforms.counts[picks] >= self._fewest, epsilon, np.nan)

    def state(self) -> _State:
        """Return a copy of what its ε and TTV are made of."""
        return _State(self.waveforms.counts.copy(), self.waveforms.means(columns=self._span), self._moments.means())

    @property
    def metrics(self) -> QualityMetrics:
        """The ε and TTV of all its channels."""
        if self._metrics is None:
            self._metrics = _metrics_of(self.state(), self._context)
        return self._metrics

    def by_channel(self, metric: str, derived: bool = False) -> dict[str, float | None]:
        """Return "epsilon" or "ttv" by the EEG channels' names, and if asked also by the `derived` ones'."""
        values, picks = getattr(self.metrics, metric), self.channel_map.averaged if derived else self.channel_map.eeg
        return {self.channel_map.names[pick]: finite_or_none(values[pick]) for pick in picks}


class ConditionAverages:
    """One condition's averages. A replay's two passes share them, so a trial that is offered twice counts once."""

    def __init__(self, context: RunContext) -> None:
        self._context, last = context, context.settings.rolling_trials
        self.whole, self.rolling = ChannelAverages(context), ChannelAverages(context, last)
        self.by_state = defaultdict[str | None, ChannelAverages](lambda: ChannelAverages(context))
        # A trial's rows have the rolling ε and TTV. These are kept apart, so that the rows need not wait for the rest.
        n_channels = context.channel_map.label_picks.stop
        self._for_rows = defaultdict[str | None, ChannelAverages](lambda: ChannelAverages(context, last, n_channels))
        self._steady = defaultdict[str | None, list[RollingSteady]](
            lambda: [RollingSteady(context) for _ in context.labelled]
        )
        self.floors: NoiseFloors | None = None
        self._count, self._floors_at = 0, context.settings.rolling_min
        self._last_added = 0  # a trial's number
        self._expected: dict[int, RollingMetrics] = {}  # for the trials of the latest stack, by their numbers

    def expect(self, trials: Sequence[Trial]) -> None:
        """Work out the labelled channels' rolling ε and TTV after each of these trials."""
        if trials[0].number in self._expected:
            return
        states, steady_epsilon, steady_ttv = [], [], []
        for trial in trials:
            averages = self._for_rows[self._context.split(trial.state)]
            steady = self._steady[self._context.split(trial.state)]
            if trial.epoch:
                averages.add(trial.epoch)
                for pick, waveform in trial.waveforms.items():
                    steady[pick].add(waveform, trial.epoch.baseline[pick])
            states.append(averages.state())
            steady_epsilon.append(np.array([channel.epsilon for channel in steady]))
            steady_ttv.append(np.array([channel.ttv for channel in steady]))
        metrics = _metrics_of(_State(*map(np.array, zip(*states, strict=True))), self._context)
        self._expected = {
            trial.number: RollingMetrics(
                epsilon=metrics.epsilon[at],
                ttv=metrics.ttv[at],
                epsilon_steady=steady_epsilon[at],
                ttv_steady=steady_ttv[at],
            )
            for at, trial in enumerate(trials)
        }

    def rolling_with(self, trial: Trial) -> RollingMetrics:
        """Return the labelled channels' rolling ε and TTV up to and with a trial that was expected."""
        return self._expected[trial.number]

    def add(self, details: TrialDetails) -> None:
        """Add a trial on all channels. The noise floors are renewed as the trials grow by half, or by 50."""
        trial, settings, scale = details.trial, self._context.settings, self._context.times.quality
        if not details.all_channels or trial.number <= self._last_added:
            return
        self._last_added, self._count = trial.number, self._count + 1
        in_state = [self.by_state[trial.state]] if settings.split_by_state or trial.state else []
        for averages in (self.whole, self.rolling, *in_state):
            averages.add(details.all_channels)
        if self._count >= self._floors_at and scale.fits:
            self._floors_at = self._count + min(self._count // 2, 50)
            trials = self.rolling.waveforms.kept().take(self._context.channel_map.eeg, axis=1)
            self.floors = NoiseFloors(trials, self.rolling.eeg_counts, scale, settings.seed)

    def of(self, split: bool, state: str | None = None) -> ChannelAverages:
        """Return the whole run's averages, or if `split` those of one state."""
        return self.by_state[state] if split else self.whole

    def metrics(self, state: str | None) -> tuple[QualityMetrics, QualityMetrics]:
        """Return the whole-run and the rolling ε and TTV; with --split-by-state, those of this state."""
        return self.of(self._context.settings.split_by_state, state).metrics, self._for_rows[state].metrics


def averages_by_condition(context: RunContext) -> Mapping[str, ConditionAverages]:
    """Return a mapping that makes a condition's averages when they are first asked for."""
    return defaultdict(lambda: ConditionAverages(context))


def expect_by_condition(averages: Mapping[str, ConditionAverages], trials: Sequence[Trial]) -> None:
    """Show each condition's averages its own among a stack of trials."""
    for condition in dict.fromkeys(trial.event.condition for trial in trials):
        averages[condition].expect([trial for trial in trials if trial.event.condition == condition])
