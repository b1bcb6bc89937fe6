"""What is learned, trial by trial, about one condition's ERP on one labelled channel."""

import bisect
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from ..buffer import RunningMean
from ..context import RunContext
from ..epochs.trial import ChannelEpoch, FollowUp
from ..methods.regression import WaveMeasure
from ..results import TrialResult
from ..syntax.components import Component
from .discovery import TrialStats, find_waves
from .null_pool import NullSample
from .waves import WaveAxis, WaveEstimator

if TYPE_CHECKING:
    from .chance import Chance

LEARNING = 1.0  # seconds after a label by which all has been learned from its trial, unless another comes sooner
_STACK = 64  # trials that the final pass measures at a time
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


class TrialStack(NamedTuple):
    """Accepted trials of one ERP that are measured together."""

    numbers: list[int]
    waveforms: Array  # (trials, times)
    templates: Array  # (trials, times): what each is compared with, which holds nothing of the trial itself


class ErpAccumulator(ABC):
    """Sums the accepted trials. It also keeps the last `kept` of them singly with their rows, or else all."""

    def __init__(self, key: ErpKey, context: RunContext, axis: WaveAxis, chance: "Chance", kept: int | None) -> None:
        self.key = key
        self._times = context.times
        self._settings = context.settings
        self._chance = chance
        self._measures: dict[str, dict[int, WaveMeasure | None]] = {}  # of the trials to come, by component and number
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

    @abstractmethod
    def stack_from(self, number: int) -> TrialStack:
        """Return the trial with this number, and as many of those after it as can be measured now."""

    def nulls(self, newest: int = 0, times: slice = slice(None)) -> NullSample:
        """Return these `times` of the accepted null epochs on its channel and in its state, or of the `newest` few."""
        return self._chance.pools[self.key.state].sample(self.key.pick, newest, times)

    def measure(self, number: int, name: str) -> WaveMeasure | None:
        """Measure a component's wave in a trial, unless the mean has none that can be measured soundly."""
        if number not in self._measures.get(name, ()):
            stack = self.stack_from(number)
            self._measures[name] = dict(zip(stack.numbers, self.waves.measure(stack.waveforms, name), strict=True))
        return self._measures[name].pop(number)

    def set_component(self, component: Component, found_at: int | None = None, since: int = 0) -> None:
        """Label this component from now on, in place of any of the same name."""
        self.active[component.name] = ActiveComponent(component, found_at, True, since)

    def add(self, epoch: ChannelEpoch) -> None:
        self.waves.learn(epoch)
        self.epochs[epoch.event.number] = epoch
        if len(self.epochs) > (self.rows.maxlen or np.inf):
            del self.epochs[next(iter(self.epochs))]
        drift = self._chance.drifts[self.key.state]
        nulls, null_sum, self._last_null = drift.between(self._last_null, epoch.sample, self.key.pick)
        self._blocks.add(epoch.sample, epoch.data, nulls, null_sum)
        self._nulls += nulls
        self._moments.add(np.array([epoch.data, epoch.data * epoch.data]))

    def follow_up(self, news: FollowUp) -> None:
        """Put a newer version in the place of a kept trial."""
        if epoch := self.epochs.get(news.event.number):
            change = {"event": news.event} if news.bands is None else {"bands": news.bands.get(self.key.pick)}
            self.epochs[news.event.number] = replace(epoch, **change)

    def fit_waves(self) -> None:
        noise = self.nulls(_NOISE_EPOCHS).data - self._chance.waves(self.key.state, self.key.pick)
        self.waves.fit(self.template_uv, self.components, noise)
        self._measures.clear()

    def stats(self) -> TrialStats:
        """Return a copy of all that the tests and the summary need."""
        mean, mean_square = self._moments.means()
        squared_error = np.maximum(mean_square - mean * mean, 0) / max(self.count - 1, 1)
        blocks = self._blocks.copy() if self._has_nulls else None
        by_chance = 0.0 if self._is_chance else self._chance.waves(self.key.state, self.key.pick)
        return TrialStats(
            count=self.count,
            mean=mean,
            squared_error=squared_error,
            epochs=tuple(self.epochs.values()),
            blocks=blocks,
            by_chance=by_chance,
        )

    @property
    def _is_chance(self) -> bool:
        return self._chance.stands_for_chance(self.key.condition)

    @property
    def _has_nulls(self) -> bool:
        return self._nulls >= self._settings.null_min and not self._is_chance

    @property
    def why_no_nulls(self) -> str | None:
        """Why its mean can't be compared with chance, if it can't."""
        if self._is_chance:
            return "it is the sham"
        return None if self._has_nulls else f"there are fewer than {self._settings.null_min} {self._chance.name}"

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


