"""What the epocher hands on, and the listeners that it hands it to."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..arrays import Array
from ..inputs import Control
from ..summary import Note
from .bands import BandValues
from .extractor import Epoch
from .prestimulus import Prestimulus
from .schedule import TrialEvent


@dataclass(frozen=True)
class Onset:
    """A stimulus that has just been placed, with the null epochs that no earlier one had."""

    event: TrialEvent
    state: str | None
    nulls: tuple["NullEpoch", ...]


@dataclass(frozen=True)
class Glimpse:
    """A trial of which so many samples are in, counted from its onset. The `features` hold for the `usable` ones."""

    event: TrialEvent
    samples: int
    usable: int
    features: Mapping[str, Array]


@dataclass(frozen=True)
class Trial:
    """An analysed marker, with all that its label needs. Without an `urgent` epoch it is rejected on every channel."""

    number: int
    event: TrialEvent
    state: str | None
    reasons: list[str | None]  # for each labelled channel
    prestimulus: Prestimulus
    urgent: Epoch | None
    waveforms: Mapping[int, Array]  # by labelled row, where it is accepted: (times,), baseline-corrected
    features: Mapping[str, Array]  # by detector, what it asked for
    early: dict[Hashable, Any] = field(default_factory=dict)  # for a listener to put what it made of the glimpses in


@dataclass
class ChannelEpoch:
    """An accepted trial on one labelled channel, as the summaries keep it. Bands are filled in a little later."""

    number: int
    row: int
    event: TrialEvent
    data: Array  # (times,), baseline-corrected
    baseline: float
    prestim_sd_uv: float
    crowded: bool  # its pseudotrial would overlap an earlier stimulus
    pseudo: Array | None  # (times,), not baseline-corrected
    pseudo_sd_uv: float
    bands: BandValues | None = None


@dataclass(frozen=True)
class Remainder:
    """The part of a trial that its label doesn't wait for."""

    unlabelled: Epoch | None
    records: Mapping[int, ChannelEpoch]  # by labelled row, where it is accepted
    powers: dict[int, Array] = field(default_factory=dict)  # for the first listener to put their wavelet power in


@dataclass(frozen=True)
class NullEpoch:
    """An epoch at a random time."""

    sample: int
    state: str | None
    urgent: Epoch
    features: Mapping[str, Array]


@dataclass(frozen=True)
class Status:
    """What a summary says of the signal, the markers and the user's doings."""

    samples: int
    duration: float
    warnings: tuple[str, ...]
    electrodes: dict[str, str]
    usual_electrodes: dict[str, str]  # for most of the run
    good_shares: dict[str, float]
    flat_channels: tuple[str, ...]
    band_obstacles: tuple[dict[str, str], ...]  # for each labelled channel
    has_states: bool
    state_changes: tuple[tuple[float, str | None], ...]
    notes: tuple[Note, ...]
    actions: tuple[Note, ...]
    paused: bool
    bads: frozenset[int]


class Listener:
    """Override what you need. What it is told is all that it needs, so it may as well be in another process."""

    def on_onset(self, onset: Onset) -> Iterable[int]:
        """A stimulus, after every trial that had ended by then. Returns after how many samples it wants glimpses."""
        return ()

    def on_glimpse(self, glimpse: Glimpse) -> None:
        """Those that any listener wants, and one at the epoch's end, while the low-pass still waits for samples."""

    def on_upcoming(self, onset: Onset) -> None:
        """This trial is about to fall due. It has null epochs only the first time."""

    def on_trial(self, trial: Trial) -> None:
        """A trial, as soon as it can be labelled."""

    def on_remainder(self, trial: Trial, remainder: Remainder) -> None:
        """The same trial again, with what its label didn't wait for."""

    def on_control(self, control: Control, bads: frozenset[int]) -> None:
        """The user has done something, and these rows are now marked bad."""

    def on_amended(self, amended: TrialEvent | ChannelEpoch) -> None:
        """Something has been filled in, in place."""
