"""Responsive stretches, gathered from rows as they come."""

from collections import Counter, deque

from ..results import TrialResult
from ..summary import ResponsivePeriod

_MOST = 1000  # listed for each component


class PeriodList:
    """The runs of `responsive` above 0.5 in one component's rows. Rows without a value neither count nor end a run."""

    def __init__(self, shortest: int) -> None:
        self._shortest = shortest
        self._closed: deque[ResponsivePeriod] = deque(maxlen=_MOST)
        self._ends: tuple[TrialResult, TrialResult] | None = None
        self._states: Counter[str] = Counter()

    def add(self, row: TrialResult) -> None:
        if row.responsive is None:
            return
        if row.responsive > 0.5:
            self._ends = (self._ends[0] if self._ends else row), row
            self._states[row.state or "n/a"] += 1
        else:
            self._closed.extend(self._open())
            self._ends, self._states = None, Counter()

    def _open(self) -> list[ResponsivePeriod]:
        if not self._ends or self._states.total() < self._shortest:
            return []
        first, last = self._ends
        return [
            ResponsivePeriod(
                first.channel, first.component, first.onset, last.onset, self._states.total(), dict(self._states)
            )
        ]

    def all(self) -> list[ResponsivePeriod]:
        return [*self._closed, *self._open()]
