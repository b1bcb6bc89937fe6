"""What came before a stimulus: how much the signal varied, and how much of it was slow waves."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, std
from ..context import RunContext
from ..methods.spectra import slow_wave_index
from ..signal.continuous import SLOW_WAVE, Place
from .extractor import EpochExtractor

_LEAST_SLOW_WAVE = 10.0  # seconds of unbroken signal that the slow-wave index needs


class PrestimulusMeter:
    """Each measure has a value for each labelled channel. It is NaN where it isn't known, as for an onset of None."""

    def __init__(self, context: RunContext, extractor: EpochExtractor) -> None:
        self._settings = context.settings
        self._times = context.times
        self._picks = context.channel_map.labelled
        self._extractor = extractor
        self._signal = extractor.signal

    def sd(self, onsets: Sequence[int | None]) -> Array:
        """Return (onsets, channels): the standard deviation of the `prestim_ms` up to each of these samples."""
        before = max(1, int(self._settings.prestim_ms / 1000 * self._times.rate_hz + 1e-9))
        places: dict[int, Place] = {}  # by the onset's index
        for at, onset in enumerate(onsets):
            if onset is not None:
                n_available = min(onset + 1 + self._times.margin, self._signal.count)
                if not self._extractor.fault(onset - before, onset + 1, n_available):
                    places[at] = Place(onset, n_available)
        sds = np.full((len(onsets), self._picks.stop), np.nan)
        if not places:
            return sds
        stack = self._signal.lowpassed(self._picks, list(places.values()), -before, 1)
        for values, place in zip(stack, places.values(), strict=True):
            if correction := self._extractor.cleaner.at(place.sample):
                artifacts = self._extractor.cleaner.artifacts(correction, place, -before, 1)
                values -= correction.sparing[self._picks] @ artifacts
            values[self._signal.dead(self._picks, place.sample - before, place.sample + 1, stuck=False)] = np.nan
        sds[list(places)] = std(stack, ddof=1)
        return sds

    def slow_wave(self, onset: int | None) -> Array:
        """The index compares 0.5–4 Hz with 0.5–30 Hz, so the rate and the high-pass must leave all of that."""
        times = self._times
        if onset is not None and times.rate_hz >= 60 and self._settings.highpass_hz <= 0.5:
            start = max(onset - times.samples(SLOW_WAVE), self._extractor.timeline.unbroken(onset, onset)[0])
            if onset - start >= times.samples(_LEAST_SLOW_WAVE):
                index = slow_wave_index(self._signal.read(self._picks, start, onset), times.rate_hz)
                return np.where(self._signal.dead(self._picks, start, onset, stuck=False), np.nan, index)
        return np.full(self._picks.stop, np.nan)
