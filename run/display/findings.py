"""A run's findings in sentences, for a reader who has never heard of ε.

This module only words what the `Summary` has decided. It runs no statistical test of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from ...core.errors import listing
from ...core.methods.health import FLAT, HUM, NOISY
from ...core.settings import DEFAULT_COMPONENT, Settings
from ...core.summary import ChannelSummary, ComponentSummary, ConditionSummary, ContrastSummary, Estimate, Summary
from .contrasts import contrast_sentences, is_contrasted
from .night import state_levels
from .phrases import (
    amplitude,
    at_least,
    counted,
    error_text,
    figure,
    interval,
    p_clause,
    percent,
    span_text,
    where_text,
)


@dataclass(frozen=True)
class Finding:
    """What was found for one condition on one channel, or for one contrast.

    `about` is the name of the condition or contrast. `answer` has the sentences that say whether there is a response or
    a difference, and `details` has those with the supporting figures.
    """

    about: str
    answer: tuple[str, ...]
    details: tuple[str, ...] = ()


def _wave(component: ComponentSummary, unit: str, named: bool) -> str:
    """Describe a component's peak, like "a P3 of 8.2 µV at 380 ms (p < 0.001)"; unless `named`, without its name."""
    name = component.name
    kind = "a response" if name == DEFAULT_COMPONENT else f"{'an' if name[0] in 'AEFHILMNORSXaeio' else 'a'} {name}"
    if not named and not component.discovered and name != DEFAULT_COMPONENT:
        kind = "a wave"
    peak = f"{amplitude(component.peak_uv, unit)} at {figure(component.peak_ms, 0, ' ms')}"
    return f"{kind} of {peak} ({p_clause(component.p)})"


def _window(component: ComponentSummary) -> str:
    return span_text(component.start_ms, component.end_ms)


def _responded_share(component: ComponentSummary) -> Iterator[str]:
    """Yield sentences on how many trials had the response, and on whether it has weakened.

    The share comes from the matched detector, which uses the whole window. The default window is wide and may hold
    several waves, so there the sentence names the window and not the peak.
    """
    if (low := component.responded_share_low) is not None:
        it = (
            f"a response in {_window(component)}"
            if component.name == DEFAULT_COMPONENT and component.found_on_channel
            else "it"
        )
        yield (
            f"At least {at_least(low)} of trials carried {it}."
            if low >= 0.01
            else "It is too weak, or the trials too few, to say how many of them carried it."
        )
    if component.weakened_since_trial is not None:
        yield f"It has weakened or stopped since about trial {component.weakened_since_trial}."


def _answer(
    where: str, condition: ConditionSummary, own: list[ComponentSummary], accepted: int, unit: str, named: bool
) -> Iterator[str]:
    """Yield the sentences that say whether there is a response. `own` has the channel's components, main one first."""
    lead = own[0]
    if lead.found_on_channel and lead.peak_uv is not None:
        yield f"{where} has {_wave(lead, unit, named)}."
        yield from _responded_share(lead)
    elif lead.found:
        yield (
            f"There is a response over the scalp in {_window(lead)} ({p_clause(lead.scalp_p)}), although {where} alone "
            "is not enough to show it."
        )
        yield from _responded_share(lead)
    elif all(c.p is None and c.scalp_p is None for c in own):
        reason = f" ({lead.p_reason})" if lead.p_reason else ""
        trials = counted(accepted, "accepted trial")
        yield f"On {where}, with {trials} it can't be said whether there is a response{reason}."
    elif condition.response_found:
        yield f"This condition has a response, but none was found on {where}."
    else:
        yield f"On {where} and over the scalp, no response was found in the mean of {accepted} accepted trials."


def _other_components(own: list[ComponentSummary], unit: str, named: bool) -> Iterator[str]:
    """Yield a sentence for each further component that has a peak of its own, or was asked for but not found."""
    peaks = {own[0].peak_ms}
    for component in own[1:]:
        if component.found_on_channel and component.peak_ms not in peaks and component.peak_uv is not None:
            peaks.add(component.peak_ms)
            yield f"It also has {_wave(component, unit, named)}."
        elif named and not (component.found_on_channel or component.discovered or component.name == DEFAULT_COMPONENT):
            scalp = ", but there is a response over the scalp in its window" if component.found else ""
            yield f"{component.name} was not found on this channel ({p_clause(component.p)}){scalp}."


def _labels(component: ComponentSummary) -> Iterator[str]:
    """Yield sentences on the share of efficient trials, and on how to read that label."""
    if not component.scored:
        return
    meaning = "stood out from chance" if component.threshold is None else "had the mean's shape on this channel"
    yield (
        f"{percent(component.efficient_rate)} of trials {meaning} in {_window(component)} (efficient), against "
        f"{percent(component.chance_rate)} by chance."
    )
    if not component.found:
        yield "Without a response, that label should not be read as one."
    elif (low := component.residual_share_low) is not None and low >= 0.01:
        yield f"The others (residual) are not silent: at least {at_least(low)} of them still carry the wave."


