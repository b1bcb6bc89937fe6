"""A plot with a title and units, and the pens that all panels share."""

import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from ....core.arrays import Array
from ....run.recording.text import printable
from .look import LOOK

_Widget = TypeVar("_Widget", bound=QWidget)
_TITLE_HEIGHT, _BESIDE_TITLE = 36, 60  # pixels: of a title with one row of legend; and of the left axis and margins


def pen(colour: str, width: float = 1, dashed: bool = False) -> Any:
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


def tint(colour: str, opacity: float) -> Any:
    """Return a translucent brush of a "#RRGGBB" colour. `opacity` runs from 0 to 1."""
    return pg.mkBrush(f"{colour}{round(255 * opacity):02X}")


def key(colour: str, text: str, mark: str = "━") -> str:
    """Return the HTML of one legend entry: a coloured mark and its text."""
    return f'<nobr><span style="color:{colour}">{mark}</span> {html.escape(printable(text))}</nobr>'


def plain_label(style: str = "") -> QLabel:
    """Return a label that wraps a long text, so as not to widen the window. It never reads users' text as markup."""
    label = QLabel(wordWrap=True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    label.setStyleSheet(style)
    return label


def in_bold(widget: _Widget) -> _Widget:
    """Give a widget a bold font. A style sheet would keep it from following a change of colours."""
    font = widget.font()
    font.setBold(True)
    widget.setFont(font)
    return widget


def short_names(names: Sequence[str]) -> list[str]:
    """Return channels' names without what they all begin or end with, such as the "EEG " and "-Ref" of "EEG Cz-Ref"."""
    words = [re.split(r"(?<=[ _:.-])|(?=[ _:.-])", name) for name in names]
    for end in (0, -1):
        while len(words) > 1 and all(len(own) > 1 and own[end] == words[0][end] for own in words):
            words = [own[1:] if end == 0 else own[:-1] for own in words]
    return ["".join(own) for own in words]


def values(items: Iterable[float | None]) -> Array:
    """Collect numbers in a float array, in which None becomes NaN."""
    return np.array(list(items), float)


class Panel(pg.PlotWidget):
    """The base of all plots. `left` and `bottom` label the axes, and `item` is pyqtgraph's `PlotItem`.

    The legend is a part of the title, where it hides no data.
    """

    def __init__(self, left: str, bottom: str, legend: Iterable[str] = ()) -> None:
        super().__init__()
        self.item: Any = self.getPlotItem()
        self._legend = " ".join(legend)
        self.heading = ""
        self.item.setLabels(left=left, bottom=bottom)
        for side in ("left", "bottom"):
            self.item.getAxis(side).enableAutoSIPrefix(False)
        self.item.setMouseEnabled(False, False)
        self.item.setMenuEnabled(False)
        self.item.hideButtons()
        self.note = pg.TextItem("", LOOK.grey)
        self.note.setParentItem(self.item.getViewBox())
        self.note.setPos(12, 20)
        self.item.layout.setContentsMargins(2, 0, 10, 2)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def wheelEvent(self, ev: QWheelEvent) -> None:
        ev.ignore()  # the tab zooms all its plots together

    def set_heading(self, text: str, legend: Iterable[str] | None = None) -> None:
        """Set the title, and replace the legend's entries if `legend` is given."""
        keys = self._legend if legend is None else "&nbsp; ".join(legend)
        if (text, keys) != (self.heading, self._legend):
            self.heading, self._legend = text, keys
            title = f"<b>{html.escape(printable(text))}</b><br>{self._legend or '&nbsp;'}"
            self.item.setTitle(title, size="8.5pt", justify="left")
            self.item.titleLabel.updateMin = lambda: None  # a long title must not widen the plot past its widget
            self.item.titleLabel.setMinimumWidth(0)
            self.item.titleLabel._sizeHint = {}
            self._fit_title()

    def _fit_title(self) -> None:
        """Wrap the title and its legend to the plot's width, and give it the height that it then needs."""
        label = self.item.titleLabel
        label.item.setTextWidth(max(self.width() - _BESIDE_TITLE, _BESIDE_TITLE))
        height = max(_TITLE_HEIGHT, round(label.item.boundingRect().height()))
        label.setMaximumHeight(height)
        self.item.layout.setRowFixedHeight(0, height)

    def resizeEvent(self, ev: QResizeEvent) -> None:
        super().resizeEvent(ev)
        if self.__dict__.get("heading"):  # pyqtgraph calls this while it is being constructed, too
            self._fit_title()

    def explain(self, reason: str | None, start: str = "No value: ", width: int = 22) -> None:
        """Write in the plot why it is empty, wrapped to `width` characters. A `reason` of None clears the note."""
        self.note.setText(textwrap.fill(printable(start + reason), width) if reason else "")

    def curve(self, colour: str, width: float = 1, dashed: bool = False) -> Any:
        """Add an empty line to the plot, and return it. NaN values will leave gaps in it."""
        return self.item.plot(pen=pen(colour, width, dashed), connect="finite", antialias=True)

    def band(self, colour: str, opacity: float = 0.25) -> tuple[Any, Any]:
        """Add a filled band to the plot, and return the curves of its lower and upper edge."""
        edges = pg.PlotCurveItem(), pg.PlotCurveItem()
        self.fill = pg.FillBetweenItem(*edges, brush=tint(colour, opacity))
        self.item.addItem(self.fill)
        return edges


def set_curve(curve: Any, x: Array, y: Array | None) -> None:
    """Set a curve's data, or clear the curve if `y` is None or has no finite value."""
    if y is None or not np.isfinite(y).any():
        curve.setData([], [])
    else:
        curve.setData(x, y)


class MeanWithBand:
    """The line of a mean, and its 95 % band of ±1.96 standard errors."""

    def __init__(self, panel: Panel, colour: str) -> None:
        self._edges, self.line = panel.band(colour, 0.2), panel.curve(colour, 2)
        self.drawn: list[Array] = []  # the mean and the band's edges

    def set(self, times_ms: Array, mean: Array | None, error: Array | None = None) -> None:
        edges = [] if mean is None or error is None else [mean - 1.96 * error, mean + 1.96 * error]
        self.drawn = [] if mean is None else [mean, *edges]
        set_curve(self.line, times_ms, mean)
        for curve, edge in zip(self._edges, edges or (None, None), strict=True):
            set_curve(curve, times_ms, edge)
