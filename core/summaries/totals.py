"""One condition's totals, kept alike live and in the final pass: counts, rates, and ε and TTV of every channel."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ..epochs.extractor import Epoch
from ..epochs.schedule import TrialEvent
from ..epochs.trial import Trial
from ..methods.chance import beats_chance, responded_share
from ..methods.quality import scalp_spread
from ..results import EFFICIENT, RESIDUAL, TrialResult
from ..settings import Settings
from ..signal.channel_types import site_of
from ..summary import ConditionSummary, LabelRates, Scalp, StateSummary
from .averages import ConditionAverages
from .periods import PeriodList


@dataclass
class _Tally:
    scored: int = 0
    efficient: int = 0
    with_chance: int = 0
    chance: float = 0.0
    matched: int = 0
    above_half: int = 0
    p_sum: float = 0.0


def scalp_of(epsilon: Mapping[str, float | None], faulty: Collection[str]) -> Scalp:
    """From ε by channel. Noise raises it, so the faulty are left out. Two on one electrode keep their full names."""
    epsilon = {name: value for name, value in epsilon.items() if name not in faulty}
    sites = Counter(map(site_of, epsilon))
    return scalp_spread(
        {site_of(name) if sites[site_of(name)] == 1 else name: value for name, value in epsilon.items()}
    )


class ConditionTotals:
    """For each trial: `open` its averages, make its rows, `close`; and `enter` the rows once they are settled."""

    def __init__(self, settings: Settings, averages: ConditionAverages, kept: int | None) -> None:
        self._settings, self.averages = settings, averages
        self._trials: Counter[str | None] = Counter()
        self._rejected: Counter[str | None] = Counter()
        self._reasons: Counter[str] = Counter()
        self._tallies: dict[tuple[str, str], dict[str | None, _Tally]] = defaultdict(lambda: defaultdict(_Tally))
        self._stretches: dict[tuple[str, str], PeriodList] = defaultdict(lambda: PeriodList(settings.stretch_trials))
        self._cues: deque[TrialEvent] = deque(maxlen=kept)
        self._answered_before = 0

    def close(self, trial: Trial, unlabelled: Epoch | None) -> None:
        self._trials[trial.state] += 1
        if reason := next(filter(None, trial.reasons), None):
            self._rejected[trial.state] += 1
            self._reasons[reason] += 1
        if len(self._cues) == self._cues.maxlen:
            self._answered_before += self._cues[0].rt_ms is not None
        self._cues.append(trial.event)
        self.averages.close(trial, unlabelled)

    def enter(self, rows: Iterable[TrialResult]) -> None:
        for row in rows:
            if row.label in (EFFICIENT, RESIDUAL):
                tally = self._tallies[row.channel, row.component][row.state]
                tally.scored += 1
                tally.efficient += row.label == EFFICIENT
                tally.with_chance += row.chance is not None
                tally.chance += row.chance or 0.0
                if row.matched_p is not None:
                    tally.matched += 1
                    tally.above_half += row.matched_p > 0.5
                    tally.p_sum += row.matched_p
                self._stretches[row.channel, row.component].add(row)

    def forget(self, channel: str, name: str) -> None:
        """A component's window has moved, so its rates start again."""
        self._tallies.pop((channel, name), None)

    def rate(self, channel: str, name: str, state: str | None, pooled: bool) -> LabelRates:
        """In one state, or `pooled` over all."""
        tallies = [tally for key, tally in self._tallies.get((channel, name), {}).items() if pooled or key == state]
        total = _Tally(*map(sum, zip(*(astuple(tally) for tally in tallies), strict=True)))
        efficient_rate = total.efficient / total.scored if total.scored else None
        chance_rate = total.chance / total.with_chance if total.with_chance else None
        responding = None, None, None
        if total.matched >= self._settings.rolling_min:
            responding = 1 - total.p_sum / total.matched, *responded_share(total.above_half, total.matched)
        return LabelRates(channel, name, total.scored, efficient_rate, chance_rate, *responding)

    def _responded(self, rates: Sequence[LabelRates], state: str | None) -> bool:
        """Whether `matched_p` is low in one state of a run that isn't split, allowing for all states and components."""
        level = self._settings.alpha / len(self._trials) / max(len(rates), 1)
        return any(
            beats_chance(rate.matched_auc, self._tallies[rate.channel, rate.name][state].matched, level)
            for rate in rates
            if rate.matched_auc is not None
        )

    def _state(self, state: str | None, found_in: Collection[str | None]) -> StateSummary:
        pooled = self.averages.by_state.get(state)
        epsilon, ttv = (pooled.by_channel(figure) if pooled else {} for figure in ("epsilon", "ttv"))
        rates = [self.rate(*key, state, pooled=False) for key, by_state in self._tallies.items() if state in by_state]
        responded = (
            state in found_in if self._settings.split_by_state else bool(found_in) and self._responded(rates, state)
        )
        return StateSummary(
            self._trials[state],
            self._rejected[state],
            epsilon,
            ttv,
            tuple(rates),
            responded,
            pooled and pooled.urgent.evoked(),
        )

    def summary(self, has_states: bool, found_in: Collection[str | None], faulty: Collection[str]) -> ConditionSummary:
        """All but the components, the labelled channels and the floors, which take longer."""
        epsilon = self.averages.whole.by_channel("epsilon")
        times_ms = [event.rt_ms for event in self._cues if event.rt_ms is not None]
        return ConditionSummary(
            trials=self._trials.total(),
            rejected=self._rejected.total(),
            rejections=dict(self._reasons),
            epsilon=epsilon,
            ttv=self.averages.whole.by_channel("ttv"),
            rolling_epsilon=self.averages.rolling.by_channel("epsilon"),
            rolling_ttv=self.averages.rolling.by_channel("ttv"),
            scalp=scalp_of(epsilon, faulty),
            answered=self._answered_before + len(times_ms),
            median_rt_ms=float(np.median(times_ms)) if times_ms else None,
            components=(),
            channels=(),
            states={state or "n/a": self._state(state, found_in) for state in self._trials} if has_states else {},
            stretches=tuple(stretch for found in self._stretches.values() for stretch in found.all()),
            response_found=bool(found_in),
            epsilon_floor={},
            rolling_epsilon_floor={},
        )
