"""Printing that never blocks its caller, even if a pipe has stalled or the terminal is paused."""

import shutil
import sys
import textwrap
import threading
from collections import deque
from typing import TextIO

from ..recording.text import printable

_MOST_WAITING = 16 * 2**20  # characters


class Screen:
    """Queues text, which a background thread writes to a stream. It is enough like a text file for rich to draw on."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream or sys.stdout
        self.encoding = self._stream.encoding or "utf-8"
        self._waiting: deque[str] = deque()
        self._size = self._written = self._skipped = 0
        self._changed = threading.Condition()
        threading.Thread(target=self._drain, name="screen", daemon=True).start()

    def isatty(self) -> bool:
        """Return whether the stream is a terminal on which a view can be redrawn in place.

        Windows' legacy console doesn't count: it moves its cursor at once, ahead of the queued text.
        """
        if sys.platform == "win32" and self._stream.isatty():
            from rich.console import detect_legacy_windows

            return not detect_legacy_windows()
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()

    def flush(self) -> None:
        """Do nothing, since the thread writes all the time. Use `wait` to block until it has finished."""

    def write(self, text: str) -> int:
        """Queue text. While the queue is full, text is dropped, and a later line says how much."""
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
        """Queue one line, with any control characters made harmless.

        On a terminal a long one is broken between words, where the terminal would break it inside one. A path that is
        longer than a line stays whole, so that it can be copied.
        """
        lines = [printable(line)]
        if self._stream.isatty():
            width = shutil.get_terminal_size().columns - 1
            lines = textwrap.wrap(lines[0], max(width, 20), break_long_words=False, break_on_hyphens=False) or [""]
        self.write("".join(f"{each}\n" for each in lines))

    def _drain(self) -> None:
        # Bypass Python's buffer: a stalled write would hold its lock, and so hang the program's exit.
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

    def wait(self, timeout: float | None) -> None:
        """Block until all text is written. Give up once nothing has been for `timeout` seconds, unless it is None."""
        with self._changed:
            while self._waiting:
                written = self._written
                if not self._changed.wait_for(lambda before=written: self._written > before, timeout):
                    return
