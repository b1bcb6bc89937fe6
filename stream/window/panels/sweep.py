"""The running EEG display. As on a bedside monitor, new signal is written from left to right over the old."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPixmap, QResizeEvent
from PySide6.QtWidgets import QWidget

from ....core.signal.channel_types import kind_in
from ....run.display.colours import OF_HEALTH, VERMILION
from ....run.recording.text import printable
from ..state.traces import Traces
from .heads import is_drawn
from .look import LOOK
from .panel import short_names
from .zoom import ZOOM

SPACINGS_UV = (10, 20, 50, 100, 200, 500, 1000)
# In pixels: a row's least height, the height of a line of markers' names, and the gap ahead of the newest point.
_ROW, _LINE, _GAP = 15, 13, 8
_LINES = 3  # of markers' names
_TOP = _LINES * _LINE
_HEART = 20  # an ECG is drawn this many times smaller
_REACH = 1.5  # rows that a trace may swing either way; a faulty one stays in its own, so that it hides no other


class Sweep(QWidget):
    """Shows the last `seconds` of some channels. It keeps a picture, and draws only the newest strip in each frame.

    `rows` maps each channel's name to its index in `traces`. Channels that don't fit in one column are spread over
    several. A click on a channel calls `choose` with its name.
    """

    def __init__(self, traces: Traces, rows: Mapping[str, int], seconds: float, choose: Callable[[str], None]) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._traces, self._names, self._rows, self._choose = traces, list(rows), list(rows.values()), choose
        self._seconds, self._wanted_uv, self.spacing_uv = seconds, 0.0, 50.0
        self._health: Mapping[str, str] = {}
        self._chosen = ""
        self._picture = QPixmap()
        self._shrink = np.array([[_HEART if kind_in(name) == "ecg" else 1] for name in rows])
        self._levels = np.zeros((len(rows), 1))
        self._drawn: int | None = None  # the points that are on the picture; None when it must be made anew
        self._marks_drawn, self._up = 0, ZOOM.up
        self._labels = [
            printable(label) + f" ÷{_HEART}" * (kind_in(name) == "ecg")
            for name, label in zip(rows, short_names(self._names), strict=True)
        ]
        self._margin = min(130, 12 + max(map(self.fontMetrics().horizontalAdvance, self._labels)))  # for the names
        self._free_from = [0] * _LINES  # the point from which each line has room for a marker's name

    def set_scale(self, seconds: float, spacing_uv: float) -> None:
        """Set the time span, and the µV between two rows. A spacing of 0 adapts to the signal's size."""
        self._seconds, self._wanted_uv, self._drawn = seconds, spacing_uv, None

    def set_marks(self, chosen: str, health: Mapping[str, str]) -> None:
        """Set which channel is highlighted, and the electrodes' states, by which faulty channels are coloured."""
        if (chosen, health) != (self._chosen, self._health):
            self._chosen, self._health, self._drawn = chosen, health, None

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._drawn = None

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), QColor(LOOK.paper))
            painter.drawPixmap(0, 0, self._picture)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        lefts, middles, height, width = self._places()
        inside = (lefts - self._margin <= event.position().x()) & (event.position().x() < lefts + width)
        for index in np.flatnonzero(inside & (np.abs(middles - event.position().y()) <= height / 2))[:1]:
            self._choose(self._names[index])

    def _places(self) -> tuple[np.ndarray, np.ndarray, float, int]:
        """Return, in pixels: each trace's left edge, each trace's middle, a row's height, and a trace's width."""
        columns = math.ceil(len(self._names) / max(1, (self.height() - _TOP) // _ROW))
        per_column, step = math.ceil(len(self._names) / columns), self.width() // columns
        column, row = np.divmod(np.arange(len(self._names)), per_column)
        height = (self.height() - _TOP) / (per_column + 0.6)
        return column * step + self._margin, _TOP + (row + 0.8) * height, height, max(step - self._margin - 4, 2 * _GAP)

    def _rescale(self) -> bool:
        """Centre the traces and choose their spacing from the last two seconds. Return whether the spacing changed."""
        shown = self._traces.shown
        recent = shown.read(slice(None), max(0, shown.count - round(2 * self._traces.rate_hz)), shown.count)[self._rows]
        if not recent.size:
            return False
        self._levels, before = np.median(recent, axis=1, keepdims=True), self.spacing_uv
        wanted = 5 * float(np.median((recent / self._shrink).std(axis=1)))
        if self._wanted_uv or not before / 3 < wanted < 1.5 * before:
            self.spacing_uv = self._wanted_uv or next((uv for uv in SPACINGS_UV if uv >= wanted), SPACINGS_UV[-1])
        return self.spacing_uv != before

    def _reset_picture(self, span: int) -> None:
        """Start a blank picture with the channels' names, so that the last `span` points are drawn again."""
        ratio = self.devicePixelRatioF()
        self._picture = QPixmap(self.size() * ratio)
        self._picture.setDevicePixelRatio(ratio)
        self._picture.fill(QColor(LOOK.paper))
        self._rescale()
        lefts, middles, height, _ = self._places()
        with QPainter(self._picture) as painter:
            font = painter.font()
            font.setPointSizeF(7.5 if height < 24 else 9)
            for name, label, left, middle in zip(
                self._names, self._labels, lefts.tolist(), middles.tolist(), strict=True
            ):
                font.setBold(name == self._chosen)
                painter.setFont(font)
                painter.setPen(QColor(self._colour(name)))
                text = painter.fontMetrics().elidedText(label, Qt.TextElideMode.ElideMiddle, self._margin - 4)
                place = QRect(left - self._margin, round(middle) - 10, self._margin - 4, 20)
                painter.drawText(place, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter, text)
        self._drawn, self._marks_drawn = max(0, self._traces.shown.count - span), 0
        self._up, self._free_from = ZOOM.up, [0] * _LINES
        self.update()

    def _colour(self, name: str) -> str:
        health = self._health.get(name, "good")
        return OF_HEALTH[health] if health != "good" else LOOK.blue if name == self._chosen else LOOK.ink

    def advance(self) -> None:
        """Draw what has come since the last call."""
        count, span = self._traces.shown.count, max(2, round(self._seconds * self._traces.rate_hz))
        wraps = self._drawn is not None and count // span > self._drawn // span
        if self._drawn is None or self._up != ZOOM.up or count - self._drawn > span or (wraps and self._rescale()):
            self._reset_picture(span)
        with QPainter(self._picture) as painter:
            start, self._drawn = self._drawn or 0, count
            while start < count:
                stop = min(count, (start // span + 1) * span)
                self._draw_strip(painter, start, stop, span)
                start = stop
            self._draw_marks(painter, count, span)

    def _draw_strip(self, painter: QPainter, start: int, stop: int, span: int) -> None:
        """Erase and draw the points from `start` to `stop`, which lie within one sweep of `span` points."""
        lefts, middles, height, width = self._places()
        first = start - (start % span > 0 and start > self._traces.shown.oldest)  # to join the last strip
        x = np.arange(first, stop) % span * width / span
        for left in np.unique(lefts).tolist():
            begin = left + math.ceil(x[0]) + (first < start)
            strip = QRect(begin, 0, min(round(x[-1]) + _GAP, width + 2) + left - begin, self.height())
            painter.fillRect(strip, QColor(LOOK.paper))
            self.update(strip.adjusted(-3, 0, 1, 0))
        values = (
            (self._traces.shown.read(slice(None), first, stop)[self._rows] - self._levels)
            / self._shrink
            / self.spacing_uv
        )
        reach = np.array([[_REACH if is_drawn(self._health, name) else 0.45] for name in self._names])
        xs, ys = lefts[:, None] + x, middles[:, None] - height * self._up * np.clip(values, -reach, reach)
        colours = np.array([self._colour(name) for name in self._names])
        for colour in dict.fromkeys(colours.tolist()):
            own = colours == colour
            joined: Any = np.tile(np.arange(len(x)) < len(x) - 1, own.sum())
            painter.setPen(QColor(colour))
            painter.drawPath(pg.arrayToQPath(xs[own].ravel(), ys[own].ravel(), joined, finiteCheck=False))

    def _draw_marks(self, painter: QPainter, count: int, span: int) -> None:
        """Draw a tick for each new marker that is still in view. Its name goes before the tick, where there is room.

        Ahead of the tick, the sweep would wipe it out.
        """
        traces, (lefts, _, _, width) = self._traces, self._places()
        new = list(traces.marks)[max(0, len(traces.marks) - traces.marks_seen + self._marks_drawn) :]
        self._marks_drawn = traces.marks_seen
        font = painter.font()
        font.setPointSizeF(8)
        painter.setFont(font)
        painter.setPen(QColor(VERMILION))
        for mark in (mark for mark in new if 0 < count - mark.sample // traces.step < 0.95 * span):
            point = mark.sample // traces.step
            text = painter.fontMetrics().elidedText(printable(mark.code), Qt.TextElideMode.ElideMiddle, 90)
            size, x = painter.fontMetrics().horizontalAdvance(text) + 4, round(point % span * width / span)
            first = point - size * span / width
            line = next((at for at, free in enumerate(self._free_from) if free <= first and size <= x), None)
            for left in np.unique(lefts).tolist():
                painter.drawLine(left + x, _TOP - (0 if line is None else (line + 1) * _LINE), left + x, _TOP + 5)
                if line is not None:
                    name = QRect(left + x - size, _TOP - (line + 1) * _LINE, size - 2, _LINE)
                    painter.fillRect(name, QColor(LOOK.paper))
                    painter.drawText(name, Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight, text)
                self.update(left + x - size, 0, size + 2, _TOP + 7)
            if line is not None:
                self._free_from[line] = point + 1
