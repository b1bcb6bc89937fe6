"""The matched detector asks whether the brain responded. It uses all EEG channels, and nothing past a window's end.

`MatchedDetector` keeps the epochs and the filters. `LiveMatched` scores a trial by those that had ended at its onset,
and `LeaveOneOutMatched` by all the others.
"""

from abc import abstractmethod
from collections import defaultdict, deque
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from ..context import RunContext
from ..epochs.decimation import DecimatedEpochs, Decimator
from ..epochs.trial import NullEpoch, Trial, TrialStart
from ..methods.chance import NullDistribution, Scored, adaptive_level
from ..methods.responsive import ResponsiveModel, RunningLevel
from ..methods.significance import BlockSums
from ..results import EFFICIENT, RESIDUAL, WARMUP
from ..settings import Settings
from ..syntax.components import Component
from .detector import ADAPTIVE, MATCHED, Detection, Detector, ScoringContext
from .matched_filter import MatchedFilter, NoiseModel, TrialFilter

Pair = tuple[str, str]  # the two conditions of a contrast


class ScoreKey(NamedTuple):
    """Tells one of a trial's scores from its others."""

    contrast: Pair | None  # None for the score against the null epochs
    window: tuple[int, int]  # in the decimated epoch


_FilterKey = tuple[str | None, str, ScoreKey]  # with the state, and the condition that gives the template


class MatchedDetector(Detector):
    """Its scores are the same on every labelled channel. It learns from the trials that any of them accepts."""

    waits_for_warmup = False

    def __init__(self, context: RunContext, kept: int | None, fewest: int) -> None:
        """It keeps the last `kept` trials of each condition, or all, and scores once a template has `fewest`."""
        super().__init__(context)
        self.bads: frozenset[int] = frozenset()  # the channels that it does without
        self.decimator, self._fewest = Decimator(context), fewest
        self._noise = defaultdict[str | None, NoiseModel](lambda: NoiseModel(context))
        self._trials = defaultdict[tuple[str | None, str], DecimatedEpochs](lambda: DecimatedEpochs(kept))
        self._templates = self._trials
        self._filters: dict[_FilterKey, MatchedFilter] = {}
        self._forward = defaultdict[_FilterKey, BlockSums](context.new_blocks)  # scores by the earlier trials only

    @classmethod
    def feature(cls, context: RunContext) -> Decimator:
        return Decimator(context)

    @classmethod
    def method(cls, settings: Settings) -> str:
        if settings.detector != ADAPTIVE:
            return f"It was labelled efficient if the matched detector gave it p ≤ {settings.alpha:g}."
        return (
            f"It was labelled efficient if the matched detector's p was at most the level, from {settings.alpha:g} to "
            "0.5, with the fewest expected errors, given the share of silent trials that the p values above 0.5 imply."
        )

    def score_key(self, component: Component, contrast: Pair | None = None) -> ScoreKey:
        return ScoreKey(contrast, self.decimator.window(component))

    def _filter_key(self, state: str | None, condition: str, key: ScoreKey) -> _FilterKey:
        return self.context.split(state), key.contrast[0] if key.contrast else condition, key

    def _filter_of(self, key: _FilterKey) -> MatchedFilter:
        """Return a filter, which is made when it is first asked for."""
        state, condition, (contrast, window) = key
        noise = self._noise[state]
        noise.set_bads(self.bads)
        if key not in self._filters:
            settings = self.context.settings
            others = None
            if contrast:
                others = self._trials[state, contrast[1]]
            elif settings.sham and not settings.is_sham(condition):
                others = noise.nulls  # the template is then what the stimulus adds to the sham's waves
            self._filters[key] = MatchedFilter(
                noise=noise,
                trials=(self._trials if contrast else self._templates)[state, condition],
                others=others,
                fewest=settings.warmup_trials if contrast else self._fewest,
                window=window,
                decimator=self.decimator,
                null_min=settings.null_min,
            )
        return self._filters[key]

    def _add_null(self, null: NullEpoch) -> None:
        accepted = bool(null.epoch.accepted[self.context.channel_map.labelled].any())
        self._noise[self.context.split(null.state)].nulls.add(null.features[MATCHED], null.epoch.sample, accepted)

    def _add(self, trial: Trial, to: DecimatedEpochs | None = None) -> None:
        """Keep a trial that has been cut: among those of its condition, unless it is to go elsewhere."""
        assert trial.event.sample is not None
        if to is None:
            to = self._trials[self.context.split(trial.state), trial.event.condition]
        to.add(trial.features[MATCHED], trial.event.sample, bool(trial.waveforms))

    @abstractmethod
    def scored(self, trial: Trial, component: Component, contrast: Pair | None = None) -> Scored | None:
        """Score a trial against the null epochs; or for a contrast, as its first condition against its second."""

    @abstractmethod
    def _adaptive_level(self, trial: Trial, key: ScoreKey) -> float:
        """Return the adaptive detector's limit on p for a trial that has this score."""

    def score(self, trial: Trial, against: ScoringContext) -> Detection:
        scored = self.scored(trial, against.active.component)
        if not scored:
            return Detection(label=WARMUP)
        if self.context.settings.detector == ADAPTIVE:
            level = chance = self._adaptive_level(trial, self.score_key(against.active.component))
        else:
            level = self.context.settings.alpha
            chance = int(level * scored.ranks + 1e-9) / scored.ranks  # few null epochs allow only a few p values
        label = EFFICIENT if scored.p <= level else RESIDUAL
        return Detection(
            label=label, p=scored.p, evidence=scored.evidence, chance=chance, least_p=1 / scored.ranks, level=level
        )

    score_left_out = score

    def scalp_p(self, state: str | None, condition: str, component: Component) -> float | None:
        """Test whether a condition's trials resemble the ones before them, in a window that was set beforehand.

        Scores that leave one out would not do: each pair of trials is in them twice, so they err together.
        """
        sums = self._forward.get(self._filter_key(state, condition, self.score_key(component)))
        curve = sums and sums.t_curve()
        return curve.p(float(curve.t[0]), slice(0, 1), sides=1) if curve else None


