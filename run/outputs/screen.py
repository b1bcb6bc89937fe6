"""Standard output that never makes its writer wait: a stalled pipe or a paused terminal holds up only this."""

import sys
import threading
from collections import deque
from typing import TextIO

from ..recording.text import printable

_MOST_WAITING = 16 * 2**20  # characters


class Screen:
    """Enough of a text file for rich to draw on."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream or sys.stdout
        self.encoding = self._stream.encoding or "utf-8"
        self._waiting: deque[str] = deque()
        self._size = self._written = self._skipped = 0
        self._changed = threading.Condition()
        threading.Thread(target=self._drain, name="screen", daemon=True).start()

    def isatty(self) -> bool:
        """Whether it can be drawn on. Windows' legacy console moves its cursor at once, ahead of the queued text."""
        if sys.platform == "win32" and self._stream.isatty():
            from rich.console import detect_legacy_windows

            return not detect_legacy_windows()
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()

    def flush(self) -> None:
        """Writing is continuous; `wait` blocks until it is done."""

    def write(self, text: str) -> int:
        with self._changed:
            if self._size > _MOST_WAITING:
                self._skipped += 1
                return len(text)
            if self._skipped:
                text, self._skipped = f"({self._skipped} lines were not read in time, and are left out here)\n{text}", 0
            self._waiting.append(text)
            self._size += len(text)
            self._changed.notify_all()
        return len(text)

    def say(self, line: str) -> None:
        self.write(printable(line) + "\n")

    def _drain(self) -> None:
        # Past Python's buffer, whose lock would be held by a stalled write and so hang the program's exit.
        buffer = getattr(self._stream, "buffer", None)
        raw = getattr(buffer, "raw", buffer)
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                text = self._waiting[0]
            try:
                if raw is None:
                    self._stream.write(text)
                else:
                    data = text.encode(self.encoding, "replace")
                    while data:
                        data = data[raw.write(data) or 0 :]
            except (OSError, ValueError):
                pass  # the reader has gone, as after `| head`
            with self._changed:
                self._size -= len(self._waiting.popleft())
                self._written += 1
                self._changed.notify_all()

    def wait(self, patience: float | None) -> None:
        """Until all is written, or nothing has been for `patience` seconds."""
        with self._changed:
            while self._waiting:
                written = self._written
                if not self._changed.wait_for(lambda before=written: self._written > before, patience):
                    return