class LeaveOneOutAccumulator(ErpAccumulator):
    """Has all of a run's trials before any is measured. A trial's template is the mean of the others."""

    def __init__(self, key: ErpKey, context: RunContext, axis: WaveAxis, chance: "Chance") -> None:
        super().__init__(key, context, axis, chance, None)
        self._numbers: list[int] = []
        self._waveforms: list[Array] = []

    def add(self, epoch: ChannelEpoch) -> None:
        super().add(epoch)
        self._numbers.append(epoch.number)
        self._waveforms.append(epoch.data)

    def stack_from(self, number: int) -> TrialStack:
        first = bisect.bisect_left(self._numbers, number)
        chosen = slice(first, first + _STACK)
        waveforms = np.array(self._waveforms[chosen])
        templates = (self.template_uv * self.count - waveforms) / max(self.count - 1, 1)
        return TrialStack(self._numbers[chosen], waveforms, templates)

    def stacks(self) -> Iterator[TrialStack]:
        """Yield all trials."""
        return map(self.stack_from, self._numbers[::_STACK])


class LiveAccumulator(ErpAccumulator):
    """`expect` each trial before it is measured, and `add` it afterwards. Its template is made of earlier trials.

    The setting `template` says of which.
    """

    def __init__(self, key: ErpKey, context: RunContext, axis: WaveAxis, chance: "Chance") -> None:
        settings = context.settings
        super().__init__(key, context, axis, chance, settings.kept_trials)
        last = settings.template_trials if settings.template == "last" else None
        self._running = RunningMean(1, context.times.length, last)  # it has the expected trials too
        self.expected: dict[int, tuple[Array, Array]] = {}  # by number: the waveform, and the template before it
        self._refit_at = settings.warmup_trials
        self._needs_fit = False

    @property
    def template_uv(self) -> Array:
        """The template of the trials that have been added."""
        for _, template in self.expected.values():
            return template
        return self._running.means()[0]

    def expect(self, number: int, waveform: Array) -> None:
        self.expected[number] = waveform, self._running.means()[0]
        if self._settings.template != "frozen" or self._running.counts[0] < self._settings.template_trials:
            self._running.add(waveform[None])

    def stack_from(self, number: int) -> TrialStack:
        """The earlier trials have all been added by now, so this one is the first that is expected."""
        waveforms, templates = zip(*self.expected.values(), strict=True)
        return TrialStack(list(self.expected), np.array(waveforms), np.array(templates))

    def set_component(self, component: Component, found_at: int | None = None, since: int = 0) -> None:
        super().set_component(component, found_at, since)
        self._needs_fit |= self.count >= self._settings.warmup_trials

    def add(self, epoch: ChannelEpoch) -> None:
        super().add(epoch)
        del self.expected[epoch.number]
        if self.count >= self._refit_at:  # each time the trials have grown by a fifth, and at least every 100
            self._refit_at = self.count + min(max(5, self.count // 5), 100)
            self._needs_fit = True

    def refit(self) -> None:
        """Fit the waves again, if a trial or a new window has called for that."""
        if self._needs_fit:
            self._needs_fit = False
            self.fit_waves()
