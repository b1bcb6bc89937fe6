"""Each participant's mean waves, and the measures that ERP papers take from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, between
from ...core.methods.chance import peak_index
from ...core.summary import ComponentSummary, ContrastSummary, Summary
from ...core.syntax.components import Component


@dataclass(frozen=True)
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
    axis = summary.unit, float(summary.times_ms[0]), summary.rate_hz

    def listed(wave: Array | None) -> list[float] | None:
        return None if wave is None or not np.isfinite(wave).all() else wave.tolist()

    for name, condition in summary.conditions.items():
        for channel in condition.channels:
            measures = {
                found.name: _wave_shape(channel.mean_uv, summary.times_ms, _window(found))
                | {key: getattr(found, key) for key in ("sme_uv", "responded_share", "responded_share_low")}
                for found in condition.components_on(channel)
                if not found.discovered
            }
            yield ParticipantErp(name, channel.state, channel.channel, *axis, listed(channel.mean_uv), measures)
    for contrast in summary.contrasts:
        measures = _of_contrast(contrast, summary, components)
        yield ParticipantErp(
            contrast.name, contrast.state, contrast.channel, *axis, listed(contrast.difference_uv), measures
        )
