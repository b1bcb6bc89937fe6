"""The window's process. It receives a `Setup` and then batches of messages, and sends back what the user does."""

import os
import threading
import time
from importlib import import_module
from queue import Queue

from ...run.child import connect_to_parent

_LINGER = 1.5  # seconds for which the last results stay in view


def main() -> None:
    """Show the window until the user closes it, or until shortly after the run's last message."""
    messages, answer = connect_to_parent()
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication

    app = QApplication(["erpwatch"])  # before the slow imports, so that even a short run learns that Qt can't start
    if hasattr(os, "nice"):
        os.nice(5)  # labels and the experiment come first
    import_module("scipy.signal")  # for the spectra and the maps, whose first frame would otherwise wait for it
    from .main_window import FRAME_MS, MainWindow
    from .state.messages import CLOSED, READY

    window = MainWindow(next(messages), answer)
    batches: Queue[list] = Queue(maxsize=8)  # while it is full the run stops sending, and drops what is stale
    ended: list[float] = []  # gets the time at which the run's messages ended

    def read() -> None:
        for batch in messages:
            batches.put(batch)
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
    answer(READY)
    app.exec()
    answer(CLOSED)
    os._exit(0)  # the reader may be waiting on its pipe, whose lock would hang a normal exit


if __name__ == "__main__":
    main()
