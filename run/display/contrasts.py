"""A contrast's result in words. This module only words what the `Summary` has decided."""

from collections.abc import Iterator

from ...core.errors import InputError
from ...core.settings import DEFAULT_COMPONENT, Settings
from ...core.summaries.contrasts import SCALP_WINDOW_MS
from ...core.summary import EYES, ContrastSummary, ContrastWindow, RuleCount, Summary
from ...core.syntax.contrasts import parse_contrast
from .phrases import amplitude, counted, error_text, figure, not_sure_enough, p_clause, span_text, where_text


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


def is_unsure(window: ContrastWindow, alpha: float) -> bool:
    """Whether a window's own test leaves out zero, although that has not been enough for a finding."""
    return not window.found and window.p is not None and window.p <= alpha


def _of_window(window: ContrastWindow, contrast: ContrastSummary, where: str, summary: Summary, alpha: float) -> str:
    value, when = amplitude(window.mean_uv, summary.unit), _where_in_time(window)
    if window.p is None:
        measured = f" Its mean there is {value}." if window.mean_uv is not None else ""
        return f"On {where} the contrast can't be tested in {when}: {window.reason}.{measured}"
    test = f"95 % interval {interval_text(window)}, {p_clause(window.p)}"
    if window.found:
        what = "the conditions differ by" if is_difference(contrast) else "the contrast is"
        but = " It was significant at an earlier look, and is not now." * (window.p > alpha)
        return f"On {where} {what} {value} in {when} ({test}).{but}"
    if is_unsure(window, alpha):
        return f"On {where} the contrast is {value} in {when} ({test}). {not_sure_enough(summary)}"
    return f"On {where} no difference is shown in {when}: the contrast is {value} there ({test})."


def _differs(contrast: ContrastSummary) -> str:
    return "the conditions differ" if is_difference(contrast) else "the contrast differs from zero"


def _over_scalp(contrast: ContrastSummary, summary: Summary, settings: Settings) -> Iterator[str]:
    """Yield the sentences on the test over the scalp, if it was made."""
    if contrast.scalp_p is None:
        return
    scalp = where_text("the scalp", contrast.state, summary, settings.split_by_state)
    test = f"{span_text(SCALP_WINDOW_MS[0], min(SCALP_WINDOW_MS[1], summary.times_ms[-1]))}"
    test += f" ({p_clause(contrast.scalp_p)}{'' if summary.is_final else ' at the latest look'})"
    if contrast.found_over_scalp:
        yield f"Over {scalp} {_differs(contrast)} in {test}."
    elif contrast.scalp_p <= settings.alpha:
        yield f"Over {scalp} there is a sign of a difference in {test}. {not_sure_enough(summary)}"
    else:
        yield f"The test of all channels together, over {scalp}, adds no finding in {test}."
    if (peak := contrast.scalp_peak) and not contrast.found_on_channel:
        yield (
            f"The difference stands out most on {peak.channel} at {peak.peak_ms:.0f} ms, with "
            f"{amplitude(peak.peak_uv, summary.unit)}. That is a description, and not a test."
        )
    if EYES in contrast.doubts:
        yield "Beware: eye movements or blinks may be what differs over the scalp."


def _single_trials(contrast: ContrastSummary, summary: Summary) -> str:
    """Word how well single trials are told apart. That is no test, so it claims nothing that the verdict doesn't."""
    first = contrast.windows[0]
    auc = f"the AUC is {auc_text(contrast)} over the scalp, in {span_text(first.start_ms, first.end_ms)}"
    if (contrast.auc_low or 0) <= 0.5:
        return f"Single trials could not be told apart: {auc}."
    if contrast.found:
        return f"Single trials can be told apart: {auc}."
    return f"For single trials {auc}. {not_sure_enough(summary)}"


def contrast_sentences(
    contrast: ContrastSummary, summary: Summary, settings: Settings, with_scalp: bool = True
) -> tuple[list[str], list[str]]:
    """Return the sentences that say whether there is a difference, and those with the supporting figures.

    What was found comes first. All labelled channels share what is known over the scalp, so only one needs that.
    """
    where, unit = where_text(contrast.channel, contrast.state, summary, settings.split_by_state), summary.unit
    found, missed, details = [], [], []
    for window in contrast.windows:
        (found if window.found else missed).append(_of_window(window, contrast, where, summary, settings.alpha))
    by_p = sorted(contrast.components, key=lambda wave: wave.p)
    waves = [
        f"by {amplitude(wave.peak_uv, unit)} at {wave.peak_ms:z.0f} ms ({p_clause(wave.p)}), "
        f"in {span_text(wave.start_ms, wave.end_ms)}"
        for wave in by_p
    ]
    differ = f"{_differs(contrast)} {', and '.join(waves)}."
    if waves and not settings.component:  # the default window is only a wide net
        found, missed, details = [f"On {where} {differ}"], [], [*found, *missed]
    elif waves:
        (details if found else found).append(f"In a search of the whole epoch on {where}, {differ}")
    scalp = list(_over_scalp(contrast, summary, settings)) if with_scalp else []
    if contrast.found_over_scalp:
        answer = [*found, *scalp, *missed]
    else:
        answer = [*found, *missed]
        details += scalp
    if contrast.auc_low is not None and with_scalp:
        (answer if contrast.found and contrast.auc_low > 0.5 else details).append(_single_trials(contrast, summary))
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
