"""Restore the times of samples that the sender stamps as they arrive, a burst at a time.

A step is the time from one sample's stamp to the next. A burst is one long step followed by several tiny ones.
"""

import statistics
from collections import deque

import numpy as np

from ..arrays import Array
from ..inputs import Samples
from ..notices import Notice, NoticeLog
from .timeline import Timeline

# In sample periods: steps within a burst are under the first, the step before it over the second.
_BUNCHED, _LONG = 0.5, 1.5
_FEWEST = 4  # samples in a burst; fewer bunch up by chance under jitter
_LONGEST = 5.0  # seconds of samples that are held back at most
_COARSE = 0.02  # equal stamps over fewer seconds than this come from a clock with coarse ticks, and are not late
# Seconds by which a burst may be late without a loss of samples: before its usual delay is known, and at least.
_FIRST_DELAY, _LEAST_DELAY = 0.1, 0.02
_HABIT = 3  # this many bursts in a row show that the sender always stamps on arrival


class Bursts:
    """Dates the samples of each burst back from its last stamp, which is the least late one.

    A burst is therefore held back until the next begins, while samples with evenly spaced stamps pass at once. What is
    held depends on the stamps alone, not on the chunks. `timestamps` is the setting of that name: "centred" turns the
    correction off, and "late" declares from the start that stamps only ever come late.
    """

    def __init__(self, timeline: Timeline, timestamps: str, log: NoticeLog) -> None:
        self._timeline, self._log, self._period = timeline, log, timeline.period
        self._off = timestamps == "centred"
        if timestamps == "late":
            timeline.late_from = 0
        self._held: list[Samples] = []
        self._passed = 0  # the number of samples handed on so far
        self._last = -np.inf  # the latest stamp
        self._size = self._bunched = 0  # the samples in the open burst (0 without one), and its tiny steps
        self._wait = 0.0  # the long step that opened it, in seconds
        self._paused = False  # whether its latest step was not a tiny one
        self._span, self._end = 0.0, -np.inf  # the previous burst's duration (0 without one) and last stamp
        self._in_a_row = 0
        self._delays: deque[float] = deque(maxlen=16)  # how far recent bursts ended from when they were due

    def push(self, samples: Samples) -> list[Samples]:
        """Take a chunk, and return the samples whose times are known by now, with corrected stamps."""
        if self._off or not len(samples.data):
            return [samples]
        if samples.stamps is None:
            self._passed += len(samples.data)
            return [*self.flush(), samples]
        with np.errstate(invalid="ignore", over="ignore"):
            steps = samples.stamps - np.concatenate([[self._last], samples.stamps[:-1]])
        self._last = samples.stamps[-1]
        if not self._size and not (steps > _LONG * self._period).any():
            self._passed += len(steps)
            return [samples]
        parts = [*self._held, samples]
        data = np.concatenate([part.data for part in parts]) if self._held else samples.data
        stamps = np.concatenate([part.stamps for part in parts if part.stamps is not None])
        self._scan(stamps, steps)
        done = len(stamps) - self._size
        self._held = [Samples(data[done:].copy(), stamps[done:])] if self._size else []
        self._passed += done
        return [Samples(data[:done], stamps[:done])]

    def flush(self) -> list[Samples]:
        """Return the samples that are still held, when no sample will follow on from them."""
        held, self._held, self._last = self._held, [], -np.inf
        for part in held:
            assert part.stamps is not None
            if self._wait < 1.5 * self._span:  # a burst that was cut short goes on from the one before
                part.stamps[:] = np.minimum(part.stamps, self._end + np.arange(1, self._size + 1) * self._period)
            else:
                self._close(part.stamps, self._passed)
            self._passed += len(part.data)
        self._size, self._span = 0, 0.0
        return held

    def _scan(self, stamps: Array, steps: Array) -> None:
        """Correct, in place, the bursts that end among these stamps. `steps` precede the last `len(steps)` of them."""
        for at, step in enumerate(steps.tolist(), len(stamps) - len(steps)):
            if self._size and not self._goes_on(step):
                self._close(stamps[at - self._size : at], self._passed + at - self._size)
                self._size = 0
            if self._size:
                self._size += 1
            elif step > _LONG * self._period:
                self._size, self._bunched, self._wait, self._paused = 1, 0, step, False
            else:
                self._span, self._in_a_row = 0.0, 0

    def _goes_on(self, step: float) -> bool:
        """Return whether the open burst continues over this step. A sender may pause briefly in the middle of one."""
        span = self._size * self._period
        if span >= _LONGEST or not step >= 0:
            return False
        if step < _BUNCHED * self._period:
            self._bunched, self._paused = self._bunched + 1, False
            return True
        paused, self._paused = self._paused, True
        return not paused and step < min(self._wait, max(self._span, span)) / 4

    def _close(self, stamps: Array, first: int) -> None:
        """Space these stamps evenly back from the last one, in place, if they are a burst that starts at sample
        `first`.
        """
        span = len(stamps) * self._period
        if self._bunched < max(_FEWEST - 1, len(stamps) / 2) or (span < _COARSE and stamps[0] == stamps[-1]):
            self._span, self._in_a_row = 0.0, 0
            return
        end = float(stamps[-1])
        delay = end - self._end - span if self._span else np.inf
        usual = 6 * statistics.median(self._delays) if len(self._delays) >= 8 else _FIRST_DELAY
        # A usual delay is spread over the burst. A larger one stays a step, which the timeline may find to be a loss.
        spread = delay if abs(delay) < min(0.49 * span, max(usual, _LEAST_DELAY)) else 0.0
        stamps[:] = end - np.arange(len(stamps))[::-1] * (span + spread) / len(stamps)
        if self._span:
            self._delays.append(abs(delay))
        self._span, self._end, self._in_a_row = span, end, self._in_a_row + 1
        if self._in_a_row == _HABIT and first < self._timeline.late_from:
            self._timeline.late_from = first
            text = (
                f"The EEG is stamped on arrival, in bursts of about {1000 * span:.0f} ms. Samples are dated back from "
                'each burst\'s end, so labels come one burst later. The setting timestamps = "centred" overrules this.'
            )
            self._log.add(Notice("stamps_in_bursts", text))
