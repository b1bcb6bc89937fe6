"""Appending to a file in a way that survives a full disk."""

import contextlib
import os
from collections import deque
from pathlib import Path

from ...core.notices import Notice, Warn, good_news

_MOST_WAITING = 512 * 2**20  # bytes held in memory while the disk takes none


class Appender:
    """A file that grows by whole pieces only, such as lines or XDF chunks. Use it from one thread.

    What can't be written waits in memory until there is room, and `failing` is true meanwhile.
    """

    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn = path, warn
        self._file = path.open("wb", buffering=0)
        self._waiting: deque[bytes] = deque()
        self._size = self._waiting_bytes = self._dropped = 0
        self.failing = False

    def add(self, piece: bytes, essential: bool = False) -> None:
        """Queue a piece for the next `flush`.

        If too much is waiting already, it is dropped unless it is `essential`.
        """
        if self._waiting_bytes > _MOST_WAITING and not essential:
            self._dropped += len(piece)
            text = f"Memory holds no more of {self._path.name}: from now on data is LOST until the disk has room."
            self._warn(Notice("data_lost", text, subject=self._path.name, level="alarm"))
            return
        self._waiting.append(piece)
        self._waiting_bytes += len(piece)

    @property
    def size(self) -> int | None:
        """The bytes in the file; or None if some are waiting, or have been lost."""
        return None if self._waiting or self._dropped else self._size

    def flush(self, sync: bool = False) -> None:
        """Hand the queued pieces to the system, so that they survive a kill.

        With `sync` they survive a power cut too.
        """
        try:
            while self._waiting:
                rest = memoryview(self._waiting[0])
                while rest:
                    rest = rest[self._file.write(rest) :]
                written = len(self._waiting.popleft())
                self._size, self._waiting_bytes = self._size + written, self._waiting_bytes - written
            if sync:
                os.fsync(self._file.fileno())
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.seek(self._size)
                self._file.truncate()
            if not self.failing:
                message = (
                    f"Can't write {self._path.name}: {error.strerror}. Is the disk full? Labelling goes on, and up to "
                    f"{_MOST_WAITING // 2**20} MB wait in memory: free some space before you end the run."
                )
                self._warn(Notice("disk_full", message, subject=self._path.name, level="alarm"))
            self.failing = True
        else:
            if self.failing:
                name = self._path.name
                text = f"{name} is being written again{'' if self._dropped else ', and nothing was lost'}."
                self._warn(good_news("disk_has_room", text, name, ends=["disk_full"]))
            self.failing = False

    def close(self) -> bool:
        """Flush and close the file, and return whether everything was written."""
        self.flush(sync=True)
        self._file.close()
        if lost := self._waiting_bytes + self._dropped:
            text = f"{lost:,} bytes of {self._path.name} could not be written. What it holds is readable."
            self._warn(Notice("data_lost", text, subject=self._path.name, level="alarm"))
        return not lost
