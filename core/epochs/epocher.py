"""Takes samples and markers in, and tells its listeners of each trial and null epoch as it falls due."""

import bisect
import heapq
import itertools
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import pairwise
from typing import Protocol

from ..arrays import Array
from ..events import Action, Break, Control, Event, Marked, Marker, Samples, State
from ..signal.continuous import Signal
from ..signal.electrodes import Electrodes
from ..signal.filters import ZeroPhase, lowpass_taps
from ..timing.bursts import Bursts
from ..timing.clock import FIT
from ..timing.timeline import Timeline
from .analysis import Analysis
from .cutter import Cutter, Extractor
from .null_epochs import NEAR, NullDrawer
from .prestimulus import SLOW_WAVE
from .schedule import PIECE, Cue, Schedule
from .signal_markers import SignalMarkers
from .trial import Alarm, NullEpoch, Onset, Remainder, Trial
from .trial_maker import TrialMaker

_ALARM, _END, _ONSET = range(3)  # the order of what falls due on one sample


class Listener(Protocol):
    def on_onset(self, onset: Onset) -> Iterable[Alarm]:
        """A stimulus, after every trial that had ended by then."""
        ...

    def on_null(self, null: NullEpoch) -> None:
        """A null epoch of the trial that is next to end."""

    def on_upcoming(self, cue: Cue, state: str | None) -> None:
        """That trial is about to fall due."""

    def on_trial(self, trial: Trial) -> None:
        """A trial, as soon as it can be labelled."""

    def on_remainder(self, trial: Trial, remainder: Remainder) -> None:
        """The same trial again, with what its label didn't wait for."""

    def on_control(self, control: Control) -> None:
        """The user has done something. The journal has it already."""


