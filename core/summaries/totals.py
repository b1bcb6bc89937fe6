"""One condition's totals, kept alike live and in the final pass: counts, rates, and ε and TTV of every channel."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ..arrays import Array, number
from ..epochs.analysis import Analysis
from ..epochs.cutter import Epoch
from ..epochs.grid import Grid
from ..epochs.schedule import Cue
from ..epochs.trial import Trial
from ..methods.chance import beats_chance, responded_share
from ..methods.quality import scalp_spread
from ..results import EFFICIENT, RESIDUAL, Figures, TrialResult
from ..settings import Settings
from ..signal.montage import Montage, site_of
from ..summary import ConditionSummary, Evoked, Rate, Scalp, StateSummary
from .averages import Averages
from .floors import Floors
from .stretches import StretchList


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


class Pooled:
    """Averages of all channels, in two parts so that the labelled ones can go first."""

    def __init__(self, montage: Montage, grid: Grid, settings: Settings, last: int | None = None) -> None:
        self._montage = montage
        self.urgent = Averages(montage.urgent.stop, grid, settings, last)
        self.unlabelled = Averages(montage.unlabelled.stop - montage.unlabelled.start, grid, settings, last)

    @property
    def counts(self) -> Array:
        """The accepted trials of each EEG channel."""
        return self._eeg(self.urgent.counts, self.unlabelled.counts)

    def _eeg(self, urgent: Array, unlabelled: Array, axis: int = 0) -> Array:
        return np.concatenate([urgent, unlabelled], axis).take(self._montage.eeg_rows, axis)

    def evoked(self) -> Evoked:
        urgent, unlabelled = self.urgent.evoked(), self.unlabelled.evoked()
        return Evoked(
            self._eeg(urgent.means_uv, unlabelled.means_uv),
            self._eeg(urgent.errors_uv, unlabelled.errors_uv),
            self.counts,
        )

    def kept(self) -> Array:
        parts = self.urgent.kept(), self.unlabelled.kept()
        most = max(map(len, parts))
        return self._eeg(*(np.pad(part, ((0, most - len(part)), (0, 0), (0, 0))) for part in parts), axis=1)

    def by_channel(self, figure: str) -> dict[str, float | None]:
        values = np.concatenate([getattr(part.figures, figure) for part in (self.urgent, self.unlabelled)])
        return dict(zip(self._montage.eeg_names, map(number, values[self._montage.eeg_rows]), strict=True))


class ConditionTotals:
    """For each trial: `open`, make its rows, `close`; and `enter` the rows once their labels are settled."""

    def __init__(self, analysis: Analysis, kept: int | None) -> None:
        montage, grid, settings = analysis.montage, analysis.grid, analysis.settings
        self._montage, self._settings, self._grid = montage, settings, grid
        self.floors: Floors | None = None
        self._cut, self._floors_at = 0, settings.rolling_min
        self._whole = Pooled(montage, grid, settings)
        self._rolling = Pooled(montage, grid, settings, settings.rolling_trials)
        self._by_state: dict[str | None, Pooled] = defaultdict(lambda: Pooled(montage, grid, settings))
        self._rolling_by_state: dict[str | None, Averages] = defaultdict(
            lambda: Averages(montage.urgent.stop, grid, settings, settings.rolling_trials)
        )
        self._trials: Counter[str | None] = Counter()
        self._rejected: Counter[str | None] = Counter()
        self._reasons: Counter[str] = Counter()
        self._tallies: dict[tuple[str, str], dict[str | None, _Tally]] = defaultdict(lambda: defaultdict(_Tally))
        self._stretches: dict[tuple[str, str], StretchList] = defaultdict(lambda: StretchList(settings.stretch_trials))
        self._cues: deque[Cue] = deque(maxlen=kept)
        self._answered_before = 0

    def _rolling_urgent(self, state: str | None) -> Averages:
        return self._rolling_by_state[state] if self._settings.split_by_state else self._rolling.urgent

    def open(self, trial: Trial) -> Figures:
        """The labelled channels' rolling ε and TTV, this trial included."""
        if trial.urgent:
            self._rolling_urgent(trial.state).add(trial.urgent)
        return self._rolling_urgent(trial.state).figures

    def close(self, trial: Trial, unlabelled: Epoch | None) -> None:
        split = self._settings.split_by_state
        self._trials[trial.state] += 1
        if reason := next(filter(None, trial.reasons), None):
            self._rejected[trial.state] += 1
            self._reasons[reason] += 1
        if len(self._cues) == self._cues.maxlen:
            self._answered_before += self._cues[0].rt_ms is not None
        self._cues.append(trial.cue)
        if trial.urgent and unlabelled:
            for pooled in [self._whole, *([self._by_state[trial.state]] if split or trial.state else [])]:
                pooled.urgent.add(trial.urgent)
                pooled.unlabelled.add(unlabelled)
            self._rolling.unlabelled.add(unlabelled)
            if split:
                self._rolling.urgent.add(trial.urgent)
            self._renew_floors()

    def _renew_floors(self) -> None:
        """Each time the trials have grown by half, and at least every 50."""
        self._cut += 1
        if self._cut >= self._floors_at and self._grid.quality.fits:
            self._floors_at = self._cut + min(self._cut // 2, 50)
            self.floors = Floors(self._rolling.kept(), self._rolling.counts, self._grid.quality, self._settings.seed)

    @property
    def counts(self) -> tuple[Array, Array]:
        """Each EEG channel's accepted trials: in the whole run, and in the rolling figures."""
        return self._whole.counts, self._rolling.counts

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

    def rate(self, channel: str, name: str, state: str | None, pooled: bool) -> Rate:
        """In one state, or `pooled` over all."""
        tallies = [tally for key, tally in self._tallies.get((channel, name), {}).items() if pooled or key == state]
        total = _Tally(*map(sum, zip(*(astuple(tally) for tally in tallies), strict=True)))
        efficient_rate = total.efficient / total.scored if total.scored else None
        chance_rate = total.chance / total.with_chance if total.with_chance else None
        responding = None, None, None
        if total.matched >= self._settings.rolling_min:
            responding = 1 - total.p_sum / total.matched, *responded_share(total.above_half, total.matched)
        return Rate(channel, name, total.scored, efficient_rate, chance_rate, *responding)

    def figures(self, state: str | None) -> tuple[Figures, Figures]:
        """The labelled channels' whole-run and rolling figures; with --split-by-state, those of this state."""
        return self.averages(self._settings.split_by_state, state).urgent.figures, self._rolling_urgent(state).figures

    def averages(self, split: bool, state: str | None = None) -> Pooled:
        """Of the whole run, or `split` of one state."""
        return self._by_state[state] if split else self._whole

    def means_uv(self) -> Array:
        """(EEG channels, times)."""
        return np.concatenate([self._whole.urgent.means, self._whole.unlabelled.means])[self._montage.eeg_rows]

    def _responded(self, rates: Sequence[Rate], state: str | None) -> bool:
        """Whether `matched_p` is low in one state of a run that isn't split, allowing for all states and components."""
        level = self._settings.alpha / len(self._trials) / max(len(rates), 1)
        return any(
            beats_chance(rate.matched_auc, self._tallies[rate.channel, rate.name][state].matched, level)
            for rate in rates
            if rate.matched_auc is not None
        )

    def _state(self, state: str | None, found_in: Collection[str | None]) -> StateSummary:
        pooled = self._by_state.get(state)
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
        epsilon = self._whole.by_channel("epsilon")
        times_ms = [cue.rt_ms for cue in self._cues if cue.rt_ms is not None]
        return ConditionSummary(
            trials=self._trials.total(),
            rejected=self._rejected.total(),
            rejections=dict(self._reasons),
            epsilon=epsilon,
            ttv=self._whole.by_channel("ttv"),
            rolling_epsilon=self._rolling.by_channel("epsilon"),
            rolling_ttv=self._rolling.by_channel("ttv"),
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
