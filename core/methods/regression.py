"""Each trial's amplitude, latency and width by multiple linear regression (MLR, MLRd). Hu et al. 2011."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.linalg import eigh

from ..arrays import Array, between
from .discovery import Wave, split_waves
from .wavelet import WaveletFilter

_SHIFTS_MS = np.arange(-50, 51, 5)
_COMPRESSIONS = np.linspace(1, 2, 21)
_SEARCH_MS = 50.0


@dataclass(frozen=True)
class WaveMeasure:
    """One wave in one trial. The width is taken at half the peak, and is None if the wave never falls that far."""

    amplitude_uv: float
    latency_ms: float
    width_ms: float | None


def _dispersion_regressors(shape: Array, times_ms: Array, peak_ms: float) -> Array:
    """The first three uncentred principal components of a wave's 441 shifted and compressed variants."""
    sources = peak_ms + _COMPRESSIONS[:, None, None] * (times_ms - peak_ms - _SHIFTS_MS[:, None])
    variants = np.interp(sources.reshape(-1, len(times_ms)), times_ms, shape, left=0, right=0)
    used = np.flatnonzero(variants.any(axis=0))
    variants = variants[:, used]
    vectors = eigh(variants.T @ variants, subset_by_index=(max(0, len(used) - 3), len(used) - 1))[1]
    regressors = np.zeros((vectors.shape[1], len(times_ms)))
    regressors[:, used] = vectors.T
    return regressors


def _cubic(rows: Array, times_ms: Array, at_ms: Array) -> Array:
    """Catmull–Rom interpolation of evenly sampled rows, which finds peaks between the samples."""
    left, u = np.divmod((at_ms - times_ms[0]) / (times_ms[1] - times_ms[0]), 1)
    a, b, c, d = (rows.take(left.astype(int) + step, axis=1, mode="clip") for step in (-1, 0, 1, 2))
    return b + u / 2 * (c - a + u * (2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)))


def _half_width(curve: Array, peak: int, times_ms: Array) -> float | None:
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
    """The waves of a (times,) mean that follow onset and overlap one of `windows_ms`, fitted jointly to trials.

    `dispersion` chooses MLRd over MLR. With a `mask`, the mean and the trials go through `wavelet` first.
    """

    def __init__(
        self,
        mean_uv: Array,
        times_ms: Array,
        windows_ms: Sequence[tuple[float, float]],
        dispersion: bool = True,
        wavelet: WaveletFilter | None = None,
        mask: Array | None = None,
    ) -> None:
        self._times_ms = times_ms
        self._mean = wavelet.apply(mean_uv, mask) if wavelet and mask is not None else mean_uv
        onset = int(times_ms.searchsorted(0))
        self._waves = [
            wave
            for wave in split_waves(self._mean, onset)
            if any(times_ms[wave.start] <= end and start <= times_ms[wave.stop - 1] for start, end in windows_ms)
        ]
        self._fine_ms = np.arange(np.ceil(times_ms[onset]), times_ms[-1])  # peaks are read to 1 ms at any rate
        self._parts: list[tuple[Array, Array, Array]] = []  # per wave: weights, fine regressors, overlap with the wave
        if not self._waves:
            return
        shapes = [self._shape(wave) for wave in self._waves]
        sets = [
            _dispersion_regressors(shape, times_ms, times_ms[wave.peak])
            if dispersion
            else np.array([shape, np.gradient(shape)])
            for wave, shape in zip(self._waves, shapes, strict=True)
        ]
        sets = [regressors / np.linalg.norm(regressors, axis=1, keepdims=True) for regressors in sets]
        weights = np.linalg.pinv((np.concatenate(sets) * (times_ms >= 0)).T, rtol=1e-3)
        if wavelet and mask is not None:
            weights = wavelet.fold_into(weights, mask)
        for regressors, shape in zip(sets, shapes, strict=True):
            own, weights = weights[: len(regressors)], weights[len(regressors) :]
            self._parts.append((own, _cubic(regressors, times_ms, self._fine_ms), regressors @ shape))

    def _shape(self, wave: Wave) -> Array:
        shape = np.zeros(len(self._mean))
        shape[wave.start : wave.stop] = self._mean[wave.start : wave.stop]
        return shape

    def largest_wave(self, start_ms: float, end_ms: float, sign: int = 0) -> int | None:
        """Which wave of this sign (0: either) is largest inside the window; those that peak there come first."""
        window = between(self._times_ms, start_ms, end_ms)
        sizes = [np.abs(self._shape(w)[window]).max(initial=0) * (sign in (0, w.sign)) for w in self._waves]
        peaking = [size * (window.start <= w.peak < window.stop) for size, w in zip(sizes, self._waves, strict=True)]
        return int(np.argmax(peaking if any(peaking) else sizes)) if any(sizes) else None

    def mean_width_ms(self, wave: int) -> float | None:
        """The width of the mean's own wave."""
        found = self._waves[wave]
        return _half_width(self._shape(found) * found.sign, found.peak, self._times_ms)

    def measure(self, trial_uv: Array, wave: int) -> WaveMeasure:
        """The peak of a wave's fitted part. An inverted fit gives an inverted amplitude, so noise averages to zero."""
        weights, regressors, overlap = self._parts[wave]
        coefficients = weights @ trial_uv
        sign = self._waves[wave].sign * (1 if coefficients @ overlap >= 0 else -1)
        fitted = sign * coefficients @ regressors
        mean_ms = self._times_ms[self._waves[wave].peak]
        search = between(self._fine_ms, mean_ms - _SEARCH_MS, mean_ms + _SEARCH_MS)
        peak = search.start + int(fitted[search].argmax())
        width_ms = _half_width(fitted, peak, self._fine_ms)
        return WaveMeasure(float(sign * fitted[peak]), float(self._fine_ms[peak]), width_ms)


def measure_waves(
    trials_uv: Array, times_ms: Array, windows_ms: Sequence[tuple[float, float]], dispersion: bool = True
) -> Array:
    """Each trial's amplitude in µV, latency and width in ms, for the mean's largest wave in each window.

    trials_uv: (trials, times). Returns (trials, windows, 3), with NaN where there is no value.
    """
    model = WaveModel(trials_uv.mean(axis=0), times_ms, windows_ms, dispersion)
    measures = np.full((len(trials_uv), len(windows_ms), 3), np.nan)
    for column, window in enumerate(windows_ms):
        if (wave := model.largest_wave(*window)) is not None:
            measures[:, column] = np.array([astuple(model.measure(trial, wave)) for trial in trials_uv], float)
    return measures
