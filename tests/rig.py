"""A real LSL amplifier and stimulus program, and `erpwatch live` listening to them in a process of its own."""

import signal
import subprocess
import time
import uuid

import numpy as np
import pylsl
from helpers import COMMAND, RATE, table, wait_until


class Rig:
    def __init__(self, folder):
        self.name, self.folder, self.process = f"rig-{uuid.uuid4().hex[:8]}", folder / "run", None
        self.log, self.start = folder / "log.txt", pylsl.local_clock()
        self.eeg = self.markers = None

    def open_eeg(self, names=("Cz", "Pz"), unit="microvolts", value_format="float32", source_id=None, rate_hz=RATE):
        info = pylsl.StreamInfo(
            self.name, "EEG", len(names), rate_hz, value_format, self.name if source_id is None else source_id
        )
        channels = info.desc().append_child("channels")
        for name in filter(None, names):
            channels.append_child("channel").append_child_value("label", name).append_child_value("unit", unit)
        self.eeg = pylsl.StreamOutlet(info)

    def outlet(self, suffix, value_format="string", width=1, rate_hz=0, kind="Markers"):
        return pylsl.StreamOutlet(pylsl.StreamInfo(f"{self.name}-{suffix}", kind, width, rate_hz, value_format, ""))

    def launch(self, *flags, markers=("markers",), window=False, **options):
        streams = ["--eeg", self.name, *(word for suffix in markers for word in ("--markers", f"{self.name}-{suffix}"))]
        words = ["live", *streams, "--out", self.folder, "--no-final", "--window" if window else "--no-window", *flags]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen([*COMMAND, *map(str, words)], **{"stdout": log, "stderr": log, **options})

    def begin(self, *flags, **options):
        """The usual two streams, with erpwatch listening to both."""
        if not self.eeg:
            self.open_eeg()
        self.markers = self.markers or self.outlet("markers")
        self.launch("--component", "P3:200:400", *flags, **options)
        self.connected(self.markers, self.eeg)

    def connected(self, *outlets):
        for outlet in outlets:
            assert outlet.wait_for_consumers(40), self.said()

    def said(self):
        return self.log.read_text(encoding="utf-8", errors="replace")

    def wait_for(self, words):
        wait_until(lambda: words in self.said())

    def send(self, data, onsets=(), first=0, stamps=None, code="x", marker_shift=0.0):
        """Samples `first` … at about 50 times real time, each marker ahead of its chunk."""
        stamps = self.start + (first + np.arange(len(data))) / RATE if stamps is None else stamps
        for at in range(0, len(data), RATE // 2):
            for onset in onsets:
                if at <= onset - first < at + RATE // 2:
                    self.markers.push_sample([code], self.start + onset / RATE + marker_shift)
            self.eeg.push_chunk(data[at : at + RATE // 2], list(stamps[at : at + RATE // 2]))
            time.sleep(0.01)

    def wait_for_rows(self, count):
        wait_until(lambda: (self.folder / "trials.tsv").read_bytes().count(b"\n") > count)

    def end(self, how=signal.SIGINT, status=0):
        time.sleep(0.5)  # for what is still on its way
        self.process.send_signal(how)
        assert self.process.wait(60) == status, self.said()
        assert "Traceback" not in self.said()
        return table(self.folder / "trials.tsv")

    def close(self):
        if self.process and self.process.poll() is None:
            self.process.kill()
            self.process.wait()
        self.eeg = self.markers = None
