"""The panels whose x axis is the trial number: S, the matched detector's evidence, the efficient rate and ε."""

from itertools import pairwise

import pyqtgraph as pg

from ....core.results import EFFICIENT, REJECTED, RESIDUAL, TrialResult
from ....run.display.colours import GREEN, ORANGE
from ....run.display.phrases import figure, interval
from ....run.display.rates import RATE_TRIALS, rated, rolling_rates
from ..state.model import View
from .look import LOOK
from .panel import Panel, key, pen, set_curve, values


class _OverTrials(Panel):
    """A plot against the trial number, whose y axis runs from 0 to `top` until there are data."""

    def __init__(self, left: str, legend: list[str], heading: str, top: float) -> None:
        super().__init__(left, "trial", legend)
        self.item.setRange(xRange=(0, 20), yRange=(0, top))
        self.item.getAxis("bottom").setStyle(maxTickLevel=0)
        self.set_heading(heading)

    def span(self, rows: list[TrialResult]) -> None:
        """Fit the x axis to these trials, but show at least 20."""
        if rows:
            self.item.setXRange(rows[0].trial - 1, max(rows[-1].trial, rows[0].trial + 19), padding=0.02)


class SimilarityPanel(_OverTrials):
    """Shows each trial's shape distance S from the template, marked by its label, and the threshold."""

    def __init__(self) -> None:
        legend = [
            key(LOOK.blue, "efficient", "●"),
            key(ORANGE, "residual", "▲"),
            key(LOOK.grey, "rejected", "✕"),
            key(LOOK.ink, "threshold", "┅"),
        ]
        super().__init__("S (0 = like the template)", legend, "Shape distance of each trial", 1.06)
        self.item.getAxis("left").setTicks([[(s / 5, f"{s / 5:g}") for s in range(6)]])
        self.threshold = self.curve(LOOK.ink, dashed=True)
        styles = {EFFICIENT: ("o", LOOK.blue), RESIDUAL: ("t1", ORANGE), REJECTED: ("x", LOOK.grey)}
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


class EvidencePanel(_OverTrials):
    """Shows the matched detector's evidence for a response in each trial, as a z score."""

    def __init__(self) -> None:
        legend = [key(LOOK.blue, "p within the level", "●"), key(LOOK.grey, "other", "●"), key(LOOK.ink, "chance", "┅")]
        super().__init__("evidence (z)", legend, "Response of each trial, all channels", 5)
        self.item.addLine(y=0, pen=pen(LOOK.ink, dashed=True))
        self.dots = {
            clear: pg.ScatterPlotItem(brush=LOOK.blue if clear else LOOK.grey, pen=None, size=6)
            for clear in (False, True)
        }
        for dots in self.dots.values():
            self.item.addItem(dots)

    def draw(self, view: View) -> None:
        scored = [(row, row.matched_p <= (row.level or 0.05)) for row in view.rows if row.matched_p is not None]
        for clear, dots in self.dots.items():
            rows = [row for row, is_clear in scored if is_clear == clear]
            dots.setData([row.trial for row in rows], values(row.matched_evidence for row in rows))
        self.item.setYRange(-3, max([4.0, *(row.matched_evidence or 0.0 for row in view.rows)]))
        self.span(view.rows)


class RatePanel(_OverTrials):
    """Shows the rolling share of efficient trials, and the share that chance would give."""

    def __init__(self) -> None:
        legend = [key(LOOK.blue, "efficient"), key(LOOK.grey, "chance", "┅"), key(LOOK.pale, "new threshold", "│")]
        super().__init__("% of trials", legend, f"Rate over the last {RATE_TRIALS} trials", 100)
        self._changes = pg.VTickGroup(pen=pen(LOOK.pale))  # a new threshold moves both rates, whatever the brain does
        self.item.addItem(self._changes, ignoreBounds=True)
        self.chance, self.efficient = self.curve(LOOK.grey, 2, dashed=True), self.curve(LOOK.blue, 2)

    def draw(self, view: View) -> None:
        rows = rated(view.rows)
        self._changes.setXVals([b.trial for a, b in pairwise(rows) if a.threshold != b.threshold])
        rates = rolling_rates(rows, RATE_TRIALS, RATE_TRIALS // 2)  # a rate of fewer trials says nothing
        set_curve(self.efficient, rates.trials, rates.efficient)
        set_curve(self.chance, rates.trials, rates.chance)
        self.span(view.rows)


class QualityPanel(_OverTrials):
    """Shows the rolling steady ε with its 95 % band and its noise floor, and the paper's ε as faint dots."""

    def __init__(self) -> None:
        legend = [key(GREEN, "steady"), key(LOOK.grey, "floor", "┅"), key(LOOK.pale, "paper's", "●")]
        super().__init__("ε (higher = clearer)", legend, "Quality", 10)
        self.interval = self.band(GREEN, 0.2)
        self.floor, self.epsilon = self.curve(LOOK.grey, 2, dashed=True), self.curve(GREEN, 2)
        self.papers = pg.ScatterPlotItem(brush=LOOK.pale, pen=None, size=4)
        self.papers.setZValue(-1)
        self.item.addItem(self.papers)

    def draw(self, view: View) -> None:
        known = [row for row in view.rows if row.epsilon is not None]
        trials = values(row.trial for row in known)
        set_curve(self.epsilon, trials, values(row.epsilon_steady for row in known))
        self.papers.setData(trials, values(row.epsilon for row in known))
        history = [(trial, estimate) for trial, estimate in view.epsilons if view.rows and trial >= view.rows[0].trial]
        for curve, name in zip((*self.interval, self.floor), ("low", "high", "null_high"), strict=True):
            set_curve(
                curve, values(trial for trial, _ in history), values(getattr(estimate, name) for _, estimate in history)
            )
        tops = [estimate.high or 0.0 for _, estimate in history] + [row.epsilon_steady or 0.0 for row in view.rows]
        self.item.setYRange(0, max(tops, default=0) or 10)
        self.span(view.rows)
        now = view.channel.rolling_epsilon_steady
        self.set_heading("Quality (ε)" if now.value is None else f"ε {interval(now)}, floor {figure(now.null_high)}")
        self.explain(now.reason)
