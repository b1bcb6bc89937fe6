"""Null epochs: what the EEG looks like when the marker means nothing."""

from collections.abc import Iterator

import numpy as np

from ..context import RunContext
from .extractor import Cutter, Excerpt
from .schedule import Schedule
from .trial import NullEpoch

NEAR = 10.0  # seconds before a stimulus; the EEG of a break says nothing about the trials
_BATCH_VALUES = 2**15  # that are filtered together


class NullDrawer:
    """Cuts an epoch at one seeded random time in each stretch of 1 / null_rate_hz seconds, where stimuli are near."""

    def __init__(self, context: RunContext, cutter: Cutter, schedule: Schedule) -> None:
        self._context, self._cutter, self._schedule = context, cutter, schedule
        self._limits = cutter.new_limits()
        self._samples = self._random_samples()
        self._next = next(self._samples)

    def _random_samples(self) -> Iterator[int]:
        settings = self._context.settings
        rng, slot = np.random.default_rng(settings.seed), 0
        while True:
            yield self._context.times.samples((slot + rng.random()) / settings.null_rate_hz)
            slot += 1

    def before(self, onset: int) -> Iterator[NullEpoch]:
        """Those that end shortly before this stimulus, and were not given for an earlier one."""
        cutter, earliest = self._cutter, onset - self._context.times.samples(NEAR)
        onsets, channel_map = [], self._context.channel_map
        while (due := self._next + cutter.wait) <= onset:
            sample, self._next = self._next, next(self._samples)
            if due >= earliest and not cutter.epoch_fault(sample, due):
                onsets.append((sample, due))
        together = max(1, _BATCH_VALUES // (channel_map.urgent.stop * self._context.times.length))
        for batch in (onsets[start : start + together] for start in range(0, len(onsets), together)):
            for (sample, due), filtered in zip(batch, cutter.filtered(channel_map.urgent, batch), strict=True):
                excerpt = Excerpt(cutter, sample, due, self._limits, filtered)
                state = self._schedule.state_at(float(cutter.timeline.times(sample, sample + 1)[0]))
                null = NullEpoch(sample, state, excerpt.urgent, excerpt.features(True) | excerpt.features(False))
                excerpt.teach_limits()
                yield null
