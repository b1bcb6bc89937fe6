"""The samples' timestamps on one axis, with their gaps and the sender's clock resets."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..buffer import Ring
from ..warning_log import WarningLog
from . import dropouts

_LONGEST_GAP = 86_400.0  # a larger jump forwards is a change of clock
_LARGEST_STAMP = 1e11  # seconds; beyond it a stamp is damage, and too coarse to count samples with


@dataclass
class ClockSegment:
    """A stretch on one clock of the sender's: time = stamp − offset."""

    sample: int
    offset: float
    start: float
    end: float = math.inf  # until the next one starts


class Timeline:
    """Times count from the first stamp and run on through resets.

    Every answer depends only on the first `n_available` samples, never on how many more have been pushed.
    """

    def __init__(self, rate_hz: float, gap: float, capacity: int, log: WarningLog) -> None:
        self.period = 1 / rate_hz
        self._gap = max(gap, 1.5 * self.period, 0.001)
        self._log = log
        self._times = Ring(2, capacity)  # as stamped, and their running maximum
        self._last = self.latest = -self.period
        self._breaks: deque[int] = deque([0])  # first samples after a gap that was plain at once
        self._dropouts: deque[int] = deque()  # first samples after a small one
        self._suspects: deque[int] = deque()  # long steps that are not settled yet
        self._new_segment = True
        self.segments: deque[ClockSegment] = deque(maxlen=16)
        self.stamped = False
        self.late_from = math.inf  # the sample from which stamps are known to err only by being late

    @property
    def count(self) -> int:
        return self._times.count

    @property
    def oldest(self) -> int:
        return self._times.oldest

    def times(self, start: int, stop: int) -> Array:
        return self._times.read(0, start, stop)

    def first_reaching(self, time: float) -> int:
        """The first buffered sample stamped at or after this time, or `count`."""
        recent = max(self.oldest, self.count - round(4 / self.period))
        start = recent if recent < self.count and self._times.read(1, recent, recent + 1)[0] < time else self.oldest
        return start + int(self._times.read(1, start, self.count).searchsorted(time))

    def interrupt(self, new_clock: bool) -> None:
        """The next sample doesn't follow the last one."""
        self._breaks.append(self.count)
        if new_clock:
            self._new_segment = True
            self.segments.clear()

    def push(self, stamps: Array | None, size: int) -> list[int]:
        """Append `size` samples. Returns the positions among them at which the signal breaks."""
        first, breaks = self.count, []
        self.stamped |= stamps is not None
        if stamps is None or not np.abs(stamps).max() < _LARGEST_STAMP:
            stamps = self._filled(stamps, size)
        if self._new_segment:
            self._start_segment(stamps[0])
        while len(stamps):
            times = stamps - self.segments[-1].offset
            errors = times - np.concatenate([[self._last], times[:-1]]) - self.period
            jumps = np.flatnonzero(np.abs(errors) > self._gap)
            smooth = int(jumps[0]) if len(jumps) else len(times)
            if smooth:
                self._append(times[:smooth])
            stamps = stamps[smooth:]
            if len(stamps):
                breaks.append(self.count - first)
                self._jump(float(errors[smooth]), float(stamps[0]))
        self._settle()
        return breaks

    def _filled(self, stamps: Array | None, size: int) -> Array:
        """Stamps where there are none: on from the last one, at the nominal rate."""
        offset = 0.0 if self._new_segment else self.segments[-1].offset
        filled = offset + (round(self._last / self.period) + 1 + np.arange(size)) * self.period
        if stamps is not None:
            filled, previous = stamps.copy(), offset + self._last
            for i, stamp in enumerate(stamps):
                filled[i] = previous = stamp if abs(stamp) < _LARGEST_STAMP else previous + self.period
        return filled

    def _start_segment(self, stamp: float) -> None:
        if self.segments:
            self.segments[-1].end = self.latest
        self._last = self.latest
        self.segments.append(ClockSegment(self.count, stamp - (self._last + self.period), self._last + self.period))
        self._new_segment = False

    def _jump(self, by: float, stamp: float) -> None:
        self._breaks.append(self.count)
        if 0 < by < _LONGEST_GAP:
            self._log.add(f"The EEG has a gap of {by:.2f} s at {self._last:.1f} s. Trials that touch it are rejected.")
            self._last = stamp - self.segments[-1].offset - self.period
        else:
            self._log.add(
                f"The EEG's clock jumped by {by:.1f} s at {self._last:.1f} s. Onsets count on as if no time had passed."
            )
            self._start_segment(stamp)

    def _append(self, times: Array) -> None:
        suspects = dropouts.long_steps(np.concatenate([[self._last], times]), self.period)
        self._suspects.extend((self.count - 1 + suspects).tolist())
        both = np.empty((2, len(times)))
        both[0] = times
        np.maximum(np.maximum.accumulate(times), self.latest, out=both[1])
        self._times.push(both)
        self._last, self.latest = float(times[-1]), float(both[1, -1])

    def _settle(self) -> None:
        while self._suspects and self._settled_at(self._suspects[0]) <= self.count:
            at = self._suspects.popleft()
            if self._is_dropout(at, self.count):
                self._dropouts.append(at)
                self._log.add(
                    f"A few samples were lost at {self.times(at, at + 1)[0]:.1f} s. Trials that touch such a dropout "
                    "are rejected; later ones are not reported here.",
                    "dropout",
                )
        while len(self._breaks) > 1 and self._breaks[1] < self.oldest:
            self._breaks.popleft()
        while self._dropouts and self._dropouts[0] < self.oldest:
            self._dropouts.popleft()

    def _settled_at(self, at: int) -> int:
        return at + round(dropouts.AFTER / self.period)

    def _is_dropout(self, at: int, n_available: int) -> bool:
        start, stop = self.unbroken(at, min(n_available, self._settled_at(at)))
        start = max(start, at - round(dropouts.BEFORE / self.period))
        return dropouts.is_dropout(self.times(start, stop), at - start, self.period)

    def unbroken(self, sample: int, n_available: int) -> tuple[int, int]:
        """The buffered samples around this one over which the filters ran without a restart."""
        start = max((b for b in self._breaks if b <= sample), default=0)
        return max(start, self.oldest), min((b for b in self._breaks if sample < b < n_available), default=n_available)

    def gaps(self, start: int, stop: int, n_available: int) -> list[int]:
        """The samples after `start` and before `stop` that follow a gap of any size."""
        found = {b for b in self._breaks if start < b < stop}
        found.update(d for d in self._dropouts if start < d < stop and self._settled_at(d) <= n_available)
        first = max(start, n_available - round(dropouts.AFTER / self.period), self.oldest)
        if self.stamped and first < stop:
            unsettled = (first + dropouts.long_steps(self.times(first, stop), self.period)).tolist()
            found.update(at for at in unsettled if self._is_dropout(at, n_available))
        return sorted(found)
