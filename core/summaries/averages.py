"""ε and TTV of every channel, over the whole run and over the last trials, from running sums."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ..arrays import Array, number
from ..buffer import RunningMean
from ..epochs.analysis import Analysis
from ..epochs.cutter import Epoch
from ..epochs.grid import Grid
from ..epochs.trial import Trial
from ..methods.variability import ttv_from_moments
from ..results import Figures
from ..settings import Settings
from ..signal.montage import Montage
from ..summary import Evoked
from .floors import Floors


class Averages:
    """Some rows' accepted trials: all of them, or the `last` few, of which only what ε and TTV read is kept."""

    def __init__(self, rows: int, grid: Grid, settings: Settings, last: int | None = None) -> None:
        self._grid, self._fewest = grid, settings.rolling_min
        self._kept = slice(0, grid.length) if last is None else grid.quality.span
        self._span = grid.quality.span if last is None else slice(None)
        self._waveform = RunningMean(rows, self._kept.stop - self._kept.start, last)
        self._moments = RunningMean(rows, 2 * len(grid.ttv_columns), last)
        self._squares = RunningMean(rows, len(grid.times_ms[grid.drawn])) if last is None else None
        self._figures: Figures | None = None

    def add(self, epoch: Epoch) -> None:
        uncorrected = epoch.data.take(self._grid.ttv_columns, axis=1) + epoch.baseline
        self._waveform.add(epoch.data[:, self._kept], epoch.accepted)
        self._moments.add(np.concatenate([uncorrected, uncorrected * uncorrected], axis=1), epoch.accepted)
        if self._squares:
            self._squares.add(np.square(epoch.data[:, self._grid.drawn]), epoch.accepted)
        self._figures = None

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
        means, counts = self.means[:, self._grid.drawn], self.counts[:, None]
        errors = np.sqrt(
            np.maximum(self._squares.means() - means * means, 0) / np.where(counts > 1, counts - 1, np.nan)
        )
        return Evoked(means.astype(np.float32), errors.astype(np.float32), self.counts.copy())

    def kept(self) -> Array:
        """(trials, rows, ε's span) of the `last` few."""
        return self._waveform.kept()

    @property
    def figures(self) -> Figures:
        if self._figures is None:
            known = np.where(self._waveform.counts >= self._fewest, 0, np.nan)
            moments, columns = self._moments.means(), len(self._grid.ttv_columns)
            curves = ttv_from_moments(moments[:, :columns], moments[:, columns:])[:, 1:]
            ttv = curves.mean(axis=1) if columns > 1 else np.nan
            self._figures = Figures(self.epsilon(slice(None)), ttv + known)
        return self._figures

    def epsilon(self, rows: slice | Array) -> Array:
        """NaN where there are too few trials."""
        epsilon = self._grid.quality.epsilon(self._waveform.means(rows, self._span))
        return np.where(self.counts[rows] >= self._fewest, epsilon, np.nan)


class Pooled:
    """Averages of all channels, in two parts so that the labelled ones can go first."""

    def __init__(self, montage: Montage, grid: Grid, settings: Settings, last: int | None = None) -> None:
        self._montage = montage
        self.urgent = Averages(montage.urgent.stop, grid, settings, last)
        self.unlabelled = Averages(montage.unlabelled.stop - montage.unlabelled.start, grid, settings, last)

    @property
    def counts(self) -> Array:
        """The accepted trials of each EEG channel."""
        return self._eeg(self.urgent.counts, self.unlabelled.counts)

    def _eeg(self, urgent: Array, unlabelled: Array) -> Array:
        return np.concatenate([urgent, unlabelled])[self._montage.eeg_rows]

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
        rows, first = self._montage.eeg_rows, self._montage.urgent.stop
        kept = np.zeros((max(map(len, parts)), len(rows), parts[0].shape[2]), np.float32)
        kept[: len(parts[0]), rows < first] = parts[0][:, rows[rows < first]]
        kept[: len(parts[1]), rows >= first] = parts[1]  # all are EEG, and in the source's order
        return kept

    def epsilon(self, channels: Array) -> dict[str, float | None]:
        """Of the EEG channels with these indices."""
        rows, first = self._montage.eeg_rows[channels], self._montage.urgent.stop
        values = np.empty(len(rows))
        for part, own, start in ((self.urgent, rows < first, 0), (self.unlabelled, rows >= first, first)):
            if own.any():
                values[own] = part.epsilon(rows[own] - start)
        return {self._montage.names[row]: number(value) for row, value in zip(rows, values, strict=True)}

    def by_channel(self, figure: str) -> dict[str, float | None]:
        values = np.concatenate([getattr(part.figures, figure) for part in (self.urgent, self.unlabelled)])
        return dict(zip(self._montage.eeg_names, map(number, values[self._montage.eeg_rows]), strict=True))


class ConditionAverages:
    """`open` each trial, and `close` it. The live labels and the final pass can share them: a trial counts once."""

    def __init__(self, analysis: Analysis) -> None:
        montage, grid, settings = analysis.montage, analysis.grid, analysis.settings
        self._montage, self._settings, self._grid = montage, settings, grid
        self.floors: Floors | None = None
        self._cut, self._floors_at = 0, settings.rolling_min
        self._opened = self._closed = 0
        self.whole = Pooled(montage, grid, settings)
        self.rolling = Pooled(montage, grid, settings, settings.rolling_trials)
        self.by_state: dict[str | None, Pooled] = defaultdict(lambda: Pooled(montage, grid, settings))
        self._rolling_by_state: dict[str | None, Averages] = defaultdict(
            lambda: Averages(montage.urgent.stop, grid, settings, settings.rolling_trials)
        )

    def _rolling_urgent(self, state: str | None) -> Averages:
        return self._rolling_by_state[state] if self._settings.split_by_state else self.rolling.urgent

    def open(self, trial: Trial) -> Figures:
        """The labelled channels' rolling ε and TTV, this trial included."""
        if trial.urgent and trial.number > self._opened:
            self._opened = trial.number
            self._rolling_urgent(trial.state).add(trial.urgent)
        return self._rolling_urgent(trial.state).figures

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
        if self._cut >= self._floors_at and self._grid.quality.fits:
            self._floors_at = self._cut + min(self._cut // 2, 50)
            self.floors = Floors(self.rolling.kept(), self.rolling.counts, self._grid.quality, self._settings.seed)

    def of(self, split: bool, state: str | None = None) -> Pooled:
        """Of the whole run, or `split` of one state."""
        return self.by_state[state] if split else self.whole

    def figures(self, state: str | None) -> tuple[Figures, Figures]:
        """The labelled channels' whole-run and rolling figures; with --split-by-state, those of this state."""
        return self.of(self._settings.split_by_state, state).urgent.figures, self._rolling_urgent(state).figures

    def means_uv(self) -> Array:
        """(EEG channels, times)."""
        return np.concatenate([self.whole.urgent.means, self.whole.unlabelled.means])[self._montage.eeg_rows]


def averages_by_condition(analysis: Analysis) -> Mapping[str, ConditionAverages]:
    """Each is made when it is first asked for."""
    return defaultdict(lambda: ConditionAverages(analysis))
