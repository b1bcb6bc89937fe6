"""The amplitude, latency and width of single trials' waves, after Hu et al. 2011."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, block_means
from ..context import RunContext
from ..epochs.trial import ChannelEpoch
from ..methods.regression import ScaledWave, WaveMeasure, WaveModel
from ..methods.wavelet import WaveletFilter
from ..settings import Settings
from ..summary import FittedTrial
from ..syntax.components import Component

_RATE_HZ = 200  # at least; the method stops at 30 Hz, so faster recordings are averaged down to about this
_LEAST_BASELINE_MS = 50.0  # before the response, without which the wavelet filter has nothing to compare with
_SHOWN = 4  # trials whose fits a report shows


class WaveAxis:
    """The times at which waves are fitted, and the wavelet filter for them, unless that is off."""

    def __init__(self, context: RunContext) -> None:
        times, settings = context.times, context.settings
        self.step = max(1, min(int(times.rate_hz // _RATE_HZ), times.after // 8))
        self.times_ms = block_means(times.ms, self.step)
        self.origin_ms = times.origin_ms
        filtering = settings.wavelet and settings.pre_ms + times.origin_ms >= _LEAST_BASELINE_MS
        self.wavelet = WaveletFilter(self.times_ms) if filtering else None
        self._latest: dict[int, tuple[int, Array]] = {}  # by channel: a trial's number, and its power

    def power(self, epoch: ChannelEpoch) -> Array | None:
        """Return a trial's (frequencies, times) power. The latest is kept, since a replay's two passes both ask."""
        if self.wavelet and self._latest.get(epoch.pick, (0,))[0] != epoch.number:
            self._latest[epoch.pick] = epoch.number, self.wavelet.power(block_means(epoch.data, self.step))
        return self._latest[epoch.pick][1] if self.wavelet else None


@dataclass(frozen=True)
class _Fit:
    """One component's wave, and the model that it belongs to."""

    model: WaveModel
    wave: ScaledWave
    is_unfiltered: bool  # whether the model had to do without the wavelet filter


class WaveEstimator:
    """For one ERP: `learn` from its trials, `fit` to their mean, and then `measure` any trial."""

    def __init__(self, axis: WaveAxis, settings: Settings) -> None:
        self._axis, self._settings = axis, settings
        self._power: Array | None = None  # summed over the trials
        self._fits: dict[str, _Fit] = {}  # by component, where the mean has a wave that can be measured soundly
        self.mask: Array | None = None  # the wavelet filter's

    def learn(self, epoch: ChannelEpoch) -> None:
        if (power := self._axis.power(epoch)) is not None:
            self._power = power.astype(float) if self._power is None else np.add(self._power, power, out=self._power)

    def fit(self, mean: Array, components: Sequence[Component], null_epochs: Array) -> None:
        """Make the mask, and each component's regressors from the (times,) mean.

        The wavelet filter drops all under 2 Hz, and so can remove a slow wave. Such a wave is fitted without it.
        """
        axis = self._axis
        mean = block_means(mean, axis.step)
        noise = block_means(null_epochs, axis.step) if len(null_epochs) else None
        if axis.wavelet and self._power is not None:
            self.mask = axis.wavelet.mask(self._power, self._settings.wavelet_keep, axis.origin_ms)
        windows = [(each.start_ms, each.end_ms) for each in components]
        dispersion = self._settings.regression == "mlrd"

        def fits_with(mask: Array | None) -> dict[str, _Fit]:
            model = WaveModel(
                mean, axis.times_ms, windows, dispersion, axis.wavelet, mask=mask, origin_ms=axis.origin_ms
            )
            waves = {each.name: model.wave_at_peak(each.start_ms, each.end_ms, each.sign, noise) for each in components}
            return {name: _Fit(model, wave, mask is not self.mask) for name, wave in waves.items() if wave}

        self._fits = fits_with(self.mask)
        if self.mask is not None and len(self._fits) < len(components):
            self._fits = fits_with(None) | self._fits

    def is_unfiltered(self, name: str) -> bool:
        """Return whether a component is measured without the wavelet filter, although that is on."""
        return name in self._fits and self._fits[name].is_unfiltered

    def measure(self, trials: Array, name: str) -> Sequence[WaveMeasure | None]:
        """Measure a component in (trials, times). Each is None if the mean has no wave that can be measured soundly."""
        fit = self._fits.get(name)
        return fit.model.measure(block_means(trials, self._axis.step), fit.wave) if fit else [None] * len(trials)

    def fits(self, epochs: Sequence[ChannelEpoch], name: str) -> tuple[FittedTrial, ...]:
        """Return a component's fit to a few trials that are spread evenly over these, if it can be measured."""
        if not (fit := self._fits.get(name)):
            return ()
        chosen = epochs[len(epochs) // _SHOWN // 2 :: max(1, len(epochs) // _SHOWN)][:_SHOWN]
        trials = ((epoch.number, block_means(epoch.data, self._axis.step)) for epoch in chosen)
        return tuple(FittedTrial(n, self._axis.times_ms, data, fit.model.fitted(data, fit.wave)) for n, data in trials)

    def mean_width_ms(self, name: str) -> float | None:
        fit = self._fits.get(name)
        return fit.model.mean_width_ms(fit.wave) if fit else None