class Epocher:
    """`extractors` say, by detector, what else is to be taken from each epoch."""

    def __init__(self, analysis: Analysis, extractors: Mapping[str, Extractor]) -> None:
        self.analysis = analysis
        settings, grid, notices = analysis.settings, analysis.grid, analysis.notices
        lowpass = ZeroPhase(lowpass_taps(settings, grid.rate_hz))
        # How old a trial's onset can be.
        reach = grid.samples(settings.late + 2 * PIECE) + grid.after + 1 + lowpass.margin
        earliest = grid.samples(max(settings.pseudotrial_lead + 6, NEAR + 2)) + grid.length + 2 * lowpass.margin
        history = max(grid.samples(SLOW_WAVE), earliest)
        self.signal = Signal(analysis.montage, settings, reach + history, notices)
        self.timeline = Timeline(grid.rate_hz, settings.gap, reach + grid.samples(FIT) + grid.before, notices)
        self._bursts = Bursts(self.timeline, settings.timestamps, notices)
        self.electrodes = Electrodes(analysis.montage, settings, analysis.journal, notices)
        self.schedule = Schedule(settings, grid, self.timeline, lowpass.margin, notices)
        self._cutter = Cutter(analysis, self.signal, self.timeline, lowpass, extractors)
        self.trials = TrialMaker(analysis, self._cutter, self.schedule)
        self._nulls = NullDrawer(analysis, self._cutter, self.schedule)
        self.signal_markers = SignalMarkers(analysis, self.schedule, 0)
        self._agenda: list[tuple[int, int, float, str, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._running: list[Onset] = []  # the trials that have begun, in the order of their ends
        self._announced: Onset | None = None
        self.listeners: list[Listener] = []
        self.on_marker: Callable[[int, str], None] | None = None
        self.on_signal: Callable[[int, Array], None] | None = None

    def feed(self, event: Event) -> None:
        if isinstance(event, Samples):
            self._take_in_pieces(self._bursts.push(event))
        elif isinstance(event, Marker):
            self.schedule.add_marker(event)
            if self.signal.count > self._cutter.file_start:
                self._advance()
        elif isinstance(event, State):
            self.schedule.add_state(event)
        elif isinstance(event, Marked):
            self.analysis.journal.mark(event.start, event.stop)
        elif isinstance(event, Break):
            self._break(event.new_file)
        else:
            self._obey(event)

    @property
    def duration(self) -> float:
        """Seconds since the first sample, gaps included."""
        return self.timeline.latest + self.timeline.period

    def _obey(self, control: Control) -> None:
        if isinstance(control, Action):
            self.analysis.journal.add(control, self.signal.count, self.duration)
            self.signal.leave_out(self.analysis.journal.bad_rows)
        for listener in self.listeners:
            listener.on_control(control)

    def finish(self) -> None:
        """No more samples will come: every marker that still waits gets its trial."""
        self._take_in_pieces(self._bursts.flush())
        self.signal_markers.finish()
        self._advance(final=True)
        self.trials.end_file()

    def prepare(self) -> None:
        """Use a free moment on the trial that is about to fall due. It changes no result."""
        if self._running and self._announced is self._running[0]:
            self.trials.prestimulus.measure(self._running[0].cue)

    def next_due(self, alarms: bool) -> int | None:
        """How many samples complete the next trial; or, with `alarms`, whatever is next."""
        if alarms and self._agenda:
            return self._agenda[0][0]
        return self._running[0].cue.due if self._running else None

    def _take_in_pieces(self, stretches: list[Samples]) -> None:
        step = self.analysis.grid.samples(PIECE)
        for samples in stretches:
            for start in range(0, len(samples.data), step):
                self._take(samples.part(slice(start, start + step)))

    def _break(self, new_file: bool) -> None:
        self._take_in_pieces(self._bursts.flush())
        if new_file:
            self.finish()
            self.schedule.end_file()
            self._cutter.file_start = self.signal.count
            self.signal_markers = SignalMarkers(self.analysis, self.schedule, self.signal.count)
        self.timeline.interrupt(new_clock=new_file)
        self.signal.restart()

    def _take(self, piece: Samples) -> None:
        first, size = self.signal.count, len(piece.data)
        self.signal_markers.push(piece.data, first)
        for part, (start, stop) in enumerate(pairwise([0, *self.timeline.push(piece.stamps, size), size])):
            if part:
                self.signal.restart()
            if stop > start:
                self.signal.push(piece.data[start:stop])
        self._advance()
        self.electrodes.watch(self.signal)
        if self.on_signal:
            self.on_signal(first, piece.data)

    def _advance(self, final: bool = False) -> None:
        """Do what has fallen due, in the order of its samples, so that chunks change nothing."""
        for sample, code in self.schedule.advance(final):
            if self.on_marker:
                self.on_marker(sample, code)
        while self.schedule.upcoming():
            cue = self.schedule.pop()
            self._plan(cue.due if cue.sample is None else cue.sample, _ONSET, cue, partial(self._tell_onset, cue))
        while self._agenda and (final or self._agenda[0][0] <= self.signal.count):
            heapq.heappop(self._agenda)[-1]()
        self._announce_next()
        self.trials.measure_bands()

    def _plan(self, due: int, kind: int, cue: Cue, step: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (due, kind, cue.onset, cue.condition, next(self._order), step))

    def _tell_onset(self, cue: Cue) -> None:
        nulls = [] if cue.sample is None or cue.reason else list(self._nulls.before(cue.sample))
        onset = Onset(cue, self.schedule.state_at(cue.onset), nulls, {})
        for alarm in (alarm for listener in self.listeners for alarm in listener.on_onset(onset)):
            due = cue.due if cue.sample is None else min(cue.due, cue.sample + alarm.after)
            self._plan(due, _ALARM, cue, lambda alarm=alarm: alarm.call(self.trials.so_far(cue, alarm.after)))
        self._plan(cue.due, _END, cue, partial(self._tell_trial, onset))
        bisect.insort(self._running, onset, key=lambda each: (each.cue.due, each.cue.onset, each.cue.condition))

    def _announce_next(self) -> None:
        if self._running and self._running[0].cue.due <= self.signal.count + self.analysis.grid.after // 3:
            self._announce(self._running[0])

    def _announce(self, onset: Onset) -> None:
        if onset is self._announced or onset.cue.sample is None or onset.cue.reason:
            return
        self._announced = onset
        for listener in self.listeners:
            for null in onset.nulls:
                listener.on_null(null)
            listener.on_upcoming(onset.cue, self.schedule.state_at(onset.cue.onset))
        onset.nulls.clear()

    def _tell_trial(self, onset: Onset) -> None:
        self._announce(onset)
        self._running = [other for other in self._running if other is not onset]
        trial, excerpt = self.trials.begin(onset.cue, onset.early)
        for listener in self.listeners:
            listener.on_trial(trial)
        remainder = self.trials.remainder(trial, excerpt)
        for listener in self.listeners:
            listener.on_remainder(trial, remainder)
