"""Each participant's mean waves, and the measures that ERP papers take from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array, between
from ...core.methods.chance import peak_index
from ...core.summary import ComponentSummary, ContrastSummary, Summary
from ...core.syntax.components import Component
from ..final.result import distortions
from ..report.maps import window_means

RHO = "rho_"  # begins the name of each measure that is a correlation with a covariate


@dataclass(frozen=True, kw_only=True)
class ParticipantErp:
    """The mean of a condition, or the difference wave of a contrast, on one labelled channel."""

    condition: str
    state: str | None
    channel: str
    unit: str
    start_ms: float
    rate_hz: float
    values: list[float] | None  # None where too few trials were accepted
    measures: dict[str, dict[str, float | None]]  # by component, and by name
    maps: dict[str, dict[str, float]] = field(default_factory=dict)  # by component: each EEG channel's mean amplitude

    @property
    def times_ms(self) -> Array:
        return self.start_ms + np.arange(len(self.values or ())) * 1000 / self.rate_hz


def area_latency(wave: Array, times_ms: Array, sign: int) -> float | None:
    """Return the 50 % area latency in ms: the time that halves the wave's area on one side of zero.

    `sign` chooses the side, and 0 chooses that of the largest peak. The result is None if there is no such peak.
    """
    if (peak := peak_index(wave, sign)) is None:
        return None
    height = np.clip(wave * np.sign(wave[peak]), 0, None)
    area = np.r_[0, np.cumsum(height[1:] + height[:-1])]
    past = int(area.searchsorted(area[-1] / 2))
    return float(np.interp(area[-1] / 2, area[past - 1 : past + 1], times_ms[past - 1 : past + 1]))


def _wave_shape(wave: Array | None, times_ms: Array, component: Component) -> dict[str, float | None]:
    """Measure a wave's mean amplitude, peak, peak latency and area latency in a component's window."""
    if wave is None:
        return dict.fromkeys(("mean_uv", "peak_uv", "peak_ms", "area_latency_ms"))
    window = between(times_ms, component.start_ms, component.end_ms)
    wave, times_ms = wave[window], times_ms[window]
    peak = peak_index(wave, component.sign)
    return {
        "mean_uv": float(wave.mean()),
        "peak_uv": None if peak is None else float(wave[peak]),
        "peak_ms": None if peak is None else float(times_ms[peak]),
        "area_latency_ms": area_latency(wave, times_ms, component.sign),
    }


def _window(found: ComponentSummary) -> Component:
    return Component(found.name, found.start_ms, found.end_ms)


def _of_single_trials(found: ComponentSummary) -> dict[str, float | None]:
    """Sum a component's single trials up. Without a wave, only the amplitude means something: it averages 0."""

    def values(name: str) -> list[float]:
        return [value for row in found.rows if row and (value := getattr(row, name)) is not None]

    measures = {
        "amplitude_uv": (np.mean, values("amplitude_uv")),
        "amplitude_sd_uv": (partial(np.std, ddof=1), values("amplitude_uv")),
        "latency_ms": (np.mean, values("latency_ms") * found.found_on_channel),
        "latency_sd_ms": (partial(np.std, ddof=1), values("latency_ms") * found.found_on_channel),
        "width_ms": (np.median, values("width_ms") * found.found_on_channel),
        "distortion": (np.median, list(distortions(found).values()) * found.found_on_channel),
    }
    summed = {name: float(of(own)) if len(own) > 1 else None for name, (of, own) in measures.items()}
    return summed | {f"{RHO}{each.name}_{each.measure}": each.rho for each in found.covariates}


def _of_contrast(contrast: ContrastSummary, summary: Summary, components: Sequence[Component]) -> dict[str, Any]:
    """Measure a contrast's difference wave in each component's window. The first component also gets the AUC."""
    measures = {
        component.name: _wave_shape(contrast.difference_uv, summary.times_ms, component) | {"sme_uv": window.sme_uv}
        for component, window in zip(components, contrast.windows, strict=True)
    }
    measures[components[0].name]["auc"] = contrast.auc
    return measures


def waves_of(summary: Summary, components: Sequence[Component]) -> Iterator[ParticipantErp]:
    """Yield the mean wave of each condition and contrast on each labelled channel, from the final pass's summary.

    Discovered components are not measured, because their windows differ from person to person.
    """
    erp = partial(ParticipantErp, unit=summary.unit, start_ms=float(summary.times_ms[0]), rate_hz=summary.rate_hz)

    def listed(wave: Array | None) -> list[float] | None:
        return None if wave is None or not np.isfinite(wave).all() else wave.tolist()

    def maps(weights: dict[str, float]) -> dict[str, dict[str, float]]:
        return {each.name: window_means(summary, weights, each.start_ms, each.end_ms) for each in components}

    for name, condition in summary.conditions.items():
        for channel in condition.channels:
            measures = {
                found.name: _wave_shape(channel.mean_uv, summary.times_ms, _window(found))
                | {key: getattr(found, key) for key in ("sme_uv", "responded_share", "responded_share_low")}
                | _of_single_trials(found)
                for found in condition.components_on(channel)
                if not found.discovered
            }
            yield erp(
                condition=name,
                state=channel.state,
                channel=channel.channel,
                values=listed(channel.mean_uv),
                measures=measures,
                maps=maps({name: 1}) if channel is condition.channels[0] else {},
            )
    for contrast in summary.contrasts:
        measures = _of_contrast(contrast, summary, components)
        is_first = contrast is next(each for each in summary.contrasts if each.name == contrast.name)
        yield erp(
            condition=contrast.name,
            state=contrast.state,
            channel=contrast.channel,
            values=listed(contrast.difference_uv),
            measures=measures,
            maps=maps(contrast.weights) if is_first else {},
        )
