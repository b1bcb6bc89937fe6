"""A channel's steady ε and TTV in words, beside the papers' own values."""

from ...core.settings import Settings
from ...core.summary import ChannelSummary
from .phrases import figure, interval, span_text


def quality_text(channel: ChannelSummary, found: bool, settings: Settings) -> str:
    """Word the quality ε and its noise floor. It is no test of a response, so say why if it disagrees with that."""
    table, epsilon = settings.epsilon_table, channel.epsilon_steady
    span = span_text(min(at - spread for _, at, spread, _ in table), max(at + spread for _, at, spread, _ in table))
    start = f"Quality ε, which rewards peaks at the usual times of {table[0][0]} to {table[-1][0]} ({span}),"
    if epsilon.value is None:
        return f"{start} is unavailable: {epsilon.reason}."
    text = f"{start} is {interval(epsilon)} in its steady form"
    papers = f"The paper's ε is {figure(channel.epsilon.value)}."
    if epsilon.null_high is None:
        return f"{text}. {papers}"
    is_above = epsilon.value > epsilon.null_high
    floor = figure(epsilon.null_high)
    side = "above" if is_above else "below"
    if figure(epsilon.value) == floor:
        side = "level with"
    text += f": {side} its noise floor of {floor}, which noise passes once in 20 times."
    if found and not is_above:
        text += " ε is low for a wave that peaks at other times, so that says nothing against the response."
    elif is_above and not found:
        text += " With no response found, that may be chance."
    return f"{text} {papers}"


def variability_text(channel: ChannelSummary, settings: Settings) -> str:
    """Word the trial-to-trial variability (TTV), and whether it is beyond the range of chance."""
    ttv = channel.ttv_steady
    start = f"TTV, the change in trial-to-trial variability after the stimulus ({span_text(*settings.ttv_window_ms)}),"
    if ttv.value is None:
        return f"{start} is unavailable: {ttv.reason}."
    text = f"{start} is {interval(ttv, 0, ' %')} in its steady form"
    if ttv.null_low is None or ttv.null_high is None:
        text += "."
    elif ttv.value < ttv.null_low:
        text += ": a fall beyond the range of chance."
    elif ttv.value > ttv.null_high:
        text += ": a rise beyond the range of chance."
    else:
        text += ": within the range of chance."
    if channel.follows_closely:
        text += " The stimuli are so close that its baseline, the time before onset, holds the last response."
    return f"{text} The paper's TTV is {figure(channel.variability.ttv.value, 0, ' %')}."
