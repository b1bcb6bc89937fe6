"""Takes samples and markers in, and tells its listeners of each trial and null epoch as it falls due."""

import bisect
import heapq
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from ..arrays import Array
from ..context import RunContext
from ..inputs import Action, BadSpan, Break, Control, Input, Marker, Samples, State
from ..signal.continuous import Signal
from ..signal.electrodes import Electrodes
from ..signal.filters import ZeroPhase, lowpass_taps
from ..timing.bursts import Bursts
from ..timing.clock import FIT
from ..timing.timeline import Timeline
from .extractor import Cutter, Extractor
from .null_epochs import NEAR, NullDrawer
from .prestimulus import SLOW_WAVE
from .schedule import PIECE, Schedule, TrialEvent
from .signal_markers import SignalMarkers
from .trial import ChannelEpoch, Listener, NullEpoch, Onset, Status
from .trial_maker import TrialMaker

_GLIMPSE, _END, _ONSET = range(3)  # the order of what falls due on one sample


@dataclass(eq=False)
class _Running:
    """A trial between its onset and its end."""

    event: TrialEvent
    nulls: tuple[NullEpoch, ...]  # until it has been announced
    ahead: Mapping[str, Array] | None = None


def buffered(context: RunContext) -> tuple[int, int]:
    """In samples: how old a trial's onset can be, and how much before that is needed."""
    settings, times = context.settings, context.times
    margin = len(lowpass_taps(settings, times.rate_hz)) // 2
    earliest = times.samples(max(settings.pseudotrial_lead + 6, NEAR + 2)) + times.length + 2 * margin
    return times.samples(settings.late + 2 * PIECE) + times.after + 1 + margin, max(times.samples(SLOW_WAVE), earliest)


