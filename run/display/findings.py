"""A run's findings in sentences, for a reader who has never heard of ε.

This module only words what the `Summary` has decided. It runs no statistical test of its own.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...core.errors import listing
from ...core.settings import DEFAULT_COMPONENT, K_COMPLEX, Settings
from ...core.signal.health import FLAT, HUM, NOISY
from ...core.summaries.cautions import MOST_LEFT
from ...core.summary import (
    HEART_FIELD,
    MARKERS_FOLLOW_EEG,
    STIMULUS_ARTIFACT,
    ChannelSummary,
    ComponentSummary,
    ConditionSummary,
    ContrastSummary,
    Difference,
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
    not_sure_enough,
    p_clause,
    percent,
    span_text,
    where_text,
)
from .steady import quality_text, variability_text

_DOUBTS = {
    STIMULUS_ARTIFACT: "an artifact at the stimulus, which can pass for a response",
    HEART_FIELD: "some of the heart's own field left, which can pass for a response",
    MARKERS_FOLLOW_EEG: "a wave before the stimulus already, so a later one need not be a response",
}


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What was found for one condition on one channel, or for one contrast.

    `about` is the name of the condition or contrast, and `source` the part of the summary that is put into words.
    `answer` has the sentences that say whether there is a response or a difference, and `details` the other figures.
    """

    about: str
    source: ChannelSummary | ContrastSummary
    found: bool
    answer: tuple[str, ...]
    details: tuple[str, ...] = ()


def _wave(component: ComponentSummary, unit: str, named: bool) -> str:
    """Describe a component's peak, like "a P3 of 8.2 µV at 380 ms (p < 0.001), in 300–600 ms".

    Unless `named`, it goes without its name. A discovered wave keeps the name that it got when it was found,
    although its peak may have moved since.
    """
    name, called = component.name, ""
    kind = "a response" if name == DEFAULT_COMPONENT else f"{'an' if name[0] in 'AEFHILMNORSXaeio' else 'a'} {name}"
    if component.discovered:
        kind, called = "a wave", f"called {name}; "
    elif not named and name != DEFAULT_COMPONENT:
        kind = "a wave"
    peak = f"{amplitude(component.peak_uv, unit)} at {figure(component.peak_ms, 0, ' ms')}"
    return f"{kind} of {peak} ({called}{p_clause(component.p)}), in {_window(component)}"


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


def _unsure(component: ComponentSummary, summary: Summary, settings: Settings) -> Iterator[str]:
    """Yield a sentence on a peak whose own p is small, although that has not been enough for a finding."""
    if not component.found_on_channel and component.p is not None and component.p <= settings.alpha:
        peak = f"{amplitude(component.peak_uv, summary.unit)} at {figure(component.peak_ms, 0, ' ms')}"
        yield f"In {_window(component)} the mean reaches {peak} ({p_clause(component.p)}). {not_sure_enough(summary)}"


def _unplanned(where: str, wave: Difference, unit: str) -> Iterator[str]:
    """Yield the sentences on a clear wave outside the windows that were set."""
    peak = f"{amplitude(wave.peak_uv, unit)} at {wave.peak_ms:z.0f} ms"
    yield f"{where} has an unplanned wave of {peak} ({p_clause(wave.p)}), in {span_text(wave.start_ms, wave.end_ms)}."
    yield "If all waves come late or early, the markers miss the stimuli: measure by how much, and give --marker-delay."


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
    windows = " or ".join(dict.fromkeys(map(_window, own)))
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
            f"found on {where} in that window{_no_peak(lead)}."
        )
        yield from _shares(lead)
    elif not condition.tested or lead.sme_uv is None:  # which is so while this channel or state has too few trials
        yield f"On {where} there are too few trials to tell, with {trials}{f': {lead.p_reason}' * bool(lead.p_reason)}."
    elif condition.response_found:
        yield f"This condition has a response, but none was found on {where} in {windows}{_no_peak(lead)}."
    elif channel.unplanned:
        yield f"On {where} the planned test for a response found none in {windows}, in the mean of {trials}."
    else:
        scalp = " and over the scalp" * any(c.scalp_p is not None for c in own)
        yield f"On {where}{scalp}, no response was found in the mean of {trials}, in {windows}."


def _other_components(own: list[ComponentSummary], where: str, unit: str, named: bool) -> Iterator[str]:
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
                yield f"{component.name} was not found on {where} in {_window(component)}{why}.{scalp}"


