"""The run's end of the window: starts its process, and feeds it as fast as it takes things."""

import contextlib
import json
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.results import TrialResult
from ...core.summary import Summary
from ...run.outputs.output import Output, RunInfo
from ...run.recording.decoder import control_of
from .state.messages import CLOSED, READY, Eeg, Mark, Message, Saving, Setup

_SEND_EVERY = 0.04
_PATIENCE = 5.0  # seconds for the window to show the last results and close
_QT_LIBRARIES = (
    "On Debian or Ubuntu: apt install libegl1 libgl1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 "
    "libxcb-keysyms1 libxcb-shape0"
)
_QT_AGAIN = "pip install --force-reinstall PySide6-Essentials"
_CURES = {
    "win32": f"Install Microsoft's Visual C++ Redistributable, or run: {_QT_AGAIN}",
    "darwin": f"Run: {_QT_AGAIN}",
}


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in names)


class WindowLink(Output):
    """A window that stalls misses EEG and summaries, and gets the latest labels when it wakes."""

    def __init__(self) -> None:
        self.wants_samples = has_display()
        self._eeg: deque[Eeg] = deque(maxlen=200)
        self._news: deque[Message] = deque(maxlen=20_000 if self.wants_samples else 0)
        self._summary: deque[Summary] = deque(maxlen=1)
        self._complaints: deque[str] = deque(maxlen=20)
        self._closing = threading.Event()
        self._process: subprocess.Popen[bytes] | None = None

    def open(self, run: RunInfo) -> None:
        self._run = run
        if not self.wants_samples:
            run.tell("There is no display, so there is no window, only this view.")
            return
        # -P: a folder called erpwatch where the user stands must not shadow the package
        command, pipe = [sys.executable, "-P", "-m", __package__ or ""], subprocess.PIPE
        self._process = process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
        for job in (self._send, self._listen):
            threading.Thread(target=job, args=(process,), name="window link", daemon=True).start()

    def channels(self, run: RunInfo) -> None:
        """A window is laid out for its channels, so it starts again. It has shown no EEG yet."""
        if old := self._process:
            self._process = None
            old.kill()
            old.wait()
            self._summary.clear()
            self.open(run)

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self._news.extend(rows)

    def samples(self, first: int, data_uv: Array) -> None:
        self._eeg.append(Eeg(first, data_uv.astype(np.float32)))

    def marker(self, sample: int, code: str) -> None:
        self._news.append(Mark(sample, code))

    def summary(self, summary: Summary) -> None:
        self._summary.append(summary)

    def warning(self, message: str) -> None:
        self._news.append(message)

    def _send(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin
        with contextlib.suppress(OSError), process.stdin as pipe:
            pickle.dump(Setup.of(self._run), pipe)
            closing, saving = False, True
            while not closing:
                closing = self._closing.wait(_SEND_EVERY)
                if process is not self._process:
                    return
                if not closing and self._run.saving() != saving:
                    self._news.append(Saving(saving := not saving))
                if batch := [
                    queue.popleft() for queue in (self._eeg, self._news, self._summary) for _ in range(len(queue))
                ]:
                    pickle.dump(batch, pipe)
                pipe.flush()

    def _listen(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout and process.stderr
        lines = (line.decode(errors="replace").strip() for line in process.stderr)
        errors = threading.Thread(target=self._complaints.extend, args=(filter(None, lines),), daemon=True)
        errors.start()
        opened = False
        for line in map(bytes.strip, process.stdout):
            if line == CLOSED:
                if not self._closing.is_set():  # by the user, not at the run's own end
                    self._run.stop()
                return
            opened |= line == READY
            if line.startswith((b"[", b"{")):
                self._run.control(control_of(json.loads(line)))
        errors.join(1)
        if process is not self._process:
            return
        if not opened and (not self._closing.is_set() or self._complaints):
            cause = next((c for c in self._complaints if "Error" in c or "qt.qpa" in c), "Qt did not start")
            self._run.tell(
                f"There is no window, only this view: {cause[:200]} ({_CURES.get(sys.platform, _QT_LIBRARIES)}.)"
            )
        elif not self._closing.is_set():
            self._run.warn(f"The window failed, and the run goes on without it. {''.join(list(self._complaints)[-1:])}")

    def close(self) -> None:
        self._closing.set()
        if self._process:
            try:
                self._process.wait(_PATIENCE)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
