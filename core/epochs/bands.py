"""The five frequency bands of Wolff et al. 2021, cut from the signal before the low-pass."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, between, std
from ..methods.spectra import swamping_mains, welch_power
from ..notices import Notice, NoticeLog
from ..settings import Settings
from ..signal.filters import ZeroPhase, windowed_sinc


@dataclass(frozen=True)
class BandSpec:
    """A band, and for how long before the stimulus its standard deviation is taken."""

    name: str
    low_hz: float
    high_hz: float
    prestim_ms: float


BANDS = (
    BandSpec("theta", 4, 8, 1000),
    BandSpec("alpha", 8, 13, 400),
    BandSpec("beta", 13, 30, 200),
    BandSpec("low_gamma", 30, 70, 100),
    BandSpec("high_gamma", 70, 180, 50),
)
_CYCLES, _LONGEST = 6, 1.0  # a band's filter spans six cycles of its lower edge, and at most a second
_HUM_EVERY, _HUM_SEGMENT = 10, 1.0  # every so many trials one is looked at, in segments of so many seconds


def course_step(rate_hz: float) -> int:
    """Return how many samples lie between two points of a band's curve: about 20 ms."""
    return max(1, round(0.02 * rate_hz))


@dataclass(frozen=True)
class BandValues:
    """One trial on one channel, in the bands below the Nyquist frequency."""

    values: Array  # (bands, 1 + window): at onset, then in TTV's window
    prestim_sd: Array  # (bands,)
    course: Array  # (bands, times): every `course_step` from onset to the window's end
    pseudo: "BandValues | None" = None  # the same of its pseudotrial


class BandBank:
    """Measures trials in the bands, for which it needs `before` samples ahead of an onset and `after` past it.

    It also watches for mains hum, which would pass for gamma.
    """

    def __init__(self, settings: Settings, rate_hz: float, channels: tuple[str, ...], log: NoticeLog) -> None:
        self._rate_hz, self._channels, self._log = rate_hz, channels, log
        self._notch_hz = settings.notch_hz
        self.bands = [band for band in BANDS if band.high_hz < rate_hz / 2]
        margin = round(_LONGEST / 2 * rate_hz)
        taps = np.zeros((len(self.bands), 1, 2 * margin + 1))
        for row, band in zip(taps, self.bands, strict=True):
            half = min(margin, round(_CYCLES / band.low_hz / 2 * rate_hz))
            own = windowed_sinc(half, band.low_hz / rate_hz, band.high_hz / rate_hz)
            row[0, margin - half : margin + half + 1] = own
        self._filters = ZeroPhase(taps)
        lead, tail = round(BANDS[0].prestim_ms / 1000 * rate_hz), int(settings.ttv_window_ms[1] / 1000 * rate_hz) + 1
        self.before, self.after = lead + margin, tail + margin
        times_ms = np.arange(-lead, tail + 1) * 1000 / rate_hz
        self._columns = np.r_[lead, np.arange(len(times_ms))[between(times_ms, *settings.ttv_window_ms)]]
        self._course = slice(lead, None, course_step(rate_hz))
        self._prestim = [between(times_ms, -band.prestim_ms, 0) for band in self.bands]
        self._hum_length = round(_HUM_SEGMENT * rate_hz)
        self._power = np.zeros((len(channels), self._hum_length // 2 + 1))
        self._trials = 0
        self._hum: dict[tuple[str, str], int] = {}

    def measure(self, signals: Array) -> list[list[BandValues]]:
        """Measure each channel of each trial in (trials, labelled channels, before + 1 + after) signals."""
        centred = (signals - signals.mean(axis=-1, keepdims=True)).astype(np.float32)
        filtered = self._filters.apply(centred[:, None]).swapaxes(1, 2)  # (trials, channels, bands, times)
        sds = np.stack([std(filtered[:, :, band, window]) for band, window in enumerate(self._prestim)], axis=-1)
        return [
            [
                BandValues(bands[:, self._columns], sd, bands[:, self._course].copy())
                for bands, sd in zip(channels, own_sds, strict=True)
            ]
            for channels, own_sds in zip(filtered, sds, strict=True)
        ]

    def watch_hum(self, signal: Array, accepted: Array) -> None:
        self._trials += 1
        if self._trials % _HUM_EVERY:
            return
        self._power[accepted] += welch_power(signal, self._hum_length)[accepted]
        frequencies_hz = np.fft.rfftfreq(self._hum_length, 1 / self._rate_hz)
        self._hum = {
            (channel, band.name): mains
            for channel, power in zip(self._channels, self._power, strict=True)
            for band in self.bands[3:]
            if (mains := swamping_mains(power, frequencies_hz, band.low_hz, band.high_hz))
        }
        for (channel, _), mains in self._hum.items():
            cure = "The notch leaves too much of it." if self._notch_hz == mains else f"--notch {mains} removes it."
            self._log.add(Notice("hum", f"Mains hum at {mains} Hz swamps gamma on {channel}. {cure}", once=True))

    def obstacles(self, channel: str) -> dict[str, str]:
        """Say, by band, why it can't be measured on this channel."""
        nyquist = f"the Nyquist frequency is {self._rate_hz / 2:g} Hz"
        reasons = {band.name: f"it reaches {band.high_hz:g} Hz, and {nyquist}" for band in BANDS[len(self.bands) :]}
        hum = {band: mains for (name, band), mains in self._hum.items() if name == channel}
        cures = {
            mains: ", even after the notch" if mains == self._notch_hz else f"; use --notch {mains}"
            for mains in hum.values()
        }
        return reasons | {band: f"mains hum swamps it{cures[mains]}" for band, mains in hum.items()}
