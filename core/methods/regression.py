"""Each trial's amplitude, latency and width by multiple linear regression (Hu et al. 2011).

The regressors come from the waves of the mean. MLR uses each wave and its derivative. MLRd (d for dispersion) uses the
principal components of shifted and compressed copies of each wave, so that its width can vary too.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.linalg import eigh

from ..arrays import Array, between
from .chance import peak_index
from .discovery import Deflection, split_deflections
from .wavelet import WaveletFilter

_SHIFTS = np.linspace(-1, 1, 21)  # the shifts of a wave's copies, as shares of its reach
_COMPRESSIONS = np.linspace(1, 2, 21)  # the factors by which the copies are narrower than the wave
# A wave's reach is how far it may move either way: at most the paper's 50 ms, and this share of its own width.
_MOST_REACH_MS, _REACH = 50.0, 0.6
_GAINS = (0.25, 4.0)  # a fit that needs scaling by more than this has not caught the mean's wave


@dataclass(frozen=True)
class WaveMeasure:
    """One wave in one trial. The width is taken at half the peak, and is None if the wave never falls that far."""

    amplitude_uv: float
    latency_ms: float
    width_ms: float | None


@dataclass(frozen=True)
class ScaledWave:
    """One wave of a `WaveModel`, ready to be measured in trials.

    `index` counts among the model's waves. A trial's peak is searched within `reach_ms` of `peak_ms`. Its amplitude is
    multiplied by `gain`, which is chosen so that measuring the mean gives back the mean's own peak.
    """

    index: int
    peak_ms: float
    reach_ms: float
    gain: float


def _dispersion_regressors(shape: Array, times_ms: Array, peak_ms: float, reach_ms: float) -> Array:
    """Return the first three uncentred principal components of a wave's 441 shifted and compressed copies.

    `shape` is (times,), and zero outside the wave. The result is (3, times), or has fewer rows for a tiny wave.
    """
    own = np.flatnonzero(shape)
    step_ms = times_ms[1] - times_ms[0]
    ends_ms = min(times_ms[own[0]] - step_ms, peak_ms) - reach_ms, max(times_ms[own[-1]] + step_ms, peak_ms) + reach_ms
    near = np.arange(len(times_ms))[between(times_ms, *ends_ms)]  # no variant reaches further
    sources = peak_ms + _COMPRESSIONS[:, None, None] * (times_ms[near] - peak_ms - reach_ms * _SHIFTS[:, None])
    variants = np.interp(sources.reshape(-1, len(near)), times_ms, shape, left=0, right=0)
    used = near[reached := variants.any(axis=0)]
    variants = variants[:, reached]
    vectors = eigh(variants.T @ variants, subset_by_index=(max(0, len(used) - 3), len(used) - 1))[1]
    regressors = np.zeros((vectors.shape[1], len(times_ms)))
    regressors[:, used] = vectors.T
    return regressors


def _cubic(rows: Array, times_ms: Array, at_ms: Array) -> Array:
    """Interpolate evenly sampled (rows, times) at `at_ms` by Catmull–Rom splines, which can peak between samples."""
    left, u = np.divmod((at_ms - times_ms[0]) / (times_ms[1] - times_ms[0]), 1)
    a, b, c, d = (rows.take(left.astype(int) + step, axis=1, mode="clip") for step in (-1, 0, 1, 2))
    return b + u / 2 * (c - a + u * (2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)))


def _half_width(curve: Array, peak: int, times_ms: Array) -> float | None:
    """Return the width in ms of a positive peak at half its height, or None if a side never falls that far."""
    half = curve[peak] / 2
    below = np.flatnonzero(curve < half)
    after = int(below.searchsorted(peak))
    if half <= 0 or after in (0, len(below)):
        return None
    left, right = below[after - 1], below[after]
    start = left + (half - curve[left]) / (curve[left + 1] - curve[left])
    end = right - (half - curve[right]) / (curve[right - 1] - curve[right])
    return float((end - start) * (times_ms[1] - times_ms[0]))


class WaveModel:
    """A linear model of trials, made of the waves of their (times,) mean and fitted to all waves jointly.

    It has the waves that overlap one of `windows_ms`, from `origin_ms` or the earliest window's start on. `dispersion`
    chooses MLRd over MLR. With a `wavelet` and a `mask`, the mean and the trials go through that filter first.
    """

    def __init__(
        self,
        mean_uv: Array,
        times_ms: Array,
        windows_ms: Sequence[tuple[float, float]],
        dispersion: bool = True,
        wavelet: WaveletFilter | None = None,
        mask: Array | None = None,
        origin_ms: float = 0.0,
    ) -> None:
        self._times_ms, self._unfiltered = times_ms, mean_uv
        self._mean = wavelet.apply(mean_uv, mask) if wavelet and mask is not None else mean_uv
        origin_ms = min([origin_ms, *(start for start, _ in windows_ms)])
        first = int(times_ms.searchsorted(origin_ms))
        self._waves = [
            wave
            for wave in split_deflections(self._mean, first)
            if any(times_ms[wave.start] <= end and start <= times_ms[wave.stop - 1] for start, end in windows_ms)
        ]
        self._fine_ms = np.arange(np.ceil(times_ms[first]), times_ms[-1])  # peaks are read to 1 ms at any rate
        # For each wave: the weights that give a trial's coefficients, the regressors on `_fine_ms`, and each
        # regressor's dot product with the wave.
        self._parts: list[tuple[Array, Array, Array]] = []
        if not self._waves:
            return
        shapes = [self._shape(wave) for wave in self._waves]
        sets = [
            _dispersion_regressors(shape, times_ms, times_ms[wave.peak], self._reach_ms(wave))
            if dispersion
            else np.array([shape, np.gradient(shape)])
            for wave, shape in zip(self._waves, shapes, strict=True)
        ]
        sets = [regressors / np.linalg.norm(regressors, axis=1, keepdims=True) for regressors in sets]
        # The pseudo-inverse solves the least-squares fit from the origin on once, for all trials to come.
        weights = np.linalg.pinv((np.concatenate(sets) * (times_ms >= origin_ms)).T, rtol=1e-3)
        if wavelet and mask is not None:
            weights = wavelet.fold_into(weights, mask)
        for regressors, shape in zip(sets, shapes, strict=True):
            own, weights = weights[: len(regressors)], weights[len(regressors) :]
            self._parts.append((own, _cubic(regressors, times_ms, self._fine_ms), regressors @ shape))

    def _shape(self, wave: Deflection) -> Array:
        """Return the (times,) mean with everything outside this wave set to zero."""
        shape = np.zeros(len(self._mean))
        shape[wave.start : wave.stop] = self._mean[wave.start : wave.stop]
        return shape

    def _width_ms(self, wave: Deflection) -> float | None:
        return _half_width(self._shape(wave) * wave.sign, wave.peak, self._times_ms)

    def _reach_ms(self, wave: Deflection) -> float:
        """Return how far this wave may move either way in a trial.

        It depends on the wave's width: shifts that suit a wide wave would let a narrow one fit its neighbours too.
        """
        return min(
            _MOST_REACH_MS, max(_REACH * (self._width_ms(wave) or np.inf), self._times_ms[1] - self._times_ms[0])
        )

    def wave_at_peak(
        self, start_ms: float, end_ms: float, sign: int = 0, noise: Array | None = None
    ) -> ScaledWave | None:
        """Return the wave at the mean's peak of this sign (0: either) in a window.

        Returns None if there is no such wave, or if the fit can't give that peak back. A peak that is picked in noise
        is too high on average. Given (epochs, times) of `noise`, the gain allows for that.
        """
        like_the_mean = self._unfiltered[None] if noise is None else self._unfiltered + np.r_[noise, -noise]
        window = between(self._times_ms, start_ms, end_ms)
        if window.stop <= window.start or (peak := peak_index(self._unfiltered[window], sign)) is None:
            return None
        at, peak_uv = window.start + peak, float(self._unfiltered[window.start + peak])
        for index, wave in enumerate(self._waves):
            if wave.start <= at < wave.stop and wave.sign * peak_uv > 0:
                inside = window.start <= wave.peak < window.stop
                peak_ms = float(self._times_ms[wave.peak if inside else at])
                scaled = ScaledWave(index, peak_ms, self._reach_ms(wave), gain=1.0)
                gain = peak_uv / (float(self._peaks(like_the_mean, scaled)[0].mean()) or np.inf)
                return replace(scaled, gain=gain) if _GAINS[0] <= gain <= _GAINS[1] else None
        return None

    def mean_width_ms(self, wave: ScaledWave) -> float | None:
        """Return the width of this wave in the mean, at half its peak."""
        return self._width_ms(self._waves[wave.index])

    def _peaks(self, trials_uv: Array, wave: ScaledWave) -> tuple[Array, Array, Array]:
        """Fit (trials, times), and find this wave's peak in each trial.

        Returns the amplitudes, the peaks' indices into `_fine_ms`, and the wave's fitted part in each trial, (trials,
        fine times), with its sign turned so that the peak is positive.
        """
        weights, regressors, overlap = self._parts[wave.index]
        # Each trial has products of its own, so that its rounding doesn't depend on how many are fitted with it.
        coefficients = np.vecdot(trials_uv[:, None], weights)
        signs = self._waves[wave.index].sign * np.where(np.vecdot(coefficients, overlap) >= 0, 1, -1)
        fitted = ((signs[:, None] * coefficients)[:, None] @ regressors)[:, 0]
        search = between(self._fine_ms, wave.peak_ms - wave.reach_ms, wave.peak_ms + wave.reach_ms)
        amplitudes = wave.gain * signs * fitted[:, search].max(axis=1)
        return amplitudes, search.start + fitted[:, search].argmax(axis=1), fitted

    def fitted(self, trial_uv: Array, wave: ScaledWave) -> Array:
        """Return this wave's fitted part of a trial, on the model's times. Its peak is the trial's amplitude."""
        amplitude, peak, fitted = (values[0] for values in self._peaks(trial_uv[None], wave))
        return np.interp(self._times_ms, self._fine_ms, fitted * amplitude / (fitted[peak] or np.inf), left=0)

    def measure(self, trials_uv: Array, wave: ScaledWave) -> list[WaveMeasure]:
        """Measure a wave in (trials, times). An inverted fit gives an inverted amplitude, so noise averages to 0."""
        amplitudes, peaks, fitted = self._peaks(trials_uv, wave)
        return [
            WaveMeasure(amplitude, float(self._fine_ms[peak]), _half_width(curve, peak, self._fine_ms))
            for amplitude, peak, curve in zip(amplitudes.tolist(), peaks.tolist(), fitted, strict=True)
        ]


