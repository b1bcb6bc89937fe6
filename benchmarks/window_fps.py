"""Frames a second that the window really paints, with 64 channels at 1 kHz and a trial each second. Needs a display."""

import tempfile
import threading
import time
from collections import deque
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, QObject, QTimer
from PySide6.QtWidgets import QApplication

from erpwatch.core import Settings
from erpwatch.offline.plan import Plan
from erpwatch.offline.replaying import run_replay
from erpwatch.offline.simulation.simulator import Participant, Simulation
from erpwatch.stream.outputs.output import Output
from erpwatch.stream.window.main_window import FRAME_MS, MainWindow
from erpwatch.stream.window.messages import Eeg, Mark, Setup

SECONDS = 60


class Tape(Output):
    """Keeps what a run sends to its window, with when it did, so that the window can be timed alone in this process."""

    wants_samples = True

    def __init__(self):
        self.messages = deque()

    def open(self, run):
        self.setup, self.start = Setup.of(run), time.monotonic()

    def keep(self, *messages):
        self.messages.extend((time.monotonic() - self.start, message) for message in messages)

    def trial(self, rows):
        self.keep(*rows)

    def samples(self, first, data_uv):
        self.keep(Eeg(first, data_uv.astype(np.float32)))

    def marker(self, sample, code):
        self.keep(Mark(sample, code))

    def summary(self, summary):
        self.keep(summary)


class PaintTimes(QObject):
    def __init__(self):
        super().__init__()
        self.times = []

    def eventFilter(self, _, event):
        if event.type() == QEvent.Type.Paint:
            self.times.append(time.monotonic())
        return False


if __name__ == "__main__":
    recording = Simulation(Participant(SECONDS, rate_hz=1000, channels=64, interval=1.0)).recording()
    tape, paints, app = Tape(), PaintTimes(), QApplication([])
    with tempfile.TemporaryDirectory() as folder:
        run_replay(
            Plan(Settings(speed=1), (recording,), (), None, (), (), ("simulated",), ()),
            Path(folder),
            [tape],
            threading.Event(),
        )
    window = MainWindow(tape.setup, print)
    window.eeg.viewport().installEventFilter(paints)
    window.show()
    start = time.monotonic()

    def frame():
        while tape.messages and tape.messages[0][0] < time.monotonic() - start:
            window.receive([tape.messages.popleft()[1]])
        window.refresh()
        if not tape.messages:
            app.quit()

    timer = QTimer(interval=FRAME_MS, timeout=frame)
    timer.start()
    app.exec()
    per_second = np.bincount((np.array(paints.times) - start).astype(int))[1:SECONDS]
    print(f"{per_second.mean():.1f} frames a second; {per_second.min()} in the worst second")
