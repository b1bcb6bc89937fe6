"""R peaks of an ECG, found causally and whichever way up it is."""

from collections import deque

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from ..arrays import Array

_BAND_HZ = (8.0, 25.0)  # where the QRS complex has power and the T wave has little
_STEP = 0.1
_SMOOTHING = 0.1
_REFRACTORY = 0.2
_T_WAVE = 0.36
_SEARCH = 0.18  # the R peak leads the peak of the smoothed energy by less than this
_LEARNING = 2.0
_SHARE = 0.2  # of a typical beat's energy
_OVER_NOISE = 12.0  # times the quiet level; a loose lead gives noise, and no beats


class HeartbeatFinder:
    """Feed it an ECG in any chunks and any unit; it gives each R peak's sample about 0.4 s later."""

    def __init__(self, rate_hz: float) -> None:
        self._rate = rate_hz
        band = (_BAND_HZ[0], min(_BAND_HZ[1], 0.45 * rate_hz))
        self._sos = np.asarray(butter(2, band, "bandpass", fs=rate_hz, output="sos"))
        self._boxcar = np.ones(self._samples(_SMOOTHING))
        self._band_state = np.zeros((len(self._sos), 2))
        self._boxcar_state = np.zeros(len(self._boxcar) - 1)
        self._waiting = np.zeros(0)
        self._signal = self._energy = np.zeros(0)  # the last few seconds
        self._level: float | None = None
        self._count = self._examined = 0
        self._maxima: deque[float] = deque(maxlen=round(10 / _STEP))  # of the energy, one for each step
        self._last_at, self._last_energy = -np.inf, 0.0
        self._polarity = 0.0

    def _samples(self, seconds: float) -> int:
        return max(2, round(seconds * self._rate))

    def push(self, ecg: Array) -> list[int]:
        """The beats that these samples settle, as indices from the first sample ever pushed."""
        self._waiting = np.concatenate([self._waiting, ecg])
        step, beats = self._samples(_STEP), []
        while len(self._waiting) >= step:  # fixed steps make the result independent of the chunks
            self._extend(self._waiting[:step])
            self._waiting = self._waiting[step:]
            if self._count >= self._samples(_LEARNING):
                beats += self._examine(self._count - self._samples(_REFRACTORY))
        return beats

    def finish(self) -> list[int]:
        """The beats in the last moments, when no more samples will come."""
        return self._examine(self._count - 1) if self._count else []

    def _extend(self, ecg: Array) -> None:
        finite = np.isfinite(ecg)
        if self._level is None and finite.any():
            self._level = float(ecg[finite][0])
        ecg = np.where(finite, ecg - (self._level or 0.0), self._signal[-1] if self._count else 0.0)
        band, self._band_state = sosfilt(self._sos, ecg, zi=self._band_state)
        energy, self._boxcar_state = lfilter(self._boxcar, 1.0, np.square(band), zi=self._boxcar_state)
        keep = self._samples(_LEARNING + 1)
        self._signal = np.concatenate([self._signal, ecg])[-keep:]
        self._energy = np.concatenate([self._energy, energy])[-keep:]
        self._maxima.append(float(np.max(energy)))
        self._count += len(ecg)

    def _examine(self, until: int) -> list[int]:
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
        maxima, per_beat = np.array(self._maxima), round(_LEARNING / _STEP)  # 2 s hold a beat at any heart rate
        typical = np.median([maxima[max(0, end - per_beat) : end].max() for end in range(len(maxima), 0, -per_beat)])
        return max(_SHARE * float(typical), _OVER_NOISE * float(np.quantile(self._energy, 0.2)))

    def _r_peak(self, energy_peak: int) -> int:
        start = max(0, energy_peak - self._samples(_SEARCH))
        wave = self._signal[start : energy_peak + 1]
        wave = wave - np.median(wave)
        # A running vote, so that a complex with R and S alike in size is always timed by the same one.
        self._polarity = 0.9 * self._polarity + (wave.max() + wave.min()) / (np.ptp(wave) or 1.0)
        return start + int(wave.argmax() if self._polarity >= 0 else wave.argmin())


def find_heartbeats(ecg: Array, rate_hz: float) -> Array:
    """The samples of the R peaks in a (times,) ECG, as a live run would find them."""
    finder = HeartbeatFinder(rate_hz)
    return np.array(finder.push(ecg) + finder.finish(), int)
