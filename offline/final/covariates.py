"""Relates single trials to a value that each has, such as a rating or a reaction time (Hu et al. 2011)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy

from ...core.markers.conditions import Conditions
from ...core.summary import ComponentSummary, Covariation
from ..readers.recording import EventValues
from .result import FinalResult

MEASURES = ("amplitude_uv", "latency_ms", "width_ms", "mean_uv", "prestim_sd_uv")
_FEWEST = 10  # trials for a correlation


def _by_trial(final: FinalResult, events: Sequence[EventValues]) -> dict[str, dict[int, float]]:
    """Give each trial the values of its own event, which is the nearest one whose code can make its condition."""
    settings, per_ms = final.settings, final.summary.rate_hz / 1000
    conditions, fitting = Conditions(settings), defaultdict[str, list[EventValues]](list)
    for sample, code, values in events:
        for name in conditions.names_of(code):
            delay_ms = 0 if conditions.is_response(code) or settings.photodiode else settings.marker_delay_ms
            fitting[name].append((sample + delay_ms * per_ms, code, values))
    samples = {name: np.array([sample for sample, _, _ in own]) for name, own in fitting.items()}
    found = {name: {} for name in settings.tabled_covariates}
    for row in {row.trial: row for row in final.rows}.values():
        if row.sample is not None and row.condition in fitting:
            nearest = np.abs(samples[row.condition] - (row.sample - (row.delay_ms or 0) * per_ms)).argmin()
            for by_trial, value in zip(found.values(), fitting[row.condition][nearest][2], strict=True):
                if value is not None and math.isfinite(value):
                    by_trial[row.trial] = value
    return {name: found.get(name, final.rt_ms) for name in settings.covariate}


def pairs_of(component: ComponentSummary, measure: str, by_trial: Mapping[int, float]) -> tuple[list, list]:
    """Return the covariate and the measure of each accepted trial that has both."""
    rows = [row for row in component.rows if row and row.trial in by_trial and getattr(row, measure) is not None]
    return [by_trial[row.trial] for row in rows], [getattr(row, measure) for row in rows]


def _covariation(name: str, measure: str, x: Sequence[float], y: Sequence[float]) -> Covariation:
    """The interval is that of Fisher's z, with Bonett and Wright's standard error for ranks."""
    if len(x) < _FEWEST or len(set(x)) < 2 or len(set(y)) < 2:
        return Covariation(name=name, measure=measure, rho=None, low=None, high=None, p=None, trials=len(x))
    rho, p = np.array(scipy.stats.spearmanr(x, y)).tolist()
    z, error = math.atanh(min(max(rho, -1 + 1e-12), 1 - 1e-12)), math.sqrt((1 + rho**2 / 2) / (len(x) - 3))
    return Covariation(
        name=name,
        measure=measure,
        rho=rho,
        low=math.tanh(z - 1.96 * error),
        high=math.tanh(z + 1.96 * error),
        p=p,
        trials=len(x),
    )


def with_covariates(final: FinalResult, events: Sequence[EventValues]) -> FinalResult:
    """Return the result with each trial's covariates, and with their correlations in each component's summary."""
    if not final.settings.covariate:
        return final
    values = _by_trial(final, events)

    def related(component: ComponentSummary) -> ComponentSummary:
        pairs = ((name, measure, pairs_of(component, measure, values[name])) for name in values for measure in MEASURES)
        return replace(component, covariates=tuple(_covariation(name, measure, *xy) for name, measure, xy in pairs))

    conditions = {
        name: replace(condition, components=tuple(map(related, condition.components)))
        for name, condition in final.summary.conditions.items()
    }
    return replace(final, covariates=values, summary=replace(final.summary, conditions=conditions))
