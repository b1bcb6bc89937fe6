"""One trial and one null epoch, as the epocher hands them on."""

from dataclasses import dataclass, field

from ..arrays import Array
from ..results import TrialResult
from .bands import BandTrial
from .cutter import Epoch
from .schedule import Cue


@dataclass(frozen=True)
class Context:
    """What came before a stimulus, for each labelled channel. NaN where it isn't known."""

    prestim_sd_uv: Array
    slow_wave: Array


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
    rows: dict[str, TrialResult] = field(default_factory=dict)  # by component


@dataclass
class Trial:
    """An analysed marker. Without a `front` it has no epoch, and is rejected on every channel."""

    number: int
    cue: Cue
    state: str | None
    reasons: list[str | None]  # for each labelled channel
    known: int
    context: Context
    front: Epoch | None = None
    pattern: Array | None = None  # for the matched detector
    # From `Epocher.complete`:
    rest: Epoch | None = None
    records: dict[int, Record] = field(default_factory=dict)  # by labelled row


@dataclass(frozen=True)
class NullEpoch:
    """An epoch at a random time, complete once `due` samples had come."""

    due: int
    state: str | None
    front: Epoch
    pattern: Array | None
