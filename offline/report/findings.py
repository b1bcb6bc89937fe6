"""A run's findings, in sentences."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ...core.results import EFFICIENT, RESIDUAL
from ...core.summary import ChannelSummary, ComponentSummary, ConditionSummary, Estimate
from ...stream.display.phrases import figure, interval, p_text, percent, stands_out, where_text
from ...stream.recording.text import cell
from ..final.result import FinalResult


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 'es' if thing.endswith('ch') else 's'}"


def _rates(component: ComponentSummary) -> str:
    return (
        f"{percent(component.efficient_rate)} of trials were efficient, against "
        f"{percent(component.chance_rate)} by chance"
    )


def _component(component: ComponentSummary) -> str:
    peak = f"{figure(component.peak_uv, 1, ' µV')} at {figure(component.peak_ms, 0, ' ms')}"
    return f'"{component.name}" peaks with {peak} (p {p_text(component.p)}), and {_rates(component)}'


def _against_chance(epsilon: Estimate, ttv: Estimate) -> str:
    parts = []
    if epsilon.value is not None and epsilon.null_high is not None:
        side = "above" if epsilon.value > epsilon.null_high else "not above"
        parts.append(f"ε is {interval(epsilon)}, {side} its noise floor of {figure(epsilon.null_high)}.")
    if ttv.value is not None and ttv.null_low is not None and ttv.null_high is not None:
        side = "within" if ttv.null_low <= ttv.value <= ttv.null_high else "outside"
        parts.append(f"TTV is {interval(ttv, 0, ' %')}, {side} the range of chance.")
    return " ".join(parts)


def _channel(name: str, condition: ConditionSummary, channel: ChannelSummary, final: FinalResult) -> str:
    where = (
        f"Condition {name} on "
        f"{where_text(channel.channel, channel.state, final.summary, final.settings.split_by_state)}"
    )
    own = condition.components_on(channel)
    if all(c.p is None and c.peak_uv is not None for c in own) or channel.accepted < final.settings.rolling_min:
        return (
            f"{where}: with {counted(channel.accepted, 'accepted trial')} it can't be said whether there is a "
            f"response ({own[0].p_reason})."
        )
    trust = _against_chance(channel.epsilon, channel.variability.ttv)
    if found := [c for c in own if stands_out(c, condition, final.settings.alpha)]:
        first, *others = found
        also = f" Also found: {', '.join(f'{c.name} ({figure(c.peak_uv)} µV)' for c in others)}." if others else ""
        return (
            f"{where}: a response was found in {channel.accepted} accepted trials. {_component(first)}.{also} {trust}"
        )
    return (
        f"{where}: no response was found in {channel.accepted} accepted trials, so its labels should not be read as "
        f"responses. For {own[0].name}, p is {p_text(own[0].p)}, and {_rates(own[0])}. {trust}"
    )


def findings(final: FinalResult) -> Iterator[str]:
    summary = final.summary
    if not summary.conditions:
        yield "There were no trials, so no response could be looked for."
    for name, condition in summary.conditions.items():
        yield from (_channel(name, condition, channel, final) for channel in condition.channels)
    for contrast in summary.contrasts:
        where = (
            f"{contrast.name} on {where_text(contrast.channel, contrast.state, summary, final.settings.split_by_state)}"
        )
        waves = ", ".join(f"{d.peak_ms:.0f} ms ({d.peak_uv:.1f} µV, t {d.t:.1f})" for d in contrast.components)
        tested = min(contrast.trials) >= final.settings.discover_first
        verdict = (
            "no difference was found"
            if tested
            else f"it needs {final.settings.discover_first} accepted trials in each condition"
        )
        yield f"{where}: {f'the conditions differ at {waves}' if waves else verdict}."


def agreement(final: FinalResult, live_table: Path) -> Counter[tuple[str, str, str, bool]]:
    """By condition, channel and component: how often live and final labels agree (True), where both are scored."""
    live = {}
    if live_table.is_file():
        with live_table.open(encoding="utf-8", errors="replace") as lines:
            live = {tuple(cells[2:6]): cells[6] for line in lines if len(cells := line.split("\t")) > 6}
    counts: Counter[tuple[str, str, str, bool]] = Counter()
    for row in final.rows:
        then = live.get(tuple(map(cell, (row.trial, row.condition, row.channel, row.component))))
        if {then, row.label} <= {EFFICIENT, RESIDUAL}:
            counts[row.condition, row.channel, row.component, then == row.label] += 1
    return counts
