"""The texts of the window's status lines. Some come with a tone (GOOD, PLAIN or WRONG), which sets their colour."""

import time
from collections.abc import Sequence
from datetime import datetime

from ...core.errors import listing
from ...core.settings import DEFAULT_COMPONENT
from ...core.summaries.contrasts import FEWEST_TRIALS
from ...core.summary import ComponentSummary, ContrastSummary, ContrastWindow, Difference
from ...run.display.contrasts import auc_text, interval_text, is_contrasted, is_difference, is_unsure
from ...run.display.findings import main_first
from ...run.display.liveness import clock_text
from ...run.display.night import gate_text
from ...run.display.phrases import (
    amplitude,
    at_least,
    counted,
    enough_text,
    error_text,
    figure,
    rate_text,
    span_text,
    state_text,
)
from ...run.recording.text import shortened
from ...run.staging.gate import EVERY
from .state.model import Choice, Model, View

GOOD, PLAIN, WRONG = "good", "plain", "wrong"


def recording(model: Model) -> tuple[str, str]:
    """Return the text and tone that say whether EEG is being saved at this moment."""
    if model.ended:
        return "■ Ended", PLAIN
    if not model.setup.live:
        return "▶ Replay", PLAIN
    return ("● Recording", GOOD) if model.saving and not model.liveness.no_eeg() else ("○ NOT recording", WRONG)


def who_and_when(model: Model) -> str:
    """Return the participant, the date, the length of the EEG and the trial count as one line."""
    when = datetime.now() if model.setup.live else model.setup.started
    parts = [
        shortened(model.setup.settings.participant or "", 24),
        when and when.strftime("%Y-%m-%d %H:%M" if model.setup.live else "%Y-%m-%d"),
        f"{clock_text(model.liveness.seconds)} of EEG",
        counted(model.latest.trial if model.latest else 0, "trial"),
    ]
    return "  ·  ".join(filter(None, parts))


def signal_notes(model: Model) -> str:
    """Return whether blinks are being corrected, the photodiode's delay, and whether the markers were never sorted."""
    summary, settings, parts = model.summary, model.setup.settings, []
    if settings.blinks == "correct":
        count = summary.blinks.count if summary else 0
        state = "corrected" if summary and summary.blinks.corrected else "not corrected"
        parts.append(f"Blinks {state}" + ("" if count is None else f" ({count} seen)"))
    if summary and (sensor := summary.photodiode):
        parts.append(f"Delay {figure(sensor.delay_ms, 0)} ± {figure(sensor.jitter_ms)} ms, {sensor.missed} missed")
    if len(model.markers) > 1 and not (settings.event or settings.condition or settings.response or settings.contrast):
        parts.append("Every marker is taken for a stimulus. Change that in Set up (5)")
    return "  ·  ".join(parts)


def gate(model: Model) -> tuple[str, str]:
    """Return the text and tone that say whether a stimulus may be given now. Without live stages it is empty."""
    if not (model.setup.live and model.setup.settings.stage):
        return "", PLAIN
    if not model.stage or time.monotonic() - model.stage[1] > 2 * EVERY:
        return "Don't stimulate: there is no word on the stage", WRONG
    row = model.stage[0]
    return gate_text(row), GOOD if row.stimulate else WRONG if row.aroused else PLAIN


def arousals(model: Model, channel: str) -> str:
    """Return each condition's count of arousals on a labelled channel."""
    counts = [
        f"{shortened(name, 18)} {own.aroused} of {own.judged}"
        for name, condition in (model.summary.conditions.items() if model.summary else ())
        for own in condition.sleep
        if own.channel == channel and own.judged
    ]
    return f"Arousals on {channel}: {', '.join(counts[:8])}" if counts else ""


def headline(choice: Choice) -> tuple[str, str]:
    """Return the text and tone of the main finding, or of a problem that makes it stale, such as missing EEG."""
    model, view = choice.model, choice.view
    if not model.ended:
        if not model.saving:
            return "raw.xdf can't be written", WRONG
        if no_eeg := model.liveness.no_eeg():
            return no_eeg, WRONG
        if model.summary and model.summary.paused:
            return "Paused: trials are rejected", WRONG
        if no_marker := model.liveness.no_marker():
            return no_marker, WRONG
    if view is None:
        return "Waiting for the first trial" if model.markers else "Waiting for the first marker", PLAIN
    latest = [row.label for row in view.rows[-10:]]
    if len(latest) == 10 and set(latest) == {"rejected"} and view.rows[-1].reason != "paused":
        return f"The last 10 trials were rejected on {view.channel.channel}", WRONG
    settings, summary = model.setup.settings, view.summary
    state = f" in {state_text(view.channel.state, summary)}" if settings.split_by_state else ""
    if is_contrasted(choice.condition, summary, settings):
        text, tone = _difference(_contrast_of(choice, view), settings.alpha)
        if (since := view.component.weakened_since_trial) is not None:
            return f"{text}{state}; {shortened(choice.condition, 20)} is weaker or gone since trial {since}", PLAIN
        return text + state, tone
    if settings.is_sham(choice.condition):
        return f"{shortened(choice.condition, 20)} is the sham", PLAIN
    text, tone = _response(view, settings.warmup_trials)
    named = f"{shortened(choice.condition, 20)}{state}: " if state or len(summary.conditions) > 1 else ""
    return named + text, tone


