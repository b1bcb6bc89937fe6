"""What the run sends to its window, beside rows and summaries; and what the window answers."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ....core.arrays import Array
from ....core.results import TrialResult
from ....core.settings import Settings
from ....core.summary import Summary
from ....run.outputs.output import RunInfo

READY, CLOSED = b"ready", b"closed"  # any other line is an edit or an action


@dataclass(frozen=True)
class Setup:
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
    first: int
    data_uv: Array  # (channels, samples)


@dataclass(frozen=True)
class Mark:
    sample: int
    code: str


@dataclass(frozen=True)
class Saving:
    """Whether raw.xdf is being written."""

    works: bool


Message = Eeg | Mark | Saving | TrialResult | Summary | str  # a string is a warning
