"""Check whether electrodes are sound, after PREP (Bigdely-Shamlo et al. 2015), from the last few seconds alone."""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..arrays import Array, block_means, median
from ..methods.spectra import MAINS_HZ, hann

GOOD, FLAT, HUM, NOISY = STATES = ("good", "flat", "hum", "noisy")
_RATE_HZ = 250  # at least; that is enough for mains hum and for much of the muscles' band
_EEG_HZ = (2, 40)  # the band in which a channel's amplitude is compared with the others'
_LASTING = 0.25  # a fault must show in three quarters of the seconds, which blinks and movements don't
_FLAT = 0.01  # a channel under this share of the median channel's amplitude is flat
_HUM_UV = 50.0  # the RMS of mains hum above which it can be a fault
# A noisy channel's RMS is over both limits: this many times the median channel's, and this many µV.
_OVER_OTHERS, _LEAST_NOISY_UV = 3.5, 30.0
_STICKY = 0.8  # a faulty electrode's limits are this much lower, so that it doesn't flicker


@lru_cache(maxsize=4)
def _bands(length: int, rate_hz: float) -> tuple[Array, Array]:
    """Return a Hann taper for `length` samples, and weights that sum a spectrum's power in each band.

    The taper is scaled so that those sums are mean squares. The weights are (2 · frequencies, 4), to be applied to the
    squared real and imaginary parts. The bands are 2–40 Hz, all above 2 Hz but the mains, and the harmonics of 50 Hz
    and of 60 Hz.
    """
    hz, taper = np.fft.rfftfreq(length, 1 / rate_hz), hann(length)
    mains = np.array([(hz > at / 2) & (np.abs((hz + at / 2) % at - at / 2) <= 2) for at in MAINS_HZ])
    low = hz >= _EEG_HZ[0] - 0.5  # which leaves out the two frequencies that the taper spreads an offset over
    bands = np.c_[low & (hz <= _EEG_HZ[1]), low & ~mains.any(axis=0), mains.T]
    return taper * (2 / length / float(taper @ taper)) ** 0.5, bands.repeat(2, axis=0).astype(np.float32)


def amplitudes(second: Array, rate_hz: float) -> Array:
    """Measure the RMS in µV of one second of (channels, samples) signal.

    Returns (3, channels): the RMS in 2–40 Hz, in all above 2 Hz but the mains, and of the stronger mains hum. A fast
    signal is first averaged down, so the limits mean about the same at any rate.
    """
    second = block_means(second, step := max(1, int(rate_hz // _RATE_HZ)))
    taper, bands = _bands(second.shape[1], rate_hz / step)
    tapered = np.subtract(second, second[:, :1], dtype=np.float32)
    tapered *= taper
    parts = np.asarray(fft.rfft(tapered)).view(np.float32)
    power = (np.square(parts, out=parts) @ bands).T
    power[2] = power[2:].max(axis=0)
    return np.sqrt(power[:3], dtype=float)


def judge(history: Array, dead: Array, before: Array, most_uv: float) -> Array:
    """Return each channel's state, as an index into STATES.

    `history` is (seconds, 3, channels), from `amplitudes`. `dead` is (seconds, channels), and true where a channel was
    missing or stuck. `before` holds the previous states. A channel whose RMS in 2–40 Hz is over `most_uv` is noisy,
    whatever the other channels show.
    """
    ordered = np.sort(history, axis=0)
    band, wide, hum = lasting = ordered[int(_LASTING * len(history))]
    flat = 2 * dead.sum(axis=0) > len(dead)
    if not flat.all():
        flat |= ordered[len(history) // 2, 1] < _FLAT * median(wide[~flat])
    states = np.full(len(flat), STATES.index(GOOD))
    if len(alive := np.sort(lasting[:2, ~flat].T, axis=0)):
        scale = np.where(before > 0, _STICKY, 1.0)
        most_band, most_wide = np.maximum(_OVER_OTHERS * alive[(len(alive) - 1) // 2], _LEAST_NOISY_UV)
        states[(band > min(most_uv, most_band) * scale) | (wide > most_wide * scale)] = STATES.index(NOISY)
        states[hum > np.maximum(_HUM_UV, wide) * scale] = STATES.index(HUM)
    states[flat] = STATES.index(FLAT)
    return states
