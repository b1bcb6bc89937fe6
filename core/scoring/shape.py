"""The shape detector asks whether a trial, on one channel, has the template's shape. After Fedorov et al. 2023."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..context import RunContext
from ..epochs.trial import Trial
from ..methods.chance import NullDistribution, fisher_score
from ..methods.similarity import ThresholdSearch, similarity_from_r, unit_template, window_norms
from ..results import EFFICIENT, RESIDUAL
from ..settings import Settings
from ..syntax.components import Component
from ..timing.epoch_times import EpochTimes
from .accumulator import ActiveComponent, ErpAccumulator
from .detector import Detection, Detector, ScoringContext

_Match = tuple[float, float, float]  # the largest correlation as the null epochs' is taken; S; and its shift in ms


class _Template:
    """A template within one component's window. Null epochs are many, so they are compared with it `thinned`."""

    def __init__(self, component: Component, template: Array, times: EpochTimes) -> None:
        self.window = window = times.window(component)
        self._rate_hz, self.unit = times.rate_hz, unit_template(template[window.samples])
        self.thinned = unit_template(template[window.samples][:: window.thinned.step])

    def match(self, trial: Array) -> _Match:
        """Slide the template along a (times,) trial, to where it fits best."""
        window, span = self.window, trial[self.window.span]
        r = np.correlate(span, self.unit) / window_norms(span, window.length)
        at = int(r.argmax())
        shift_ms = (window.span.start + at - window.samples.start) * 1000 / self._rate_hz
        s = float(similarity_from_r(r[at]))
        if window.thinned.step > 1:  # for its p value the trial must be treated just as the null epochs are
            span = trial[window.thinned]
            r = np.correlate(span, self.thinned) / window_norms(span, window.thinned_length)
        return float(r.max()), s, shift_ms


class _Comparison:
    """How well the null epochs match a template. It needs no sample of the trial, so it is made before that ends."""

    def __init__(self, against: ScoringContext, template: _Template, threshold: float, null_min: int) -> None:
        self.against, self.template, self._threshold = against, template, threshold
        self._nulls = self._chance = None
        if len(against.nulls) >= null_min:
            r = against.nulls.best_correlations(template.window, template.thinned)
            self._nulls = NullDistribution(fisher_score(r))
            self._chance = np.count_nonzero(similarity_from_r(r) <= threshold) / len(r)

    def detection(self, r: float, s: float, shift_ms: float) -> Detection:
        label = EFFICIENT if s <= self._threshold else RESIDUAL
        if self._nulls is None:
            return Detection(label=label, s=s, threshold=self._threshold, shift_ms=shift_ms)
        scored = self._nulls.scored(float(fisher_score(np.asarray(r))))
        return Detection(
            label=label,
            s=s,
            threshold=self._threshold,
            shift_ms=shift_ms,
            p=scored.p,
            evidence=scored.evidence,
            chance=self._chance,
            least_p=1 / scored.ranks,
        )


@dataclass
class _Threshold:
    """One component's threshold on S, and the sums from which a better one is chosen."""

    value: float
    search: ThresholdSearch
    is_chosen: bool = False  # until then it is the setting `threshold_start`

    def choose(self, settings: Settings) -> None:
        if settings.threshold_rule == "flat":
            self.value = self.search.flat(near=self.value if self.is_chosen else None)
        else:
            self.value = self.search.smallest(settings.threshold_side) or self.value
        self.is_chosen = True


class ShapeDetector(Detector):
    """A trial is efficient if S, its distance in shape from the template, is at most a threshold."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._settings = context.settings
        self._thresholds = WeakKeyDictionary[ActiveComponent, _Threshold]()
        self._prepared: dict[ActiveComponent, _Comparison] = {}
        self._unlearned: list[tuple[_Threshold, float, Array]] = []  # the latest trial's S and samples in each window
        self._left_out: dict[ActiveComponent, dict[int, tuple[_Template, _Match]]] = {}  # by the trial's number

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

    def threshold(self, active: ActiveComponent) -> float:
        return self._threshold(active).value

    def _threshold(self, active: ActiveComponent) -> _Threshold:
        if active not in self._thresholds:
            settings, length = self._settings, self.context.times.window(active.component).length
            search = ThresholdSearch(settings.threshold_choices, length)
            self._thresholds[active] = _Threshold(settings.threshold or settings.threshold_start, search)
        return self._thresholds[active]

    def _comparison(self, against: ScoringContext, template: _Template) -> _Comparison:
        return _Comparison(against, template, self.threshold(against.active), self._settings.null_min)

    def prepare(self, against: ScoringContext) -> None:
        known = self._prepared.get(against.active)
        if known is None or known.against is not against:
            template = _Template(against.active.component, against.erp.template_uv, self.context.times)
            self._prepared[against.active] = self._comparison(against, template)

    def score(self, trial: Trial, against: ScoringContext) -> Detection:
        self.prepare(against)
        comparison, waveform = self._prepared[against.active], trial.waveforms[against.erp.key.pick]
        r, s, shift_ms = comparison.template.match(waveform)
        if self._settings.threshold is None:
            self._unlearned.append((self._threshold(against.active), s, waveform[comparison.template.window.samples]))
        return comparison.detection(r, s, shift_ms)

    def learn(self, trial: Trial) -> None:
        """Count the trial that was just scored towards the choice of the thresholds."""
        for threshold, s, samples in self._unlearned:
            threshold.search.add(s, samples)
            beyond = threshold.search.count - self._settings.threshold_after
            if beyond >= 0 and beyond % self._settings.threshold_every == 0:
                threshold.choose(self._settings)
        self._unlearned, self._prepared = [], {}

    def score_left_out(self, trial: Trial, against: ScoringContext) -> Detection:
        if against.active not in self._left_out:
            self._match_all(against.erp, against.active)
        template, match = self._left_out[against.active].pop(trial.number)
        return self._comparison(against, template).detection(*match)

    def _match_all(self, erp: ErpAccumulator, active: ActiveComponent) -> None:
        """Match each trial with the mean of the others, and choose the threshold from all of them."""
        threshold, found = self._threshold(active), self._left_out.setdefault(active, {})
        for epoch in erp.epochs.values():
            template = _Template(active.component, erp.mean_without(epoch.data), self.context.times)
            found[epoch.number] = template, (match := template.match(epoch.data))
            threshold.search.add(match[1], epoch.data[template.window.samples])
        if self._settings.threshold is None and erp.count >= self._settings.threshold_after:
            threshold.choose(self._settings)
