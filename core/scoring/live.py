"""Scoring as the trials come, each by the earlier ones only."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ..arrays import Array
from ..context import RunContext
from ..epochs.trial import ChannelEpoch, Trial, TrialStart
from ..inputs import WindowChange
from ..results import TrialResult
from ..syntax.components import Component
from .accumulator import ErpAccumulator, ErpKey, LiveAccumulator
from .detector import Detection, Detector, ScoringContext
from .matched import LiveMatched
from .scorer import Scorer
from .waves import WaveAxis


class LiveScorer(Scorer):
    """`prepare` and `learn` return their slow parts as tasks, which must be done before the next trial's `rows`."""

    live = True

    def __init__(
        self, context: RunContext, matched: LiveMatched, axis: WaveAxis, moved: Sequence[WindowChange]
    ) -> None:
        """`moved` are the windows that the user has moved so far."""
        super().__init__(context, matched, axis)
        self._beliefs: dict[tuple[str, int, str], Array] = {}  # by condition, channel and component
        self.moved = list(moved)

    def _new_erp(self, key: ErpKey) -> ErpAccumulator:
        erp = LiveAccumulator(key, self.context, self._axis, self.pools[key.state], self._drifts[key.state])
        for change in self.moved:
            self._move(change, erp)
        return erp

    def _detect(self, detector: Detector, trial: Trial, against: ScoringContext) -> Detection | None:
        return detector.score(trial, against) if against.warm or not detector.waits_for_warmup else None

    def _responsive(self, erp: ErpAccumulator, name: str, evidence: float) -> float:
        key, model = (erp.key.condition, erp.key.pick, name), self._responsive_model
        self._beliefs[key] = model.step(self._beliefs.get(key, model.start), evidence)
        return float(model.responding(self._beliefs[key]))

    def _existing_erps(self, start: TrialStart) -> list[ErpAccumulator]:
        return list(filter(None, map(self.erps.get, self._keys(start.event.condition, start.state))))

    def components_at(self, start: TrialStart) -> list[Component]:
        """Return the components of every labelled channel, as far as they had been discovered at this onset."""
        active = [each for erp in self._existing_erps(start) for each in erp.active.values()]
        known = [each.component for each in active if each.since <= (start.event.sample or 0)]
        return known or [*self.context.settings.components]

    def prepare(self, start: TrialStart) -> list[Callable[[], None]]:
        """Take in the null epochs of the next trial to be labelled. The tasks compare them with its templates."""
        for null in start.nulls:
            self._contexts.clear()
            self._drifts[self.context.split(null.state)].add(null)
            self._learn_null(null)
        warmup = self.context.settings.warmup_trials
        return [partial(self._prepare, erp) for erp in self._existing_erps(start) if erp.count >= warmup]

    def _prepare(self, erp: ErpAccumulator) -> None:
        for against in self._scoring_contexts(erp).values():
            for detector in self.detectors.values():
                detector.prepare(against)

    def learn(
        self, trial: Trial, epochs: Mapping[int, ChannelEpoch], rows: Sequence[TrialResult]
    ) -> list[Callable[[], Sequence[Callable[[], None]] | None]]:
        """Take in a trial whose rows are out. The tasks add it to each channel's ERP, and run the due tests."""
        self._contexts.clear()
        self._keep_rows(trial, rows)
        self._learn_trial(trial)
        erps = self._erps_of(trial)
        tasks = [task for erp in erps for task in (partial(self._learn, erp, epochs.get(erp.key.pick)), erp.refit)]
        return [*tasks, partial(self.tests.look_over_scalp, erps)]

    def _learn(self, erp: ErpAccumulator, epoch: ChannelEpoch | None) -> None:
        if epoch:
            erp.add(epoch)
        self.tests.look(erp)

    def move_window(self, change: WindowChange) -> None:
        self._contexts.clear()
        for erp in self.erps.values():
            self._move(change, erp)
        self.moved.append(change)  # for the states that have no ERP yet

    def _move(self, change: WindowChange, erp: ErpAccumulator) -> None:
        old = erp.active.get(change.component)
        if old and (erp.key.condition, self.context.labelled[erp.key.pick]) == (change.condition, change.channel):
            erp.set_component(replace(old.component, start_ms=change.start_ms, end_ms=change.end_ms), old.found_at)
            erp.refit()
