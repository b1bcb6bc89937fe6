"""Finding the trigger in a channel that a marker from elsewhere only repeats."""

import bisect
import re

from ..inputs import Marker
from ..signal.vendors import without_count

_NUMBERED = re.compile(r"(?:Stimulus/)?S? *0*(\d+)")
_KEPT = 4096


def same_number(a: str, b: str) -> bool:
    """Whether two codes are the same, if need be as `1` and BrainVision's `S  1` are."""
    first, second = (_NUMBERED.fullmatch(without_count(code)) for code in (a, b))
    return first[1] == second[1] if first and second else without_count(a) == without_count(b)


def _sample(marker: Marker) -> int:
    return marker.sample or 0


class HardwareTriggers:
    """The latest markers of the trigger channels, noted as their samples come, before any marker near is placed."""

    def __init__(self, within: int) -> None:
        self._within = within  # samples
        self._triggers: list[Marker] = []
        self._channels: set[str] = set()

    def add(self, trigger: Marker) -> None:
        self._channels.add(trigger.source)
        bisect.insort(self._triggers, trigger, key=_sample)
        if len(self._triggers) > 2 * _KEPT:
            del self._triggers[:_KEPT]

    def has(self, marker: Marker) -> bool:
        return marker.source in self._channels

    def beside(self, marker: Marker, sample: int) -> list[Marker]:
        """Those that outrank this marker near its sample. Of two channels, the earlier trigger does."""
        first = bisect.bisect_left(self._triggers, sample - self._within, key=_sample)
        stop = bisect.bisect_right(self._triggers, sample + self._within, key=_sample)
        near = [trigger for trigger in self._triggers[first:stop] if trigger.source != marker.source]
        if self.has(marker):
            near = [trigger for trigger in near if (_sample(trigger), trigger.source) < (sample, marker.source)]
        return sorted(near, key=lambda trigger: abs(_sample(trigger) - sample))

    def clear(self) -> None:
        self._triggers.clear()
