"""Whether an electrode is sound, after PREP (Bigdely-Shamlo et al. 2015), but from the last few seconds alone."""

import numpy as np

from ..arrays import Array
from .spectra import MAINS_HZ, welch_density

GOOD, FLAT, HUM, NOISY = STATES = ("good", "flat", "hum", "noisy")
_EEG_HZ = (2, 40)
_LASTING = 0.25  # a fault must show in three quarters of the seconds, which blinks and movements don't
_FLAT = 0.01  # of the usual channel's amplitude
_HUM_UV = 50.0
_OVER_OTHERS, _LEAST_NOISY_UV = 3.5, 30.0
_STICKY = 0.8  # a faulty electrode's limits are this much lower, so that it doesn't flicker


def amplitudes(second: Array, rate_hz: float) -> Array:
    """(3, channels) RMS in µV of one second: in the EEG's band, from there upwards without the mains, and of hum."""
    length = second.shape[1]
    power, hz = welch_density(second, length, rate_hz) * rate_hz / length, np.fft.rfftfreq(length, 1 / rate_hz)
    mains = np.array([(hz > at / 2) & (np.abs((hz + at / 2) % at - at / 2) <= 2) for at in MAINS_HZ])
    low = hz >= _EEG_HZ[0] - 0.5
    hum = (power @ mains.T).max(axis=1)
    return np.sqrt([power @ (low & (hz <= _EEG_HZ[1])), power @ (low & ~mains.any(axis=0)), hum])


def judge(history: Array, dead: Array, before: Array, most_uv: float) -> Array:
    """Each channel's index in STATES, from (seconds, 3, channels) `amplitudes` and whether it was `dead` in each."""
    ordered = np.sort(history, axis=0)
    band, wide, hum = ordered[int(_LASTING * len(history))]
    flat = dead.mean(axis=0) > 0.5
    if not flat.all():
        flat |= ordered[len(history) // 2, 1] < _FLAT * np.median(wide[~flat])
    if flat.all():
        return np.full(len(flat), STATES.index(FLAT))
    scale = np.where(before > 0, _STICKY, 1.0)
    noisy = band > most_uv * scale
    for size in (band, wide):
        usual = np.quantile(size[~flat], 0.5, method="lower")
        noisy |= size > max(_OVER_OTHERS * usual, _LEAST_NOISY_UV) * scale
    humming = hum > np.maximum(_HUM_UV, wide) * scale
    return np.select([flat, humming, noisy], [STATES.index(state) for state in (FLAT, HUM, NOISY)])
