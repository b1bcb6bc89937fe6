"""The panels whose x axis is the time within the epoch: the template, the image of all trials, and TTV."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from ....core.results import EFFICIENT, RESIDUAL, WARMUP
from ....run.display.colours import DIVERGING, GREEN, OF_LABEL, ORANGE, PURPLE, SKY
from ....run.display.phrases import interval, span_text
from ....run.recording.text import printable, shortened
from ..state.model import View
from .look import LOOK
from .means import TIME, WavePanel
from .panel import Panel, key, pen, set_curve, tint
from .zoom import ZOOM


class TemplatePanel(WavePanel):
    """Shows the template, the latest trial, and the means of the efficient and of the residual trials.

    The selected component's window can be dragged, which calls `moved` with its start and end in ms. The other
    components' windows are bars along the top.
    """

    def __init__(self, moved: Callable[[float, float], None]) -> None:
        legend = [
            key(LOOK.ink, "template"),
            key(LOOK.grey, "latest trial"),
            key(LOOK.blue, "efficient mean"),
            key(ORANGE, "residual mean"),
        ]
        super().__init__([*legend, key(SKY, "window: drag its edges", "▮")])
        self.region = pg.LinearRegionItem(brush=tint(SKY, 0.18), pen=pen(SKY, 2), hoverPen=pen(LOOK.blue, 4))
        self.region.sigRegionChangeFinished.connect(lambda: moved(*self.region.getRegion()))  # pyright: ignore[reportArgumentType]
        self.region.hide()
        self.item.addItem(self.region, ignoreBounds=True)
        self.latest = self.curve(LOOK.grey)
        self.residual = self.curve(ORANGE, 1.5)
        self.efficient = self.curve(LOOK.blue, 1.5)
        self.template = self.curve(LOOK.ink, 2.5)
        self.named = {"template": self.template, "latest": self.latest}
        self._bars: list[object] = []
        self.shown_window: tuple[object, ...] | None = None
        self.set_heading("Response")

    def draw(self, view: View) -> None:
        times_ms, component, channel = view.summary.times_ms, view.component, view.channel
        latest = channel.trials_uv[-1] if channel.accepted else None
        waves = channel.template_uv, latest, component.efficient_uv, component.residual_uv
        for curve, wave in zip((self.template, self.latest, self.efficient, self.residual), waves, strict=True):
            set_curve(curve, times_ms, wave)
        limit = 1.1 * max([float(np.percentile(np.abs(channel.trials_uv[-20:]), 99.5))] if channel.accepted else [10.0])
        self.show_range(times_ms, *sorted((-limit * ZOOM.up, 1.4 * limit * ZOOM.up)))
        window = component.channel, component.name, component.start_ms, component.end_ms
        if window != self.shown_window:  # never while the user's own drag is on its way to the engine
            self.shown_window = window
            self.region.blockSignals(True)
            self.region.setBounds((times_ms[0], times_ms[-1]))
            self.region.setRegion(window[2:])
            self.region.blockSignals(False)
            self.region.show()
        self._draw_bars(view, limit * ZOOM.up / ZOOM.gain)
        row = component.rows[-1] if component.rows else None
        verdict = f"; trial {row.trial}: {row.label}" if row else ""
        span = span_text(component.start_ms, component.end_ms)
        self.set_heading(f"{component.name} on {channel.channel}, {span}{verdict}")

    def _draw_bars(self, view: View, limit: float) -> None:
        for item in self._bars:
            self.item.removeItem(item)
        self._bars, chosen = [], view.component
        others = [c for c in view.condition.components_on(view.channel) if c is not chosen]
        for index, other in enumerate(sorted(others, key=lambda c: c.start_ms)):
            height = limit * (1.05 - 0.2 * (index % 2))
            label = pg.TextItem(shortened(printable(other.name), 12), GREEN, anchor=(0.5, 0.9))
            label.setPos((other.start_ms + other.end_ms) / 2, height)
            self._bars += [pg.PlotCurveItem([other.start_ms, other.end_ms], [height, height], pen=pen(GREEN, 3)), label]
        for item in self._bars:
            self.item.addItem(item, ignoreBounds=True)


class ImagePanel(Panel):
    """Shows each accepted trial as a row of colours (an ERP image), with its label as a bar at the left."""

    def __init__(self) -> None:
        legend = [key(OF_LABEL[label], label, "■") for label in (EFFICIENT, RESIDUAL, WARMUP)]
        super().__init__("clean trials, in order", TIME, legend)
        self.image, self.side = pg.ImageItem(autoDownsample=True), pg.ImageItem()
        for item in (self.image, self.side):
            self.item.addItem(item)
        colours = pg.ColorMap(None, DIVERGING)
        self._scale = pg.ColorBarItem((-1, 1), width=8, colorMap=colours, interactive=False)
        self._scale.setImageItem(self.image, insert_in=self.item)
        self.set_heading(f"Every trial, in {LOOK.unit}")

    def draw(self, view: View) -> None:
        trials, times_ms = view.channel.trials_uv, view.summary.times_ms
        for item in (self.image, self.side):
            item.setVisible(bool(len(trials)))
        if not len(trials):
            return
        first, span = view.channel.accepted - len(trials) + 0.5, times_ms[-1] - times_ms[0]
        limit = float(np.percentile(np.abs(trials[-100:]), 98)) or 1.0
        self.image.setImage(trials, autoLevels=False)
        self.image.setRect(QRectF(times_ms[0], first, span, len(trials)))
        self._scale.setLevels((-limit, limit))
        sides = [pg.mkColor(OF_LABEL[row.label] if row else LOOK.paper).getRgb() for row in view.component.rows]
        self.side.setImage(np.array(sides, np.uint8)[:, None], autoLevels=False)
        self.side.setRect(QRectF(times_ms[0] - 0.08 * span, first, 0.06 * span, len(trials)))
        self.item.setRange(
            xRange=(times_ms[0] - 0.08 * span, times_ms[-1]), yRange=(first, first + max(10, len(trials))), padding=0
        )


class TtvPanel(Panel):
    """Shows the trial-to-trial variability (TTV) over the epoch, with its 95 % band and the range of chance."""

    def __init__(self, window_ms: tuple[float, float]) -> None:
        super().__init__(
            "SD change from onset (%)", TIME, [key(PURPLE, "all trials, 95 % band"), key(LOOK.grey, "chance", "┅")]
        )
        self.item.addItem(pg.LinearRegionItem(window_ms, movable=False, brush=tint(SKY, 0.18), pen=pg.mkPen(None)))
        self.interval = self.band(PURPLE)
        self.item.addLine(y=0, pen=pen(LOOK.pale))
        self._null = self.curve(LOOK.grey, dashed=True), self.curve(LOOK.grey, dashed=True)
        self.ttv = self.curve(PURPLE, 2)
        self.item.setRange(xRange=(-500, 800), yRange=(-50, 50))
        self.set_heading("Variability")

    def draw(self, view: View) -> None:
        curve, estimate = view.channel.variability.curve, view.channel.ttv_steady
        lines = (curve.value, curve.low, curve.high, curve.null_low, curve.null_high) if curve else (None,) * 5
        for item, line in zip((self.ttv, *self.interval, *self._null), lines, strict=True):
            set_curve(item, curve.times_ms if curve else view.summary.times_ms, line)
        self.item.setXRange(*ZOOM.span_ms(view.summary.times_ms), padding=0)
        if curve:
            self.item.enableAutoRange(axis="y")
        self.set_heading("Variability (TTV)" if estimate.value is None else f"Steady TTV {interval(estimate, 0, ' %')}")
        self.explain(estimate.reason)
