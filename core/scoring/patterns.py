"""What the matched detector keeps of each epoch."""

import math
from collections import deque
from itertools import islice

import numpy as np

from ..arrays import Array
from ..epochs.analysis import Analysis
from ..epochs.cutter import Excerpt
from ..methods.matched import ORDER, Whitener, causal_lowpass
from ..settings import Component

_CUTOFF = 0.4  # of the detector's rate: 16 Hz
_BATCH = 256


class PatternAxis:
    """The times at which an epoch is sampled, counted from its own onset. Call it on an excerpt for its pattern."""

    def __init__(self, analysis: Analysis) -> None:
        grid, settings = analysis.grid, analysis.settings
        self._rate_hz, self.step = grid.rate_hz, max(1, round(grid.rate_hz / settings.matched_rate_hz))
        self._first = min(0, *(self._index(component.start_ms) for component in settings.components))
        self._count = grid.after // self.step - self._first + 1
        taps = causal_lowpass(_CUTOFF * settings.matched_rate_hz, grid.rate_hz)
        self._start = (self._first - ORDER) * self.step - len(taps) + 1
        self.span = (ORDER + self._count - 1) * self.step + len(taps)  # epochs that are closer than this share samples
        self._filters = np.zeros((ORDER + self._count, self.span), np.float32)
        for index, row in enumerate(self._filters):
            row[index * self.step :][: len(taps)] = taps[::-1]
        self._rows = analysis.montage.eeg_rows

    def _index(self, ms: float) -> int:
        return math.floor(ms / 1000 * self._rate_hz / self.step + 1e-9)

    def __call__(self, excerpt: Excerpt, window: tuple[int, int] | None = None) -> Array:
        """The whole pattern, or as much as it takes to whiten one window."""
        first, stop = window or (0, self._count)
        offset, length = first * self.step, self.span - (self._count - stop + first) * self.step
        signal = excerpt.continuous(self._start + offset, self._start + offset + length)
        centred = np.subtract(signal, signal[:, :1], out=np.empty(signal.shape, np.float32), casting="unsafe")
        return (self._filters[: ORDER + stop - first, :length] @ centred.T)[:, self._rows]

    def window(self, component: Component) -> tuple[int, int]:
        """A component's part of a whitened pattern. No sample of it is past the window's end."""
        first, last = (self._index(ms) - self._first for ms in (component.start_ms, component.end_ms))
        return min(max(first, 0), self._count - 1), min(max(last, 0), self._count - 1) + 1


class Patterns:
    """The last `kept` epochs of one kind, or all. They are whitened when they are asked for."""

    def __init__(self, kept: int | None) -> None:
        self.raw: deque[Array] = deque(maxlen=kept)
        self._samples: deque[int] = deque(maxlen=kept)
        self._accepted: deque[bool] = deque(maxlen=kept)
        self.added = 0
        self._whitener: Whitener | None = None
        self._white = np.zeros(0, np.float32)
        self._done = self._stop = 0  # how many have been whitened, and where the last of them lies in `_white`

    def __len__(self) -> int:
        return len(self.raw)

    def add(self, pattern: Array, sample: int, accepted: bool) -> None:
        self.raw.append(pattern)
        self._samples.append(sample)
        self._accepted.append(accepted)
        self.added += 1

    @property
    def samples(self) -> Array:
        return np.array(self._samples, int)

    @property
    def accepted(self) -> Array:
        return np.array(self._accepted, bool)

    def white(self, whitener: Whitener) -> Array:
        """(epochs, times, components), oldest first. It is valid until the next call."""
        new = len(self) if whitener is not self._whitener else min(len(self), self.added - self._done)
        old, waiting = len(self) - new, islice(self.raw, len(self) - new, None)
        if new:
            parts = [whitener.apply(np.array(list(islice(waiting, _BATCH)))) for _ in range(0, new, _BATCH)]
            if not old or self._stop + new > len(self._white):  # with room to spare, so that copying is rare
                grown = np.empty((len(self) + len(self) // 4, *parts[0].shape[1:]), np.float32)
                if old:
                    grown[:old] = self._white[self._stop - old : self._stop]
                self._white, self._stop = grown, old
            np.concatenate(parts, out=self._white[self._stop : self._stop + new])
            self._whitener, self._done, self._stop = whitener, self.added, self._stop + new
        return self._white[self._stop - len(self) : self._stop]
