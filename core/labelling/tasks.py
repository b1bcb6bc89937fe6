"""Work between two labels, spread over the chunks of samples so that none of them takes long."""

import math
from collections import deque
from collections.abc import Callable, Sequence

Task = Callable[[], "Sequence[Task] | None"]  # it may return smaller tasks, which are then done next


class DeferredTasks:
    """Tasks are done in order, and all before the next label. So when they are done changes no result."""

    def __init__(self, spread_samples: int) -> None:
        """The tasks are spread over `spread_samples`, unless a label is due sooner."""
        self._spread = self._left = spread_samples
        self._waiting: deque[Task] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, *tasks: Task) -> None:
        self._waiting.extend(tasks)
        self._left = self._spread

    def _do_one(self) -> None:
        try:
            self._waiting.extendleft(reversed(self._waiting.popleft()() or ()))
        except BaseException:
            self._waiting.clear()  # so that the last summary of a run that has failed doesn't meet the fault again
            raise

    def work(self, samples: int, spare: float) -> None:
        """Do the share that falls to so many new samples, given that `spare` more will come before all must be done."""
        share, done = samples / max(1, samples + max(0, min(self._left, spare))), 0
        self._left -= samples
        while self._waiting and done < math.ceil(share * (done + len(self._waiting))):
            self._do_one()
            done += 1

    def finish(self) -> None:
        """Do all that are left."""
        while self._waiting:
            self._do_one()
