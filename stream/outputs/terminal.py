"""The terminal view: refreshed in place on a terminal, plain lines when piped."""

from collections import deque
from collections.abc import Sequence
from typing import IO, cast

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from ...core.results import EFFICIENT, REJECTED, WARMUP, TrialResult
from ...core.summary import Summary
from ..display.findings import summary_lines
from ..display.phrases import row_text
from ..recording.text import printable
from .output import Output, RunInfo
from .screen import Screen

_STYLES = {EFFICIENT: "bold blue", REJECTED: "dim italic", WARMUP: "dim"}
_LATEST = 12


class PlainView(Output):
    """A line for each label, warnings on standard error, and the summary at the end."""

    def __init__(self, out: Screen, errors: Screen) -> None:
        self._out, self._errors = out, errors
        self._summary: Summary | None = None

    def open(self, run: RunInfo) -> None:
        self._run = run
        channels = f"{len(run.eeg_channels)} EEG channels at {run.rate_hz:g} Hz"
        self._out.say(f"{', '.join(run.sources)}: {channels}; labelling {', '.join(run.labelled_channels)}")

    def channels(self, run: RunInfo) -> None:
        PlainView.open(self, run)

    def _line(self, row: TrialResult) -> str:
        return row_text(row, self._run.settings.stage is not None)

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self._out.write("".join(printable(self._line(row)) + "\n" for row in rows))

    def summary(self, summary: Summary) -> None:
        self._summary = summary

    def warning(self, message: str) -> None:
        self._errors.say(f"warning: {message}")

    def _summary_lines(self, details: bool = True) -> list[str]:
        return summary_lines(self._summary, self._run.settings, details) if self._summary else []

    def close(self) -> None:
        for line in self._summary_lines():
            self._out.say(line)


class RefreshingView(PlainView):
    """Warnings scroll by above a panel with the latest labels and the summary."""

    def __init__(self, out: Screen) -> None:
        super().__init__(out, out)
        self._rows: deque[TrialResult] = deque(maxlen=_LATEST)
        self._samples = 0
        self._console = Console(file=cast(IO[str], out))
        self._live: Live | None = None

    def open(self, run: RunInfo) -> None:
        super().open(run)
        self._live = Live(
            console=self._console,
            get_renderable=self._panel,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._live.start()

    def trial(self, rows: Sequence[TrialResult]) -> None:
        self._rows.extend(rows)

    def progress(self, samples: int) -> None:
        self._samples = samples

    def warning(self, message: str) -> None:
        self._console.print(Text(f"warning: {printable(message)}", "yellow"))

    def _panel(self) -> RenderableType:
        def line(text: str, style: str = "") -> Text:
            return Text(printable(text), style, no_wrap=True, overflow="ellipsis")

        run, rows = self._run, list(self._rows)
        minutes, seconds = divmod(int(self._samples / run.rate_hz), 60)
        ending = (
            "Ctrl-C ends the run" if run.total_samples is None else f"{self._samples / max(run.total_samples, 1):.0%}"
        )
        parts: list[RenderableType] = [
            line(f"{minutes}:{seconds:02d} of EEG, {rows[-1].trial if rows else 0} trials. {ending}", "bold")
        ]
        if run.total_samples:
            parts += [ProgressBar(run.total_samples, self._samples, width=min(60, self._console.width)), line("")]
        most = max(3, self._console.height - 11)
        summary = self._summary_lines(details=len(self._summary_lines()) <= most)[:most]
        room = max(3, self._console.height - len(summary) - 7)
        parts += [line(self._line(row), _STYLES.get(row.label, "")) for row in rows[-room:]]
        return Group(*parts, line(""), *map(line, summary))

    def close(self) -> None:
        if self._live:
            self._live.stop()
        super().close()


def terminal_view(out: Screen, errors: Screen) -> Output:
    return RefreshingView(out) if out.isatty() else PlainView(out, errors)
