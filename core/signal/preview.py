"""The signal for a screen: the EEG, the derived channels, and then the eyes, muscles and heart, filtered alike."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..settings import Settings
from .channel_map import ChannelMap
from .channel_types import microvolts_per
from .continuous import Signal
from .filters import Highpass, Notch, steps_of, without_glitches


class Preview:
    """The analysed channels come from the signal's buffer. The others are filtered here."""

    def __init__(self, channel_map: ChannelMap, settings: Settings, signal: Signal) -> None:
        self._picks, self._signal, rate_hz = channel_map.averaged, signal, channel_map.rate_hz
        channels, eeg_names = enumerate(channel_map.source_channels), channel_map.eeg_names
        others = {i: c for i, c in channels if c.kind in ("eog", "emg", "ecg") and c.name not in eeg_names}
        self._columns = list(others)
        self.other_names = (*channel_map.derived_names, *(channel.name for channel in others.values()))
        self._to_microvolts = np.array([microvolts_per(settings.unit or c.unit) or 1.0 for c in others.values()])
        self._highpass = Highpass(settings.highpass_hz, rate_hz, len(others)) if settings.highpass_hz else None
        self._notch = Notch(settings.notch_hz, rate_hz) if settings.notch_hz else None
        self._previous = np.full((len(others), 1), np.nan)

    def of(self, data: Array, correct: Callable[[Array], Array]) -> Array:
        """Return (channels, samples) in µV, given the source's samples that the signal has just taken.

        `correct` takes blinks out of the analysed channels. The eye channels keep them, so that they can be seen.
        """
        eeg = correct(self._signal.read(slice(None), self._signal.count - len(data), self._signal.count))[self._picks]
        if not self._columns:
            return eeg
        others = without_glitches(data.T[self._columns] * self._to_microvolts[:, None])
        if self._highpass:
            steps = steps_of(others, self._previous)
            self._previous, others = others[:, -1:], self._highpass.push(np.nan_to_num(steps))
        others = np.nan_to_num(others)
        gain = self._signal.unit.gain(self._signal.count)
        return np.concatenate([eeg, gain * (self._notch.push(others) if self._notch else others)])
