"""Maps with every EEG channel at its place: its health, its mean, and its voltage. A click chooses a channel."""

import html
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ....core.arrays import Array, between
from ....core.signal.health import HUM
from ....run.display.colours import OF_HEALTH, VOLTAGE
from ....run.display.scalp import IMAGE_EDGE, head_outline, is_drawn, places, scalp_positions, voltage_image
from ....run.recording.text import printable
from .look import LOOK
from .panel import pen, short_names, tint
from .zoom import ZOOM

_HEADING = 34  # pixels
_NAMED_FROM = 24  # pixels; in a narrower cell, a name would hide the wave
_CENTRED = Qt.AlignmentFlag.AlignCenter


class _Head(QWidget):
    """The base of the maps: it places the channels, draws the heading and the head, and passes clicks to `choose`."""

    fills_widget = False  # whether the channels spread over the whole widget, even if that distorts the head

    def __init__(self, channels: Sequence[str], choose: Callable[[str], None]) -> None:
        super().__init__()
        placed, self._on_head = places(channels)
        self._names, self._choose = list(channels), choose
        self._xy = np.array([placed[name] for name in channels])
        distances = np.abs(self._xy[:, None] - self._xy).max(axis=2) + 9 * np.eye(len(channels))
        self._cell_size = min(float(np.quantile(distances.min(axis=1), 0.25)), 0.6)  # in head radii
        self._extent = (
            max(float(np.abs(self._xy).max()) + self._cell_size / 2, 1.13 * (self._on_head and not self.fills_widget))
            + 0.02
        )
        self._labels = short_names(channels)
        self.setMouseTracking(True)
        self.heading, self._legend, self._chosen = "", [], ""
        self._health: Mapping[str, str] = {}

    def _scales(self) -> Array:
        """Return the pixels per head radius along x and y."""
        room = np.array([self.width(), self.height() - _HEADING]) / 2 / self._extent
        return np.minimum(room, [2 * room[1], room[0]]) if self.fills_widget else np.full(2, room.min())

    def _pixels(self, xy: Array) -> Array:
        """Convert head coordinates, (..., 2), to the widget's pixels."""
        return xy * self._scales() * [1, -1] + [self.width() / 2, (self.height() + _HEADING) / 2]

    def box(self, name: str) -> QRectF:
        """Return the rectangle in which a channel is drawn, in pixels."""
        size = self._cell_size * self._scales() * 0.95
        return QRectF(*(self._pixels(self._xy[self._names.index(name)]) - size / 2), *size)

    def _under(self, event: QMouseEvent) -> str | None:
        """Return the channel under the pointer, if there is one."""
        away = (np.abs(self._pixels(self._xy) - event.position().toTuple()) / self._scales()).max(axis=1)
        return self._names[away.argmin()] if away.min() <= self._cell_size else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if name := self._under(event):
            self._choose(name)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        name = self._under(event)
        self.setToolTip(f"<p>{html.escape(printable(name))}</p>" if name else "")

    def _set(self, heading: str, legend: list[tuple[str, str]], chosen: str, health: Mapping[str, str]) -> None:
        self.heading, self._legend, self._chosen, self._health = heading, legend, chosen, health
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._write(painter, QRectF(4, 0, self.width(), 17), self.heading, LOOK.ink, 8.5, bold=True, left=True)
            x = 4
            for colour, text in self._legend:
                self._write(painter, QRectF(x, 17, self.width(), 17), text, colour, 8.5, left=True)
                x += painter.fontMetrics().horizontalAdvance(printable(text)) + 10
            if self._on_head:
                painter.setClipRect(0, _HEADING, self.width(), self.height())
                painter.strokePath(pg.arrayToQPath(*self._pixels(np.c_[head_outline()]).T), pen(LOOK.pale, 1.5))
                painter.setClipping(False)
            self._paint(painter)

    def _paint(self, painter: QPainter) -> None:
        """Draw the channels. Each kind of map does this in its own way."""
        raise NotImplementedError

    @staticmethod
    def _write(
        painter: QPainter,
        box: QRectF,
        text: str,
        colour: str,
        size: float,
        bold: bool = False,
        left: bool = False,
        backed: bool = False,
    ) -> None:
        """Write a text that is shortened to fit its box. If it is `backed`, the paper shows behind it."""
        font = painter.font()
        font.setPointSizeF(size)
        font.setBold(bold)
        painter.setFont(font)
        painter.setPen(QColor(colour))
        text = painter.fontMetrics().elidedText(printable(text), Qt.TextElideMode.ElideMiddle, round(box.width()))
        alignment = Qt.AlignmentFlag.AlignVCenter if left else _CENTRED
        if backed:
            painter.fillRect(painter.boundingRect(box, alignment, text), tint(LOOK.paper, 0.7))
        painter.drawText(box, alignment, text)