def _quality(epsilon: Estimate) -> str:
    """Word the quality ε, and how it compares with its noise floor."""
    start = "Quality ε, how clearly the mean has the usual waves,"
    if epsilon.value is None:
        return f"{start} is unavailable: {epsilon.reason}."
    if epsilon.null_high is None:
        return f"{start} is {interval(epsilon)}."
    if figure(epsilon.value) == figure(epsilon.null_high):
        return f"{start} is {interval(epsilon)}: level with its noise floor, which noise alone reaches."
    side = "above" if epsilon.value > epsilon.null_high else "below"
    floor = f"its noise floor of {figure(epsilon.null_high)}, which noise alone reaches"
    return f"{start} is {interval(epsilon)}: {side} {floor}."


def _variability(ttv: Estimate) -> str:
    """Word the trial-to-trial variability (TTV), and whether it is beyond the range of chance."""
    start = "TTV, the change in trial-to-trial variability after the stimulus,"
    if ttv.value is None:
        return f"{start} is unavailable: {ttv.reason}."
    if ttv.null_low is None or ttv.null_high is None:
        return f"{start} is {interval(ttv, 0, ' %')}."
    verdict = (
        "a fall beyond" if ttv.value < ttv.null_low else "a rise beyond" if ttv.value > ttv.null_high else "within"
    )
    return f"{start} is {interval(ttv, 0, ' %')}: {verdict} the range of chance."


def _stages(condition: ConditionSummary, summary: Summary) -> Iterator[str]:
    """Yield a sentence on which states (such as sleep stages) had a response, if there were several states."""
    states = [name for name in reversed(state_levels(condition.states)) if name in condition.states and name != "n/a"]
    answered = [name for name in states if condition.states[name].responded]
    if answered and len(states) > 1:
        others = [name for name in states if name not in answered]
        but = f"; no response was shown in {listing(others)}" if others else ""
        yield f"The brain answered in {listing(answered)}{but}{' (model-scored stages)' * summary.states_model_scored}."


def _of_channel(name: str, channel: ChannelSummary, summary: Summary, settings: Settings) -> Finding:
    condition = summary.conditions[name]
    own = sorted(condition.components_on(channel), key=lambda c: (not c.found_on_channel, not c.found))
    where = where_text(channel.channel, channel.state, summary, settings.split_by_state)
    named = not is_contrasted(name, summary, settings)
    details = [*_other_components(own, summary.unit, named), *_labels(own[0])]
    if channel.accepted >= settings.rolling_min:
        details += [_quality(channel.epsilon), _variability(channel.variability.ttv)]
    # Where there is a contrast, it is that which needs more trials or has enough.
    if enough := error_text(own[0].sme_uv, own[0].trials_needed if named else None, summary):
        details.append(f"The mean amplitude in {_window(own[0])} is {figure(own[0].mean_uv)} {summary.unit}, {enough}.")
    stages = _stages(condition, summary) if channel is condition.channels[0] else ()
    answer = _answer(where, condition, own, channel.accepted, summary.unit, named)
    return Finding(name, (*answer, *stages), tuple(details))


def _of_contrast(contrast: ContrastSummary, summary: Summary, settings: Settings) -> Finding:
    answer, details = contrast_sentences(contrast, summary, settings)
    return Finding(contrast.name, tuple(answer), tuple(details))


def findings(summary: Summary, settings: Settings) -> list[Finding]:
    """Return a finding for each contrast, and then one for each condition on each labelled channel."""
    found = [_of_contrast(contrast, summary, settings) for contrast in summary.contrasts]
    for name, condition in summary.conditions.items():
        found += [_of_channel(name, channel, summary, settings) for channel in condition.channels]
    return found


def summary_lines(summary: Summary, settings: Settings, details: bool = True) -> list[str]:
    """Return the findings as indented lines for a terminal, one sentence to a line."""
    lines, about = [], None
    for finding in findings(summary, settings):
        if finding.about != about:
            about, condition = finding.about, summary.conditions.get(finding.about)
            lines.append(
                f"{about}: {condition.trials} trials, {condition.rejected} rejected" if condition else f"{about}:"
            )
        lines += [f"  {sentence}" for sentence in finding.answer]
        lines += [f"    {sentence}" for sentence in finding.details if details]
    return lines


def electrode_faults(summary: Summary) -> str:
    """Name the faulty electrodes, like "Fz is flat. O1, O2 have hum." The text is empty if there are none."""
    sentences = []
    for state, words in (
        (FLAT, ("is flat", "are flat")),
        (NOISY, ("is noisy", "are noisy")),
        (HUM, ("has hum", "have hum")),
    ):
        if names := [name for name, own in summary.electrodes.items() if own == state]:
            sentences.append(f"{listing(names, 6)} {words[len(names) > 1]}.")
    return " ".join(sentences)
