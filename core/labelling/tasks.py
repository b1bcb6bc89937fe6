"""Work between two labels, spread over the chunks so that none of them takes long."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence

Task = Callable[[], "Sequence[Task] | None"]  # it may turn out to consist of smaller ones


class DeferredTasks:
    """They are done in order, and all before the next label, so when they are done changes no result."""

    def __init__(self, patience: int) -> None:
        """`patience`: the samples after which the last one is done, if no label comes sooner."""
        self._patience = self._left = patience
        self._waiting: deque[Task] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, chores: Iterable[Task]) -> None:
        self._waiting.extend(chores)
        self._left = self._patience

    def _do_one(self) -> None:
        try:
            self._waiting.extendleft(reversed(self._waiting.popleft()() or ()))
        except BaseException:
            self._waiting.clear()  # so that the last summary of a run that has failed doesn't meet the fault again
            raise

    def work(self, samples: int, spare: float) -> None:
        """Do the share of these new samples, given that `spare` more will come before all must be done."""
        share, done = samples / max(1, samples + max(0, min(self._left, spare))), 0
        self._left -= samples
        while self._waiting and done < math.ceil(share * (done + len(self._waiting))):
            self._do_one()
            done += 1

    def finish(self) -> None:
        while self._waiting:
            self._do_one()
