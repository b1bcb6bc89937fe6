"""Gathers every trial of a run as it is cut, and then labels them in hindsight."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

from ...core.context import RunContext
from ...core.epochs.trial import Listener, Onset, Remainder, Status, Trial
from ...core.inputs import Control, WindowChange
from ...core.results import TrialResult
from ...core.scoring.leave_one_out import LeaveOneOutScorer
from ...core.summaries.averages import ConditionAverages, averages_by_condition
from ...core.summaries.contrasts import Contrasts
from ...core.summaries.estimates import summarize
from ...core.summaries.snapshot import take_snapshot
from ...core.summaries.totals import ConditionTotals
from ...core.summary import Start
from .epsilon_growth import EpsilonGrowth
from .result import FinalResult


class Concluding(ABC):
    """What the final pass needs of `Hindsight`, which may be in another process."""

    @abstractmethod
    def result(
        self, status: Status, sources: Sequence[str], start: Start | None, progress: Callable[[float], None]
    ) -> FinalResult:
        """Once, after the run's end. It has no epochs and no origin yet."""


class Hindsight(Listener, Concluding):
    def __init__(self, context: RunContext, averages: Mapping[str, ConditionAverages] | None = None) -> None:
        """`averages` are those of a labeller that listens before it, from the same first trial."""
        self._settings, self._scorer = context.settings, LeaveOneOutScorer(context)
        self._averages = averages_by_condition(context) if averages is None else averages
        self._totals: dict[str, ConditionTotals] = {}
        self._growths: dict[tuple[str, bool, str | None], EpsilonGrowth] = {}
        self._rows: list[TrialResult] | None = None

    def on_control(self, control: Control, bads: frozenset[int]) -> None:
        self._scorer.bads = bads
        if isinstance(control, WindowChange):
            self._scorer.edit(control)

    def on_upcoming(self, onset: Onset) -> None:
        for null in onset.nulls:
            self._scorer.add_null(null)

    def on_remainder(self, trial: Trial, remainder: Remainder) -> None:
        averages = self._averages[name := trial.event.condition]
        if name not in self._totals:
            self._totals[name] = ConditionTotals(self._settings, averages, None)
        self._scorer.add(trial, remainder, averages.open(trial))
        self._totals[name].close(trial, remainder.unlabelled)
        for split in (False, True) if self._settings.split_by_state else (False,):
            key = name, split, trial.state if split else None
            self._growths.setdefault(key, EpsilonGrowth(*key)).note(averages.of(split, key[2]))

    def label(self, progress: Callable[[float], None]) -> list[TrialResult]:
        """The slow part of `result`, which can be done beforehand."""
        if self._rows is None:
            self._rows = self._scorer.label(progress)
        return self._rows

    def result(
        self, status: Status, sources: Sequence[str], start: Start | None, progress: Callable[[float], None]
    ) -> FinalResult:
        scorer, rows = self._scorer, self.label(progress)
        for row in rows:
            self._totals[row.condition].enter([row])
        contrasts = Contrasts(scorer)
        contrast_rows = tuple(row for trial, _ in scorer.trials for row in contrasts.rows(trial))
        contrasts.conclude()
        summary = summarize(take_snapshot(status, scorer, self._totals, contrasts, sources, start))
        for growth in self._growths.values():
            growth.note(self._averages[growth.condition].of(growth.split, growth.state), last=True)
        return FinalResult(
            self._settings,
            summary,
            tuple(rows),
            contrast_rows,
            {trial.number: trial.event.rt_ms for trial, _ in scorer.trials if trial.event.rt_ms is not None},
            {name: self._averages[name].means_uv() for name in self._totals},
            tuple(self._growths.values()),
        )
