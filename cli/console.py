"""Printing for the commands: messages, warnings and progress bars, and the exit statuses."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import IO, TYPE_CHECKING, Any, cast

from ..core.notices import Notice

if TYPE_CHECKING:
    from ..run.outputs.screen import Screen

FAILURE, BAD_INPUT, INTERRUPTED = 1, 2, 130


def set_up() -> None:
    """Prepare the standard streams, and print erpwatch's own Python warning as a plain line.

    Piped text is UTF-8 unless the user says otherwise, because Windows' code pages have no ε.
    """
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # as under a Windows launcher, which has no console
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="replace")
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if category.__name__ == "HeldOpenWarning":
            warn(Notice("file_held_open", str(message)))
        else:
            usual(message, category, *where, **more)

    warnings.showwarning = show


@cache
def screens() -> "tuple[Screen, Screen]":
    """Return the non-blocking writers for standard output and standard error, which are made on first use."""
    from ..run.outputs.screen import Screen

    return Screen(sys.stdout), Screen(sys.stderr)


def say(line: str) -> None:
    screens()[0].say(line)


def complain(message: str) -> None:
    """Print an error message on standard error."""
    for line in message.split("\n", 1):
        screens()[1].say(line)


def warn(notice: Notice) -> None:
    from ..run.display.phrases import notice_line

    screens()[1].say(notice_line(notice))


def drain(timeout: float | None) -> None:
    """Wait until all queued text is written. Give up once nothing has been for `timeout` seconds, unless it is None."""
    for screen in screens() if screens.cache_info().currsize else ():
        screen.wait(timeout)


@contextlib.contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Yield a callback that takes a step's name and the share of it that is done, from 0 to 1.

    On a terminal it draws a bar for each step. If the output is piped, it prints one line as each step starts.
    """
    from rich.console import Console
    from rich.progress import Progress, TaskID

    out, tasks = screens()[0], dict[str, TaskID]()
    bars = Progress(
        console=Console(file=cast(IO[str], out)), transient=True, redirect_stdout=False, redirect_stderr=False
    )

    def report(step: str, done: float) -> None:
        if step not in tasks:
            tasks[step] = bars.add_task(step, total=1)
            if not out.isatty():
                say(f"{step} …")
        bars.update(tasks[step], completed=done)

    with bars if out.isatty() else contextlib.nullcontext():
        yield report
