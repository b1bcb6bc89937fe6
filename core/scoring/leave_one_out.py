"""Scoring in the final pass, when the whole run is known: each trial by all the others."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..buffer import EvenSample
from ..context import RunContext
from ..epochs.trial import NullEpoch, Trial, TrialDetails
from ..inputs import WindowChange
from ..results import RollingMetrics, TrialResult
from ..syntax.components import Component
from .accumulator import ErpAccumulator, ErpKey, LeaveOneOutAccumulator
from .detector import Detection, Detector, ScoringContext
from .matched import LeaveOneOutMatched
from .scorer import Scorer
from .waves import WaveAxis


class LeaveOneOutScorer(Scorer):
    """Gathers a run's trials with `add`. `label` then gives all their rows, once."""

    live = False

    def __init__(self, context: RunContext, axis: WaveAxis) -> None:
        super().__init__(context, LeaveOneOutMatched(context), axis)
        self.trials: list[tuple[Trial, RollingMetrics]] = []  # each with the rolling ε and TTV of its time
        self._nulls = defaultdict[str | None, EvenSample[NullEpoch]](lambda: EvenSample(context.settings.null_pool))

    def _new_erp(self, key: ErpKey) -> ErpAccumulator:
        return LeaveOneOutAccumulator(key, self.context, self._axis, self.chance)

    def _detect(self, detector: Detector, trial: Trial, against: ScoringContext) -> Detection | None:
        """A lone trial has nothing to be compared with."""
        return detector.score_left_out(trial, against) if against.erp.count >= 2 else None

    def add(self, details: TrialDetails, rolling: RollingMetrics) -> None:
        for null in details.nulls:
            self._nulls[self.context.split(null.state)].add(null)
            self.chance.drifts[self.context.split(null.state)].add(null.epoch)
        for erp in self._erps_of(details.trial):
            if epoch := details.channel_epochs.get(erp.key.pick):
                erp.add(epoch)
        if details.all_channels and details.channel_epochs:
            # One detector serves the whole run, so it does without a channel that was bad in any trial.
            self.matched.bads |= set(np.flatnonzero(details.all_channels.bad).tolist())
        self.trials.append((replace(details.trial, epoch=None), rolling))

    def label(self, moved: Sequence[WindowChange], progress: Callable[[float], None]) -> list[TrialResult]:
        """Score every trial. A window that was `moved` holds for all of them where it was left.

        `progress` is told the share of the trials that is done.
        """
        for nulls in self._nulls.values():
            for null in nulls.spread():
                self._learn_null(null)
        for trial, _ in self.trials:
            self._learn_trial(trial)
        for change in moved:
            for key, erp in self.erps.items():
                if (change.condition, change.channel) == (key.condition, self.context.labelled[key.pick]):
                    erp.set_component(Component(change.component, change.start_ms, change.end_ms))
        self.tests.conclude(list(self.erps.values()))
        for erp in self.erps.values():
            if erp.count >= 2:
                erp.fit_waves()
        by_trial = []
        for trial, rolling in self.trials:
            progress(len(by_trial) / len(self.trials))
            by_trial.append(self.rows(trial, rolling))
        self._add_responsive(by_trial)
        for (trial, _), rows in zip(self.trials, by_trial, strict=True):
            self._keep_rows(trial, rows)
        return [row for rows in by_trial for row in rows]

    def _add_responsive(self, by_trial: list[list[TrialResult]]) -> None:
        """Give each row its `responsive`, which here goes by the evidence of later trials as well as earlier ones."""
        series = defaultdict(list)
        for rows in by_trial:
            for index, row in enumerate(rows):
                if row.matched_evidence is not None:
                    series[row.condition, row.channel, row.component].append((rows, index))
        for places in series.values():
            evidence = np.array([rows[index].matched_evidence for rows, index in places])
            for (rows, index), chance in zip(places, self._responsive_model.smoothed(evidence).tolist(), strict=True):
                rows[index] = replace(rows[index], responsive=chance)
