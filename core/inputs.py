"""What a source, live or on disk, gives to the engine."""

from dataclasses import dataclass, field

from .arrays import Array


@dataclass(frozen=True)
class Channel:
    """A channel as its source describes it. Any field may be empty; `ChannelMap` settles them."""

    name: str
    kind: str = ""  # "eeg", "eog", "stim" …, in any letter case
    unit: str = ""  # "V", "microvolts" …


@dataclass(frozen=True)
class SourceInfo:
    """The channels and the rate of a source."""

    channels: tuple[Channel, ...]
    rate_hz: float
    channel_checks: tuple[str, ...] | None = None  # what each channel's first values showed, once they have been judged


@dataclass(frozen=True)
class Samples:
    """data: (samples, channels) in the channels' own units. stamps: seconds on the markers' clock, if any."""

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


@dataclass(frozen=True)
class State:
    """A state begins, at `time` on the samples' clock or at `onset` seconds since the first sample. None: unscored."""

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
    """Something else that the user does, from now on: one of ACTIONS. `text` is the channel's name, or the note."""

    kind: str
    text: str = ""


@dataclass(frozen=True)
class BadSpan:
    """The samples from `start` up to `stop` are bad, by the file's own word. It must come before they do."""

    start: int
    stop: int


@dataclass(frozen=True)
class Break:
    """The next sample does not continue the last one: a pause in a file, or the start of another file."""

    new_file: bool = False


Control = WindowChange | Action
Input = Samples | Marker | State | Control | BadSpan | Break
