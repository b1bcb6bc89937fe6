"""Find responsive periods, the runs of trials in which the brain responds, as the trials' results come."""

from collections import Counter, deque

from ..results import TrialResult
from ..summary import ResponsivePeriod

_MOST = 1000  # the latest periods that are kept for each component


class PeriodList:
    """Collects one component's runs of at least `shortest` trials with `responsive` above 0.5.

    A result without that value neither counts nor ends a run.
    """

    def __init__(self, shortest: int) -> None:
        self._shortest = shortest
        self._closed: deque[ResponsivePeriod] = deque(maxlen=_MOST)
        self._ends: tuple[TrialResult, TrialResult] | None = None  # the current run's first and last results
        self._states: Counter[str] = Counter()  # the current run's trials, by state

    def add(self, row: TrialResult) -> None:
        """Extend or end the current run with the next trial's result."""
        if row.responsive is None:
            return
        if row.responsive > 0.5:
            self._ends = (self._ends[0] if self._ends else row), row
            self._states[row.state or "n/a"] += 1
        else:
            self._closed.extend(self._open())
            self._ends, self._states = None, Counter()

    def _open(self) -> list[ResponsivePeriod]:
        """Return the current run as a list of one period, or an empty list if it is too short."""
        if not self._ends or self._states.total() < self._shortest:
            return []
        first, last = self._ends
        return [
            ResponsivePeriod(
                channel=first.channel,
                component=first.component,
                start=first.onset,
                end=last.onset,
                trials=self._states.total(),
                states=dict(self._states),
            )
        ]

    def all(self) -> list[ResponsivePeriod]:
        """Return the periods in order, including one that is still going on."""
        return [*self._closed, *self._open()]
