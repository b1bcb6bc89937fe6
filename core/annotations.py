"""What the user did during a run or marked in its file, and what follows from it for the samples."""

import bisect
import math

from . import limits
from .errors import listing
from .inputs import Action
from .summary import Note
from .warning_log import WarningLog


class Annotations:
    """`channels` are the analysed ones, by row."""

    def __init__(self, channels: tuple[str, ...], log: WarningLog) -> None:
        self._channels, self._log = channels, log
        self._pauses: list[tuple[int, float]] = []  # samples
        self._marked: list[tuple[int, int]] = []  # apart, and in order
        self.bads: frozenset[int] = frozenset()
        self.notes: list[Note] = []
        self.actions: list[Note] = []  # the others, in words

    @property
    def paused(self) -> bool:
        return bool(self._pauses) and self._pauses[-1][1] == math.inf

    def paused_during(self, start: int, stop: int) -> bool:
        return any(first < stop and start < last for first, last in self._pauses)

    def mark(self, start: int, stop: int) -> None:
        first = bisect.bisect_left(self._marked, start, key=lambda stretch: stretch[1])
        last = bisect.bisect_right(self._marked, stop, key=lambda stretch: stretch[0])
        joined = [start, stop, *(end for stretch in self._marked[first:last] for end in stretch)]
        self._marked[first:last] = [(min(joined), max(joined))]

    def marked_during(self, start: int, stop: int) -> bool:
        at = bisect.bisect_right(self._marked, start, key=lambda stretch: stretch[1])
        return at < len(self._marked) and self._marked[at][0] < stop

    def add(self, action: Action, sample: int, onset: float) -> None:
        if action.kind == "note":
            self.notes.append(Note(onset, action.text[: limits.NOTE_CHARACTERS]))
        elif words := self._apply(action, sample):
            self.actions.append(Note(onset, words))

    def _apply(self, action: Action, sample: int) -> str | None:
        """What has changed, if anything."""
        if action.kind == "restart":
            return "The live averages were started afresh. The final pass uses all trials."
        if action.kind == "pause" and not self.paused:
            self._pauses.append((sample, math.inf))
            return "Paused: trials are rejected."
        if action.kind == "resume" and self.paused:
            self._pauses[-1] = self._pauses[-1][0], sample
            return "Resumed."
        if action.kind in ("bad", "good") and action.text not in self._channels:
            self._log.add(
                f"{action.text} is not analysed, so it can't be marked. There are: {listing(self._channels, 8)}."
            )
        elif action.kind in ("bad", "good") and ((pick := self._channels.index(action.text)) in self.bads) != (
            action.kind == "bad"
        ):
            self.bads ^= {pick}
            return f"{action.text} was marked {action.kind}."
        return None