def _contrast_of(choice: Choice, view: View) -> ContrastSummary | None:
    """Return the contrast that the selected condition is in, once all of its conditions have had trials."""
    contrast = choice.model.contrast(choice.condition, view.channel.channel)
    return contrast if contrast and choice.condition in contrast.conditions else None


def _difference(contrast: ContrastSummary | None, alpha: float) -> tuple[str, str]:
    """Return the text and tone of a contrast's verdict."""
    if contrast is None:
        return "Waiting for trials of the contrast's other conditions", PLAIN
    if contrast.found is None:
        few = min(contrast.trials) < FEWEST_TRIALS
        why = f"{min(contrast.trials)} of {FEWEST_TRIALS} clean trials" if few else "it can't be tested"
        return f"{shortened(contrast.name, 40)}: {why}", PLAIN
    name = shortened(contrast.name, 40)
    if not contrast.found:
        if any(is_unsure(window, alpha) for window in contrast.windows) or (contrast.auc_low or 0) > 0.5:
            return f"{name}: a sign of a difference, but it isn't yet sure enough for a test that is repeated", PLAIN
        scalp = "" if contrast.scalp_p is None else ", or over the scalp"
        return f"{name}: no difference found yet on {contrast.channel} in {_spans(contrast.windows)}{scalp}", PLAIN
    text = f"{name} differs from zero"
    if is_difference(contrast):
        text = "{} differs from {}".format(*(shortened(each, 20) for each in contrast.conditions))
    if contrast.found_on_channel:
        found = [window for window in contrast.windows if window.found] or contrast.components
        return f"{text} on {contrast.channel} in {_spans(found)}", GOOD
    if contrast.doubts:
        return f"{text} over the scalp, but it may be the eyes", WRONG
    return f"{text} over the scalp", GOOD


def _spans(windows: Sequence[ComponentSummary | ContrastWindow | Difference]) -> str:
    return listing(list(dict.fromkeys(span_text(window.start_ms, window.end_ms) for window in windows)), 2)


def _response(view: View, warmup_trials: int) -> tuple[str, str]:
    """Return the text and tone that say whether the selected condition has a response."""
    if view.channel.accepted < warmup_trials:
        return f"Warming up: {view.channel.accepted} of {warmup_trials} clean trials", PLAIN
    own = main_first(view.condition.components_on(view.channel))
    channel = view.channel.channel
    if not view.condition.response_found:
        if wave := view.channel.unplanned:
            return f"An unplanned wave on {channel} at {wave.peak_ms:z.0f} ms, but none in {_spans(own)}", PLAIN
        if not view.condition.tested:
            return "Too few trials to tell", PLAIN
        return f"No response found yet on {channel} in {_spans(own)}", PLAIN
    if here := [c for c in own if c.found_on_channel and c.peak_ms is not None]:
        names = [c.name for c in here if c is here[0] or c.name != DEFAULT_COMPONENT]
        text = f"{listing(names, 3)} found on {channel}"
        if len(names) == 1:
            text += f" in {_spans(here[:1])}"
        if len(names) == 1 and here[0].discovered and names[0][1:] != f"{here[0].peak_ms:.0f}":
            text += f", now at {here[0].peak_ms:.0f} ms"
    elif any(c.found for c in own):
        text = f"Some response found over the scalp in {_spans([c for c in own if c.found])}"
    else:
        return f"Response found, but not on {channel}", PLAIN
    if view.condition.doubts:
        return f"{text}, but it may not be the brain's", WRONG
    if (since := view.component.weakened_since_trial) is not None:
        return f"{text}; weaker or gone since trial {since}", PLAIN
    now = next((row.responsive for row in reversed(view.rows) if row.responsive is not None), 0.0)
    return f"{text}; responding now" if now > 0.5 and view.component.found else text, GOOD


def details(choice: Choice) -> str:
    """Return the line of counts and rates for the selection. Before the first trial, it names the sources."""
    model, view = choice.model, choice.view
    if view is None:
        return listing([shortened(name, 40) for name in model.setup.sources], 3)
    component, parts = view.component, []
    if view.summary.averaged_from_trial > 1:
        parts.append(f"since trial {view.summary.averaged_from_trial}")
    counts = f"{counted(view.condition.trials, 'trial')}, {view.condition.rejected} rejected"
    parts.append(f"{shortened(choice.condition, 20)} on {view.channel.channel}: {counts}")
    if view.summary.state_changes:
        state = model.latest.state if model.ended and model.latest else view.summary.state_changes[-1][1]
        parts.append(f"now {state_text(state, view.summary)}")
    if component.wave_share_low:
        parts.append(f"at least {at_least(component.wave_share_low)} carried the wave")
    elif component.found and component.responded_share_low:
        parts.append(f"at least {at_least(component.responded_share_low)} had some response")
    if (contrast := _contrast_of(choice, view)) and contrast.auc is not None:
        parts.append(f"AUC {auc_text(contrast)}")
    if component.scored:
        parts.append(rate_text(component.efficient_rate, component.chance_rate))
    if not contrast:
        return "  ·  ".join(filter(None, [*parts, enough_text(component, view.summary)]))
    window = next((each for each in contrast.windows if each.component == component.name), contrast.windows[0])
    if window.p is not None:
        size = amplitude(window.mean_uv, view.summary.unit)
        effect = f"{shortened(window.component, 20)}: {size} ({interval_text(window)})"
        parts.insert(0, f"{effect}, {error_text(window.sme_uv, window.trials_needed, view.summary)}")
    return "  ·  ".join(parts)
