"""Single-trial waves for one condition on one channel: the wavelet mask and the regressors that earlier trials give."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, block_means
from ..methods.regression import ScaledWave, WaveMeasure, WaveModel
from ..methods.wavelet import WaveletFilter
from ..settings import Component, Settings
from ..timing.epoch_times import EpochTimes

_RATE_HZ = 200  # at least; the method stops at 30 Hz, so faster recordings are averaged down to about this
_LEAST_BASELINE_MS = 50.0


class WaveAxis:
    """The time axis that waves are fitted on, and its wavelet filter, unless that is off or has no baseline."""

    def __init__(self, times: EpochTimes, settings: Settings) -> None:
        self.step = max(1, min(int(times.rate_hz // _RATE_HZ), times.after // 8))
        self.times_ms = block_means(times.ms, self.step)
        filtering = settings.wavelet and settings.pre_ms >= _LEAST_BASELINE_MS
        self.wavelet = WaveletFilter(self.times_ms) if filtering else None


class WaveEstimator:
    """`learn` from trials, `fit` to their mean, then `measure` any trial."""

    def __init__(self, axis: WaveAxis, settings: Settings) -> None:
        self._axis, self._settings = axis, settings
        self._power: Array | None = None
        self._model: WaveModel | None = None
        self._wave_of: dict[str, ScaledWave | None] = {}
        self.mask: Array | None = None

    def learn(self, trial: Array, powers: dict[int, Array], pick: int) -> None:
        """`powers` keeps the trial's, by row, so that it is worked out once for both passes."""
        if self._axis.wavelet:
            if (power := powers.get(pick)) is None:
                power = powers[pick] = self._axis.wavelet.power(block_means(trial, self._axis.step))
            self._power = power.astype(float) if self._power is None else np.add(self._power, power, out=self._power)

    def fit(self, mean: Array, components: Sequence[Component], null_epochs: Array) -> None:
        axis = self._axis
        noise = block_means(null_epochs, axis.step) if len(null_epochs) else None
        if axis.wavelet and self._power is not None:
            self.mask = axis.wavelet.mask(self._power, self._settings.wavelet_keep)
        windows = [(c.start_ms, c.end_ms) for c in components]
        dispersion = self._settings.regression == "mlrd"
        self._model = WaveModel(
            block_means(mean, axis.step), axis.times_ms, windows, dispersion, axis.wavelet, self.mask
        )
        self._wave_of = {c.name: self._model.wave_at_peak(c.start_ms, c.end_ms, c.sign, noise) for c in components}

    def measure(self, trial: Array, name: str) -> WaveMeasure | None:
        """None if the mean has no wave for this component that can be measured soundly."""
        wave = self._wave_of.get(name)
        return (
            None if wave is None or not self._model else self._model.measure(block_means(trial, self._axis.step), wave)
        )

    def mean_width_ms(self, name: str) -> float | None:
        wave = self._wave_of.get(name)
        return None if wave is None or not self._model else self._model.mean_width_ms(wave)
