"""Trials and null epochs, as the epocher hands them on."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from ..arrays import Array
from .bands import BandTrial
from .cutter import Epoch, Excerpt
from .prestimulus import Prestimulus
from .schedule import Cue


@dataclass(frozen=True)
class Onset:
    """A stimulus that has just been placed, with the null epochs that no earlier one had."""

    cue: Cue
    state: str | None
    nulls: list["NullEpoch"]
    early: dict[Hashable, Any]  # for what is worked out before the trial ends; it comes back in the trial


@dataclass(frozen=True)
class Alarm:
    """Asks to be called once so many samples from an onset on are in: with them, or with None if they are unusable."""

    after: int
    call: Callable[[Excerpt | None], None]


@dataclass(frozen=True)
class Trial:
    """An analysed marker, with all that its label needs. Without an `urgent` epoch it is rejected on every channel."""

    number: int
    cue: Cue
    state: str | None
    reasons: list[str | None]  # for each labelled channel
    prestimulus: Prestimulus
    urgent: Epoch | None
    waveforms: Mapping[int, Array]  # by labelled row, where it is accepted: (times,), baseline-corrected
    features: dict[str, Array]  # by detector, what it asked for; what isn't `urgent` is there from the remainder on
    early: Mapping[Hashable, Any]  # what was put there at its onset


@dataclass
class Record:
    """An accepted trial on one labelled channel, as the summaries keep it. Bands are filled in a little later."""

    number: int
    cue: Cue
    data: Array  # (times,), baseline-corrected
    baseline: float
    prestim_sd_uv: float
    crowded: bool  # its pseudotrial would overlap an earlier stimulus
    pseudo: Array | None  # (times,), not baseline-corrected
    pseudo_sd_uv: float
    bands: BandTrial | None = None


@dataclass(frozen=True)
class Remainder:
    """The part of a trial that its label doesn't wait for."""

    unlabelled: Epoch | None
    records: Mapping[int, Record]  # by labelled row, where it is accepted


@dataclass(frozen=True)
class NullEpoch:
    """An epoch at a random time."""

    sample: int
    state: str | None
    urgent: Epoch
    features: Mapping[str, Array]
