"""Makes a recording of samples that are stored one after another, all at one rate, as most formats have them."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, listing
from ...core.inputs import Channel, Input, Samples, SourceInfo
from ...core.notices import Notice
from ...core.settings import Settings
from ...core.signal.channel_types import IGNORED, channel_index
from .facts import FileFacts
from .recording import Recording, piece_length
from .triggers import are_triggers
from .units import microvolts_in

Read = Callable[[int, int], Array]  # gives the samples from a start up to a stop, as (n_samples, n_channels)
CUT_OFF = "is cut off, or was not closed properly. What is there is used."
_LARGEST_CODE = 0.07  # in volts: 16 bits that were taken for µV


@dataclass(frozen=True)
class Layout:
    """Where a file keeps its samples.

    From the byte `first` on, the channels take turns, and each has `run` samples in a row. A `run` of 1 is called
    multiplexed, and one as long as the recording is called vectorized.
    """

    path: Path
    dtype: str
    channels: int
    first: int = 0
    run: int = 1

    def read(self, start: int, stop: int) -> Array:
        """Read the stored numbers from the sample `start` up to `stop`, as (n_samples, n_channels)."""
        width, (turn, within) = np.dtype(self.dtype).itemsize, divmod(start, self.run)
        at = self.first + turn * self.run * self.channels * width
        with self.path.open("rb") as file:
            if within + stop - start <= self.run:  # a part of one turn, which may be far too long to read whole
                rows = np.empty((self.channels, stop - start), self.dtype)
                for index, row in enumerate(rows):
                    file.seek(at + (index * self.run + within) * width)
                    row[:] = np.frombuffer(file.read(row.nbytes), self.dtype, len(row))
                return rows.T
            turns = math.ceil(stop / self.run) - turn
            numbers = np.fromfile(file, self.dtype, turns * self.channels * self.run, offset=at)
        by_time = numbers.reshape(turns, self.channels, self.run).transpose(0, 2, 1).reshape(-1, self.channels)
        return by_time[within : within + stop - start]


@dataclass(frozen=True, kw_only=True)
class StoredChannel:
    """A channel as a header describes it.

    Its value is `gain` times the stored number less `zero`. That is in volts if `unit`, the file's own, is a voltage.
    """

    name: str
    kind: str = "eeg"
    unit: str = "uV"
    gain: float = 1e-6
    zero: float = 0.0
    fault: str = ""  # why its values can't be known, as words that follow the file's name


def numbered(names: Sequence[str]) -> list[str]:
    """Return the channels' names, with repeated ones numbered as MNE numbers them."""
    counts, seen, unique = Counter(names), Counter[str](), []
    for name in names:
        unique.append(f"{name}-{seen[name]}" if counts[name] > 1 else name)
        seen[name] += 1
    return unique


def count_notes(name: str, stated: int, found: int, what: str = "samples") -> list[Notice]:
    """Return a warning if a header states another count than the file holds. The file is believed."""
    if stated > found:
        return [Notice("file_cut_off", f"{name} {CUT_OFF} Its header counts {stated} {what}, and it holds {found}.")]
    text = f"The header of {name} counts {stated} {what}, but it holds {found}. All are used."
    return [Notice("header_wrong", text)] if stated < found else []


def fault_notes(name: str, names: Sequence[str], faults: Mapping[int, str], settings: Settings) -> list[Notice]:
    """Return a warning about the channels whose values can't be known, which `faults` gives by index with the cause.

    The file is refused if those are all of its channels, or if the settings ask for one of them.
    """
    channels = tuple(map(Channel, names))
    asked = (channel_index(channels, each) for each in (*settings.channel, *(settings.reference or "").split(",")))
    needed = set(faults if len(faults) == len(names) else asked)
    if cause := next((cause for index, cause in faults.items() if index in needed), None):
        raise InputError(f"{name} {cause}, so that channel can't be read.")
    left_out = listing([names[index] for index in faults], 8)
    if not faults:
        return []
    text = f"{name} {next(iter(faults.values()))}. These channels are left out: {left_out}."
    return [Notice("channels_unreadable", text)]


def in_pieces(
    name: str, source_info: SourceInfo, size: int, read: Read, settings: Settings
) -> Callable[[], Iterator[Input]]:
    """Return a recording's `inputs`, for `size` samples that `read` gives in the channels' units."""
    channels, rate_hz = source_info.channels, source_info.rate_hz
    # A trigger channel that the file takes for EEG has had its codes scaled as if they were µV.
    scaled = [i for i, trigger in enumerate(are_triggers(channels, settings)) if trigger and channels[i].kind != "stim"]

    def inputs() -> Iterator[Input]:
        for start in range(0, size, step := piece_length(rate_hz)):
            try:
                data = read(start, min(size, start + step))
            except Exception as error:
                raise InputError(f"{name} can't be read past {start / rate_hz:.0f} s: {error}") from None
            if scaled:
                data, codes = data.copy(), data[:, scaled]
                data[:, scaled] = np.where(np.abs(codes) < _LARGEST_CODE, np.round(codes * 1e6, 2), codes)
            yield Samples(data)

    return inputs


def stored_recording(
    name: str,
    kind: str,
    stored: Sequence[StoredChannel],
    rate_hz: float,
    size: int,
    read: Read,
    settings: Settings,
    notes: Sequence[Notice],
    facts: FileFacts,
) -> Recording:
    """Return a recording without markers, of `size` samples whose stored numbers `read` gives.

    `name` and `kind` are those of the file and its format. Values are in volts, or as the file has them if their unit
    is no voltage or --unit overrides it.
    """
    if size <= 0:
        raise InputError(f"{name} is cut off, and has no samples.")
    if not 0 < rate_hz < 1e9:
        raise InputError(f"The header of {name} gives no sampling rate. If you know it, give --rate.")
    names, faults = numbered([c.name for c in stored]), {i: c.fault for i, c in enumerate(stored) if c.fault}
    channels, gains = [], []
    for own, channel in zip(names, stored, strict=True):
        scale = microvolts_in(channel.unit)
        channels.append(Channel(own, IGNORED if channel.fault else channel.kind, "V" if scale else ""))
        as_stated = 1e6 / scale if scale and settings.unit and channel.kind != "stim" else 1.0
        gains.append(0.0 if channel.fault else channel.gain * as_stated)
    factors, zeros = np.array(gains), np.array([channel.zero for channel in stored], float)
    source_info = SourceInfo(tuple(channels), rate_hz)

    def scaled(start: int, stop: int) -> Array:
        return (read(start, stop) - zeros if zeros.any() else read(start, stop)) * factors

    inputs = in_pieces(name, source_info, size, scaled, settings)
    if facts.lowpass_hz and facts.lowpass_hz >= rate_hz / 2:
        facts = replace(facts, lowpass_hz=None)
    warnings = (*notes, *fault_notes(name, names, faults, settings))
    return Recording(
        name=name,
        format=kind,
        source_info=source_info,
        samples=size,
        markers=(),
        states=(),
        notices=warnings,
        inputs=inputs,
        facts=facts,
    )
