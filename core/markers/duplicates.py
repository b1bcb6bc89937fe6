"""Many rigs send each marker twice: in a trigger channel, and in a marker stream. Each such pair counts once."""

import bisect
import re
from dataclasses import replace

from ..context import RunContext
from ..inputs import Marker
from ..notices import Notice
from ..signal.vendors import without_count
from ..timing.aligner import Placed
from .conditions import Conditions
from .history import NEARBY, MarkerHistory

_NUMBERED = re.compile(r"(?:Stimulus/)?S? *0*(\d+)")
_KEPT = 4096  # triggers, at the least


def _same_number(a: str, b: str) -> bool:
    """Whether two codes are the same, if need be in the way that `1` and BrainVision's `S  1` are."""
    first, second = (_NUMBERED.fullmatch(without_count(code)) for code in (a, b))
    return first[1] == second[1] if first and second else without_count(a) == without_count(b)


def _sample(marker: Marker) -> int:
    return marker.sample or 0


class DuplicateFilter:
    """Drops a marker that another source gave within `within` seconds. A trigger channel's wins, as it is exact."""

    def __init__(self, context: RunContext, conditions: Conditions, history: MarkerHistory, within: float) -> None:
        self._context, self._conditions, self._history, self._within = context, conditions, history, within
        self.triggers: list[Marker] = []  # the trigger channels' latest markers, in the order of their samples
        self._channels: set[str] = set()

    def add_trigger(self, trigger: Marker) -> None:
        """Note a trigger channel's marker as its sample comes, which is before any marker near it is placed."""
        self._channels.add(trigger.source)
        bisect.insort(self.triggers, trigger, key=_sample)
        if len(self.triggers) > 2 * _KEPT:
            del self.triggers[:_KEPT]

    def _triggers_near(self, marker: Marker, sample: int) -> list[Marker]:
        """Return the triggers that outrank this marker, nearest first. Of two channels' triggers, the earlier does."""
        reach = self._context.times.samples(self._within)
        first = bisect.bisect_left(self.triggers, sample - reach, key=_sample)
        stop = bisect.bisect_right(self.triggers, sample + reach, key=_sample)
        near = [trigger for trigger in self.triggers[first:stop] if trigger.source != marker.source]
        if marker.source in self._channels:
            near = [trigger for trigger in near if (_sample(trigger), trigger.source) < (sample, marker.source)]
        return sorted(near, key=lambda trigger: abs(_sample(trigger) - sample))

    def _stands_for(self, kept: str, code: str) -> bool:
        """Whether the marker `kept` says all that the marker `code` does."""
        conditions = self._conditions
        own, other = conditions.names_of(code), conditions.names_of(kept)
        if conditions.is_response(code):
            return conditions.is_response(kept) and _same_number(kept, code)
        if own and own == other:
            return True
        return _same_number(kept, code) and (not own or (bool(other) and not conditions.are_chosen))

    def single(self, placed: Placed, marker: Marker) -> Placed | None:
        """Return None for a duplicate, or else the marker's place. A trigger of the same number makes that exact."""
        if not self._within or (sample := placed.place.sample) is None:
            return placed
        triggers = self._triggers_near(marker, sample)
        others = [trigger.code for trigger in triggers]
        first = self._history.first_from(placed.exact - self._within)
        for seen in () if marker.source in self._channels else self._history[first : first + NEARBY]:
            if seen.source != marker.source and seen.time <= placed.exact + self._within:
                others.append(seen.code)
        if any(self._stands_for(other, marker.code) for other in others):
            text = (
                "Markers come from two sources at once. Each pair counts once, at the trigger channel's sample if "
                "there is one. The setting same_trigger_ms = 0 keeps both."
            )
            self._context.log.add(Notice("marker_two_sources", text))
            return None
        exact = next((trigger.sample for trigger in triggers if _same_number(trigger.code, marker.code)), None)
        if exact is None or placed.place.reason:
            return placed
        by = (exact - sample) / self._context.times.rate_hz
        place = replace(placed.place, sample=exact, onset=placed.place.onset + by, time=placed.place.time + by)
        return replace(placed, place=place, timestamp=placed.timestamp + by, exact=place.time)
