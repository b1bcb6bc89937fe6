"""The live loop: packets go to the recorder and to the engine alike, and neither waits for the other."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from queue import Empty, SimpleQueue

import numpy as np
import pylsl

from ..core.inputs import Channel, Control, SourceInfo
from ..core.settings import Settings
from ..run.recording.decoder import Decoder, control_text
from ..run.recording.packets import Chunk, Header, Offset, Packet, Role, make_header, merge_chunks
from ..run.recording.recorder import Recorder
from ..run.recording.run_folder import RAW
from ..run.run import Run
from ..run.staging.live import LiveStager
from .lsl.inlet import new_stream_number

_WAKE = 0.25  # seconds after which the loop looks round although nothing has called it
_MOST_BACKLOG = 2**30  # bytes that wait for the analysis before it is given up
_BEHIND = 30.0  # seconds without catching up, after which the user is told
_FIRST_SAMPLE = 0.7  # seconds of silence after which the run starts without having seen the EEG
_MOST_AT_ONCE = 200  # packets between two looks round


class LiveLoop:
    """Records and analyses the packets that it is given from any thread.

    Waking the engine costs more than a chunk does, so EEG piles up until a trial needs it, or for a tenth of a second.
    """

    def __init__(self, run: Run, settings: Settings, folder: Path) -> None:
        self._run, self._settings = run, settings
        self._decoder = Decoder(settings, run.log.add)
        self._recorder = Recorder(folder / RAW, run.log.add)
        run.saving = self._recorder.works
        self._order = threading.RLock()
        self._packets: deque[Packet] = deque()
        self._calls: SimpleQueue[None] = SimpleQueue()  # unlike an Event, it may be used in a signal handler
        self._piled_samples = self._wanted_samples = 0
        self._own_streams: dict[str, int] = {}
        self.stager: LiveStager | None = None
        self._eeg_streams: set[int] = set()
        self._deadline, self._caught_up = float("inf"), time.monotonic()
        self._stopped = self._failed = False
        self.backlog = 0  # bytes

    def deliver(self, packet: Packet) -> None:
        with self._order:  # raw.xdf and the engine see one order, so a replay gives the same labels
            self._recorder.add(packet)
            if isinstance(packet, Header) and packet.role == "eeg":
                self._eeg_streams.add(packet.stream)
            samples = self._samples_in(packet)
            if samples and self._settings.duration:
                self._deadline = min(self._deadline, time.monotonic() + self._settings.duration)
            if self._failed:
                return
            self._packets.append(packet)
            self._piled_samples += samples
            self.backlog += packet.values.nbytes if isinstance(packet, Chunk) else 0
            if self.backlog > _MOST_BACKLOG:
                self._give_up("it can't keep up with the data")
            elif (not samples or self._piled_samples >= self._wanted_samples) and self._calls.empty():
                self._calls.put(None)

    def _samples_in(self, packet: Packet) -> int:
        return len(packet.stamps) if isinstance(packet, Chunk) and packet.stream in self._eeg_streams else 0

    def _deliver_own(self, role: Role, name: str, stamp: float, text: bytes) -> None:
        """What the run makes itself goes the way of all packets, so that raw.xdf has it for a replay."""
        with self._order:
            if name not in self._own_streams:
                header = make_header(
                    new_stream_number(), role, name, "string", SourceInfo((Channel(role.removesuffix("s")),), 0)
                )
                self._own_streams[name] = header.stream
                self.deliver(header)
                self.deliver(Offset(header.stream, pylsl.local_clock(), 0.0))
            self.deliver(Chunk(self._own_streams[name], np.array([stamp]), np.array([[text]], object)))

    def control(self, control: Control) -> None:
        self._deliver_own("edits", "erpwatch-edits", pylsl.local_clock(), control_text(control))

    def begin_stage(self, stage: str | None, stamp: float) -> None:
        self._deliver_own("states", "erpwatch-model-scored-stages", stamp, (stage or "?").encode())

    def stop(self) -> None:
        self._stopped = True
        self._calls.put(None)

    def _give_up(self, why: str) -> None:
        with self._order:
            self._failed = True
            self._packets.clear()
        self._run.log.add(f"The analysis has stopped: {why}. The recording goes on; replay the run folder later.")

    def _guarded(self, step: Callable[[], None]) -> None:
        if not self._failed:
            try:
                step()
            except Exception as error:
                self._give_up(f"it failed with {error!r}")

    def _analyse(self) -> None:
        with self._order:
            batch = [self._packets.popleft() for _ in range(min(len(self._packets), _MOST_AT_ONCE))]
            self._piled_samples -= sum(map(self._samples_in, batch))
            self.backlog -= sum(packet.values.nbytes for packet in batch if isinstance(packet, Chunk))
        for packet in merge_chunks(batch):
            for item in self._decoder.decode(packet):
                self._run.feed(item)
                if self.stager:
                    self.stager.feed(item)
            if isinstance(packet, Header) and packet.name not in (*self._run.sources, *self._own_streams):
                self._run.sources.append(packet.name)

    def await_channel_probe(self) -> None:
        """Before the run starts: give the EEG a moment to show its channels, so that the first words are right."""
        deadline = time.monotonic() + _FIRST_SAMPLE
        while not (self._stopped or self._failed or self._run.channels_probed) and time.monotonic() < deadline:
            time.sleep(0.02)
            if self._piled_samples:
                deadline = max(deadline, min(time.monotonic() + _FIRST_SAMPLE, self._deadline))
            self._guarded(self._analyse)

    def _step(self) -> None:
        self._run.catch_up()
        self._analyse()
        if len(self._packets) < _MOST_AT_ONCE:
            self._caught_up = time.monotonic()
        elif time.monotonic() - self._caught_up > _BEHIND:
            self._run.log.add(
                "The labels are falling behind the EEG, which is all recorded. Analyse fewer markers or channels."
            )
        self._run.idle()
        self._wanted_samples = self._run.samples_wanted()

    def loop(self, watch: Callable[[], None] = lambda: None) -> None:
        """Until `stop` or the end of --duration."""
        while not self._stopped and (left := self._deadline - time.monotonic()) > 0:
            if self._failed or not self._packets or self._piled_samples < self._wanted_samples:
                with contextlib.suppress(Empty):
                    self._calls.get(timeout=min(_WAKE, left))
            self._guarded(self._step)
            watch()

    def _finish(self) -> None:
        for item in self._decoder.finish():
            self._run.feed(item)
        self._run.finish()

    def close(self) -> bool:
        """Call when nothing more is delivered. The recording is made safe first. Returns whether all went well."""
        recorded = self._recorder.close()
        try:
            while self._packets:
                self._guarded(self._analyse)
            self._guarded(self._finish)
        finally:
            written = self._run.close()
        return recorded and written and not self._failed
