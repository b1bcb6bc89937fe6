"""A real LSL amplifier and stimulus program, and `erpwatch live` listening to them in a process of its own."""

import signal
import subprocess
import sys
import time
import uuid
from collections import Counter

import numpy as np
import pylsl
from helpers import COMMAND, RATE, table, wait_until

from erpwatch.run.recording.packets import Chunk, Header
from erpwatch.run.recording.xdf import XdfReader

CHUNK, BLOCK = RATE // 2, 12 * RATE  # samples in one push, and samples whose markers are sent together
# Windows sends no SIGINT to another process. It does send Ctrl-Break, to a process that leads a group of its own.
CTRL_C = signal.CTRL_BREAK_EVENT if sys.platform == "win32" else signal.SIGINT
_OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP} if sys.platform == "win32" else {}


class CountingOutlet(pylsl.StreamOutlet):
    """Adds the number of samples that it sends to `counts`, under its stream's name.

    Destroy it only while no listener is connecting to it, or liblsl may crash.
    """

    def __init__(self, info, counts):
        super().__init__(info)
        self._name, self._counts = info.name(), counts

    def push_sample(self, values, stamp):
        self._counts[self._name] += 1
        super().push_sample(values, stamp)

    def push_chunk(self, values, stamps):
        self._counts[self._name] += len(values)
        super().push_chunk(values, stamps)


class Rig:
    def __init__(self, folder):
        self.name, self.folder, self.process = f"rig-{uuid.uuid4().hex[:8]}", folder / "run", None
        self.log, self.start = folder / "log.txt", pylsl.local_clock()
        self.eeg = self.markers = None
        self.sent = Counter()

    def open_eeg(
        self, names=("Cz", "Pz"), unit="microvolts", value_format="float32", source_id=None, rate_hz=RATE, **more
    ):
        """`more` has further fields of each channel's description."""
        info = pylsl.StreamInfo(
            self.name, "EEG", len(names), rate_hz, value_format, self.name if source_id is None else source_id
        )
        channels = info.desc().append_child("channels")
        for name in filter(None, names):
            entry = channels.append_child("channel")
            for tag, value in {"label": name, "unit": unit, **more}.items():
                entry.append_child_value(tag, value)
        self.eeg = CountingOutlet(info, self.sent)

    def outlet(self, suffix, value_format="string", width=1, rate_hz=0, kind="Markers"):
        info = pylsl.StreamInfo(f"{self.name}-{suffix}", kind, width, rate_hz, value_format, "")
        return CountingOutlet(info, self.sent)

    def launch(self, *flags, markers=("markers",), window=False, **options):
        streams = ["--eeg", self.name, *(word for suffix in markers for word in ("--markers", f"{self.name}-{suffix}"))]
        words = ["live", *streams, "--out", self.folder, "--no-final", "--window" if window else "--no-window", *flags]
        with self.log.open("wb") as log:
            options = {"stdout": log, "stderr": log, **_OWN_GROUP, **options}
            self.process = subprocess.Popen([*COMMAND, *map(str, words)], **options)

    def begin(self, *flags, **options):
        """The usual two streams, with erpwatch listening to both."""
        if not self.eeg:
            self.open_eeg()
        self.markers = self.markers or self.outlet("markers")
        self.launch("--component", "P3:200:400", *flags, **options)
        self.connected(self.markers, self.eeg)

    def connected(self, *outlets):
        for outlet in outlets:
            assert outlet.wait_for_consumers(90), self.said()

    def said(self):
        return self.log.read_text(encoding="utf-8", errors="replace")

    def wait_for(self, words, times=1):
        self._wait_until(lambda: self.said().count(words) >= times)

    def _wait_until(self, condition):
        try:
            wait_until(condition)
        except AssertionError as error:
            error.add_note(self.said())
            raise

    def recorded(self):
        """The number of samples that raw.xdf has of each stream, by name."""
        names, counts = {}, Counter()
        with (self.folder / "raw.xdf").open("rb") as file:
            for packet in XdfReader(file).packets():
                if isinstance(packet, Header):
                    names[packet.stream] = packet.name
                elif isinstance(packet, Chunk):
                    counts[names[packet.stream]] += len(packet.stamps)
        return counts

    def wait_until_recorded(self, eeg=True):
        """Wait until raw.xdf has all that was sent; or without `eeg`, all but the EEG."""
        wanted = Counter({name: count for name, count in self.sent.items() if eeg or name != self.name})
        self._wait_until(lambda: not wanted or self.recorded() >= wanted)

    def send(self, data, onsets=(), first=0, stamps=None, code="x", marker_shift=0.0, recording=True):
        """Send samples `first` … much faster than real time, with a marker at each of the `onsets` among them.

        At that speed a short delay would make a marker many seconds late. So each block's markers go first, and its
        EEG follows once they are in raw.xdf, unless the run is not `recording`.
        """
        stamps = self.start + (first + np.arange(len(data))) / RATE if stamps is None else stamps
        for at in range(0, len(data), CHUNK):
            if at % BLOCK == 0:
                for onset in onsets:
                    if at <= onset - first < min(at + BLOCK, len(data)):
                        self.markers.push_sample([code], self.start + onset / RATE + marker_shift)
                if recording:
                    self.wait_until_recorded(eeg=False)
            self.eeg.push_chunk(data[at : at + CHUNK], list(stamps[at : at + CHUNK]))
            time.sleep(0.002)  # so that the chunks mostly arrive one by one

    def wait_for_rows(self, count):
        path = self.folder / "trials.tsv"
        self._wait_until(lambda: path.exists() and path.read_bytes().count(b"\n") > count)

    def end(self, how=CTRL_C, status=0, recording=True):
        """End the run once all that was sent is in raw.xdf, unless it is not `recording`. Returns trials.tsv."""
        if recording:
            self.wait_until_recorded()
        self.process.send_signal(how)
        assert self.process.wait(60) == status, self.said()
        assert "Traceback" not in self.said()
        return table(self.folder / "trials.tsv")

    def close(self):
        if self.process and self.process.poll() is None:
            self.process.kill()
            self.process.wait()
        self.eeg = self.markers = None
