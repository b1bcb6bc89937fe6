"""Scoring with the whole run known: each trial by all the others."""

import contextlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..buffer import EvenSample
from ..epochs.analysis import Analysis
from ..epochs.trial import NullEpoch, Remainder, Trial
from ..errors import InputError
from ..events import Edit
from ..results import Figures, TrialResult
from ..settings import Component
from .detector import Detector, Question, Verdict
from .null_pool import NullView
from .scorer import Scorer
from .track import Track, TrackKey


class HindsightScorer(Scorer):
    """Gathers a run's trials and null epochs; `label` then gives all their rows, once."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis, live=False)
        self.trials: list[tuple[Trial, Figures]] = []
        self._nulls = defaultdict[str | None, EvenSample[NullEpoch]](lambda: EvenSample(analysis.settings.null_pool))
        self._settled: dict[TrackKey, dict[str, Question]] = {}
        self._edits: list[Edit] = []
        self.bad_rows: frozenset[int] = frozenset()  # now

    def _new_track(self, key: TrackKey) -> Track:
        return Track(key, self.analysis, self._axis, self.pools[key.state], self._drifts[key.state])

    def _questions(self, track: Track) -> dict[str, Question]:
        return self._settled.get(track.key, {})

    def _ask(self, detector: Detector, trial: Trial, question: Question) -> Verdict:
        return detector.score_left_out(trial, question)

    def add_null(self, null: NullEpoch) -> None:
        self._nulls[self.analysis.split(null.state)].add(null)
        self._drifts[self.analysis.split(null.state)].add(null)

    def add(self, trial: Trial, remainder: Remainder, rolling: Figures) -> None:
        for track in self._tracks_of(trial):
            track.add(remainder)
        if trial.waveforms:  # one detector serves the whole run, so a channel that was bad in any trial stays out
            self.matched.left_out |= self.bad_rows
        self.trials.append((replace(trial, urgent=None), rolling))

    def edit(self, edit: Edit) -> None:
        self._edits.append(edit)

    def label(self, progress: Callable[[float], None]) -> list[TrialResult]:
        """`progress` is told the share of the trials that is done."""
        self._learn()
        for track in self.tracks.values():
            self._apply_edits(track)
        self.tests.conclude(list(self.tracks.values()))
        for track in self.tracks.values():
            self._settle(track)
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

    def _apply_edits(self, track: Track) -> None:
        """A window that was moved stands where it was left, for every trial."""
        key = track.key
        for edit in self._edits:
            if (edit.condition, edit.channel) == (key.condition, self.analysis.channels[key.row]):
                with contextlib.suppress(InputError):  # it was refused live, too
                    track.follow(Component(edit.component, edit.start_ms, edit.end_ms))

    def _settle(self, track: Track) -> None:
        if track.count >= 2:  # a lone trial has nothing to be compared with
            track.fit_waves()
            nulls = NullView(self.pools[track.key.state], track.key.row)
            self._settled[track.key] = {
                name: Question(track, followed, nulls, True) for name, followed in track.followed.items()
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
