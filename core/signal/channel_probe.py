"""What a source's first second shows that its description doesn't: dead channels, and those that are no EEG."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .. import limits
from ..arrays import Array
from ..inputs import Input, Samples, SourceInfo
from .channel_types import is_electrode, microvolts_per, settle_channels

DEAD, STILL, COUNTER, MOTION, ANALOGUE = "dead", "constant", "counter or clock", "motion sensor", "analogue"
_BLOCK = 1.0  # seconds that are judged
_MOST_BLOCKS = 10  # to wait for an amplifier that starts with nothing but zeros
_NAMELESS = re.compile(r"(?i)((ch|chan|channel|col|column|data)[ _-]?)?\d+")
_GRAVITY = (1.0, 9.81)  # in g, and in m/s²
_LEAST_EEG_UV = 1.0  # standard deviation
_MOST_IN_VOLTS = 5e-4


def _counts(values: Array) -> bool:
    """Whether it rises in equal steps, but for wrapping round, or as a clock does in s or ms."""
    steps = np.diff(values)
    rises = steps[steps != 0]
    if len(rises) < 4:
        return False
    usual = np.median(rises)
    if usual > 0 and np.mean(np.abs(rises - usual) <= 0.01 * usual) >= 0.8:
        return True
    return bool(rises.min() > 0 and any(0.5 < rises.sum() / (_BLOCK * unit) < 1.5 for unit in (1, 1000)))


def _motion(data: Array, alive: list[int]) -> set[int]:
    """Among these nameless columns, the accelerometers and gyroscopes. data is in µV where it is EEG."""
    sd = data.std(axis=0)
    tiny = [i for i in alive if sd[i] < _MOST_IN_VOLTS]
    # EEG in volts, beside which any sensor is huge. An accelerometer at rest is as still, but feels gravity.
    if 3 * len(tiny) > len(alive) and np.abs(data[:, tiny].mean(axis=0)).max() < _GRAVITY[0] / 2:
        return {i for i in alive if sd[i] > 200 * np.median(sd[tiny]) and _has_neighbours(i, alive, sd > 1e-3)}
    loud = [i for i in alive if sd[i] >= _LEAST_EEG_UV]
    if not loud:
        return set()
    quiet = {i for i in alive if sd[i] < min(_LEAST_EEG_UV, float(np.median(sd[loud])) / 8)}
    found = set(quiet) if 2 * len(loud) >= len(quiet) else set()
    for first in sorted(quiet):
        axes = {first, first + 1, first + 2}
        pull = np.linalg.norm(data[:, first : first + 3].mean(axis=0))
        if axes <= quiet and any(abs(pull / gravity - 1) < 0.15 for gravity in _GRAVITY):
            after = first + 3
            while after in alive:
                after += 1
            # A gyroscope on a moving head varies as much as EEG, and is known by following its accelerometer.
            follows = after - first in (6, 9) and min(loud) < first
            found |= set(range(first, after)) if follows else axes
    return found


def _has_neighbours(column: int, alive: list[int], alike: Array) -> bool:
    """Whether it is one of three alike in a row, as a sensor's axes are and a loose electrode isn't."""
    return any(all(i in alive and alike[i] for i in range(first, first + 3)) for first in range(column - 2, column + 1))


def _judge(source_info: SourceInfo, block: Array) -> tuple[str, ...] | None:
    """A verdict for each channel, empty where there is nothing to say. None if no EEG is alive."""
    channels = settle_channels(source_info.channels)
    finite = np.abs(block) < limits.LARGEST_VALUE
    data = np.where(finite, block, 0.0)
    changing = (np.diff(data, axis=0) != 0).mean(axis=0)
    channel_checks = [""] * len(channels)
    eeg = [i for i, channel in enumerate(channels) if channel.kind == "eeg"]
    nameless = [i for i in eeg if _NAMELESS.fullmatch(channels[i].name)]
    for i, channel in enumerate(channels):
        if channel.kind == "stim" and changing[i] > 0.9:
            channel_checks[i] = ANALOGUE
        elif channel.kind == "eeg" and not is_electrode(channel.name) and _counts(data[:, i]):
            channel_checks[i] = COUNTER
        elif channel.kind == "eeg" and (changing[i] < 0.05 or finite[:, i].mean() < 0.5):
            channel_checks[i] = STILL if i in nameless and finite[:, i].all() else DEAD
    scaled = data * [microvolts_per(channel.unit) or 1.0 for channel in channels]
    for i in _motion(scaled, [i for i in nameless if not channel_checks[i]]):
        channel_checks[i] = MOTION
    alive = {i for i in eeg if not channel_checks[i]}
    if eeg and not alive:
        return None
    # Extras come in a block of their own, so a constant before or among the electrodes is a dead electrode.
    others = [i for i, verdict in enumerate(channel_checks) if verdict not in (STILL, DEAD)]
    for i in [i for i, verdict in enumerate(channel_checks) if verdict == STILL]:
        before, after = [j for j in others if j < i], [j for j in others if j > i]
        if after and after[0] in alive and (not before or before[-1] in alive):
            channel_checks[i] = DEAD
    return tuple(channel_checks)


class ChannelProbe:
    """Holds a source's first events back until its channels can be judged. Then `source_info` has the verdicts."""

    def __init__(self, source_info: SourceInfo, rate_hz: float | None) -> None:
        self.source_info = source_info
        self.inputs: list[Input] = []
        self._size = max(16, round(_BLOCK * (rate_hz or source_info.rate_hz)))
        self._unjudged = np.empty((0, len(source_info.channels)))
        self._blocks = 0

    @property
    def probed(self) -> bool:
        return self.source_info.channel_checks is not None

    def add(self, item: Input) -> None:
        if isinstance(item, Samples):  # copied, since a caller may fill its array again
            item = Samples(item.data.copy(), None if item.stamps is None else item.stamps.copy())
        self.inputs.append(item)
        if not isinstance(item, Samples) or self.probed:
            return
        self._unjudged = np.concatenate([self._unjudged, item.data[: self._size * _MOST_BLOCKS]])
        while len(self._unjudged) >= self._size and not self.probed:
            block, self._unjudged = self._unjudged[: self._size], self._unjudged[self._size :]
            self._blocks += 1
            self.source_info = replace(self.source_info, channel_checks=_judge(self.source_info, block))
            if self._blocks == _MOST_BLOCKS:
                self.give_up()

    def give_up(self) -> None:
        """The description alone will have to do."""
        if not self.probed:
            self.source_info = replace(self.source_info, channel_checks=("",) * len(self.source_info.channels))


def probed(source_info: SourceInfo, rate_hz: float | None, inputs: Iterable[Input]) -> SourceInfo:
    """The layout with the verdicts that a live run would reach on these events."""
    probe = ChannelProbe(source_info, rate_hz)
    for item in inputs:
        probe.add(item)
        if probe.probed:
            break
    probe.give_up()
    return probe.source_info