class LiveMatched(MatchedDetector):
    """Makes each trial's filters at its onset. The live pass applies them as the windows close."""

    def __init__(self, context: RunContext) -> None:
        settings = context.settings
        self._most = None if settings.template == "all" else settings.template_trials  # in a template
        super().__init__(
            context, settings.kept_trials, min(settings.warmup_trials, self._most or settings.warmup_trials)
        )
        if self._most:
            self._templates = defaultdict(lambda: DecimatedEpochs(self._most))
        self._unlearned: deque[Trial] = deque()
        model = ResponsiveModel(settings.responsive_evidence, settings.responsive_trials)
        self._levels = defaultdict[_FilterKey, RunningLevel](lambda: RunningLevel(model, settings.alpha))

    def learn(self, trial: Trial) -> None:
        """Count a trial's scores for `scalp_p`. It joins the template only at an onset that comes after its end."""
        if (sample := trial.event.sample) is None or MATCHED not in trial.features:
            return
        self._unlearned.append(trial)
        for key in set(map(self.score_key, self.context.settings.components)):
            if trial.waveforms and (scored := trial.window_scores.get(key)):
                sums = self._forward[self._filter_key(trial.state, trial.event.condition, key)]
                sums.add(sample, np.array([scored.score]))

    def catch_up(self, onset: int, nulls: Sequence[NullEpoch]) -> None:
        """Take in the trials that had ended at this onset, and the null epochs that had."""
        while self._unlearned and self._unlearned[0].event.due <= onset:
            trial = self._unlearned.popleft()
            self._add(trial)
            self._learn_levels(trial)
            if self._most and trial.waveforms:
                template = self._templates[self.context.split(trial.state), trial.event.condition]
                if self.context.settings.template == "last" or len(template) < self._most:
                    self._add(trial, to=template)
        for null in nulls:
            self._add_null(null)

    def _learn_levels(self, trial: Trial) -> None:
        if self.context.settings.detector != ADAPTIVE or not trial.waveforms:
            return
        for key, scored in trial.window_scores.items():
            if isinstance(key, ScoreKey) and not key.contrast:
                self._levels[self._filter_key(trial.state, trial.event.condition, key)].add(scored)

    def level_at(self, start: TrialStart, key: ScoreKey) -> float | None:
        """Return the limit on p that will label this trial, or None if p doesn't label it. Call `catch_up` first."""
        settings = self.context.settings
        if settings.detector == ADAPTIVE and not key.contrast:
            return self._levels[self._filter_key(start.state, start.event.condition, key)].value
        return settings.alpha if settings.detector == MATCHED else None

    def _adaptive_level(self, trial: Trial, key: ScoreKey) -> float:
        return trial.window_scores[key].level or self.context.settings.alpha

    def filter_for(self, start: TrialStart, key: ScoreKey) -> Generator[None, None, TrialFilter | None]:
        """Return what will give this trial this score, unless there is too little to go by. Call `catch_up` first.

        It yields before each slow step of renewing the models, so that a live run can go on meanwhile.
        """
        onset = start.event.sample
        own = self._filter_of(self._filter_key(start.state, start.event.condition, key))
        noise = own.noise
        if onset is None:
            return None
        if noise.is_due and own.has_trials:
            for each in [each for each in self._filters.values() if each.noise is noise]:
                yield
                each.score_new_nulls()
            yield
            noise.refit()
            for epochs in (noise.nulls, *own.sides):
                yield
                assert noise.whitener
                epochs.white(noise.whitener)
        if own.is_due(onset):
            yield
        return own.for_trial(onset)

    def scored(self, trial: Trial, component: Component, contrast: Pair | None = None) -> Scored | None:
        return trial.window_scores.get(self.score_key(component, contrast))


