"""ε and TTV of every channel, over the whole run and over the last trials, from running sums."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ..arrays import Array, finite_or_none
from ..buffer import RunningMean
from ..context import RunContext
from ..epochs.extractor import Epoch
from ..epochs.trial import Trial
from ..methods.variability import ttv_from_moments
from ..results import QualityMetrics
from ..settings import Settings
from ..signal.channel_map import ChannelMap
from ..summary import Evoked
from ..timing.epoch_times import EpochTimes
from .floors import NoiseFloors


class Averages:
    """Some rows' accepted trials: all of them, or the `last` few, of which only what ε and TTV read is kept."""

    def __init__(self, rows: int, times: EpochTimes, settings: Settings, last: int | None = None) -> None:
        self._times, self._fewest = times, settings.rolling_min
        self._kept = slice(0, times.length) if last is None else times.quality.span
        self._span = times.quality.span if last is None else slice(None)
        self._waveform = RunningMean(rows, self._kept.stop - self._kept.start, last)
        self._moments = RunningMean(rows, 2 * len(times.ttv_columns), last)
        self._squares = RunningMean(rows, len(times.ms[times.drawn])) if last is None else None
        self._metrics: QualityMetrics | None = None

    def add(self, epoch: Epoch) -> None:
        uncorrected = epoch.data.take(self._times.ttv_columns, axis=1) + epoch.baseline
        self._waveform.add(epoch.data[:, self._kept], epoch.accepted)
        self._moments.add(np.concatenate([uncorrected, uncorrected * uncorrected], axis=1), epoch.accepted)
        if self._squares:
            self._squares.add(np.square(epoch.data[:, self._times.drawn]), epoch.accepted)
        self._metrics = None

    @property
    def counts(self) -> Array:
        return self._waveform.counts

    @property
    def means(self) -> Array:
        """Baseline-corrected; NaN in rows without a trial."""
        return np.where(self._waveform.counts[:, None] > 0, self._waveform.means(), np.nan)

    def evoked(self) -> Evoked:
        """Of the whole run."""
        assert self._squares
        means, counts = self.means[:, self._times.drawn], self.counts[:, None]
        errors = np.sqrt(
            np.maximum(self._squares.means() - means * means, 0) / np.where(counts > 1, counts - 1, np.nan)
        )
        return Evoked(means.astype(np.float32), errors.astype(np.float32), self.counts.copy())

    def kept(self) -> Array:
        """(trials, rows, ε's span) of the `last` few."""
        return self._waveform.kept()

    @property
    def metrics(self) -> QualityMetrics:
        if self._metrics is None:
            known = np.where(self._waveform.counts >= self._fewest, 0, np.nan)
            moments, columns = self._moments.means(), len(self._times.ttv_columns)
            curves = ttv_from_moments(moments[:, :columns], moments[:, columns:])[:, 1:]
            ttv = curves.mean(axis=1) if columns > 1 else np.nan
            self._metrics = QualityMetrics(self.epsilon(slice(None)), ttv + known)
        return self._metrics

    def epsilon(self, rows: slice | Array) -> Array:
        """NaN where there are too few trials."""
        epsilon = self._times.quality.epsilon(self._waveform.means(rows, self._span))
        return np.where(self.counts[rows] >= self._fewest, epsilon, np.nan)


