"""From the epocher's trials to their rows, and to the totals that a summary is made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ..context import RunContext
from ..epochs.trial import Glimpse, Listener, Onset, Remainder, Status, Trial
from ..inputs import Action, Control, WindowChange
from ..results import ContrastResult, EarlyVerdict, TrialResult
from ..scoring.live import LiveScorer
from ..settings import Component
from ..summaries.averages import ConditionAverages, averages_by_condition
from ..summaries.contrasts import Contrasts
from ..summaries.snapshot import Snapshot, take_snapshot
from ..summaries.totals import ConditionTotals
from ..summary import Start
from .pending import Pairs, PendingTrial
from .tasks import DeferredTasks

_PATIENCE = 1.0  # seconds over which the work after a label is spread, unless the next one comes sooner


@dataclass(frozen=True)
class Callbacks:
    """Where the results go."""

    rows: Callable[[Sequence[TrialResult]], None]
    contrasts: Callable[[Sequence[ContrastResult]], None] = lambda _: None
    early: Callable[[EarlyVerdict], None] = lambda _: None


class LivePassProtocol(Listener, ABC):
    """What the engine needs of a labeller, which may be in another process."""

    @abstractmethod
    def work(self, samples: int, spare: float) -> bool:
        """So many samples have come, and `spare` more will before a verdict is due. Returns whether work is left."""

    @abstractmethod
    def edit(self, edit: WindowChange) -> None:
        """Raises an InputError if the window can't be used."""

    @abstractmethod
    def finish(self) -> list[str]:
        """No more trials will come. Returns the contrasts that name a condition which had none."""

    @abstractmethod
    def snapshot(self, status: Status, sources: Sequence[str], start: Start | None) -> Snapshot: ...

    def order_snapshot(
        self, receive: Callable[[Snapshot], None], status: Status, sources: Sequence[str], start: Start | None
    ) -> None:
        """The same, without waiting for another process. It is received within this call, or a later one."""
        receive(self.snapshot(status, sources, start))


class LivePass(LivePassProtocol):
    """It tells a trial's rows before anything is learned from it. All else is a chore."""

    def __init__(self, context: RunContext, tell: Callbacks) -> None:
        self._context, self._tell = context, tell
        self._chores = DeferredTasks(context.times.samples(_PATIENCE))
        self._watches: dict[int, PendingTrial] = {}  # by the cue's number
        self._rows: Sequence[TrialResult] = ()
        self._trials = 0
        self._start_averages(())

    def _start_averages(self, edits: Sequence[WindowChange]) -> None:
        self._averaged_from = self._trials + 1
        self._scorer = LiveScorer(self._context, edits)
        self.averages: Mapping[str, ConditionAverages] = averages_by_condition(self._context)
        self._totals: dict[str, ConditionTotals] = {}
        self._contrasts = Contrasts(self._scorer)

    def work(self, samples: int, spare: float) -> bool:
        self._chores.work(samples, spare)
        return bool(self._chores)

    def on_control(self, control: Control, bads: frozenset[int]) -> None:
        self._chores.finish()
        if isinstance(control, Action) and control.kind == "restart":
            self._start_averages(self._scorer.edits)
        self._scorer.matched.left_out = bads

    def on_onset(self, onset: Onset) -> Iterable[int]:
        self._watches[onset.event.number] = watch = PendingTrial(onset, self._scorer.matched)

        def active() -> tuple[list[Component], Pairs]:
            return self._scorer.components_at(onset), self._contrasts.of(onset.event.condition)

        if not self._context.settings.early:
            self._chores.add([lambda: watch.begin(*active())])
            return ()
        self._chores.finish()  # which windows there are must be known now
        components, contrasts = active()
        self._chores.add(watch.begin(components, contrasts))
        return watch.publish(components, contrasts, self._tell.early)

    def on_glimpse(self, glimpse: Glimpse) -> None:
        self._chores.add([partial(self._watches[glimpse.event.number].look, glimpse)])
        if self._context.settings.early:
            self._chores.finish()

    def on_upcoming(self, onset: Onset) -> None:
        self._chores.add([partial(self._scorer.prepare, onset)])

    def on_trial(self, trial: Trial) -> None:
        self._chores.finish()
        self._trials, settings = trial.number, self._context.settings
        trial.early.update(self._watches.pop(trial.event.number).scores)
        if (name := trial.event.condition) not in self._totals:
            self._totals[name] = ConditionTotals(settings, self.averages[name], settings.kept_trials)
        self._rows = self._scorer.rows(trial, self.averages[name].open(trial))
        self._tell.rows(self._rows)
        if contrasted := self._contrasts.rows(trial):
            self._tell.contrasts(contrasted)

    def on_remainder(self, trial: Trial, remainder: Remainder) -> None:
        totals = self._totals[trial.event.condition]
        totals.close(trial, remainder.unlabelled)
        totals.enter(self._rows)
        self._chores.add([*self._scorer.learn(trial, remainder, self._rows), self._contrasts.looks])

    def edit(self, edit: WindowChange) -> None:
        self._chores.finish()
        self._scorer.edit(edit)
        if edit.condition in self._totals:
            self._totals[edit.condition].forget(edit.channel, edit.component)

    def finish(self) -> list[str]:
        return self._contrasts.unmatched()

    def snapshot(self, status: Status, sources: Sequence[str], start: Start | None) -> Snapshot:
        self._chores.finish()
        return take_snapshot(status, self._scorer, self._totals, self._contrasts, sources, start, self._averaged_from)
