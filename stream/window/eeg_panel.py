"""The scrolling EEG, with its markers."""

from collections import deque

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QFont

from ...core.arrays import block_means
from ...core.buffer import Ring
from ..display.colours import BLUE, GREY, VERMILION
from ..recording.text import printable
from .messages import Eeg, Mark, Setup
from .panel import Panel, key, pen

_SECONDS = 5.0
_POINTS = 24_000  # on screen, over all channels
_SPACINGS_UV = np.array([m * 10.0**e for e in range(-1, 6) for m in (1, 2, 5)])
_MOST_NAMES, _MOST_MARKS = 22, 12


class EegPanel(Panel):
    def __init__(self, setup: Setup) -> None:
        super().__init__(
            "", "seconds before now", [key(BLUE, "labelled"), key(GREY, "other"), key(VERMILION, "marker", "│")]
        )
        self._rate_hz, names = setup.rate_hz, setup.eeg_channels
        self._size = round(_SECONDS * setup.rate_hz)
        self._step = max(1, self._size // min(500, _POINTS // len(names)))
        self._ring = Ring(len(names), self._size + self._step, np.float32)
        self._skipped = 0  # samples that never reached the window
        self._marks: deque[Mark] = deque(maxlen=_MOST_MARKS)
        self._labelled = np.array([name in setup.labelled_channels for name in names])
        self._traces = [pg.PlotCurveItem(pen=pen(colour), skipFiniteCheck=True) for colour in (GREY, BLUE)]
        self.mark_lines = [
            pg.InfiniteLine(
                pen=pen(VERMILION),
                label=" ",
                labelOpts={"color": VERMILION, "position": 0.97 - 0.05 * (i % 2), "anchors": [(0, 0.5)] * 2},
            )
            for i in range(_MOST_MARKS)
        ]
        for item in (*self._traces, *self.mark_lines):
            self.item.addItem(item)
        for line in self.mark_lines:
            line.hide()
        every = -(-len(names) // _MOST_NAMES)
        shown = {
            i
            for i in range(0, len(names), every)
            if every == 1 or not self._labelled[max(0, i - every + 1) : i + every].any()
        }
        ticks = [(-i, printable(name)[:10]) for i, name in enumerate(names) if i in shown or self._labelled[i]]
        self.item.getAxis("left").setTicks([ticks])
        self.item.getAxis("left").setTickFont(QFont(self.font().family(), 7))
        self.item.setRange(xRange=(-_SECONDS, 0), yRange=(-len(names), 1 + len(names) / 9), padding=0)
        self._spacing_uv, self._dirty = 0.0, False
        self.set_heading("EEG: waiting for samples")

    def add(self, message: Eeg | Mark) -> None:
        if isinstance(message, Mark):
            self._marks.append(message)
            return
        data = message.data_uv[:, -self._size :]
        self._skipped = message.first + message.data_uv.shape[1] - data.shape[1] - self._ring.count
        self._ring.push(data)
        self._dirty = True

    def scroll_on(self) -> None:
        ring = self._ring
        stop = ring.count - ring.count % self._step  # whole blocks, or the traces would shimmer
        if not self._dirty or stop < 2 * self._step:
            return
        self._dirty = False
        traces = block_means(
            ring.read(slice(None), max(0, stop - self._size // self._step * self._step), stop), self._step
        )
        traces = traces - traces.mean(axis=1, keepdims=True)
        sds = traces.std(axis=1)
        wanted = 4 * float(max(np.median(sds), np.median(sds[self._labelled])))
        if not self._spacing_uv / 3 < wanted < 1.5 * self._spacing_uv:
            self._spacing_uv = _SPACINGS_UV[min(int(_SPACINGS_UV.searchsorted(wanted)), len(_SPACINGS_UV) - 1)]
            self.set_heading(f"EEG, rows {self._spacing_uv:g} µV apart")
        lifted = np.clip(traces / self._spacing_uv, -3, 3) - np.arange(len(traces))[:, None]
        seconds = (np.arange(-traces.shape[1], 0) + 0.5) * self._step / self._rate_hz
        for item, rows in zip(self._traces, (lifted[~self._labelled], lifted[self._labelled]), strict=True):
            joined = np.ones(rows.shape, bool)
            joined[:, -1] = False
            item.setData(np.tile(seconds, len(rows)), rows.ravel(), connect=joined.ravel())
        for line, mark in zip(self.mark_lines, self._marks, strict=False):
            line.show()  # first: a hidden line keeps its old label
            line.setPos((mark.sample - self._skipped - stop) / self._rate_hz)
            line.label.setFormat(printable(mark.code)[:12].replace("{", "{{").replace("}", "}}"))  # pyright: ignore[reportOptionalMemberAccess]
