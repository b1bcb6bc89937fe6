"""A run's findings in sentences, for a reader who has never heard of ε.

This module only words what the `Summary` has decided. It runs no statistical test of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...core.errors import listing
from ...core.methods.health import FLAT, HUM, NOISY
from ...core.settings import DEFAULT_COMPONENT, K_COMPLEX, Settings
from ...core.summary import (
    HEART_FIELD,
    MARKERS_FOLLOW_EEG,
    STIMULUS_ARTIFACT,
    ChannelSummary,
    ComponentSummary,
    ConditionSummary,
    ContrastSummary,
    Estimate,
    SleepSummary,
    Summary,
)
from ...core.syntax.components import Component
from .contrasts import contrast_sentences, is_contrasted
from .night import arousal_text, state_levels
from .phrases import (
    amplitude,
    at_least,
    blink_text,
    counted,
    delay_text,
    error_text,
    figure,
    interval,
    p_clause,
    percent,
    span_text,
    where_text,
)

_DOUBTS = {
    STIMULUS_ARTIFACT: "an artifact at the stimulus, which can pass for a response",
    HEART_FIELD: "some of the heart's own field left, which can pass for a response",
    MARKERS_FOLLOW_EEG: "a wave before the stimulus already, so a later one need not be a response",
}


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
    """Describe a component's peak, like "a P3 of 8.2 µV at 380 ms (p < 0.001)"; unless `named`, without its name.

    A discovered wave keeps the name that it got when it was found, although its peak may have moved since.
    """
    name, called = component.name, ""
    kind = "a response" if name == DEFAULT_COMPONENT else f"{'an' if name[0] in 'AEFHILMNORSXaeio' else 'a'} {name}"
    if component.discovered:
        kind, called = "a wave", f"called {name}; "
    elif not named and name != DEFAULT_COMPONENT:
        kind = "a wave"
    peak = f"{amplitude(component.peak_uv, unit)} at {figure(component.peak_ms, 0, ' ms')}"
    return f"{kind} of {peak} ({called}{p_clause(component.p)})"


def main_first(components: list[ComponentSummary]) -> list[ComponentSummary]:
    """Order one channel's components so that the first is the one to speak of. Every view goes by this.

    The default window gives way to a night's K-complex, and to a discovered wave with the same peak, so that one wave
    has one name.
    """
    same = {c.peak_ms for c in components if c.name == DEFAULT_COMPONENT}

    def rank(c: ComponentSummary) -> int:
        return (1 if c.peak_ms in same else 3) if c.discovered else 2 if c.name == DEFAULT_COMPONENT else 0

    return sorted(components, key=lambda c: (not c.found_on_channel, not c.found, rank(c)))


def _window(component: ComponentSummary) -> str:
    return span_text(component.start_ms, component.end_ms)


def _shares(component: ComponentSummary) -> Iterator[str]:
    """Yield sentences on how many trials had the response, and on whether it has weakened.

    Only the wave's own share says that trials carried it. The matched detector's is of anything, anywhere on the scalp.
    """
    if component.wave_share_low is not None:
        it = f"the mean's waves in {_window(component)}" if component.name == DEFAULT_COMPONENT else "it"
        yield (
            f"At least {at_least(component.wave_share_low)} of trials carried {it}."
            if component.wave_share_low >= 0.01
            else "It is too weak, or the trials too few, to say how many of them carried it."
        )
    else:
        yield from _scalp_share(component)
    if component.weakened_since_trial is not None:
        yield f"It has weakened or stopped since about trial {component.weakened_since_trial}."


def _scalp_share(component: ComponentSummary) -> Iterator[str]:
    if component.found and (low := component.responded_share_low or 0) >= 0.01:
        yield f"At least {at_least(low)} of trials had some response in {_window(component)}, over the scalp."


def _no_peak(component: ComponentSummary) -> str:
    """Give the reason why a mean that could be tested has no wave for this component, if it has none."""
    return f": {component.p_reason}" if component.peak_ms is None and component.p_reason else ""


def _answer(
    where: str,
    condition: ConditionSummary,
    own: list[ComponentSummary],
    channel: ChannelSummary,
    unit: str,
    named: bool,
) -> Iterator[str]:
    """Yield the sentences that say whether there is a response. `own` has the channel's components, main one first."""
    lead, trials = own[0], counted(channel.accepted, "accepted trial")
    if lead.found_on_channel and lead.peak_uv is not None:
        yield f"{where} has {_wave(lead, unit, named)}."
        yield from _shares(lead)
    elif lead.found_on_channel:
        yield f"{where} had a wave in {_window(lead)} at an earlier look, but has none now{_no_peak(lead)}."
    elif lead.found:
        wave = ("wave", "positive wave", "negative wave")[Component(lead.name, 0, 0).sign]
        what = lead.name if named and lead.name != DEFAULT_COMPONENT else wave
        yield (
            f"There is some response over the scalp in {_window(lead)} ({p_clause(lead.scalp_p)}), but no {what} was "
            f"found on {where}{_no_peak(lead)}."
        )
        yield from _shares(lead)
    elif not condition.tested or lead.sme_uv is None:  # which is so while this channel or state has too few trials
        yield f"On {where} there are too few trials to tell, with {trials}{f': {lead.p_reason}' * bool(lead.p_reason)}."
    elif condition.response_found:
        yield f"This condition has a response, but none was found on {where}{_no_peak(lead)}."
    else:
        scalp = " and over the scalp" * any(c.scalp_p is not None for c in own)
        yield f"On {where}{scalp}, no response was found in the mean of {trials}."


