"""What the run sends to its window, beside rows and summaries; and what the window answers."""

from dataclasses import dataclass
from pathlib import Path

from ...core.arrays import Array
from ...core.results import TrialResult
from ...core.settings import Settings
from ...core.summary import Summary
from ..outputs.output import RunInfo

READY, CLOSED = b"ready", b"closed"  # any other line is an edit


@dataclass(frozen=True)
class Setup:
    folder: Path
    settings: Settings
    sources: tuple[str, ...]
    rate_hz: float
    eeg_channels: tuple[str, ...]
    labelled_channels: tuple[str, ...]

    @classmethod
    def of(cls, run: RunInfo) -> "Setup":
        return cls(
            run.folder.resolve(), run.settings, run.sources, run.rate_hz, run.eeg_channels, run.labelled_channels
        )


@dataclass(frozen=True)
class Eeg:
    first: int
    data_uv: Array  # (channels, samples)


@dataclass(frozen=True)
class Mark:
    sample: int
    code: str


Message = Eeg | Mark | TrialResult | Summary | str  # a string is a warning
