"""A head map of the quality ε at each electrode."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from ....run.display.scalp import head_outline, is_drawn, places
from ..state.messages import Setup
from ..state.model import View
from .look import LOOK
from .panel import Panel, key, pen

_LEAST_TOP = 3.0  # the colour scale reaches at least this, so that noise alone doesn't light the map up


class ScalpPanel(Panel):
    """Shows each electrode's rolling ε divided by its own noise floor. Nothing is interpolated between electrodes."""

    def __init__(self, setup: Setup) -> None:
        self._positions, on_head = places(setup.eeg_channels)
        super().__init__(
            "", "", [key(LOOK.ink, "shown", "◯"), key(LOOK.grey, "none", "✕"), "" if on_head else "(in order)"]
        )
        for side in ("left", "bottom"):
            self.item.hideAxis(side)
        self.item.setAspectLocked()
        self._colours: Any = pg.colormap.get("viridis")
        self._size = float(np.clip(85 / np.sqrt(len(self._positions) or 1), 6, 20))
        self.dots = pg.ScatterPlotItem()
        self._scale = pg.ColorBarItem((0, 1), width=8, colorMap=self._colours, interactive=False)
        self._scale.hide()
        if on_head:
            self.curve(LOOK.grey).setData(*head_outline())
        self.item.addItem(self.dots)
        self._scale.setImageItem([], insert_in=self.item)
        self.set_heading("ε over each noise floor")

    def draw(self, view: View) -> None:
        condition, health = view.condition, view.summary.electrodes
        epsilon = {
            name: value / floor
            if value is not None and (floor := condition.rolling_epsilon_floor.get(name)) and is_drawn(health, name)
            else None
            for name, value in condition.rolling_epsilon.items()
        }
        top = max([_LEAST_TOP, *(value or 0.0 for value in epsilon.values())])
        spots = []
        for name, position in self._positions.items():
            value, ring = epsilon[name], pen(LOOK.ink, 2.5) if name == view.channel.channel else None
            look = (
                {"symbol": "x", "brush": LOOK.grey, "size": 8}
                if value is None
                else {"brush": self._colours.mapToQColor(value / top)}
            )
            spots.append({"pos": position, "pen": ring, "size": self._size, "data": value} | look)
        self.dots.setData(spots)
        self._scale.setLevels((0, top))
        self._scale.setVisible(any(epsilon.values()))