def measure_waves(
    trials_uv: Array, times_ms: Array, windows_ms: Sequence[tuple[float, float]], dispersion: bool = True
) -> Array:
    """Measure the amplitude, latency and width of waves in single trials (Hu et al. 2011).

    Parameters
    ----------
    trials_uv : ndarray, shape (trials, times)
        Baseline-corrected trials of one channel, in µV.
    times_ms : ndarray, shape (times,)
        Evenly spaced times from the stimulus.
    windows_ms : sequence of (float, float)
        Each window's start and end. The wave that holds the mean's peak in a window is the one that is measured.
    dispersion : bool, default True
        Whether a wave's width may vary between trials (MLRd), or only its amplitude and latency (MLR).

    Returns
    -------
    ndarray, shape (trials, windows, 3)
        The amplitude in µV, the latency in ms, and the width at half the peak in ms. NaN where there is no value.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch.core import measure_waves
    >>> times_ms = np.arange(-200, 800, 4.0)
    >>> trials = np.outer([5, 10, 15], np.exp(-(((times_ms - 300) / 60) ** 2)))
    >>> measure_waves(trials, times_ms, [(250, 450)])[:, 0, 0].round().tolist()
    [5.0, 10.0, 15.0]
    """
    model = WaveModel(trials_uv.mean(axis=0), times_ms, windows_ms, dispersion)
    measures = np.full((len(trials_uv), len(windows_ms), 3), np.nan)
    for column, window in enumerate(windows_ms):
        if (wave := model.wave_at_peak(*window)) is not None:
            measures[:, column] = np.array([astuple(each) for each in model.measure(trials_uv, wave)], float)
    return measures
