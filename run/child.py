"""The link to a child process, which the window, sleep staging and the start screen's runs all use.

The parent makes a `ChildProcess`, and the child's `main` calls `connect_to_parent`. Each side then sends Python
objects to the other, pickled over the child's standard input and output. Threads do the parent's reading and writing,
so a child that freezes or dies can't hold the parent up.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import IO, Any

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_PIPE_BYTES = 2**20  # so that a large message goes through at once
_START = b"erpwatch: messages follow\n"  # the child may have printed other things while Python started


class ChildEndedError(Exception):
    """The child process has ended, and every message that it sent has been received."""


class _Pieces(list[bytes]):
    """A file for pickle to write to. A large array becomes a piece of its own, without being copied."""

    def write(self, piece: bytes) -> None:
        self.append(piece)


def _messages(pipe: IO[bytes]) -> Iterator[Any]:
    """Yield the objects that come through a pipe, until its other end closes."""
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)


class ChildProcess:
    """Runs `python -m module`. At most `backlog` messages wait for it; with 0 there is no limit."""

    def __init__(self, module: str, backlog: int = 0) -> None:
        self.errors: deque[str] = deque(maxlen=60)  # the last lines of its standard error
        self._outgoing: SimpleQueue[_Pieces | None] = SimpleQueue()
        self._room, self._input_closed = threading.Semaphore(backlog or sys.maxsize), False
        self._incoming: SimpleQueue[Any] = SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],  # -P: a folder of the user's must not shadow the package
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            process_group=None if sys.platform == "win32" else 0,  # Ctrl-C is for the parent to handle
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.pid = self._process.pid
        for job, pipe in ((self._write, self._process.stdin), (self._read, self._process.stdout)):
            threading.Thread(target=job, args=(pipe,), name=module, daemon=True).start()

    def _write(self, pipe: IO[bytes]) -> None:
        """Pass messages on. After the child's end they are dropped, so that `send` never waits for a dead child."""
        if sys.platform == "linux":
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        with contextlib.suppress(OSError), pipe:
            while pieces := self._outgoing.get():
                self._room.release()
                with contextlib.suppress(OSError):
                    pipe.writelines(pieces)
                    pipe.flush()

    def _read_errors(self, pipe: IO[bytes]) -> None:
        with pipe:
            self.errors.extend(filter(None, (line.decode(errors="replace").strip() for line in pipe)))

    def _read(self, pipe: IO[bytes]) -> None:
        """Queue the child's messages for `receive`, and after them the news of its end."""
        errors = threading.Thread(target=self._read_errors, args=(self._process.stderr,), daemon=True)
        errors.start()
        try:
            with pipe:
                any(line.endswith(_START) for line in pipe)  # skips all that comes before the messages
                for message in _messages(pipe):
                    self._incoming.put(message)
            errors.join(10)  # the last lines of its standard error may say why it ended
        except Exception as error:  # the message holds an object that can't be rebuilt in this process
            self.errors.append(repr(error))
        self._incoming.put(ChildEndedError)

    def send(self, message: object) -> None:
        """Queue a message, whose arrays must not be changed afterwards. This waits only while the backlog is full.

        After `close_input` or `end`, the message is dropped.
        """
        pickle.dump(message, pieces := _Pieces(), pickle.HIGHEST_PROTOCOL)
        self._room.acquire()
        if self._input_closed:
            self._room.release()  # for the next caller
        else:
            self._outgoing.put(pieces)

    def receive(self, timeout: float | None = None) -> Any:
        """Return the child's next message. Raises `queue.Empty` after `timeout` seconds, or `ChildEndedError`."""
        if (message := self._incoming.get(timeout=timeout)) is ChildEndedError:
            self._incoming.put(message)  # for the next caller
            raise ChildEndedError
        return message

    def close_input(self) -> None:
        """Tell the child that no more messages will come after those that are queued. This never waits."""
        self._input_closed = True
        self._outgoing.put(None)
        self._room.release()  # for a `send` that is waiting

    def end(self, timeout: float = 0.0) -> None:
        """Give the child `timeout` seconds to end by itself, and then kill it."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout)
        self._process.kill()
        self._process.wait()
        self.close_input()  # which ends the thread that writes


def connect_to_parent() -> tuple[Iterator[Any], Callable[[object], None]]:
    """In the child: return the parent's messages, which end when the parent does, and a function to send one back."""
    with contextlib.suppress(OSError):
        os.write(1, _START)
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the messages
    # On Windows, loading a library such as NumPy hangs for as long as another thread waits on standard input.
    incoming = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def send(message: object) -> None:
        with contextlib.suppress(OSError):
            pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            pipe.flush()

    return _messages(incoming), send
