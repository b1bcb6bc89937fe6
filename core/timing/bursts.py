"""Samples that are stamped as they arrive, a burst at a time, get back the times at which they were taken."""

import statistics
from collections import deque

import numpy as np

from ..arrays import Array
from ..inputs import Samples
from ..warning_log import WarningLog
from .timeline import Timeline

_BUNCHED, _LONG = 0.5, 1.5  # periods between two stamps: within a burst, and before one
_FEWEST = 4  # samples in a burst; fewer bunch up by chance under jitter
_LONGEST = 5.0  # seconds of samples that are held back at most
_COARSE = 0.02  # equal stamps over a shorter time come from a clock with coarse ticks, and are not late
_FIRST_DELAY, _LEAST_DELAY = 0.1, 0.02  # by which a burst may be late without a loss: at first, and at the least
_HABIT = 3  # bursts in a row that show how the sender stamps


class Bursts:
    """A burst's last stamp is its least late, and dates the others. So a burst is held back until the next begins.

    Samples with evenly spaced stamps pass at once. What is held depends on the stamps alone, not on the chunks.
    """

    def __init__(self, timeline: Timeline, timestamps: str, log: WarningLog) -> None:
        self._timeline, self._log, self._period = timeline, log, timeline.period
        self._off = timestamps == "centred"
        if timestamps == "late":
            timeline.late_from = 0
        self._held: list[Samples] = []
        self._passed = 0  # samples
        self._last = -np.inf  # stamp
        self._size = self._bunched = 0  # of the burst that is open, if any
        self._wait = 0.0  # the step that opened it
        self._paused = False
        self._span, self._end = 0.0, -np.inf  # of the burst just before it
        self._in_a_row = 0
        self._delays: deque[float] = deque(maxlen=16)

    def push(self, samples: Samples) -> list[Samples]:
        """The samples whose times are known by now."""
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
        """No sample will follow on from these."""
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
        """Correct the bursts that end among these stamps, the last of which have these steps before them."""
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
        """A sender can be held up for a moment in the middle of a burst."""
        span = self._size * self._period
        if span >= _LONGEST or not step >= 0:
            return False
        if step < _BUNCHED * self._period:
            self._bunched, self._paused = self._bunched + 1, False
            return True
        paused, self._paused = self._paused, True
        return not paused and step < min(self._wait, max(self._span, span)) / 4

    def _close(self, stamps: Array, first: int) -> None:
        """Correct these stamps in place, if they are a burst."""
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
            self._log.add(
                f"The EEG is stamped on arrival, in bursts of about {1000 * span:.0f} ms. Samples are dated back from "
                'each burst\'s end, so labels come one burst later. The setting timestamps = "centred" overrules this.'
            )
