"""Plots of one channel: the conditions' means, the difference between two of them, and the spectrum."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF

from ....core.arrays import Array, between
from ....core.methods.spectra import welch_density
from ....core.summary import ContrastSummary, Evoked
from ....run.display.colours import GREEN, PURPLE
from ....run.display.contrasts import auc_text, formula_text
from ....run.recording.text import printable, shortened
from .look import LOOK
from .panel import MeanWithBand, Panel, key, pen, tint
from .zoom import ZOOM

TIME = "time from onset (ms)"


class WavePanel(Panel):
    """A plot of amplitude against the time after the stimulus, which follows the zoom.

    In its corner it gives the values of the `named` curves, under the mouse or else at the time `resting_ms`.
    """

    def __init__(self, legend: Iterable[str] = ()) -> None:
        super().__init__(LOOK.unit, TIME, legend)
        self.item.addLine(y=0, pen=pen(LOOK.pale))
        self.item.addLine(x=0, pen=pen(LOOK.pale))
        self.named: dict[str, Any] = {}
        self.resting_ms: float | None = None
        self._pointer_ms: float | None = None
        self.values = pg.TextItem("", LOOK.ink, anchor=(0, 0), fill=tint(LOOK.paper, 0.75))
        self.values.setParentItem(self.item.getViewBox())
        self.values.setZValue(1000)
        self.item.scene().sigMouseMoved.connect(self._pointed)

    def _pointed(self, position: QPointF) -> None:
        inside = self.item.vb.sceneBoundingRect().contains(position)
        self._pointer_ms = ZOOM.pointer_ms = self.item.vb.mapSceneToView(position).x() if inside else None
        self.show_values()

    def leaveEvent(self, ev: QEvent) -> None:
        super().leaveEvent(ev)
        self._pointer_ms = None
        self.show_values()

    def show_values(self) -> None:
        at_ms, parts = self.resting_ms if self._pointer_ms is None else self._pointer_ms, []
        for name, (times_ms, wave) in ((name, curve.getData()) for name, curve in self.named.items()):
            if at_ms is not None and wave is not None and len(wave):
                at_ms = times_ms[nearest := np.abs(times_ms - at_ms).argmin()]
                parts.append(f"{shortened(printable(name), 14)} {wave[nearest]:z.1f}".strip())
        self.values.setText(f"{at_ms:z.0f} ms: {', '.join(parts[:5])} {LOOK.unit}" if parts else "")

    def show_range(self, times_ms: Array, low: float, high: float) -> None:
        """Show these times and amplitudes, as far as the zoom has them in view."""
        if self.item.vb.yInverted() != ZOOM.negative_up:
            self.item.invertY(ZOOM.negative_up)
        self.item.setRange(xRange=ZOOM.span_ms(times_ms), yRange=(low / ZOOM.gain, high / ZOOM.gain), padding=0)
        self.show_values()

    def fit(self, times_ms: Array, means: Iterable[MeanWithBand]) -> None:
        """Fit the axes to these means with their bands, and leave room above them for the values."""
        known = np.concatenate([[-0.5, 0.5], *(wave for mean in means for wave in mean.drawn)])
        low, high = float(np.nanmin(known)), float(np.nanmax(known))
        below, above = (0.04, 0.14)[:: ZOOM.up]
        self.show_range(times_ms, low - below * (high - low), high + above * (high - low))


class OverlayPanel(WavePanel):
    """Overlays several means on one channel, such as those of the conditions or of the sleep stages."""

    def __init__(self) -> None:
        super().__init__()
        self.means = [MeanWithBand(self, colour) for colour in reversed(LOOK.conditions)][::-1]  # the first on top

    def draw(self, heading: str, times_ms: Array, evoked: Mapping[str, Evoked], row: int, banded: bool = True) -> None:
        """Draw the channel with index `row` of each mean in `evoked`, with 95 % bands if `banded`."""
        shown = list(evoked.items())[: len(self.means)]
        for index, drawn in enumerate(self.means):
            own = shown[index][1] if index < len(shown) else None
            drawn.set(times_ms, own and own.means_uv[row], own.errors_uv[row] if own and banded else None)
        self.named = {name: drawn.line for (name, _), drawn in zip(shown, self.means, strict=False)}
        self.fit(times_ms, self.means)
        keys = [
            key(colour, f"{shortened(name, 18)} ({own.trials[row]})")
            for colour, (name, own) in zip(LOOK.conditions, shown, strict=False)
        ]
        self.set_heading(heading, keys)
        self.explain(None if any(own.trials[row] for _, own in shown) else "No accepted trial on this channel", "", 60)


class MeansPanel(OverlayPanel):
    """The overlaid means with a time cursor. A click or a drag calls `moved` with the new time in ms."""

    def __init__(self, moved: Callable[[float], None]) -> None:
        super().__init__()
        self.cursor_line = pg.InfiniteLine(movable=True, pen=pen(LOOK.blue, 1.5, dashed=True))
        self.cursor_line.sigDragged.connect(lambda line: moved(line.value()))
        self.item.addItem(self.cursor_line, ignoreBounds=True)
        self.item.scene().sigMouseClicked.connect(
            lambda click: moved(self.item.vb.mapSceneToView(click.scenePos()).x())
        )


class DifferencePanel(WavePanel):
    """Shows a contrast's difference wave, and shades the spans in which it is beyond chance."""

    def __init__(self) -> None:
        super().__init__()
        self.difference = MeanWithBand(self, PURPLE)
        self.named = {"": self.difference.line}
        self.stretches: list[pg.LinearRegionItem] = []

    def draw(self, contrast: ContrastSummary, channel: str, times_ms: Array, wave: Array, error: Array) -> None:
        """Draw the difference `wave` and a 95 % band from its standard `error`. Both are (n_times,), in µV."""
        self.difference.set(times_ms, wave, error)
        self.fit(times_ms, [self.difference])
        for span in self.stretches:
            self.item.removeItem(span)
        tested = contrast.channel == channel
        clear = np.zeros(len(times_ms), bool)  # the part of each wave that was found where the band leaves zero
        for found in contrast.components if tested else ():
            inside = between(times_ms, found.start_ms, found.end_ms)
            clear[inside] |= np.sign(found.peak_uv) * wave[inside] > 1.96 * error[inside]
        for window in contrast.windows if tested else ():
            clear[between(times_ms, window.start_ms, window.end_ms)] |= bool(window.found and not clear.any())
        self.stretches = [
            pg.LinearRegionItem(times_ms[[start, stop - 1]], movable=False, brush=tint(GREEN, 0.18), pen=pg.mkPen(None))
            for start, stop in np.flatnonzero(np.diff(clear, prepend=False, append=False)).reshape(-1, 2)
        ]
        for span in self.stretches:
            span.setZValue(-200)
            self.item.addItem(span, ignoreBounds=True)
        told = "" if contrast.auc is None else f". Single trials, all channels: AUC {auc_text(contrast)}"
        note = key(GREEN, "beyond chance", "▮") if self.stretches else "no stretch beyond chance yet"
        self.set_heading(
            f"{formula_text(contrast, 36)} on {channel}{told}",
            [key(PURPLE, "difference, 95 % band"), note if tested else "only labelled channels are tested"],
        )


class SpectrumPanel(Panel):
    """Shows the power spectrum of one channel's last few seconds, up to 80 Hz."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(f"({LOOK.unit})²/Hz", "Hz")
        self._rate_hz, self.power = rate_hz, self.curve(LOOK.blue, 1.5)
        self.item.setLogMode(y=True)
        self.item.setRange(xRange=(0, min(rate_hz / 2, 80)), yRange=(-2, 4), padding=0)
        self.item.getAxis("left").setTicks([[(power, f"{10**power:g}") for power in range(-2, 5, 2)]])

    def draw(self, name: str, signal_uv: Array) -> None:
        self.set_heading(f"Spectrum of {name}", ["A peak at 50 or 60 Hz is mains hum"])
        if len(signal_uv) >= (length := round(self._rate_hz)):
            power = welch_density(signal_uv, length, self._rate_hz)[1:81]
            self.power.setData(np.arange(1, len(power) + 1) * self._rate_hz / length, np.maximum(power, 1e-3))
