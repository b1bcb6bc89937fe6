"""The matched detector: the trial's projection on the template over all channels, with the noise whitened."""

from collections import deque

import numpy as np

from ..arrays import Array, between, block_means
from ..epochs.analysis import Analysis
from ..epochs.cutter import Excerpt, Extractor
from ..epochs.trial import NullEpoch, Trial
from ..methods.chance import against_chance
from ..methods.matched import NoiseModel
from ..results import EFFICIENT, RESIDUAL, WARMUP
from ..settings import Settings
from .detector import Detector, Question, Verdict
from .track import Template, TrackKey


class Matched(Detector):
    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self._nulls: dict[str | None, deque[NullEpoch]] = {}
        self._templates: dict[TrackKey, Template] = {}
        self._totals: dict[TrackKey, Array] = {}
        self._noise: dict[tuple[TrackKey, int, int], tuple[object, Array, NoiseModel]] = {}

    @classmethod
    def extractor(cls, analysis: Analysis) -> Extractor:
        def pattern(excerpt: Excerpt) -> Array:
            """All EEG channels at the detector's rate, with zeros for those that were rejected."""
            epochs = excerpt.urgent, excerpt.unlabelled
            parts = [block_means(epoch.data, analysis.grid.matched_step) * epoch.accepted[:, None] for epoch in epochs]
            return np.concatenate(parts)[analysis.montage.eeg_rows]

        return pattern

    @classmethod
    def method(cls, settings: Settings) -> str:
        return (
            "It was labelled by its projection on that mean over all channels, whitened over channels and time and "
            f"reduced to rank {settings.matched_rank}: efficient at p ≤ {settings.alpha:g}."
        )

    def learn_null(self, null: NullEpoch) -> None:
        settings = self.analysis.settings
        kept = settings.null_pool + round((settings.late + 25) * settings.null_rate_hz)
        self._nulls.setdefault(self.analysis.split(null.state), deque(maxlen=kept)).append(null)

    def learn(self, trial: Trial) -> None:
        for row in trial.waveforms:
            key, pattern = (
                TrackKey(trial.cue.condition, self.analysis.split(trial.state), row),
                trial.features["matched"],
            )
            if key not in self._templates:
                self._templates[key] = Template(pattern.shape, self.analysis.settings)
            self._templates[key].add(pattern)
            self._totals[key] = self._totals.get(key, np.zeros(1)) + pattern.astype(np.float32)

    def _noise_model(self, question: Question) -> tuple[slice, Array, NoiseModel]:
        grid, component, key = self.analysis.grid, question.followed.component, question.track.key
        half_ms = 500 * grid.matched_step / grid.rate_hz  # a block counts if any of it is inside
        start_ms = min(component.start_ms - half_ms, float(grid.matched_times_ms[-1]))
        times = between(grid.matched_times_ms, start_ms, component.end_ms + half_ms)
        known = self._noise.get((key, times.start, times.stop))
        if known is None or known[0] is not question.nulls:
            nulls = [null for null in self._nulls[key.state] if null.due <= question.nulls.until]
            accepted = [null for null in nulls[-self.analysis.settings.null_pool :] if null.urgent.accepted[key.row]]
            patterns = np.array([null.features["matched"][:, times] for null in accepted], np.float32)
            known = question.nulls, patterns.reshape(len(patterns), -1), NoiseModel(patterns)
            self._noise[key, times.start, times.stop] = known
        return times, known[1], known[2]

    def prepare(self, question: Question) -> None:
        if len(question.nulls) >= self.analysis.settings.null_min:
            self._noise_model(question)

    def _verdict(self, pattern: Array, template: Array, question: Question) -> Verdict:
        settings, count = self.analysis.settings, len(question.nulls)
        if count < settings.null_min:
            return Verdict(WARMUP)
        times, nulls, noise = self._noise_model(question)
        weights = noise.matched_filter(template[:, times], settings.matched_rank)
        p, evidence = against_chance(float(np.vdot(pattern[:, times], weights)), nulls @ weights.ravel())
        chance = float(np.floor(settings.alpha * (count + 1) + 1e-9) / (count + 1))
        return Verdict(EFFICIENT if p <= settings.alpha else RESIDUAL, p=p, evidence=evidence, chance=chance)

    def score(self, trial: Trial, question: Question) -> Verdict:
        return self._verdict(trial.features["matched"], self._templates[question.track.key].mean, question)

    def score_left_out(self, trial: Trial, question: Question) -> Verdict:
        pattern, track = trial.features["matched"].astype(np.float32), question.track
        return self._verdict(pattern, (self._totals[track.key] - pattern) / (track.count - 1), question)
