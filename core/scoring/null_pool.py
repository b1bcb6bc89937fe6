"""What is kept of the null epochs on the labelled channels: a pool to compare trials with, and their drift."""

import sys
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
_BLOCK = 32  # epochs that are stored side by side, which halves the time of multiplying them by a template


def _blocks(epochs: int) -> int:
    """Return how many blocks hold so many epochs."""
    return -(-epochs // _BLOCK)


@dataclass(frozen=True)
class NullSample:
    """A copy of one channel's accepted null epochs, for the summaries."""

    data: Array  # (epochs, times), baseline-corrected
    baselines: Array  # (epochs, 1)


class NullPool:
    """The last `null_pool` null epochs. Each new one takes the next slot, and in the end the oldest one's."""

    def __init__(self, context: RunContext) -> None:
        self._capacity, n_channels = context.settings.null_pool, len(context.labelled)
        self._data = np.zeros((0, n_channels, context.times.length, _BLOCK), np.float32)  # it grows block by block
        self._baselines = np.zeros((n_channels, self._capacity))
        self._accepted = np.zeros((n_channels, self._capacity), bool)
        self._scales: dict[tuple[int, ...], tuple[int, Array]] = {}  # by channel and window: a count, and 1 / norms
        self._count = 0

    def add(self, null: NullEpoch) -> None:
        slot, picks = self._count % self._capacity, slice(len(self._accepted))
        block, column = divmod(slot, _BLOCK)
        if block == len(self._data):  # it grows in place, since a copy is slow; so no view of it may be kept
            self._data.resize((block + 1, *self._data.shape[1:]), refcheck=False)
        self._data[block, :, :, column] = null.epoch.data[picks]
        self._baselines[:, slot] = null.epoch.baseline[picks, 0]
        self._accepted[:, slot] = null.epoch.accepted[picks]
        self._count += 1

    def _slots(self, since: int = 0) -> Array:
        """Return the slots of the epochs that came after the first `since`, oldest first."""
        return np.arange(max(since, self._count - self._capacity), self._count) % self._capacity

    def usable(self, pick: int) -> Array:
        """Return the slots of this channel's accepted epochs, oldest first."""
        slots = self._slots()
        return slots[self._accepted[pick, slots]]

    def sample(self, pick: int, newest: int = 0) -> NullSample:
        """Copy all of a channel's accepted epochs, or the `newest` few."""
        slots = self.usable(pick)[-newest:]
        return NullSample(self._data[slots // _BLOCK, pick, :, slots % _BLOCK], self._baselines[pick, slots, None])

    def best_correlations(self, pick: int, slots: Array, window: Window, template: Array) -> Array:
        """Return each epoch's largest correlation, over the shifts, with a thinned template made by `unit_template`."""
        # An epoch's norm at each shift doesn't depend on the template, so only the new epochs' are worked out.
        span, length = window.thinned, window.thinned_length
        key, shifts = (pick, span.start, span.stop, span.step, length), len(range(span.stop)[span]) - length + 1
        shape = _blocks(self._capacity), shifts, _BLOCK
        done, scales = self._scales.pop(key, None) or (0, np.zeros(shape, np.float32))
        if done < self._count:
            blocks, columns = np.divmod(self._slots(done), _BLOCK)
            spans = self._data[blocks, pick, span, columns]
            scales[blocks, :, columns] = 1 / window_norms(spans, length)
        self._scales[key] = self._count, scales
        if len(self._scales) > _CACHED_WINDOWS * len(self._accepted):
            del self._scales[next(iter(self._scales))]
        filled = _blocks(min(self._capacity, self._count))
        r = shifted_templates(template.astype(np.float32), shifts) @ self._data[:filled, pick, span]
        r *= scales[:filled]
        return np.ascontiguousarray(r.swapaxes(0, 1)).max(axis=0).ravel()[slots].astype(float)


class NullView:
    """One channel's accepted null epochs. It holds until the next one is added to the pool."""

    def __init__(self, pool: NullPool, pick: int) -> None:
        self._pool, self._pick, self._slots = pool, pick, pool.usable(pick)

    def __len__(self) -> int:
        return len(self._slots)

    def best_correlations(self, window: Window, template: Array) -> Array:
        return self._pool.best_correlations(self._pick, self._slots, window, template)


class Drift:
    """Keeps the straight line that fits each of the latest null epochs.

    Trials have the same slow drift as the null epochs near them. It is no response, so the tests subtract it.
    With --sham the null epochs are sham trials, and the tests subtract all of their waves, however long ago they came.
    """

    def __init__(self, context: RunContext) -> None:
        times, self._picks = context.times, context.channel_map.labelled
        self._reach = times.samples(NEAR + 1) + times.length
        self._basis = np.vstack([np.ones(times.length), times.ms / 1000])
        self._fit = np.linalg.pinv(self._basis)
        self._basis -= times.baseline(self._basis)
        self._whole, self._most = context.settings.sham is not None, context.settings.null_pool
        if self._whole:
            self._reach = sys.maxsize
        self._lines: deque[tuple[int, Array, Array]] = deque()  # the sample, and by channel: accepted, and the fit

    def add(self, null: NullEpoch) -> None:
        data = null.epoch.data[self._picks]
        self._lines.append((null.sample, null.epoch.accepted, data if self._whole else data @ self._fit))
        while self._lines[0][0] < null.sample - self._reach or (self._whole and len(self._lines) > self._most):
            self._lines.popleft()

    def between(self, after: int, onset: int, pick: int) -> tuple[int, Array, int]:
        """Take a channel's accepted lines that lie `after` a sample and near this onset.

        Returns their number, their (times,) sum, and the last one's sample.
        """
        after = max(after, onset - self._reach)
        own = [(sample, line[pick]) for sample, accepted, line in self._lines if sample > after and accepted[pick]]
        total = sum((line for _, line in own), np.zeros(self._basis.shape[1] if self._whole else 2))
        return len(own), total if self._whole else total @ self._basis, own[-1][0] if own else after