def _labels(component: ComponentSummary) -> Iterator[str]:
    """Yield sentences on the share of efficient trials, and on how to read that label."""
    if not component.scored:
        return
    meaning = (
        "matched the mean over the scalp" if component.threshold is None else "had the mean's shape on this channel"
    )
    yield (
        f"{percent(component.efficient_rate)} of trials {meaning} in {_window(component)} (efficient), against "
        f"{percent(component.chance_rate)} by chance."
    )
    if not component.found:
        yield "Without a response in that window, the label should not be read as one."
    elif (low := component.residual_share_low) is not None and low >= 0.01:
        yield f"The others (residual) are not silent: at least {at_least(low)} had some response, over the scalp."
    if (component.residual_wave_share or 0) > MOST_LEFT:
        yield f"The residual trials hold {percent(component.residual_wave_share)} of the wave on this channel."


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


def _has_wave(condition: ConditionSummary, channel: ChannelSummary) -> bool:
    return any(component.found_on_channel for component in condition.components_on(channel))


def _of_channel(name: str, channel: ChannelSummary, summary: Summary, settings: Settings) -> Finding:
    condition = summary.conditions[name]
    own = main_first(condition.components_on(channel))
    where = where_text(channel.channel, channel.state, summary, settings.split_by_state)
    named = not is_contrasted(name, summary, settings)
    is_first = channel is next(each for each in condition.channels if each.channel == channel.channel)
    night = [each for each in condition.sleep if each.channel == channel.channel and is_first]
    if settings.is_sham(name):
        answer = f"On {where} this is the sham, against which the other conditions are tested."
        details = tuple(map(arousal_text, night))
        return Finding(about=name, source=channel, found=False, answer=(answer,), details=details)
    details = [*_other_components(own, where, summary.unit, named)]
    details += [sentence for component in own for sentence in _unsure(component, summary, settings)]
    details += _labels(own[0])
    if own[0].wave_share_low is not None:
        details[:0] = _scalp_share(own[0])
    if channel.accepted >= settings.rolling_min:
        details.append(quality_text(channel, condition.response_found or bool(channel.unplanned), settings))
        details.append(variability_text(channel, settings))
    # Where there is a contrast, it is that which needs more trials or has enough.
    # A K-complex's window holds a negative wave and a positive one, so its mean amplitude says nothing.
    cancels = not settings.target_sme_uv and f"{own[0].name}:{own[0].start_ms:g}:{own[0].end_ms:g}" == K_COMPLEX
    if not cancels and (enough := error_text(own[0].sme_uv, own[0].trials_needed if named else None, summary)):
        details.append(f"The mean amplitude in {_window(own[0])} is {figure(own[0].mean_uv)} {summary.unit}, {enough}.")
    stages = _stages(condition, summary) if channel is condition.channels[0] else ()
    answer = list(_answer(where, condition, own, channel, summary.unit, named))
    if settings.sham and condition.tested:
        answer[0] = f"{answer[0][:-1]}, against the sham."
    if channel.unplanned:
        wave, advice = _unplanned(where, channel.unplanned, summary.unit)
        answer = [*answer, wave, advice] if own[0].found else [wave, *answer, advice]
    spindles = [_spindles(each, settings) for each in night if each.sigma_p is not None]
    (answer if any(each.spindles_found for each in night) else details).extend(spindles)
    details += map(arousal_text, night)
    return Finding(
        about=name,
        source=channel,
        found=own[0].found or bool(channel.unplanned),
        answer=(*answer, *_doubts([name], summary), *stages),
        details=tuple(details),
    )


def _of_contrasts(summary: Summary, settings: Settings) -> Iterator[Finding]:
    """Yield a finding for each contrast on each channel. The first of each also says what is known over the scalp."""
    told = set()
    for contrast in sorted(summary.contrasts, key=lambda each: not each.found_on_channel):
        is_first = (contrast.name, contrast.state) not in told
        told.add((contrast.name, contrast.state))
        answer, details = contrast_sentences(contrast, summary, settings, with_scalp=is_first)
        yield Finding(
            about=contrast.name,
            source=contrast,
            found=bool(contrast.found),
            answer=(*answer, *_doubts(contrast.conditions, summary)),
            details=tuple(details),
        )


def findings(summary: Summary, settings: Settings) -> list[Finding]:
    """Return a finding for each contrast and each condition, on each labelled channel.

    Those about one thing stay together. What was found comes first, and otherwise contrasts come before conditions.
    """
    by_subject = defaultdict[tuple[bool, str], list[Finding]](list)
    for finding in _of_contrasts(summary, settings):
        by_subject[True, finding.about].append(finding)
    for name, condition in summary.conditions.items():
        for channel in sorted(condition.channels, key=lambda each: not _has_wave(condition, each)):
            by_subject[False, name].append(_of_channel(name, channel, summary, settings))
    groups = sorted(by_subject.values(), key=lambda group: not any(finding.found for finding in group))
    return [finding for group in groups for finding in sorted(group, key=lambda each: not each.found)]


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
