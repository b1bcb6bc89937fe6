"""The messages between a run and its window, other than trial results and summaries."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ....core.arrays import Array
from ....core.inputs import Control, SourceInfo
from ....core.notices import Notice
from ....core.results import TrialResult
from ....core.settings import Settings
from ....core.summary import Summary
from ....run.changes.change import ChangeProgress, ChangeRequest
from ....run.outputs.output import RunInfo
from ....run.staging.gate import StageRow

READY, FINISH, CLOSED = "ready", "finish", "closed"
Answer = Control | ChangeRequest | str  # what the window sends back; a string is one of the three above


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Describes the run, so that the window can lay itself out. It comes first, and again with each new analysis."""

    folder: Path
    settings: Settings
    sources: tuple[str, ...]
    source_info: SourceInfo
    rate_hz: float
    eeg_channels: tuple[str, ...]
    labelled_channels: tuple[str, ...]
    other_channels: tuple[str, ...]  # eyes, muscles and heart
    live: bool
    started: datetime | None  # the first sample's clock time, where that is known

    @classmethod
    def of(cls, run: RunInfo) -> "Setup":
        return cls(
            folder=run.folder.resolve(),
            settings=run.settings,
            sources=run.sources,
            source_info=run.source_info,
            rate_hz=run.rate_hz,
            eeg_channels=run.eeg_channels,
            labelled_channels=run.labelled_channels,
            other_channels=run.other_channels,
            live=run.total_samples is None,
            started=run.started,
        )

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


Result = Eeg | Mark | Saving | StageRow | TrialResult | Summary
Message = Result | Setup | ChangeProgress | Notice