class Epocher:
    """`extractors` say, by detector, what else is to be taken from each epoch."""

    def __init__(self, context: RunContext, extractors: Mapping[str, Extractor]) -> None:
        self.context = context
        settings, times, log = context.settings, context.times, context.log
        lowpass = ZeroPhase(lowpass_taps(settings, times.rate_hz))
        reach, history = buffered(context)
        self.signal = Signal(context.channel_map, settings, reach + history, log)
        self.timeline = Timeline(times.rate_hz, settings.gap, reach + times.samples(FIT) + times.before, log)
        self._bursts = Bursts(self.timeline, settings.timestamps, log)
        self.electrodes = Electrodes(context.channel_map, settings, context.annotations, log)
        self.schedule = Schedule(settings, times, self.timeline, lowpass.margin, log)
        self.schedule.on_amended = self._tell_amended
        self._cutter = Cutter(context, self.signal, self.timeline, lowpass, extractors)
        self.trials = TrialMaker(context, self._cutter, self.schedule)
        self._nulls = NullDrawer(context, self._cutter, self.schedule)
        self.signal_markers = SignalMarkers(context, self.schedule, 0)
        self._agenda: list[tuple[int, int, float, str, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._running: list[_Running] = []  # the trials that have begun, in the order of their ends
        self._announced: _Running | None = None
        self.listeners: list[Listener] = []
        self.on_marker: Callable[[int, str], None] | None = None
        self.on_signal: Callable[[int, Array], None] | None = None

    def feed(self, item: Input) -> None:
        if isinstance(item, Samples):
            self._take_in_pieces(self._bursts.push(item))
        elif isinstance(item, Marker):
            self.schedule.add_marker(item)
            if self.signal.count > self._cutter.file_start:
                self._advance()
        elif isinstance(item, State):
            self.schedule.add_state(item)
        elif isinstance(item, BadSpan):
            self.context.annotations.mark(item.start, item.stop)
        elif isinstance(item, Break):
            self._break(item.new_file)
        else:
            self._obey(item)

    @property
    def duration(self) -> float:
        """Seconds since the first sample, gaps included."""
        return self.timeline.latest + self.timeline.period

    def status(self) -> Status:
        annotations = self.context.annotations
        return Status(
            samples=self.signal.count,
            duration=self.duration,
            warnings=self.context.log.all(),
            electrodes=self.electrodes.states(usual=False),
            usual_electrodes=self.electrodes.states(usual=True),
            good_shares=self.electrodes.good_shares(),
            flat_channels=self.trials.flat_channels,
            band_obstacles=tuple(map(self.trials.bands.obstacles, self.context.channels)),
            has_states=self.schedule.has_states,
            state_changes=self.schedule.state_changes(self.duration),
            notes=tuple(annotations.notes),
            actions=tuple(annotations.actions),
            paused=annotations.paused,
            bads=annotations.bads,
        )

    def _obey(self, control: Control) -> None:
        if isinstance(control, Action):
            self.context.annotations.add(control, self.signal.count, self.duration)
            self.signal.leave_out(self.context.annotations.bads)
        for listener in self.listeners:
            listener.on_control(control, self.context.annotations.bads)

    def finish(self) -> None:
        """No more samples will come: every marker that still waits gets its trial."""
        self._take_in_pieces(self._bursts.flush())
        self.signal_markers.finish()
        self._advance(final=True)
        self.trials.end_file()

    def prepare(self) -> None:
        """Use a free moment on the trial that is about to fall due. It changes no result."""
        if self._running and self._announced is self._running[0]:
            self.trials.prestimulus.measure(self._running[0].event)

    def next_due(self) -> int | None:
        """How many samples complete the next trial; or, with early verdicts, whatever is next."""
        if self.context.settings.early and self._agenda:
            return self._agenda[0][0]
        return self._running[0].event.due if self._running else None

    def _take_in_pieces(self, stretches: list[Samples]) -> None:
        step = self.context.times.samples(PIECE)
        for samples in stretches:
            for start in range(0, len(samples.data), step):
                self._take(samples.part(slice(start, start + step)))

    def _break(self, new_file: bool) -> None:
        self._take_in_pieces(self._bursts.flush())
        if new_file:
            self.finish()
            self.schedule.end_file()
            self._cutter.file_start = self.signal.count
            self.signal_markers = SignalMarkers(self.context, self.schedule, self.signal.count)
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
            event = self.schedule.pop()
            self._plan(
                event.due if event.sample is None else event.sample, _ONSET, event, partial(self._tell_onset, event)
            )
        while self._agenda and (final or self._agenda[0][0] <= self.signal.count):
            heapq.heappop(self._agenda)[-1]()
        self._announce_next()
        for record in self.trials.measure_bands():
            self._tell_amended(record)

    def _plan(self, due: int, kind: int, event: TrialEvent, step: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (due, kind, event.onset, event.condition, next(self._order), step))

    def _tell_amended(self, amended: TrialEvent | ChannelEpoch) -> None:
        for listener in self.listeners:
            listener.on_amended(amended)

    def _onset(self, running: _Running) -> Onset:
        return Onset(running.event, self.schedule.state_at(running.event.onset), running.nulls)

    def _tell_onset(self, event: TrialEvent) -> None:
        running = _Running(
            event, () if event.sample is None or event.reason else tuple(self._nulls.before(event.sample))
        )
        onset = self._onset(running)
        wanted = {samples for listener in self.listeners for samples in listener.on_onset(onset)}
        for samples in sorted({*wanted, self.context.times.after + 1}):
            due = event.due if event.sample is None else min(event.due, event.sample + samples)
            self._plan(due, _GLIMPSE, event, partial(self._tell_glimpse, running, samples))
        self._plan(event.due, _END, event, partial(self._tell_trial, running))
        bisect.insort(self._running, running, key=lambda each: (each.event.due, each.event.onset, each.event.condition))

    def _tell_glimpse(self, running: _Running, samples: int) -> None:
        glimpse = self.trials.glimpse(running.event, samples)
        if glimpse.usable > self.context.times.after:
            running.ahead = glimpse.features
        for listener in self.listeners:
            listener.on_glimpse(glimpse)

    def _announce_next(self) -> None:
        if self._running and self._running[0].event.due <= self.signal.count + self.context.times.after // 3:
            self._announce(self._running[0])

    def _announce(self, running: _Running) -> None:
        if running is self._announced or running.event.sample is None or running.event.reason:
            return
        self._announced, onset, running.nulls = running, self._onset(running), ()
        for listener in self.listeners:
            listener.on_upcoming(onset)

    def _tell_trial(self, running: _Running) -> None:
        self._announce(running)
        self._running.remove(running)
        trial, excerpt = self.trials.begin(running.event, running.ahead)
        for listener in self.listeners:
            listener.on_trial(trial)
        remainder = self.trials.remainder(trial, excerpt)
        for listener in self.listeners:
            listener.on_remainder(trial, remainder)
