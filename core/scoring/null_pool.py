"""What is kept of the null epochs: a pool to compare trials with, and their drift."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..context import RunContext
from ..epochs.null_epochs import NEAR
from ..epochs.trial import NullEpoch
from ..methods.similarity import shifted_templates, window_norms
from ..timing.epoch_times import Window

_CACHED_WINDOWS = 64  # for each channel
_BLOCK = 32  # epochs that lie side by side, time by time: multiplying such blocks takes half as long as the whole


@dataclass(frozen=True)
class NullSample:
    """A copy of one channel's accepted null epochs, for the summaries."""

    data: Array  # (epochs, times), baseline-corrected
    baselines: Array  # (epochs, 1)


class NullPool:
    """The last `size` null epochs, on the labelled channels. It grows as they come."""

    def __init__(self, size: int, channels: int, length: int) -> None:
        self._capacity = size
        self._data = np.zeros((channels, 0, length, _BLOCK), np.float32)
        self._baselines = np.zeros((channels, size))
        self._accepted = np.zeros((channels, size), bool)
        self._scales: dict[tuple[int, ...], tuple[int, Array]] = {}
        self._count = 0

    def add(self, null: NullEpoch) -> None:
        slot, channels = self._count % self._capacity, len(self._data)
        block, column = divmod(slot, _BLOCK)
        if block == self._data.shape[1]:
            more = min(block // 4 + 1, self._blocks(self._capacity) - block)
            self._data = np.pad(self._data, ((0, 0), (0, more), (0, 0), (0, 0)))
        self._data[:, block, :, column] = null.urgent.data[:channels]
        self._baselines[:, slot] = null.urgent.baseline[:channels, 0]
        self._accepted[:, slot] = null.urgent.accepted[:channels]
        self._count += 1

    @staticmethod
    def _blocks(epochs: int) -> int:
        return -(-epochs // _BLOCK)

    def _slots(self, since: int = 0) -> Array:
        return np.arange(max(since, self._count - self._capacity), self._count) % self._capacity

    def usable(self, pick: int) -> Array:
        """The slots of this channel's accepted epochs, oldest first."""
        slots = self._slots()
        return slots[self._accepted[pick, slots]]

    def sample(self, pick: int, newest: int = 0) -> NullSample:
        """All of them, or the `newest` few."""
        slots = self.usable(pick)[-newest:]
        return NullSample(self._data[pick, slots // _BLOCK, :, slots % _BLOCK], self._baselines[pick, slots, None])

    def best_correlations(self, pick: int, slots: Array, window: Window, template: Array) -> Array:
        """Each epoch's largest r over the shifts, given a `unit_template`. An epoch's norms are computed once."""
        key = pick, window.span.start, window.span.stop, window.length
        shifts = window.span.stop - window.span.start - window.length + 1
        done, scales = self._scales.pop(key, None) or (
            0,
            np.zeros((self._blocks(self._capacity), shifts, _BLOCK), np.float32),
        )
        if done < self._count:
            blocks, columns = np.divmod(self._slots(done), _BLOCK)
            scales[blocks, :, columns] = 1 / window_norms(self._data[pick, blocks, window.span, columns], window.length)
        self._scales[key] = self._count, scales
        if len(self._scales) > _CACHED_WINDOWS * len(self._data):
            del self._scales[next(iter(self._scales))]
        filled = self._blocks(min(self._capacity, self._count))
        r = shifted_templates(template.astype(np.float32), shifts) @ self._data[pick, :filled, window.span]
        r *= scales[:filled]
        return np.ascontiguousarray(r.swapaxes(0, 1)).max(axis=0).ravel()[slots].astype(float)


class NullView:
    """One channel's null epochs, until the next one is added."""

    def __init__(self, pool: NullPool, pick: int) -> None:
        self._pool, self._row = pool, pick
        self._slots = pool.usable(pick)

    def __len__(self) -> int:
        return len(self._slots)

    def best_correlations(self, window: Window, template: Array) -> Array:
        return self._pool.best_correlations(self._row, self._slots, window, template)


class Drift:
    """The latest null epochs, each as the straight line that fits it: trials share that, and it is no response."""

    def __init__(self, context: RunContext) -> None:
        times, self._rows = context.times, context.channel_map.labelled
        self._reach = times.samples(NEAR + 1) + times.length
        self._basis = np.vstack([np.ones(times.length), times.ms / 1000])
        self._fit = np.linalg.pinv(self._basis)
        self._basis -= times.baseline(self._basis)
        self._lines: deque[tuple[int, Array, Array]] = deque()

    def add(self, null: NullEpoch) -> None:
        self._lines.append((null.sample, null.urgent.accepted, null.urgent.data[self._rows] @ self._fit))
        while self._lines[0][0] < null.sample - self._reach:
            self._lines.popleft()

    def between(self, after: int, onset: int, pick: int) -> tuple[int, Array, int]:
        """How many accepted ones lie after a sample and near this onset, their sum, and the last one's sample."""
        after = max(after, onset - self._reach)
        own = [(sample, line[pick]) for sample, accepted, line in self._lines if sample > after and accepted[pick]]
        return len(own), sum((line for _, line in own), np.zeros(2)) @ self._basis, own[-1][0] if own else after
