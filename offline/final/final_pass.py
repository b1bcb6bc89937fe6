"""The final pass: gathers every trial of a run as it is cut, and then labels them in hindsight."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ...core.epochs.epocher import Epocher
from ...core.epochs.schedule import Cue
from ...core.epochs.trial import Alarm, NullEpoch, Onset, Remainder, Trial
from ...core.events import Control, Edit
from ...core.scoring.hindsight import HindsightScorer
from ...core.summaries.contrasts import Contrasts
from ...core.summaries.estimates import summarize
from ...core.summaries.snapshot import take_snapshot
from ...core.summaries.totals import ConditionTotals
from ...core.summary import Start
from .epsilon_growth import EpsilonGrowth
from .export import EpochStore
from .result import FinalResult, Origin

Progress = Callable[[str, float], None]  # a step's name, and how much of it is done


class FinalPass:
    """Listens to an epocher, which may serve a replay's engine as well. Ask for the `result` once, after its end."""

    def __init__(
        self, epocher: Epocher, sources: Sequence[str], start: Start | None = None, origin: Origin | None = None
    ) -> None:
        self._origin = origin or Origin()
        self._epocher, self._sources, self._start = epocher, sources, start
        self._analysis = analysis = epocher.analysis
        self._scorer = HindsightScorer(analysis)
        self._totals = defaultdict[str, ConditionTotals](lambda: ConditionTotals(analysis, None))
        self._store = EpochStore(analysis)
        self._growths: dict[tuple[str, bool, str | None], EpsilonGrowth] = {}
        epocher.listeners.append(self)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the run so far."""
        return self._analysis.notices.all()

    def on_control(self, control: Control) -> None:
        if isinstance(control, Edit):
            self._scorer.edit(control)

    def on_onset(self, onset: Onset) -> Iterable[Alarm]:
        return ()

    def on_null(self, null: NullEpoch) -> None:
        self._scorer.add_null(null)

    def on_upcoming(self, cue: Cue, state: str | None) -> None:
        """Nothing needs preparing here."""

    def on_trial(self, trial: Trial) -> None:
        """Nothing is urgent here."""

    def on_remainder(self, trial: Trial, remainder: Remainder) -> None:
        totals = self._totals[trial.cue.condition]
        self._scorer.add(trial, remainder, totals.open(trial))
        totals.close(trial, remainder.unlabelled)
        self._store.add(trial, remainder.unlabelled)
        for split in (False, True) if self._analysis.settings.split_by_state else (False,):
            key = trial.cue.condition, split, trial.state if split else None
            self._growths.setdefault(key, EpsilonGrowth(*key)).note(totals.averages(split, key[2]))

    def result(self, progress: Progress = lambda *_: None) -> FinalResult:
        with threadpool_limits(1):
            return self._result(progress)

    def _result(self, progress: Progress) -> FinalResult:
        scorer = self._scorer
        rows = scorer.label(lambda done: progress("Labelling in hindsight", done))
        for row in rows:
            self._totals[row.condition].enter([row])
        contrasts = Contrasts(scorer)
        contrast_rows = tuple(row for trial, _ in scorer.trials for row in contrasts.rows(trial))
        contrasts.conclude()
        summary = summarize(take_snapshot(self._epocher, scorer, self._totals, contrasts, self._sources, self._start))
        for growth in self._growths.values():
            growth.note(self._totals[growth.condition].averages(growth.split, growth.state), last=True)
        return FinalResult(
            self._analysis.settings,
            replace(summary, warnings=(*summary.warnings, *self._store.warnings)),
            tuple(rows),
            contrast_rows,
            {trial.number: trial.cue.rt_ms for trial, _ in scorer.trials if trial.cue.rt_ms is not None},
            self._store.finished(),
            {name: totals.means_uv() for name, totals in self._totals.items()},
            tuple(self._growths.values()),
            self._origin,
        )
