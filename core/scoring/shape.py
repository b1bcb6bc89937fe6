"""The shape detector: does the trial, on this channel, have the template's shape? Fedorov et al. 2023."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..context import RunContext
from ..epochs.trial import Trial
from ..methods.chance import NullDistribution, fisher_score
from ..methods.similarity import ThresholdSearch, similarity_from_r, unit_template, window_norms
from ..results import EFFICIENT, RESIDUAL
from ..settings import Component, Settings
from ..timing.epoch_times import EpochTimes
from .accumulator import ActiveComponent, ErpAccumulator
from .detector import Detection, Detector, ScoringContext


class _ShiftedTemplate:
    """One component's template at each of its shifts."""

    def __init__(self, component: Component, template: Array, times: EpochTimes) -> None:
        self.window = window = times.window(component)
        self._rate_hz, self.unit = times.rate_hz, unit_template(template[window.samples])

    def best(self, trial: Array) -> tuple[float, float, float]:
        """The largest r over the shifts, its S, and that shift in ms."""
        window, span = self.window, trial[self.window.span]
        r = np.correlate(span, self.unit) / window_norms(span, window.length)
        at = int(r.argmax())
        shift_ms = (window.span.start + at - window.samples.start) * 1000 / self._rate_hz
        return float(r[at]), float(similarity_from_r(r[at])), shift_ms


class _Comparison:
    """All that scoring a trial needs but the trial itself, so that it can be made before the trial ends."""

    def __init__(
        self, asked: ScoringContext, template: _ShiftedTemplate, threshold: float, context: RunContext
    ) -> None:
        self.asked, self.template, self._threshold = asked, template, threshold
        self._reference = self._chance = None
        if len(asked.nulls) >= context.settings.null_min:
            r = asked.nulls.best_correlations(self.template.window, self.template.unit)
            self._reference, self._chance = (
                NullDistribution(fisher_score(r)),
                np.count_nonzero(similarity_from_r(r) <= threshold) / len(r),
            )

    def verdict(self, r: float, s: float, shift_ms: float) -> Detection:
        label = EFFICIENT if s <= self._threshold else RESIDUAL
        if self._reference is None:
            return Detection(label, s, self._threshold, shift_ms)
        scored = self._reference.scored(float(fisher_score(np.asarray(r))))
        return Detection(label, s, self._threshold, shift_ms, scored.p, scored.evidence, self._chance, 1 / scored.ranks)


@dataclass
class _Threshold:
    value: float
    search: ThresholdSearch


class ShapeDetector(Detector):
    def __init__(self, context: RunContext, live: bool) -> None:
        super().__init__(context, live)
        self._settings = context.settings
        self._thresholds = WeakKeyDictionary[ActiveComponent, _Threshold]()  # a window that is moved starts afresh
        self._prepared: dict[ActiveComponent, _Comparison] = {}
        self._scored: list[tuple[_Threshold, float, Array]] = []  # of the trial that is not learned yet
        self._left_out: dict[
            ActiveComponent, dict[int, tuple[_ShiftedTemplate, tuple[float, float, float]]]
        ] = {}  # by trial

    @classmethod
    def method(cls, settings: Settings) -> str:
        chosen = (
            f"the threshold that left the residual mean flattest ({settings.threshold_start:g} with under "
            f"{settings.threshold_after} trials)"
        )
        return (
            f"It was labelled efficient if S was at most {f'{settings.threshold:g}' if settings.threshold else chosen}."
        )

    def threshold(self, active: ActiveComponent) -> float:
        return self._threshold(active).value

    def _threshold(self, active: ActiveComponent) -> _Threshold:
        if active not in self._thresholds:
            settings, length = self._settings, self.context.times.window(active.component).length
            search = ThresholdSearch(settings.threshold_choices, length)
            self._thresholds[active] = _Threshold(settings.threshold or settings.threshold_start, search)
        return self._thresholds[active]

    def _choose(self, threshold: _Threshold) -> None:
        threshold.value = threshold.search.best(self._settings.threshold_side) or threshold.value

    def prepare(self, asked: ScoringContext) -> None:
        known = self._prepared.get(asked.active)
        if known is None or known.asked is not asked:
            template = _ShiftedTemplate(asked.active.component, asked.erp.template_uv, self.context.times)
            threshold = self.threshold(asked.active)
            self._prepared[asked.active] = _Comparison(asked, template, threshold, self.context)

    def score(self, trial: Trial, asked: ScoringContext) -> Detection:
        self.prepare(asked)
        comparison, waveform = self._prepared[asked.active], trial.waveforms[asked.erp.key.pick]
        verdict = comparison.verdict(*comparison.template.best(waveform))
        if self._settings.threshold is None and verdict.s is not None:
            window = waveform[comparison.template.window.samples]
            self._scored.append((self._threshold(asked.active), verdict.s, window))
        return verdict

    def learn(self, trial: Trial) -> None:
        for threshold, s, window in self._scored:
            threshold.search.add(s, window)
            beyond = threshold.search.count - self._settings.threshold_after
            if beyond >= 0 and beyond % self._settings.threshold_every == 0:
                self._choose(threshold)
        self._scored, self._prepared = [], {}

    def score_left_out(self, trial: Trial, asked: ScoringContext) -> Detection:
        if asked.active not in self._left_out:
            self._leave_each_out(asked.erp, asked.active)
        template, best = self._left_out[asked.active].pop(trial.number)
        return _Comparison(asked, template, self.threshold(asked.active), self.context).verdict(*best)

    def _leave_each_out(self, erp: ErpAccumulator, active: ActiveComponent) -> None:
        """All trials' S, by which the threshold is chosen."""
        threshold, found = self._threshold(active), self._left_out.setdefault(active, {})
        for epoch in erp.epochs:
            template = _ShiftedTemplate(active.component, erp.mean_without(epoch.data), self.context.times)
            found[epoch.number] = template, (best := template.best(epoch.data))
            threshold.search.add(best[1], epoch.data[template.window.samples])
        if self._settings.threshold is None and erp.count >= self._settings.threshold_after:
            self._choose(threshold)
