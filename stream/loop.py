"""The live loop: packets go to the recorder and to the engine alike, and neither waits for the other."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from queue import Empty, SimpleQueue

import numpy as np
import pylsl

from ..core.arrays import Array
from ..core.inputs import Channel, Control, Input, SourceInfo, State
from ..core.notices import Notice
from ..core.settings import Settings
from ..core.timing.arrivals import ArrivalCheck
from ..run.changes.change import ChangeRequest
from ..run.outputs.output import Remote
from ..run.recording.decoder import VERDICT_CHANNELS, Decoder, control_text
from ..run.recording.history import LiveHistory
from ..run.recording.packets import Chunk, Header, Offset, Packet, Role, make_header, merge_chunks
from ..run.recording.recorder import Recorder
from ..run.recording.run_folder import RAW
from ..run.run import Run
from ..run.staging.gate import StimulationGate
from ..run.staging.live import LiveStager
from .lsl.inlet import new_stream_number

_IDLE_TIMEOUT = 0.25  # seconds after which the loop takes a step although nothing has woken it
_MOST_BACKLOG = 2**30  # bytes that wait for the analysis before it is given up
_BEHIND = 30.0  # seconds without catching up, after which the user is told
_FIRST_SAMPLE = 0.7  # seconds of silence after which the run starts without having seen the EEG
_MOST_AT_ONCE = 200  # packets that one step of the loop analyses


class LiveLoop:
    """Records and analyses the packets that it is given from any thread.

    Waking the engine costs more than analysing a chunk does, so EEG is queued until a trial needs it, or for a tenth of
    a second.
    """

    def __init__(
        self, run: Run, settings: Settings, folder: Path, stager: LiveStager | None = None, states: Sequence[State] = ()
    ) -> None:
        """`states` are those of a hypnogram, which the run is fed at once."""
        self._run, self._settings, self._stager, self._raw, self._states = run, settings, stager, folder / RAW, states
        source_info = run.analysis.context.source_info
        self._gate = stager and StimulationGate(source_info, settings, stager, pylsl.local_clock)
        self._decoder = Decoder(settings, run.warn)
        self._recorder = Recorder(self._raw, run.warn)
        run.saving, run.changer.history = self._recorder.works, self._read_again
        self._history: LiveHistory | None = None  # of the latest change of settings
        self.remote = Remote(self.control, self._ask_for_change, self.stop, self.stop)
        self._lock = threading.RLock()
        self._packets: deque[Packet] = deque()
        self._wakeups: SimpleQueue[None] = (
            SimpleQueue()
        )  # wakes the loop; unlike an Event, it is safe in a signal handler
        self._queued_samples = self._wanted_samples = 0
        self._own_streams: dict[str, int] = {}
        self._headers: dict[int, Header] = {}
        self._arrivals: ArrivalCheck | None = None  # of the EEG's present connection
        self._deadline, self._caught_up = float("inf"), time.monotonic()
        self._stopped = self._failed = False
        self.backlog = 0  # bytes that wait for the analysis
        for state in states:
            run.feed(state)

    def deliver(self, packet: Packet) -> None:
        """Queue a packet for the recorder and for the analysis, and wake the loop if the packet is needed now."""
        with self._lock:  # raw.xdf and the engine see one order, so a replay gives the same labels
            if isinstance(packet, Header):
                self._headers[packet.stream] = packet
            elif isinstance(packet, Chunk) and packet.lead is not None:
                self._check_arrival(packet, packet.lead)
            self._recorder.add(packet)
            if self._history:
                self._history.add(packet)
            samples = self._samples_in(packet)
            if samples and self._settings.duration:
                self._deadline = min(self._deadline, time.monotonic() + self._settings.duration)
            if self._failed:
                return
            self._packets.append(packet)
            self._queued_samples += samples
            self.backlog += packet.values.nbytes if isinstance(packet, Chunk) else 0
            if self.backlog > _MOST_BACKLOG:
                self._give_up("it can't keep up with the data")
            elif (not samples or self._queued_samples >= self._wanted_samples) and self._wakeups.empty():
                self._wakeups.put(None)

    def _samples_in(self, packet: Packet) -> int:
        """Return the number of EEG samples in a packet."""
        return len(packet.stamps) if isinstance(packet, Chunk) and self._headers[packet.stream].role == "eeg" else 0

    def reconnected(self) -> None:
        """Note that the next EEG comes through a new connection, whose timestamps are judged afresh."""
        with self._lock:
            self._arrivals = None

    def _check_arrival(self, chunk: Chunk, lead: float) -> None:
        """If a chunk's timestamps can't be taken as they are, deliver the verdict on them ahead of it."""
        header, verdict = self._headers[chunk.stream], None
        if header.role == "eeg" and (rate_hz := self._settings.rate_hz or header.source_info.rate_hz) > 0:
            self._arrivals = self._arrivals or ArrivalCheck(rate_hz)
            verdict = self._arrivals.eeg(len(chunk.stamps), lead, chunk.arrival)
            if self._arrivals.is_behind:
                text = (
                    f'"{header.name}" is stamped {-lead:.1f} s before it arrives, again and again. Unless its link is '
                    "that slow, its clock is wrong, and markers from another program fall on the wrong samples."
                )
                self._run.warn(Notice("stamps_behind", text, subject=header.name, once=True))
        elif header.role == "markers" and self._arrivals:
            verdict = self._arrivals.markers(chunk.stream, lead, chunk.arrival)
        if verdict and self._arrivals:
            row = np.array([chunk.stream, len(chunk.stamps), verdict, lead, self._arrivals.usual_lead])
            self._deliver_own("verdicts", "erpwatch-timestamp-verdicts", chunk.arrival, row, VERDICT_CHANNELS)

    def _deliver_own(self, role: Role, name: str, stamp: float, row: Array, channels: tuple[str, ...]) -> None:
        """Deliver a sample of the run's own stream `name`, so that raw.xdf has it for a replay."""
        with self._lock:
            if name not in self._own_streams:
                source_info = SourceInfo(tuple(map(Channel, channels)), 0)
                value_format = "string" if row.dtype == object else "double64"
                header = make_header(new_stream_number(), role, name, value_format, source_info)
                self._own_streams[name] = header.stream
                self.deliver(header)
                self.deliver(Offset(header.stream, pylsl.local_clock(), 0.0))
            self.deliver(Chunk(self._own_streams[name], np.array([stamp]), row[None]))

    def control(self, control: Control) -> None:
        """Record and apply one of the user's edits or actions."""
        row = np.array([control_text(control)], object)
        self._deliver_own("edits", "erpwatch-edits", pylsl.local_clock(), row, ("edit",))

    def _ask_for_change(self, request: ChangeRequest) -> None:
        self._run.changer.requests.append(request)
        if self._failed:
            text = "The analysis has stopped, so its settings can't be changed. The recording goes on."
            self._run.tell(Notice("settings_not_changed", text))
        self._wakeups.put(None)

    def _read_again(self) -> Iterator[Input | None]:
        with self._lock:
            self._history = LiveHistory(self._raw, self._recorder, self._settings, self._states)
        return self._history.inputs()

    def _work_on_change(self) -> None:
        """Let new settings catch up until a label needs the loop. When they have, record where they take over."""
        if change := self._run.work_on_change(lambda: self._queued_samples >= self._wanted_samples):
            assert self._history
            with self._lock:
                self._history.end()
                self.control(change)

    def begin_stage(self, stage: str | None, stamp: float) -> None:
        """Record and apply a sleep stage that holds from this timestamp on. None means that it is unknown."""
        row = np.array([(stage or "?").encode()], object)
        self._deliver_own("states", "erpwatch-model-scored-stages", stamp, row, ("state",))

    def stop(self) -> None:
        """Make `loop` return. This is safe in a signal handler."""
        self._stopped = True
        self._wakeups.put(None)

    def _give_up(self, why: str) -> None:
        """Stop the analysis for good and tell the user why. The recording goes on."""
        with self._lock:
            self._failed = True
            self._packets.clear()
            self._history = None
        text = f"The analysis has stopped: {why}. The recording goes on; replay the run folder later."
        self._run.warn(Notice("analysis_stopped", text, level="alarm"))

    def _guarded(self, step: Callable[[], None]) -> None:
        """Run one step of the analysis, unless that has been given up. An error in the step gives it up."""
        if not self._failed:
            try:
                step()
            except Exception as error:
                self._give_up(f"it failed with {error!r}")

    def _analyse(self) -> None:
        """Feed the oldest queued packets to the run and to the sleep stager."""
        with self._lock:
            batch = [self._packets.popleft() for _ in range(min(len(self._packets), _MOST_AT_ONCE))]
            self._queued_samples -= sum(map(self._samples_in, batch))
            self.backlog -= sum(packet.values.nbytes for packet in batch if isinstance(packet, Chunk))
        for packet in merge_chunks(batch):
            for item in self._decoder.decode(packet):
                self._run.feed(item)
                if self._stager and self._gate:
                    self._stager.feed(item)
                    self._run.publish_stages(self._gate.feed(item, self._run.analysis))
            is_used = isinstance(packet, Header) and not packet.role.startswith("unused")
            if is_used and (name := self._headers[packet.stream].name) not in (*self._run.sources, *self._own_streams):
                self._run.sources.append(name)

    def await_channel_probe(self) -> None:
        """Wait briefly for the first EEG, so that the run's first message names the right channels."""
        deadline = time.monotonic() + _FIRST_SAMPLE
        while not (self._stopped or self._failed or self._run.channels_probed) and time.monotonic() < deadline:
            time.sleep(0.02)
            if self._queued_samples:
                deadline = max(deadline, min(time.monotonic() + _FIRST_SAMPLE, self._deadline))
            self._guarded(self._analyse)

    def _step(self) -> None:
        """Analyse what is queued, warn if the analysis is falling behind, and let the run do its idle work."""
        self._run.catch_up()
        self._analyse()
        if len(self._packets) < _MOST_AT_ONCE:
            self._caught_up = time.monotonic()
        elif time.monotonic() - self._caught_up > _BEHIND:
            text = "The labels are falling behind the EEG, which is all recorded. Analyse fewer markers or channels."
            self._run.warn(Notice("labels_behind", text))
        if self._gate and not self._packets:
            self._run.publish_stages(self._gate.overdue())
        self._run.idle()
        self._wanted_samples = self._run.samples_wanted()
        self._work_on_change()

    def loop(self, watch: Callable[[], None] = lambda: None) -> None:
        """Analyse packets until `stop` or the end of --duration. `watch` is called after each step."""
        while not self._stopped and (left := self._deadline - time.monotonic()) > 0:
            has_work = self._run.is_changing or (self._packets and self._queued_samples >= self._wanted_samples)
            if self._failed or not has_work:
                with contextlib.suppress(Empty):
                    self._wakeups.get(timeout=min(_IDLE_TIMEOUT, left))
            self._guarded(self._step)
            watch()

    def _finish(self) -> None:
        for item in self._decoder.finish():
            self._run.feed(item)
        self._run.finish()

    def close(self) -> bool:
        """Close the recording, and then finish the analysis. Returns whether all went well.

        Call it when no more packets are delivered.
        """
        if gate := self._gate:  # at once, and no later row may allow a stimulus again
            self._gate = None
            self._run.publish_stages([gate.last()])
        try:  # the final pass must have the settings that were asked for
            while self._run.is_changing and not self._failed:
                self._guarded(self._analyse)
                self._guarded(self._work_on_change)
        finally:
            recorded = self._recorder.close()
        try:
            while self._packets:
                self._guarded(self._analyse)
            self._guarded(self._finish)
        finally:
            written = self._run.close()
        return recorded and written and not self._failed
