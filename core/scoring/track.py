"""What is learned, trial by trial, about one condition on one channel (and in one state, if they are split)."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..buffer import RunningMean
from ..epochs.grid import Grid
from ..epochs.trial import Record
from ..methods.similarity import ThresholdSearch
from ..settings import Component, Settings
from .discovery import Group, Looks, find_components
from .null_pool import NullPool, NullView
from .shape import Yardstick
from .waves import WaveAxis, WaveEstimator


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
        return self._mean.means.reshape(self._shape)


@dataclass
class Followed:
    """A component, and its threshold."""

    component: Component
    threshold: float
    found_at: int | None = None


class Trials:
    """Accepted trials, and the waves in them. The part of a track that the final pass shares."""

    def __init__(self, row: int, grid: Grid, axis: WaveAxis, settings: Settings, kept: int | None) -> None:
        self.row = row
        self.grid, self.settings = grid, settings
        self.followed: dict[str, Followed] = {}
        self.waves = WaveEstimator(axis, settings)
        self.records: deque[Record] = deque(maxlen=kept)
        self._moments = RunningMean(2, grid.length)
        for component in settings.components:
            self.follow(component)

    @property
    def count(self) -> int:
        return int(self._moments.counts[0])

    @property
    def components(self) -> list[Component]:
        return [followed.component for followed in self.followed.values()]

    @property
    def template_uv(self) -> Array:
        return self._moments.means[0]

    def follow(self, component: Component, found_at: int | None = None) -> None:
        """Label this component from now on, in place of any of the same name."""
        threshold = self.settings.threshold or self.settings.threshold_start
        self.followed[component.name] = Followed(component, threshold, found_at)

    def add(self, record: Record) -> None:
        self.records.append(record)
        self._moments.add(np.array([record.data, record.data * record.data]))
        self.waves.learn(record.data)

    def group(self) -> Group:
        mean, mean_square = self._moments.means
        squared_error = np.maximum(mean_square - mean * mean, 0) / max(self.count - 1, 1)
        return Group(self.count, mean, squared_error, tuple(self.records))

    def discover(self, level: float) -> None:
        for component in find_components(self.group(), self.components, level, self.grid, self.settings):
            self.follow(component, found_at=self.count)


class Track(Trials):
    """The live track: it scores each trial by the earlier ones only."""

    def __init__(self, row: int, channels: int, grid: Grid, axis: WaveAxis, settings: Settings) -> None:
        self._searches: dict[str, ThresholdSearch] = {}
        self._prepared: tuple[int, dict[str, Yardstick]] | None = None
        super().__init__(row, grid, axis, settings, settings.kept_trials)
        self._template = Template((grid.length,), settings)
        self._pattern: Template | None = None
        self._looks = Looks(settings, channels)
        self._refit_at = settings.warmup_trials

    @property
    def template_uv(self) -> Array:
        return self._template.mean

    def follow(self, component: Component, found_at: int | None = None) -> None:
        super().follow(component, found_at)
        length = self.grid.window(component).length
        self._searches[component.name] = ThresholdSearch(self.settings.threshold_choices, length)
        self._prepared = None
        if self.count >= self.settings.warmup_trials:
            self.waves.fit(self.template_uv, self.components)

    def yardsticks(self, pool: NullPool, sample: int) -> dict[str, Yardstick]:
        """By component, for the trial at this sample; none during the warm-up. Kept until anything changes."""
        if self.count < self.settings.warmup_trials:
            return {}
        if self._prepared is None or self._prepared[0] != sample:
            nulls, template = NullView(pool, self.row, until=sample), self.template_uv
            pattern = self._pattern.mean if self._pattern else None
            self._prepared = (
                sample,
                {
                    name: Yardstick(f.component, template, pattern, f.threshold, nulls, self.grid, self.settings)
                    for name, f in self.followed.items()
                },
            )
        return self._prepared[1]

    def learn(self, record: Record, pattern: Array | None) -> None:
        """Take in a trial whose rows are out."""
        self._prepared = None
        self.add(record)
        self._template.add(record.data)
        if pattern is not None:
            self._pattern = self._pattern or Template(pattern.shape, self.settings)
            self._pattern.add(pattern)
        for name, row in record.rows.items():
            if row.s is not None and self.settings.threshold is None:
                self._rechoose_threshold(name, row.s, record.data)
        if self.settings.discovers and (level := self._looks.level_if_due(self.count)):
            self.discover(level)
        if self.count >= self._refit_at:  # each time the trials have grown by a fifth, and at least every 100
            self._refit_at = self.count + min(max(5, self.count // 5), 100)
            self.waves.fit(self.template_uv, self.components)

    def _rechoose_threshold(self, name: str, s: float, trial: Array) -> None:
        settings, search, followed = self.settings, self._searches[name], self.followed[name]
        search.add(s, trial[self.grid.window(followed.component).samples])
        beyond = search.count - settings.threshold_after
        if beyond >= 0 and beyond % settings.threshold_every == 0:
            followed.threshold = search.best(settings.threshold_side) or followed.threshold
