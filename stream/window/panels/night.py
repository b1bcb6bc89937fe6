"""The hypnogram by clock time, with the periods in which the brain responded; and the night's spectrogram."""

import html
from datetime import datetime, timedelta

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from ....core.codes import STAGES
from ....core.summary import Summary
from ....run.display.colours import VERMILION
from ....run.display.liveness import clock_text
from ....run.display.night import even_columns, state_levels
from ....run.recording.text import printable, shortened
from ..state.model import View
from .look import LOOK
from .panel import Panel, key, pen, set_curve, tint, values

_AXIS_WIDTH = 48  # pixels, alike in both panels so that their times line up
_STEPS = (30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600)  # seconds between the times on the axis


class NightPanel(Panel):
    """Shows the sleep stages above, and below them the slow-wave index and the probability of responding.

    Both lower curves run from 0 to 1. The x axis is in seconds since the first sample.
    """

    def __init__(self, started: datetime | None) -> None:
        legend = [
            key(LOOK.ink, "stage"),
            key(LOOK.blue, "responsive stretch", "▮"),
            key(LOOK.blue, "probability of responding"),
            key(VERMILION, "slow-wave index (not a stage)"),
        ]
        super().__init__("", "clock time" if started else "time since the start", legend)
        self._started = started
        self.item.addLine(y=1.1, pen=pen(LOOK.grey))
        self.stretches = self.item.plot(pen=None, fillLevel=1.15, brush=tint(LOOK.blue, 0.2))
        self.stage = self.curve(LOOK.ink, 2)
        self.slow_wave = self.curve(VERMILION)
        self.responsive = self.curve(LOOK.blue, 1.5)
        self.item.setYRange(-0.05, 3.15, padding=0)
        self.item.getAxis("left").setStyle(hideOverlappingLabels=False)
        self.item.getAxis("left").setWidth(_AXIS_WIDTH)

    def _set_times(self, end: float) -> None:
        """Show 0 to `end` seconds, with ticks at round clock times if the start time is known."""
        step, started = next((step for step in _STEPS if end / step <= 10), _STEPS[-1]), self._started
        midnight = started and (started - started.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        times = np.arange(-(midnight or 0) % step, end, step).tolist()
        form = "%H:%M" if step >= 60 else "%H:%M:%S"
        texts = [f"{started + timedelta(seconds=at + 0.5):{form}}" if started else clock_text(at) for at in times]
        self.item.getAxis("bottom").setTicks([list(zip(times, texts, strict=True))])
        self.item.setXRange(0, end, padding=0.01)

    def draw(self, summary: Summary, view: View | None) -> None:
        levels = state_levels(name for _, name in summary.state_changes)
        heights = {name: 1.45 + 1.5 * level / max(1, len(levels) - 1) for name, level in levels.items()}
        onsets = np.repeat([*(onset for onset, _ in summary.state_changes), summary.duration], 2)[1:-1]
        stages = values(heights.get(name or "") for _, name in summary.state_changes)
        set_curve(self.stage, onsets, np.repeat(stages, 2))
        rows = view.night if view else []
        set_curve(self.slow_wave, values(row.onset for row in rows), values(row.slow_wave for row in rows))
        scored = [row for row in rows if row.responsive is not None]
        set_curve(self.responsive, values(row.onset for row in scored), values(row.responsive for row in scored))
        ends = [
            (period.start, period.end)
            for period in (view.condition.stretches if view and view.condition.response_found else ())
            if view and (period.channel, period.component) == (view.channel.channel, view.component.name)
        ]
        set_curve(self.stretches, np.repeat(np.ravel(ends), 2), np.tile([1.15, 3.15, 3.15, 1.15], len(ends)))
        ticks = [(height, shortened(printable(name), 10)) for name, height in heights.items()]
        self.item.getAxis("left").setTicks([[(0, "0"), (1, "1"), *ticks]])
        self._set_times(max(summary.duration, 60.0))
        title = "The night" if set(levels) <= set(STAGES) else "States"
        self.set_heading(title + (" (stages are model-scored)" if summary.states_model_scored else ""))


class SpectrogramPanel(Panel):
    """Shows one channel's power over the night, on the times of the hypnogram above it."""

    def __init__(self) -> None:
        super().__init__("Hz", "")
        self.image = pg.ImageItem()
        self.image.setColorMap("viridis")
        self.item.addItem(self.image)
        self.item.hideAxis("bottom")
        self.item.getAxis("left").setWidth(_AXIS_WIDTH)
        self.item.getAxis("left").setTicks([[(hz, str(hz)) for hz in (5, 15, 25)]])

    def draw(self, summary: Summary) -> None:
        self.explain(None if summary.spectrogram else "The spectrogram begins after 30 s", "", 60)
        self.item.setRange(yRange=(0.5, 30.5), padding=0)
        self.item.setXRange(0, max(summary.duration, 60.0), padding=0.01)
        if summary.spectrogram:
            power_db, (start, end), levels = even_columns(summary.spectrogram)
            self.image.setImage(power_db, levels=levels)
            self.image.setRect(QRectF(start, 0.5, end - start, len(power_db)))
            self.item.setLabel("left", f"{html.escape(shortened(printable(summary.spectrogram.channel), 10))} (Hz)")
