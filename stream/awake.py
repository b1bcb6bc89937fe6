"""Keeping the computer from going to sleep, which would end the recording."""

import contextlib
import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator

_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1  # of SetThreadExecutionState


def _command() -> list[str]:
    """Each lets go by itself if erpwatch is killed: `cat` ends with its input."""
    if sys.platform == "darwin":
        return ["caffeinate", "-i", "-s", "-w", str(os.getpid())]
    return ["systemd-inhibit", "--what=idle:sleep", "--who=erpwatch", "--why=Recording EEG", "cat"]


@contextlib.contextmanager
def kept_awake(tell: Callable[[str], None]) -> Iterator[None]:
    """Where the system refuses, `tell` is told why."""

    def fail(cause: str) -> None:
        tell(f"The computer can't be kept awake ({cause}). Turn its sleep off, which would stop the recording.")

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
