"""A plot with a title and units, and the pens that all panels share."""

import html
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from ...core.arrays import Array
from ..display.colours import GREY, INK
from ..recording.text import printable
from .model import View

pg.setConfigOptions(background="w", foreground=INK, imageAxisOrder="row-major")


def pen(colour: str, width: float = 1, dashed: bool = False) -> Any:
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


def tint(colour: str, opacity: float) -> Any:
    return pg.mkBrush(f"{colour}{round(255 * opacity):02X}")


def key(colour: str, text: str, mark: str = "━") -> str:
    """A legend's entry, for a title. `text` must not be users'."""
    return f'<span style="color:{colour}">{mark}</span>&nbsp;{text}'


def values(items: Iterable[float | None]) -> Array:
    return np.array(list(items), float)


class Panel(pg.PlotWidget):
    """Legends stand in the title, where they hide no data."""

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
        self.note = pg.TextItem("", GREY)
        self.note.setParentItem(self.item.getViewBox())
        self.note.setPos(12, 20)
        self.item.layout.setContentsMargins(2, 0, 10, 2)

    def set_heading(self, text: str) -> None:
        if text != self.heading:
            self.heading = text
            self.item.setTitle(
                f"<b>{html.escape(printable(text))}</b><br>{self._legend or '&nbsp;'}", size="8.5pt", justify="left"
            )
            self.item.titleLabel.setMaximumHeight(36)
            self.item.layout.setRowFixedHeight(0, 36)
            self.item.titleLabel.updateMin = lambda: None  # a long title must not widen the plot past its widget
            self.item.titleLabel.setMinimumWidth(0)
            self.item.titleLabel._sizeHint = {}

    def explain(self, reason: str | None) -> None:
        """Say in the empty plot why it has no value."""
        self.note.setText(textwrap.fill(f"No value: {reason}", 22) if reason else "")

    def curve(self, colour: str, width: float = 1, dashed: bool = False) -> Any:
        return self.item.plot(pen=pen(colour, width, dashed), connect="finite", antialias=True)

    def band(self, colour: str, opacity: float = 0.25) -> tuple[Any, Any]:
        """The lower and the upper edge of a filled band."""
        edges = pg.PlotCurveItem(), pg.PlotCurveItem()
        self.fill = pg.FillBetweenItem(*edges, brush=tint(colour, opacity))
        self.item.addItem(self.fill)
        return edges

    def draw(self, view: View) -> None:
        raise NotImplementedError


def set_curve(curve: Any, x: Array, y: Array | None) -> None:
    """No values, or none that is finite, draw nothing."""
    if y is None or not np.isfinite(y).any():
        curve.setData([], [])
    else:
        curve.setData(x, y)
