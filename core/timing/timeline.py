"""The samples' timestamps on one axis, with their gaps and the sender's clock resets."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..buffer import Ring
from ..notices import Notice, NoticeLog
from . import dropouts

_LONGEST_GAP = 86_400.0  # seconds; a larger jump forwards is a change of clock
_LARGEST_STAMP = 1e11  # seconds; beyond it a stamp is damage, and too coarse to count samples with


@dataclass
class ClockSegment:
    """A span of the run in which the sender's clock did not jump. Time on the timeline is stamp − `offset`.

    It begins at index `sample`. `start` and `end` are in seconds on the timeline.
    """

    sample: int
    offset: float
    start: float
    end: float = math.inf  # until the next one starts


class Timeline:
    """Keeps the last `capacity` samples' times, in seconds from the first stamp, running on through clock resets.

    It knows two kinds of gap. A break is a stamp that is off by over `gap` seconds, or an interruption; it shows at
    once, and the filters restart there. A dropout is a loss of a few samples, which only later stamps confirm. An
    answer that takes `n_available` depends only on that many samples, never on how many more have been pushed.
    """

    def __init__(self, rate_hz: float, gap: float, capacity: int, log: NoticeLog) -> None:
        self.period = 1 / rate_hz
        self._gap = max(gap, 1.5 * self.period, 0.001)
        self._log = log
        self._times = Ring(2, capacity)  # row 0: the times; row 1: their running maximum, which can be searched
        self._last = self.latest = -self.period  # the last sample's time, and the largest time so far
        self._breaks: deque[int] = deque([0])  # the first sample after each break
        self._dropouts: deque[int] = deque()  # the first sample after each dropout
        self._suspects: deque[int] = deque()  # samples after long steps that may yet prove to be dropouts
        self._new_segment = True
        self.segments: deque[ClockSegment] = deque(maxlen=16)
        self.stamped = False  # whether the source has given any timestamps
        self.late_from = math.inf  # the sample from which stamps are known to err only by being late

    @property
    def count(self) -> int:
        """The number of samples pushed so far."""
        return self._times.count

    @property
    def oldest(self) -> int:
        """The first sample whose time is still kept."""
        return self._times.oldest

    def times(self, start: int, stop: int) -> Array:
        """Return the times in seconds of the samples from `start` up to `stop`."""
        return self._times.read(0, start, stop)

    def first_reaching(self, time: float) -> int:
        """Return the first buffered sample stamped at or after this time, or `count` if there is none."""
        recent = max(self.oldest, self.count - round(4 / self.period))
        start = recent if recent < self.count and self._times.read(1, recent, recent + 1)[0] < time else self.oldest
        return start + int(self._times.read(1, start, self.count).searchsorted(time))

    def interrupt(self, new_clock: bool) -> None:
        """Note that the next sample doesn't follow the last one. With `new_clock`, its stamp is unrelated too."""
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
        """Replace stamps that are missing or damaged by counting on from the last one, at the nominal rate."""
        offset = 0.0 if self._new_segment else self.segments[-1].offset
        filled = offset + (round(self._last / self.period) + 1 + np.arange(size)) * self.period
        if stamps is not None:
            filled, previous = stamps.copy(), offset + self._last
            for i, stamp in enumerate(stamps):
                filled[i] = previous = stamp if abs(stamp) < _LARGEST_STAMP else previous + self.period
        return filled

    def _start_segment(self, stamp: float) -> None:
        """Begin a clock segment in which this stamp falls one period after the latest time."""
        if self.segments:
            self.segments[-1].end = self.latest
        self._last = self.latest
        self.segments.append(ClockSegment(self.count, stamp - (self._last + self.period), self._last + self.period))
        self._new_segment = False

    def _jump(self, by: float, stamp: float) -> None:
        """Record a break at a stamp that is `by` seconds off: a gap if it is late, else a reset of the clock."""
        self._breaks.append(self.count)
        if 0 < by < _LONGEST_GAP:
            text = f"The EEG has a gap of {by:.2f} s at {self._last:.1f} s. Trials that touch it are rejected."
            self._log.add(Notice("gap", text, onset=self._last))
            self._last = stamp - self.segments[-1].offset - self.period
        else:
            text = (
                f"The EEG's clock jumped by {by:.1f} s at {self._last:.1f} s. Onsets count on as if no time had passed."
            )
            self._log.add(Notice("clock_jump", text, onset=self._last))
            self._start_segment(stamp)

    def _append(self, times: Array) -> None:
        """Store times that have no break among them, and note their long steps as possible dropouts."""
        suspects = dropouts.long_steps(np.concatenate([[self._last], times]), self.period)
        self._suspects.extend((self.count - 1 + suspects).tolist())
        both = np.array([times, np.maximum(np.maximum.accumulate(times), self.latest)])
        self._times.push(both)
        self._last, self.latest = float(times[-1]), float(both[1, -1])

    def _settle(self) -> None:
        """Decide on the possible dropouts that have enough stamps after them, and forget gaps that left the buffer."""
        while self._suspects and self._settled_at(self._suspects[0]) <= self.count:
            at = self._suspects.popleft()
            if self._is_dropout(at, self.count):
                self._dropouts.append(at)
                text = (
                    f"A few samples were lost at {self.times(at, at + 1)[0]:.1f} s. Trials that touch such a dropout "
                    "are rejected; later ones are not reported here."
                )
                self._log.add(Notice("dropout", text, once=True))
        while len(self._breaks) > 1 and self._breaks[1] < self.oldest:
            self._breaks.popleft()
        while self._dropouts and self._dropouts[0] < self.oldest:
            self._dropouts.popleft()

    def _settled_at(self, at: int) -> int:
        """Return the sample count at which a long step before sample `at` is finally decided."""
        return at + round(dropouts.AFTER / self.period)

    def _is_dropout(self, at: int, n_available: int) -> bool:
        start, stop = self.unbroken(at, min(n_available, self._settled_at(at)))
        start = max(start, at - round(dropouts.BEFORE / self.period))
        return dropouts.is_dropout(self.times(start, stop), at - start, self.period)

    def unbroken(self, sample: int, n_available: int) -> tuple[int, int]:
        """Return the start and stop of the buffered samples around this one that have no break among them."""
        start = max((b for b in self._breaks if b <= sample), default=0)
        return max(start, self.oldest), min((b for b in self._breaks if sample < b < n_available), default=n_available)

    def gaps(self, start: int, stop: int, n_available: int) -> list[int]:
        """Return the samples after `start` and before `stop` that follow a break or a dropout."""
        found = {b for b in self._breaks if start < b < stop}
        found.update(d for d in self._dropouts if start < d < stop and self._settled_at(d) <= n_available)
        first = max(start, n_available - round(dropouts.AFTER / self.period), self.oldest)
        if self.stamped and first < stop:
            unsettled = (first + dropouts.long_steps(self.times(first, stop), self.period)).tolist()
            found.update(at for at in unsettled if self._is_dropout(at, n_available))
        return sorted(found)
