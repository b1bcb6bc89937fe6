"""Warnings for the user, each given once."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

_MOST = 200  # warnings that are kept


class WarningLog:
    """The warnings of one run, in order. `listener` gets each new one; `lock` makes the log safe for threads."""

    def __init__(
        self, listener: Callable[[str], None] | None = None, lock: AbstractContextManager | None = None
    ) -> None:
        self._listener = listener
        self._messages: list[str] = []
        self._kinds: set[str] = set()
        self._lock = lock or nullcontext()

    def add(self, message: str, kind: str | None = None) -> None:
        """Log a warning, unless the same message or another of this `kind` was logged before."""
        with self._lock:
            said = kind in self._kinds or message in self._messages
            if kind:
                self._kinds.add(kind)
            if said:
                return
            if len(self._messages) >= _MOST:  # the first ones explain a run, and the latest ones matter now
                del self._messages[_MOST // 2]
            self._messages.append(message)
        if self._listener:
            self._listener(message)

    def all(self) -> tuple[str, ...]:
        with self._lock:
            return tuple(self._messages)
