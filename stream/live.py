"""The live loop: inlets feed the recorder and the engine alike, and neither waits for the other."""

import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Empty, SimpleQueue

import numpy as np
import pylsl
from threadpoolctl import threadpool_limits

from ..core.events import Channel, Edit, Layout, State
from ..core.settings import Settings
from .choosing import Sighting
from .decoder import Decoder, edit_text
from .discovery import Lookout, wait_for_streams
from .inlet import Inlet, connect, new_stream_number
from .output import Output
from .packets import Chunk, Header, Offset, Packet, Role, make_header
from .recorder import Recorder
from .run import Run
from .run_folder import RAW, create_folder
from .signals import stopping_on_signals

_WAKE = 0.25
_MOST_BACKLOG = 2**30  # bytes that wait for the analysis before it is given up
_OTHER_CLOCK = 30.0  # seconds between two streams' stamps at the same moment
_SWITCH_INTERVAL = 0.0005  # so that the summary's thread gives way to a label quickly


class LiveLoop:
    """Records and analyses the packets that it is given from any thread."""

    def __init__(self, run: Run, settings: Settings, folder: Path) -> None:
        self._run, self._settings = run, settings
        self._decoder = Decoder(settings, run.notices.add)
        self._recorder = Recorder(folder / RAW, run.notices.add)
        self._queue: SimpleQueue[Packet | None] = SimpleQueue()
        self._order = threading.RLock()
        self._queued = self._analysed = 0  # bytes
        self._edits: Header | None = None
        self._eeg_streams: set[int] = set()
        self._deadline = float("inf")
        self._stopped = False
        self.failed = False

    @property
    def backlog(self) -> int:
        return self._queued - self._analysed

    def deliver(self, packet: Packet) -> None:
        with self._order:  # raw.xdf and the engine see one order, so a replay gives the same labels
            self._recorder.add(packet)
            if isinstance(packet, Header) and packet.role == "eeg":
                self._eeg_streams.add(packet.stream)
            elif isinstance(packet, Chunk):
                self._queued += packet.values.nbytes
                if self._settings.duration and packet.stream in self._eeg_streams:
                    self._deadline = min(self._deadline, time.monotonic() + self._settings.duration)
            if not self.failed:
                self._queue.put(packet)
                if self.backlog > _MOST_BACKLOG:
                    self._give_up("it can't keep up with the data")

    def edit(self, edit: Edit) -> None:
        with self._order:
            if self._edits is None:
                layout = Layout((Channel("edit"),), 0)
                self._edits = make_header(new_stream_number(), "edits", "erpwatch-edits", "string", layout)
                self.deliver(self._edits)
                self.deliver(Offset(self._edits.stream, pylsl.local_clock(), 0.0))
            self.deliver(
                Chunk(self._edits.stream, np.array([pylsl.local_clock()]), np.array([[edit_text(edit)]], object))
            )

    def stop(self) -> None:
        self._stopped = True
        self._queue.put(None)

    def _give_up(self, why: str) -> None:
        self.failed = True
        self._run.notices.add(f"The analysis has stopped: {why}. The recording goes on; replay the run folder later.")

    def _guarded(self, step: Callable[[], None]) -> None:
        if not self.failed:
            try:
                step()
            except Exception as error:
                self._give_up(f"it failed with {error!r}")

    def _analyse(self, packet: Packet) -> None:
        for event in self._decoder.decode(packet):
            self._run.feed(event)
        if isinstance(packet, Chunk):
            self._analysed += packet.values.nbytes
        elif isinstance(packet, Header) and packet.name not in self._run.sources and packet.role != "edits":
            self._run.sources.append(packet.name)

    def _take(self, timeout: float) -> bool:
        try:
            packet = self._queue.get(timeout=timeout)
        except Empty:
            return False
        if packet:
            self._guarded(lambda: self._analyse(packet))
        return True

    def loop(self, watch: Callable[[], None] = lambda: None) -> None:
        """Until `stop` or the end of --duration. It sleeps until a packet comes."""
        rested = 0.0
        while not self._stopped and (now := time.monotonic()) < self._deadline:
            self._take(min(_WAKE, self._deadline - now))
            if now - rested > _WAKE:
                rested = now
                watch()
            if self._queue.empty() or rested == now:
                self._guarded(self._run.rest)

    def close(self) -> bool:
        """Call when nothing more is delivered. The recording is made safe first. Returns whether all went well."""
        recorded = self._recorder.close()
        try:
            while self._take(0):
                pass
            self._guarded(self._run.finish)
        finally:
            written = self._run.close()
        return recorded and written and not self.failed


def _watch_clocks(eeg: Inlet, others: Sequence[Inlet], run: Run) -> None:
    for inlet in others:
        skew, inlet.skew = inlet.skew, None
        if skew is not None and eeg.skew is not None and abs(skew - eeg.skew) > _OTHER_CLOCK:
            run.notices.add(
                f"Markers are stamped {abs(skew - eeg.skew):.0f} s {'after' if skew > eeg.skew else 'before'} the EEG "
                "that comes with them. If the two use different clocks they can't be aligned, and no label of this "
                "run can be trusted. Stamp both with LSL's local_clock().",
                "other clock",
            )


def run_live(
    settings: Settings,
    folder: Path,
    outputs: Sequence[Output],
    say: Callable[[str], None],
    states: Sequence[State] = (),
    warnings: Sequence[str] = (),
) -> bool:
    """Find the streams, and label and record them until the run is ended. Returns whether all went well."""
    lookout = Lookout()
    choice = wait_for_streams(lookout, settings, say)
    wanted: list[tuple[Role, Sighting]] = [("markers", stream) for stream in choice.markers]
    if choice.states:
        wanted.append(("states", choice.states))
    wanted.append(("eeg", choice.eeg))  # last, so that no marker of its first samples is missed
    with ThreadPoolExecutor(len(wanted)) as pool:  # each clock takes most of a second to measure
        connections = list(pool.map(lambda pair: connect(pair[1], pair[0]), wanted))
    run = Run(connections[-1].header.layout, settings, [choice.eeg.name], outputs)
    create_folder(folder, settings, (), states)
    loop = LiveLoop(run, settings, folder)
    inlets = [
        Inlet(role, c, lookout, loop.deliver, run.notices.add) for (role, _), c in zip(wanted, connections, strict=True)
    ]
    run.sources += [stream.name for _, stream in wanted[:-1]]
    del connections  # an inlet must be able to let go of a lost stream
    for message in warnings:
        run.notices.add(message)
    if not choice.markers and not run.has_own_markers:
        run.notices.add(
            "No marker stream was in sight at the start. The EEG is recorded; the first one to appear is used."
        )
        inlets.insert(0, Inlet("markers", None, lookout, loop.deliver, run.notices.add))
    sys.setswitchinterval(_SWITCH_INTERVAL)
    with stopping_on_signals(loop.stop), threadpool_limits(1):
        run.start(folder, None, loop.edit, loop.stop)
        try:
            for state in states:
                run.feed(state)
            for inlet in inlets:
                inlet.start()
            loop.loop(lambda: _watch_clocks(inlets[-1], inlets[:-1], run))
        finally:
            for step in (Inlet.stop, Inlet.join):
                for inlet in inlets:
                    step(inlet)
            succeeded = loop.close()
    return succeeded