class LeaveOneOutMatched(MatchedDetector):
    """Learns a whole run first, and then scores all of a condition's trials at once, when one is first asked for."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, None, 2)
        self._scores = defaultdict[_FilterKey, dict[int, float]](dict)  # by the trial's sample
        self._distributions: dict[_FilterKey, NullDistribution | None] = {}
        self._levels: dict[_FilterKey, float] = {}

    def learn_null(self, null: NullEpoch) -> None:
        self._add_null(null)

    def learn(self, trial: Trial) -> None:
        if MATCHED in trial.features:
            self._add(trial)

    def _null_distribution(self, key: _FilterKey) -> NullDistribution | None:
        if key not in self._distributions:
            own = self._filter_of(key)
            if own.noise.is_due and own.has_trials:
                own.noise.refit()
            self._distributions[key] = own.null_distribution()
        return self._distributions[key]

    def scored(self, trial: Trial, component: Component, contrast: Pair | None = None) -> Scored | None:
        key = self._filter_key(trial.state, trial.event.condition, self.score_key(component, contrast))
        sample, scores = trial.event.sample, self._scores[key]
        if sample is None or MATCHED not in trial.features or not (nulls := self._null_distribution(key)):
            return None
        if sample not in scores:
            own = self._trials[key[0], trial.event.condition]
            scores.update(zip(own.samples.tolist(), self._filters[key].score_kept(own, False).tolist(), strict=True))
        return nulls.scored(scores[sample]) if np.isfinite(scores[sample]) else None

    def _adaptive_level(self, trial: Trial, key: ScoreKey) -> float:
        own = self._filter_key(trial.state, trial.event.condition, key)
        if own not in self._levels:
            nulls = self._distributions[own]
            assert nulls
            trials = self._trials[self.context.split(trial.state), trial.event.condition]
            scores = (self._scores[own][sample] for sample in trials.samples[trials.accepted].tolist())
            p = [nulls.scored(score).p for score in scores if np.isfinite(score)]
            self._levels[own] = adaptive_level(np.array(p), self.context.settings.alpha)
        return self._levels[own]

    def scalp_p(self, state: str | None, condition: str, component: Component) -> float | None:
        key = self._filter_key(state, condition, self.score_key(component))
        if key not in self._forward and self._null_distribution(key):
            trials = self._trials[key[0], condition]
            for sample, score in zip(trials.samples, self._filters[key].score_kept(trials, True), strict=True):
                if np.isfinite(score):
                    self._forward[key].add(sample, np.array([score]))
        return super().scalp_p(state, condition, component)
