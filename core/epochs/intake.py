"""Takes a source's samples in: their times, the filtered signal, the electrodes' health and the markers in them."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from ..artifacts import blanking
from ..artifacts.cleaner import BlinkReading, Cleaner
from ..context import RunContext
from ..inputs import Action, Break, Input, Marker, Samples
from ..markers.parser import PIECE, EventParser
from ..markers.rules import longest_wait
from ..signal.continuous import Signal
from ..signal.electrodes import Electrodes
from ..signal.zero_phase import TwoWayHighpass
from ..timing.bursts import Bursts
from ..timing.clock import FIT
from ..timing.timeline import Timeline
from .null_epochs import NEAR
from .signal_markers import SignalMarkers


def _oldest_onset(context: RunContext) -> int:
    """Return how many samples ago the onset of a trial can lie that is not yet `late`, when its stack is cut."""
    wait = max(context.times.wait, context.times.samples(longest_wait(context.settings)))
    return context.times.samples(context.settings.late + 2 * PIECE) + wait + context.stack_samples


def buffered(context: RunContext) -> int:
    """Return how many samples are buffered: back to the oldest onset, and on to its pseudotrial and null epochs."""
    times, lead = context.times, context.settings.pseudotrial_lead
    return _oldest_onset(context) + times.samples(max(lead + 6, NEAR + 2)) + times.length + 2 * times.margin


class Intake:
    """Holds all that follows the samples as they come. Cut them into `pieces`, and `push` and `settle` each."""

    def __init__(self, context: RunContext, highpass: TwoWayHighpass | None = None) -> None:
        """A `highpass` takes the place of the causal one."""
        self._context, settings, times, log = context, context.settings, context.times, context.log
        stamps = _oldest_onset(context) + times.samples(FIT) + times.before
        self.timeline = Timeline(times.rate_hz, settings.gap, stamps, log)
        about = context.channel_map, times, settings, self.timeline, buffered(context), log, highpass
        self.signal = blanking.BlankedSignal(*about) if settings.blank_ms else Signal(*about)
        self.electrodes = Electrodes(context.channel_map, settings, context.annotations, log)
        self.cleaner, self.parser = Cleaner(context, self.signal), EventParser(context, self.timeline)
        if isinstance(self.signal, blanking.BlankedSignal):
            self.parser.on_stimulus = self.signal.blank
        self._piece = max(1, times.samples(blanking.STEP if settings.blank_ms else PIECE))
        self.signal_markers = SignalMarkers(context, self.parser, 0)
        self._bursts = Bursts(self.timeline, settings.timestamps, log)

    @property
    def duration(self) -> float:
        """Seconds since the first sample, gaps included."""
        return self.timeline.latest + self.timeline.period

    def pieces(self, samples: Samples | None) -> Iterator[Samples]:
        """Yield the samples whose times are known by now, in pieces. With None, yield those that were held back."""
        for chunk in self._bursts.flush() if samples is None else self._bursts.push(samples):
            size, first = len(chunk.data), self._piece
            if self._context.settings.blank_ms:  # then a piece must end wherever spans are bridged
                first -= self.signal.count % self._piece
            for start, stop in pairwise([0, *range(first, size, self._piece), size] if size else []):
                yield chunk.part(slice(start, stop))

    def push(self, piece: Samples) -> None:
        """Take a piece in. The filters start afresh at each gap in its timestamps."""
        size = len(piece.data)
        self.signal_markers.push(piece.data, self.signal.count)
        for part, (start, stop) in enumerate(pairwise([0, *self.timeline.push(piece.stamps, size), size])):
            if part:
                self.signal.restart()
            if stop > start:
                self.signal.push(piece.data[start:stop], self._context.annotations.bads)
        self.cleaner.watch()

    def settle(self) -> None:
        """Bridge the artifacts of the stimuli that have been placed. Call it once a piece's trials have been cut."""
        if isinstance(self.signal, blanking.BlankedSignal) and not self.signal.count % self._piece:
            self.signal.bridge()

    def interrupt(self, new_file: bool) -> None:
        """Note that the next sample doesn't follow the last one."""
        if new_file:
            self.parser.end_file()
            self.signal_markers = SignalMarkers(self._context, self.parser, self.signal.count)
        self.timeline.interrupt(new_clock=new_file)
        self.signal.restart()

    def read_through(self, inputs: Iterable[Input]) -> None:
        """Take a whole recording in as the engine would, and decide its markers, but cut no trial."""
        for item in chain(inputs, [Break(new_file=True)]):
            if isinstance(item, Marker):
                self.parser.add_marker(item)
            elif isinstance(item, Samples | Break):
                for piece in self.pieces(item if isinstance(item, Samples) else None):
                    self.push(piece)
                    self.parser.advance()
                    self.settle()
            elif isinstance(item, Action):
                self._context.annotations.add(item, self.signal.count, self.duration)
            if isinstance(item, Break):
                if item.new_file:
                    self.signal_markers.finish()
                    self.parser.advance(final=True)
                self.interrupt(item.new_file)
        self.cleaner.watch(to_the_end=True)


def needs_hindsight(context: RunContext) -> bool:
    """Whether the final pass filters or corrects otherwise than the live one, and so needs epochs of its own."""
    settings = context.settings
    two_way = settings.zero_phase and settings.highpass_hz > 0
    return two_way or settings.blinks == "correct" or len(context.channel_map.hearts) > 0


def informed_intake(context: RunContext, inputs: Iterable[Input], reading: BlinkReading | None = None) -> Intake:
    """Return an intake that knows a whole run: for a high-pass that runs backwards, and for the last fit of blinks.

    It reads the `inputs` for that, unless it needs only the `reading` that the live pass has left.
    """
    settings = context.settings
    highpass = None
    if settings.zero_phase and settings.highpass_hz:
        highpass = TwoWayHighpass(settings.highpass_hz, context.times.rate_hz, len(context.channel_map.names))
    if highpass or not reading:
        earlier = Intake(RunContext(context.source_info, settings), highpass)
        earlier.read_through(inputs)
        reading = earlier.cleaner.reading
    if highpass:
        highpass.rewind()
    informed = Intake(context, highpass)
    informed.cleaner.adopt(reading)
    return informed
