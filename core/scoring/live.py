"""Scoring as the trials come: each by the earlier ones only."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..arrays import Array
from ..context import RunContext
from ..epochs.trial import Onset, Remainder, Trial
from ..inputs import WindowChange
from ..results import TrialResult
from ..settings import Component
from .accumulator import ErpAccumulator, ErpKey, LiveAccumulator
from .detector import Detection, Detector, ScoringContext
from .null_pool import NullView
from .scorer import Scorer


class LiveScorer(Scorer):
    def __init__(self, context: RunContext, edits: Sequence[WindowChange] = ()) -> None:
        super().__init__(context, live=True)
        self._prepared: dict[ErpKey, dict[str, ScoringContext]] = {}
        self._beliefs: dict[tuple[str, int, str], Array] = {}
        self.edits = list(edits)

    def _new_track(self, key: ErpKey) -> ErpAccumulator:
        erp = LiveAccumulator(key, self.context, self._axis, self.pools[key.state], self._drifts[key.state])
        for edit in self.edits:
            self._apply(edit, erp)
        return erp

    def _questions(self, erp: ErpAccumulator) -> dict[str, ScoringContext]:
        if (key := erp.key) not in self._prepared:
            nulls = NullView(self.pools[erp.key.state], erp.key.pick)
            warm = erp.count >= self.context.settings.warmup_trials
            self._prepared[key] = {
                name: ScoringContext(erp, active, nulls, warm) for name, active in erp.active.items()
            }
        return self._prepared[key]

    def _ask(self, detector: Detector, trial: Trial, asked: ScoringContext) -> Detection:
        return detector.score(trial, asked)

    def _responsive(self, erp: ErpAccumulator, name: str, evidence: float) -> float:
        key, model = (erp.key.condition, erp.key.pick, name), self._responsive_model
        self._beliefs[key] = model.step(self._beliefs.get(key, model.start), evidence)
        return float(model.responding(self._beliefs[key]))

    def _tracks_at(self, onset: Onset) -> list[ErpAccumulator]:
        """Those that there are already."""
        state, rows = self.context.split(onset.state), range(len(self.context.channels))
        return [erp for row in rows if (erp := self.erps.get(ErpKey(onset.event.condition, state, row)))]

    def components_at(self, onset: Onset) -> list[Component]:
        """Those of every labelled channel, but for what a trial that hadn't ended at this onset has discovered."""
        active = [each for erp in self._tracks_at(onset) for each in erp.active.values()]
        known = [each.component for each in active if each.since <= (onset.event.sample or 0)]
        return known or [*self.context.settings.components]

    def prepare(self, onset: Onset) -> list[Callable[[], None]]:
        """Take in the null epochs of the trial that is next. The chores do what it will need of the earlier ones."""
        for null in onset.nulls:
            self._prepared.clear()
            self._drifts[self.context.split(null.state)].add(null)
            self._learn_null(null)
        warmup = self.context.settings.warmup_trials
        return [partial(self._prepare, erp) for erp in self._tracks_at(onset) if erp.count >= warmup]

    def _prepare(self, erp: ErpAccumulator) -> None:
        for asked in self._questions(erp).values():
            for detector in self.detectors.values():
                detector.prepare(asked)

    def learn(self, trial: Trial, remainder: Remainder, rows: Sequence[TrialResult]) -> list[Callable[[], None]]:
        """Take in a trial whose rows are out, channel by channel."""
        self._prepared.clear()
        self._keep_rows(trial, rows)
        for detector in self.detectors.values():
            detector.learn(trial)
        erps = self._tracks_of(trial)
        return [
            *(partial(self._learn, erp, remainder) for erp in erps),
            partial(self.tests.look_over_scalp, erps),
        ]

    def _learn(self, erp: ErpAccumulator, remainder: Remainder) -> None:
        erp.add(remainder)
        self.tests.look(erp)

    def edit(self, edit: WindowChange) -> None:
        """Raises an InputError if the window can't be used."""
        self._prepared.clear()
        for erp in self.erps.values():
            self._apply(edit, erp)
        self.edits.append(edit)  # for the states that have no track yet

    def _apply(self, edit: WindowChange, erp: ErpAccumulator) -> None:
        old = erp.active.get(edit.component)
        if old and (erp.key.condition, self.context.channels[erp.key.pick]) == (edit.condition, edit.channel):
            erp.set_component(replace(old.component, start_ms=edit.start_ms, end_ms=edit.end_ms), old.found_at)
