"""What goes with each trial's marker: the reaction time, and the time to the next stimulus."""

from collections.abc import Iterator

from .history import NEARBY, MarkerHistory, SeenMarker, TrialEvent

_SAME_MOMENT_MS = 20.0  # markers this close describe one stimulus


def _reaction_ms(history: MarkerHistory, at: int, same_trigger: float) -> float | None:
    """Return the time from a stimulus to the response that is its next marker, given the index of either."""
    seen = history[at]
    if seen.is_response:
        return 1000 * (seen.time - history[at - 1].time) if at and not history[at - 1].is_response else None

    def repeats(later: SeenMarker) -> bool:
        """Whether this is another source's marker for the same stimulus."""
        return later.source != seen.source and not later.is_response and later.time - seen.time <= same_trigger

    following = (history[i] for i in range(history.first_after(seen.time), len(history)))
    answer = next((later for later in following if not repeats(later)), None)
    return 1000 * (answer.time - seen.time) if answer and answer.is_response else None


def pair_responses(history: MarkerHistory, at: int, same_trigger: float) -> Iterator[TrialEvent]:
    """Renew the reaction times around the new marker at this index, and yield the events that have changed."""
    for index in range(history.first_from(history[max(0, at - 1)].time - same_trigger), min(at + 2, len(history))):
        if (seen := history[index]).analysed and (rt_ms := _reaction_ms(history, index, same_trigger)) != seen.rt_ms:
            seen.rt_ms = rt_ms
            yield from seen.renewed()


def note_next_stimulus(history: MarkerHistory, at: int) -> Iterator[TrialEvent]:
    """Make the new marker at this index the next stimulus of those before it, and yield the events that changed."""
    new = history[at]
    for seen in () if new.is_response else history[max(0, at - NEARBY) : at]:
        if _SAME_MOMENT_MS < (gap_ms := 1000 * (new.time - seen.time)) < seen.next_ms:
            seen.next_ms = gap_ms
            yield from seen.renewed()
