"""From markers, as they arrive, to the events that trials are locked to."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from .. import limits
from ..codes import state_name
from ..context import RunContext
from ..inputs import Marker, State
from ..notices import Notice
from ..settings import first_verdict_ms
from ..timing.aligner import MarkerAligner, Placed
from ..timing.timeline import Timeline
from .checks import MarkerChecks
from .conditions import Conditions, is_claimed, named_codes
from .duplicates import DuplicateFilter
from .history import NEARBY, MarkerHistory, SeenMarker, TrialEvent
from .pairing import note_next_stimulus, pair_responses
from .photodiode import LOOKAHEAD, Photodiode
from .rules import Decision, RuleJudge
from .states import StateTimeline
from .trigger_reset import TriggerResetFilter

PIECE = 1.0  # seconds of samples that are taken in at a time, so that no chunk can overrun the buffers
_LOOKAHEAD = 0.4  # seconds of timestamps past a marker by which it is placed, at the most
_RULE_LOOKAHEAD = 0.1  # the same where a rule looks ahead, since a label may then wait for a marker
_BLANK_LOOKAHEAD = 0.04  # and with --blank, since an epoch must not be cut before its artifacts are bridged
_RATE_WINDOW = 10.0  # seconds over which markers are counted against their limit


class EventParser:
    """Takes markers and states in any order. `advance` places them once their samples have come."""

    def __init__(self, context: RunContext, timeline: Timeline) -> None:
        self._settings, self._times, self._log, self._timeline = context.settings, context.times, context.log, timeline
        self.conditions, self.history = Conditions(self._settings), MarkerHistory()
        self.states = StateTimeline(self._times.rate_hz, self._log)
        self.checks = MarkerChecks(context, self.conditions)
        lookahead = min(_LOOKAHEAD, first_verdict_ms(self._settings) / 2000)  # so that it delays no verdict
        if any(clause.ahead for rule in self.conditions.rules for clause in rule.clauses):
            lookahead = min(lookahead, _RULE_LOOKAHEAD)
        if self._settings.blank_ms:
            lookahead = min(lookahead, _BLANK_LOOKAHEAD)
        self.photodiode = None
        if (column := context.channel_map.sensor_column) is not None:
            self.photodiode = Photodiode(context, column, self._times.samples(self._settings.late + 3 * PIECE))
            lookahead = LOOKAHEAD
        self.rules = RuleJudge(context, self.history, timeline, lookahead)
        self._aligner = MarkerAligner(timeline, lookahead, self._log)
        self._same_trigger = min(self._settings.same_trigger_ms / 1000, lookahead / 2)  # the twin must be in by then
        self._duplicates = DuplicateFilter(context, self.conditions, self.history, self._same_trigger)
        self._keeps_zero = self._settings.triggers == "plain" or "0" in named_codes(self._settings)
        self._resets, self._numbers = TriggerResetFilter(self._log), itertools.count()
        self._advanced_at = 0  # how many samples had come when markers were last placed
        self.on_marker: Callable[[int, str], None] = lambda *_: None  # gets each placed marker's sample and code
        self.on_stimulus: Callable[[int], None] = lambda _: None  # and this each stimulus's sample

    def add_marker(self, marker: Marker, delayed: bool = True, from_trigger: bool = False) -> None:
        """Queue a marker. If it is `delayed` and a stimulus, --marker-delay moves it, unless a photodiode does."""
        if marker.sample is None and not math.isfinite(marker.time or 0.0):
            text = "A marker has a timestamp that is not a number, and was left out."
            self._log.add(Notice("marker_without_time", text))
            return
        delay, code = 0 if self.photodiode else self._settings.marker_delay_ms / 1000, marker.code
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

    def advance(self, final: bool = False) -> list[tuple[TrialEvent, bool]]:
        """Place and decide what can be, or with `final` all that is left.

        Returns trial events, each with whether it is new. The others are newer versions of earlier ones.
        """
        events = []
        for placed in self._aligner.ready(final):
            if isinstance(item := placed.item, State):
                self.states.begin(item.name, placed.place.onset)
            elif self.conditions.is_stage(item.code):
                self.states.begin(state_name(item.code), placed.place.onset)
            elif self._keeps_zero or not self._resets.is_reset(item, placed.exact):
                self.checks.count(item.code)
                if single := self._duplicates.single(placed, item):
                    events += self._take(single, item, is_late=not final and placed.n_available <= self._advanced_at)
        self._advanced_at = self._timeline.count
        for seen, rule, decision in self.rules.decide(final):
            events += self._new_event(seen, rule.name, decision)
        return events

    def _take(self, placed: Placed, marker: Marker, is_late: bool) -> Iterator[tuple[TrialEvent, bool]]:
        """Put a marker into the history, and yield the events that it makes or changes at once."""
        code, conditions = marker.code, self.conditions
        kind, analysed, delay_ms = conditions.kind_of(code), bool(conditions.names_of(code)), None
        if self.photodiode and kind == "stimulus":
            placed, delay_ms = self.photodiode.move(placed, counts=analysed or is_claimed(code, self._settings))
        seen = SeenMarker(
            number=next(self._numbers),
            placed=placed,
            code=code,
            source=marker.source,
            kind=kind,
            rules=conditions.rules_of(code),
            analysed=analysed,
            delay_ms=delay_ms,
        )
        at = self.history.add(seen)
        if seen.sample is not None:
            self.on_marker(seen.sample, code)
            if kind == "stimulus":
                self.on_stimulus(seen.sample)
        if seen.analysed:
            seen.reason = placed.place.reason or self._fault(at)
        if condition := conditions.condition_of(code):
            yield from self._new_event(seen, condition, Decision(seen.sample or 0, placed.n_available))
        self.rules.add(at, is_late)
        answered = pair_responses(self.history, at, self._same_trigger) if self._settings.response else ()
        for event in (*answered, *note_next_stimulus(self.history, at)):
            yield event, False

    def _new_event(self, seen: SeenMarker, condition: str, decision: Decision) -> Iterator[tuple[TrialEvent, bool]]:
        """Make a marker a trial of this condition, unless there are too many conditions."""
        if not self.checks.admits(condition):
            return
        place, reason = seen.placed.place, seen.reason or decision.reason
        due = max(
            seen.placed.n_available,
            decision.n_available,
            0 if place.sample is None else place.sample + self._times.wait,
        )
        if not place.reason and self._timeline.count - due > self._times.samples(self._settings.late + PIECE):
            text = f"A marker came over {self._settings.late:g} s after its trial, and is rejected as `late`."
            self._log.add(Notice("marker_late", text))
            reason = "late"
        decided = due if place.sample is None else max(place.sample, decision.sample)
        event = TrialEvent(
            number=next(self._numbers),
            marker=seen.number,
            code=seen.code,
            condition=condition,
            onset=place.onset,
            sample=place.sample,
            timestamp=seen.placed.timestamp,
            decided=decided,
            due=due,
            reason=reason,
            kind=seen.kind,
            delay_ms=seen.delay_ms,
            rt_ms=seen.rt_ms,
            next_ms=seen.next_ms,
        )
        seen.events[condition] = event
        self.checks.watch(event, seen)
        yield event, True

    def _fault(self, at: int) -> str | None:
        """Say why the marker at this index of the history can't be analysed, if its neighbours show that."""
        history, new = self.history, self.history[at]
        first, most = history.first_from(new.time - _RATE_WINDOW), limits.MARKERS_PER_SECOND * _RATE_WINDOW
        nearby = history[max(0, at - NEARBY) : at + NEARBY + 1]
        if any(seen is not new and (seen.code, seen.sample) == (new.code, new.sample) for seen in nearby):
            return "duplicate"
        if at - first > most and sum(seen.analysed for seen in history[first:at]) > most:
            text = (
                f"Over {limits.MARKERS_PER_SECOND} markers a second can't be analysed in time, and are rejected as "
                "`late`. Choose the stimuli with --event."
            )
            self._log.add(Notice("too_many_markers", text))
            return "late"
        return None

    def report(self) -> None:
        """At a run's end, warn of what the settings asked for and no marker gave."""
        self.checks.report_unmatched()
        self.rules.report(self.checks.codes)
        self.checks.report_contrasts()
        self.checks.report_sham()

    def end_file(self) -> None:
        """Forget the markers so far, so that no response answers a stimulus of an earlier file."""
        self.history.clear()
        self._duplicates.triggers.clear()
