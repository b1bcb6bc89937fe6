"""One condition's totals, kept alike live and in the final pass: counts, rates, and ε and TTV of every channel."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..epochs.trial import FollowUp, TrialDetails
from ..methods.chance import beats_chance, responded_share
from ..methods.quality import scalp_spread
from ..results import EFFICIENT, RESIDUAL, TrialResult
from ..settings import Settings
from ..signal.channel_types import site_of
from ..sleep.totals import SleepTotals
from ..summary import ConditionSummary, LabelRates, Scalp, StateSummary
from .averages import ConditionAverages
from .periods import PeriodList


@dataclass(kw_only=True)
class _Tally:
    """Counts of one component's scored rows in one state."""

    scored: int = 0
    efficient: int = 0
    with_chance: int = 0  # the rows that have a chance rate
    chance: float = 0.0  # and the sum of those rates
    matched: int = 0  # the rows that have a matched_p
    above_half: int = 0  # those in which it is above 0.5
    p_sum: float = 0.0


def scalp_of(epsilon: Mapping[str, float | None], faulty: Collection[str]) -> Scalp:
    """Sum ε up over the scalp. Noise raises ε, so the faulty electrodes are left out."""
    epsilon = {name: value for name, value in epsilon.items() if name not in faulty}
    sites = Counter(map(site_of, epsilon))
    # Two channels on one electrode keep their full names.
    return scalp_spread({site_of(name) if sites[site_of(name)] == 1 else name: epsilon[name] for name in epsilon})


class ConditionTotals:
    """`add` each trial, and `count_labels` once it has rows. It keeps the last `kept` reaction times, or all."""

    def __init__(self, settings: Settings, averages: ConditionAverages, kept: int | None) -> None:
        self._settings, self.averages, self._kept = settings, averages, kept or np.inf
        self._trials: Counter[str | None] = Counter()  # by state, like the next
        self._rejected: Counter[str | None] = Counter()
        self._reasons: Counter[str] = Counter()
        self._tallies: dict[tuple[str, str], dict[str | None, _Tally]] = defaultdict(lambda: defaultdict(_Tally))
        self._periods: dict[tuple[str, str], PeriodList] = defaultdict(lambda: PeriodList(settings.stretch_trials))
        self.rt_ms: dict[int, float | None] = {}  # by the event's number, oldest first
        self.sleep = defaultdict[int, SleepTotals](lambda: SleepTotals(kept))  # by labelled channel
        self._answered_before = 0  # among the trials that are no longer kept

    def add(self, details: TrialDetails) -> None:
        trial = details.trial
        self._trials[trial.state] += 1
        if reason := next(filter(None, trial.reasons), None):
            self._rejected[trial.state] += 1
            self._reasons[reason] += 1
        self.rt_ms[trial.event.number] = trial.event.rt_ms
        if len(self.rt_ms) > self._kept:
            self._answered_before += self.rt_ms.pop(next(iter(self.rt_ms))) is not None
        self.averages.add(details)

    def follow_up(self, news: FollowUp) -> None:
        if news.bands is None and news.event.number in self.rt_ms:
            self.rt_ms[news.event.number] = news.event.rt_ms
            for pick, measures in news.sleep.items():
                self.sleep[pick].add(measures)

    def count_labels(self, rows: Iterable[TrialResult]) -> None:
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
                self._periods[row.channel, row.component].add(row)

    def forget(self, channel: str, name: str) -> None:
        """Start a component's rates afresh, because its window has moved."""
        self._tallies.pop((channel, name), None)

    def rate(self, channel: str, name: str, state: str | None, pooled: bool, doubted: Collection[str]) -> LabelRates:
        """Return a component's rates in one state, or `pooled` over all. One that is `doubted` gets no matched ones."""
        tallies = [tally for key, tally in self._tallies.get((channel, name), {}).items() if pooled or key == state]
        total = _Tally(**{each.name: sum(getattr(tally, each.name) for tally in tallies) for each in fields(_Tally)})
        efficient_rate = total.efficient / total.scored if total.scored else None
        chance_rate = total.chance / total.with_chance if total.with_chance else None
        auc = share = share_low = None
        if total.matched >= self._settings.rolling_min and name not in doubted:
            auc = 1 - total.p_sum / total.matched
            share, share_low = responded_share(total.above_half, total.matched)
        return LabelRates(
            channel=channel,
            name=name,
            scored=total.scored,
            efficient_rate=efficient_rate,
            chance_rate=chance_rate,
            matched_auc=auc,
            responded_share=share,
            responded_share_low=share_low,
        )

    def _responded(self, rates: Sequence[LabelRates], state: str | None) -> bool:
        """Whether `matched_p` is low in one state of a run that isn't split, allowing for all states and components."""
        level = self._settings.alpha / len(self._trials) / max(len(rates), 1)
        return any(
            beats_chance(rate.matched_auc, self._tallies[rate.channel, rate.name][state].matched, level)
            for rate in rates
            if rate.matched_auc is not None
        )

    def _state(self, state: str | None, found_in: Collection[str | None], doubted: Collection[str]) -> StateSummary:
        own, split = self.averages.by_state.get(state), self._settings.split_by_state
        epsilon, ttv = (own.by_channel(metric, derived=True) if own else {} for metric in ("epsilon", "ttv"))
        rates = [self.rate(*key, state, False, doubted) for key, by_state in self._tallies.items() if state in by_state]
        responded = state in found_in if split else bool(found_in) and self._responded(rates, state)
        evoked = own and own.evoked(own.channel_map.labelled)
        return StateSummary(
            trials=self._trials[state],
            rejected=self._rejected[state],
            epsilon=epsilon,
            ttv=ttv,
            components=tuple(rates),
            responded=responded,
            evoked=evoked,
        )

    def summary(
        self, has_states: bool, found_in: Collection[str | None], faulty: Collection[str], doubted: Collection[str]
    ) -> ConditionSummary:
        """Sum up all but the components, the labelled channels and the floors, which take longer.

        `found_in` are the states in which a response has been found, and `faulty` the electrodes that aren't good.
        In the `doubted` components, the matched detector may be seeing an artifact.
        """
        epsilon = self.averages.whole.by_channel("epsilon")
        times_ms = [ms for ms in self.rt_ms.values() if ms is not None]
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
            states={state or "n/a": self._state(state, found_in, doubted) for state in self._trials}
            if has_states
            else {},
            stretches=tuple(period for found in self._periods.values() for period in found.all() if found_in),
            response_found=bool(found_in),
            epsilon_floor={},
            tested=False,
            doubts=(),
            sleep=(),
            rolling_epsilon_floor={},
        )
