"""The inputs that a source, live or on disk, gives to the engine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .arrays import Array


@dataclass(frozen=True)
class Channel:
    """A channel as its source describes it. Any field may be empty; `ChannelMap` fills in names and kinds."""

    name: str
    kind: str = ""  # "eeg", "eog", "stim" …, in any letter case
    unit: str = ""  # "V", "microvolts" …


@dataclass(frozen=True)
class SourceInfo:
    """The channels and the rate of a source."""

    channels: tuple[Channel, ...]
    rate_hz: float
    # What `ChannelProbe` found in each channel's first values, such as "dead" or "". None until it has looked.
    channel_checks: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Samples:
    """A chunk of signal.

    `data` is (samples, channels), in the channels' own units. `stamps` is (samples,), in seconds on the same clock as
    the markers, or None if the source has no timestamps.
    """

    data: Array
    stamps: Array | None = None

    def part(self, samples: slice) -> "Samples":
        return Samples(self.data[samples], None if self.stamps is None else self.stamps[samples])


@dataclass(frozen=True)
class Marker:
    """An event, placed either by `time` on the samples' clock or by `sample`, an index into the samples received."""

    code: str
    time: float | None = None
    sample: int | None = None
    source: str = field(default="", compare=False)  # its stream or its channel, where there can be several
    misdated: bool = False  # whether its time is known to be wrong, so that its trial must be rejected


@dataclass(frozen=True)
class State:
    """A state, such as a sleep stage, begins. A `name` of None means unscored.

    It begins at `time` on the samples' clock, or at `onset` seconds since the first sample.
    """

    name: str | None
    time: float | None = None
    onset: float | None = None


@dataclass(frozen=True)
class WindowChange:
    """From now on, this component of this condition and channel has a new window."""

    condition: str
    channel: str
    component: str
    start_ms: float
    end_ms: float


ACTIONS = ("bad", "good", "pause", "resume", "restart", "note")


@dataclass(frozen=True)
class Action:
    """Something that the user does during a run. `kind` is one of ACTIONS; `text` is a channel's name or a note."""

    kind: str
    text: str = ""


@dataclass(frozen=True)
class SettingsChange:
    """Here, an analysis with these `values` of settings has taken over. An engine only notes that.

    `revoked` numbers the run's restarts and moved windows that no longer count. `text` says in words what has changed,
    and `is_post_hoc` that results had been seen by then.
    """

    values: Mapping[str, Any]
    revoked: tuple[int, ...]
    text: str
    is_post_hoc: bool


@dataclass(frozen=True)
class BadSpan:
    """The recording marks the samples from `start` up to `stop` as bad. This must reach the engine before they do."""

    start: int
    stop: int


@dataclass(frozen=True)
class Break:
    """The next sample does not continue the last one: a pause in a file, or the start of another file."""

    new_file: bool = False


Control = WindowChange | Action | SettingsChange  # the inputs that come from the user, and not from the source
Input = Samples | Marker | State | Control | BadSpan | Break
