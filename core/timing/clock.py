"""The sample clock: a line fitted to jittery timestamps, by which markers are placed."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..notices import Notice, NoticeLog
from .timeline import Timeline

FIT = 60.0  # seconds of stamps in the longest fit
_SHORTER_FITS = (15.0, 4.0)  # seconds of stamps in the fits that are used where the rate wanders
_RATE_CHECK = 10.0  # seconds between checks of the real rate against the claimed one
_EDGE_POINTS = 4000  # the most stamps that `_early_edge` looks at
_EDGE_SLOPES = np.linspace(0, 1.5, 25)  # the slopes that it tries: 0 is the nominal rate's, and 1 that of least squares
# The penalty on a slope that departs from the nominal one. Following a true drift raises the line's middle by as much
# as it tilts its end, and following chance raises it by less.
_EDGE_DOUBT = 0.6
_CATCH_UP = 0.1  # stamps that start this many seconds later than they go on came from a backlog


@dataclass(frozen=True, kw_only=True)
class _Line:
    """The fit time = level + slope · (sample − centre), for the samples from `start` to `stop`, which have no gap."""

    start: int
    stop: int
    centre: float
    level: float
    slope: float
    jitter: float  # the stamps' SD about the least-squares line, in seconds

    def time(self, sample: float) -> float:
        return self.level + self.slope * (sample - self.centre)


@dataclass(frozen=True)
class Placement:
    """Where a marker falls.

    `sample` is None if the marker lies outside the buffered signal. For a marker inside a gap it is the first sample
    after that gap.
    """

    sample: int | None
    onset: float  # seconds since the first sample, in whole sample periods
    time: float  # seconds on the timeline
    reason: str | None = None  # why its trial must be rejected: "edge", "late", "gap" or "clock"


class Clock:
    """Turns times into samples and back, from the first `n_available` stamps only."""

    def __init__(self, timeline: Timeline, log: NoticeLog) -> None:
        self._timeline, self._log = timeline, log
        self._period = timeline.period
        self._origin: float | None = None
        self._next_check = self._samples(_RATE_CHECK)

    def _samples(self, seconds: float) -> int:
        return round(seconds / self._period)

    def watch(self) -> None:
        """Fix the first sample's time once it is well known, and warn of a wrong rate. Call it after each push."""
        timeline = self._timeline
        if self._origin is None and timeline.count >= self._samples(FIT):
            self._origin = self._origin_at(timeline.count)
        while self._next_check <= timeline.count:
            n_available, self._next_check = self._next_check, self._next_check + self._samples(_RATE_CHECK)
            if timeline.stamped:
                self._check_rate(n_available)

    def _check_rate(self, n_available: int) -> None:
        line = self._fit(n_available - 1, n_available - self._samples(_RATE_CHECK), n_available, n_available)
        if abs(self._period / line.slope - 1) > 0.01 and line.stop - line.start > self._samples(_RATE_CHECK / 2):
            text = (
                f"The EEG claims {1 / self._period:g} Hz but arrives at {1 / line.slope:.1f} Hz. Markers follow the "
                f"real rate; latencies and frequencies assume the claimed one. --rate {1 / line.slope:.0f} corrects "
                "them."
            )
            self._log.add(Notice("rate_differs", text, once=True))

    def _without_backlog(self, times: Array) -> int:
        """Return how many of these stamps to skip, because the sender stamped a backlog all at once after a stall."""
        head = times[: self._samples(_RATE_CHECK)]
        lateness = head - np.arange(len(head)) * self._period
        least = lateness.min()
        return int((lateness < least + _CATCH_UP / 5).argmax()) if lateness[0] - least > _CATCH_UP else 0

    def _fit(self, sample: int, start: int, stop: int, n_available: int) -> _Line:
        """Fit the stamps from `start` to `stop`, and return the line of the gapless span that holds `sample`.

        The fit is by least squares, with one slope for all and a level of its own for each span between gaps.
        """
        start = max(min(start, sample), self._timeline.oldest)
        cross = squares = 0.0
        own = None
        for first, last in pairwise([start, *self._timeline.gaps(start, stop, n_available), stop]):
            times = self._timeline.times(first, last)
            times = times[self._without_backlog(times) :]
            level, steps = times.mean(), np.arange(len(times)) - (len(times) - 1) / 2
            centred = times - level
            cross, squares = cross + steps @ centred, squares + steps @ steps
            if first <= sample or own is None:
                own = first, last, float(level), steps, centred
        assert own is not None
        first, last, level, steps, centred = own
        slope = float(cross / squares) if squares and cross > 0 else self._period
        jitter = float((centred - slope * steps).std())
        if n_available > self._timeline.late_from:
            earlier, slope = self._early_edge(steps, centred, slope)
            level += earlier
        return _Line(start=first, stop=last, centre=last - 1 - steps[-1], level=level, slope=slope, jitter=jitter)

    def _early_edge(self, steps: Array, centred: Array, fitted: float) -> tuple[float, float]:
        """Fit stamps that only ever come late: return the level and slope of the highest line that none precedes.

        `steps` and `centred` are the sample indices and their stamps, each less its mean, and the level is relative to
        that mean. `fitted` is the least-squares slope. In doubt, the slope stays near the nominal rate's.
        """
        stride = 1 + len(steps) // _EDGE_POINTS
        slopes = self._period + (fitted - self._period) * _EDGE_SLOPES
        levels = (centred[::stride] - slopes[:, None] * steps[::stride]).min(axis=1)
        best = np.argmax(levels - _EDGE_DOUBT * np.abs(slopes - self._period) * steps[-1])
        return float(levels[best]), float(slopes[best])

    def _line(self, sample: int, n_available: int) -> _Line:
        """Return the longest fit that agrees with the shortest.

        Long ones average out jitter; short ones follow drift.
        """
        sample = min(sample, n_available - 1)
        # A burst has only one informative stamp, so with bursts even the shortest fit must be longer.
        shortest = _SHORTER_FITS[0 if n_available > self._timeline.late_from else -1]
        short = self._fit(sample, n_available - self._samples(shortest), n_available, n_available)
        if short.jitter < 1e-3 * self._period:
            return short
        for seconds in (FIT, *_SHORTER_FITS[:-1]):
            line = self._fit(sample, n_available - self._samples(seconds), n_available, n_available)
            if abs(line.time(sample) - short.time(sample)) <= max(short.jitter, self._period / 4):
                return line
        return short

    def _origin_at(self, n_available: int) -> float:
        """Estimate when the first sample really was. Its own stamp, which is time 0, jitters like any other."""
        if self._origin is not None and n_available >= self._samples(FIT):
            return self._origin
        if not self._timeline.stamped or self._timeline.oldest:
            return self._origin or 0.0
        n_available = min(n_available, self._samples(FIT))
        short = self._fit(0, 0, min(n_available, self._samples(_SHORTER_FITS[-1])), n_available)
        origin = self._fit(0, 0, n_available, n_available).time(0)
        return origin if abs(origin - short.time(0)) <= short.jitter else short.time(0)

    def _placed(self, sample: int | None, time: float, n_available: int, reason: str | None = None) -> Placement:
        """Make a placement, with its onset counted from the first sample and rounded to whole samples."""
        onset = self._samples(time - self._origin_at(n_available)) * self._period
        return Placement(sample, onset, time, reason)

    def place_time(self, time: float, n_available: int) -> Placement:
        """Place a time, in seconds on the timeline, on the nearest sample."""
        timeline = self._timeline
        near = timeline.first_reaching(time)
        if near == timeline.oldest > 0:
            return self._placed(None, time, timeline.count, "late" if time >= 0 else "edge")
        if not n_available:
            return Placement(None, time, time, "edge")
        line = self._line(near, n_available)
        sample = round(line.centre + (time - line.level) / line.slope)
        if not 0 <= sample < n_available:
            return self._placed(None, time, n_available, "edge")
        if not line.start <= sample < line.stop:
            return self._placed(min(max(sample, line.start), line.stop), time, n_available, "gap")
        return self._placed(sample, line.time(sample), n_available)

    def place_sample(self, sample: int, n_available: int) -> Placement:
        """Place a marker that names its sample, by finding that sample's time."""
        timeline = self._timeline
        inside = sample if 0 <= sample < n_available else None
        reason = "edge" if inside is None else "late" if sample < timeline.oldest else None
        if not timeline.stamped:
            return Placement(inside, sample * self._period, sample * self._period, reason)
        if reason:
            time = timeline.latest + (sample - timeline.count + 1) * self._period
            return self._placed(inside, time, timeline.count, reason)
        return self._placed(sample, self._line(sample, n_available).time(sample), n_available)
