"""From placed markers to trials that fall due: conditions, reaction times and states."""

import bisect
import heapq
import itertools
import math
import statistics
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from .. import limits
from ..codes import announces_stage, state_name
from ..errors import listing
from ..inputs import Marker, State
from ..markers.conditions import Conditions, named_codes
from ..markers.duplicates import HardwareTriggers, same_number
from ..markers.pooling import NewMarkers
from ..markers.trigger_reset import TriggerResetFilter
from ..settings import Settings, first_verdict_ms
from ..timing.aligner import MarkerAligner, Placed
from ..timing.epoch_times import EpochTimes
from ..timing.timeline import Timeline
from ..warning_log import WarningLog

PIECE = 1.0  # seconds of samples taken in at a time, so that no chunk can overrun the buffers
_LOOKAHEAD = 0.4  # seconds of stamps past a marker that place it, well before its first verdict
_RECENT = 4096  # markers remembered, for reaction times, duplicates and pseudotrials
_BEFORE_DOUBT = 20  # markers seen before an --event that fits none is reported
_RATE_WINDOW = 10.0
_SAME_MOMENT_MS = 20.0  # markers this close describe one stimulus


@dataclass
class TrialEvent:
    """A stimulus to analyse. `rt_ms` is filled in when the answer comes, and `next_ms` when the next stimulus does."""

    condition: str
    onset: float
    sample: int | None
    timestamp: float
    due: int  # how many samples complete its trial
    reason: str | None
    number: int  # no other cue of the run has it
    rt_ms: float | None = None
    next_ms: float = math.inf


@dataclass(frozen=True)
class _Seen:
    time: float
    sample: int | None
    code: str
    is_response: bool
    event: TrialEvent | None
    source: str


def _time(seen: _Seen) -> float:
    return seen.time


