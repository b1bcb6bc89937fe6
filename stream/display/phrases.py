"""Results in plain words, alike in the terminal, the window and the report."""

from ...core.results import TrialResult
from ...core.summary import ComponentSummary, ConditionSummary, Estimate, Summary
from ..recording.text import MISSING


def figure(value: float | None, digits: int = 1, unit: str = "") -> str:
    return MISSING if value is None else f"{value:z.{digits}f}{unit}"


def percent(share: float | None) -> str:
    return figure(None if share is None else 100 * share, 0, " %")


def p_text(p: float | None) -> str:
    return MISSING if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"


def interval(estimate: Estimate, digits: int = 1, unit: str = "") -> str:
    """Like 12.6 (4.1 to 30.2), or n/a with its reason."""
    if estimate.value is None:
        return f"{MISSING} ({estimate.reason})" if estimate.reason else MISSING
    return f"{figure(estimate.value, digits, unit)} ({figure(estimate.low, digits)} to {figure(estimate.high, digits)})"


def epsilon_text(estimate: Estimate) -> str:
    return interval(estimate) + ("" if estimate.value is None else f", noise floor {figure(estimate.null_high)}")


def rate_text(efficient: float | None, chance: float | None) -> str:
    return f"{percent(efficient)} efficient, {percent(chance)} by chance"


def enough_text(component: ComponentSummary, target_uv: float | None) -> str:
    """Have I enough trials?"""
    if component.sme_uv is None:
        return ""
    error = f"error ±{component.sme_uv:.2g} µV"
    if component.trials_needed is None:
        return error
    needed = f"about {component.trials_needed} more trials" if component.trials_needed else "enough trials"
    return f"{error}, {needed} for ±{target_uv:g} µV"


def state_text(state: str | None, summary: Summary) -> str:
    return (state or "unscored") + (" (model-scored)" if summary.states_model_scored else "")


def where_text(channel: str, state: str | None, summary: Summary, split: bool) -> str:
    return f"{channel} in {state_text(state, summary)}" if split else channel


def stands_out(component: ComponentSummary, condition: ConditionSummary, alpha: float) -> bool:
    """Discovered, or significant once the other windows that were set for this condition are allowed for."""
    tested = sum(not other.discovered for other in condition.components)
    return component.discovered or (component.p is not None and component.p <= alpha / tested)


def row_text(row: TrialResult, model_scored: bool) -> str:
    """One label on one line."""
    label = f"{row.label} ({row.reason})" if row.reason else row.label
    state = f"  {row.state}{' (model-scored)' if model_scored else ''}" if row.state else ""
    return (
        f"trial {row.trial:>4}  {row.onset:6.1f} s  {row.condition}  {row.channel}  {row.component}  {label:<9}  "
        f"S {figure(row.s, 2)}  p {p_text(row.p)}  ε {figure(row.epsilon)}  TTV {figure(row.ttv, 0, ' %')}{state}"
    )


def summary_lines(summary: Summary, split: bool) -> list[str]:
    """The whole run: counts, components, ε and TTV."""
    lines = []
    for name, condition in summary.conditions.items():
        lines.append(f"{name}: {condition.trials} trials, {condition.rejected} rejected")
        for channel in condition.channels:
            where = where_text(channel.channel, channel.state, summary, split)
            lines.append(
                f"  {where}  ε {epsilon_text(channel.epsilon)}  TTV {interval(channel.variability.ttv, 0, ' %')}"
            )
            for c in condition.components_on(channel):
                peak = f"{figure(c.peak_uv, 1, ' µV')} at {figure(c.peak_ms, 0, ' ms')}, p {p_text(c.p)}"
                rates = rate_text(c.efficient_rate, c.chance_rate)
                lines.append(f"    {c.name}{' (found)' if c.discovered else ''}: {peak}; {rates}")
                if enough := enough_text(c, summary.target_sme_uv):
                    lines.append(f"      {enough}")
    for contrast in summary.contrasts:
        found = ", ".join(f"{d.name} ({d.peak_uv:.1f} µV, t {d.t:.1f})" for d in contrast.components)
        where = where_text(contrast.channel, contrast.state, summary, split)
        lines.append(f"{contrast.name} on {where}: {found or contrast.reason or 'no difference found'}")
    return lines
