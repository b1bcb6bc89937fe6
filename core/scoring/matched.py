"""The matched detector: did the brain respond? It uses all EEG channels, and nothing past a window's end."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..epochs.analysis import Analysis
from ..epochs.cutter import Extractor
from ..epochs.trial import NullEpoch, Trial
from ..methods.chance import against_chance
from ..methods.significance import BlockSums
from ..results import EFFICIENT, RESIDUAL, WARMUP
from ..settings import Component, Settings
from .detector import MATCHED, Detector, Question, Verdict
from .matched_filter import Background, MatchedFilter
from .patterns import PatternAxis, Patterns

_Key = tuple[
    str | None, str, str | None, tuple[int, int]
]  # state, condition, the one that it is contrasted with, window


class Matched(Detector):
    """Its scores are the same on every labelled channel. It learns from the trials that any of them accepts."""

    def __init__(self, analysis: Analysis, live: bool) -> None:
        super().__init__(analysis, live)
        settings = analysis.settings
        self._axis = PatternAxis(analysis)
        self._backgrounds = defaultdict[str | None, Background](lambda: Background(analysis))
        self._chosen = settings.template_trials if live and settings.template != "all" else None
        kept = settings.kept_trials if live else None
        self._trials = defaultdict[tuple[str | None, str], Patterns](lambda: Patterns(kept))
        self._templates = defaultdict(lambda: Patterns(self._chosen)) if self._chosen else self._trials
        self._fewest = min(settings.warmup_trials, self._chosen or settings.warmup_trials) if live else 2
        self.left_out: frozenset[int] = frozenset()  # the rows that the user has marked bad
        self._filters: dict[_Key, MatchedFilter] = {}
        self._scores: dict[_Key, dict[int, float]] = defaultdict(dict)  # by onset: live, of the trial at hand
        self._forward = defaultdict[_Key, BlockSums](analysis.new_blocks)

    @classmethod
    def extractor(cls, analysis: Analysis) -> Extractor:
        axis = PatternAxis(analysis)
        return Extractor(axis, axis.after)

    @classmethod
    def method(cls, settings: Settings) -> str:
        return f"It was labelled efficient if the matched detector gave it p ≤ {settings.alpha:g}."

    def _key(self, state: str | None, condition: str, component: Component, other: str | None = None) -> _Key:
        return self.analysis.split(state), condition, other, self._axis.window(component)

    def _filter(self, key: _Key) -> MatchedFilter | None:
        """None while it has too little to go by."""
        state, condition, other, window = key
        if key not in self._filters:
            trials = (self._templates if other is None else self._trials)[state, condition]
            others = None if other is None else self._trials[state, other]
            self._filters[key] = MatchedFilter(
                self._backgrounds[state], trials, others, window, self._axis, self.analysis
            )
        self._backgrounds[state].leave_out(self.left_out)
        fewest = self._fewest if other is None else self.analysis.settings.warmup_trials
        return self._filters[key] if self._filters[key].update(fewest) else None

    def _score(self, trial: Trial, key: _Key) -> tuple[float, Array] | None:
        """The trial's score, and the reference's."""
        sample, scores = trial.cue.sample, self._scores[key]
        if sample is None or MATCHED not in trial.features or not (matched := self._filter(key)):
            return None
        if sample not in scores and self.live:
            scores[sample] = float(matched.score(trial.features[MATCHED][None], np.array([sample]), True)[0])
        elif sample not in scores:
            own = self._trials[key[0], trial.cue.condition]
            scores.update(zip(own.samples.tolist(), matched.score_kept(own, False).tolist(), strict=True))
        return (scores[sample], matched.reference_scores) if np.isfinite(scores[sample]) else None

    def learn_null(self, null: NullEpoch) -> None:
        accepted = bool(null.urgent.accepted[self.analysis.montage.labelled].any())
        self._backgrounds[self.analysis.split(null.state)].nulls.add(null.features[MATCHED], null.sample, accepted)

    def learn(self, trial: Trial) -> None:
        sample, group = trial.cue.sample, (self.analysis.split(trial.state), trial.cue.condition)
        if sample is None or MATCHED not in trial.features:
            return
        if self.live and trial.waveforms:
            for key in {self._key(*group, component) for component in self.analysis.settings.components}:
                if scored := self._score(trial, key):
                    self._forward[key].add(sample, np.array(scored[:1]))
        self._scores.clear()
        self._trials[group].add(trial.features[MATCHED], sample, bool(trial.waveforms))
        if self._chosen and trial.waveforms:
            template = self._templates[group]
            if self.analysis.settings.template == "last" or len(template) < self._chosen:
                template.add(trial.features[MATCHED], sample, True)

    def prepare(self, question: Question) -> None:
        self._filter(self._key(question.track.key.state, question.track.key.condition, question.followed.component))

    def score(self, trial: Trial, question: Question) -> Verdict:
        scored = self._score(trial, self._key(trial.state, trial.cue.condition, question.followed.component))
        if scored is None:
            return Verdict(WARMUP)
        alpha, ranks = self.analysis.settings.alpha, len(scored[1]) + 1
        p, evidence = against_chance(*scored)
        chance = float(np.floor(alpha * ranks + 1e-9) / ranks)
        return Verdict(EFFICIENT if p <= alpha else RESIDUAL, p=p, evidence=evidence, chance=chance, least_p=1 / ranks)

    score_left_out = score  # `_score` leaves the trial out of what has been learned, however much that is

    def prepare_contrast(self, state: str | None, pair: Sequence[str], component: Component) -> None:
        self._filter(self._key(state, pair[0], component, pair[1]))

    def score_contrast(
        self, trial: Trial, pair: Sequence[str], component: Component
    ) -> tuple[float | None, float | None]:
        """p and evidence that a trial of either condition is like the first's, against the second's trials."""
        scored = self._score(trial, self._key(trial.state, pair[0], component, pair[1]))
        return against_chance(*scored) if scored else (None, None)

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
