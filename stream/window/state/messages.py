"""The messages between a run and its window, other than trial results and summaries."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ....core.arrays import Array
from ....core.results import TrialResult
from ....core.settings import Settings
from ....core.summary import Summary
from ....run.outputs.output import RunInfo
from ....run.staging.gate import StageRow

READY, CLOSED = "ready", "closed"  # any other answer of the window is one of the user's edits or actions


@dataclass(frozen=True)
class Setup:
    """The first message, which describes the run so that the window can lay itself out."""

    folder: Path
    settings: Settings
    sources: tuple[str, ...]
    rate_hz: float
    eeg_channels: tuple[str, ...]
    labelled_channels: tuple[str, ...]
    other_channels: tuple[str, ...]  # eyes, muscles and heart
    live: bool
    started: datetime | None  # the first sample's clock time, where that is known

    @classmethod
    def of(cls, run: RunInfo) -> "Setup":
        channels = run.eeg_channels, run.labelled_channels, run.other_channels
        live = run.total_samples is None
        return cls(run.folder.resolve(), run.settings, run.sources, run.rate_hz, *channels, live, run.started)

    @property
    def channels(self) -> tuple[str, ...]:
        return self.eeg_channels + self.other_channels


@dataclass(frozen=True)
class Eeg:
    """A chunk of the signal to draw. `first` is the index of its first sample in the run."""

    first: int
    data_uv: Array  # (channels, samples)


@dataclass(frozen=True)
class Mark:
    """A marker to draw on the signal, at the index of its sample."""

    sample: int
    code: str


@dataclass(frozen=True)
class Saving:
    """Says whether raw.xdf is being written. It is sent when that changes."""

    works: bool


Message = Eeg | Mark | Saving | StageRow | TrialResult | Summary | str  # a string is a warning
