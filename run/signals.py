"""Ending a run in good order when the user or the system asks."""

import contextlib
import ctypes
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator

_CLOSE_EVENTS = (2, 5, 6)  # Windows: the console is closed, the user logs off, the computer shuts down


@contextlib.contextmanager
def _outlasting_the_console(stop: Callable[[], None]) -> Iterator[None]:
    """On Windows, call `stop` when the console is closed, and keep the process alive until the block ends.

    Windows ends the process as soon as the handler returns, or after five seconds. So the handler waits.
    """
    if sys.platform != "win32":
        yield
        return
    closed = threading.Event()

    def handle(event: int) -> bool:
        if event in _CLOSE_EVENTS:
            stop()
            closed.wait()
        return event in _CLOSE_EVENTS

    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        closed.set()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)


@contextlib.contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Within the block, make Ctrl-C, SIGTERM and a closed terminal call `stop`.

    A further Ctrl-C, over two seconds after the first signal, raises `KeyboardInterrupt` as usual.
    """
    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        names = []
    before = {number: signal.getsignal(number) for number in (getattr(signal, name) for name in names)}
    signal_times: list[float] = []

    def handle(number: int, _: object) -> None:
        signal_times.append(time.monotonic())
        if number == signal.SIGINT and signal_times[-1] - signal_times[0] > 2:  # not an impatient double press
            raise KeyboardInterrupt
        stop()

    for number, handler in before.items():
        if number == signal.SIGINT or handler != signal.SIG_IGN:  # nohup stays in force
            signal.signal(number, handle)
    try:
        with _outlasting_the_console(stop):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
