"""Null epochs: what the EEG looks like when the marker means nothing."""

import itertools
from collections import deque
from collections.abc import Iterator

import numpy as np

from ..context import RunContext
from ..markers.states import StateTimeline
from .extractor import EpochExtractor
from .rejection import AmplitudeLimits
from .trial import NullEpoch, Trial

NEAR = 10.0  # seconds before a stimulus in which they are cut; the EEG of a break says nothing about the trials


class NullDrawer:
    """Cuts an epoch at one seeded random time in every 1 / `null_rate_hz` seconds, if a stimulus soon follows."""

    def __init__(self, context: RunContext, extractor: EpochExtractor, states: StateTimeline) -> None:
        self._times, self._extractor, self._states = context.times, extractor, states
        self._limits = AmplitudeLimits(context)  # their own, so that they don't change which trials are rejected
        rng, rate_hz = np.random.default_rng(context.settings.seed), context.settings.null_rate_hz
        self._samples = (context.times.samples((slot + rng.random()) / rate_hz) for slot in itertools.count())
        self._next = next(self._samples)

    def add(self, trial: Trial) -> None:
        """Trials have no bearing on random times."""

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


class ShamDrawer:
    """Gives the trials of the --sham condition in place of epochs at random times."""

    def __init__(self, context: RunContext) -> None:
        self._settings = context.settings
        self._waiting: deque[tuple[int, NullEpoch]] = deque()  # each with the count of samples that completed it

    def add(self, trial: Trial) -> None:
        if trial.epoch and self._settings.is_sham(trial.event.condition):
            null = NullEpoch(trial.event.sample or 0, trial.state, trial.epoch, trial.features)
            self._waiting.append((trial.event.due, null))

    def before(self, onset: int) -> Iterator[NullEpoch]:
        """Yield those that had ended by this sample, and were not given for an earlier stimulus."""
        while self._waiting and self._waiting[0][0] <= onset:
            yield self._waiting.popleft()[1]
