"""Cuts one channel into the 30 s epochs by which sleep is scored. They count from the first sample, gaps included."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, sliding_windows
from ...core.errors import InputError
from ...core.inputs import Break, Input, Samples, SourceInfo
from ...core.notices import NoticeLog
from ...core.settings import Settings
from ...core.signal.channel_types import find_channel, microvolts_per, settle_channels
from ...core.signal.filters import without_glitches
from ...core.timing.timeline import Timeline

SLEEP_EPOCH = 30.0  # seconds
_LEAST_RATE_HZ = 80.0
_LEAST_SHARE = 2 / 3  # of a sleep epoch's samples must be there, or it is not scored
_WHOLE = 0.95  # of them; timestamps that jitter move a few to the next
_PIECE = 1.0  # seconds of signal that are handled at a time


@dataclass(frozen=True)
class SleepEpoch:
    """One sleep epoch of one channel.

    `samples_uv` is None if too much of it is missing or flat. `stamp` is the timestamp of the sample that ended it.
    It `is_whole` if next to none of it is missing, and none of its seconds is flat.
    """

    index: int
    samples_uv: Array | None
    stamp: float
    is_whole: bool = False


class SleepEpocher:
    """Cuts the channel that --stage names into sleep epochs, or into blocks of other `seconds`.

    It keeps the differences between successive samples and sums them again, so that a gap leaves no jump in the signal.
    """

    def __init__(self, source_info: SourceInfo, settings: Settings, seconds: float = SLEEP_EPOCH) -> None:
        self._seconds = seconds
        channels, rate_hz = settle_channels(source_info.channels), settings.rate_hz or source_info.rate_hz
        if rate_hz <= _LEAST_RATE_HZ:
            needed = f"--stage needs over {_LEAST_RATE_HZ:g} Hz"
            raise InputError(f"{needed}, and this is {rate_hz:g} Hz. Give a --hypnogram.")
        self._column = find_channel(channels, settings.stage or "", "--stage")
        self.channel = channels[self._column].name
        self._to_microvolts = microvolts_per(settings.unit or channels[self._column].unit) or 1.0
        self._length, self._step = round(seconds * rate_hz), round(_PIECE * rate_hz)
        self._timeline = Timeline(rate_hz, settings.gap, 5 * self._step, NoticeLog())
        self._index, self._differences = 0, []
        self._previous, self._level = np.nan, 0.0
        self.stamp = 0.0  # of the latest sample

    @property
    def has_begun(self) -> bool:
        return self._timeline.count > 0

    def feed(self, item: Input) -> list[SleepEpoch]:
        """Return the epochs that this input ends. Of several that lie wholly in a gap, only the last is returned."""
        if isinstance(item, Break):
            self._timeline.interrupt(new_clock=item.new_file)
            self._previous = np.nan
        if not isinstance(item, Samples):
            return []
        starts = range(0, len(item.data), self._step)
        return [epoch for start in starts for epoch in self._take(item.part(slice(start, start + self._step)))]

    def _take(self, piece: Samples) -> list[SleepEpoch]:
        """Add each sample of a short piece to its epoch, and return the epochs that have thereby ended."""
        timeline, values = self._timeline, without_glitches(piece.data[:, self._column] * self._to_microvolts)
        differences = np.diff(values, prepend=self._previous)
        differences[timeline.push(piece.stamps, len(values))] = (
            0  # so that the signal goes on from where it was before a gap
        )
        times = timeline.times(timeline.count - len(values), timeline.count)
        stamps = times if piece.stamps is None else piece.stamps
        self._previous, self.stamp = values[-1], float(stamps[-1])
        by_time = np.maximum((times + timeline.period / 2) // self._seconds, self._index)
        indices = np.maximum.accumulate(by_time).astype(int)  # of each sample's epoch; they never go back
        epochs = []
        for index in np.unique(indices).tolist():
            if index > self._index:
                stamp = float(stamps[indices.searchsorted(index)])
                epochs += [self._close_epoch(stamp), *[SleepEpoch(index - 1, None, stamp)] * (index > self._index + 1)]
                self._index = index
            self._differences.append(differences[indices == index])
        return epochs

    def finish(self) -> list[SleepEpoch]:
        """Return the last epoch in a list, or an empty list if too much of it is missing."""
        epoch = self._close_epoch(self.stamp)
        return [] if epoch.samples_uv is None else [epoch]

    def _close_epoch(self, stamp: float) -> SleepEpoch:
        """Return the current epoch, padded to its full length, and begin an empty one."""
        differences, self._differences = np.nan_to_num(np.concatenate([[], *self._differences])), []
        if len(differences) < _LEAST_SHARE * self._length or np.count_nonzero(differences) < len(differences) / 10:
            return SleepEpoch(self._index, None, stamp)
        samples = self._level + differences.cumsum()[: self._length]
        samples = np.pad(samples, (0, self._length - len(samples)), "reflect")
        self._level = samples[-1]
        moving = np.count_nonzero(sliding_windows(differences, self._step, self._step // 2), axis=-1)
        is_whole = len(differences) >= _WHOLE * self._length and bool(moving.min() >= self._step / 10)
        return SleepEpoch(self._index, samples.astype(np.float32), stamp, is_whole)
