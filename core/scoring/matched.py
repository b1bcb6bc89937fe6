"""The matched detector: did the brain respond? It uses all EEG channels, and nothing past a window's end."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from ..epochs.analysis import Analysis
from ..epochs.cutter import Extractor
from ..epochs.trial import NullEpoch, Onset, Trial
from ..methods.chance import Scored
from ..methods.significance import BlockSums
from ..results import EFFICIENT, RESIDUAL, WARMUP
from ..settings import Component, Settings
from .detector import MATCHED, Detector, Question, Verdict
from .matched_filter import Background, MatchedFilter, TrialFilter
from .patterns import PatternAxis, Patterns

Name = tuple[tuple[str, ...] | None, tuple[int, int]]  # a contrast's two conditions, and a window
_Key = tuple[str | None, str, *Name]  # after a state and a condition


class Matched(Detector):
    """Its scores are the same on every labelled channel. It learns from the trials that any of them accepts."""

    waits_for_track = False

    def __init__(self, analysis: Analysis, live: bool) -> None:
        super().__init__(analysis, live)
        settings = analysis.settings
        self.as_set = settings.components
        self._axis = PatternAxis(analysis)
        self._backgrounds = defaultdict[str | None, Background](lambda: Background(analysis))
        self._chosen = settings.template_trials if live and settings.template != "all" else None
        kept = settings.kept_trials if live else None
        self._trials = defaultdict[tuple[str | None, str], Patterns](lambda: Patterns(kept))
        self._templates = defaultdict(lambda: Patterns(self._chosen)) if self._chosen else self._trials
        self._fewest = min(settings.warmup_trials, self._chosen or settings.warmup_trials) if live else 2
        self.left_out: frozenset[int] = frozenset()  # the rows that the user has marked bad
        self._filters: dict[_Key, MatchedFilter] = {}
        self._left_out_scores: dict[_Key, dict[int, float]] = defaultdict(dict)  # by onset
        self._unlearned: deque[Trial] = deque()
        self._forward = defaultdict[_Key, BlockSums](analysis.new_blocks)

    @classmethod
    def extractor(cls, analysis: Analysis) -> Extractor:
        return Extractor(PatternAxis(analysis), ahead=True)

    @classmethod
    def method(cls, settings: Settings) -> str:
        return f"It was labelled efficient if the matched detector gave it p ≤ {settings.alpha:g}."

    def _key(self, state: str | None, condition: str, component: Component, pair: Sequence[str] | None = None) -> _Key:
        return self.analysis.split(state), condition, *self.name(component, pair)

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
                self._backgrounds[state], trials, others, window, self._axis, self.analysis
            )
        self._backgrounds[state].leave_out(self.left_out)
        fewest = self._fewest if other is None else self.analysis.settings.warmup_trials
        return self._filters[key].update(fewest, onset)

    def learn_null(self, null: NullEpoch) -> None:
        """Live, they have come with their onset already."""
        if not self.live:
            self._add_null(null)

    def _add_null(self, null: NullEpoch) -> None:
        accepted = bool(null.urgent.accepted[self.analysis.montage.labelled].any())
        self._backgrounds[self.analysis.split(null.state)].nulls.add(null.features[MATCHED], null.sample, accepted)

    def learn(self, trial: Trial) -> None:
        if trial.cue.sample is None or MATCHED not in trial.features:
            return
        if not self.live:
            self._add(trial)
            return
        self._unlearned.append(trial)
        for key in {self._key(trial.state, trial.cue.condition, component) for component in self.as_set}:
            if trial.waveforms and (scored := trial.early.get(key[2:])):
                self._forward[key].add(trial.cue.sample, np.array([scored.score]))

    def _add(self, trial: Trial) -> None:
        sample, group = trial.cue.sample or 0, (self.analysis.split(trial.state), trial.cue.condition)
        self._trials[group].add(trial.features[MATCHED], sample, bool(trial.waveforms))
        if self._chosen and trial.waveforms:
            template = self._templates[group]
            if self.analysis.settings.template == "last" or len(template) < self._chosen:
                template.add(trial.features[MATCHED], sample, True)

    def catch_up(self, onset: Onset) -> None:
        """Live: take in what had ended at this onset."""
        while self._unlearned and self._unlearned[0].cue.due <= (onset.cue.sample or 0):
            self._add(self._unlearned.popleft())
        for null in onset.nulls:
            self._add_null(null)

    def filter_for(self, onset: Onset, name: Name) -> TrialFilter | None:
        """Live, after `catch_up`."""
        condition = name[0][0] if name[0] else onset.cue.condition
        return self._update((self.analysis.split(onset.state), condition, *name), onset.cue.sample)

    def name(self, component: Component, pair: Sequence[str] | None = None) -> Name:
        """Under which a live trial has its score in `early`."""
        return tuple(pair) if pair else None, self._axis.window(component)

    def scored(self, trial: Trial, component: Component, pair: Sequence[str] | None = None) -> Scored | None:
        """Against the null epochs; or for a `pair` of conditions, as like the first's trials against the second's."""
        if self.live:
            return trial.early.get(self.name(component, pair))
        key, sample = (
            self._key(trial.state, pair[0] if pair else trial.cue.condition, component, pair),
            trial.cue.sample,
        )
        if (
            sample is None
            or MATCHED not in trial.features
            or not (matched := self._filter(key))
            or not matched.reference
        ):
            return None
        if sample not in (scores := self._left_out_scores[key]):
            own = self._trials[key[0], trial.cue.condition]
            scores.update(zip(own.samples.tolist(), matched.score_kept(own, False).tolist(), strict=True))
        return matched.reference.scored(scores[sample]) if np.isfinite(scores[sample]) else None

    def score(self, trial: Trial, question: Question) -> Verdict:
        if not (scored := self.scored(trial, question.followed.component)):
            return Verdict(WARMUP)
        alpha = self.analysis.settings.alpha
        label, chance = EFFICIENT if scored.p <= alpha else RESIDUAL, int(alpha * scored.ranks + 1e-9) / scored.ranks
        return Verdict(label, p=scored.p, evidence=scored.evidence, chance=chance, least_p=1 / scored.ranks)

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
