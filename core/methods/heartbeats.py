"""Find the R peaks of an ECG as its samples arrive, whichever way up it is.

The ECG is band-passed, squared and smoothed, which gives its energy. A peak of the energy that passes an adaptive
threshold is a beat, and the largest deflection of the ECG just before it is the R peak.
"""

from collections import deque

import numpy as np
import scipy

from ..arrays import Array

_BAND_HZ = (8.0, 25.0)  # where the QRS complex has power and the T wave has little
_STEP = 0.1  # seconds of signal that are processed at a time
_SMOOTHING = 0.1  # seconds over which the energy is summed
_REFRACTORY = 0.2  # seconds on each side within which a beat has the highest energy
_T_WAVE = 0.36  # seconds after a beat within which a peak of under half its energy is its T wave
_SEARCH = 0.18  # seconds before the energy's peak in which the R peak lies
_LEARNING = 2.0  # seconds of signal that are needed before the first threshold
_SHARE = 0.2  # a beat has at least this share of a typical beat's energy
_OVER_NOISE = 12.0  # it also has this many times the quiet level, so that a loose lead's noise gives no beats


class HeartbeatFinder:
    """Takes an ECG in any chunks and any unit, and gives each R peak's sample about 0.4 s later."""

    def __init__(self, rate_hz: float) -> None:
        self._rate = rate_hz
        band = (_BAND_HZ[0], min(_BAND_HZ[1], 0.45 * rate_hz))
        self._sos = np.asarray(scipy.signal.butter(2, band, "bandpass", fs=rate_hz, output="sos"))
        self._boxcar = np.ones(self._samples(_SMOOTHING))
        self._band_state = np.zeros((len(self._sos), 2))
        self._boxcar_state = np.zeros(len(self._boxcar) - 1)
        self._waiting = np.zeros(0)
        self._signal = self._energy = np.zeros(0)  # the last few seconds
        self._level: float | None = None
        self._count = self._examined = 0
        self._maxima: deque[float] = deque(maxlen=round(10 / _STEP))  # of the energy, one for each step
        self._last_at, self._last_energy = -np.inf, 0.0
        self._polarity = 0.0  # positive while the R peaks point up

    def _samples(self, seconds: float) -> int:
        return max(2, round(seconds * self._rate))

    def push(self, ecg: Array) -> list[int]:
        """Add (samples,) of ECG, and return the newly found R peaks as indices from the first sample ever pushed."""
        self._waiting = np.concatenate([self._waiting, ecg])
        step, beats = self._samples(_STEP), []
        while len(self._waiting) >= step:  # fixed steps make the result independent of the chunks
            self._extend(self._waiting[:step])
            self._waiting = self._waiting[step:]
            if self._count >= self._samples(_LEARNING):
                beats += self._examine(self._count - self._samples(_REFRACTORY))
        return beats

    def finish(self) -> list[int]:
        """Return the R peaks in the last samples, once no more will come."""
        return self._examine(self._count - 1) if self._count else []

    def _extend(self, ecg: Array) -> None:
        """Append one step of ECG to the stored signal and its energy, bridging samples that are missing."""
        finite = np.isfinite(ecg)
        if self._level is None and finite.any():
            self._level = float(ecg[finite][0])
        ecg = np.where(finite, ecg - (self._level or 0.0), self._signal[-1] if self._count else 0.0)
        band, self._band_state = scipy.signal.sosfilt(self._sos, ecg, zi=self._band_state)
        energy, self._boxcar_state = scipy.signal.lfilter(self._boxcar, 1.0, np.square(band), zi=self._boxcar_state)
        keep = self._samples(_LEARNING + 1)
        self._signal = np.concatenate([self._signal, ecg])[-keep:]
        self._energy = np.concatenate([self._energy, energy])[-keep:]
        self._maxima.append(float(np.max(energy)))
        self._count += len(ecg)

    def _examine(self, until: int) -> list[int]:
        """Return the R peaks of the beats whose energy peaks between the last examined sample and `until`."""
        first, energy, reach = self._count - len(self._energy), self._energy, self._samples(_REFRACTORY)
        start, self._examined = max(self._examined, first + 1), until
        at = np.arange(start - first, until - first)
        beats = []
        for i in at[(energy[at] > energy[at - 1]) & (energy[at] >= energy[at + 1])].tolist():
            if energy[i] < energy[max(0, i - reach) : i + reach].max() or energy[i] <= self._threshold():
                continue
            if first + i - self._last_at < self._samples(_T_WAVE) and energy[i] < self._last_energy / 2:
                continue
            self._last_at, self._last_energy = first + i, energy[i]
            beats.append(first + self._r_peak(i))
        return beats

    def _threshold(self) -> float:
        """Return the energy that a beat must exceed, from the recent beats and the quiet level between them."""
        maxima, per_beat = np.array(self._maxima), round(_LEARNING / _STEP)  # 2 s hold a beat at any heart rate
        typical = np.median([maxima[max(0, end - per_beat) : end].max() for end in range(len(maxima), 0, -per_beat)])
        return max(_SHARE * float(typical), _OVER_NOISE * float(np.quantile(self._energy, 0.2)))

    def _r_peak(self, energy_peak: int) -> int:
        """Return the R peak that precedes a peak of the energy. Both are indices into the stored signal."""
        start = max(0, energy_peak - self._samples(_SEARCH))
        wave = self._signal[start : energy_peak + 1]
        wave = wave - np.median(wave)
        # A running vote, so that a complex with R and S alike in size is always timed by the same one.
        self._polarity = 0.9 * self._polarity + (wave.max() + wave.min()) / (np.ptp(wave) or 1.0)
        return start + int(wave.argmax() if self._polarity >= 0 else wave.argmin())


def find_heartbeats(ecg: Array, rate_hz: float) -> Array:
    """Find the R peaks of an ECG, as a live run would.

    Parameters
    ----------
    ecg : ndarray, shape (times,)
        The ECG, in any unit and either way up.
    rate_hz : float
        The sampling rate.

    Returns
    -------
    ndarray of int, shape (beats,)
        The sample index of each R peak.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch.core import find_heartbeats
    >>> ecg = np.zeros(1250)
    >>> ecg[125::250] = 1  # one spike each second
    >>> find_heartbeats(ecg, 250).tolist()
    [125, 375, 625, 875, 1125]
    """
    finder = HeartbeatFinder(rate_hz)
    return np.array(finder.push(ecg) + finder.finish(), int)
