"""Gathers every trial of a run as it is cut, and labels each by all the others once the run is over."""

from collections.abc import Callable, Sequence

from ...core.context import RunContext
from ...core.epochs.trial import FollowUp, Listener, Status, Trial, TrialDetails
from ...core.labelling.live_pass import SharedWork
from ...core.results import SLEEP_COLUMNS
from ...core.scoring.leave_one_out import LeaveOneOutScorer
from ...core.summaries.averages import expect_by_condition
from ...core.summaries.contrasts import Contrasts
from ...core.summaries.estimates import summarize
from ...core.summaries.snapshot import take_snapshot
from ...core.summaries.totals import ConditionTotals
from ...core.summary import Start
from .epsilon_growth import EpsilonGrowth
from .result import FinalResult


class FinalLabeller(Listener):
    """It takes what is `shared` from a live pass that listens before it, and does that work itself otherwise."""

    def __init__(self, context: RunContext, shared: SharedWork | None) -> None:
        self._settings = context.settings
        wave_axis, self._averages = shared or SharedWork.of(context)
        self._scorer = LeaveOneOutScorer(context, wave_axis)
        self._totals: dict[str, ConditionTotals] = {}
        self._growths: dict[tuple[str, bool, str | None], EpsilonGrowth] = {}
        self._sleep: dict[tuple[int, int], tuple[float | None, ...]] = {}  # by the event's number and the channel

    def expect(self, trials: Sequence[Trial]) -> None:
        expect_by_condition(self._averages, trials)

    def learn(self, details: TrialDetails) -> None:
        trial = details.trial
        averages = self._averages[name := trial.event.condition]
        if name not in self._totals:
            self._totals[name] = ConditionTotals(self._settings, averages, None)
        self._scorer.add(details, averages.rolling_with(trial))
        self._totals[name].add(details)
        for split in (False, True) if self._settings.split_by_state else (False,):
            key = name, split, trial.state if split else None
            self._growths.setdefault(key, EpsilonGrowth(*key)).note(averages.of(split, key[2]))

    def follow_up(self, news: FollowUp) -> None:
        self._totals[news.event.condition].follow_up(news)
        self._scorer.follow_up(news)
        for pick, measures in news.sleep.items():
            self._sleep[news.event.number, pick] = tuple(getattr(measures, name) for name in SLEEP_COLUMNS)

    def result(
        self, status: Status, sources: Sequence[str], start: Start | None, progress: Callable[[float], None]
    ) -> FinalResult:
        """Label the trials and sum them up. Call it once, after the run's end. The result has no epochs yet."""
        scorer = self._scorer
        rows = scorer.label(status.window_changes, progress)
        for row in rows:
            self._totals[row.condition].count_labels([row])
        contrasts = Contrasts(scorer)
        contrast_rows = tuple(row for trial, _ in scorer.trials for row in contrasts.add(trial))
        contrasts.conclude()
        summary = summarize(take_snapshot(status, scorer, self._totals, contrasts, sources, start))
        for growth in self._growths.values():
            growth.note(self._averages[growth.condition].of(growth.split, growth.state), last=True)
        channel_map = scorer.context.channel_map
        rt_ms = {t.number: self._totals[t.event.condition].rt_ms[t.event.number] for t, _ in scorer.trials}
        numbers = {trial.event.number: trial.number for trial, _ in scorer.trials}
        return FinalResult(
            settings=self._settings,
            summary=summary,
            rows=tuple(rows),
            contrast_rows=contrast_rows,
            rt_ms={trial: ms for trial, ms in rt_ms.items() if ms is not None},
            sleep={(numbers[event], channel_map.names[pick]): own for (event, pick), own in self._sleep.items()},
            means_uv={name: self._averages[name].whole.means(channel_map.averaged) for name in self._totals},
            kinds=tuple(channel_map.kinds[pick] for pick in channel_map.averaged),
            epsilon_growth=tuple(self._growths.values()),
        )
