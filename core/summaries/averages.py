"""ε and TTV of every channel, over the whole run and over the last trials, from running sums."""

import numpy as np

from ..arrays import Array
from ..buffer import RunningMean
from ..epochs.cutter import Epoch
from ..epochs.grid import Grid
from ..methods.variability import ttv_from_moments
from ..results import Figures
from ..settings import Settings
from ..summary import Evoked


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
        return np.where(self._waveform.counts[:, None] > 0, self._waveform.means, np.nan)

    def evoked(self) -> Evoked:
        """Of the whole run."""
        assert self._squares
        means, counts = self.means[:, self._grid.drawn], self.counts[:, None]
        errors = np.sqrt(np.maximum(self._squares.means - means * means, 0) / np.where(counts > 1, counts - 1, np.nan))
        return Evoked(means.astype(np.float32), errors.astype(np.float32), self.counts.copy())

    def kept(self) -> Array:
        """(trials, rows, ε's span) of the `last` few."""
        return self._waveform.kept()

    @property
    def figures(self) -> Figures:
        if self._figures is None:
            known = np.where(self._waveform.counts >= self._fewest, 0, np.nan)
            moments, columns = self._moments.means, len(self._grid.ttv_columns)
            curves = ttv_from_moments(moments[:, :columns], moments[:, columns:])[:, 1:]
            ttv = curves.mean(axis=1) if columns > 1 else np.nan
            self._figures = Figures(
                self._grid.quality.epsilon(self._waveform.means[:, self._span]) + known, ttv + known
            )
        return self._figures
