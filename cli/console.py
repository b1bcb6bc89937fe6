"""What the commands print on, and how an error becomes an exit status."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import IO, TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from ..run.outputs.screen import Screen

FAILURE, BAD_INPUT, INTERRUPTED = 1, 2, 130


def set_up() -> None:
    """Piped text is UTF-8 unless the user says otherwise: Windows' code pages have no ε."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="replace")
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if category.__module__.startswith("erpwatch."):
            warn(str(message))
        else:
            usual(message, category, *where, **more)

    warnings.showwarning = show


@cache
def screens() -> "tuple[Screen, Screen]":
    """Standard output and standard error."""
    from ..run.outputs.screen import Screen

    return Screen(sys.stdout), Screen(sys.stderr)


def say(line: str) -> None:
    screens()[0].say(line)


def complain(message: str) -> None:
    for line in message.split("\n", 1):
        screens()[1].say(line)


def warn(message: str) -> None:
    screens()[1].say(f"warning: {message}")


def drain(patience: float | None) -> None:
    for screen in screens() if screens.cache_info().currsize else ():
        screen.wait(patience)


@contextlib.contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Gives a function of a step's name and the share done: a bar on a terminal, and a line for each step if piped."""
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
