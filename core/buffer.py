"""Storage of a bounded size: the latest samples, running sums over trials, and an even sample of a whole run."""

import sys
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .arrays import Array

Item = TypeVar("Item")
_BATCH = 32  # arrays that are worked on at a time, so that they stay in the cache


class Ring:
    """A ring buffer of (rows, samples) that keeps the last `capacity` samples, addressed by index since the start."""

    def __init__(self, rows: int, capacity: int, dtype: DTypeLike = float) -> None:
        self._data = np.full((rows, capacity), 0, dtype)  # not `zeros`, whose memory the first push would wait for
        self._capacity = capacity
        self.count = 0  # the number of samples pushed so far

    @property
    def oldest(self) -> int:
        """The index of the first sample that is still kept."""
        return max(0, self.count - self._capacity)

    def push(self, values: Array) -> None:
        """Append (rows, samples) values, of at most `capacity` samples."""
        start, size = self.count % self._capacity, values.shape[-1]
        head = min(size, self._capacity - start)
        self._data[:, start : start + head] = values[..., :head]
        if head < size:
            self._data[:, : size - head] = values[..., head:]
        self.count += size

    def skip(self, count: int) -> None:
        """Append `count` samples of zeros."""
        self.push(np.zeros((len(self._data), min(count, self._capacity)), self._data.dtype))
        self.count += max(0, count - self._capacity)

    def read(self, rows: slice | int | Array, start: int, stop: int) -> Array:
        """Return these rows' samples from `start` up to `stop`. The result may be a view, valid until the next push."""
        if start < self.oldest or stop > self.count:
            raise IndexError(f"Samples {start}:{stop} are outside the buffer's {self.oldest}:{self.count}.")
        first = start % self._capacity
        over = first + stop - start - self._capacity
        if over <= 0:
            return self._data[rows, first : first + stop - start]
        return np.concatenate([self._data[rows, first:], self._data[rows, :over]], axis=-1)


class BoundedArray:
    """Keeps the last `kept` items of one shape, or all if that is None, along the first axis of one array.

    `added` counts every item since the start or `clear`, including those that are no longer kept.
    """

    def __init__(self, kept: int | None) -> None:
        self._kept = kept or sys.maxsize
        self._room: Array = np.zeros(0)
        self._start = self._stop = self.added = 0

    def __len__(self) -> int:
        return self._stop - self._start

    @property
    def values(self) -> Array:
        """A view of the kept items, oldest first."""
        return self._room[self._start : self._stop]

    def clear(self) -> None:
        self._start = self._stop = self.added = 0

    def newest(self, count: int) -> Array:
        """Return a view of the last `count` items, or of all if fewer are kept."""
        return self._room[max(self._start, self._stop - count) : self._stop]

    def extend(self, values: Array, skipped: int = 0) -> None:
        """Append (items, ...) values. `skipped` counts items that came before these but were never stored."""
        if self._stop + len(values) > len(self._room) or values.shape[1:] != self._room.shape[1:]:
            old = self.values  # they move to where there is room to spare, so that this is rare
            self._room = np.empty((len(old) * 5 // 4 + len(values), *values.shape[1:]), values.dtype)
            self._start, self._stop = 0, len(old)
            if len(old):
                self._room[: len(old)] = old
        self._room[self._stop : self._stop + len(values)] = values
        self._stop, self.added = self._stop + len(values), self.added + skipped + len(values)
        self._start = max(self._start, self._stop - self._kept)

    def derive_from(self, source: "BoundedArray", derive: Callable[[Array], Array]) -> Array:
        """Keep in step with `source`: append `derive` of its items that are new here, and return `values`."""
        new = source.newest(waiting := source.added - self.added)
        for start in range(0, len(new), _BATCH):
            self.extend(derive(new[start : start + _BATCH]), 0 if start else waiting - len(new))
        return self.values


class RunningMean:
    """The mean over trials of (rows, width) values: of all trials, or of the `last` few.

    A row is usually a channel. Each row counts its own trials, since a trial may be rejected in some rows only.
    """

    def __init__(self, rows: int, width: int, last: int | None = None) -> None:
        self._sums = np.zeros((rows, width))
        self._added = np.zeros(rows, int)
        self._last = last
        self._kept = np.zeros((0, rows, width), np.float32)  # it takes on the precision of the values

    @property
    def counts(self) -> Array:
        """The number of trials in each row's mean."""
        return self._added if self._last is None else np.minimum(self._added, self._last)

    def means(self, rows: slice | Array = slice(None), columns: slice = slice(None)) -> Array:
        """Return the means of these rows and columns, with zeros for a row without trials."""
        return self._sums[rows, columns] / np.maximum(self.counts[rows], 1)[:, None]

    def kept(self) -> Array:
        """Return a (trials, rows, width) view of the `last` trials, in no order. Each row fills its first `counts`."""
        return self._kept[: self.counts.max(initial=0)]

    def add(self, values: Array, accepted: Array | None = None) -> None:
        """Add one trial's (rows, width) values, in the rows where the boolean mask `accepted` is true, or in all."""
        rejected = np.flatnonzero(~accepted) if accepted is not None else np.zeros(0, int)
        before = self._sums[rejected]
        self._sums += values
        if self._last is not None:
            if len(self._kept) < self._last and len(self._kept) <= self._added.max(initial=0):
                more = min(len(self._kept) // 4 + 1, self._last - len(self._kept))
                self._kept = np.concatenate([self._kept, np.zeros((more, *values.shape), values.dtype)])
            slots = self._added % self._last, np.arange(len(values))
            dropped = self._kept[slots]
            self._sums -= dropped
            self._kept[slots] = values
            self._kept[slots[0][rejected], rejected] = dropped[rejected]
        self._sums[rejected] = before
        self._added += True if accepted is None else accepted


class EvenSample(Generic[Item]):
    """Keeps items spread evenly over a run of any length: at twice `size` of them, every other one is dropped."""

    def __init__(self, size: int) -> None:
        self._size, self._stride, self._seen = size, 1, 0
        self.items: list[Item] = []

    def add(self, item: Item) -> None:
        if self._seen % self._stride == 0:
            self.items.append(item)
        self._seen += 1
        if len(self.items) >= 2 * self._size:
            self.items, self._stride = self.items[::2], 2 * self._stride

    def spread(self) -> list[Item]:
        """Return at most `size` of the kept items, spread evenly from the first to the last."""
        places = np.linspace(0, len(self.items) - 1, min(self._size, len(self.items)))
        return [self.items[index] for index in places.round().astype(int)]
