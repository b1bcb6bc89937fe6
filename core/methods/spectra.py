"""Power spectra, and the shares of power that measure slow waves and mains hum."""

from functools import lru_cache

import numpy as np
import scipy
from scipy import fft

from ..arrays import Array, block_means, sliding_windows

MAINS_HZ = (50, 60)
_SEGMENT = 4.0  # seconds in each of Welch's segments for the slow-wave index
_FAST_ENOUGH_HZ = 250  # enough for power up to 30 Hz; faster signals are averaged down to about this rate


@lru_cache(maxsize=8)
def hann(length: int) -> Array:
    """Return a periodic Hann window in single precision. It is cached, so don't write to it."""
    return np.hanning(length + 1)[:-1].astype(np.float32)


def welch_power(signal: Array, length: int) -> Array:
    """Return Welch's spectrum of (..., times), unscaled, from half-overlapping segments of `length` samples.

    The result is (..., length // 2 + 1). This runs for every trial, and `scipy.signal.welch` takes 6 times as long on
    1,000 samples and 10 times as long on 7,500.
    """
    centred = (signal - signal[..., :1]).astype(np.float32)
    segments = sliding_windows(centred, length, length - length // 2)
    spectra = np.asarray(fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * hann(length)))
    return np.square(np.abs(spectra)).mean(axis=-2, dtype=float)


def welch_density(signal: Array, length: int, rate_hz: float) -> Array:
    """Return Welch's spectrum in the signal's unit squared per Hz, from segments of `length` samples."""
    return scipy.signal.welch(signal, rate_hz, nperseg=length)[1]


def slow_wave_index(signal: Array, rate_hz: float) -> Array:
    """Compute the share of slow waves in a signal: its power in 0.5–4 Hz over that in 0.5–30 Hz.

    Parameters
    ----------
    signal : ndarray, shape (..., times)
        At least 4 s of EEG, in any unit.
    rate_hz : float
        The sampling rate.

    Returns
    -------
    ndarray, shape (...)
        A share from 0 to 1, or NaN for a flat signal.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch.core import slow_wave_index
    >>> seconds = np.arange(3000) / 100
    >>> equal_parts = np.sin(2 * np.pi * 2 * seconds) + np.sin(2 * np.pi * 10 * seconds)
    >>> round(float(slow_wave_index(equal_parts, 100)), 2)
    0.5
    """
    step = max(1, int(rate_hz // _FAST_ENOUGH_HZ))
    signal, rate_hz = block_means(signal, step), rate_hz / step
    length = round(_SEGMENT * rate_hz)
    power = welch_power(signal, length)
    low, slow, top = (round(hz * length / rate_hz) for hz in (0.5, 4, 30))
    total = power[..., low : top + 1].sum(axis=-1)
    return power[..., low : slow + 1].sum(axis=-1) / np.where(total > 0, total, np.nan)


def swamping_mains(power: Array, frequencies_hz: Array, low_hz: float, high_hz: float) -> int | None:
    """Return the mains frequency whose harmonics (±2 Hz) hold over half of this band's power, or None."""
    inside = (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)
    for mains in MAINS_HZ:
        near = np.abs((frequencies_hz + mains / 2) % mains - mains / 2) <= 2
        if power[inside & near].sum() > power[inside].sum() / 2:
            return mains
    return None
