"""Everything that scoring a trial needs but the trial itself, so that it can be made before the trial ends."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, between, number
from ..epochs.grid import Grid
from ..methods.chance import fisher_score, p_value
from ..methods.similarity import shifted_templates, similarity_from_r, window_norms
from ..results import EFFICIENT, RESIDUAL, WARMUP
from ..settings import Component, Settings
from .null_pool import NullView


@dataclass(frozen=True)
class Verdict:
    """The scored columns of one row."""

    label: str
    s: float | None = None
    threshold: float | None = None
    shift_ms: float | None = None
    p: float | None = None
    evidence: float | None = None
    chance: float | None = None


class Shape:
    """One component's template at each of its shifts."""

    def __init__(self, component: Component, template: Array, grid: Grid) -> None:
        self.window = window = grid.window(component)
        shifts = np.arange(window.span.start, window.span.stop - window.length + 1) - window.samples.start
        self._shifts_ms = shifts * 1000 / grid.rate_hz
        self.templates = shifted_templates(template[window.samples], len(shifts))

    def best(self, trial: Array) -> tuple[float, float]:
        """The largest r over the shifts, and that shift in ms."""
        span = trial[self.window.span]
        r = span @ self.templates / window_norms(span, self.window.length)
        at = r.argmax()
        return float(r[at]), float(self._shifts_ms[at])

    def s(self, trial: Array) -> float:
        return float(similarity_from_r(np.asarray(self.best(trial)[0])))


class Yardstick:
    """Scores trials for one component against one template, threshold and set of null epochs.

    With a `pattern`, the template over all channels, the score is the matched detector's; else it is the shape's.
    """

    def __init__(
        self,
        component: Component,
        template: Array,
        pattern: Array | None,
        threshold: float,
        nulls: NullView,
        grid: Grid,
        settings: Settings,
    ) -> None:
        self._shape = Shape(component, template, grid)
        self._threshold, self._alpha = threshold, settings.alpha
        self._null_scores: Array | None = None
        self._chance: float | None = None
        if len(nulls) < settings.null_min:
            return
        if pattern is None:
            r = nulls.best_correlations(self._shape.window, self._shape.templates)
            self._null_scores = fisher_score(r)
            self._chance = float(np.mean(similarity_from_r(r) <= threshold))
        else:
            half_ms = 500 * grid.matched_step / grid.rate_hz  # a block counts if any of it is inside
            last_ms = float(grid.matched_times_ms[-1])
            self._times = between(
                grid.matched_times_ms, min(component.start_ms - half_ms, last_ms), component.end_ms + half_ms
            )
            self._weights, self._null_scores = nulls.matched(
                pattern[:, self._times], self._times, settings.matched_rank
            )
            self._chance = np.floor(settings.alpha * (len(nulls) + 1) + 1e-9) / (len(nulls) + 1)
        self._null_mean, self._null_sd = self._null_scores.mean(), self._null_scores.std(ddof=1) or np.nan

    def judge(self, trial: Array, pattern: Array | None) -> Verdict:
        r, shift_ms = self._shape.best(trial)
        s = float(similarity_from_r(np.asarray(r)))
        p = evidence = None
        if self._null_scores is not None:
            score = fisher_score(np.asarray(r)) if pattern is None else np.vdot(pattern[:, self._times], self._weights)
            p = p_value(float(score), self._null_scores)
            evidence = number((score - self._null_mean) / self._null_sd)
        if pattern is None:
            label = EFFICIENT if s <= self._threshold else RESIDUAL
            return Verdict(label, s, self._threshold, shift_ms, p, evidence, self._chance)
        label = WARMUP if p is None else EFFICIENT if p <= self._alpha else RESIDUAL
        return Verdict(label, s, None, shift_ms, p, evidence, number(self._chance))
