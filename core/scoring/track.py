"""What is learned, trial by trial, about one condition on one channel (and in one state, if they are split)."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..buffer import RunningMean
from ..epochs.analysis import Analysis
from ..epochs.trial import Record, Remainder
from ..results import TrialResult
from ..settings import Component, Settings
from .discovery import Group, find_components
from .null_pool import Drift, NullPool
from .waves import WaveAxis, WaveEstimator

_NOISE_EPOCHS = 200  # by which the waves are scaled


class Template:
    """The mean of the earlier trials: all of them, the last N, or the first N."""

    def __init__(self, shape: tuple[int, ...], settings: Settings) -> None:
        self._shape = shape
        self._most = settings.template_trials if settings.template == "frozen" else np.inf
        self._mean = RunningMean(
            1, int(np.prod(shape)), settings.template_trials if settings.template == "last" else None
        )

    def add(self, trial: Array) -> None:
        if self._mean.counts[0] < self._most:
            self._mean.add(trial.reshape(1, -1))

    @property
    def mean(self) -> Array:
        return self._mean.means().reshape(self._shape)


@dataclass(frozen=True)
class TrackKey:
    """`state` is None unless the run is split by state; `row` indexes the labelled channels."""

    condition: str
    state: str | None
    row: int


@dataclass(frozen=True, eq=False)
class Followed:
    """A component that is being labelled. Moving its window makes a new one."""

    component: Component
    found_at: int | None = None
    picked: bool = False  # its window was discovered or moved, so it came from these very data
    since: int = 0  # the samples that its discovery took


class Track:
    """Accepted trials, their rows, and the waves in them. It holds the last `kept` trials singly, or all."""

    def __init__(
        self, key: TrackKey, analysis: Analysis, axis: WaveAxis, nulls: NullPool, drift: Drift, kept: int | None = None
    ) -> None:
        self._pool, self._drift = nulls, drift
        self.key, self._grid, self._settings = key, analysis.grid, analysis.settings
        self.followed = {component.name: Followed(component) for component in self._settings.components}
        self.waves = WaveEstimator(axis, self._settings)
        self.records: deque[Record] = deque(maxlen=kept)
        self.rows: deque[Mapping[str, TrialResult]] = deque(maxlen=kept)  # for each record, by component
        self._moments = RunningMean(2, self._grid.length)
        self._blocks = analysis.new_blocks()
        self._nulls, self._last_null = 0, -1

    @property
    def count(self) -> int:
        return int(self._moments.counts[0])

    @property
    def components(self) -> list[Component]:
        return [followed.component for followed in self.followed.values()]

    @property
    def template_uv(self) -> Array:
        return self._moments.means(slice(1))[0]

    def mean_without(self, waveform: Array) -> Array:
        """The mean of all trials but this one of them."""
        return (self._moments.means(slice(1))[0] * self.count - waveform) / (self.count - 1)

    def follow(self, component: Component, found_at: int | None = None, since: int = 0) -> None:
        """Label this component from now on, in place of any of the same name. Raises if its window is too narrow."""
        self._grid.window(component)
        self.followed[component.name] = Followed(component, found_at, True, since)

    def add(self, remainder: Remainder) -> None:
        """Take in a trial, if this channel has accepted it."""
        if record := remainder.records.get(self.key.row):
            self.waves.learn(record.data, remainder.powers, record.row)
            self._add(record)

    def _add(self, record: Record) -> None:
        self.records.append(record)
        sample = record.cue.sample or 0
        nulls, null_sum, self._last_null = self._drift.between(self._last_null, sample, self.key.row)
        self._blocks.add(sample, record.data, nulls, null_sum)
        self._nulls += nulls
        self._moments.add(np.array([record.data, record.data * record.data]))

    def fit_waves(self) -> None:
        self.waves.fit(self.template_uv, self.components, self._pool.sample(self.key.row, _NOISE_EPOCHS).data)

    def group(self) -> Group:
        mean, mean_square = self._moments.means()
        squared_error = np.maximum(mean_square - mean * mean, 0) / max(self.count - 1, 1)
        blocks = self._blocks.copy() if self._nulls >= self._settings.null_min else None
        return Group(self.count, mean, squared_error, tuple(self.records), blocks)

    @property
    def is_testable(self) -> bool:
        return self._nulls >= self._settings.null_min and self._blocks.is_testable

    def discover(self, level: float) -> list[Followed]:
        """Follow the new waves that are significant at this level."""
        found = find_components(self.group(), self.components, level, self._grid)
        for component in found:
            self.follow(component, self.count, self.records[-1].cue.due)
        return [self.followed[component.name] for component in found]


class LiveTrack(Track):
    """It renews its template and its waves as the trials come."""

    def __init__(self, key: TrackKey, analysis: Analysis, axis: WaveAxis, nulls: NullPool, drift: Drift) -> None:
        settings = analysis.settings
        super().__init__(key, analysis, axis, nulls, drift, settings.kept_trials)
        self._template = Template((analysis.grid.length,), settings)
        self._refit_at = settings.warmup_trials

    @property
    def template_uv(self) -> Array:
        return self._template.mean

    def follow(self, component: Component, found_at: int | None = None, since: int = 0) -> None:
        super().follow(component, found_at, since)
        if self.count >= self._settings.warmup_trials:
            self.fit_waves()

    def _add(self, record: Record) -> None:
        super()._add(record)
        self._template.add(record.data)
        if self.count >= self._refit_at:  # each time the trials have grown by a fifth, and at least every 100
            self._refit_at = self.count + min(max(5, self.count // 5), 100)
            self.fit_waves()
