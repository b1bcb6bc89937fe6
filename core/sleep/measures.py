"""The formulas for one trial of a night. Each takes (channels, samples) in µV, at a rate of over 60 Hz."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from scipy import fft

from ..arrays import Array, sliding_windows
from ..methods.spectra import hann

BETA_HZ, SIGMA_HZ, SLOW_HZ = (16, 30), (11, 16), (0.5, 2)
AROUSED = 3.0  # times the usual power in BETA_HZ
# All times are in seconds, and the spans count from the stimulus.
AROUSAL_LASTS, AROUSAL_WITHIN = 3, 10
SPINDLE_SPAN, BASELINE = (0.5, 2.0), 30.0
PICTURED_SPAN, _PICTURED_STEP, _PICTURED_WINDOW = (-1.0, 3.0), 0.1, 0.5
PICTURED_HZ = np.arange(2, 31)


@dataclass(frozen=True)
class SleepMeasures:
    """One trial on one labelled channel. None stands for too little unbroken signal."""

    accepted: bool
    arousal: int | None  # 1 or 0
    sigma_db: float | None
    slow_phase_deg: float | None
    power_db: Array | None  # (PICTURED_HZ, times) over PICTURED_SPAN


def spectra(segments: Array, rate_hz: float) -> Array:
    """Return the power of (..., samples) segments of at most a second, at 0, 1 … 30 Hz, in µV² per Hz."""
    taper = hann(segments.shape[-1])
    tapered = (segments - segments.mean(axis=-1, keepdims=True)) * taper
    return np.square(np.abs(np.asarray(fft.rfft(tapered, round(rate_hz)))[..., :31])) * (2 / rate_hz / (taper @ taper))


def spectra_by_second(signal: Array, rate_hz: float) -> Array:
    """Return the (channels, seconds, 31) spectra of each whole second."""
    return spectra(sliding_windows(signal, round(rate_hz), round(rate_hz)), rate_hz)


def beta_power(power: Array) -> Array:
    return power[..., BETA_HZ[0] : BETA_HZ[1] + 1].sum(axis=-1)


def has_arousal(after: Array, usual_beta: Array, rate_hz: float) -> Array:
    """Tell for each channel whether its beta power is high in each of three seconds in a row."""
    high = beta_power(spectra_by_second(after, rate_hz)) > AROUSED * usual_beta[:, None]
    return np.asarray(sliding_windows(high, AROUSAL_LASTS, 1).all(axis=-1).any(axis=-1))


@lru_cache(maxsize=8)
def _bandpass(band_hz: tuple[float, float], rate_hz: float) -> Array:
    return np.asarray(scipy.signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos"))


def sigma_db(signal: Array, onset: int, rate_hz: float) -> Array:
    """Return the power in the spindles' band and span, over its median in spans as long before the `onset`, in dB."""
    power = np.square(scipy.signal.sosfiltfilt(_bandpass(SIGMA_HZ, rate_hz), signal))
    start, stop = (onset + round(seconds * rate_hz) for seconds in SPINDLE_SPAN)
    usual = np.median(sliding_windows(power[:, :onset], stop - start, round(rate_hz / 4)).mean(axis=-1), axis=-1)
    return 10 * np.log10((power[:, start:stop].mean(axis=-1) + 1e-20) / (usual + 1e-20))


def slow_phase_deg(signal: Array, onset: int, rate_hz: float) -> Array:
    """Return the slow waves' phase at the `onset`: 0 on a crest, 90 on the way down, and 180 in a trough."""
    analytic = np.asarray(scipy.signal.hilbert(scipy.signal.sosfiltfilt(_bandpass(SLOW_HZ, rate_hz), signal)))
    return np.angle(analytic[:, onset], deg=True) % 360


def power_db(signal: Array, onset: int, rate_hz: float) -> Array:
    """Return the (channels, PICTURED_HZ, times) power around the `onset`, over its mean before that, both in dB."""
    length, (first, last) = round(_PICTURED_WINDOW * rate_hz), PICTURED_SPAN
    times = np.arange(first, last + _PICTURED_STEP / 2, _PICTURED_STEP)
    starts = onset + np.round(times * rate_hz).astype(int) - length // 2
    around, before = signal[:, starts[:, None] + np.arange(length)], sliding_windows(signal[:, :onset], length, length)
    levels = [10 * np.log10(spectra(each, rate_hz)[..., PICTURED_HZ] + 1e-20) for each in (around, before)]
    return (levels[0] - levels[1].mean(axis=1, keepdims=True)).swapaxes(1, 2).astype(np.float32)
