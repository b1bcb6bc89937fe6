"""Numbers as text, alike in the terminal, the window and the report."""

import math

from ...core.notices import Notice
from ...core.results import TrialResult
from ...core.summary import Blinks, ComponentSummary, Estimate, SensorDelay, Summary
from ..recording.text import MISSING


def figure(value: float | None, digits: int = 1, unit: str = "") -> str:
    """Format a number with `digits` decimals and then `unit`. None becomes "n/a"."""
    return MISSING if value is None else f"{value:z.{digits}f}{unit}"


def percent(share: float | None) -> str:
    """Format a share from 0 to 1 as a whole percentage."""
    return figure(None if share is None else 100 * share, 0, " %")


def p_text(p: float | None, least: float | None = None) -> str:
    """Format a p value with three decimals.

    `least` is the smallest p that the test could give. A p at that limit is shown as "< …", because the true value may
    be anywhere below it.
    """
    if p is None:
        return MISSING
    if least is not None and p <= least:
        return f"< {math.floor(1000 * least + 1) / 1000:.3f}"
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def p_clause(p: float | None) -> str:
    """Format a p value for a sentence, like "p = 0.012" or "p < 0.001"."""
    return f"p {p_text(p)}" if p is None or p < 0.001 else f"p = {p_text(p)}"


def not_sure_enough(summary: Summary) -> str:
    """Say why a p under α, or an interval that leaves out zero, has not made a finding."""
    if summary.is_final:
        return "That isn't sure enough, given the other tests that are made."
    return "That isn't yet sure enough, for a test that is repeated."


def counted(count: int, thing: str) -> str:
    """Put a count before a noun in the singular or plural, like "1 trial" or "3 trials"."""
    return f"{count} {thing}{'' if count == 1 else 'es' if thing.endswith('ch') else 's'}"


def at_least(share: float) -> str:
    """Format a lower bound on a share as a percentage. It is rounded down, so that it stays a lower bound."""
    return f"{math.floor(100 * share + 1e-9)} %"


def interval(estimate: Estimate, digits: int = 1, unit: str = "") -> str:
    """Format an estimate with its interval, like "12.6 (4.1 to 30.2)", or as "n/a" with the reason."""
    if estimate.value is None:
        return f"{MISSING} ({estimate.reason})" if estimate.reason else MISSING
    return f"{figure(estimate.value, digits, unit)} ({figure(estimate.low, digits)} to {figure(estimate.high, digits)})"


def rate_text(efficient: float | None, chance: float | None) -> str:
    return f"{percent(efficient)} efficient, {percent(chance)} by chance"


def amplitude(value: float | None, unit: str) -> str:
    """Format an amplitude with one decimal, or with none if it rounds to 10 or more."""
    return figure(value, 0 if abs(value or 0) >= 9.95 else 1, f" {unit}")


def span_text(start_ms: float, end_ms: float) -> str:
    """Format a window, like "300–600 ms". Beside a minus sign a dash would be misread."""
    return f"{start_ms:z.0f}{' to ' if start_ms < 0 else '–'}{end_ms:z.0f} ms"


def error_text(sme_uv: float | None, trials_needed: int | None, summary: Summary) -> str:
    """Word the standard error of a mean amplitude, and how many more trials the target error takes."""
    if sme_uv is None:
        return ""
    error = f"error ±{sme_uv:.2g} {summary.unit}"
    if trials_needed is None:
        return error
    needed = f"about {trials_needed} more accepted trials" if trials_needed else "enough trials"
    return f"{error}, {needed} for ±{summary.target_sme_uv:g} {summary.unit}"


def enough_text(component: ComponentSummary, summary: Summary) -> str:
    return error_text(component.sme_uv, component.trials_needed, summary)


def blink_text(blinks: Blinks) -> str:
    """Say in a sentence how many blinks there were, and whether they are corrected."""
    seen = f"{counted(blinks.count, 'blink')} found, {figure(blinks.per_minute)} a minute. " if blinks.count else ""
    if blinks.corrected:
        return f"{seen}Blinks are corrected{f', but not where {blinks.reason}' if blinks.reason else ''}."
    return f"{seen}Blinks are not corrected: {blinks.reason}."


def delay_text(sensor: SensorDelay) -> str:
    """Say in a sentence what the photodiode has shown of the stimuli's timing."""
    if sensor.delay_ms is None:
        return f"The sensor showed no onset for any of {counted(sensor.missed, 'marker')}."
    missed = f" The sensor missed {sensor.missed}, which got that delay." if sensor.missed else ""
    delay = f"{figure(sensor.delay_ms, 1, ' ms')} after their markers (the median)"
    return f"Stimuli came {delay}, with a jitter of {figure(sensor.jitter_ms, 1, ' ms')} (the SD).{missed}"


def state_text(state: str | None, summary: Summary) -> str:
    return (state or "unscored") + (" (model-scored)" if summary.states_model_scored else "")


def where_text(channel: str, state: str | None, summary: Summary, split: bool) -> str:
    """Name a channel, and also the state if the analysis is `split` by state, like "Cz in N2"."""
    return f"{channel} in {state_text(state, summary)}" if split else channel


def row_text(row: TrialResult, model_scored: bool) -> str:
    """Format one trial's result as a line for the terminal. `model_scored` says that a model gave its sleep stage."""
    label = f"{row.label} ({row.reason})" if row.reason else row.label
    state = f"  {row.state}{' (model-scored)' if model_scored else ''}" if row.state else ""
    return (
        f"trial {row.trial:>4}  {row.onset:6.1f} s  {row.condition}  {row.channel}  {row.component}  {label:<9}  "
        f"S {figure(row.s, 2)}  p {p_text(row.p, row.least_p)}  "
        f"matched p {p_text(row.matched_p, row.least_matched_p)}  "
        f"steady ε {figure(row.epsilon_steady)}  TTV {figure(row.ttv_steady, 0, ' %')}{state}"
    )


def notice_line(notice: Notice) -> str:
    """Format a notice for a terminal. It ends with the code, under which docs/troubleshooting.md explains it."""
    return f"{'note' if notice.level == 'note' else 'warning'}: {notice.text} [{notice.code}]"
