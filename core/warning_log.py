"""Warnings for the user, each given once."""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from typing import Self

_MOST = 200  # warnings that are kept


class GoodNews(str):
    """A message that goes the warnings' way, but is no cause for worry, such as that an electrode is good again.

    It puts an end to a warning that holds the words `about`, if it has any.
    """

    about: str

    def __new__(cls, text: str, about: str = "") -> Self:
        made = super().__new__(cls, text)
        made.about = about
        return made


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

    def withdraw(self, messages: Collection[str]) -> None:
        """Drop warnings that no longer hold."""
        with self._lock:
            self._messages = [message for message in self._messages if message not in messages]

    def all(self) -> tuple[str, ...]:
        with self._lock:
            return tuple(self._messages)
