"""From markers, as they arrive, to the events that trials are locked to."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from .. import limits
from ..codes import state_name
from ..context import RunContext
from ..inputs import Marker, State
from ..settings import first_verdict_ms
from ..timing.aligner import MarkerAligner, Placed
from ..timing.timeline import Timeline
from .checks import MarkerChecks
from .conditions import Conditions, named_codes
from .duplicates import DuplicateFilter
from .history import NEARBY, MarkerHistory, SeenMarker, TrialEvent
from .pairing import note_next_stimulus, pair_responses
from .states import StateTimeline
from .trigger_reset import TriggerResetFilter

PIECE = 1.0  # seconds of samples that are taken in at a time, so that no chunk can overrun the buffers
_LOOKAHEAD = 0.4  # seconds of timestamps past a marker by which it is placed, at the most
_RATE_WINDOW = 10.0  # seconds over which markers are counted against their limit


class EventParser:
    """Takes markers and states in any order. `advance` places them once their samples have come."""

    def __init__(self, context: RunContext, timeline: Timeline) -> None:
        self._settings, self._times, self._log, self._timeline = context.settings, context.times, context.log, timeline
        self.conditions, self.history = Conditions(self._settings), MarkerHistory()
        self.states = StateTimeline(self._times.rate_hz, self._log)
        self.checks = MarkerChecks(context, self.conditions)
        lookahead = min(_LOOKAHEAD, first_verdict_ms(self._settings) / 2000)  # so that it delays no verdict
        self._aligner = MarkerAligner(timeline, lookahead, self._log)
        self._same_trigger = min(self._settings.same_trigger_ms / 1000, lookahead / 2)  # the twin must be in by then
        self._duplicates = DuplicateFilter(context, self.conditions, self.history, self._same_trigger)
        self._keeps_zero = self._settings.triggers == "plain" or "0" in named_codes(self._settings)
        self._resets, self._numbers = TriggerResetFilter(self._log), itertools.count()
        self.on_marker: Callable[[int, str], None] = lambda *_: None  # gets each placed marker's sample and code

    def add_marker(self, marker: Marker, delayed: bool = True, from_trigger: bool = False) -> None:
        """Queue a marker. If it is `delayed` and a stimulus, --marker-delay moves it."""
        if marker.sample is None and not math.isfinite(marker.time or 0.0):
            self._log.add("A marker has a timestamp that is not a number, and was left out.")
            return
        delay, code = self._settings.marker_delay_ms / 1000, marker.code
        if delay and delayed and not self.conditions.is_response(code) and not self.conditions.is_stage(code):
            if marker.sample is not None:
                marker = replace(marker, sample=marker.sample + self._times.samples(delay))
            else:
                marker = replace(marker, time=(marker.time or 0.0) + delay)
        if from_trigger:
            self._duplicates.add_trigger(marker)
        self._aligner.add(marker)

    def add_state(self, state: State) -> None:
        if state.onset is not None:
            self.states.begin(state.name, state.onset)
        elif math.isfinite(state.time or 0.0):
            self._aligner.add(state)

    def advance(self, final: bool = False) -> Iterator[tuple[TrialEvent, bool]]:
        """Place what can be placed, or with `final` all that is left.

        Yields trial events, each with whether it is new. The others are newer versions of earlier ones.
        """
        for placed in self._aligner.ready(final):
            if isinstance(item := placed.item, State):
                self.states.begin(item.name, placed.place.onset)
            elif self.conditions.is_stage(item.code):
                self.states.begin(state_name(item.code), placed.place.onset)
            elif self._keeps_zero or not self._resets.is_reset(item, placed.exact):
                self.checks.count(item.code)
                if single := self._duplicates.single(placed, item):
                    yield from self._take(single, item)

    def _take(self, placed: Placed, marker: Marker) -> Iterator[tuple[TrialEvent, bool]]:
        place, code = placed.place, marker.code
        seen = SeenMarker(placed.exact, place.sample, code, marker.source, self.conditions.is_response(code))
        at = self.history.add(seen)
        if place.sample is not None:
            self.on_marker(place.sample, code)
        if (condition := self.conditions.condition_of(code)) and self.checks.admits(condition):
            due = max(placed.n_available, 0 if place.sample is None else place.sample + self._times.wait)
            about = next(self._numbers), condition, place.onset, place.sample, placed.timestamp
            seen.event = TrialEvent(*about, due, place.reason or self._fault(at, due))
            self.checks.watch(seen.event, code)
            yield seen.event, True
        answered = pair_responses(self.history, at, self._same_trigger) if self._settings.response else ()
        for event in (*answered, *note_next_stimulus(self.history, at)):
            yield event, False

    def _fault(self, at: int, due: int) -> str | None:
        """Say why the marker at this index of the history can't be analysed, if it can't."""
        history, new = self.history, self.history[at]
        if self._timeline.count - due > self._times.samples(self._settings.late + PIECE):
            self._log.add(f"A marker came over {self._settings.late:g} s after its trial, and is rejected as `late`.")
            return "late"
        nearby = history[max(0, at - NEARBY) : at + NEARBY + 1]
        if any(seen is not new and (seen.code, seen.sample) == (new.code, new.sample) for seen in nearby):
            return "duplicate"
        first, most = history.first_from(new.time - _RATE_WINDOW), limits.MARKERS_PER_SECOND * _RATE_WINDOW
        if at - first > most and sum(seen.event is not None for seen in history[first:at]) > most:
            self._log.add(
                f"Over {limits.MARKERS_PER_SECOND} markers a second can't be analysed in time, and are rejected as "
                "`late`. Choose the stimuli with --event."
            )
            return "late"
        return None

    def end_file(self) -> None:
        """Forget the markers so far, so that no response answers a stimulus of an earlier file."""
        self.history.clear()
        self._duplicates.triggers.clear()
