"""The latest markers in the order of their times, and the events that trials are locked to."""

import bisect
import math
from dataclasses import dataclass

_KEPT = 4096  # markers, at the least
NEARBY = 16  # how many neighbours are searched for markers of the same moment


@dataclass(frozen=True)
class TrialEvent:
    """The marker that a trial is locked to.

    `rt_ms` and `next_ms` depend on later markers. When one of those comes, a newer version of the event takes this
    one's place, under the same `number`.
    """

    number: int  # no other event of the run has it
    condition: str
    onset: float  # seconds since the first sample
    sample: int | None  # None outside the recording
    timestamp: float  # the onset on the source's clock
    due: int  # how many samples must have come before the trial can be labelled
    reason: str | None  # why the trial is rejected whatever its EEG is like
    rt_ms: float | None = None  # the reaction time
    next_ms: float = math.inf  # the time to the next stimulus

    @property
    def order(self) -> tuple[int, float, str]:
        """The key by which trials are labelled one after the other."""
        return self.due, self.onset, self.condition


@dataclass
class SeenMarker:
    """A marker that has been placed, with the latest version of the trial event that it is, if it is one."""

    time: float  # on the timeline, and not rounded to a sample
    sample: int | None
    code: str
    source: str
    is_response: bool
    event: TrialEvent | None = None


class MarkerHistory(list[SeenMarker]):
    """A list that stays in the order of time, however late a marker arrives."""

    def first_from(self, time: float) -> int:
        """Return the index of the first marker at or after this time."""
        return bisect.bisect_left(self, time, key=lambda seen: seen.time)

    def first_after(self, time: float) -> int:
        """Return the index of the first marker after this time."""
        return bisect.bisect_right(self, time, key=lambda seen: seen.time)

    def add(self, seen: SeenMarker) -> int:
        """Put a marker in its place, and return its index."""
        if len(self) > 2 * _KEPT:
            del self[:_KEPT]
        self.insert(at := self.first_after(seen.time), seen)
        return at

    def stimulus_between(self, start: int, stop: int) -> bool:
        """Whether any marker but a response falls on the samples from `start` up to `stop`."""
        for seen in reversed(self):
            if seen.sample is not None and not seen.is_response and seen.sample < stop:
                return seen.sample >= start
        return False
