"""Captures what libraries write to standard error by themselves, which would push a refreshing view out of place."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator

_SAID_ALREADY = "Stream transmission broke off"  # liblsl's message for a lost stream, which we report ourselves


@contextlib.contextmanager
def stray_errors_to(show: Callable[[str], None]) -> Iterator[None]:
    """Within the block, pass each line written to standard error to `show`, if standard error is a terminal."""
    if not os.isatty(2):
        yield
        return
    (source, sink), terminal = os.pipe(), os.dup(2)

    def pass_on() -> None:
        with open(source, encoding="utf-8", errors="replace") as lines:
            for line in lines:
                if _SAID_ALREADY not in line:
                    show(line.rstrip())

    reader = threading.Thread(target=pass_on, name="stray errors", daemon=True)
    reader.start()
    os.dup2(sink, 2)
    try:  # sys.stderr is replaced too, because on Windows the original can only write to a console
        with open(sink, "w", 1, "utf-8", "replace") as python_errors, contextlib.redirect_stderr(python_errors):
            yield
    finally:
        os.dup2(terminal, 2)
        os.close(terminal)
        reader.join(0.2)  # a child process may still hold the pipe
