"""What the matched detector keeps of each epoch."""

import math

import numpy as np

from ..arrays import Array, sliding_windows
from ..buffer import BoundedArray
from ..context import RunContext
from ..epochs.extractor import Excerpt
from ..methods.matched import ORDER, Whitener, causal_lowpass
from ..settings import Component

_CUTOFF = 0.4  # of the detector's rate: 16 Hz
_BLOCK = 8


class Decimator:
    """The times at which an epoch is sampled, counted from its own onset. Call it on an excerpt for its pattern."""

    def __init__(self, context: RunContext) -> None:
        times, settings = context.times, context.settings
        self._rate_hz, self.step = times.rate_hz, max(1, round(times.rate_hz / settings.matched_rate_hz))
        self._first = min(0, *(self._index(component.start_ms) for component in settings.components))
        self._count = times.after // self.step - self._first + 1
        taps = causal_lowpass(_CUTOFF * settings.matched_rate_hz, times.rate_hz)
        self._start = (self._first - ORDER) * self.step - len(taps) + 1
        self.span = (ORDER + self._count - 1) * self.step + len(taps)  # epochs that are closer than this share samples
        # The filter is applied in blocks of a few times, the first of which may reach before the pattern's start.
        self._spare = -(ORDER + self._count) % _BLOCK
        self._filter = np.zeros(((_BLOCK - 1) * self.step + len(taps), _BLOCK))
        for index, column in enumerate(self._filter.T):
            column[index * self.step :][: len(taps)] = taps[::-1]
        self._rows = context.channel_map.eeg

    def _index(self, ms: float) -> int:
        return math.floor(ms / 1000 * self._rate_hz / self.step + 1e-9)

    def __call__(self, excerpt: Excerpt) -> Array:
        """(times, EEG channels). A time that lies among the known samples has the same value whatever follows."""
        spare = self._spare * self.step
        signal = excerpt.continuous(self._start - spare, self._start + self.span)
        blocks = sliding_windows(signal, len(self._filter), _BLOCK * self.step).swapaxes(0, 1) @ self._filter
        pattern = blocks.swapaxes(1, 2).reshape(-1, len(signal))[self._spare :] - signal[:, spare]
        return pattern.astype(np.float32).take(self._rows, axis=1)

    def window(self, component: Component) -> tuple[int, int]:
        """A component's part of a whitened pattern. No sample of it is past the window's end."""
        first, last = (self._index(ms) - self._first for ms in (component.start_ms, component.end_ms))
        return min(max(first, 0), self._count - 1), min(max(last, 0), self._count - 1) + 1


class DecimatedEpochs:
    """The last `kept` epochs of one kind, or all. They are whitened when they are asked for."""

    def __init__(self, kept: int | None) -> None:
        self.kept = kept
        self.raw, self._samples, self._accepted = BoundedArray(kept), BoundedArray(kept), BoundedArray(kept)
        self._whitener: Whitener | None = None
        self._white = BoundedArray(kept)

    def __len__(self) -> int:
        return len(self.raw)

    def add(self, pattern: Array, sample: int, accepted: bool) -> None:
        self.raw.extend(pattern[None])
        self._samples.extend(np.array([sample]))
        self._accepted.extend(np.array([accepted]))

    @property
    def added(self) -> int:
        return self.raw.added

    @property
    def samples(self) -> Array:
        return self._samples.values

    @property
    def accepted(self) -> Array:
        return self._accepted.values

    def white(self, whitener: Whitener) -> BoundedArray:
        """Of (times, components)."""
        if whitener is not self._whitener:
            self._whitener = whitener
            self._white.clear()
        self._white.derive_from(self.raw, whitener.apply)
        return self._white
