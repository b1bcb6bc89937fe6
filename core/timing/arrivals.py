"""Check timestamps against arrival, since no sample can be stamped later than it arrives, and mend those that are.

A live run gives each chunk to an `ArrivalCheck`. Its verdicts are recorded, and a `Redater` carries them out, live and
in a replay alike. A chunk's `lead` is its last timestamp minus the time of its arrival, which should be negative.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ..arrays import Array
from ..notices import Notice, Warn

_TOLERANCE = 0.03  # seconds of lead that coarse clocks and smoothed timestamps can give
_MARKER_TOLERANCE = 0.1  # the same for a marker, which may be stamped with the screen's next refresh
_SAME_CLOCK = 0.15  # seconds within which a marker's lead counts as equal to the EEG's
_MOST_DELAY = 0.2  # seconds; a longer delay at the start of a stream is a backlog, and not its usual delay
_WINDOW, _LEAST_WINDOW = 4.0, 1.0  # seconds of arrivals from which the sender's pace is judged
_STEP = 0.02  # seconds; chunks that arrive closer together count as one
_LURCH = 1.5  # seconds by which the samples may gain or lose on real time within the window
_FASTEST = 0.1  # the share by which a real amplifier may be faster than its nominal rate
_SLOWEST_LINK = 1.0  # seconds; samples that are always later than this are more likely stamped wrongly
_JUMP = 0.25  # seconds; a step between two timestamps that is off by more says nothing of how much time has passed
_LEAST_LOSS = 0.025  # seconds that must really have passed for a jump of the timestamps to be a loss
_SLOWEST = 0.02  # the share by which a sender's steps may exceed the period, unless they are long enough for a loss
_AFTER_JUMP = 0.5  # seconds for which EEG is held back after a jump, so that several arrivals can date it
_REVIEW = 2.0  # seconds after which mended times that stay too far behind their arrival are moved up
_OVERRULE = 'The setting timestamps = "centred" takes all timestamps as they are.'


class Verdict(IntEnum):
    """What is to be done with a chunk whose timestamps can't be taken as they are. raw.xdf holds these numbers."""

    WAIT = 1  # EEG that is held back until more has arrived: it may be a fast playback, or follow a jump
    REDATE = 2  # EEG that is dated by its arrival
    FOLLOW = 3  # markers that share the EEG's wrong clock, and are moved with it
    REJECT = 4  # markers whose time in the EEG can't be known


def explain(verdict: Verdict, name: str, lead: float, warn: Warn) -> None:
    """Warn the user of a verdict on the stream of this name."""
    if verdict == Verdict.REDATE:
        said = (
            f'"{name}" stamps samples later than they arrive, which no true timestamp can be. From here on they are '
            "dated by their arrival, so delays of the link or of this computer add to the error of the latencies."
        )
    elif verdict == Verdict.REJECT:
        fault = (
            f"{lead:.2f} s later than they arrive" if lead > _MARKER_TOLERANCE else "in real time, but the EEG isn't"
        )
        said = (
            f'Markers of "{name}" are stamped {fault}. Their time in the EEG can\'t be known, so they are rejected as '
            "`clock`. Stamp both streams with LSL's local_clock()."
        )
    else:
        return
    code = "stamps_ahead" if verdict == Verdict.REDATE else "marker_stamps_impossible"
    warn(Notice(code, f"{said} {_OVERRULE}", subject=name, once=True))


