"""ε at each electrode. Nothing is interpolated between them."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from ..display.colours import GREY, INK
from ..display.scalp import head_outline, scalp_positions
from .messages import Setup
from .model import View
from .panel import Panel, key, pen


class ScalpPanel(Panel):
    def __init__(self, setup: Setup) -> None:
        self._positions = scalp_positions(setup.eeg_channels)
        super().__init__(
            "",
            "",
            [key(INK, "shown channel", "◯"), key(GREY, "no value", "✕")]
            if self._positions
            else ["Channel positions are unknown."],
        )
        for side in ("left", "bottom"):
            self.item.hideAxis(side)
        self.item.setAspectLocked()
        self._colours: Any = pg.colormap.get("viridis")
        self._size = float(np.clip(85 / np.sqrt(len(self._positions) or 1), 6, 20))
        self.dots = pg.ScatterPlotItem()
        self._scale = pg.ColorBarItem((0, 1), width=8, colorMap=self._colours, interactive=False)
        self._scale.hide()
        if self._positions:
            self.curve(GREY).setData(*head_outline())
            self.item.addItem(self.dots)
            self._scale.setImageItem([], insert_in=self.item)
        self.set_heading("Rolling ε over the scalp")

    def draw(self, view: View) -> None:
        if not self._positions:
            return
        epsilon = view.condition.rolling_epsilon
        # The scale reaches the noise floor at least, so that noise alone doesn't light the map up.
        top = max([view.channel.rolling_epsilon.null_high or 0.0, *(value or 0.0 for value in epsilon.values())])
        spots = []
        for name, position in self._positions.items():
            value, ring = epsilon[name], pen(INK, 2.5) if name == view.channel.channel else None
            look = (
                {"symbol": "x", "brush": GREY, "size": 8}
                if value is None
                else {"brush": self._colours.mapToQColor(value / (top or 1))}
            )
            spots.append({"pos": position, "pen": ring, "size": self._size, "data": value} | look)
        self.dots.setData(spots)
        self._scale.setLevels((0, top or 1))
        self._scale.setVisible(top > 0)
