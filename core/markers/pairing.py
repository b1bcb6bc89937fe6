"""What followed each trial's marker: the participant's response, and the next stimulus."""

from collections.abc import Iterator
from dataclasses import replace

from .history import NEARBY, MarkerHistory, SeenMarker, TrialEvent

_SAME_MOMENT_MS = 20.0  # markers this close describe one stimulus


def pair_responses(history: MarkerHistory, at: int, same_trigger: float) -> Iterator[TrialEvent]:
    """Renew the reaction times around the new marker at this index, and yield the events that have changed.

    A stimulus is answered by the marker after it, if that is a response. Another source's marker within
    `same_trigger` seconds stands for the same stimulus, and is skipped.
    """

    def repeats(later: SeenMarker, seen: SeenMarker) -> bool:
        return later.source != seen.source and not later.is_response and later.time - seen.time <= same_trigger

    for seen in history[history.first_from(history[max(0, at - 1)].time - same_trigger) : at + 1]:
        following = (history[i] for i in range(history.first_after(seen.time), len(history)))
        if seen.event and (answer := next((later for later in following if not repeats(later, seen)), None)):
            rt_ms = 1000 * (answer.time - seen.time) if answer.is_response else None
            if rt_ms != seen.event.rt_ms:
                seen.event = replace(seen.event, rt_ms=rt_ms)
                yield seen.event


def note_next_stimulus(history: MarkerHistory, at: int) -> Iterator[TrialEvent]:
    """Make the new marker at this index the next stimulus of those before it, and yield the events that changed."""
    new = history[at]
    for seen in () if new.is_response else history[max(0, at - NEARBY) : at]:
        if seen.event and _SAME_MOMENT_MS < (gap_ms := 1000 * (new.time - seen.time)) < seen.event.next_ms:
            seen.event = replace(seen.event, next_ms=gap_ms)
            yield seen.event
