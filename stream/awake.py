"""Keeping the computer from going to sleep, which would end the recording."""

import contextlib
import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator

from ..core.notices import Notice, Warn

_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1  # flags of Windows' SetThreadExecutionState


def _command() -> list[str]:
    """Return the command that keeps macOS or Linux awake for as long as it runs.

    Both end by themselves if erpwatch is killed: caffeinate watches its process id, and `cat` ends with its input.
    """
    if sys.platform == "darwin":
        return ["caffeinate", "-i", "-s", "-w", str(os.getpid())]
    return ["systemd-inhibit", "--what=idle:sleep", "--who=erpwatch", "--why=Recording EEG", "cat"]


@contextlib.contextmanager
def kept_awake(tell: Warn) -> Iterator[None]:
    """Keep the computer awake inside this context. If the system refuses, `tell` is called with a warning."""

    def fail(cause: str) -> None:
        text = f"The computer can't be kept awake ({cause}). Turn its sleep off, which would stop the recording."
        tell(Notice("not_kept_awake", text))

    if sys.platform == "win32":
        request = ctypes.windll.kernel32.SetThreadExecutionState
        if not request(ctypes.c_uint(_CONTINUOUS | _SYSTEM_REQUIRED)):
            fail("Windows refused")
        try:
            yield
        finally:
            request(ctypes.c_uint(_CONTINUOUS))
    else:
        with _inhibitor(fail):
            yield


@contextlib.contextmanager
def _inhibitor(fail: Callable[[str], None]) -> Iterator[None]:
    """Run the command inside this context. If it can't start or ends early, `fail` is called with the cause."""
    command, pipe, over = _command(), subprocess.PIPE, threading.Event()
    try:  # in a session of its own, so that Ctrl-C doesn't end it before the run is closed
        process = subprocess.Popen(command, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe, start_new_session=True)
    except OSError as error:
        fail(f"{command[0]}: {error.strerror}")
        yield
        return

    def watch() -> None:
        assert process.stderr
        with process.stderr as errors:
            said = errors.read().decode(errors="replace").strip()
        process.wait()
        if not over.is_set():
            fail(f"{command[0]}: {said.splitlines()[-1][:200] if said else 'it ended'}")

    threading.Thread(target=watch, name="keeping awake", daemon=True).start()
    try:
        yield
    finally:
        over.set()
        assert process.stdin
        process.stdin.close()
        process.kill()
        process.wait()
