"""Trials and null epochs, as the epocher hands them on."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..arrays import Array
from .bands import BandTrial
from .cutter import Epoch
from .prestimulus import Prestimulus
from .schedule import Cue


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
    features: Mapping[str, Array]  # by detector, what it asked for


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
