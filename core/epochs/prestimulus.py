"""What came before a stimulus: the signal's SD, and its slow waves."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, std
from ..context import RunContext
from ..methods.spectra import slow_wave_index
from .extractor import Cutter
from .schedule import TrialEvent

SLOW_WAVE, _LEAST_SLOW_WAVE = 30.0, 10.0  # seconds before the stimulus


@dataclass(frozen=True)
class Prestimulus:
    """For each labelled channel; NaN where it isn't known."""

    sd_uv: Array
    slow_wave: Array


class PrestimulusMeter:
    def __init__(self, context: RunContext, cutter: Cutter) -> None:
        self._settings, self._times, self._rows = context.settings, context.times, context.channel_map.labelled
        self._cutter, self._signal = cutter, cutter.signal
        self._latest: tuple[TrialEvent, Prestimulus] | None = None

    def measure(self, event: TrialEvent) -> Prestimulus:
        """It depends only on what precedes the stimulus, so it can be asked for before the trial is due."""
        if self._latest is None or self._latest[0] is not event:
            sample = None if event.reason else event.sample
            self._latest = event, Prestimulus(self.sd(sample), self._slow_wave(sample))
        return self._latest[1]

    def _unless_dead(self, values: Array, start: int, stop: int) -> Array:
        return np.where(self._signal.dead(self._rows, start, stop, stuck=False), np.nan, values)

    def sd(self, sample: int | None) -> Array:
        if sample is not None:
            start = sample - max(1, int(self._settings.prestim_ms / 1000 * self._times.rate_hz + 1e-9))
            known = min(sample + self._cutter.wait - self._times.after, self._signal.count)
            if not self._cutter.fault(start, sample + 1, known):
                sds = std(self._cutter.lowpassed(self._rows, start, sample + 1, known), ddof=1)
                return self._unless_dead(sds, start, sample + 1)
        return np.full(self._rows.stop, np.nan)

    def _slow_wave(self, sample: int | None) -> Array:
        times = self._times
        if sample is not None and times.rate_hz >= 60 and self._settings.highpass_hz <= 0.5:
            start = max(sample - times.samples(SLOW_WAVE), self._cutter.timeline.unbroken(sample, sample)[0])
            if sample - start >= times.samples(_LEAST_SLOW_WAVE):
                index = slow_wave_index(self._signal.read(self._rows, start, sample), times.rate_hz)
                return self._unless_dead(index, start, sample)
        return np.full(self._rows.stop, np.nan)
