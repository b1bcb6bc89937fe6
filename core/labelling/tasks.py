"""The fitting of models between two labels, spread over the chunks of samples so that none of them takes long."""

import math
from collections import deque
from collections.abc import Iterator

Task = Iterator[None]  # a generator that yields between its steps
_STEPS = 100  # that are taken, at the least, in the time over which the tasks are spread


class DeferredTasks:
    """Tasks are done in order, and all before the next label. So when they are done changes no result."""

    def __init__(self, spread_samples: int) -> None:
        """The tasks are spread over `spread_samples`, unless a label is due sooner."""
        self._spread = self._left = max(1, spread_samples)
        self._waiting: deque[Task] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, *tasks: Task) -> None:
        self._waiting.extend(tasks)
        self._left = self._spread

    def _step(self) -> None:
        try:
            next(self._waiting[0])
        except StopIteration:
            self._waiting.popleft()
        except BaseException:
            self._waiting.clear()  # so that the last summary of a run that has failed doesn't meet the fault again
            raise

    def work(self, samples: int, spare: float) -> None:
        """Do the share that falls to so many new samples, given that `spare` more will come before all must be done."""
        share = samples / (samples + max(0, min(self._left, spare)))
        self._left -= samples
        may_remain = len(self._waiting) - math.floor(share * len(self._waiting))
        steps = math.ceil(_STEPS * samples / self._spread)
        while self._waiting and (steps > 0 or len(self._waiting) > may_remain):
            self._step()
            steps -= 1

    def finish(self) -> None:
        """Do all that are left."""
        while self._waiting:
            self._step()
