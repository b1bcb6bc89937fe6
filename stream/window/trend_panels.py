"""The panels over trials: S, the efficient rate, ε, and the strip of the night."""

from itertools import pairwise

import numpy as np
import pyqtgraph as pg

from ...core.codes import STAGES
from ...core.results import EFFICIENT, REJECTED, RESIDUAL, TrialResult
from ..display.colours import BLUE, GREEN, GREY, INK, ORANGE, PALE, VERMILION
from ..display.night import state_levels
from ..display.phrases import figure, interval
from ..display.rates import RATE_TRIALS, rated, rolling_rates
from ..recording.text import printable
from .model import View
from .panel import Panel, key, pen, set_curve, values


class _OverTrials(Panel):
    def __init__(self, left: str, legend: list[str], heading: str, top: float) -> None:
        super().__init__(left, "trial", legend)
        self.item.setRange(xRange=(0, 20), yRange=(0, top))
        self.item.getAxis("bottom").setStyle(maxTickLevel=0)
        self.set_heading(heading)

    def span(self, rows: list[TrialResult]) -> None:
        if rows:
            self.item.setXRange(rows[0].trial - 1, max(rows[-1].trial, rows[0].trial + 19), padding=0.02)


class SimilarityPanel(_OverTrials):
    def __init__(self) -> None:
        legend = [
            key(BLUE, "efficient", "●"),
            key(ORANGE, "residual", "▲"),
            key(GREY, "rejected", "✕"),
            key(INK, "threshold", "┅"),
        ]
        super().__init__("S (0 = like the template)", legend, "Shape distance of each trial", 1.06)
        self.item.getAxis("left").setTicks([[(s / 5, f"{s / 5:g}") for s in range(6)]])
        self.threshold = self.curve(INK, dashed=True)
        styles = {EFFICIENT: ("o", BLUE), RESIDUAL: ("t1", ORANGE), REJECTED: ("x", GREY)}
        self.dots = {
            label: pg.ScatterPlotItem(symbol=symbol, brush=colour, pen=None, size=7)
            for label, (symbol, colour) in styles.items()
        }
        for dots in self.dots.values():
            self.item.addItem(dots)

    def draw(self, view: View) -> None:
        for label, dots in self.dots.items():
            rows = [row for row in view.rows if row.label == label]
            dots.setData([row.trial for row in rows], [1.07 if row.s is None else row.s for row in rows])
        scored = [row for row in view.rows if row.threshold is not None]
        set_curve(self.threshold, values(row.trial for row in scored), values(row.threshold for row in scored))
        self.span(view.rows)


class RatePanel(_OverTrials):
    def __init__(self) -> None:
        super().__init__(
            "% of trials",
            [key(BLUE, "efficient"), key(GREY, "chance", "┅"), key(PALE, "new threshold", "│")],
            f"Rate over the last {RATE_TRIALS} trials",
            100,
        )
        self._changes = pg.VTickGroup(pen=pen(PALE))  # a new threshold moves both rates, whatever the brain does
        self.item.addItem(self._changes, ignoreBounds=True)
        self.chance, self.efficient = self.curve(GREY, 2, dashed=True), self.curve(BLUE, 2)

    def draw(self, view: View) -> None:
        rows = rated(view.rows)
        self._changes.setXVals([b.trial for a, b in pairwise(rows) if a.threshold != b.threshold])
        rates = rolling_rates(rows, RATE_TRIALS, RATE_TRIALS // 2)  # a rate of fewer trials says nothing
        set_curve(self.efficient, rates.trials, rates.efficient)
        set_curve(self.chance, rates.trials, rates.chance)
        self.span(view.rows)


class QualityPanel(_OverTrials):
    def __init__(self) -> None:
        super().__init__(
            "ε (higher = clearer)",
            [key(GREEN, "rolling, 95 % band"), key(GREY, "noise floor", "┅")],
            "Quality",
            10,
        )
        self.interval = self.band(GREEN, 0.2)
        self.floor, self.epsilon = self.curve(GREY, 2, dashed=True), self.curve(GREEN, 2)

    def draw(self, view: View) -> None:
        set_curve(self.epsilon, values(row.trial for row in view.rows), values(row.epsilon for row in view.rows))
        history = [(trial, estimate) for trial, estimate in view.epsilons if view.rows and trial >= view.rows[0].trial]
        for curve, name in zip((*self.interval, self.floor), ("low", "high", "null_high"), strict=True):
            set_curve(
                curve, values(trial for trial, _ in history), values(getattr(estimate, name) for _, estimate in history)
            )
        tops = [estimate.high or 0.0 for _, estimate in history] + [row.epsilon or 0.0 for row in view.rows]
        self.item.setYRange(0, max(tops, default=0) or 10)
        self.span(view.rows)
        now = view.channel.rolling_epsilon
        self.set_heading("Quality (ε)" if now.value is None else f"ε {interval(now)}, floor {figure(now.null_high)}")
        self.explain(now.reason)


class NightPanel(Panel):
    """The stages above; `slow_wave` and `responsive`, both from 0 to 1, below."""

    def __init__(self) -> None:
        legend = [
            key(INK, "stage"),
            key(VERMILION, "slow-wave index (not a stage)"),
            key(BLUE, "probability of responding"),
        ]
        super().__init__("", "time (min)", legend)
        self.item.addLine(y=1.1, pen=pen(GREY))
        self.stage, self.slow_wave, self.responsive = self.curve(INK, 2), self.curve(VERMILION), self.curve(BLUE, 1.5)
        self.item.setYRange(-0.05, 3.15, padding=0)
        self.item.getAxis("left").setStyle(hideOverlappingLabels=False)

    def draw(self, view: View) -> None:
        rows = view.night
        minutes = values(row.onset / 60 for row in rows)
        levels = state_levels(row.state for row in rows)
        heights = {name: 1.45 + 1.5 * level / max(1, len(levels) - 1) for name, level in levels.items()}
        steps = values(heights.get(row.state or "") for row in rows)
        set_curve(self.stage, np.repeat(minutes, 2)[1:], np.repeat(steps, 2)[:-1])
        set_curve(self.slow_wave, minutes, values(row.slow_wave for row in rows))
        scored = [row for row in rows if row.responsive is not None]
        set_curve(self.responsive, values(row.onset / 60 for row in scored), values(row.responsive for row in scored))
        self.item.getAxis("left").setTicks(
            [[(0, "0"), (1, "1"), *((h, printable(name)[:10]) for name, h in heights.items())]]
        )
        title = "The night" if set(levels) <= set(STAGES) else "States"
        self.set_heading(title + (" (stages are model-scored)" if view.summary.states_model_scored else ""))
