"""The filters. Each works on (channels, samples), and the causal ones keep their state from one chunk to the next."""

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.signal import butter, firwin, iirnotch, lfilter, sosfilt, sosfilt_zi

from .. import limits
from ..arrays import Array, sliding_windows
from ..errors import InputError
from ..settings import Settings
from ..timing.epoch_times import lowpass_margin

_NOTCH_WIDTH_HZ = 2.0
_HIGHEST_HARMONIC_HZ = 180.0  # the top of high gamma
_MOST_DIRECT_TAPS, _BLOCK = 300, 32  # a longer filter is quicker by FFT


def without_glitches(values: Array) -> Array:
    """Return a copy with NaN for each value that is infinite, or too large to be a sample."""
    return np.where(np.abs(values) < limits.LARGEST_VALUE, values, np.nan)


def steps_of(values: Array, previous: Array) -> Array:
    """Return each sample less the one before it. `previous` is the (channels, 1) sample before the first."""
    steps, flat = np.empty(values.shape), values.reshape(-1)
    np.subtract(flat[1:], flat[:-1], out=steps.reshape(-1)[1:])  # as one long row, which is twice as fast
    np.subtract(values[:, :1], previous, out=steps[:, :1])
    return steps


class Highpass:
    """A causal first-order Butterworth high-pass, which is fed the steps between samples.

    Its numerator is a first difference, so the steps are all that it needs. A first step of 0 then starts it without
    a jump from any offset, and a step of 0 carries it over a missing sample.
    """

    def __init__(self, cutoff_hz: float, rate_hz: float, n_channels: int) -> None:
        if cutoff_hz >= rate_hz / 2:
            raise InputError(f"--highpass {cutoff_hz:g} must be below half of the rate, {rate_hz / 2:g} Hz.")
        numerator, self._denominator = np.asarray(butter(1, cutoff_hz, "highpass", fs=rate_hz))
        self._gain, self._state = numerator[:1], np.zeros((n_channels, 1))

    def restart(self) -> None:
        self._state = np.zeros_like(self._state)

    def push(self, steps: Array) -> Array:
        filtered, self._state = lfilter(self._gain, self._denominator, steps, zi=self._state)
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
    """Symmetric FIR filters with their delay taken out, for which they need `margin` more samples on each side.

    This is scipy's `convolve` in its "valid" mode. That runs for every epoch, and at the low-pass's sizes, (64, 1024)
    and (1, 700), scipy's takes several times as long.
    """

    def __init__(self, taps: Array) -> None:
        """`taps` is (length,) for one filter, or (filters, 1, length) for several. The length is odd."""
        self._taps = taps
        self.margin = taps.shape[-1] // 2
        self._spectra: dict[int, Array] = {}  # by the FFT's length
        self._matrices: dict[np.dtype, Array] = {}

    def _directly(self, padded: Array) -> Array:
        """Apply one short filter as a matrix product, each of whose rows gives a block of samples."""
        (channels, length), size = padded.shape, len(self._taps) + _BLOCK - 1
        if padded.dtype not in self._matrices:
            first_column = np.r_[self._taps, np.zeros(_BLOCK - 1)]
            self._matrices[padded.dtype] = toeplitz(first_column, np.zeros(_BLOCK)).astype(padded.dtype)
        matrix, filtered = self._matrices[padded.dtype], np.empty((channels, length - 2 * self.margin), padded.dtype)
        whole, rest = divmod(filtered.shape[1], _BLOCK)
        if whole:
            blocks = filtered[:, : whole * _BLOCK].reshape(channels, whole, _BLOCK)
            np.matmul(sliding_windows(padded, size, _BLOCK).swapaxes(0, 1), matrix, out=blocks.swapaxes(0, 1))
        filtered[:, whole * _BLOCK :] = padded[:, whole * _BLOCK :] @ matrix[: 2 * self.margin + rest, :rest]
        return filtered

    def apply(self, padded: Array) -> Array:
        """Filter (channels, margin + times + margin) to (channels, times), or to (filters, channels, times)."""
        if self._taps.ndim == 1 and len(self._taps) <= _MOST_DIRECT_TAPS:
            return self._directly(padded)
        length = padded.shape[-1]
        size = fft.next_fast_len(length, real=True) or length
        if size not in self._spectra:
            self._spectra[size] = np.asarray(fft.rfft(self._taps.astype(padded.dtype), size))
        spectrum, gains = np.asarray(fft.rfft(padded, size)), self._spectra[size]
        spectrum = np.multiply(spectrum, gains, out=spectrum if gains.ndim == 1 else None)
        return np.asarray(fft.irfft(spectrum, size, overwrite_x=True))[..., 2 * self.margin : length]


def lowpass_taps(settings: Settings, rate_hz: float) -> Array:
    """Return the low-pass, which is a sinc under a Hamming window; or a single tap if there is none."""
    margin = lowpass_margin(settings, rate_hz)
    return np.asarray(firwin(2 * margin + 1, settings.lowpass_hz, fs=rate_hz)) if margin else np.ones(1)
