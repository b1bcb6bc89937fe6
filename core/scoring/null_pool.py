"""What is kept of the null epochs on the labelled channels: a pool to compare trials with, and their drift."""

import sys
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..context import RunContext
from ..epochs.null_epochs import NEAR
from ..epochs.rejection import Epoch

_GROWTH = 32  # epochs for which a pool makes room at a time


@dataclass(frozen=True)
class NullSample:
    """A copy of one channel's accepted null epochs, oldest first."""

    data: Array  # (epochs, times), baseline-corrected
    baselines: Array  # (epochs, 1)


class NullPool:
    """The last `null_pool` null epochs. Each new one takes the next slot, and in the end the oldest one's."""

    def __init__(self, context: RunContext) -> None:
        self._capacity = context.settings.null_pool
        self._picks = context.channel_map.labelled
        self._data = np.zeros((0, self._picks.stop, context.times.length), np.float32)
        self._baselines = np.zeros((self._capacity, self._picks.stop, 1))
        self._accepted = np.zeros((self._capacity, self._picks.stop), bool)
        self._count = 0

    def add(self, epoch: Epoch) -> None:
        slot = self._count % self._capacity
        if slot == len(self._data):  # it grows in place, since a copy is slow; so no view of it may be kept
            self._data.resize((slot + _GROWTH, *self._data.shape[1:]), refcheck=False)
        self._data[slot] = epoch.data[self._picks]
        self._baselines[slot] = epoch.baseline[self._picks]
        self._accepted[slot] = epoch.accepted[self._picks]
        self._count += 1

    def sample(self, pick: int, newest: int = 0, times: slice = slice(None)) -> NullSample:
        """Copy these `times` of all of a channel's accepted epochs, or of the `newest` few."""
        slots = np.arange(max(0, self._count - self._capacity), self._count) % self._capacity
        slots = slots[self._accepted[slots, pick]][-newest:]
        return NullSample(self._data[slots, pick, times], self._baselines[slots, pick])


class Drift:
    """What the null epochs near a trial have in common with it. That is no response, so the tests subtract it.

    It is the straight line that fits each of them. If they are `whole`, it is all of their waves, however long ago
    they came.
    """

    def __init__(self, context: RunContext, whole: bool) -> None:
        times = context.times
        self._picks = context.channel_map.labelled
        self._whole = whole
        self._reach = sys.maxsize if whole else times.samples(NEAR + 1) + times.length
        self._basis = np.vstack([np.ones(times.length), times.ms / 1000])
        self._fit = np.linalg.pinv(self._basis)
        self._basis -= times.baseline(self._basis)
        # For each null epoch: its sample, and by channel whether it is accepted, and its line or its waves.
        self._latest: deque[tuple[int, Array, Array]] = deque(maxlen=context.settings.null_pool if whole else None)

    def add(self, epoch: Epoch) -> None:
        data = epoch.data[self._picks]
        self._latest.append((epoch.sample, epoch.accepted, data if self._whole else data @ self._fit))
        while self._latest[0][0] < epoch.sample - self._reach:
            self._latest.popleft()

    def between(self, after: int, onset: int, pick: int) -> tuple[int, Array, int]:
        """Take a channel's accepted null epochs that lie `after` a sample and near this onset.

        Returns their number, the (times,) sum of their drifts, and the last one's sample.
        """
        after = max(after, onset - self._reach)
        own = [(sample, fit[pick]) for sample, accepted, fit in self._latest if sample > after and accepted[pick]]
        total = sum((fit for _, fit in own), np.zeros(self._basis.shape[1] if self._whole else 2))
        return len(own), total if self._whole else total @ self._basis, own[-1][0] if own else after
