"""Buffers of the latest signal, for the running display and the spectrum."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....core.arrays import Array
from ....core.buffer import Ring
from ....core.signal.filters import lowpass_taps
from .messages import Eeg, Mark, Setup

LONGEST = 30.0  # seconds that can be shown
_FRESH = 4.0  # seconds kept at the full rate


class Traces:
    """Keeps the latest signal twice: as it came, and in `shown` low-passed like the analysis and decimated.

    Point `i` of `shown` is sample `i · step` of the run, and `rate_hz` is the rate of `shown`.
    """

    def __init__(self, setup: Setup) -> None:
        rows, self._rate_hz, lowpass_hz = len(setup.channels), setup.rate_hz, setup.settings.lowpass_hz
        self.step = max(1, int(setup.rate_hz // (4 * min(lowpass_hz or 100, 100))))
        self.rate_hz = setup.rate_hz / self.step
        self._taps = lowpass_taps(setup.settings, setup.rate_hz).astype(np.float32)
        self._piece = round(setup.rate_hz)
        self._raw = Ring(rows, round((_FRESH + 2) * setup.rate_hz) + len(self._taps), np.float32)
        self.shown = Ring(rows, round((LONGEST + 2) * self.rate_hz), np.float32)
        self.marks: deque[Mark] = deque(maxlen=400)
        self.marks_seen = 0

    def add(self, message: Eeg) -> None:
        if (missed := message.first - self._raw.count) > 0:  # the window was too busy to take them
            self._raw.skip(missed)
            self.shown.skip(max(0, message.first // self.step - self.shown.count))
        for start in range(0, message.data_uv.shape[1], self._piece):
            self._raw.push(message.data_uv[:, start : start + self._piece])
            self._filter()

    def add_mark(self, mark: Mark) -> None:
        self.marks.append(mark)
        self.marks_seen += 1

    def _filter(self) -> None:
        """Extend `shown` by each point for which the low-pass filter now has all its samples."""
        margin = len(self._taps) // 2
        self.shown.skip(max(0, -(-margin // self.step) - self.shown.count))
        start = self.shown.count * self.step - margin
        if self._raw.count - start >= len(self._taps):
            windows = sliding_window_view(self._raw.read(slice(None), start, self._raw.count), len(self._taps), axis=1)
            self.shown.push(windows[:, :: self.step] @ self._taps)

    def fresh(self, row: int) -> Array:
        """Return the last few seconds of the channel with index `row`, in µV, at the full rate and not low-passed."""
        return self._raw.read(row, max(0, self._raw.count - round(_FRESH * self._rate_hz)), self._raw.count)
