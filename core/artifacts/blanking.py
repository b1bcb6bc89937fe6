"""Bridges a stimulator's artifact with a straight line, before any filter can spread it.

A marker is placed only after its samples have been filtered, and may arrive seconds later. So the latest samples are
kept as they came. When some are bridged, the filters are set back to before them, and run again.
"""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..signal.continuous import Signal

STEP = 0.05  # seconds; spans are bridged only at multiples of this, so that no result depends on the chunks


@dataclass(frozen=True)
class _Piece:
    """Samples as they were pushed, with the state of the signal just before."""

    start: int
    data: Array  # (samples, the source's channels)
    bads: Collection[int]
    state: list[dict[str, Any]]
    after_break: bool


class BlankedSignal(Signal):
    """`blank` each stimulus when its marker is placed, and call `bridge` at each multiple of STEP."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._pieces: deque[_Piece] = deque()
        self._waiting: list[int] = []  # the onsets whose spans are still to be bridged
        self._after_break = False
        start_ms, end_ms = self._settings.blank_ms or (0, 0)
        per_ms = self._channel_map.rate_hz / 1000
        # The line runs between the two samples just outside the span.
        self._ends = math.ceil(start_ms * per_ms - 1e-9) - 1, math.floor(end_ms * per_ms + 1e-9) + 1

    def restart(self) -> None:
        super().restart()
        self._after_break = True

    def _stateful(self) -> list[Any]:
        """Return the filters. Each replaces its arrays and never writes to them, so a shallow copy saves its state."""
        return list(filter(None, (self._highpass, self._notch)))

    def push(self, data: Array, bads: Collection[int]) -> None:
        state = [{"_previous": self._previous}, *(dict(vars(each)) for each in self._stateful())]
        self._pieces.append(_Piece(self.count, np.array(data, float), bads, state, self._after_break))
        self._after_break = False
        super().push(data, bads)
        while self._pieces[0].start < self.oldest:
            self._pieces.popleft()

    def blank(self, onset: int) -> None:
        self._waiting.append(onset)

    def bridge(self) -> None:
        """Bridge the waiting spans whose samples have all come."""
        ready = sorted(onset for onset in self._waiting if onset + self._ends[1] < self.count)
        self._waiting = [onset for onset in self._waiting if onset not in ready]
        for first, last in ((onset + self._ends[0], onset + self._ends[1]) for onset in ready):
            if first >= self._pieces[0].start:
                self._run_again(first, last)

    def _run_again(self, first: int, last: int) -> None:
        """Draw a line from the sample `first` to `last`, and filter all from there on once more."""
        again, after_break = [self._pieces.pop()], self._after_break
        while again[0].start > first:
            again.insert(0, self._pieces.pop())
        start, data = again[0].start, np.concatenate([piece.data for piece in again])
        with np.errstate(all="ignore"):  # an end may be no number
            data[first - start : last - start] = np.linspace(
                data[first - start], data[last - start], last - first, False
            )
        for each, saved in zip((self, *self._stateful()), again[0].state, strict=True):
            vars(each).update(saved)
        self._rewind(start)
        self._after_break = again[0].after_break
        for piece in again:
            if piece.after_break and piece is not again[0]:
                self.restart()
            self.push(data[piece.start - start :][: len(piece.data)], piece.bads)
        if after_break:
            self.restart()
