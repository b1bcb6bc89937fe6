"""The window's process: messages come on standard input, and answers go to standard output."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from queue import Queue

_LINGER = 1.5  # seconds for which the last results stay in view


def _answer(line: bytes) -> None:
    with contextlib.suppress(OSError):
        os.write(1, line + b"\n")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the run's to handle
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if hasattr(os, "nice"):
        os.nice(5)  # labels and the experiment come first
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication

    from ...run.recording.decoder import control_text
    from .main_window import FRAME_MS, MainWindow
    from .state.messages import CLOSED, READY

    app = QApplication(["erpwatch"])
    app.setStyle("Fusion")  # the same on every system, and it takes a palette
    window = MainWindow(pickle.load(sys.stdin.buffer), lambda control: _answer(control_text(control)))
    batches: Queue[list] = Queue(maxsize=8)  # when it is full the run's end waits, and drops what is stale
    ended: list[float] = []

    def read() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                batches.put(pickle.load(sys.stdin.buffer))
        ended.append(time.monotonic())

    def frame() -> None:
        for _ in range(batches.qsize()):
            window.receive(batches.get())
        window.model.ended = bool(ended)
        window.refresh()
        if ended and time.monotonic() - ended[0] > _LINGER:
            app.quit()

    threading.Thread(target=read, daemon=True).start()
    timer = QTimer()
    timer.timeout.connect(frame)
    timer.start(FRAME_MS)
    window.show()
    _answer(READY)
    app.exec()
    _answer(CLOSED)
    os._exit(0)  # the reader may be blocked on standard input, whose lock would hang a normal exit


if __name__ == "__main__":
    main()