class HealthMap(_Head):
    """Shows each electrode in the colour of its state: good, noisy, hum, flat or marked bad."""

    def show_health(self, health: Mapping[str, str], chosen: str) -> None:
        faulty = sum(state != "good" for state in health.values())
        verdict = "being judged" if not health else f"{faulty} of {len(health)} not good" if faulty else "all good"
        legend = [(colour, f"● {'marked bad' if state == 'bad' else state}") for state, colour in OF_HEALTH.items()]
        self._set(f"Electrodes: {verdict}" + ("" if self._on_head else " (positions unknown)"), legend, chosen, health)

    def _paint(self, painter: QPainter) -> None:
        labels = dict(zip(self._names, self._labels, strict=True))
        for name in sorted(self._names, key=lambda name: self._health.get(name, "good") != "good"):
            box, state = self.box(name), self._health.get(name)
            colour = QColor(OF_HEALTH[state] if state else LOOK.pale)
            colour.setAlphaF(0.3 if state == "good" else 1)  # so that a fault stands out by more than its hue
            painter.setBrush(colour)
            painter.setPen(pen(LOOK.blue, 2.5) if name == self._chosen else Qt.PenStyle.NoPen)
            radius = box.width() / (2 if self._on_head else 6)
            painter.drawRoundedRect(box, radius, radius)
            if box.width() >= 17:
                ink = LOOK.ink if state in ("good", None) else "black" if state == "hum" else "white"
                self._write(painter, box.adjusted(-6, 0, 6, 0), labels[name], ink, min(9, max(6, box.width() / 3.9)))


