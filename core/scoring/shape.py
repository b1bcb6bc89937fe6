"""The shape detector: does the trial, on this channel, have the template's shape? Fedorov et al. 2023."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..epochs.analysis import Analysis
from ..epochs.grid import Grid
from ..epochs.trial import Trial
from ..methods.chance import Reference, fisher_score
from ..methods.similarity import ThresholdSearch, similarity_from_r, unit_template, window_norms
from ..results import EFFICIENT, RESIDUAL
from ..settings import Component, Settings
from .detector import Detector, Question, Verdict
from .track import Followed, Track


class _ShiftedTemplate:
    """One component's template at each of its shifts."""

    def __init__(self, component: Component, template: Array, grid: Grid) -> None:
        self.window = window = grid.window(component)
        self._rate_hz, self.unit = grid.rate_hz, unit_template(template[window.samples])

    def best(self, trial: Array) -> tuple[float, float, float]:
        """The largest r over the shifts, its S, and that shift in ms."""
        window, span = self.window, trial[self.window.span]
        r = np.correlate(span, self.unit) / window_norms(span, window.length)
        at = int(r.argmax())
        shift_ms = (window.span.start + at - window.samples.start) * 1000 / self._rate_hz
        return float(r[at]), float(similarity_from_r(r[at])), shift_ms


class _Comparison:
    """All that scoring a trial needs but the trial itself, so that it can be made before the trial ends."""

    def __init__(self, question: Question, template: _ShiftedTemplate, threshold: float, analysis: Analysis) -> None:
        self.question, self.template, self._threshold = question, template, threshold
        self._reference = self._chance = None
        if len(question.nulls) >= analysis.settings.null_min:
            r = question.nulls.best_correlations(self.template.window, self.template.unit)
            self._reference, self._chance = (
                Reference(fisher_score(r)),
                np.count_nonzero(similarity_from_r(r) <= threshold) / len(r),
            )

    def verdict(self, r: float, s: float, shift_ms: float) -> Verdict:
        label = EFFICIENT if s <= self._threshold else RESIDUAL
        if self._reference is None:
            return Verdict(label, s, self._threshold, shift_ms)
        scored = self._reference.scored(float(fisher_score(np.asarray(r))))
        return Verdict(label, s, self._threshold, shift_ms, scored.p, scored.evidence, self._chance, 1 / scored.ranks)


@dataclass
class _Threshold:
    value: float
    search: ThresholdSearch


class Shape(Detector):
    def __init__(self, analysis: Analysis, live: bool) -> None:
        super().__init__(analysis, live)
        self._settings = analysis.settings
        self._thresholds = WeakKeyDictionary[Followed, _Threshold]()  # a window that is moved starts afresh
        self._prepared: dict[Followed, _Comparison] = {}
        self._scored: list[tuple[_Threshold, float, Array]] = []  # of the trial that is not learned yet
        self._left_out: dict[Followed, dict[int, tuple[_ShiftedTemplate, tuple[float, float, float]]]] = {}  # by trial

    @classmethod
    def method(cls, settings: Settings) -> str:
        chosen = (
            f"the threshold that left the residual mean flattest ({settings.threshold_start:g} with under "
            f"{settings.threshold_after} trials)"
        )
        return (
            f"It was labelled efficient if S was at most {f'{settings.threshold:g}' if settings.threshold else chosen}."
        )

    def threshold(self, followed: Followed) -> float:
        return self._threshold(followed).value

    def _threshold(self, followed: Followed) -> _Threshold:
        if followed not in self._thresholds:
            settings, length = self._settings, self.analysis.grid.window(followed.component).length
            search = ThresholdSearch(settings.threshold_choices, length)
            self._thresholds[followed] = _Threshold(settings.threshold or settings.threshold_start, search)
        return self._thresholds[followed]

    def _choose(self, threshold: _Threshold) -> None:
        threshold.value = threshold.search.best(self._settings.threshold_side) or threshold.value

    def prepare(self, question: Question) -> None:
        known = self._prepared.get(question.followed)
        if known is None or known.question is not question:
            template = _ShiftedTemplate(question.followed.component, question.track.template_uv, self.analysis.grid)
            threshold = self.threshold(question.followed)
            self._prepared[question.followed] = _Comparison(question, template, threshold, self.analysis)

    def score(self, trial: Trial, question: Question) -> Verdict:
        self.prepare(question)
        comparison, waveform = self._prepared[question.followed], trial.waveforms[question.track.key.row]
        verdict = comparison.verdict(*comparison.template.best(waveform))
        if self._settings.threshold is None and verdict.s is not None:
            window = waveform[comparison.template.window.samples]
            self._scored.append((self._threshold(question.followed), verdict.s, window))
        return verdict

    def learn(self, trial: Trial) -> None:
        for threshold, s, window in self._scored:
            threshold.search.add(s, window)
            beyond = threshold.search.count - self._settings.threshold_after
            if beyond >= 0 and beyond % self._settings.threshold_every == 0:
                self._choose(threshold)
        self._scored, self._prepared = [], {}

    def score_left_out(self, trial: Trial, question: Question) -> Verdict:
        if question.followed not in self._left_out:
            self._leave_each_out(question.track, question.followed)
        template, best = self._left_out[question.followed].pop(trial.number)
        return _Comparison(question, template, self.threshold(question.followed), self.analysis).verdict(*best)

    def _leave_each_out(self, track: Track, followed: Followed) -> None:
        """All trials' S, by which the threshold is chosen."""
        threshold, found = self._threshold(followed), self._left_out.setdefault(followed, {})
        for record in track.records:
            template = _ShiftedTemplate(followed.component, track.mean_without(record.data), self.analysis.grid)
            found[record.number] = template, (best := template.best(record.data))
            threshold.search.add(best[1], record.data[template.window.samples])
        if self._settings.threshold is None and track.count >= self._settings.threshold_after:
            self._choose(threshold)