class Schedule:
    """Takes markers and states in any order, and gives cues in the order in which their trials end."""

    def __init__(self, settings: Settings, times: EpochTimes, timeline: Timeline, margin: int, log: WarningLog) -> None:
        self.conditions = Conditions(settings)
        self._settings, self._times, self._timeline, self._log = settings, times, timeline, log
        self._wait = times.after + 1 + margin
        lookahead = min(_LOOKAHEAD, first_verdict_ms(settings) / 2000)
        self._aligner = MarkerAligner(timeline, lookahead, log)
        self._same_trigger = min(settings.same_trigger_ms / 1000, lookahead / 2)  # the channel's must be in by then
        self._hardware = HardwareTriggers(times.samples(self._same_trigger))
        self._keeps_zero = settings.triggers == "plain" or "0" in named_codes(settings)
        self._returns, self._new_markers = TriggerResetFilter(log), NewMarkers(log)
        self._due: list[tuple[int, float, str, int, TrialEvent]] = []
        self._numbers = itertools.count()
        self._recent: list[_Seen] = []
        self._codes: Counter[str] = Counter()
        self._names: set[str] = set()
        self._spacings: deque[float] = deque(maxlen=_BEFORE_DOUBT)
        self._last_onset = -math.inf
        self._state_onsets: list[float] = []
        self._state_names: list[str | None] = []
        self._distinct_states: set[str | None] = {None}
        self.on_amended: Callable[[TrialEvent], None] = lambda _: None

    @property
    def has_states(self) -> bool:
        return bool(self._state_onsets)

    def add_marker(self, marker: Marker, delayed: bool = True, hardware: bool = False) -> None:
        """`hardware` is for a trigger channel's, whose sample is exact."""
        delay = self._settings.marker_delay_ms / 1000
        if marker.sample is None and not math.isfinite(marker.time or 0.0):
            self._log.add("A marker has a timestamp that is not a number, and was left out.")
            return
        if (
            delay
            and delayed
            and not self.conditions.is_response(marker.code)
            and not self.conditions.is_stage(marker.code)
        ):
            if marker.sample is not None:
                marker = replace(marker, sample=marker.sample + self._times.samples(delay))
            else:
                marker = replace(marker, time=(marker.time or 0.0) + delay)
        if hardware:
            self._hardware.add(marker)
        self._aligner.add(marker)

    def add_state(self, state: State) -> None:
        if state.onset is not None:
            self._begin_state(state.name, state.onset)
        elif math.isfinite(state.time or 0.0):
            self._aligner.add(state)

    def _begin_state(self, name: str | None, onset: float) -> None:
        if name not in self._distinct_states and len(self._distinct_states) > limits.STATES:
            self._log.add(f"There are over {limits.STATES} distinct states; further ones count as unscored.")
            name = None
        self._distinct_states.add(name)
        at = bisect.bisect_right(self._state_onsets, onset)
        self._state_onsets.insert(at, onset)
        self._state_names.insert(at, name)

    def state_changes(self, until: float) -> tuple[tuple[float, str | None], ...]:
        """The onsets and the states so far."""
        begun = bisect.bisect_right(self._state_onsets, until)
        return tuple(zip(self._state_onsets[:begun], self._state_names[:begun], strict=True))

    def state_at(self, onset: float) -> str | None:
        """The state in force. One that starts on this very sample counts."""
        at = bisect.bisect_right(self._state_onsets, onset + 0.499 / self._times.rate_hz)
        return self._state_names[at - 1] if at else None

    def advance(self, final: bool = False) -> list[tuple[int, str]]:
        """Place what can be placed. Returns the samples and codes of those markers."""
        placed_markers = []
        for placed in self._aligner.ready(final):
            if isinstance(placed.item, State):
                self._begin_state(placed.item.name, placed.place.onset)
            elif self.conditions.is_stage(placed.item.code):
                self._begin_state(state_name(placed.item.code), placed.place.onset)
            elif self._keeps_zero or not self._returns.is_reset(placed.item, placed.exact):
                marker = placed.item
                self._count(marker.code)
                if single := self._single(placed, marker):
                    self._take(single, marker.code, marker.source)
                    if single.place.sample is not None:
                        placed_markers.append((single.place.sample, marker.code))
        return placed_markers

    def _stands_for(self, kept: str, code: str) -> bool:
        """Whether a marker from another source, at the same moment, says all that this one does."""
        conditions = self.conditions
        own, other = conditions.condition_of(code), conditions.condition_of(kept)
        if conditions.is_response(code):
            return conditions.is_response(kept) and same_number(kept, code)
        if own is not None and own == other:
            return True
        return same_number(kept, code) and (own is None or (other is not None and not self._settings.event))

    def _single(self, placed: Placed, marker: Marker) -> Placed | None:
        """None if another source has this marker too. Where a trigger channel has its number, that gives the sample."""
        sample = placed.place.sample
        if not self._same_trigger or sample is None:
            return placed
        triggers = self._hardware.beside(marker, sample)
        others = [trigger.code for trigger in triggers]
        first = bisect.bisect_left(self._recent, placed.exact - self._same_trigger, key=_time)
        for seen in self._recent[first : first + 16] if not self._hardware.has(marker) else ():
            if seen.source != marker.source and seen.time <= placed.exact + self._same_trigger:
                others.append(seen.code)
        if any(self._stands_for(other, marker.code) for other in others):
            self._log.add(
                "Markers come from two sources at once. Each pair counts once, at the trigger channel's sample if "
                "there is one. The setting same_trigger_ms = 0 keeps both."
            )
            return None
        exact = next((trigger.sample for trigger in triggers if same_number(trigger.code, marker.code)), None)
        if exact is None or placed.place.reason:
            return placed
        by = (exact - sample) / self._times.rate_hz
        place = replace(placed.place, sample=exact, onset=placed.place.onset + by, time=placed.place.time + by)
        return replace(placed, place=place, timestamp=placed.timestamp + by, exact=place.time)

    def _take(self, placed: Placed, code: str, source: str) -> None:
        place, at = placed.place, bisect.bisect_right(self._recent, placed.exact, key=_time)
        event = None
        if condition := self._condition(code):
            due = max(placed.n_available, 0 if place.sample is None else place.sample + self._wait)
            reason = place.reason or self._fault(code, place.sample, at, placed.exact, due)
            event = TrialEvent(condition, place.onset, place.sample, placed.timestamp, due, reason, next(self._numbers))
            self._watch_spacing(event)
            if condition == code:
                self._new_markers.watch(code)
            heapq.heappush(self._due, (due, event.onset, condition, event.number, event))
        self._recent.insert(
            at, _Seen(placed.exact, place.sample, code, self.conditions.is_response(code), event, source)
        )
        if self._settings.response:
            self._pair_answers(at)
        self._note_next(at)
        if len(self._recent) > 2 * _RECENT:
            del self._recent[:_RECENT]

    def _watch_spacing(self, event: TrialEvent) -> None:
        self._spacings.append(event.onset - self._last_onset)
        self._last_onset = event.onset
        if len(self._spacings) == self._spacings.maxlen:
            usual_ms = 1000 * statistics.median(self._spacings)
            if 0 < usual_ms < self._settings.post_ms:
                self._log.add(
                    f"Stimuli come about {usual_ms:.0f} ms apart, which is inside the epoch: waves later than that may "
                    "belong to the next stimulus.",
                    "spacing",
                )

    def _count(self, code: str) -> None:
        if code not in self._codes and announces_stage(code):
            self._log.add(
                f'"{code}" is taken for a marker, because --event or --response names it. So it begins no sleep stage.'
            )
        if code in self._codes or len(self._codes) < 4 * limits.CONDITIONS:
            self._codes[code] += 1
        if self._settings.event and self._codes.total() == _BEFORE_DOUBT and not self._names:
            self.report_unmatched()

    def report_unmatched(self) -> None:
        for pattern in self.conditions.unmatched(self._codes):
            self._log.add(f'No marker has matched "{pattern}" so far. Seen: {listing(self._codes)}.', pattern)

    def _condition(self, code: str) -> str | None:
        name = self.conditions.condition_of(code)
        if name and name not in self._names and len(self._names) >= limits.CONDITIONS:
            self._log.add(
                f"There are over {limits.CONDITIONS} distinct markers; further ones are not analysed. "
                "Choose or pool them with --event."
            )
            return None
        if name:
            self._names.add(name)
        return name

    def _fault(self, code: str, sample: int | None, at: int, time: float, due: int) -> str | None:
        if self._timeline.count - due > self._times.samples(self._settings.late + PIECE):
            self._log.add(f"A marker came over {self._settings.late:g} s after its trial, and is rejected as `late`.")
            return "late"
        if any(seen.code == code and seen.sample == sample for seen in self._recent[max(0, at - 16) : at + 16]):
            return "duplicate"
        first = bisect.bisect_left(self._recent, time - _RATE_WINDOW, key=_time)
        most = limits.MARKERS_PER_SECOND * _RATE_WINDOW
        if at - first > most and sum(seen.event is not None for seen in self._recent[first:at]) > most:
            self._log.add(
                f"Over {limits.MARKERS_PER_SECOND} markers a second can't be analysed in time, and are rejected as "
                "`late`. Choose the stimuli with --event."
            )
            return "late"
        return None

    def _pair_answers(self, at: int) -> None:
        """A stimulus's answer is the next marker, if that is a response. Several markers may share one moment."""
        first = bisect.bisect_left(self._recent, self._recent[max(0, at - 1)].time - self._same_trigger, key=_time)
        for seen in self._recent[first : at + 1]:
            following = bisect.bisect_right(self._recent, seen.time, key=_time)
            while following < len(self._recent) and self._accompanies(self._recent[following], seen):
                following += 1
            if seen.event and following < len(self._recent):
                answer = self._recent[following]
                seen.event.rt_ms = 1000 * (answer.time - seen.time) if answer.is_response else None
                self.on_amended(seen.event)

    def _accompanies(self, later: _Seen, seen: _Seen) -> bool:
        """Whether it is another source's word for the same stimulus."""
        return later.source != seen.source and not later.is_response and later.time - seen.time <= self._same_trigger

    def _note_next(self, at: int) -> None:
        """Any marker but a response is the next stimulus of those just before it."""
        new = self._recent[at]
        for seen in () if new.is_response else self._recent[max(0, at - 16) : at]:
            if seen.event and _SAME_MOMENT_MS < (gap_ms := 1000 * (new.time - seen.time)) < seen.event.next_ms:
                seen.event.next_ms = gap_ms
                self.on_amended(seen.event)

    def stimulus_between(self, start: int, stop: int) -> bool:
        """Whether any marker but a response falls on the samples start … stop − 1."""
        for seen in reversed(self._recent):
            if seen.sample is not None and not seen.is_response and seen.sample < stop:
                return seen.sample >= start
        return False

    def upcoming(self) -> TrialEvent | None:
        return self._due[0][-1] if self._due else None

    def pop(self) -> TrialEvent:
        return heapq.heappop(self._due)[-1]

    def end_file(self) -> None:
        """No answer belongs to a stimulus in an earlier file."""
        self._recent.clear()
        self._hardware.clear()