class Pooled:
    """Averages of all channels, in two parts so that the labelled ones can go first."""

    def __init__(self, channel_map: ChannelMap, times: EpochTimes, settings: Settings, last: int | None = None) -> None:
        self._channel_map = channel_map
        self.urgent = Averages(channel_map.urgent.stop, times, settings, last)
        self.unlabelled = Averages(channel_map.unlabelled.stop - channel_map.unlabelled.start, times, settings, last)

    @property
    def counts(self) -> Array:
        """The accepted trials of each EEG channel."""
        return self._eeg(self.urgent.counts, self.unlabelled.counts)

    def _eeg(self, urgent: Array, unlabelled: Array) -> Array:
        return np.concatenate([urgent, unlabelled])[self._channel_map.eeg]

    def evoked(self) -> Evoked:
        urgent, unlabelled = self.urgent.evoked(), self.unlabelled.evoked()
        return Evoked(
            self._eeg(urgent.means_uv, unlabelled.means_uv),
            self._eeg(urgent.errors_uv, unlabelled.errors_uv),
            self.counts,
        )

    def kept(self) -> Array:
        """(trials, EEG channels, ε's span), as a copy."""
        parts = self.urgent.kept(), self.unlabelled.kept()
        rows, first = self._channel_map.eeg, self._channel_map.urgent.stop
        kept = np.zeros((max(map(len, parts)), len(rows), parts[0].shape[2]), np.float32)
        kept[: len(parts[0]), rows < first] = parts[0][:, rows[rows < first]]
        kept[: len(parts[1]), rows >= first] = parts[1]  # all are EEG, and in the source's order
        return kept

    def epsilon(self, channels: Array) -> dict[str, float | None]:
        """Of the EEG channels with these indices."""
        rows, first = self._channel_map.eeg[channels], self._channel_map.urgent.stop
        values = np.empty(len(rows))
        for part, own, start in ((self.urgent, rows < first, 0), (self.unlabelled, rows >= first, first)):
            if own.any():
                values[own] = part.epsilon(rows[own] - start)
        return {self._channel_map.names[row]: finite_or_none(value) for row, value in zip(rows, values, strict=True)}

    def by_channel(self, figure: str) -> dict[str, float | None]:
        values = np.concatenate([getattr(part.metrics, figure) for part in (self.urgent, self.unlabelled)])
        return dict(zip(self._channel_map.eeg_names, map(finite_or_none, values[self._channel_map.eeg]), strict=True))


class ConditionAverages:
    """`open` each trial, and `close` it. The live labels and the final pass can share them: a trial counts once."""

    def __init__(self, context: RunContext) -> None:
        channel_map, times, settings = context.channel_map, context.times, context.settings
        self._channel_map, self._settings, self._times = channel_map, settings, times
        self.floors: NoiseFloors | None = None
        self._cut, self._floors_at = 0, settings.rolling_min
        self._opened = self._closed = 0
        self.whole = Pooled(channel_map, times, settings)
        self.rolling = Pooled(channel_map, times, settings, settings.rolling_trials)
        self.by_state: dict[str | None, Pooled] = defaultdict(lambda: Pooled(channel_map, times, settings))
        self._rolling_by_state: dict[str | None, Averages] = defaultdict(
            lambda: Averages(channel_map.urgent.stop, times, settings, settings.rolling_trials)
        )

    def _rolling_urgent(self, state: str | None) -> Averages:
        return self._rolling_by_state[state] if self._settings.split_by_state else self.rolling.urgent

    def open(self, trial: Trial) -> QualityMetrics:
        """The labelled channels' rolling ε and TTV, this trial included."""
        if trial.urgent and trial.number > self._opened:
            self._opened = trial.number
            self._rolling_urgent(trial.state).add(trial.urgent)
        return self._rolling_urgent(trial.state).metrics

    def close(self, trial: Trial, unlabelled: Epoch | None) -> None:
        if not trial.urgent or not unlabelled or trial.number <= self._closed:
            return
        self._closed, split = trial.number, self._settings.split_by_state
        for pooled in [self.whole, *([self.by_state[trial.state]] if split or trial.state else [])]:
            pooled.urgent.add(trial.urgent)
            pooled.unlabelled.add(unlabelled)
        self.rolling.unlabelled.add(unlabelled)
        if split:
            self.rolling.urgent.add(trial.urgent)
        self._renew_floors()

    def _renew_floors(self) -> None:
        """Each time the trials have grown by half, and at least every 50."""
        self._cut += 1
        if self._cut >= self._floors_at and self._times.quality.fits:
            self._floors_at = self._cut + min(self._cut // 2, 50)
            self.floors = NoiseFloors(
                self.rolling.kept(), self.rolling.counts, self._times.quality, self._settings.seed
            )

    def of(self, split: bool, state: str | None = None) -> Pooled:
        """Of the whole run, or `split` of one state."""
        return self.by_state[state] if split else self.whole

    def metrics(self, state: str | None) -> tuple[QualityMetrics, QualityMetrics]:
        """The labelled channels' whole-run and rolling figures; with --split-by-state, those of this state."""
        return self.of(self._settings.split_by_state, state).urgent.metrics, self._rolling_urgent(state).metrics

    def means_uv(self) -> Array:
        """(EEG channels, times)."""
        return np.concatenate([self.whole.urgent.means, self.whole.unlabelled.means])[self._channel_map.eeg]


def averages_by_condition(context: RunContext) -> Mapping[str, ConditionAverages]:
    """Each is made when it is first asked for."""
    return defaultdict(lambda: ConditionAverages(context))
