"""Says which steps of which trials have fallen due. It looks at counts of samples, and never at a clock or a value."""

import heapq
import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Array
from ..context import RunContext
from ..markers.history import MarkerHistory, TrialEvent
from .trial import NullEpoch, PartialEpoch, Trial

LABEL, START = range(2)  # the steps, in the order in which they are taken if they fall due with one sample
_SAME_MOMENT = 0.025  # seconds before an onset, in which another marker belongs to the same stimulus


class Neighbours(NamedTuple):
    """What the markers before a trial mean for it. core/epochs/trial.py explains the three."""

    crowded: bool = False
    follows_closely: bool = False
    is_alone: bool = False


@dataclass(eq=False)
class OpenTrial:
    """What the analysis has gathered of a trial that isn't labelled yet."""

    event: TrialEvent  # the latest version
    neighbours: Neighbours = field(default_factory=Neighbours)  # as they were known when its label fell due
    nulls: tuple[NullEpoch, ...] = ()  # from its start on, like the next
    slow_wave: Array | None = None
    whole: PartialEpoch | None = None  # once its last sample is in
    cut: Trial | None = None

    @property
    def onset(self) -> int | None:
        """Its sample, or None if it is rejected whatever the EEG is like."""
        return None if self.event.reason else self.event.sample


class Step(NamedTuple):
    """A trial's `START` or `LABEL`, which is `due` after so many samples. Steps sort in the order of their turns."""

    due: int
    kind: int
    onset: float
    condition: str
    serial: int
    trial: OpenTrial


class Agenda:
    """`add` each event, `release` the steps as their samples come, and `take` them a stack at a time."""

    def __init__(self, context: RunContext, history: MarkerHistory) -> None:
        self._times = context.times
        self._history = history
        self._pseudotrial_lead = context.times.samples(context.settings.pseudotrial_lead)
        self._response_samples = max(map(context.times.samples_to_end, context.settings.components))
        self._serials = itertools.count()
        self._coming: list[Step] = []  # a heap
        self._released: list[Step] = []
        self._open: dict[int, OpenTrial] = {}  # by the event's number

    def _plan(self, due: int, kind: int, trial: OpenTrial) -> None:
        step = Step(due, kind, trial.event.onset, trial.event.condition, next(self._serials), trial)
        heapq.heappush(self._coming, step)

    def add(self, event: TrialEvent) -> None:
        self._open[event.number] = OpenTrial(event)
        self._plan(event.decided, START, self._open[event.number])

    def renew(self, event: TrialEvent) -> bool:
        """Take a newer version of an event. Returns False if its trial has been taken for its label already."""
        if event.number in self._open:
            self._open[event.number].event = event
        return event.number in self._open

    def _neighbours(self, sample: int) -> Neighbours:
        times, any_between = self._times, self._history.any_between
        return Neighbours(
            crowded=any_between(sample - self._pseudotrial_lead - times.length + 1, sample, responses=False),
            follows_closely=any_between(sample - times.before - self._response_samples + 1, sample, responses=False),
            is_alone=not any_between(sample - times.length, sample - times.samples(_SAME_MOMENT)),
        )

    def release(self, n_samples: float) -> None:
        """Set the steps aside that are due after so many samples."""
        while self._coming and self._coming[0].due <= n_samples:
            step = heapq.heappop(self._coming)
            self._released.append(step)
            if step.kind == START:
                self._plan(step.trial.event.due, LABEL, step.trial)
            elif step.trial.onset is not None:
                step.trial.neighbours = self._neighbours(step.trial.onset)

    def take(self) -> list[Step]:
        """Return the released steps in order, and forget them."""
        steps, self._released = self._released, []
        for step in steps:
            if step.kind == LABEL:
                del self._open[step.trial.event.number]
        return steps

    def next_due(self, starts_too: bool) -> float:
        """Return after how many samples the next label is due, or with `starts_too` the next step of any kind."""
        return min((step.due for step in self._coming if starts_too or step.kind == LABEL), default=math.inf)
