"""One channel cut into the pages of 30 s that sleep is scored by. They count from the first sample, gaps included."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.inputs import Break, Input, Samples, SourceInfo
from ...core.settings import Settings
from ...core.signal.channel_types import find_channel, microvolts_per, settle_channels
from ...core.signal.filters import without_glitches
from ...core.timing.timeline import Timeline
from ...core.warning_log import WarningLog

SLEEP_EPOCH = 30.0  # seconds
_LEAST_RATE_HZ = 80.0
_LEAST_SHARE = 2 / 3  # of a page's samples; with fewer it is not scored
_PIECE = 1.0  # seconds


@dataclass(frozen=True)
class SleepEpoch:
    """`samples_uv` is None if too much is missing or flat. `stamp` is that of the sample which ended it."""

    index: int
    samples_uv: Array | None
    stamp: float


class SleepEpocher:
    def __init__(self, source_info: SourceInfo, settings: Settings) -> None:
        channels, rate_hz = settle_channels(source_info.channels), settings.rate_hz or source_info.rate_hz
        if rate_hz <= _LEAST_RATE_HZ:
            raise InputError(
                f"--stage needs over {_LEAST_RATE_HZ:g} Hz, and this is {rate_hz:g} Hz. Give a --hypnogram."
            )
        self._column = find_channel(channels, settings.stage or "", "--stage")
        self.channel = channels[self._column].name
        self._to_microvolts = microvolts_per(settings.unit or channels[self._column].unit) or 1.0
        self._length, self._step = round(SLEEP_EPOCH * rate_hz), round(_PIECE * rate_hz)
        self._timeline = Timeline(rate_hz, settings.gap, 5 * self._step, WarningLog())
        self._index, self._steps = 0, []
        self._previous, self._level = np.nan, 0.0
        self.stamp = 0.0  # of the latest sample

    def feed(self, item: Input) -> list[SleepEpoch]:
        """The pages that this ends. Of several that lie wholly in a gap, only the last is given."""
        if isinstance(item, Break):
            self._timeline.interrupt(new_clock=item.new_file)
            self._previous = np.nan
        if not isinstance(item, Samples):
            return []
        starts = range(0, len(item.data), self._step)
        return [page for start in starts for page in self._take(item.part(slice(start, start + self._step)))]

    def _take(self, piece: Samples) -> list[SleepEpoch]:
        timeline, values = self._timeline, without_glitches(piece.data[:, self._column] * self._to_microvolts)
        steps = np.diff(values, prepend=self._previous)
        steps[timeline.push(piece.stamps, len(values))] = 0  # so that the signal goes on from where it was before a gap
        times = timeline.times(timeline.count - len(values), timeline.count)
        stamps = times if piece.stamps is None else piece.stamps
        self._previous, self.stamp = values[-1], float(stamps[-1])
        indices = np.maximum.accumulate(np.maximum((times + timeline.period / 2) // SLEEP_EPOCH, self._index)).astype(
            int
        )
        pages = []
        for index in np.unique(indices).tolist():
            if index > self._index:
                stamp = float(stamps[indices.searchsorted(index)])
                pages += [self._turn(stamp), *[SleepEpoch(index - 1, None, stamp)] * (index > self._index + 1)]
                self._index = index
            self._steps.append(steps[indices == index])
        return pages

    def finish(self) -> list[SleepEpoch]:
        """The last page, if it is nearly whole."""
        page = self._turn(self.stamp)
        return [] if page.samples_uv is None else [page]

    def _turn(self, stamp: float) -> SleepEpoch:
        steps, self._steps = np.nan_to_num(np.concatenate([[], *self._steps])), []
        if len(steps) < _LEAST_SHARE * self._length or np.count_nonzero(steps) < len(steps) / 10:
            return SleepEpoch(self._index, None, stamp)
        samples = self._level + steps.cumsum()[: self._length]
        samples = np.pad(samples, (0, self._length - len(samples)), "reflect")
        self._level = samples[-1]
        return SleepEpoch(self._index, samples.astype(np.float32), stamp)
