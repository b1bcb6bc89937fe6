"""The live pass: it labels each trial by the earlier ones, and keeps the totals that a summary is made of."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..context import RunContext
from ..epochs.trial import FollowUp, Listener, PartialEpoch, Status, Trial, TrialDetails, TrialStart
from ..inputs import Action, WindowChange
from ..results import ContrastResult, EarlyVerdict, TrialResult
from ..scoring.accumulator import LEARNING
from ..scoring.live import LiveScorer
from ..scoring.matched import LiveMatched
from ..scoring.waves import WaveAxis
from ..summaries.averages import ConditionAverages, averages_by_condition, expect_by_condition
from ..summaries.contrasts import Contrasts
from ..summaries.snapshot import Snapshot, take_snapshot
from ..summaries.totals import ConditionTotals
from ..summary import Start
from .pending import PendingTrial
from .tasks import DeferredTasks, Task

_LEAD = 0.1  # seconds before a label or a verdict by which the work for it should be done


@dataclass(frozen=True)
class Callbacks:
    """Where the results go."""

    rows: Callable[[Sequence[TrialResult]], None]
    contrasts: Callable[[Sequence[ContrastResult]], None] = lambda _: None
    early: Callable[[EarlyVerdict], None] = lambda _: None


class SharedWork(NamedTuple):
    """What the live pass and the final pass would work out alike. Each of these does a trial's work only once."""

    wave_axis: WaveAxis
    averages: Mapping[str, ConditionAverages]

    @classmethod
    def of(cls, context: RunContext) -> "SharedWork":
        return cls(WaveAxis(context), averages_by_condition(context))


class LivePass(Listener):
    """It sends a trial's rows to `emit` before anything is learned from it. Models are fitted between the labels."""

    def __init__(self, context: RunContext, emit: Callbacks) -> None:
        self._context = context
        self.emit = emit
        self.shared_work = SharedWork.of(context)
        # The matched filters have a queue of their own, so that an early verdict never waits for the learning.
        self._learning = DeferredTasks(context.times.samples(LEARNING))
        self._matching = DeferredTasks(context.times.samples(LEARNING))
        self._learned_by = 0  # the count of samples by which the latest trial must have been learned
        self._pending: dict[int, PendingTrial] = {}  # by the event's number
        self._latest: tuple[Trial, Sequence[TrialResult]] | None = None  # with its rows
        self._start_averages(self.shared_work.averages, ())

    def _start_averages(self, averages: Mapping[str, ConditionAverages], moved: Sequence[WindowChange]) -> None:
        self._averaged_from = self._latest[0].number + 1 if self._latest else 1
        self._matched = LiveMatched(self._context)
        self._scorer = LiveScorer(self._context, self._matched, self.shared_work.wave_axis, moved)
        self._averages = averages
        self._totals: dict[str, ConditionTotals] = {}
        self._contrasts = Contrasts(self._scorer)

    def expect(self, trials: Sequence[Trial]) -> None:
        self._scorer.expect(trials)
        expect_by_condition(self._averages, trials)

    def start(self, start: TrialStart) -> Iterable[int]:
        """Begin a trial, and return after how many of its samples there are windows to score for early verdicts."""
        if start.event.sample is not None and start.event.sample >= self._learned_by:
            self._learning.finish()  # it may discover a window, which this trial then has
        self._matching.finish()  # for the earlier trials, before the detector takes in what has ended since
        components = self._scorer.components_at(start)
        contrasts = self._contrasts.of(start.event.condition)
        pending = self._pending[start.event.number] = PendingTrial(start, self._matched, components, contrasts)
        self._matching.add(pending.making_filters)
        return pending.plan_verdicts() if self._context.settings.early else ()

    def score_windows(self, epoch: PartialEpoch) -> None:
        for verdict in self._pending[epoch.event.number].score_windows(epoch):
            self.emit.early(verdict)

    def _finish_tasks(self) -> None:
        self._matching.finish()
        self._learning.finish()

    def label(self, trial: Trial) -> None:
        self._finish_tasks()
        pending = self._pending.pop(trial.event.number)
        trial = replace(trial, window_scores=pending.scores)
        self._scorer.add_nulls(pending.start.nulls)
        averages = self._averages[trial.event.condition]
        if trial.event.condition not in self._totals:
            settings = self._context.settings
            self._totals[trial.event.condition] = ConditionTotals(settings, averages, settings.kept_trials)
        rows = self._scorer.rows(trial, averages.rolling_with(trial))
        self._latest = trial, rows
        self.emit.rows(rows)
        if contrast_rows := self._contrasts.add(trial):
            self.emit.contrasts(contrast_rows)

    def learn(self, details: TrialDetails) -> None:
        assert self._latest
        trial, rows = self._latest
        self._learned_by = trial.event.due + self._context.times.samples(LEARNING)
        self._totals[trial.event.condition].add(details)
        self._totals[trial.event.condition].count_labels(rows)
        self._learning.add(*self._scorer.learn(trial, details, rows), self._contrasts.looks())

    def follow_up(self, news: FollowUp) -> None:
        if totals := self._totals.get(news.event.condition):
            totals.follow_up(news)
            self._learning.add(self._following_up(news))

    def _following_up(self, news: FollowUp) -> Task:
        """The scorer hears of it in its turn, since the tasks that learn the trial may still be waiting."""
        self._scorer.follow_up(news)
        yield from ()

    def work(self, new_samples: int, n_samples: int, to_next: float) -> bool:
        """Do the share of the tasks that falls to the `new_samples`, and return whether any are left.

        `n_samples` have come in all, and `to_next` more will before the next label or verdict.
        """
        lead = self._context.times.samples(_LEAD)
        next_label = min((each.start.event.due for each in self._pending.values()), default=math.inf)
        self._matching.work(new_samples, max(to_next - lead, lead))  # no hurry: a verdict makes the filter it needs
        self._learning.work(new_samples, next_label - n_samples - lead)
        return bool(self._learning or self._matching)

    def obey(self, control: Action | WindowChange, bads: frozenset[int]) -> None:
        """The user has done this, and these channels are now marked bad."""
        self._finish_tasks()
        if isinstance(control, WindowChange):
            self._scorer.move_window(control)
            if control.condition in self._totals:
                self._totals[control.condition].forget(control.channel, control.component)
        elif control.kind == "restart":
            self._start_averages(averages_by_condition(self._context), self._scorer.moved)
        self._matched.bads = bads

    def finish(self) -> None:
        self._finish_tasks()
        self._scorer.chance.last_look()
        self._contrasts.last_look()

    def snapshot(self, status: Status, sources: Sequence[str], start: Start | None) -> Snapshot:
        self._finish_tasks()
        return take_snapshot(status, self._scorer, self._totals, self._contrasts, sources, start, self._averaged_from)
