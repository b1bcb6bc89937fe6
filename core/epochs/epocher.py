"""Takes samples and markers in, and tells its listeners of each trial and null epoch as it falls due."""

from collections.abc import Callable, Mapping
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
from .trial import NullEpoch, Remainder, Trial
from .trial_maker import TrialMaker


class Listener(Protocol):
    def on_null(self, null: NullEpoch) -> None:
        """A null epoch from just before the next trial."""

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
        self._announced: Cue | None = None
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
        if self._announced and self._announced is self.schedule.upcoming():
            self.trials.prestimulus.measure(self._announced)
            self.trials.extract_early(self._announced)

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
        count = self.signal.count
        for sample, code in self.schedule.advance(final):
            if self.on_marker:
                self.on_marker(sample, code)
        while (cue := self.schedule.upcoming()) and (final or cue.due <= count + self.analysis.grid.after // 3):
            self._announce(cue)
            if not final and cue.due > count:
                break
            self._tell_trial(self.schedule.pop())
        self.trials.measure_bands()

    def _announce(self, cue: Cue) -> None:
        if cue is self._announced or cue.sample is None or cue.reason:
            return
        self._announced = cue
        for null in self._nulls.before(cue.sample):
            for listener in self.listeners:
                listener.on_null(null)
        for listener in self.listeners:
            listener.on_upcoming(cue, self.schedule.state_at(cue.onset))

    def _tell_trial(self, cue: Cue) -> None:
        trial, excerpt = self.trials.begin(cue)
        for listener in self.listeners:
            listener.on_trial(trial)
        remainder = self.trials.remainder(trial, excerpt)
        for listener in self.listeners:
            listener.on_remainder(trial, remainder)
