"""What is learned, trial by trial, about one condition's ERP on one labelled channel."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..buffer import RunningMean
from ..context import RunContext
from ..epochs.trial import ChannelEpoch, FollowUp
from ..results import TrialResult
from ..syntax.components import Component
from .discovery import TrialStats, find_waves
from .null_pool import Drift, NullPool
from .waves import WaveAxis, WaveEstimator

LEARNING = 1.0  # seconds after a label by which all has been learned from its trial, unless another comes sooner
_NOISE_EPOCHS = 200  # null epochs by which single trials' waves are scaled


class ErpKey(NamedTuple):
    """Tells one ERP from another."""

    condition: str
    state: str | None  # None unless the run is split by state
    pick: int  # a labelled channel


@dataclass(frozen=True, eq=False)
class ActiveComponent:
    """A component that is being labelled. Moving its window makes a new one, whose threshold and tests start afresh."""

    component: Component
    found_at: int | None = None  # how many accepted trials its discovery took
    data_driven: bool = False  # whether its window came from these very data: discovered, moved, or chosen post hoc
    since: int = 0  # the sample from which it may be used


class ErpAccumulator:
    """Sums the accepted trials. It also keeps the last `kept` of them singly with their rows, or else all."""

    def __init__(
        self, key: ErpKey, context: RunContext, axis: WaveAxis, nulls: NullPool, drift: Drift, kept: int | None = None
    ) -> None:
        self.key, self._times, self._settings = key, context.times, context.settings
        self._pool, self._drift = nulls, drift
        components, post_hoc = self._settings.components, self._settings.post_hoc
        self.active = {each.name: ActiveComponent(each, data_driven=each.name in post_hoc) for each in components}
        self.waves = WaveEstimator(axis, self._settings)
        self.epochs: dict[int, ChannelEpoch] = {}  # by their events' numbers, oldest first
        self.rows: deque[Mapping[str, TrialResult]] = deque(maxlen=kept)  # for each of those, by component
        self._moments = RunningMean(2, self._times.length)  # of the trials, and of their squares
        self._blocks = context.new_blocks()
        self._nulls, self._last_null = 0, -1  # how many null epochs the blocks have, and the last one's sample

    @property
    def count(self) -> int:
        """How many trials have been accepted."""
        return int(self._moments.counts[0])

    @property
    def components(self) -> list[Component]:
        return [active.component for active in self.active.values()]

    @property
    def template_uv(self) -> Array:
        return self._moments.means(slice(1))[0]

    def mean_without(self, waveform: Array) -> Array:
        """Return the mean of all trials but this one of them."""
        return (self._moments.means(slice(1))[0] * self.count - waveform) / (self.count - 1)

    def set_component(self, component: Component, found_at: int | None = None, since: int = 0) -> None:
        """Label this component from now on, in place of any of the same name."""
        self.active[component.name] = ActiveComponent(component, found_at, True, since)

    def add(self, epoch: ChannelEpoch) -> None:
        self.waves.learn(epoch)
        self.epochs[epoch.event.number] = epoch
        if len(self.epochs) > (self.rows.maxlen or np.inf):
            del self.epochs[next(iter(self.epochs))]
        sample = epoch.event.sample or 0
        nulls, null_sum, self._last_null = self._drift.between(self._last_null, sample, self.key.pick)
        self._blocks.add(sample, epoch.data, nulls, null_sum)
        self._nulls += nulls
        self._moments.add(np.array([epoch.data, epoch.data * epoch.data]))

    def follow_up(self, news: FollowUp) -> None:
        """Put a newer version in the place of a kept trial."""
        if epoch := self.epochs.get(news.event.number):
            change = {"event": news.event} if news.bands is None else {"bands": news.bands.get(self.key.pick)}
            self.epochs[news.event.number] = replace(epoch, **change)

    def fit_waves(self) -> None:
        noise = self._pool.sample(self.key.pick, _NOISE_EPOCHS).data
        self.waves.fit(self.template_uv, self.components, noise - self._sham_mean())

    def refit(self) -> None:
        """Fit the waves again, if that is due. In the final pass it never is."""

    def _sham_mean(self) -> Array | float:
        """Return the mean of the sham trials that stand in for null epochs, or else 0."""
        shams = self._pool.sample(self.key.pick).data if self._settings.sham else np.zeros(0)
        return shams.mean(axis=0, dtype=float) if len(shams) else 0.0

    def stats(self) -> TrialStats:
        """Return a copy of all that the tests and the summary need."""
        mean, mean_square = self._moments.means()
        squared_error = np.maximum(mean_square - mean * mean, 0) / max(self.count - 1, 1)
        blocks = self._blocks.copy() if self._has_nulls else None
        sham = 0.0 if self._settings.is_sham(self.key.condition) else self._sham_mean()
        return TrialStats(
            count=self.count,
            mean=mean,
            squared_error=squared_error,
            epochs=tuple(self.epochs.values()),
            blocks=blocks,
            sham=sham,
        )

    @property
    def _has_nulls(self) -> bool:
        """The sham condition has none, since it can't be tested against itself."""
        return self._nulls >= self._settings.null_min and not self._settings.is_sham(self.key.condition)

    @property
    def is_testable(self) -> bool:
        """Whether there are enough null epochs, and the trials cover enough time, to test the mean."""
        return self._has_nulls and self._blocks.is_testable

    def discover(self, level: float) -> list[ActiveComponent]:
        """Start labelling the mean's further waves that are significant at this level, and return them."""
        stats = self.stats()
        waves = find_waves(stats, self.components, level, self._times)
        found = [Component(wave.name, wave.start_ms, wave.end_ms, discovered=True) for wave in waves]
        for component in found:
            self.set_component(component, self.count, stats.epochs[-1].event.due + self._times.samples(LEARNING))
        return [self.active[component.name] for component in found]


class LiveAccumulator(ErpAccumulator):
    """Renews its template and its waves as the trials come. The setting `template` says which trials make that."""

    def __init__(self, key: ErpKey, context: RunContext, axis: WaveAxis, nulls: NullPool, drift: Drift) -> None:
        settings = context.settings
        super().__init__(key, context, axis, nulls, drift, settings.kept_trials)
        last = settings.template_trials if settings.template == "last" else None
        self._template, self._refit_at = RunningMean(1, context.times.length, last), settings.warmup_trials
        self._needs_fit = False

    @property
    def template_uv(self) -> Array:
        return self._template.means()[0]

    def set_component(self, component: Component, found_at: int | None = None, since: int = 0) -> None:
        super().set_component(component, found_at, since)
        self._needs_fit |= self.count >= self._settings.warmup_trials

    def add(self, epoch: ChannelEpoch) -> None:
        super().add(epoch)
        if self._settings.template != "frozen" or self.count <= self._settings.template_trials:
            self._template.add(epoch.data[None])
        if self.count >= self._refit_at:  # each time the trials have grown by a fifth, and at least every 100
            self._refit_at = self.count + min(max(5, self.count // 5), 100)
            self._needs_fit = True

    def refit(self) -> None:
        """Fit the waves again, if a trial or a new window has called for that."""
        if self._needs_fit:
            self._needs_fit = False
            self.fit_waves()
