"""The engine: samples and markers in, labels out. Live and replay differ only in who calls it."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from .epochs.analysis import Analysis
from .epochs.epocher import Epocher
from .epochs.schedule import Cue
from .epochs.trial import Alarm, NullEpoch, Onset, Remainder, Trial
from .errors import InputError
from .events import Control, Edit, Event, Layout
from .notices import Notices
from .results import ContrastResult, EarlyVerdict, TrialResult
from .scoring.detector import extractors
from .scoring.early import early_alarms
from .scoring.live import LiveScorer
from .settings import Settings
from .summaries.contrasts import Contrasts
from .summaries.snapshot import Snapshot, take_snapshot
from .summaries.totals import ConditionTotals
from .summary import Start


class Engine:
    """Cut, score, tell, learn. `tell` gets each trial's rows before anything is learned from it."""

    def __init__(
        self,
        layout: Layout,
        settings: Settings,
        notices: Notices,
        tell: Callable[[Sequence[TrialResult]], None],
        tell_contrasts: Callable[[Sequence[ContrastResult]], None] = lambda _: None,
        tell_early: Callable[[EarlyVerdict], None] = lambda _: None,
    ) -> None:
        self.analysis = analysis = Analysis.of(layout, settings, notices)
        self.epocher = Epocher(analysis, extractors(analysis))
        self.epocher.listeners.append(self)
        self._tell, self._tell_contrasts, self._rows = tell, tell_contrasts, []
        self._tell_early, self._trials = tell_early, 0
        self._start_averages(())

    def _start_averages(self, edits: Sequence[Edit]) -> None:
        analysis, self._averaged_from = self.analysis, self._trials + 1
        self._scorer = LiveScorer(analysis, edits)
        self._totals = defaultdict[str, ConditionTotals](
            lambda: ConditionTotals(analysis, analysis.settings.kept_trials)
        )
        self._contrasts = Contrasts(self._scorer)

    def feed(self, event: Event) -> None:
        self.epocher.feed(event)

    def on_control(self, control: Control) -> None:
        if isinstance(control, Edit):
            self._edit(control)
        elif control.kind == "restart":
            self._start_averages(self._scorer.edits)
        self._scorer.matched.left_out = self.analysis.journal.bad_rows

    def on_onset(self, onset: Onset) -> list[Alarm]:
        components, contrasts = self._scorer.components_at(onset), self._contrasts.of(onset.cue.condition)
        alarms = self._scorer.matched.begin(onset, components, filter(None, contrasts.values()))
        if self.analysis.settings.early:
            alarms += early_alarms(onset, components, contrasts, self._scorer.matched, self._tell_early)
        return alarms

    def on_null(self, null: NullEpoch) -> None:
        self._scorer.learn_null(null)

    def on_upcoming(self, cue: Cue, state: str | None) -> None:
        self._scorer.prepare(cue.condition, state)

    def on_trial(self, trial: Trial) -> None:
        self._trials = trial.number
        rolling = self._totals[trial.cue.condition].open(trial)
        self._rows = self._scorer.rows(trial, rolling)
        self._tell(self._rows)
        if contrasted := self._contrasts.rows(trial):
            self._tell_contrasts(contrasted)

    def on_remainder(self, trial: Trial, remainder: Remainder) -> None:
        totals = self._totals[trial.cue.condition]
        totals.close(trial, remainder.unlabelled)
        totals.enter(self._rows)
        self._scorer.learn(trial, remainder, self._rows)
        self._contrasts.look()

    def prepare(self) -> None:
        """Use a free moment on the next trial, so that little is left when its last sample comes."""
        self.epocher.prepare()

    def finish(self) -> None:
        self.epocher.finish()
        self.epocher.schedule.report_unmatched()
        for name in self._contrasts.unmatched():
            self.analysis.notices.add(f'--contrast "{name}" does not name two conditions that had trials.')
        if not self._trials:
            self.analysis.notices.add("There was no marker to analyse, so there are no trials.")

    def snapshot(self, sources: Sequence[str] = (), start: Start | None = None) -> Snapshot:
        return take_snapshot(
            self.epocher, self._scorer, self._totals, self._contrasts, sources, start, self._averaged_from
        )

    def _edit(self, edit: Edit) -> None:
        try:
            self._scorer.edit(edit)
        except InputError as error:
            self.analysis.notices.add(f"The window was not changed. {error}")
            return
        if edit.condition in self._totals:
            self._totals[edit.condition].forget(edit.channel, edit.component)
        self.analysis.notices.add(
            f"{edit.component} of {edit.condition} on {edit.channel} was moved to {edit.start_ms:g}–{edit.end_ms:g} ms "
            f"at {self.epocher.signal.count / self.analysis.grid.rate_hz:.1f} s. Its rates count from there."
        )
