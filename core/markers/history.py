"""The latest markers in the order of their times, and the events that trials are locked to."""

import bisect
import math
from dataclasses import dataclass, field, replace
from typing import Literal

from ..syntax.rules import Rule
from ..timing.aligner import Placed

_KEPT = 4096  # markers, at the least
NEARBY = 16  # how many neighbours are searched for markers of the same moment

MarkerKind = Literal["stimulus", "response", "heartbeat"]


@dataclass(frozen=True, kw_only=True)
class TrialEvent:
    """The marker that a trial is locked to.

    `rt_ms` and `next_ms` depend on later markers. When one of those comes, a newer version of the event takes this
    one's place, under the same `number`.
    """

    number: int  # no other event of the run has it
    marker: int  # the marker's number, which the trials of overlapping conditions share
    code: str  # what the marker says
    condition: str
    onset: float  # seconds since the first sample
    sample: int | None  # None outside the recording
    timestamp: float  # the onset on the source's clock
    decided: int  # the sample at which the marker proved to be a trial: its own, unless a rule looks ahead
    due: int  # how many samples must have come before the trial can be labelled
    reason: str | None  # why the trial is rejected whatever its EEG is like
    kind: MarkerKind
    delay_ms: float | None  # from the marker to the onset that a photodiode has shown
    rt_ms: float | None = None  # the reaction time
    next_ms: float = math.inf  # the time to the next stimulus

    @property
    def order(self) -> tuple[int, float, str]:
        """The key by which trials are labelled one after the other."""
        return self.due, self.onset, self.condition


@dataclass(eq=False, kw_only=True)
class SeenMarker:
    """A marker that has been placed, and what has become of it so far."""

    number: int
    placed: Placed
    code: str
    source: str
    kind: MarkerKind
    rules: tuple[Rule, ...]  # those that have its code
    analysed: bool  # whether it is, or may become, a trial
    delay_ms: float | None
    reason: str | None = None  # why its trials are rejected
    rt_ms: float | None = None
    next_ms: float = math.inf
    events: dict[str, TrialEvent] = field(default_factory=dict)  # by condition, the latest version of each trial's
    failures: dict[str, tuple[str, str]] = field(default_factory=dict)  # by condition, why it is no trial of that

    @property
    def time(self) -> float:
        """Its time on the timeline, not rounded to a sample."""
        return self.placed.exact

    @property
    def is_response(self) -> bool:
        return self.kind == "response"

    @property
    def sample(self) -> int | None:
        return self.placed.place.sample

    def renewed(self) -> list[TrialEvent]:
        """Make and return new versions of its events, after `rt_ms` or `next_ms` has changed."""
        self.events = {name: replace(own, rt_ms=self.rt_ms, next_ms=self.next_ms) for name, own in self.events.items()}
        return list(self.events.values())


class MarkerHistory(list[SeenMarker]):
    """A list that stays in the order of time, however late a marker arrives."""

    def first_from(self, time: float) -> int:
        """Return the index of the first marker at or after this time."""
        return bisect.bisect_left(self, time, key=lambda seen: seen.time)

    def first_after(self, time: float) -> int:
        """Return the index of the first marker after this time."""
        return bisect.bisect_right(self, time, key=lambda seen: seen.time)

    def index_of(self, seen: SeenMarker) -> int:
        """Return a marker's index, or −1 if it is so old that it has been dropped."""
        return next((i for i in range(self.first_from(seen.time), self.first_after(seen.time)) if self[i] is seen), -1)

    def add(self, seen: SeenMarker) -> int:
        """Put a marker in its place, and return its index."""
        if len(self) > 2 * _KEPT:
            del self[:_KEPT]
        self.insert(at := self.first_after(seen.time), seen)
        return at

    def any_between(self, start: int, stop: int, responses: bool = True) -> bool:
        """Whether any marker falls on the samples from `start` up to `stop`. Without `responses`, those don't count."""
        for seen in reversed(self):
            if seen.sample is not None and seen.sample < stop and (responses or not seen.is_response):
                return seen.sample >= start
        return False