def _other_components(own: list[ComponentSummary], unit: str, named: bool) -> Iterator[str]:
    """Yield a sentence for each further component that has a peak of its own, or was asked for but not found."""
    peaks = {own[0].peak_ms}
    for component in own[1:]:
        if component.found_on_channel and component.peak_ms not in peaks and component.peak_uv is not None:
            peaks.add(component.peak_ms)
            yield f"It also has {_wave(component, unit, named)}."
        elif named and not (component.found_on_channel or component.discovered or component.name == DEFAULT_COMPONENT):
            why = _no_peak(component) if component.p is None else f" ({p_clause(component.p)})"
            scalp = " There is some response over the scalp in its window." if component.found else ""
            if why:  # or else it has not been tested
                yield f"{component.name} was not found on this channel{why}.{scalp}"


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
        yield f"The others (residual) are not silent: at least {at_least(low)} had some response, over the scalp."


def _quality(epsilon: Estimate, found: bool, settings: Settings) -> str:
    """Word the quality ε and its noise floor. It is no test of a response, so say why if it disagrees with that."""
    table = settings.epsilon_table
    span = span_text(min(at - spread for _, at, spread, _ in table), max(at + spread for _, at, spread, _ in table))
    start = f"Quality ε, which rewards peaks at the usual times of {table[0][0]} to {table[-1][0]} ({span}),"
    if epsilon.value is None:
        return f"{start} is unavailable: {epsilon.reason}."
    if epsilon.null_high is None:
        return f"{start} is {interval(epsilon)}."
    above, floor = epsilon.value > epsilon.null_high, figure(epsilon.null_high)
    side = "level with" if figure(epsilon.value) == floor else "above" if above else "below"
    text = f"{start} is {interval(epsilon)}: {side} its noise floor of {floor}, which noise passes once in 20 times."
    if found and not above:
        return f"{text} ε is low for a wave that peaks at other times, so that says nothing against the response."
    return f"{text} With no response found, that may be chance." if above and not found else text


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


def _spindles(sleep: SleepSummary, settings: Settings) -> str:
    """Word the test of a spindle response."""
    test = "Mann–Whitney's test against the sham" if settings.sham else "sign test"
    verdict = "There is a spindle response" if sleep.spindles_found else "No spindle response was found"
    return (
        f"{verdict} on {sleep.channel}: in 0.5–2 s, the power in 11–16 Hz changed by a median of "
        f"{figure(sleep.sigma_db, 1, ' dB')} (one-sided {test}, {p_clause(sleep.sigma_p)})."
    )


def _doubts(names: Sequence[str], summary: Summary) -> Iterator[str]:
    """Yield a sentence for each reason why these conditions' waves may not be the brain's."""
    for doubt, words in _DOUBTS.items():
        if doubted := [name for name in names if doubt in summary.conditions[name].doubts]:
            yield f"Beware: the mean{f' of {listing(doubted, 4)}' * (len(names) > 1)} has {words}; see the warnings."


def _of_channel(name: str, channel: ChannelSummary, summary: Summary, settings: Settings) -> Finding:
    condition = summary.conditions[name]
    own = main_first(condition.components_on(channel))
    where = where_text(channel.channel, channel.state, summary, settings.split_by_state)
    named = not is_contrasted(name, summary, settings)
    is_first = channel is next(each for each in condition.channels if each.channel == channel.channel)
    night = [each for each in condition.sleep if each.channel == channel.channel and is_first]
    if settings.is_sham(name):
        answer = f"On {where} this is the sham, against which the other conditions are tested."
        return Finding(name, (answer,), tuple(map(arousal_text, night)))
    details = [*_other_components(own, summary.unit, named), *_labels(own[0])]
    if own[0].wave_share_low is not None:
        details[:0] = _scalp_share(own[0])
    if channel.accepted >= settings.rolling_min:
        details += [
            _quality(channel.epsilon, condition.response_found, settings),
            _variability(channel.variability.ttv),
        ]
    # Where there is a contrast, it is that which needs more trials or has enough.
    # A K-complex's window holds a negative wave and a positive one, so its mean amplitude says nothing.
    cancels = not settings.target_sme_uv and f"{own[0].name}:{own[0].start_ms:g}:{own[0].end_ms:g}" == K_COMPLEX
    if not cancels and (enough := error_text(own[0].sme_uv, own[0].trials_needed if named else None, summary)):
        details.append(f"The mean amplitude in {_window(own[0])} is {figure(own[0].mean_uv)} {summary.unit}, {enough}.")
    stages = _stages(condition, summary) if channel is condition.channels[0] else ()
    answer = list(_answer(where, condition, own, channel, summary.unit, named))
    if settings.sham and condition.tested:
        answer[0] = f"{answer[0][:-1]}, against the sham."
    spindles = [_spindles(each, settings) for each in night if each.sigma_p is not None]
    (answer if any(each.spindles_found for each in night) else details).extend(spindles)
    details += map(arousal_text, night)
    return Finding(name, (*answer, *_doubts([name], summary), *stages), tuple(details))


def _of_contrast(contrast: ContrastSummary, summary: Summary, settings: Settings) -> Finding:
    answer, details = contrast_sentences(contrast, summary, settings)
    return Finding(contrast.name, (*answer, *_doubts(contrast.conditions, summary)), tuple(details))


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
    if settings.blinks == "correct":
        lines.append(blink_text(summary.blinks))
    return lines + ([delay_text(summary.photodiode)] if summary.photodiode else [])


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
