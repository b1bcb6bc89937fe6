"""Shares of power: the slow-wave index, and mains hum."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal import get_window, welch

from ..arrays import Array, block_means, sliding_windows

MAINS_HZ = (50, 60)
_SEGMENT = 4.0
_FAST_ENOUGH_HZ = 250  # for 30 Hz; faster signals are averaged down to about this


@lru_cache(maxsize=8)
def hann(length: int) -> Array:
    return np.asarray(get_window("hann", length), np.float32)


def welch_power(signal: Array, length: int) -> Array:
    """Welch's spectrum, unscaled. scipy's takes several times as long, and this runs for every trial."""
    centred = (signal - signal[..., :1]).astype(np.float32)
    segments = sliding_windows(centred, length, length - length // 2)
    spectra = np.asarray(fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * hann(length)))
    return np.square(np.abs(spectra)).mean(axis=-2, dtype=float)


def welch_density(signal: Array, length: int, rate_hz: float) -> Array:
    """The same in the signal's unit squared per Hz."""
    return welch(signal, rate_hz, nperseg=length)[1]


def slow_wave_index(signal: Array, rate_hz: float) -> Array:
    """Power in 0.5–4 Hz over that in 0.5–30 Hz, of a (..., times) signal of at least 4 s. NaN if it is flat."""
    step = max(1, int(rate_hz // _FAST_ENOUGH_HZ))
    signal, rate_hz = block_means(signal, step), rate_hz / step
    length = round(_SEGMENT * rate_hz)
    power = welch_power(signal, length)
    low, slow, top = (round(hz * length / rate_hz) for hz in (0.5, 4, 30))
    total = power[..., low : top + 1].sum(axis=-1)
    return power[..., low : slow + 1].sum(axis=-1) / np.where(total > 0, total, np.nan)


def swamping_mains(power: Array, frequencies_hz: Array, low_hz: float, high_hz: float) -> int | None:
    """The mains frequency whose harmonics hold over half of the power in this band, if there is one."""
    inside = (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)
    for mains in MAINS_HZ:
        near = np.abs((frequencies_hz + mains / 2) % mains - mains / 2) <= 2
        if power[inside & near].sum() > power[inside].sum() / 2:
            return mains
    return None
