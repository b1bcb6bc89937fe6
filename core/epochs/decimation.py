"""The matched detector works on epochs at a low rate. This file makes those, and stores them."""

import math

import numpy as np

from ..arrays import Array, sliding_windows
from ..buffer import BoundedArray
from ..context import RunContext
from ..methods.matched import ORDER, Whitener, causal_lowpass
from ..syntax.components import Component
from .extractor import ReadSignal

_CUTOFF = 0.4  # of the detector's rate: 16 Hz by default
_BLOCK = 8  # output samples that one matrix product gives


class Decimator:
    """Low-passes an epoch causally, and keeps every `step`th sample, counted from its onset.

    The result starts ORDER samples early, because the whitener predicts each sample from as many before it.
    """

    def __init__(self, context: RunContext) -> None:
        times, settings = context.times, context.settings
        self._rate_hz, self.step = times.rate_hz, max(1, round(times.rate_hz / settings.matched_rate_hz))
        self._first = self._index(times.origin_ms)
        self._count = times.after // self.step - self._first + 1
        taps = causal_lowpass(_CUTOFF * settings.matched_rate_hz, times.rate_hz)
        self._start = (self._first - ORDER) * self.step - len(taps) + 1
        self.span = (ORDER + self._count - 1) * self.step + len(taps)  # epochs that are closer than this share samples
        self._spare = -(ORDER + self._count) % _BLOCK  # samples that only fill the first block up
        self._filter = np.zeros(((_BLOCK - 1) * self.step + len(taps), _BLOCK))
        for index, column in enumerate(self._filter.T):
            column[index * self.step :][: len(taps)] = taps[::-1]
        self._eeg = context.channel_map.eeg

    def _index(self, ms: float) -> int:
        return math.floor(ms / 1000 * self._rate_hz / self.step + 1e-9)

    def __call__(self, read: ReadSignal) -> Array:
        """Return (times, EEG channels). No value depends on a later sample, so a partial epoch gives the same ones."""
        spare = self._spare * self.step
        signal = read(self._start - spare, self._start + self.span)
        windows = sliding_windows(signal, len(self._filter), _BLOCK * self.step).swapaxes(0, 1)
        blocks = windows @ self._filter.astype(signal.dtype, copy=False)
        decimated = blocks.swapaxes(1, 2).reshape(-1, len(signal))[self._spare :] - signal[:, spare]
        return decimated.astype(np.float32).take(self._eeg, axis=1)

    @property
    def rate_hz(self) -> float:
        return self._rate_hz / self.step

    @property
    def times_ms(self) -> Array:
        """The time of each sample of a decimated epoch."""
        return (np.arange(-ORDER, self._count) + self._first) * 1000 / self.rate_hz

    def window(self, component: Component) -> tuple[int, int]:
        """Return where a component starts and stops in a whitened epoch. No sample of it is past the window's end."""
        first, last = (self._index(ms) - self._first for ms in (component.start_ms, component.end_ms))
        return min(max(first, 0), self._count - 1), min(max(last, 0), self._count - 1) + 1


class DecimatedEpochs:
    """The last `kept` trials of one condition, or null epochs; or all of them, if `kept` is None."""

    def __init__(self, kept: int | None) -> None:
        self.kept = kept
        self.raw, self._samples, self._accepted, self._white = (BoundedArray(kept) for _ in range(4))
        self._whitener: Whitener | None = None

    def __len__(self) -> int:
        return len(self.raw)

    def add(self, decimated: Array, sample: int, accepted: bool) -> None:
        self.raw.extend(decimated[None])
        self._samples.extend(np.array([sample]))
        self._accepted.extend(np.array([accepted]))

    @property
    def added(self) -> int:
        """How many have ever been added."""
        return self.raw.added

    @property
    def samples(self) -> Array:
        """The kept epochs' onsets."""
        return self._samples.values

    @property
    def accepted(self) -> Array:
        return self._accepted.values

    def white(self, whitener: Whitener) -> BoundedArray:
        """Return the kept epochs, whitened. Each is whitened only once, until the whitener changes."""
        if whitener is not self._whitener:
            self._whitener = whitener
            self._white.clear()
        self._white.derive_from(self.raw, whitener.apply)
        return self._white
