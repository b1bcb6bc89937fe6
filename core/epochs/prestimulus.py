"""What came before a stimulus: how much the signal varied, and how much of it was slow waves."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, std
from ..context import RunContext
from ..markers.history import TrialEvent
from ..methods.spectra import slow_wave_index
from ..signal.continuous import SLOW_WAVE
from .extractor import EpochExtractor

_LEAST_SLOW_WAVE = 10.0  # seconds of unbroken signal that the slow-wave index needs


@dataclass(frozen=True)
class Prestimulus:
    """Each has a value for each labelled channel, and NaN where that isn't known."""

    sd_uv: Array
    slow_wave: Array


class PrestimulusMeter:
    """Its measures depend only on what precedes the stimulus, so they can be taken before the trial is due."""

    def __init__(self, context: RunContext, extractor: EpochExtractor) -> None:
        self._settings, self._times, self._picks = context.settings, context.times, context.channel_map.labelled
        self._extractor, self._signal = extractor, extractor.signal
        self._latest: tuple[int, Prestimulus] | None = None  # with its event's number

    def measure(self, event: TrialEvent) -> Prestimulus:
        if self._latest is None or self._latest[0] != event.number:
            sample = None if event.reason else event.sample
            self._latest = event.number, Prestimulus(self.sd(sample), self._slow_wave(sample))
        return self._latest[1]

    def _unless_dead(self, values: Array, start: int, stop: int) -> Array:
        return np.where(self._signal.dead(self._picks, start, stop, stuck=False), np.nan, values)

    def sd(self, sample: int | None) -> Array:
        """Return the standard deviation of the `prestim_ms` up to this sample."""
        if sample is not None:
            start = sample - max(1, int(self._settings.prestim_ms / 1000 * self._times.rate_hz + 1e-9))
            n_available = min(sample + 1 + self._times.margin, self._signal.count)
            if not self._extractor.fault(start, sample + 1, n_available):
                values = self._signal.lowpassed(self._picks, start, sample + 1, n_available)
                if correction := self._extractor.cleaner.at(sample):
                    artifacts = self._extractor.cleaner.artifacts(correction, start, sample + 1, n_available)
                    values = values - correction.sparing[self._picks] @ artifacts
                return self._unless_dead(std(values, ddof=1), start, sample + 1)
        return np.full(self._picks.stop, np.nan)

    def _slow_wave(self, sample: int | None) -> Array:
        """The index compares 0.5–4 Hz with 0.5–30 Hz, so the rate and the high-pass must leave all of that."""
        times = self._times
        if sample is not None and times.rate_hz >= 60 and self._settings.highpass_hz <= 0.5:
            start = max(sample - times.samples(SLOW_WAVE), self._extractor.timeline.unbroken(sample, sample)[0])
            if sample - start >= times.samples(_LEAST_SLOW_WAVE):
                index = slow_wave_index(self._signal.read(self._picks, start, sample), times.rate_hz)
                return self._unless_dead(index, start, sample)
        return np.full(self._picks.stop, np.nan)
