"""Filters that leave the waves where they are.

The default ones do without scipy.signal, whose import alone is a tenth of a long replay; the tests hold them to it.
"""

import numpy as np
from scipy import fft

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..settings import Settings

_LONGEST_BLOCK, _MOST_GROWTH = 2**14, 200.0  # weights grow to e^200 at most, far from overflow
_NOTCH_WIDTH_HZ = 2.0
_HIGHEST_HARMONIC_HZ = 180.0  # the top of high gamma


def without_glitches(values: Array) -> Array:
    """NaN for what can't be a sample."""
    return np.where(np.abs(values) < limits.LARGEST_VALUE, values, np.nan)


def steps_of(values: Array, previous: Array) -> Array:
    """From each of (rows, samples) to the next, starting from the (rows, 1) before them."""
    steps, flat = np.empty(values.shape), values.reshape(-1)
    np.subtract(flat[1:], flat[:-1], out=steps.reshape(-1)[1:])  # as one row, which is twice as fast
    np.subtract(values[:, :1], previous, out=steps[:, :1])
    return steps


class Highpass:
    """A causal first-order Butterworth, fed with the steps between samples.

    A first step of 0 starts it from the first sample's level, and a step of 0 carries it over a missing value.
    """

    def __init__(self, cutoff_hz: float, rate_hz: float, rows: int) -> None:
        if cutoff_hz >= rate_hz / 2:
            raise InputError(f"--highpass {cutoff_hz:g} must be below half of the rate, {rate_hz / 2:g} Hz.")
        warped = np.tan(np.pi * cutoff_hz / rate_hz)
        pole = float((1 - warped) / (1 + warped)) or 1e-17
        block = min(_LONGEST_BLOCK, int(_MOST_GROWTH / -np.log(min(abs(pole), 1 - 1e-16))))
        self._decay = pole ** np.arange(1, block + 1)
        self._weights = 1 / (1 + warped) / self._decay
        self._sum, self._at = np.zeros(rows), 0

    def restart(self) -> None:
        self._sum, self._at = np.zeros_like(self._sum), 0

    def push(self, steps: Array) -> Array:
        """Filters in place. y[n] = pole · y[n − 1] + gain · step[n] is a running sum of weighted steps, decayed.

        The blocks lie at fixed samples, so that no rounding depends on the chunks.
        """
        done = 0
        while done < steps.shape[1]:
            part = steps[:, done : done + len(self._decay) - self._at]
            within = slice(self._at, self._at + part.shape[1])
            part *= self._weights[within]
            part[:, 0] += self._sum
            self._sum = part.cumsum(axis=1, out=part)[:, -1].copy()
            part *= self._decay[within]
            done, self._at = done + part.shape[1], within.stop % len(self._decay)
            if not self._at:
                self._sum = part[:, -1].copy()
        return steps


class Notch:
    """Narrow causal notches at the mains frequency and its harmonics. They delay the waves by under 0.2 ms."""

    def __init__(self, mains_hz: float, rate_hz: float) -> None:
        from scipy.signal import iirnotch

        if mains_hz >= rate_hz / 2:
            raise InputError(f"--notch {mains_hz:g} must be below half of the rate, {rate_hz / 2:g} Hz.")
        harmonics = np.arange(mains_hz, min(max(mains_hz, _HIGHEST_HARMONIC_HZ) + 1, rate_hz / 2), mains_hz)
        self._sos = np.array([np.concatenate(iirnotch(hz, hz / _NOTCH_WIDTH_HZ, rate_hz)) for hz in harmonics])
        self._state: Array | None = None

    def restart(self) -> None:
        self._state = None

    def push(self, values: Array) -> Array:
        from scipy.signal import sosfilt, sosfilt_zi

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
        self._spectra: dict[tuple[int, int], Array] = {}

    def room(self, times: int) -> int:
        """The length to give `apply` for so many times, with zeros at the end, that spares it a copy."""
        return (fft.next_fast_len(times + 2 * self.margin, real=True) or 0) if self.margin else times

    def apply(self, padded: Array) -> Array:
        """(rows, margin + times + margin) to (rows, times), or to (filters, rows, times)."""
        if not self.margin:
            return padded.copy()
        length = padded.shape[-1]
        size = fft.next_fast_len(length, real=True) or length
        if (key := (size, padded.itemsize)) not in self._spectra:
            self._spectra[key] = np.asarray(fft.rfft(self._taps.astype(padded.dtype), size))
        spectrum, gains = np.asarray(fft.rfft(padded, size)), self._spectra[key]
        spectrum = np.multiply(spectrum, gains, out=spectrum if gains.ndim == 1 else None)
        return np.asarray(fft.irfft(spectrum, size, overwrite_x=True))[..., 2 * self.margin : length]


def windowed_sinc(margin: int, low_hz: float, high_hz: float, rate_hz: float) -> Array:
    """2 · margin + 1 taps under a Hamming window, with unit gain at 0 Hz for a low-pass, else in mid-band."""
    times = np.arange(-margin, margin + 1) / rate_hz
    taps = (high_hz * np.sinc(2 * high_hz * times) - low_hz * np.sinc(2 * low_hz * times)) * np.hamming(len(times))
    return taps / (taps @ np.cos(np.pi * (low_hz + high_hz if low_hz else 0) * times))


def lowpass_taps(settings: Settings, rate_hz: float) -> Array:
    """The low-pass; a single tap if it is off or the signal has nothing above it."""
    if not 0 < settings.lowpass_hz < rate_hz / 2:
        return np.ones(1)
    margin = max(1, int(settings.lowpass_length_ms / 2000 * rate_hz + 1e-9))
    return windowed_sinc(margin, 0, settings.lowpass_hz, rate_hz)
