"""Ending a run in good order when the user or the system asks."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C, SIGTERM and a closed terminal call `stop`. A second Ctrl-C interrupts as usual."""
    names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        names = []
    before = {number: signal.getsignal(number) for number in (getattr(signal, name) for name in names)}
    first: list[float] = []

    def handle(number: int, _: object) -> None:
        first.append(time.monotonic())
        if number == signal.SIGINT and first[-1] - first[0] > 2:  # not an impatient double press
            raise KeyboardInterrupt
        stop()

    for number, handler in before.items():
        if number == signal.SIGINT or handler != signal.SIG_IGN:  # nohup stays in force
            signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
