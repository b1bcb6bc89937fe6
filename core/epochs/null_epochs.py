"""Null epochs: what the EEG looks like when the marker means nothing."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..context import RunContext
from ..markers.states import StateTimeline
from .extractor import EpochExtractor
from .rejection import AmplitudeLimits
from .trial import NullEpoch

NEAR = 10.0  # seconds before a stimulus in which they are cut; the EEG of a break says nothing about the trials


class NullDrawer:
    """Cuts an epoch at one seeded random time in every 1 / `null_rate_hz` seconds, if a stimulus soon follows."""

    def __init__(self, context: RunContext, extractor: EpochExtractor, states: StateTimeline) -> None:
        self._times, self._extractor, self._states = context.times, extractor, states
        self._limits = AmplitudeLimits(context)  # their own, so that they don't change which trials are rejected
        rng, rate_hz = np.random.default_rng(context.settings.seed), context.settings.null_rate_hz
        self._samples = (context.times.samples((slot + rng.random()) / rate_hz) for slot in itertools.count())
        self._next = next(self._samples)

    def before(self, onset: int) -> Iterator[NullEpoch]:
        """Yield those that end shortly before this sample, and were not given for an earlier stimulus."""
        extractor = self._extractor
        while (due := self._next + self._times.wait) <= onset:
            sample, self._next = self._next, next(self._samples)
            if due >= onset - self._times.samples(NEAR) and not extractor.epoch_fault(sample, due):
                epoch = extractor.extract(sample, onset, self._limits)
                self._limits.learn(epoch.amplitudes, epoch.eye_swings, ~epoch.flat & ~epoch.bad)
                state = self._states.at(float(extractor.timeline.times(sample, sample + 1)[0]))
                yield NullEpoch(sample, state, epoch, extractor.features(sample, due))
