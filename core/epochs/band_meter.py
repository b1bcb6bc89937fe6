"""Measures each accepted trial in the frequency bands, whose filters need more signal than its label did."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, batches
from ..context import RunContext
from ..markers.history import TrialEvent
from .bands import BandBank
from .extractor import EpochExtractor
from .trial import FollowUp, Listener, TrialDetails


class _Waiting(NamedTuple):
    event: TrialEvent
    sample: int
    accepted: Array  # (labelled channels,)
    has_pseudotrial: bool


class BandMeter(Listener):
    """Its news are the trials' bands. Its part of the summary is the `obstacles`."""

    def __init__(self, context: RunContext, extractor: EpochExtractor) -> None:
        self._context = context
        self._extractor = extractor
        self._picks = context.channel_map.labelled
        self._bank = BandBank(context.settings, context.times.rate_hz, context.labelled, context.log)
        self._lead = context.times.samples(context.settings.pseudotrial_lead)
        self._waiting: deque[_Waiting] = deque()

    def obstacles(self) -> tuple[dict[str, str], ...]:
        """Say for each labelled channel, by band, why that can't be measured."""
        return tuple(map(self._bank.obstacles, self._context.labelled))

    def learn(self, details: TrialDetails) -> None:
        epoch = details.all_channels
        if epoch and details.channel_epochs and self._bank.bands:
            has_pseudotrial = any(each.pseudo is not None for each in details.channel_epochs.values())
            accepted = epoch.accepted[self._picks]
            self._waiting.append(_Waiting(details.trial.event, epoch.sample, accepted, has_pseudotrial))

    def _span(self, sample: int) -> tuple[int, int]:
        return sample - self._bank.before, sample + self._bank.after + 1

    def _has_fault(self, trial: _Waiting, earlier_by: int = 0) -> bool:
        return bool(self._extractor.fault(*self._span(trial.sample - earlier_by), self._span(trial.sample)[1]))

    def _read(self, trial: _Waiting, earlier_by: int = 0) -> Array:
        return self._extractor.cleaner.read(trial.sample, self._picks, *self._span(trial.sample - earlier_by))

    def measured(self, final: bool) -> Iterator[FollowUp]:
        ready = []
        while self._waiting and self._waiting[0].sample + self._bank.after < self._extractor.signal.count:
            ready.append(self._waiting.popleft())
        if final:
            self._waiting.clear()
        for batch in batches([trial for trial in ready if not self._has_fault(trial)], self._context.stack_epochs):
            yield from self._measure(batch)

    def _measure(self, trials: Sequence[_Waiting]) -> Iterator[FollowUp]:
        paired = [trial.has_pseudotrial and not self._has_fault(trial, self._lead) for trial in trials]
        signals = [self._read(trial) for trial in trials]
        earlier = [self._read(trial, self._lead) for trial, is_paired in zip(trials, paired, strict=True) if is_paired]
        measured = self._bank.measure(np.array([*signals, *earlier]))
        pseudotrials = iter(measured[len(trials) :])
        for trial, signal, bands, is_paired in zip(trials, signals, measured, paired, strict=False):
            usable = trial.accepted & ~self._extractor.signal.dead(self._picks, *self._span(trial.sample), stuck=False)
            self._bank.watch_hum(signal, usable)
            if is_paired:
                bands = [replace(own, pseudo=pseudo) for own, pseudo in zip(bands, next(pseudotrials), strict=True)]
            yield FollowUp(trial.event, {pick: values for pick, values in enumerate(bands) if usable[pick]})
