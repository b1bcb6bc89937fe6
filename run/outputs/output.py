"""The base class of a run's outputs, and the facts about the run that each of them is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.arrays import Array
from ...core.inputs import Control, SourceInfo
from ...core.notices import Notice, Warn
from ...core.results import ContrastResult, EarlyVerdict, TrialResult
from ...core.settings import Settings
from ...core.summary import Summary

if TYPE_CHECKING:
    from ..changes.change import ChangeProgress, ChangeRequest
    from ..staging.gate import StageRow


@dataclass(frozen=True)
class Remote:
    """The callbacks by which an output can act on its run, from any thread."""

    control: Callable[[Control], None]  # passes a user's action, such as a note or a pause, to the engine
    change: Callable[["ChangeRequest"], None]  # asks for other settings
    stop: Callable[[], None]  # ends the run as Ctrl-C does
    finish: Callable[[], None]  # the same live; a replay hurries to the end of its recording


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    """What is known of a run when it starts, or when its analysis changes."""

    folder: Path
    settings: Settings
    sources: tuple[str, ...]  # stream or file names
    source_info: SourceInfo
    rate_hz: float
    eeg_channels: tuple[str, ...]
    labelled_channels: tuple[str, ...]
    other_channels: tuple[str, ...]  # EOG, EMG and ECG channels, which are shown with the EEG
    started: datetime | None  # when the recording started, if that is known
    total_samples: int | None  # known in replay only
    warn: Warn  # shows a notice in every view, and keeps it in the summary
    tell: Warn  # shows a notice that isn't about the data, and doesn't keep it
    saving: Callable[[], bool]  # whether raw.xdf is being written, in a live run
    remote: Remote

    @property
    def has_live_stages(self) -> bool:
        return self.settings.stage is not None and self.total_samples is None


class Output:
    """A place where results go. Override what you need.

    Between `open` and `close` no method may block or take long: hand the work to a thread or a process.
    `trial`, `contrasts`, `early`, `stage`, `samples`, `marker` and `progress` come from the thread that labels;
    `summary` and `warning` from any.
    """

    # Whether it draws the analysis. It then gets `samples`, a summary after every trial, and the rows as the analysis
    # in use has numbered them. After a change of settings, the published ones can have other numbers.
    wants_samples = False
    wants_report = False  # whether the user has asked it to open the report

    def open(self, run: RunInfo) -> None:
        """Called once, when the run starts."""

    def analysis(self, run: RunInfo, rows: Sequence[TrialResult]) -> None:
        """Called when other settings take over, or if the first samples have changed what the channels are taken for.

        `rows` are the latest that the new analysis has made of the run so far. They are not for publishing.
        """

    def change(self, progress: "ChangeProgress") -> None:
        """Receive the progress of a change of settings."""

    def trial(self, rows: Sequence[TrialResult]) -> None:
        """Receive one trial's results: a row for each labelled channel and component."""

    def contrasts(self, rows: Sequence[ContrastResult]) -> None:
        """Receive one trial's rows for contrasts.tsv, if it has any."""

    def early(self, verdict: EarlyVerdict) -> None:
        """Receive one component's early verdict as soon as its window closes. This needs --early."""

    def stage(self, row: "StageRow") -> None:
        """Receive a row of stages.tsv, every 5 s of a live run with --stage. It is of use only for that long."""

    def samples(self, first: int, data_uv: Array) -> None:
        """Receive the signal from sample number `first` on, if `wants_samples` is set.

        `data_uv` is (n_channels, n_samples) in µV, high-passed and re-referenced. It has the EEG channels and then the
        other channels. The output may keep the array.
        """

    def marker(self, sample: int, code: str) -> None:
        """Receive a marker, whether or not it is analysed, as soon as its sample number is known."""

    def progress(self, samples: int) -> None:
        """Receive the total number of samples that have arrived so far."""

    def summary(self, summary: Summary) -> None:
        """Receive the results so far. This is called every few seconds, and once more just before `close`."""

    def notice(self, notice: Notice) -> None:
        """Receive a message that the user should see now. It may quote users' text, such as a marker's name."""

    def close(self) -> None:
        """Called once, when the run is over. It may wait a few seconds to deliver what is left."""
