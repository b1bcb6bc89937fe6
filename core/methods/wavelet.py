"""The wavelet filter: keep the part of the time-frequency plane where the response is. Hu et al. 2011."""

from functools import lru_cache

import numpy as np
import pywt
from scipy import fft

from ..arrays import Array

FREQUENCIES_HZ = np.arange(1, 31)
_BASELINE_MS = 250.0  # the time before the stimulus that a rise in power is measured from
_UNIT_GAIN_HZ = np.arange(5, 20.01, 0.25)  # resynthesis is scaled to a mean gain of 1 at these frequencies


@lru_cache(maxsize=1)
def _morlet() -> tuple[Array, Array]:
    """Return PyWavelets' complex Morlet wavelet, and the axis that it is sampled on."""
    return pywt.ContinuousWavelet("cmor1.8-1.0").wavefun(length=2**15 + 1)  # pyright: ignore[reportAttributeAccessIssue]


class WaveletFilter:
    """The Morlet transform for one time axis, and its inverse, which PyWavelets lacks.

    Trials are (..., times), and a mask is boolean, (frequencies, times).
    """

    def __init__(self, times_ms: Array, frequencies_hz: Array = FREQUENCIES_HZ) -> None:
        self._times_ms, self._resynthesised = times_ms, frequencies_hz[:, None] > 1
        step = (times_ms[1] - times_ms[0]) / 1000
        size = fft.next_fast_len(2 * len(times_ms) - 1) or 0  # long enough that nothing wraps round
        lags = np.fft.fftfreq(size, 1 / size) * step
        wavelet, axis = _morlet()
        scaled = np.outer(frequencies_hz, lags)
        kernels = np.sqrt(frequencies_hz)[:, None] * np.interp(scaled, axis, wavelet, left=0, right=0)
        kernels[frequencies_hz >= 0.5 / step] = 0  # above the Nyquist frequency
        self._spectra = np.asarray(fft.fft(kernels), np.complex64)  # single precision halves the time
        # A real signal has half of its amplitude at the positive frequency, which is the half that the kernels pass.
        response = kernels @ np.exp(-2j * np.pi * np.outer(lags, _UNIT_GAIN_HZ))
        self._gain = float((np.abs(response) ** 2).sum(axis=0).mean() / 2)

    def _transform(self, trials: Array) -> Array:
        """Convolve the trials with each wavelet, by FFT. The result is complex, (..., frequencies, times)."""
        spectrum = np.asarray(fft.fft(trials.astype(np.float32), self._spectra.shape[1]))
        padded = np.asarray(fft.ifft(spectrum[..., None, :] * self._spectra, overwrite_x=True))
        return padded[..., : len(self._times_ms)]

    def power(self, trials: Array) -> Array:
        """Return the (..., frequencies, times) power of the trials, each less its own mean."""
        return np.abs(self._transform(trials - trials.mean(axis=-1, keepdims=True))) ** 2

    def mask(self, mean_power: Array, keep: float = 0.15, origin_ms: float = 0.0) -> Array:
        """Mark the share `keep` of the (frequencies, times) plane where power rises most after the origin."""
        before = (self._times_ms >= origin_ms - _BASELINE_MS) & (self._times_ms <= max(origin_ms, self._times_ms[0]))
        rise = mean_power - mean_power[:, before].mean(axis=1, keepdims=True)
        return rise > np.quantile(rise, 1 - keep)

    def _masked(self, signals: Array, mask: Array) -> Array:
        """Transform the signals, zero what lies outside the mask, and resynthesise them with the same wavelets.

        1 Hz is left out, as in Hu's program: that wavelet is longer than an epoch, and would triple the drift.
        """
        mask = mask & self._resynthesised
        spectra = np.asarray(fft.fft(self._transform(signals) * mask, self._spectra.shape[1]))
        return np.real(np.asarray(fft.ifft((spectra * self._spectra).sum(axis=-2))))[..., : mask.shape[1]] / self._gain

    def apply(self, trials: Array, mask: Array) -> Array:
        """Filter the trials through the mask, after subtracting each one's mean."""
        return self._masked(trials - trials.mean(axis=-1, keepdims=True), mask)

    def fold_into(self, weights: Array, mask: Array) -> Array:
        """Return weights that give on a raw trial what the (..., times) `weights` give on the filtered one.

        Masking is a symmetric linear map, so the weights can be filtered once in place of every trial.
        """
        folded = self._masked(weights, mask)
        return folded - folded.mean(axis=-1, keepdims=True)


def wavelet_filter(trials: Array, times_ms: Array, keep: float = 0.15) -> tuple[Array, Array]:
    """Denoise trials by keeping the times and frequencies at which their power rises (Hu et al. 2011).

    Parameters
    ----------
    trials : ndarray, shape (trials, times)
        The trials of one channel, in any unit.
    times_ms : ndarray, shape (times,)
        Evenly spaced times from the stimulus. The 250 ms before it are the baseline.
    keep : float, default 0.15
        The share of the time-frequency plane that is kept.

    Returns
    -------
    filtered : ndarray, shape (trials, times)
        The filtered trials.
    mask : ndarray of bool, shape (30, times)
        Where the power rises, at 1 to 30 Hz. What it marks from 2 Hz up is kept.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch.core import wavelet_filter
    >>> trials = np.random.default_rng(0).normal(size=(20, 250))
    >>> filtered, mask = wavelet_filter(trials, np.arange(-200, 800, 4.0))
    >>> filtered.shape, mask.shape, round(float(mask.mean()), 2)
    ((20, 250), (30, 250), 0.15)
    """
    wavelet = WaveletFilter(times_ms)
    mask = wavelet.mask(np.asarray(sum(map(wavelet.power, trials))), keep)
    return np.array([wavelet.apply(trial, mask) for trial in trials]), mask
