"""What the user did during a run, and which spans its file marks as bad."""

import bisect
import math

from . import limits
from .errors import listing
from .inputs import Action, WindowChange
from .notices import Notice, NoticeLog
from .summary import Note


class Annotations:
    """Keeps the pauses, bad spans, bad channels, notes and moved windows. `channels` are the analysed ones' names."""

    def __init__(self, channels: tuple[str, ...], log: NoticeLog) -> None:
        self._channels, self._log = channels, log
        self._pauses: list[tuple[int, float]] = []  # from sample to sample; one that lasts still ends at infinity
        self._bad_spans: list[tuple[int, int]] = []  # in order, and none touches another
        self.bads: frozenset[int] = frozenset()  # the channels that are marked bad now
        self.notes: list[Note] = []  # as the user typed them
        self.actions: list[Note] = []  # what else the user did, in words
        self.window_changes: list[WindowChange] = []
        self.post_hoc: list[Note] = []  # what was chosen after results had been seen, in words

    @property
    def paused(self) -> bool:
        return bool(self._pauses) and self._pauses[-1][1] == math.inf

    def paused_during(self, start: int, stop: int) -> bool:
        """Whether the run was paused at any of these samples."""
        return any(first < stop and start < last for first, last in self._pauses)

    def add_bad_span(self, start: int, stop: int) -> None:
        """Mark these samples as bad, and join the span with those that it touches."""
        first = bisect.bisect_left(self._bad_spans, start, key=lambda span: span[1])
        last = bisect.bisect_right(self._bad_spans, stop, key=lambda span: span[0])
        joined = [start, stop, *(end for span in self._bad_spans[first:last] for end in span)]
        self._bad_spans[first:last] = [(min(joined), max(joined))]

    def bad_during(self, start: int, stop: int) -> bool:
        """Whether any of these samples lies in a bad span."""
        at = bisect.bisect_right(self._bad_spans, start, key=lambda span: span[1])
        return at < len(self._bad_spans) and self._bad_spans[at][0] < stop

    def add(self, action: Action, sample: int, onset: float) -> None:
        """Take in an action that holds from this sample on, which is `onset` seconds into the run."""
        if action.kind == "note":
            self.notes.append(Note(onset, action.text[: limits.NOTE_CHARACTERS]))
        elif words := self._apply(action, sample):
            self.actions.append(Note(onset, words))

    def _apply(self, action: Action, sample: int) -> str | None:
        """Carry an action out, and return a sentence on what has changed, if anything has."""
        if action.kind == "restart":
            return "The live averages were started afresh. The final pass uses all trials."
        if action.kind == "pause" and not self.paused:
            self._pauses.append((sample, math.inf))
            return "Paused: trials are rejected."
        if action.kind == "resume" and self.paused:
            self._pauses[-1] = self._pauses[-1][0], sample
            return "Resumed."
        if action.kind not in ("bad", "good"):
            return None
        if action.text not in self._channels:
            there = listing(self._channels, 8)
            text = f"{action.text} is not analysed, so it can't be marked. There are: {there}."
            self._log.add(Notice("mark_refused", text, subject=action.text))
        elif ((pick := self._channels.index(action.text)) in self.bads) != (action.kind == "bad"):
            self.bads ^= {pick}
            return f"{action.text} was marked {action.kind}."
        return None
