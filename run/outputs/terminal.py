"""The terminal view: refreshed in place on a terminal, plain lines when piped."""

import contextlib
from collections import deque
from collections.abc import Sequence
from typing import IO, TYPE_CHECKING, cast

from rich.cells import set_cell_size
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from ...core.notices import Notice
from ...core.results import EFFICIENT, REJECTED, WARMUP, TrialResult
from ...core.summary import Summary
from ..display.findings import electrode_faults, summary_lines
from ..display.liveness import Liveness, clock_text
from ..display.night import gate_text
from ..display.phrases import counted, figure, notice_line, p_text, row_text
from ..recording.text import printable
from .output import Output, RunInfo
from .screen import Screen
from .stray_errors import stray_errors_to

if TYPE_CHECKING:
    from ..staging.gate import StageRow

_STYLES = {EFFICIENT: "bold blue", REJECTED: "dim italic", WARMUP: "dim"}
_LATEST = 12


class PlainView(Output):
    """Prints a line for each label, warnings on standard error, and the findings at the end.

    Where a final pass follows, the closing words are left to that, since it tests once more with all trials.
    """

    def __init__(self, out: Screen, errors: Screen) -> None:
        self._out, self._errors = out, errors
        self._summary: Summary | None = None
        self._said_findings = False
        self.warned: set[str] = set()  # the texts of the notices that it has shown

    def open(self, run: RunInfo) -> None:
        self._run = run
        channels = f"{len(run.eeg_channels)} {'units' if run.settings.spikes else 'EEG channels'} at {run.rate_hz:g} Hz"
        self._out.say(f"{', '.join(run.sources)}: {channels}; labelling {', '.join(run.labelled_channels)}")

    def analysis(self, run: RunInfo, rows: Sequence[TrialResult]) -> None:
        is_same = (run.eeg_channels, run.labelled_channels) == (self._run.eeg_channels, self._run.labelled_channels)
        self._summary, self._run = None, run
        if not is_same:
            PlainView.open(self, run)

    def _line(self, row: TrialResult) -> str:
        return row_text(row, self._run.settings.stage is not None)

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self._out.write("".join(printable(self._line(row)) + "\n" for row in rows))

    def summary(self, summary: Summary) -> None:
        self._summary = summary

    def notice(self, notice: Notice) -> None:
        self.warned.add(notice.text)
        self._show_notice(notice)

    def _show_notice(self, notice: Notice) -> None:
        self._errors.say(notice_line(notice))

    def _summary_lines(self, details: bool = True) -> list[str]:
        return summary_lines(self._summary, self._run.settings, details) if self._summary else []

    def say_findings(self) -> None:
        """Print the live pass's findings, unless that has been done."""
        for line in () if self._said_findings else self._summary_lines():
            self._out.say(line)
        self._said_findings = True

    def close(self) -> None:
        if not self._run.settings.final:
            self.say_findings()


class RefreshingView(PlainView):
    """Redraws a panel with the findings and the latest labels. Warnings scroll by above it."""

    def __init__(self, out: Screen) -> None:
        super().__init__(out, out)
        self._rows: deque[TrialResult] = deque(maxlen=_LATEST)
        self._samples, self._stage = 0, None
        self._console = Console(file=cast(IO[str], out))
        self._showing = contextlib.ExitStack()

    def open(self, run: RunInfo) -> None:
        super().open(run)
        self._liveness = Liveness(run.rate_hz)
        live = Live(
            console=self._console,
            get_renderable=self._panel,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._showing.enter_context(live)
        self._showing.enter_context(stray_errors_to(lambda line: self._console.print(Text(printable(line), "dim"))))

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self._rows.extend(rows)

    def progress(self, samples: int) -> None:
        self._samples = samples
        self._liveness.note_samples(samples)

    def stage(self, row: "StageRow") -> None:
        self._stage = row

    def marker(self, sample: int, code: str) -> None:
        self._liveness.note_marker(sample)

    def _show_notice(self, notice: Notice) -> None:
        self._console.print(Text(printable(notice_line(notice)), "" if notice.level == "note" else "yellow"))

    def _status(self) -> list[Text]:
        """Return the status line, then the findings (or why they are stale), and last the electrode faults."""
        run, liveness = self._run, self._liveness
        stale = liveness.no_eeg() if run.total_samples is None else None
        if run.total_samples is not None:
            doing = f"Replay, {self._samples / max(run.total_samples, 1):.0%}"
        else:
            doing = "Recording" if run.saving() and not stale else "NOT recording"
        trials = counted(self._rows[-1].trial if self._rows else 0, "trial")
        parts = [doing, (run.settings.participant or "")[:16], f"{clock_text(liveness.seconds)} of EEG", trials]
        parts.append("Ctrl-C ends the run" if run.total_samples is None else "")
        stale = stale or (
            "Paused: trials are rejected" if self._summary and self._summary.paused else liveness.no_marker()
        )
        verdict = [Text(stale, "bold red")] if stale else [Text(printable(line)) for line in self._summary_lines(False)]
        faults = electrode_faults(self._summary) if self._summary else ""
        status = Text(printable(" · ".join(filter(None, parts))), "bold")
        gate = [Text(printable(gate_text(self._stage)), "bold")] if self._stage else []
        return [status, *gate, *(verdict or [Text("Waiting for the first trial")]), Text(printable(faults), "yellow")]

    def _table(self, rows: Sequence[TrialResult]) -> list[Text]:
        """Lay out these results as a table. In a narrow terminal names are shortened, so that no number is cut off."""
        width = max(8, min(40, self._console.width - 54))

        def line(trial: object, names: str, label: str, *numbers: str) -> str:
            cells = "".join(f"{number:>{size}}" for number, size in zip(numbers, (7, 11, 9, 9), strict=True))
            return f"{trial:>5} {set_cell_size(printable(names), width)} {label:<9}{cells}"

        lines = [Text(line("trial", "", "label", "S", "matched p", "steady ε", "TTV %"), "underline")]
        for row in rows:
            numbers = (
                figure(row.s, 2),
                p_text(row.matched_p, row.least_matched_p),
                figure(row.epsilon_steady),
                figure(row.ttv_steady, 0),
            )
            names = " ".join(filter(None, (row.condition[:12], row.channel, row.component, row.state)))
            lines.append(Text(line(row.trial, names, row.reason or row.label, *numbers), _STYLES.get(row.label, "")))
        return lines

    def _panel(self) -> RenderableType:
        """Build the whole panel to fit the terminal. Rich calls this for each redraw."""
        console, rows = self._console, list(self._rows)
        room = max(8, console.height - 2)  # a panel as high as the terminal would scroll, and leave a copy behind
        *status, faults = self._status()
        lines = [line for text in status for line in text.wrap(console, console.width)][: room - 7]
        lines += faults.wrap(console, console.width)[:2] if faults else [Text()]
        table = self._table(rows[len(lines) + 2 - room :]) if rows else []
        total = self._run.total_samples
        return Group(
            *lines, *table, *([ProgressBar(total, self._samples, width=min(60, console.width))] if total else ())
        )

    def close(self) -> None:
        self._showing.close()
        super().close()


def terminal_view(out: Screen, errors: Screen) -> PlainView:
    """Choose the refreshing view if `out` is a terminal, and the plain one otherwise."""
    return RefreshingView(out) if out.isatty() else PlainView(out, errors)