class MeansMap(_Head):
    """Shows a small plot of the conditions' means at each electrode, all on one scale."""

    fills_widget = True

    def __init__(self, channels: Sequence[str], choose: Callable[[str], None]) -> None:
        super().__init__(channels, choose)
        self.means: list[tuple[str, Array]] = []
        self._limit_uv, self._onset = 1.0, 0.0

    def show_means(
        self, times_ms: Array, means: list[tuple[str, Array]], chosen: str, health: Mapping[str, str]
    ) -> None:
        """Show these means. For each condition, `means` has a colour and an array (n_channels, n_times) in µV."""
        shown = between(times_ms, *(span_ms := ZOOM.span_ms(times_ms)))
        step = max(1, (shown.stop - shown.start) // 80)
        self.means = [(colour, mean[:, shown][:, ::step]) for colour, mean in means]
        self._onset = -span_ms[0] / (span_ms[1] - span_ms[0])
        good = [is_drawn(health, name) for name in self._names]
        peaks = [np.nan_to_num(np.abs(mean[good])).max(axis=1, initial=0) for _, mean in self.means]
        self._limit_uv = (float(np.quantile(np.r_[0, np.max(peaks, axis=0)], 0.9) if peaks else 0) or 1.0) / ZOOM.gain
        scale = f"±{self._limit_uv:.2g} {LOOK.unit} each, {ZOOM.up_text}; click one to choose it"
        legend = [(LOOK.grey, scale if means else "No trial yet")]
        self._set("Every channel's mean" + ("" if self._on_head else " (positions unknown)"), legend, chosen, health)

    def _paint(self, painter: QPainter) -> None:
        for row, name in enumerate(self._names):
            box, state = self.box(name), self._health.get(name, "good")
            if name == self._chosen:
                painter.setPen(pen(LOOK.blue, 1.5))
                painter.drawRect(box)
            painter.setPen(QColor(LOOK.pale))
            if 0 <= self._onset <= 1:
                onset = box.left() + self._onset * box.width()
                painter.drawLine(QPointF(onset, box.center().y() - 3), QPointF(onset, box.center().y() + 3))
            for colour, mean in reversed(self.means) if is_drawn(self._health, name) else ():
                if np.isfinite(mean[row]).all():
                    y = box.center().y() - box.height() / 2 * np.clip(ZOOM.up * mean[row] / self._limit_uv, -1.3, 1.3)
                    painter.setPen(QColor(colour))
                    painter.drawPath(
                        pg.arrayToQPath(np.linspace(box.left(), box.right(), len(y)), y, finiteCheck=False)
                    )
            if not is_drawn(self._health, name):
                self._write(painter, box, state, OF_HEALTH[state], 7, bold=True)
        # The names come last, and on the paper's colour, so that no neighbour's wave hides one.
        for name, label in zip(self._names, self._labels, strict=True):
            box, has_hum = self.box(name), self._health.get(name) == HUM
            if box.width() < _NAMED_FROM and name != self._chosen:
                continue
            text = f"{label} (hum)" if has_hum and box.width() > 60 else label
            size = min(9.0, max(6.5, box.width() / 11))
            top = min(box.top(), box.center().y() - 1.7 * size - 2)
            place = QRectF(box.left() + 1, top, max(box.width(), 34), 1.7 * size)
            self._write(painter, place, text, OF_HEALTH[HUM] if has_hum else LOOK.grey, size, left=True, backed=True)


class VoltageMap(_Head):
    """Shows the voltage over the scalp at one moment, interpolated if there are enough electrodes."""

    def __init__(self, channels: Sequence[str], choose: Callable[[str], None]) -> None:
        super().__init__(channels, choose)
        self._positions = scalp_positions(channels)
        self._colours = pg.ColorMap(None, VOLTAGE)
        self.values_uv, self._limit_uv = np.full(len(channels), np.nan), 1.0

    def show_voltages(
        self, heading: str, values_uv: Array, peaks_uv: Array, chosen: str, health: Mapping[str, str]
    ) -> None:
        """Show `values_uv`, (n_channels,).

        The colour scale comes from `peaks_uv`, each channel's largest absolute value, so it holds still as the cursor
        moves.
        """
        good = [is_drawn(health, name) for name in self._names]
        limit_uv = float(np.quantile(np.r_[0, peaks_uv[good]], 0.9)) or 1.0
        self.values_uv, self._limit_uv = np.where(good, values_uv, np.nan), limit_uv
        legend = [(VOLTAGE[0], f"■ −{limit_uv:.2g} {LOOK.unit}"), (VOLTAGE[-1], f"■ +{limit_uv:.2g} {LOOK.unit}")]
        self._set(heading, legend if np.isfinite(self.values_uv).any() else [], chosen, health)

    def _paint(self, painter: QPainter) -> None:
        shares = self.values_uv / self._limit_uv / 2 + 0.5  # of the way along the colour scale
        known = {name: share for name, share in zip(self._names, shares, strict=True) if np.isfinite(share)}
        image = voltage_image(known, self._positions)
        if blended := image is not None:
            colours = np.ascontiguousarray(self._colours.map(np.nan_to_num(image)))
            colours[np.isnan(image), 3] = 0
            box = QRectF(*self._pixels(IMAGE_EDGE * np.array([-1, 1])), *2 * IMAGE_EDGE * self._scales())
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(box, QImage(colours.data, len(image), len(image), QImage.Format.Format_RGBA8888))
        for name, share in zip(self._names, shares.clip(0, 1).tolist(), strict=True):
            box, chosen = self.box(name), name == self._chosen
            painter.setPen(pen("black" if blended else LOOK.blue, 2) if chosen else QColor(LOOK.grey))
            painter.setBrush(Qt.BrushStyle.NoBrush if np.isnan(share) else self._colours.mapToQColor(share))
            if self._on_head:
                painter.drawEllipse(box.center(), *[(4 if chosen else 2) if blended else box.width() / 3] * 2)
            else:
                painter.drawRect(box)
