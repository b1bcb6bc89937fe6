"""What every output of a run is told, and in which order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...core.arrays import Array
from ...core.inputs import Control
from ...core.results import ContrastResult, EarlyVerdict, TrialResult
from ...core.settings import Settings
from ...core.summary import Summary


@dataclass(frozen=True)
class RunInfo:
    """What is known when a run starts, and the ways back into it. The callables are safe from any thread."""

    folder: Path
    settings: Settings
    sources: tuple[str, ...]  # stream or file names
    rate_hz: float
    eeg_channels: tuple[str, ...]
    labelled_channels: tuple[str, ...]
    other_channels: tuple[str, ...]  # eyes, muscles and heart, which are shown beside them
    started: datetime | None  # when the recording did, if that is known
    total_samples: int | None  # known in replay only
    warn: Callable[[str], None]  # tells the user in every view, and stays in the summary
    tell: Callable[[str], None]  # the same, for what says nothing about the data and isn't kept
    control: Callable[[Control], None]
    saving: Callable[[], bool]  # whether raw.xdf is being written, in a live run
    stop: Callable[[], None]  # ends the run as Ctrl-C does


class Output:
    """A place where results go. Override what you need.

    Between `open` and `close` no method may block or take long: hand the work to a thread or a process.
    `trial`, `contrasts`, `early`, `samples`, `marker` and `progress` come from the thread that labels;
    `summary` and `warning` from any.
    """

    wants_samples = False  # whether to call `samples`, and to refresh the summary after every trial

    def open(self, run: RunInfo) -> None:
        """The run starts."""

    def channels(self, run: RunInfo) -> None:
        """The first samples came after `open`, and have changed which channels are EEG or labelled."""

    def trial(self, rows: Sequence[TrialResult]) -> None:
        """All rows of one trial."""

    def contrasts(self, rows: Sequence[ContrastResult]) -> None:
        """Its rows for contrasts.tsv, if it has any."""

    def early(self, verdict: EarlyVerdict) -> None:
        """With --early: one component's, as its window closes."""

    def samples(self, first: int, data_uv: Array) -> None:
        """From sample `first` on: (EEG and other channels, samples), high-passed and re-referenced. Yours to keep."""

    def marker(self, sample: int, code: str) -> None:
        """Any marker, analysed or not, as soon as its sample is known."""

    def progress(self, samples: int) -> None:
        """So many samples have been received."""

    def summary(self, summary: Summary) -> None:
        """The results so far: every few seconds, and once more just before `close`."""

    def warning(self, message: str) -> None:
        """Something that the user should know now. It may hold users' text."""

    def close(self) -> None:
        """The run is over. May wait a few seconds to deliver what is left."""
