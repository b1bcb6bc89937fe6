"""The live pass: it labels each trial by the earlier ones, and keeps the totals that a summary is made of."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from ..context import RunContext
from ..epochs.trial import FollowUp, PartialEpoch, Status, Trial, TrialDetails, TrialListener, TrialStart
from ..inputs import Action, WindowChange
from ..results import ContrastResult, EarlyVerdict, TrialResult
from ..scoring.accumulator import LEARNING
from ..scoring.live import LiveScorer
from ..scoring.matched import LiveMatched
from ..scoring.waves import WaveAxis
from ..summaries.averages import averages_by_condition
from ..summaries.contrasts import Contrasts
from ..summaries.snapshot import Snapshot, take_snapshot
from ..summaries.totals import ConditionTotals
from ..summary import Start
from .pending import PendingTrial
from .tasks import DeferredTasks

LEAD = 0.1  # seconds before a verdict by which the work for it should be done


@dataclass(frozen=True)
class Callbacks:
    """Where the results go."""

    rows: Callable[[Sequence[TrialResult]], None]
    contrasts: Callable[[Sequence[ContrastResult]], None] = lambda _: None
    early: Callable[[EarlyVerdict], None] = lambda _: None


class LivePassProtocol(TrialListener, Protocol):
    """What a run needs of a live pass, which may be in another process. core/engine.py says when each is called."""

    def start(self, start: TrialStart) -> Iterable[int]:
        """Begin a trial, and return after how many of its samples there are windows to score for early verdicts."""
        ...

    def score_windows(self, epoch: PartialEpoch) -> None: ...

    def label(self, trial: Trial) -> None: ...

    def work(self, n_samples: int, spare: float) -> bool:
        """`n_samples` have come, and `spare` more will before a verdict is due. Returns whether work is left."""
        ...

    def obey(self, control: Action | WindowChange, n_samples: int, bads: frozenset[int]) -> None:
        """The user has done this after `n_samples`, and these channels are now marked bad."""

    def finish(self) -> None:
        """No more trials will come."""

    def snapshot(self, status: Status, sources: Sequence[str], start: Start | None) -> Snapshot: ...

    def order_snapshot(
        self, receive: Callable[[Snapshot], None], status: Status, sources: Sequence[str], start: Start | None
    ) -> None:
        """Have a snapshot sent to `receive`, within this call or a later one, without waiting for another process."""
        receive(self.snapshot(status, sources, start))


class LivePass(LivePassProtocol):
    """It sends a trial's rows before anything is learned from it. All slow work is deferred to between the labels."""

    def __init__(self, context: RunContext, emit: Callbacks) -> None:
        self._context, self._emit, self.wave_axis = context, emit, WaveAxis(context)
        # The matched detector's work has a queue of its own, so that an early verdict never waits for the learning.
        self._tasks, self._matching = (DeferredTasks(context.times.samples(LEARNING)) for _ in range(2))
        self._learned_by = 0  # the count of samples by which what is in `_tasks` must have been learned
        self._pending: dict[int, PendingTrial] = {}  # by the event's number
        self._unlearned: tuple[Trial, Sequence[TrialResult]] | None = None  # the latest trial, with its rows
        self._n_samples = 0
        self._start_averages(())

    def _start_averages(self, moved: Sequence[WindowChange]) -> None:
        self._averaged_from = self._unlearned[0].number + 1 if self._unlearned else 1
        self._matched = LiveMatched(self._context)
        self._scorer = LiveScorer(self._context, self._matched, self.wave_axis, moved)
        self.averages = averages_by_condition(self._context)
        self._totals: dict[str, ConditionTotals] = {}
        self._contrasts = Contrasts(self._scorer)

    def start(self, start: TrialStart) -> Iterable[int]:
        self._pending[start.event.number] = pending = PendingTrial(start, self._matched)
        if (start.event.sample or 0) >= self._learned_by:
            self._tasks.finish()  # they may discover a window, which this trial then has
        self._matching.finish()  # for the earlier trials, before the detector takes in what has ended since
        windows = self._scorer.components_at(start), self._contrasts.of(start.event.condition)
        self._matching.add(*pending.make_filters(*windows))
        return pending.plan_verdicts(*windows, self._emit.early) if self._context.settings.early else ()

    def score_windows(self, epoch: PartialEpoch) -> None:
        score = partial(self._pending[epoch.event.number].score_windows, epoch)
        if self._context.settings.early:
            score()
        else:
            self._matching.add(score)

    def _finish_tasks(self) -> None:
        self._matching.finish()
        self._tasks.finish()

    def _prepare(self, pending: PendingTrial) -> None:
        if not pending.prepared and not pending.start.event.reason:
            pending.prepared = True
            self._tasks.add(partial(self._scorer.prepare, pending.start))

    def _prepare_next(self, n_samples: int) -> float:
        """Get ready for the next label, if that is near. Returns how many samples will come before it."""
        pending = min(self._pending.values(), key=lambda each: each.start.event.order, default=None)
        if pending and self._context.times.is_near(pending.start.event.due, n_samples):
            self._prepare(pending)
        return pending.start.event.due - n_samples if pending else math.inf

    def label(self, trial: Trial) -> None:
        self._prepare(pending := self._pending.pop(trial.event.number))
        self._finish_tasks()
        trial, condition = replace(trial, window_scores=pending.scores), trial.event.condition
        if condition not in self._totals:
            settings = self._context.settings
            self._totals[condition] = ConditionTotals(settings, self.averages[condition], settings.kept_trials)
        self._unlearned = trial, (rows := self._scorer.rows(trial, self.averages[condition].rolling_with(trial)))
        self._emit.rows(rows)
        if contrasted := self._contrasts.add(trial):
            self._emit.contrasts(contrasted)

    def learn(self, details: TrialDetails) -> None:
        assert self._unlearned
        trial, rows = self._unlearned
        self._learned_by = trial.event.due + self._context.times.samples(LEARNING)
        self._totals[trial.event.condition].add(details)
        self._totals[trial.event.condition].count_labels(rows)
        self._tasks.add(*self._scorer.learn(trial, details.channel_epochs, rows), self._contrasts.looks)

    def follow_up(self, news: FollowUp) -> None:
        if totals := self._totals.get(news.event.condition):
            totals.follow_up(news)
            self._tasks.add(partial(self._scorer.follow_up, news))  # after the tasks that learn the trial

    def work(self, n_samples: int, spare: float) -> bool:
        new, self._n_samples = n_samples - self._n_samples, n_samples
        lead = self._context.times.samples(LEAD)
        self._matching.work(new, max(spare, lead))  # no hurry: a verdict makes its own filter, if that isn't ready
        self._tasks.work(new, self._prepare_next(n_samples) - lead)
        return bool(self._tasks or self._matching)

    def obey(self, control: Action | WindowChange, n_samples: int, bads: frozenset[int]) -> None:
        self._prepare_next(n_samples)  # as `work` has, unless this pass is in another process
        self._finish_tasks()
        if isinstance(control, WindowChange):
            self._scorer.move_window(control)
            if control.condition in self._totals:
                self._totals[control.condition].forget(control.channel, control.component)
        elif control.kind == "restart":
            self._start_averages(self._scorer.moved)
        self._matched.bads = bads

    def finish(self) -> None:
        self._finish_tasks()
        self._scorer.tests.last_look()
        self._contrasts.last_look()

    def snapshot(self, status: Status, sources: Sequence[str], start: Start | None) -> Snapshot:
        self._finish_tasks()
        return take_snapshot(status, self._scorer, self._totals, self._contrasts, sources, start, self._averaged_from)
