"""A contrast's result in words. This module only words what the `Summary` has decided."""

from collections.abc import Iterator

from ...core.errors import InputError
from ...core.settings import DEFAULT_COMPONENT, Settings
from ...core.summary import ContrastSummary, ContrastWindow, RuleCount, Summary
from ...core.syntax.contrasts import parse_contrast
from .phrases import amplitude, counted, error_text, figure, p_clause, span_text, where_text


def is_contrasted(condition: str, summary: Summary, settings: Settings) -> bool:
    """Whether a condition is part of a contrast, even of one whose other conditions are still to come.

    A component's name then belongs to the contrast: a standard tone has a wave in the MMN's window, but no MMN.
    """
    names = [*summary.conditions, *(rule.condition for rule in summary.rules)]
    for text in settings.contrast:
        try:
            if condition in parse_contrast(text, names, all_known=False).weights:
                return True
        except InputError:
            continue
    return False


def is_difference(contrast: ContrastSummary) -> bool:
    """Whether it is plainly one condition less another."""
    return list(contrast.weights.values()) == [1, -1]


def formula_text(contrast: ContrastSummary, most: int = 60) -> str:
    """Name what a contrast computes, like "rare less frequent", in about `most` characters."""
    if is_difference(contrast):
        return " less ".join(name[: most // 2] for name in contrast.conditions)
    return contrast.formula if len(contrast.formula) <= most else contrast.name[:most]


def auc_text(contrast: ContrastSummary) -> str:
    """Format a contrast's single-trial AUC with its interval, like "0.84 (0.78 to 0.90)"."""
    return f"{figure(contrast.auc, 2)} ({figure(contrast.auc_low, 2)} to {figure(contrast.auc_high, 2)})"


def interval_text(window: ContrastWindow) -> str:
    """Format a window's 95 % interval, with a second decimal if it is narrow."""
    digits = 2 if (window.high or 0) - (window.low or 0) < 1 else 1
    return f"{figure(window.low, digits)} to {figure(window.high, digits)}"


def _where_in_time(window: ContrastWindow) -> str:
    span = span_text(window.start_ms, window.end_ms)
    return span if window.component == DEFAULT_COMPONENT else f"the {window.component} window, {span}"


def _of_window(window: ContrastWindow, contrast: ContrastSummary, where: str, unit: str, alpha: float) -> str:
    value, when = amplitude(window.mean_uv, unit), _where_in_time(window)
    if window.p is None:
        measured = f" Its mean there is {value}." if window.mean_uv is not None else ""
        return f"On {where} the contrast can't be tested in {when}: {window.reason}.{measured}"
    test = f"95 % interval {interval_text(window)}, {p_clause(window.p)}"
    if window.found:
        what = "the conditions differ by" if is_difference(contrast) else "the contrast is"
        but = " It was significant at an earlier look, and is not now." * (window.p > alpha)
        return f"On {where} {what} {value} in {when} ({test}).{but}"
    but = " That p is not small enough, given the other tests that are made." * (window.p <= alpha)
    return f"On {where} no difference is shown in {when}: the contrast is {value} there ({test}).{but}"


def contrast_sentences(contrast: ContrastSummary, summary: Summary, settings: Settings) -> tuple[list[str], list[str]]:
    """Return the sentences that say whether there is a difference, and those with the supporting figures.

    The windows that the user set come first, since they are the question. The default window is only a wide net.
    """
    where, unit = where_text(contrast.channel, contrast.state, summary, settings.split_by_state), summary.unit
    answer = [_of_window(window, contrast, where, unit, settings.alpha) for window in contrast.windows]
    details = []
    by_p = sorted(contrast.components, key=lambda wave: wave.p)
    waves = [f"by {amplitude(wave.peak_uv, unit)} at {wave.peak_ms:z.0f} ms ({p_clause(wave.p)})" for wave in by_p]
    differ = f"{'the conditions differ' if is_difference(contrast) else 'it differs from zero'} {', and '.join(waves)}."
    if waves and not settings.component:
        answer, details = [f"On {where} {differ}"], answer
    elif waves:
        found = any(window.found for window in contrast.windows)
        (details if found else answer).append(f"In a search of the whole epoch, {differ}")
    if contrast.auc_low is not None:
        told = "can be" if contrast.auc_low > 0.5 else "could not be"
        answer.append(f"Over the scalp, single trials {told} told apart: the AUC is {auc_text(contrast)}.")
        details.append("For telling single trials apart, an AUC of 0.5 is guessing, and 1 is never wrong.")
    for window in contrast.windows:
        if error := error_text(window.sme_uv, window.trials_needed, summary):
            span = span_text(window.start_ms, window.end_ms)
            details.append(f"The contrast's mean in {span} has an {error.replace(' ', ' of ', 1)}.")
    return answer, details


def rule_lines(count: RuleCount) -> Iterator[str]:
    """Yield a line on how many markers a rule has taken, and one for each clause that has left some out."""
    yield f"{counted(count.trials, 'trial')} of {counted(count.markers, 'marker')}"
    for clause, found in count.left_out.items():
        instead = ", ".join(f"{what[:40]} ({n})" for what, n in list(found.items())[:6]) + " …" * (len(found) > 6)
        yield f'{sum(found.values())} left out by "{clause}", where there was: {instead}'
