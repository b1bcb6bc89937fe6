"""Scoring as the trials come, each by the earlier ones only."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..arrays import Array
from ..context import RunContext
from ..epochs.trial import ChannelEpoch, NullEpoch, Trial, TrialDetails, TrialStart
from ..inputs import WindowChange
from ..results import RollingMetrics, TrialResult
from ..syntax.components import Component
from .accumulator import ErpAccumulator, ErpKey, LiveAccumulator
from .detector import Detection, Detector, ScoringContext
from .matched import LiveMatched
from .scorer import Scorer
from .waves import WaveAxis


class LiveScorer(Scorer):
    """`expect` a stack of trials, and then ask for each one's `rows` and `learn` it, in turn."""

    live = True

    def __init__(
        self, context: RunContext, matched: LiveMatched, axis: WaveAxis, moved: Sequence[WindowChange]
    ) -> None:
        """`moved` are the windows that the user has moved so far."""
        super().__init__(context, matched, axis)
        self._beliefs: dict[tuple[str, int, str], Array] = {}  # by condition, channel and component
        self._stack: Sequence[Trial] = ()
        self.moved = list(moved)

    def _new_erp(self, key: ErpKey) -> ErpAccumulator:
        erp = LiveAccumulator(key, self.context, self._axis, self.chance)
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
        onset = start.event.sample
        known = [each.component for each in active if not each.since or (onset is not None and each.since <= onset)]
        return known or [*self.context.settings.components]

    def _live_erps(self, trial: Trial) -> list[LiveAccumulator]:
        return [erp for erp in self._erps_of(trial) if isinstance(erp, LiveAccumulator)]

    def expect(self, trials: Sequence[Trial]) -> None:
        self._stack = trials

    def add_nulls(self, nulls: Sequence[NullEpoch]) -> None:
        """Take in the null epochs of the trial whose rows are next."""
        for null in nulls:
            self.chance.drifts[self.context.split(null.state)].add(null.epoch)
            self._learn_null(null)

    def rows(self, trial: Trial, rolling: RollingMetrics) -> list[TrialResult]:
        """An ERP is shown all its trials in the stack when the first has its turn, so that it measures them at once."""
        for erp in self._live_erps(trial):
            condition, state, pick = erp.key
            if pick in trial.waveforms and trial.number not in erp.expected:
                for each in self._stack:
                    is_own = (each.event.condition, self.context.split(each.state)) == (condition, state)
                    if is_own and pick in each.waveforms:
                        erp.expect(each.number, each.waveforms[pick])
        return super().rows(trial, rolling)

    def learn(self, trial: Trial, details: TrialDetails, rows: Sequence[TrialResult]) -> list[Iterator[None]]:
        """Take in a trial whose rows are out. Returns tasks that must be done before the next trial's `rows`."""
        self._keep_rows(trial, rows)
        self._learn_trial(trial)
        erps = self._live_erps(trial)
        return [*(self._renewing(erp, details.channel_epochs.get(erp.key.pick)) for erp in erps), self._looking(erps)]

    def _renewing(self, erp: LiveAccumulator, epoch: ChannelEpoch | None) -> Iterator[None]:
        """Add a trial to an ERP that accepts it, and then run the tests and renew the models that are due."""
        if epoch:
            erp.add(epoch)
        self.tests.look(erp)
        yield
        erp.refit()
        yield
        for name in erp.active:
            against = self._against(erp, name)
            for detector in self.detectors.values():
                if against.warm:
                    detector.renew(against)

    def _looking(self, erps: Sequence[ErpAccumulator]) -> Iterator[None]:
        """Test over the scalp if that is due, once these ERPs have taken their trial in."""
        condition, state, _ = erps[0].key
        yield from self.chance.look(condition, state, max(erp.count for erp in erps))

    def move_window(self, change: WindowChange) -> None:
        for erp in self.erps.values():
            assert isinstance(erp, LiveAccumulator)
            self._move(change, erp)
        self.moved.append(change)  # for the states that have no ERP yet

    def _move(self, change: WindowChange, erp: LiveAccumulator) -> None:
        old = erp.active.get(change.component)
        if old and (erp.key.condition, self.context.labelled[erp.key.pick]) == (change.condition, change.channel):
            erp.set_component(replace(old.component, start_ms=change.start_ms, end_ms=change.end_ms), old.found_at)
            erp.refit()
