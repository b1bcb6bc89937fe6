"""The filters. Each works on (channels, samples), and the causal ones keep their state from one chunk to the next."""

import math

import numpy as np
import scipy
from scipy import fft

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..settings import Settings
from ..timing.epoch_times import lowpass_margin

_NOTCH_WIDTH_HZ = 2.0
_HIGHEST_HARMONIC_HZ = 180.0  # the top of high gamma
_LONGEST_BLOCK = 4096  # samples that the high-pass sums at a time
_MOST_DECAY = 200.0  # the logarithm of the factor by which a step may fade within such a block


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

    The recursion y[n] = pole · y[n − 1] + gain · step[n] is worked out as pole ** n times the running sum of
    gain · step[k] / pole ** k. That sum begins afresh in blocks that lie at fixed samples, so chunks change no bit.
    """

    def __init__(self, cutoff_hz: float, rate_hz: float, n_channels: int) -> None:
        if cutoff_hz >= rate_hz / 2:
            raise InputError(f"--highpass {cutoff_hz:g} must be below half of the rate, {rate_hz / 2:g} Hz.")
        warped = math.tan(math.pi * cutoff_hz / rate_hz)
        self._gain = 1 / (1 + warped)
        self._pole = (1 - warped) / (1 + warped) or 1e-30
        decay = max(-math.log(abs(self._pole)), _MOST_DECAY / _LONGEST_BLOCK)
        self._powers = self._pole ** np.arange(1, int(_MOST_DECAY / decay) + 1)
        self._weights = self._gain / self._powers
        self._sum = np.zeros(n_channels)
        self._filled = 0  # how many samples the present block has

    def restart(self) -> None:
        self._sum = np.zeros_like(self._sum)
        self._filled = 0

    def push(self, steps: Array) -> Array:
        """Filter (channels, samples) steps in place, and return them."""
        done = 0
        while done < steps.shape[1]:
            part = steps[:, done : done + len(self._powers) - self._filled]
            in_block = slice(self._filled, self._filled + part.shape[1])
            part *= self._weights[in_block]
            part[:, 0] += self._sum
            np.cumsum(part, axis=1, out=part)
            self._sum = part[:, -1].copy()
            part *= self._powers[in_block]
            self._filled = in_block.stop % len(self._powers)
            if not self._filled:
                self._sum = part[:, -1].copy()
            done += part.shape[1]
        return steps


class Notch:
    """Narrow causal notches at the mains frequency and its harmonics. They delay the waves by under 0.2 ms."""

    def __init__(self, mains_hz: float, rate_hz: float) -> None:
        if mains_hz >= rate_hz / 2:
            raise InputError(f"--notch {mains_hz:g} must be below half of the rate, {rate_hz / 2:g} Hz.")
        harmonics = np.arange(mains_hz, min(max(mains_hz, _HIGHEST_HARMONIC_HZ) + 1, rate_hz / 2), mains_hz)
        notches = [scipy.signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, rate_hz) for hz in harmonics]
        self._sos = np.array([np.concatenate(notch) for notch in notches])
        self._state: Array | None = None

    def restart(self) -> None:
        self._state = None

    def push(self, values: Array) -> Array:
        if self._state is None:
            self._state = scipy.signal.sosfilt_zi(self._sos)[:, None, :] * values[None, :, :1]
        filtered, self._state = scipy.signal.sosfilt(self._sos, values, zi=self._state)
        return np.asarray(filtered)


class ZeroPhase:
    """Symmetric FIR filters with their delay taken out, for which they need `margin` more samples on each side.

    This is scipy's `fftconvolve` in its "valid" mode, with the filters' spectra kept from one epoch to the next.
    """

    def __init__(self, taps: Array) -> None:
        """`taps` is (length,) for one filter, or (filters, 1, length) for several. The length is odd."""
        self._taps = taps
        self.margin = taps.shape[-1] // 2
        self._spectra: dict[tuple[int, np.dtype], Array] = {}  # by the FFT's length and precision

    def apply(self, padded: Array) -> Array:
        """Filter (..., margin + times + margin) to (..., times). Several filters broadcast against the leading axes."""
        if not self.margin:
            return padded * self._taps.astype(padded.dtype)
        length = padded.shape[-1]
        size = fft.next_fast_len(length, real=True) or length
        if (size, padded.dtype) not in self._spectra:
            self._spectra[size, padded.dtype] = np.asarray(fft.rfft(self._taps.astype(padded.dtype), size))
        gains = self._spectra[size, padded.dtype]
        spectrum = np.asarray(fft.rfft(padded, size))
        spectrum = np.multiply(spectrum, gains, out=spectrum if gains.ndim == 1 else None)
        return np.asarray(fft.irfft(spectrum, size, overwrite_x=True))[..., 2 * self.margin : length]


def windowed_sinc(margin: int, low: float, high: float) -> Array:
    """Return the 2 · `margin` + 1 taps that pass from `low` to `high`, both as shares of the rate.

    They are a sinc under a Hamming window, as from `scipy.signal.firwin`. The gain is 1 in the middle of the band, or
    at 0 Hz if `low` is 0.
    """
    lags = np.arange(-margin, margin + 1)
    taps = (high * np.sinc(2 * high * lags) - low * np.sinc(2 * low * lags)) * np.hamming(len(lags))
    middle = (low + high) / 2 if low else 0
    return taps / (taps @ np.cos(2 * np.pi * middle * lags))


def lowpass_taps(settings: Settings, rate_hz: float) -> Array:
    """Return the low-pass's taps, or a single tap if there is no low-pass."""
    margin = lowpass_margin(settings, rate_hz)
    return windowed_sinc(margin, 0, settings.lowpass_hz / rate_hz) if margin else np.ones(1)
