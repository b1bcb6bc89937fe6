"""Null epochs: what the EEG looks like when the marker means nothing."""

from collections.abc import Iterator

import numpy as np

from .analysis import Analysis
from .cutter import Cutter, Excerpt
from .rejection import AmplitudeLimits
from .schedule import Schedule
from .trial import NullEpoch


class NullDrawer:
    """Cuts an epoch at one seeded random time in each stretch of 1 / null_rate_hz seconds."""

    def __init__(self, analysis: Analysis, cutter: Cutter, schedule: Schedule) -> None:
        self._analysis, self._cutter, self._schedule = analysis, cutter, schedule
        self._limits = AmplitudeLimits(len(analysis.montage.columns), analysis.settings)
        self._samples = self._random_samples()
        self._next = next(self._samples)

    def _random_samples(self) -> Iterator[int]:
        settings = self._analysis.settings
        rng, slot = np.random.default_rng(settings.seed), 0
        while True:
            yield self._analysis.grid.samples((slot + rng.random()) / settings.null_rate_hz)
            slot += 1

    def complete_by(self, until: int) -> Iterator[NullEpoch]:
        """Those not given yet that the first `until` samples complete."""
        cutter = self._cutter
        while (due := self._next + cutter.wait) <= until:
            sample, self._next = self._next, next(self._samples)
            if not cutter.epoch_fault(sample, due):
                excerpt = Excerpt(cutter, sample, due, self._limits)
                self._limits.learn(excerpt.urgent.rows, excerpt.urgent.amplitudes, ~excerpt.urgent.flat)
                state = self._schedule.state_at(float(cutter.timeline.times(sample, sample + 1)[0]))
                yield NullEpoch(due, state, excerpt.urgent, excerpt.features())
