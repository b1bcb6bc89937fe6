"""What is learned, trial by trial, about one condition on one channel (and in one state, if they are split)."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..buffer import RunningMean
from ..context import RunContext
from ..epochs.trial import ChannelEpoch, Remainder
from ..results import TrialResult
from ..settings import Component, Settings
from .discovery import TrialStats, find_components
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
class ErpKey:
    """`state` is None unless the run is split by state; `row` indexes the labelled channels."""

    condition: str
    state: str | None
    pick: int


@dataclass(frozen=True, eq=False)
class ActiveComponent:
    """A component that is being labelled. Moving its window makes a new one."""

    component: Component
    found_at: int | None = None
    data_driven: bool = False  # its window was discovered or moved, so it came from these very data
    since: int = 0  # the samples that its discovery took


class ErpAccumulator:
    """Accepted trials, their rows, and the waves in them. It holds the last `kept` trials singly, or all."""

    def __init__(
        self, key: ErpKey, context: RunContext, axis: WaveAxis, nulls: NullPool, drift: Drift, kept: int | None = None
    ) -> None:
        self._pool, self._drift = nulls, drift
        self.key, self._times, self._settings = key, context.times, context.settings
        self.active = {component.name: ActiveComponent(component) for component in self._settings.components}
        self.waves = WaveEstimator(axis, self._settings)
        self.epochs: deque[ChannelEpoch] = deque(maxlen=kept)
        self.rows: deque[Mapping[str, TrialResult]] = deque(maxlen=kept)  # for each record, by component
        self._moments = RunningMean(2, self._times.length)
        self._blocks = context.new_blocks()
        self._nulls, self._last_null = 0, -1

    @property
    def count(self) -> int:
        return int(self._moments.counts[0])

    @property
    def components(self) -> list[Component]:
        return [active.component for active in self.active.values()]

    @property
    def template_uv(self) -> Array:
        return self._moments.means(slice(1))[0]

    def mean_without(self, waveform: Array) -> Array:
        """The mean of all trials but this one of them."""
        return (self._moments.means(slice(1))[0] * self.count - waveform) / (self.count - 1)

    def set_component(self, component: Component, found_at: int | None = None, since: int = 0) -> None:
        """Label this component from now on, in place of any of the same name. Raises if its window is too narrow."""
        self._times.window(component)
        self.active[component.name] = ActiveComponent(component, found_at, True, since)

    def add(self, remainder: Remainder) -> None:
        """Take in a trial, if this channel has accepted it."""
        if epoch := remainder.records.get(self.key.pick):
            self.waves.learn(epoch.data, remainder.powers, epoch.row)
            self._add(epoch)

    def _add(self, epoch: ChannelEpoch) -> None:
        self.epochs.append(epoch)
        sample = epoch.event.sample or 0
        nulls, null_sum, self._last_null = self._drift.between(self._last_null, sample, self.key.pick)
        self._blocks.add(sample, epoch.data, nulls, null_sum)
        self._nulls += nulls
        self._moments.add(np.array([epoch.data, epoch.data * epoch.data]))

    def fit_waves(self) -> None:
        self.waves.fit(self.template_uv, self.components, self._pool.sample(self.key.pick, _NOISE_EPOCHS).data)

    def stats(self) -> TrialStats:
        mean, mean_square = self._moments.means()
        squared_error = np.maximum(mean_square - mean * mean, 0) / max(self.count - 1, 1)
        blocks = self._blocks.copy() if self._nulls >= self._settings.null_min else None
        return TrialStats(self.count, mean, squared_error, tuple(self.epochs), blocks)

    @property
    def is_testable(self) -> bool:
        return self._nulls >= self._settings.null_min and self._blocks.is_testable

    def discover(self, level: float) -> list[ActiveComponent]:
        """Follow the new waves that are significant at this level."""
        found = find_components(self.stats(), self.components, level, self._times)
        for component in found:
            self.set_component(component, self.count, self.epochs[-1].event.due)
        return [self.active[component.name] for component in found]


class LiveAccumulator(ErpAccumulator):
    """It renews its template and its waves as the trials come."""

    def __init__(self, key: ErpKey, context: RunContext, axis: WaveAxis, nulls: NullPool, drift: Drift) -> None:
        settings = context.settings
        super().__init__(key, context, axis, nulls, drift, settings.kept_trials)
        self._template = Template((context.times.length,), settings)
        self._refit_at = settings.warmup_trials

    @property
    def template_uv(self) -> Array:
        return self._template.mean

    def set_component(self, component: Component, found_at: int | None = None, since: int = 0) -> None:
        super().set_component(component, found_at, since)
        if self.count >= self._settings.warmup_trials:
            self.fit_waves()

    def _add(self, epoch: ChannelEpoch) -> None:
        super()._add(epoch)
        self._template.add(epoch.data)
        if self.count >= self._refit_at:  # each time the trials have grown by a fifth, and at least every 100
            self._refit_at = self.count + min(max(5, self.count // 5), 100)
            self.fit_waves()
