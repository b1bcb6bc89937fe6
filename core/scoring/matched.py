"""The matched detector: did the brain respond? It uses all EEG channels, and nothing past a window's end."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from ..context import RunContext
from ..epochs.extractor import Extractor
from ..epochs.trial import NullEpoch, Onset, Trial
from ..methods.chance import Scored
from ..methods.significance import BlockSums
from ..results import EFFICIENT, RESIDUAL, WARMUP
from ..settings import Component, Settings
from .decimation import DecimatedEpochs, Decimator
from .detector import MATCHED, Detection, Detector, ScoringContext
from .matched_filter import MatchedFilter, NoiseModel, TrialFilter

ScoreKey = tuple[tuple[str, ...] | None, tuple[int, int]]  # a contrast's two conditions, and a window
_Key = tuple[str | None, str, *ScoreKey]  # after a state and a condition


class Matched(Detector):
    """Its scores are the same on every labelled channel. It learns from the trials that any of them accepts."""

    waits_for_track = False

    def __init__(self, context: RunContext, live: bool) -> None:
        super().__init__(context, live)
        settings = context.settings
        self.a_priori = settings.components
        self._axis = Decimator(context)
        self._noise_models = defaultdict[str | None, NoiseModel](lambda: NoiseModel(context))
        self._chosen = settings.template_trials if live and settings.template != "all" else None
        kept = settings.kept_trials if live else None
        self._trials = defaultdict[tuple[str | None, str], DecimatedEpochs](lambda: DecimatedEpochs(kept))
        self._templates = defaultdict(lambda: DecimatedEpochs(self._chosen)) if self._chosen else self._trials
        self._fewest = min(settings.warmup_trials, self._chosen or settings.warmup_trials) if live else 2
        self.left_out: frozenset[int] = frozenset()  # the rows that the user has marked bad
        self._filters: dict[_Key, MatchedFilter] = {}
        self._left_out_scores: dict[_Key, dict[int, float]] = defaultdict(dict)  # by onset
        self._unlearned: deque[Trial] = deque()
        self._forward = defaultdict[_Key, BlockSums](context.new_blocks)

    @classmethod
    def extractor(cls, context: RunContext) -> Extractor:
        return Extractor(Decimator(context), ahead=True)

    @classmethod
    def method(cls, settings: Settings) -> str:
        return f"It was labelled efficient if the matched detector gave it p ≤ {settings.alpha:g}."

    def _key(self, state: str | None, condition: str, component: Component, pair: Sequence[str] | None = None) -> _Key:
        return self.context.split(state), condition, *self.name(component, pair)

    def _filter(self, key: _Key) -> MatchedFilter | None:
        """None while it has too little to go by."""
        self._update(key, None)
        return self._filters[key] if self._filters[key].reference else None

    def _update(self, key: _Key, onset: int | None) -> TrialFilter | None:
        state, condition, pair, window = key
        other = pair[1] if pair else None
        if key not in self._filters:
            trials = (self._templates if other is None else self._trials)[state, condition]
            others = None if other is None else self._trials[state, other]
            self._filters[key] = MatchedFilter(
                self._noise_models[state], trials, others, window, self._axis, self.context
            )
        self._noise_models[state].leave_out(self.left_out)
        fewest = self._fewest if other is None else self.context.settings.warmup_trials
        return self._filters[key].update(fewest, onset)

    def learn_null(self, null: NullEpoch) -> None:
        """Live, they have come with their onset already."""
        if not self.live:
            self._add_null(null)

    def _add_null(self, null: NullEpoch) -> None:
        accepted = bool(null.urgent.accepted[self.context.channel_map.labelled].any())
        self._noise_models[self.context.split(null.state)].nulls.add(null.features[MATCHED], null.sample, accepted)

    def learn(self, trial: Trial) -> None:
        if trial.event.sample is None or MATCHED not in trial.features:
            return
        if not self.live:
            self._add(trial)
            return
        self._unlearned.append(trial)
        for key in {self._key(trial.state, trial.event.condition, component) for component in self.a_priori}:
            if trial.waveforms and (scored := trial.early.get(key[2:])):
                self._forward[key].add(trial.event.sample, np.array([scored.score]))

    def _add(self, trial: Trial) -> None:
        sample, stats = trial.event.sample or 0, (self.context.split(trial.state), trial.event.condition)
        self._trials[stats].add(trial.features[MATCHED], sample, bool(trial.waveforms))
        if self._chosen and trial.waveforms:
            template = self._templates[stats]
            if self.context.settings.template == "last" or len(template) < self._chosen:
                template.add(trial.features[MATCHED], sample, True)

    def catch_up(self, onset: Onset) -> None:
        """Live: take in what had ended at this onset."""
        while self._unlearned and self._unlearned[0].event.due <= (onset.event.sample or 0):
            self._add(self._unlearned.popleft())
        for null in onset.nulls:
            self._add_null(null)

    def filter_for(self, onset: Onset, name: ScoreKey) -> TrialFilter | None:
        """Live, after `catch_up`."""
        condition = name[0][0] if name[0] else onset.event.condition
        return self._update((self.context.split(onset.state), condition, *name), onset.event.sample)

    def name(self, component: Component, pair: Sequence[str] | None = None) -> ScoreKey:
        """Under which a live trial has its score in `early`."""
        return tuple(pair) if pair else None, self._axis.window(component)

    def scored(self, trial: Trial, component: Component, pair: Sequence[str] | None = None) -> Scored | None:
        """Against the null epochs; or for a `pair` of conditions, as like the first's trials against the second's."""
        if self.live:
            return trial.early.get(self.name(component, pair))
        key, sample = (
            self._key(trial.state, pair[0] if pair else trial.event.condition, component, pair),
            trial.event.sample,
        )
        if (
            sample is None
            or MATCHED not in trial.features
            or not (matched := self._filter(key))
            or not matched.reference
        ):
            return None
        if sample not in (scores := self._left_out_scores[key]):
            own = self._trials[key[0], trial.event.condition]
            scores.update(zip(own.samples.tolist(), matched.score_kept(own, False).tolist(), strict=True))
        return matched.reference.scored(scores[sample]) if np.isfinite(scores[sample]) else None

    def score(self, trial: Trial, asked: ScoringContext) -> Detection:
        if not (scored := self.scored(trial, asked.active.component)):
            return Detection(WARMUP)
        alpha = self.context.settings.alpha
        label, chance = EFFICIENT if scored.p <= alpha else RESIDUAL, int(alpha * scored.ranks + 1e-9) / scored.ranks
        return Detection(label, p=scored.p, evidence=scored.evidence, chance=chance, least_p=1 / scored.ranks)

    score_left_out = score

    def scalp_p(self, state: str | None, condition: str, component: Component) -> float | None:
        """Whether the trials resemble the ones before them, in a window that was set.

        Scores that leave one out would not do: each pair of trials is in them twice, so they err together.
        """
        key = self._key(state, condition, component)
        if not self.live and key not in self._forward and (matched := self._filter(key)):
            trials = self._trials[key[0], condition]
            for sample, score in zip(trials.samples, matched.score_kept(trials, True), strict=True):
                if np.isfinite(score):
                    self._forward[key].add(sample, np.array([score]))
        curve = self._forward[key].t_curve() if key in self._forward else None
        return curve.p(float(curve.t[0]), slice(0, 1), sides=1) if curve else None
