"""Null epochs: what the EEG looks like when the marker means nothing."""

import itertools
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import batches
from ..context import RunContext
from ..markers.states import StateTimeline
from ..signal.continuous import Place
from .agenda import START, OpenTrial, Step
from .extractor import EpochExtractor
from .rejection import Rejection
from .trial import NullEpoch

NEAR = 10.0  # seconds before a stimulus in which they are cut; the EEG of a break says nothing about the trials


class NullDrawer(ABC):
    """Gives each trial, at its start, the null epochs that have ended by then and were given to no earlier one."""

    def __init__(self, context: RunContext, extractor: EpochExtractor, states: StateTimeline) -> None:
        self._context = context
        self._extractor = extractor
        self._states = states

    @abstractmethod
    def draw(self, steps: Sequence[Step]) -> None:
        """Fill in the `nulls` of the trials that start among these steps. Those that are labelled have been cut."""


class RandomDrawer(NullDrawer):
    """Cuts an epoch at one seeded random time in every 1 / `null_rate_hz` seconds, if a stimulus soon follows."""

    def __init__(self, context: RunContext, extractor: EpochExtractor, states: StateTimeline) -> None:
        super().__init__(context, extractor, states)
        # They have limits of their own, so that they don't change which trials are rejected.
        self._rejection = Rejection(context, context.channel_map.label_picks.stop)
        rng = np.random.default_rng(context.settings.seed)
        rate_hz = context.settings.null_rate_hz
        self._samples = (context.times.samples((slot + rng.random()) / rate_hz) for slot in itertools.count())
        self._next = next(self._samples)

    def _places_before(self, onset: int) -> Iterator[Place]:
        times = self._context.times
        while self._next + times.wait <= onset:
            place = Place(self._next, self._next + times.wait)
            self._next = next(self._samples)
            if place.n_available >= onset - times.samples(NEAR) and not self._extractor.epoch_fault(*place):
                yield place

    def draw(self, steps: Sequence[Step]) -> None:
        wanted: list[tuple[OpenTrial, Place]] = []
        for step in steps:
            if step.kind == START and step.trial.onset is not None:
                wanted += [(step.trial, place) for place in self._places_before(step.trial.onset)]
        for batch in batches(wanted, self._context.stack_epochs):
            stack = self._extractor.cut([place for _, place in batch])
            for (trial, place), epoch in zip(batch, self._rejection.judge(stack, stack.samples), strict=True):
                onset = float(self._extractor.timeline.times(place.sample, place.sample + 1)[0])
                trial.nulls += (NullEpoch(self._states.at(onset), epoch, self._extractor.features(*place)),)


class ShamDrawer(NullDrawer):
    """Gives the trials of the --sham condition in place of epochs at random times."""

    def __init__(self, context: RunContext, extractor: EpochExtractor, states: StateTimeline) -> None:
        super().__init__(context, extractor, states)
        self._waiting: deque[tuple[int, NullEpoch]] = deque()  # each with the count of samples that completed it

    def draw(self, steps: Sequence[Step]) -> None:
        for step in steps:
            onset, trial = step.trial.onset, step.trial.cut
            if step.kind == START:
                while onset is not None and self._waiting and self._waiting[0][0] <= onset:
                    step.trial.nulls += (self._waiting.popleft()[1],)
            elif trial and trial.epoch and self._context.settings.is_sham(step.condition):
                self._waiting.append((step.due, NullEpoch(trial.state, trial.epoch, trial.features)))
