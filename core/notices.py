"""Warnings for the user, each said once."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

_MOST = 200


class Notices:
    """The warnings of one run, in order. `lock` makes it safe for several threads."""

    def __init__(
        self, listener: Callable[[str], None] | None = None, lock: AbstractContextManager | None = None
    ) -> None:
        self._listener = listener
        self._messages: dict[str, str] = {}
        self._lock = lock or nullcontext()

    def add(self, message: str, kind: str | None = None) -> None:
        """Say this, unless it, or another message of this `kind`, was said before."""
        with self._lock:
            if (kind or message) in self._messages or message in self._messages.values():
                return
            if len(self._messages) >= _MOST:  # the first ones explain a run, and the latest ones matter now
                del self._messages[list(self._messages)[_MOST // 2]]
            self._messages[kind or message] = message
        if self._listener:
            self._listener(message)

    def all(self) -> tuple[str, ...]:
        with self._lock:
            return tuple(self._messages.values())
