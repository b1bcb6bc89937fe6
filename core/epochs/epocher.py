"""Takes samples and markers in, and tells its listeners of each trial and null epoch as it falls due."""

import bisect
import heapq
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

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
from .trial import Listener, NullEpoch, Onset, Record, Status
from .trial_maker import TrialMaker

_GLIMPSE, _END, _ONSET = range(3)  # the order of what falls due on one sample


@dataclass(eq=False)
class _Running:
    """A trial between its onset and its end."""

    cue: Cue
    nulls: tuple[NullEpoch, ...]  # until it has been announced
    ahead: Mapping[str, Array] | None = None


def buffered(analysis: Analysis) -> tuple[int, int]:
    """In samples: how old a trial's onset can be, and how much before that is needed."""
    settings, grid = analysis.settings, analysis.grid
    margin = len(lowpass_taps(settings, grid.rate_hz)) // 2
    earliest = grid.samples(max(settings.pseudotrial_lead + 6, NEAR + 2)) + grid.length + 2 * margin
    return grid.samples(settings.late + 2 * PIECE) + grid.after + 1 + margin, max(grid.samples(SLOW_WAVE), earliest)


class Epocher:
    """`extractors` say, by detector, what else is to be taken from each epoch."""

    def __init__(self, analysis: Analysis, extractors: Mapping[str, Extractor]) -> None:
        self.analysis = analysis
        settings, grid, notices = analysis.settings, analysis.grid, analysis.notices
        lowpass = ZeroPhase(lowpass_taps(settings, grid.rate_hz))
        reach, history = buffered(analysis)
        self.signal = Signal(analysis.montage, settings, reach + history, notices)
        self.timeline = Timeline(grid.rate_hz, settings.gap, reach + grid.samples(FIT) + grid.before, notices)
        self._bursts = Bursts(self.timeline, settings.timestamps, notices)
        self.electrodes = Electrodes(analysis.montage, settings, analysis.journal, notices)
        self.schedule = Schedule(settings, grid, self.timeline, lowpass.margin, notices)
        self.schedule.on_amended = self._tell_amended
        self._cutter = Cutter(analysis, self.signal, self.timeline, lowpass, extractors)
        self.trials = TrialMaker(analysis, self._cutter, self.schedule)
        self._nulls = NullDrawer(analysis, self._cutter, self.schedule)
        self.signal_markers = SignalMarkers(analysis, self.schedule, 0)
        self._agenda: list[tuple[int, int, float, str, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._running: list[_Running] = []  # the trials that have begun, in the order of their ends
        self._announced: _Running | None = None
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

    def status(self) -> Status:
        journal = self.analysis.journal
        return Status(
            samples=self.signal.count,
            duration=self.duration,
            warnings=self.analysis.notices.all(),
            electrodes=self.electrodes.states(usual=False),
            usual_electrodes=self.electrodes.states(usual=True),
            good_shares=self.electrodes.good_shares(),
            flat_channels=self.trials.flat_channels,
            band_obstacles=tuple(map(self.trials.bands.obstacles, self.analysis.channels)),
            has_states=self.schedule.has_states,
            state_changes=self.schedule.state_changes(self.duration),
            notes=tuple(journal.notes),
            actions=tuple(journal.actions),
            paused=journal.paused,
            bad_rows=journal.bad_rows,
        )

    def _obey(self, control: Control) -> None:
        if isinstance(control, Action):
            self.analysis.journal.add(control, self.signal.count, self.duration)
            self.signal.leave_out(self.analysis.journal.bad_rows)
        for listener in self.listeners:
            listener.on_control(control, self.analysis.journal.bad_rows)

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

    def next_due(self) -> int | None:
        """How many samples complete the next trial; or, with early verdicts, whatever is next."""
        if self.analysis.settings.early and self._agenda:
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
        for record in self.trials.measure_bands():
            self._tell_amended(record)

    def _plan(self, due: int, kind: int, cue: Cue, step: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (due, kind, cue.onset, cue.condition, next(self._order), step))

    def _tell_amended(self, amended: Cue | Record) -> None:
        for listener in self.listeners:
            listener.on_amended(amended)

    def _onset(self, running: _Running) -> Onset:
        return Onset(running.cue, self.schedule.state_at(running.cue.onset), running.nulls)

    def _tell_onset(self, cue: Cue) -> None:
        running = _Running(cue, () if cue.sample is None or cue.reason else tuple(self._nulls.before(cue.sample)))
        onset = self._onset(running)
        wanted = {samples for listener in self.listeners for samples in listener.on_onset(onset)}
        for samples in sorted({*wanted, self.analysis.grid.after + 1}):
            due = cue.due if cue.sample is None else min(cue.due, cue.sample + samples)
            self._plan(due, _GLIMPSE, cue, partial(self._tell_glimpse, running, samples))
        self._plan(cue.due, _END, cue, partial(self._tell_trial, running))
        bisect.insort(self._running, running, key=lambda each: (each.cue.due, each.cue.onset, each.cue.condition))

    def _tell_glimpse(self, running: _Running, samples: int) -> None:
        glimpse = self.trials.glimpse(running.cue, samples)
        if glimpse.usable > self.analysis.grid.after:
            running.ahead = glimpse.features
        for listener in self.listeners:
            listener.on_glimpse(glimpse)

    def _announce_next(self) -> None:
        if self._running and self._running[0].cue.due <= self.signal.count + self.analysis.grid.after // 3:
            self._announce(self._running[0])

    def _announce(self, running: _Running) -> None:
        if running is self._announced or running.cue.sample is None or running.cue.reason:
            return
        self._announced, onset, running.nulls = running, self._onset(running), ()
        for listener in self.listeners:
            listener.on_upcoming(onset)

    def _tell_trial(self, running: _Running) -> None:
        self._announce(running)
        self._running.remove(running)
        trial, excerpt = self.trials.begin(running.cue, running.ahead)
        for listener in self.listeners:
            listener.on_trial(trial)
        remainder = self.trials.remainder(trial, excerpt)
        for listener in self.listeners:
            listener.on_remainder(trial, remainder)
