"""Which sleep stage, or other state, holds at each time."""

import bisect

from .. import limits
from ..notices import Notice, NoticeLog


class StateTimeline:
    """Takes the states' onsets in any order, in seconds since the first sample. None stands for unscored."""

    def __init__(self, rate_hz: float, log: NoticeLog) -> None:
        self._rate_hz, self._log = rate_hz, log
        self.changes: list[tuple[float, str | None]] = []  # each onset with its state, in order
        self._distinct: set[str | None] = {None}

    def begin(self, name: str | None, onset: float) -> None:
        if name not in self._distinct and len(self._distinct) > limits.STATES:
            text = f"There are over {limits.STATES} distinct states; further ones count as unscored."
            self._log.add(Notice("too_many_states", text))
            name = None
        self._distinct.add(name)
        self.changes.insert(self._begun_by(onset), (onset, name))

    def _begun_by(self, time: float) -> int:
        return bisect.bisect_right(self.changes, time, key=lambda change: change[0])

    def until(self, time: float) -> tuple[tuple[float, str | None], ...]:
        """Return the changes up to this time."""
        return tuple(self.changes[: self._begun_by(time)])

    def at(self, onset: float) -> str | None:
        """Return the state in force. One that begins on this very sample counts."""
        begun = self._begun_by(onset + 0.499 / self._rate_hz)
        return self.changes[begun - 1][1] if begun else None
