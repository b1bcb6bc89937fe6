"""Check a source's first second for what its description doesn't say: dead channels, and those that are no EEG."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .. import limits
from ..arrays import Array
from ..inputs import Input, Samples, SourceInfo
from .channel_types import is_electrode, microvolts_per, settle_channels

# What a check can find. A dead channel is an electrode without signal, and a constant one is no electrode at all. An
# analogue channel is described as a trigger, but changes at nearly every sample.
DEAD, STILL, COUNTER, MOTION, ANALOGUE = "dead", "constant", "counter or clock", "motion sensor", "analogue"
_BLOCK = 1.0  # seconds of signal in one check
_MOST_BLOCKS = 10  # checks that are tried, since an amplifier may start with nothing but zeros
_NAMELESS = re.compile(r"(?i)((ch|chan|channel|col|column|data)[ _-]?)?\d+")  # names that only number a channel
_GRAVITY = (1.0, 9.81)  # in g, and in m/s²
_LEAST_EEG_UV = 1.0  # real EEG has at least this SD
# EEG that comes in volts has at most this SD.
_MOST_IN_VOLTS = 5e-4


def _is_counter(values: Array) -> bool:
    """Return whether a channel rises in equal steps, but for wrapping round, or as a clock in s or ms does."""
    steps = np.diff(values)
    rises = steps[steps != 0]
    if len(rises) < 4:
        return False
    usual = np.median(rises)
    if usual > 0 and np.mean(np.abs(rises - usual) <= 0.01 * usual) >= 0.8:
        return True
    return bool(rises.min() > 0 and any(0.5 < rises.sum() / (_BLOCK * unit) < 1.5 for unit in (1, 1000)))


def _motion(data: Array, alive: list[int]) -> set[int]:
    """Return the accelerometers and gyroscopes among the nameless columns `alive` of (samples, channels) data.

    The data is in µV where its unit is known.
    """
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
            after = next(i for i in range(first + 3, data.shape[1] + 1) if i not in alive)
            # A gyroscope on a moving head varies as much as EEG, and is known by following its accelerometer.
            follows = after - first in (6, 9) and min(loud) < first
            found |= set(range(first, after)) if follows else axes
    return found


def _has_neighbours(column: int, alive: list[int], alike: Array) -> bool:
    """Return whether a column is one of three adjacent `alike` ones, as a sensor's axis is and a loose lead isn't."""
    return any(all(i in alive and alike[i] for i in range(first, first + 3)) for first in range(column - 2, column + 1))


def _check(source_info: SourceInfo, block: Array) -> tuple[str, ...] | None:
    """Check a (samples, channels) block, and return for each channel what was found, or "" if nothing was.

    Returns None if no EEG channel is alive yet, so that a later block is tried.
    """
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
        elif channel.kind == "eeg" and not is_electrode(channel.name) and _is_counter(data[:, i]):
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
    others = [i for i, check in enumerate(channel_checks) if check not in (STILL, DEAD)]
    for i in [i for i, check in enumerate(channel_checks) if check == STILL]:
        before, after = [j for j in others if j < i], [j for j in others if j > i]
        if after and after[0] in alive and (not before or before[-1] in alive):
            channel_checks[i] = DEAD
    return tuple(channel_checks)


class ChannelProbe:
    """Holds a source's first inputs back, in `inputs`, until its channels have been checked.

    Once `probed` is true, `source_info.channel_checks` has the results. `rate_hz` overrules the source's own rate.
    """

    def __init__(self, source_info: SourceInfo, rate_hz: float | None) -> None:
        self.source_info = source_info
        self.inputs: list[Input] = []
        self._size = max(16, round(_BLOCK * (rate_hz or source_info.rate_hz)))
        self._unchecked = np.empty((0, len(source_info.channels)))
        self._blocks = 0

    @property
    def probed(self) -> bool:
        return self.source_info.channel_checks is not None

    def add(self, item: Input) -> None:
        """Hold an input back, and check the channels if it completes a block of samples."""
        if isinstance(item, Samples):  # copied, since a caller may fill its array again
            item = Samples(item.data.copy(), None if item.stamps is None else item.stamps.copy())
        self.inputs.append(item)
        if not isinstance(item, Samples) or self.probed:
            return
        self._unchecked = np.concatenate([self._unchecked, item.data[: self._size * _MOST_BLOCKS]])
        while len(self._unchecked) >= self._size and not self.probed:
            block, self._unchecked = self._unchecked[: self._size], self._unchecked[self._size :]
            self._blocks += 1
            self.source_info = replace(self.source_info, channel_checks=_check(self.source_info, block))
            if self._blocks == _MOST_BLOCKS:
                self.give_up()

    def give_up(self) -> None:
        """Stop waiting for signal. Unless the channels have been checked, their description alone counts."""
        if not self.probed:
            self.source_info = replace(self.source_info, channel_checks=("",) * len(self.source_info.channels))


def probed(source_info: SourceInfo, rate_hz: float | None, inputs: Iterable[Input]) -> SourceInfo:
    """Return `source_info` with the channel checks that a live run would reach on these inputs."""
    probe = ChannelProbe(source_info, rate_hz)
    for item in inputs:
        probe.add(item)
        if probe.probed:
            break
    probe.give_up()
    return probe.source_info
