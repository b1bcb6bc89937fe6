"""Notices for the user: warnings, alarms and good news. A program reads their codes, and a person their texts."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

from .codes import Code

_MOST = 200  # notices that are kept
_INNER = {"json": False}
Key = tuple[Code, str]  # a code and a subject


@dataclass(frozen=True)
class Notice:
    """Something that the user should know. docs/troubleshooting.md explains each `code`.

    `subject` names what it is about, such as a channel, a stream or a file. `onset` is when it came, and `ended` when
    it ceased to hold, both in seconds of EEG. A notice about the whole run has no onset.
    """

    code: Code
    text: str
    _: KW_ONLY
    subject: str = ""
    level: Literal["note", "warning", "alarm"] = "warning"
    onset: float | None = None
    ended: float | None = None
    ends: tuple[Key, ...] = field(default=(), metadata=_INNER)  # the earlier notices that no longer hold with this one
    once: bool = field(default=False, metadata=_INNER)  # whether later ones with its key are dropped, whatever they say

    @property
    def key(self) -> Key:
        return self.code, self.subject


Warn = Callable[[Notice], None]


def good_news(code: Code, text: str, subject: str = "", ends: Collection[Code] = ()) -> Notice:
    """Make a note that `ends` the notices with these codes about the same subject."""
    return Notice(code, text, subject=subject, level="note", ends=tuple((each, subject) for each in ends))


def about(subject: str, warn: Warn) -> Warn:
    """Return a callback that gives this subject to the notices that have none, and passes them on."""
    return lambda notice: warn(replace(notice, subject=notice.subject or subject))


class NoticeLog:
    """The notices of one run, in order. `listener` gets each new one; `lock` makes the log safe for threads."""

    def __init__(self, listener: Warn | None = None, lock: AbstractContextManager | None = None) -> None:
        self.listener = listener
        self._notices: list[Notice] = []
        self._lock = lock or nullcontext()
        self._held: list[Notice] | None = None

    def _is_new(self, notice: Notice) -> bool:
        standing = [each for each in self._notices if each.ended is None]
        if any(each.key in notice.ends for each in standing):
            return True
        if notice.ended is not None:  # it comes from another log, with its history
            standing = self._notices
        is_repeat = notice.once and any(each.once and each.key == notice.key for each in standing)
        return not is_repeat and not any(each.text == notice.text for each in standing)

    def add(self, notice: Notice) -> None:
        """Log a notice, unless the same one still stands, and mark those that it ends."""
        if self._held is not None:
            self._held.append(notice)
            return
        with self._lock:
            if not self._is_new(notice):
                return
            for at, each in enumerate(self._notices):
                if each.ended is None and each.key in notice.ends:
                    self._notices[at] = replace(each, ended=notice.onset or 0.0)
            if len(self._notices) >= _MOST:  # the first ones explain a run, and the latest ones matter now
                del self._notices[_MOST // 2]
            self._notices.append(notice)
        if self.listener:
            self.listener(notice)

    @contextmanager
    def after(self, first: Callable[[], None]) -> Iterator[None]:
        """Hold back the notices of a `with` block. If any of them is new, call `first` before they are logged."""
        held = self._held = []
        try:
            yield
        finally:
            self._held = None
        if any(map(self._is_new, held)):
            first()
        for notice in held:
            self.add(notice)

    def withdraw(self, notices: Collection[Notice]) -> None:
        """Drop notices that were never true of the run as it is now analysed."""
        with self._lock:
            self._notices = [notice for notice in self._notices if notice not in notices]

    def all(self) -> tuple[Notice, ...]:
        with self._lock:
            return tuple(self._notices)
