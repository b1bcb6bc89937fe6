"""The output that starts the window's process, and sends it results as fast as it takes them."""

import contextlib
import os
import sys
import threading
from collections import deque
from collections.abc import Sequence
from queue import Empty

import numpy as np

from ...core.arrays import Array
from ...core.notices import Notice
from ...core.results import TrialResult
from ...core.summary import Summary
from ...run.changes.change import ChangeProgress, ChangeRequest
from ...run.child import ChildEndedError, ChildProcess
from ...run.outputs.output import Output, RunInfo
from ...run.staging.gate import StageRow
from .state.messages import CLOSED, FINISH, READY, Answer, Eeg, Mark, Message, Saving, Setup

_SEND_EVERY = 0.04  # seconds
_CLOSE_TIMEOUT = 5.0  # seconds for the window to show the last results and close
_QT_LIBRARIES = "libegl1 libgl1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
_REINSTALL_QT = "pip install --force-reinstall PySide6-Essentials"
QT_CURE = {
    "win32": f"Install Microsoft's Visual C++ Redistributable, or run: {_REINSTALL_QT}",
    "darwin": f"Run: {_REINSTALL_QT}",
}.get(sys.platform, f"On Debian or Ubuntu: apt install {_QT_LIBRARIES}")


def has_display() -> bool:
    """Return whether there is a screen on which Qt could open a window."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in names)


class WindowLink(Output):
    """Shows a run in a window, and passes the user's edits and actions back to the run.

    A window that stalls never holds the run up. It misses EEG and summaries, and gets the latest labels when it wakes.
    """

    def __init__(self) -> None:
        self.wants_samples = has_display()
        self._setup: deque[Setup] = deque(maxlen=1)
        self._eeg: deque[Eeg] = deque(maxlen=200)
        self._rows: deque[TrialResult] = deque(maxlen=20_000 if self.wants_samples else 0)
        self._news: deque[Message] = deque(maxlen=self._rows.maxlen)
        self._summary: deque[Summary] = deque(maxlen=1)
        self._change: deque[ChangeProgress] = deque(maxlen=1)
        self._one_analysis = threading.Lock()  # so that a batch never mixes the results of two
        self._closing = threading.Event()
        self._child: ChildProcess | None = None

    def open(self, run: RunInfo) -> None:
        self._run = run
        if not self.wants_samples:
            run.tell(Notice("no_window", "There is no display, so there is no window, only this view."))
            return
        self._child = ChildProcess(__package__ or "", backlog=1)
        self._thread = threading.Thread(target=self._serve, args=(self._child,), name="window link", daemon=True)
        self._thread.start()

    def analysis(self, run: RunInfo, rows: Sequence[TrialResult]) -> None:
        with self._one_analysis:
            for queue in (self._eeg, self._rows, self._summary):
                queue.clear()
            self._setup.append(Setup.of(run))
            self._rows.extend(rows)

    def change(self, progress: ChangeProgress) -> None:
        self._change.append(progress)

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self._rows.extend(rows)

    def stage(self, row: StageRow) -> None:
        self._news.append(row)

    def samples(self, first: int, data_uv: Array) -> None:
        self._eeg.append(Eeg(first, data_uv.astype(np.float32)))

    def marker(self, sample: int, code: str) -> None:
        self._news.append(Mark(sample, code))

    def summary(self, summary: Summary) -> None:
        self._summary.append(summary)

    def notice(self, notice: Notice) -> None:
        self._news.append(notice)

    def _batch(self) -> list[Message]:
        queues = self._setup, self._eeg, self._rows, self._news, self._summary, self._change
        with self._one_analysis:
            return [queue.popleft() for queue in queues for _ in range(len(queue))]

    def _obey(self, answer: Answer) -> None:
        if isinstance(answer, ChangeRequest):
            self._run.remote.change(answer)
        elif not isinstance(answer, str):
            self._run.remote.control(answer)
        elif answer == FINISH:
            self.wants_report = True
            self._run.remote.finish()

    def _serve(self, child: ChildProcess) -> None:
        """Send the window batches of messages and act on its answers, until it ends."""
        child.send(Setup.of(self._run))
        opened, saving, answer = False, True, None
        with contextlib.suppress(ChildEndedError):
            while answer != CLOSED:
                closing = self._closing.is_set()
                if not closing and self._run.saving() != saving:
                    self._news.append(Saving(saving := not saving))
                if batch := self._batch():
                    child.send(batch)  # while this waits for a stalled window, the queues drop their oldest entries
                if closing:
                    child.close_input()
                with contextlib.suppress(Empty):
                    opened |= (answer := child.receive(_SEND_EVERY)) == READY
                    self._obey(answer)
        self._report_end(list(child.errors), opened, closed=answer == CLOSED)

    def _report_end(self, errors: list[str], opened: bool, closed: bool) -> None:
        """End the run if the user closed the window, or say why the window never opened or has failed."""
        running = not self._closing.is_set()
        if not opened and (running or errors):
            cause = next((line for line in errors if "Error" in line or "qt.qpa" in line), "Qt did not start")
            self._run.tell(Notice("no_window", f"There is no window, only this view: {cause[:200]} ({QT_CURE}.)"))
        elif running and closed and not self.wants_report:
            self._run.remote.stop()
        elif running and not closed:
            text = f"The window failed, and the run goes on without it. {''.join(errors[-1:])}"
            self._run.warn(Notice("window_failed", text))

    def close(self) -> None:
        self._closing.set()
        if self._child:
            self._child.end(_CLOSE_TIMEOUT)
            self._thread.join(_CLOSE_TIMEOUT)  # or the program could exit before the user is told why Qt failed