class ArrivalCheck:
    """Judges the chunks of one connection to the EEG, and the markers that arrive beside them.

    A recording that is played faster than real time also runs ahead of its arrival, but its timestamps are right. So
    nothing is redated or rejected until the samples have been seen to come at their nominal rate.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period = 1 / rate_hz
        self._seconds = 0.0  # of samples so far
        self._pace: deque[tuple[float, float]] = deque()  # recent arrivals, each with `_seconds` minus its time
        self._first_arrival = math.inf
        self._best_lead = -math.inf  # the largest of the first seconds
        self._possible_for = 0.0  # seconds from the first arrival to the last that counted for `_best_lead`
        self._stamp, self._held_until = math.inf, -math.inf
        self._lead = -math.inf
        self._prompt_at = -math.inf  # when a chunk last arrived soon after its timestamp
        self._is_playback = False
        self._verdict: Verdict | None = None
        self._punctual: dict[int, float] = {}  # by marker stream: since when its markers have come in real time

    @property
    def usual_lead(self) -> float:
        """The lead of a chunk that was not held up, from when the timestamps were still possible; else 0."""
        is_known = self._possible_for >= _LEAST_WINDOW and self._best_lead > -_MOST_DELAY
        return min(self._best_lead, 0.0) if is_known else 0.0

    @property
    def is_behind(self) -> bool:
        """Whether the samples come in real time, but for a whole window long after their timestamps."""
        since = max(self._prompt_at, self._first_arrival)
        if self._verdict or not self._pace or self._pace[-1][0] - since < _WINDOW:
            return False
        return self._pace[-1][0] - self._pace[0][0] > _WINDOW / 2 and self._is_fast() is False

    def eeg(self, size: int, lead: float, arrival: float) -> Verdict | None:
        """Judge a chunk of `size` samples. None means that its timestamps are taken as they are."""
        self._lead, self._first_arrival = lead, min(self._first_arrival, arrival)
        self._note_pace(size, arrival)
        if lead > -_SLOWEST_LINK:
            self._prompt_at = arrival
        jump, self._stamp = arrival + lead - self._stamp - size * self._period, arrival + lead
        if self._verdict != Verdict.REDATE:
            self._verdict = self._first_verdict(lead, arrival)
        if self._verdict != Verdict.REDATE:
            return self._verdict
        if arrival < self._held_until:
            return Verdict.WAIT
        # The chunk that ends a wait never begins another, or a sender that always jumps would be held back for good.
        begins_wait = jump > _TOLERANCE and self._held_until == -math.inf
        self._held_until = arrival + _AFTER_JUMP if begins_wait else -math.inf
        return Verdict.WAIT if begins_wait else Verdict.REDATE

    def _first_verdict(self, lead: float, arrival: float) -> Verdict | None:
        """Judge a chunk of a sender that has not yet proved to stamp ahead."""
        if lead <= _TOLERANCE and not self._verdict:
            self._is_playback = False
            if arrival < self._first_arrival + _WINDOW:
                self._best_lead = max(self._best_lead, lead)
                self._possible_for = arrival - self._first_arrival
            return None
        is_fast = self._is_fast()
        self._is_playback = self._is_playback if is_fast is None else is_fast
        return None if self._is_playback else Verdict.WAIT if is_fast is None else Verdict.REDATE

    def markers(self, stream: int, lead: float, arrival: float) -> Verdict | None:
        """Judge a chunk of markers. None means that its timestamps are taken as they are."""
        if self._verdict and lead > _TOLERANCE and abs(lead - self._lead) < _SAME_CLOCK:
            return Verdict.FOLLOW
        if self._is_playback and self._lead > _LURCH and abs(lead) < _MARKER_TOLERANCE:
            # One marker of a playback can be on time by chance, but two can't.
            return Verdict.REJECT if arrival - self._punctual.setdefault(stream, arrival) > _JUMP else None
        self._punctual.pop(stream, None)
        is_flowing = bool(self._pace) and arrival - self._pace[-1][0] < _LURCH
        return Verdict.REJECT if lead > _MARKER_TOLERANCE and is_flowing and self._is_fast() is False else None

    def _note_pace(self, size: int, arrival: float) -> None:
        pace = self._pace
        self._seconds += size * self._period
        gained = self._seconds - arrival
        if pace and gained < pace[-1][1] - _LURCH:  # the sender has paused
            pace.clear()
        if len(pace) > 1 and pace[-1][0] - pace[-2][0] < _STEP:
            gained = max(gained, pace.pop()[1])
        pace.append((arrival, gained))
        while len(pace) > 3 and pace[0][0] < arrival - _WINDOW:
            pace.popleft()

    def _is_fast(self) -> bool | None:
        """Return whether the samples come faster than real time, or None if it is too early to say."""
        (first, _), (last, gained) = self._pace[0], self._pace[-1]
        if gained - min(earlier for _, earlier in self._pace) > _LURCH:
            return True
        if last - first < _LEAST_WINDOW or len(self._pace) < 3:
            return None
        half = (last - first) / 2
        # Delays only lower what was gained, so the largest value of each half is the telling one.
        early, late = (max(g for at, g in self._pace if (at > first + half) == second) for second in (False, True))
        return bool(late - early > _FASTEST * half)


class Redater:
    """Dates one stream's samples by their arrival, and keeps the delays of single chunks out of their times.

    A sample follows the one before by about the nominal period, or by the sender's step where that shows a loss. It is
    never dated later than its arrival allows. So the times follow the chunks that were delayed least, and a loss
    stays a gap.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period = 1 / rate_hz
        self._stamp, self._time = math.nan, math.inf  # of the latest sample: as it was sent, and as it was dated
        self._review_at, self._least_slack = -math.inf, 0.0
        self._jumped_at = -math.inf

    @property
    def correction(self) -> float:
        """Seconds that were added to the latest timestamp."""
        return self._time - self._stamp if math.isfinite(self._time) else 0.0

    def keep(self, stamp: float) -> None:
        """Note that the samples up to this timestamp were taken as they are."""
        self._stamp = self._time = stamp
        self._review_at, self._least_slack = -math.inf, 0.0

    def redate(self, chunks: Sequence[tuple[Array, float]]) -> list[tuple[Array, bool]]:
        """Date consecutive chunks, each given as its timestamps and the latest possible time of its last sample.

        Returns each one's times, and whether they break off from those before: after a loss, or because those prove
        to have been dated too late.
        """
        ends = np.cumsum([len(stamps) for stamps, _ in chunks]) * self._period
        # A chunk that came promptly also bounds the times of those before it.
        bounds = np.minimum.accumulate((np.array([latest for _, latest in chunks]) - ends)[::-1])[::-1] + ends
        dated = []
        for (stamps, _), latest in zip(chunks, bounds.tolist(), strict=True):
            jumps = np.diff(stamps, prepend=self._stamp) - self._period > _TOLERANCE
            before, times = self._time, self._times(stamps, latest)
            steps = np.diff(times, prepend=before if math.isfinite(before) else times[0])
            # Jumps that come all the time are a sender's habit of stamping, and no losses.
            is_loss = (steps[jumps] > _LEAST_LOSS).any() and latest - self._jumped_at > _LEAST_WINDOW
            self._jumped_at = latest if jumps.any() or not math.isfinite(before) else self._jumped_at
            dated.append((times, bool(is_loss or steps[0] < -_TOLERANCE)))
        return dated

    def _times(self, stamps: Array, latest: float) -> Array:
        steps, period = np.diff(stamps, prepend=self._stamp), self._period
        usual = np.clip(steps, period, (1 + _SLOWEST) * period)
        steps = np.where(np.abs(steps - period) <= _JUMP, np.where(steps > 1.5 * period, steps, usual), np.inf)
        bounds = latest - np.arange(len(stamps))[::-1] * self._period
        times = np.minimum(self._time + np.cumsum(steps), bounds)
        self._least_slack = min(self._least_slack, latest - float(times[-1]))
        if latest >= self._review_at:  # a slow clock, or a loss that the timestamps hide, leaves every chunk late
            times += self._least_slack
            self._review_at, self._least_slack = latest + _REVIEW, latest - float(times[-1])
        self._stamp, self._time = float(stamps[-1]), float(times[-1])
        return times
