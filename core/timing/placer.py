"""Markers and states wait here until there are enough timestamps around them to say where they fall."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from .. import limits
from ..events import Marker, State
from ..notices import Notices
from .clock import FIT, Clock, Placement
from .timeline import Era, Timeline

_GRACE = 2.0  # seconds that a marker from the far past waits, in case the EEG's clock is about to reset as well
_EARLY = 5.0  # seconds by which a marker may be ahead of the samples, and still be taken for the present clock


@dataclass(frozen=True)
class Placed:
    """A marker or a state, with its place."""

    event: Marker | State
    place: Placement
    known: int  # the samples that this took
    timestamp: float  # the onset on the source's clock
    exact: float  # the marker's own time on the timeline, not rounded to a sample


class Placer:
    """Places each event by the stamps up to `lookahead` seconds past it, whenever it arrives."""

    def __init__(self, timeline: Timeline, lookahead: float, notices: Notices) -> None:
        self._timeline, self._notices = timeline, notices
        self._clock = Clock(timeline, notices)
        self._lookahead = lookahead
        self._order = itertools.count()
        self._by_sample: list[tuple[int, int, Marker]] = []
        self._by_time: list[tuple[float, int, Marker | State, Era]] = []
        self._adrift: list[tuple[int, Marker | State]] = []  # on no clock seen so far, with the sample they came at
        self._era: Era | None = None

    def add(self, event: Marker | State) -> None:
        if len(self._by_sample) + len(self._by_time) + len(self._adrift) >= limits.WAITING_MARKERS:
            self._notices.add(f"Over {limits.WAITING_MARKERS:,} markers wait for their samples; more are not analysed.")
        elif isinstance(event, Marker) and event.sample is not None:
            heapq.heappush(self._by_sample, (event.sample, next(self._order), event))
        else:
            self._route(event, self._timeline.count, patient=True)

    def _route(self, event: Marker | State, arrived: int, patient: bool) -> None:
        """Queue a timed event under the era whose recent past is nearest to it."""
        timeline, stamp = self._timeline, event.time or 0.0

        def distance(era: Era) -> float:
            end = min(era.end, timeline.latest + _EARLY)
            return max(0.0, stamp - era.offset - end, max(era.start, end - FIT) - (stamp - era.offset))

        era = min(reversed(timeline.eras), key=distance, default=None)
        if patient and (era is None or stamp - era.offset < timeline.latest - FIT):
            self._adrift.append((arrived, event))
        else:
            era = era or Era(0, stamp - timeline.latest - timeline.period, 0.0)
            heapq.heappush(self._by_time, (stamp - era.offset, next(self._order), event, era))

    def _reroute(self, final: bool) -> None:
        timeline = self._timeline
        era = timeline.eras[-1] if timeline.eras else None
        if era is not self._era:
            waiting, self._by_time = sorted(self._by_time, key=lambda entry: entry[1]), []
            for entry in waiting:
                if entry[0] <= entry[3].end:
                    heapq.heappush(self._by_time, entry)
                else:
                    self._adrift.append((timeline.count, entry[2]))
        elif not (self._adrift and (final or timeline.count - self._adrift[0][0] > _GRACE / timeline.period)):
            return
        self._era, adrift, self._adrift = era, self._adrift, []
        for arrived, event in adrift:
            self._route(event, arrived, patient=not final and timeline.count - arrived <= _GRACE / timeline.period)

    def ready(self, final: bool = False) -> Iterator[Placed]:
        """The events that can be placed now; with `final`, all that are left."""
        timeline = self._timeline
        self._clock.watch()
        self._reroute(final)
        ahead = math.ceil(self._lookahead / timeline.period)
        while self._by_sample and (final or self._by_sample[0][0] + ahead <= timeline.count):
            sample, _, marker = heapq.heappop(self._by_sample)
            known = min(max(sample + ahead, 1), timeline.count)
            place = self._clock.place_sample(sample, known)
            era = next((era for era in reversed(timeline.eras) if era.sample <= sample), None)
            yield Placed(marker, place, known, place.time + (era.offset if era else 0.0), place.time)
        while self._by_time and (final or self._by_time[0][0] + self._lookahead <= timeline.latest):
            time, _, event, era = heapq.heappop(self._by_time)
            known = min(timeline.first_reaching(time + self._lookahead) + 1, timeline.count)
            place = self._clock.place_time(time, known)
            if not era.start - timeline.period <= time <= era.end and (era.sample or time > 0) and not place.reason:
                place = replace(place, reason="gap")
                self._notices.add(
                    "A marker's time fits no stretch of the EEG since its clock jumped. If the markers' clock did not "
                    "jump with it, they can't be aligned, and are rejected as `gap`."
                )
            yield Placed(event, place, known, place.time + era.offset, time)
