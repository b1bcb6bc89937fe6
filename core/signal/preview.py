"""The signal for a screen: the EEG, and then the eyes, muscles and heart, all high-passed alike."""

import numpy as np

from ..arrays import Array
from ..settings import Settings
from .channel_map import ChannelMap
from .channel_types import microvolts_per
from .continuous import Signal
from .filters import Highpass, Notch, steps_of, without_glitches


def other_columns(channel_map: ChannelMap) -> list[int]:
    """Of the source's channels that are shown beside the EEG."""
    return [
        column
        for column, channel in enumerate(channel_map.channels)
        if channel.kind in ("eog", "emg", "ecg") and channel.name not in channel_map.eeg_names
    ]


class Preview:
    def __init__(self, channel_map: ChannelMap, settings: Settings, signal: Signal) -> None:
        self._rows, self._signal, self._columns = channel_map.eeg, signal, other_columns(channel_map)
        units = [settings.unit or channel_map.channels[column].unit for column in self._columns]
        self._to_microvolts = np.array([microvolts_per(unit) or 1.0 for unit in units])[:, None]
        self._highpass = (
            Highpass(settings.highpass_hz, channel_map.rate_hz, len(units)) if settings.highpass_hz else None
        )
        self._notch = Notch(settings.notch_hz, channel_map.rate_hz) if settings.notch_hz else None
        self._previous = np.full((len(units), 1), np.nan)

    def of(self, data: Array) -> Array:
        """(channels, samples) in µV, given the source's samples that the signal has just taken."""
        eeg = self._signal.read(slice(None), self._signal.count - len(data), self._signal.count)[self._rows]
        if not self._columns:
            return eeg
        others = without_glitches(data.T[self._columns] * self._to_microvolts)
        if self._highpass:
            steps = steps_of(others, self._previous)
            self._previous, others = others[:, -1:], self._highpass.push(np.nan_to_num(steps))
        others = np.nan_to_num(others)
        return np.concatenate([eeg, self._signal.gain * (self._notch.push(others) if self._notch else others)])
