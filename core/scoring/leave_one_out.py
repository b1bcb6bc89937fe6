"""Scoring with the whole run known: each trial by all the others."""

import contextlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..buffer import EvenSample
from ..context import RunContext
from ..epochs.trial import NullEpoch, Remainder, Trial
from ..errors import InputError
from ..inputs import WindowChange
from ..results import QualityMetrics, TrialResult
from ..settings import Component
from .accumulator import ErpAccumulator, ErpKey
from .detector import Detection, Detector, ScoringContext
from .null_pool import NullView
from .scorer import Scorer


class LeaveOneOutScorer(Scorer):
    """Gathers a run's trials and null epochs; `label` then gives all their rows, once."""

    def __init__(self, context: RunContext) -> None:
        super().__init__(context, live=False)
        self.trials: list[tuple[Trial, QualityMetrics]] = []
        self._nulls = defaultdict[str | None, EvenSample[NullEpoch]](lambda: EvenSample(context.settings.null_pool))
        self._settled: dict[ErpKey, dict[str, ScoringContext]] = {}
        self._edits: list[WindowChange] = []
        self.bads: frozenset[int] = frozenset()  # now

    def _new_track(self, key: ErpKey) -> ErpAccumulator:
        return ErpAccumulator(key, self.context, self._axis, self.pools[key.state], self._drifts[key.state])

    def _questions(self, erp: ErpAccumulator) -> dict[str, ScoringContext]:
        return self._settled.get(erp.key, {})

    def _ask(self, detector: Detector, trial: Trial, asked: ScoringContext) -> Detection:
        return detector.score_left_out(trial, asked)

    def add_null(self, null: NullEpoch) -> None:
        self._nulls[self.context.split(null.state)].add(null)
        self._drifts[self.context.split(null.state)].add(null)

    def add(self, trial: Trial, remainder: Remainder, rolling: QualityMetrics) -> None:
        for erp in self._tracks_of(trial):
            erp.add(remainder)
        if trial.waveforms:  # one detector serves the whole run, so a channel that was bad in any trial stays out
            self.matched.left_out |= self.bads
        self.trials.append((replace(trial, urgent=None), rolling))

    def edit(self, edit: WindowChange) -> None:
        self._edits.append(edit)

    def label(self, progress: Callable[[float], None]) -> list[TrialResult]:
        """`progress` is told the share of the trials that is done."""
        self._learn()
        for erp in self.erps.values():
            self._apply_edits(erp)
        self.tests.conclude(list(self.erps.values()))
        for erp in self.erps.values():
            self._settle(erp)
        by_trial = []
        for trial, rolling in self.trials:
            progress(len(by_trial) / len(self.trials))
            by_trial.append(self.rows(trial, rolling))
        self._smooth(by_trial)
        for (trial, _), rows in zip(self.trials, by_trial, strict=True):
            self._keep_rows(trial, rows)
        return [row for rows in by_trial for row in rows]

    def _learn(self) -> None:
        for nulls in self._nulls.values():
            for null in nulls.spread():
                self._learn_null(null)
        for trial, _ in self.trials:
            for detector in self.detectors.values():
                detector.learn(trial)

    def _apply_edits(self, erp: ErpAccumulator) -> None:
        """A window that was moved stands where it was left, for every trial."""
        key = erp.key
        for edit in self._edits:
            if (edit.condition, edit.channel) == (key.condition, self.context.channels[key.pick]):
                with contextlib.suppress(InputError):  # it was refused live, too
                    erp.set_component(Component(edit.component, edit.start_ms, edit.end_ms))

    def _settle(self, erp: ErpAccumulator) -> None:
        if erp.count >= 2:  # a lone trial has nothing to be compared with
            erp.fit_waves()
            nulls = NullView(self.pools[erp.key.state], erp.key.pick)
            self._settled[erp.key] = {
                name: ScoringContext(erp, active, nulls, True) for name, active in erp.active.items()
            }

    def _smooth(self, by_trial: list[list[TrialResult]]) -> None:
        chains = defaultdict(list)
        for rows in by_trial:
            for index, row in enumerate(rows):
                if row.matched_evidence is not None:
                    chains[row.condition, row.channel, row.component].append((rows, index))
        for chain in chains.values():
            smoothed = self._responsive_model.smoothed(
                np.array([rows[index].matched_evidence for rows, index in chain])
            )
            for (rows, index), probability in zip(chain, smoothed.tolist(), strict=True):
                rows[index] = replace(rows[index], responsive=probability)
