"""Markers and states wait here until there are enough timestamps around them to say where they fall."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from .. import limits
from ..inputs import Marker, State
from ..notices import Notice, NoticeLog
from .clock import FIT, Clock, Placement
from .timeline import ClockSegment, Timeline

_GRACE = 2.0  # seconds that a marker from the far past waits, in case the EEG's clock is about to reset as well
_EARLY = 5.0  # seconds by which a marker may be ahead of the samples, and still be taken for the present clock


@dataclass(frozen=True)
class Placed:
    """A marker or a change of state, with the sample on which it falls."""

    item: Marker | State
    place: Placement
    n_available: int  # how many samples had to be in before it could be placed
    timestamp: float  # the onset on the source's clock
    exact: float  # the marker's own time on the timeline, not rounded to a sample


class MarkerAligner:
    """Places each marker or state by the timestamps up to `lookahead` seconds past it, whenever it arrives."""

    def __init__(self, timeline: Timeline, lookahead: float, log: NoticeLog) -> None:
        self._timeline, self._log = timeline, log
        self._clock = Clock(timeline, log)
        self._lookahead = lookahead
        self._order = itertools.count()  # breaks ties in the heaps by order of arrival
        # Two heaps of waiting items: those given by sample, and those given by time (converted to the timeline).
        self._by_sample: list[tuple[int, int, Marker]] = []
        self._by_time: list[tuple[float, int, Marker | State, ClockSegment]] = []
        # Items whose time fits no clock segment so far, each with the sample count at its arrival.
        self._unmatched: list[tuple[int, Marker | State]] = []
        self._segment: ClockSegment | None = None  # the newest segment when the items were last sorted

    def add(self, item: Marker | State) -> None:
        """Queue a marker or a state, which `ready` gives back once it can be placed."""
        if len(self._by_sample) + len(self._by_time) + len(self._unmatched) >= limits.WAITING_MARKERS:
            text = f"Over {limits.WAITING_MARKERS:,} markers wait for their samples; more are not analysed."
            self._log.add(Notice("too_many_markers_waiting", text))
        elif isinstance(item, Marker) and item.sample is not None:
            heapq.heappush(self._by_sample, (item.sample, next(self._order), item))
        else:
            self._route(item, self._timeline.count, patient=True)

    def _route(self, item: Marker | State, arrived: int, patient: bool) -> None:
        """Queue a timed item under the clock segment whose recent past is nearest to its time.

        If `patient`, an item that fits none waits in `_unmatched`, since the EEG's clock may be about to reset too.
        """
        timeline, stamp = self._timeline, item.time or 0.0

        def distance(segment: ClockSegment) -> float:
            end = min(segment.end, timeline.latest + _EARLY)
            return max(0.0, stamp - segment.offset - end, max(segment.start, end - FIT) - (stamp - segment.offset))

        segment = min(reversed(timeline.segments), key=distance, default=None)
        if patient and (segment is None or stamp - segment.offset < timeline.latest - FIT):
            self._unmatched.append((arrived, item))
        else:
            segment = segment or ClockSegment(0, stamp - timeline.latest - timeline.period, 0.0)
            heapq.heappush(self._by_time, (stamp - segment.offset, next(self._order), item, segment))

    def _reroute(self, final: bool) -> None:
        """Sort the waiting items again when a clock segment has begun, a wait has run out, or the run ends."""
        timeline = self._timeline
        segment = timeline.segments[-1] if timeline.segments else None
        if segment is not self._segment:
            waiting, self._by_time = sorted(self._by_time, key=lambda entry: entry[1]), []
            for entry in waiting:
                if entry[0] <= entry[3].end:
                    heapq.heappush(self._by_time, entry)
                else:
                    self._unmatched.append((timeline.count, entry[2]))
        elif not (self._unmatched and (final or timeline.count - self._unmatched[0][0] > _GRACE / timeline.period)):
            return
        self._segment, unmatched, self._unmatched = segment, self._unmatched, []
        for arrived, item in unmatched:
            self._route(item, arrived, patient=not final and timeline.count - arrived <= _GRACE / timeline.period)

    def ready(self, final: bool = False) -> Iterator[Placed]:
        """Yield the items that can be placed now; with `final`, all that are left."""
        timeline = self._timeline
        self._clock.watch()
        self._reroute(final)
        ahead = math.ceil(self._lookahead / timeline.period)
        while self._by_sample and (final or self._by_sample[0][0] + ahead <= timeline.count):
            sample, _, marker = heapq.heappop(self._by_sample)
            n_available = min(max(sample + ahead, 1), timeline.count)
            place = self._clock.place_sample(sample, n_available)
            segment = next((segment for segment in reversed(timeline.segments) if segment.sample <= sample), None)
            yield Placed(marker, place, n_available, place.time + (segment.offset if segment else 0.0), place.time)
        while self._by_time and (final or self._by_time[0][0] + self._lookahead <= timeline.latest):
            time, _, item, segment = heapq.heappop(self._by_time)
            n_available = min(timeline.first_reaching(time + self._lookahead) + 1, timeline.count)
            place = self._clock.place_time(time, n_available)
            if isinstance(item, Marker) and item.misdated:
                place = replace(place, reason="clock")
            in_segment = segment.start - timeline.period <= time <= segment.end
            if not in_segment and (segment.sample or time > 0) and not place.reason:
                place = replace(place, reason="gap")
                text = (
                    "A marker's time fits no stretch of the EEG since its clock jumped. If the markers' clock did not "
                    "jump with it, they can't be aligned, and are rejected as `gap`."
                )
                self._log.add(Notice("marker_after_clock_jump", text))
            yield Placed(item, place, n_available, place.time + segment.offset, time)
