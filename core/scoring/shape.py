"""The shape detector asks whether a trial, on one channel, has the template's shape. After Fedorov et al. 2023."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..context import RunContext
from ..epochs.trial import Trial
from ..methods.chance import NullDistribution, fisher_score, renewal_interval
from ..methods.similarity import (
    ThresholdSearch,
    correlations_along,
    shifted_templates,
    similarity_from_r,
    unit_template,
    window_norms,
)
from ..results import EFFICIENT, RESIDUAL
from ..settings import Settings
from .accumulator import ActiveComponent, ErpAccumulator, LeaveOneOutAccumulator, TrialStack
from .detector import Detection, Detector, ScoringContext


class _Match(NamedTuple):
    """How well a trial fits its template, at the shift where it fits best."""

    s: float
    shift_ms: float
    score: float  # to compare with the null epochs' scores


class _Nulls(NamedTuple):
    """How well the null epochs fit a template."""

    scores: NullDistribution
    s: Array  # in order


class _ComponentShapes:
    """What the detector knows of one component of one ERP: its threshold, its null epochs and its trials' matches."""

    def __init__(self, active: ActiveComponent, context: RunContext) -> None:
        self._settings = context.settings
        self._rate_hz = context.times.rate_hz
        self.window = context.times.window(active.component)
        self.threshold = self._settings.threshold or self._settings.threshold_start
        self._is_chosen = False
        self.search = ThresholdSearch(self._settings.threshold_choices, self.window.length)
        self.matches: dict[int, _Match] = {}  # of the trials that are still to be scored, by their numbers
        self._nulls: _Nulls | None = None
        self._renew_at = 0  # the ERP's count of trials

    def match(self, stack: TrialStack) -> None:
        """Slide each trial's template along it."""
        window = self.window
        templates = stack.templates[:, window.samples]
        r = correlations_along(stack.waveforms[:, window.span], templates)
        s = similarity_from_r(r.max(axis=1))
        shifts_ms = (window.span.start + r.argmax(axis=1) - window.samples.start) * 1000 / self._rate_hz
        if window.thinned.step > 1:  # for its p value a trial must be treated just as the null epochs are
            r = correlations_along(stack.waveforms[:, window.thinned], templates[:, :: window.thinned.step])
        matches = map(_Match, s.tolist(), shifts_ms.tolist(), fisher_score(r.max(axis=1)).tolist())
        self.matches.update(zip(stack.numbers, matches, strict=True))

    def renew_nulls(self, erp: ErpAccumulator) -> None:
        """Slide the ERP's template along the null epochs, if a twentieth of its trials is new. Those are thinned."""
        if erp.count < self._renew_at:
            return
        settings, window = self._settings, self.window
        spans = erp.nulls(times=window.thinned).data
        if len(spans) < settings.null_min:
            return
        template = unit_template(erp.template_uv[window.samples][:: window.thinned.step]).astype(spans.dtype)
        shifted = shifted_templates(template, spans.shape[1] - len(template) + 1)
        r = (spans @ shifted.T / window_norms(spans, len(template))).max(axis=1)
        self._nulls = _Nulls(NullDistribution(fisher_score(r)), np.sort(similarity_from_r(r)))
        most = settings.kept_trials if settings.template == "all" else settings.template_trials
        self._renew_at = erp.count + renewal_interval(min(erp.count, most))

    def choose_threshold(self) -> None:
        if self._settings.threshold_rule == "flat":
            self.threshold = self.search.flat(near=self.threshold if self._is_chosen else None)
        else:
            self.threshold = self.search.smallest(self._settings.threshold_side) or self.threshold
        self._is_chosen = True

    def detection(self, match: _Match) -> Detection:
        label = EFFICIENT if match.s <= self.threshold else RESIDUAL
        if not self._nulls:
            return Detection(label=label, s=match.s, threshold=self.threshold, shift_ms=match.shift_ms)
        scored = self._nulls.scores.scored(match.score)
        return Detection(
            label=label,
            s=match.s,
            threshold=self.threshold,
            shift_ms=match.shift_ms,
            p=scored.p,
            evidence=scored.evidence,
            chance=int(self._nulls.s.searchsorted(self.threshold, "right")) / len(self._nulls.s),
            least_p=1 / scored.ranks,
        )


class ShapeDetector(Detector):
    """A trial is efficient if S, its distance in shape from the template, is at most a threshold."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._settings = context.settings
        self._components = WeakKeyDictionary[ActiveComponent, _ComponentShapes]()
        self._unlearned: list[tuple[_ComponentShapes, float, Array]] = []  # the latest trial's S, and its waveform

    @classmethod
    def method(cls, settings: Settings) -> str:
        rule = {
            "flat": "the lowest threshold that left at most a tenth of the wave to the residual trials, or else "
            f"{max(settings.threshold_choices):g}",
            "smallest": "the threshold that left the smallest residual mean",
        }[settings.threshold_rule]
        chosen = f"{rule} ({settings.threshold_start:g} with under {settings.threshold_after} trials)"
        limit = f"{settings.threshold:g}" if settings.threshold else chosen
        return f"It was labelled efficient if S was at most {limit}."

    def _shapes(self, active: ActiveComponent) -> _ComponentShapes:
        if active not in self._components:
            self._components[active] = _ComponentShapes(active, self.context)
        return self._components[active]

    def threshold(self, active: ActiveComponent) -> float:
        return self._shapes(active).threshold

    def renew(self, against: ScoringContext) -> None:
        self._shapes(against.active).renew_nulls(against.erp)

    def score(self, trial: Trial, against: ScoringContext) -> Detection:
        shapes = self._shapes(against.active)
        shapes.renew_nulls(against.erp)  # which is due here only if there were too few, or the window has just moved
        if trial.number not in shapes.matches:
            shapes.match(against.erp.stack_from(trial.number))
        match = shapes.matches.pop(trial.number)
        if self._settings.threshold is None:
            self._unlearned.append((shapes, match.s, trial.waveforms[against.erp.key.pick]))
        return shapes.detection(match)

    def learn(self, trial: Trial) -> None:
        """Count the trial that was just scored towards the choice of the thresholds."""
        for shapes, s, waveform in self._unlearned:
            shapes.search.add(s, waveform[shapes.window.samples])
            beyond = shapes.search.count - self._settings.threshold_after
            if beyond >= 0 and beyond % self._settings.threshold_every == 0:
                shapes.choose_threshold()
        self._unlearned = []

    def score_left_out(self, trial: Trial, against: ScoringContext) -> Detection:
        shapes = self._shapes(against.active)
        if not shapes.search.count:
            self._match_all(shapes, against.erp)
        return shapes.detection(shapes.matches.pop(trial.number))

    def _match_all(self, shapes: _ComponentShapes, erp: ErpAccumulator) -> None:
        """Match each trial with the mean of the others, and choose the threshold from all of them."""
        assert isinstance(erp, LeaveOneOutAccumulator)
        shapes.renew_nulls(erp)
        for stack in erp.stacks():
            shapes.match(stack)
            for number, waveform in zip(stack.numbers, stack.waveforms, strict=True):
                shapes.search.add(shapes.matches[number].s, waveform[shapes.window.samples])
        if self._settings.threshold is None and erp.count >= self._settings.threshold_after:
            shapes.choose_threshold()
