"""Filters that leave the waves where they are."""

import numpy as np
from scipy import fft
from scipy.signal import firwin, iirnotch, lfilter, sosfilt, sosfilt_zi

from .arrays import Array
from .errors import InputError
from .settings import Settings

_NOTCH_WIDTH_HZ = 2.0
_HIGHEST_HARMONIC_HZ = 180.0  # the top of high gamma


class Highpass:
    """A causal first-order Butterworth, fed with the steps between samples.

    A first step of 0 starts it from the first sample's level, and a step of 0 carries it over a missing value.
    """

    def __init__(self, cutoff_hz: float, rate_hz: float, rows: int) -> None:
        if cutoff_hz >= rate_hz / 2:
            raise InputError(f"--highpass {cutoff_hz:g} must be below half of the rate, {rate_hz / 2:g} Hz.")
        warped = np.tan(np.pi * cutoff_hz / rate_hz)
        self._b, self._a = np.array([1 / (1 + warped)]), np.array([1, (warped - 1) / (warped + 1)])
        self._state = np.zeros((rows, 1))

    def restart(self) -> None:
        self._state[:] = 0

    def push(self, steps: Array) -> Array:
        filtered, self._state = lfilter(self._b, self._a, steps, zi=self._state)
        return np.asarray(filtered)


class Notch:
    """Narrow causal notches at the mains frequency and its harmonics. They delay the waves by under 0.2 ms."""

    def __init__(self, mains_hz: float, rate_hz: float) -> None:
        if mains_hz >= rate_hz / 2:
            raise InputError(f"--notch {mains_hz:g} must be below half of the rate, {rate_hz / 2:g} Hz.")
        harmonics = np.arange(mains_hz, min(max(mains_hz, _HIGHEST_HARMONIC_HZ) + 1, rate_hz / 2), mains_hz)
        self._sos = np.array([np.concatenate(iirnotch(hz, hz / _NOTCH_WIDTH_HZ, rate_hz)) for hz in harmonics])
        self._state: Array | None = None

    def restart(self) -> None:
        self._state = None

    def push(self, values: Array) -> Array:
        if self._state is None:
            self._state = sosfilt_zi(self._sos)[:, None, :] * values[None, :, :1]
        filtered, self._state = sosfilt(self._sos, values, zi=self._state)
        return np.asarray(filtered)


class ZeroPhase:
    """Linear-phase FIR filters with their delay taken out. They need `margin` more samples on each side."""

    def __init__(self, taps: Array) -> None:
        """taps: (length,), or (filters, 1, length) for a bank; the length is odd."""
        self._taps = taps
        self.margin = taps.shape[-1] // 2
        self._spectra: dict[int, Array] = {}

    def apply(self, padded: Array) -> Array:
        """(rows, margin + times + margin) to (rows, times), or to (filters, rows, times)."""
        if not self.margin:
            return padded.copy()
        length = padded.shape[-1]
        size = fft.next_fast_len(length, real=True) or length
        if size not in self._spectra:
            self._spectra[size] = np.asarray(fft.rfft(self._taps, size))
        spectrum = np.asarray(fft.rfft(padded, size)) * self._spectra[size]
        return np.asarray(fft.irfft(spectrum, size))[..., 2 * self.margin : length]


def design_lowpass(settings: Settings, rate_hz: float) -> ZeroPhase:
    """The low-pass, or none if it is off or the signal has nothing above it."""
    if not 0 < settings.lowpass_hz < rate_hz / 2:
        return ZeroPhase(np.ones(1))
    margin = max(1, int(settings.lowpass_length_ms / 2000 * rate_hz + 1e-9))
    return ZeroPhase(np.asarray(firwin(2 * margin + 1, settings.lowpass_hz, fs=rate_hz)))
