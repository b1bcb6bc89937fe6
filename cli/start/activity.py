"""The start screen's view of the run that it has started: what that says, and how it has ended."""

import re
from collections.abc import Callable
from queue import Empty

from PySide6.QtWidgets import QHBoxLayout, QPlainTextEdit, QProgressBar, QPushButton, QVBoxLayout, QWidget

from ...run.child import ChildEndedError, ChildProcess
from ...run.recording.run_folder import REPORT
from ...run.recording.text import printable
from ...stream.window.controls import confirm
from ...stream.window.panels.panel import in_bold, plain_label
from ..console import BAD_INPUT, FAILURE
from ..running import open_report
from .job import Job

_CHATTER = re.compile(r"trial +\d|\d{4}-\d\d-\d\d \S+ \(.*\| ")  # the labels, and liblsl's own log


class Activity(QWidget):
    """Runs one `Job` at a time. Call `look` now and then. When the job is over, that calls `ended`."""

    def __init__(self, ended: Callable[[], None]) -> None:
        super().__init__()
        self._ended, self._lines = ended, list[str]()
        self._child: ChildProcess | None = None
        self._last: ChildProcess | None = None  # whose last lines can come after its answer
        self.state, self.log = in_bold(plain_label()), QPlainTextEdit(readOnly=True)
        self.busy = QProgressBar(minimum=0, maximum=0, textVisible=False)
        self.busy.setMaximumHeight(6)
        self.busy.hide()
        self.stop, self.report = QPushButton("Stop"), QPushButton("Open the report")
        for button in (self.stop, self.report):
            button.setEnabled(False)
        self.log.setPlaceholderText("What a run says, and in the end its findings, appear here.")
        self.stop.clicked.connect(self._ask_to_stop)
        self.report.clicked.connect(lambda: open_report(self._job.folder))
        page, row = QVBoxLayout(self), QHBoxLayout()
        page.setContentsMargins(0, 0, 0, 0)
        for widget in (self.state, self.stop, self.report):
            row.addWidget(widget, widget is self.state)
        page.addLayout(row)
        page.addWidget(self.busy)
        page.addWidget(self.log, 1)

    @property
    def is_running(self) -> bool:
        return self._child is not None

    def start(self, job: Job) -> None:
        self._job = job
        self._child = self._last = ChildProcess(f"{__package__}.runner")
        self._child.send(job)
        self._show(f"Running: {job.folder.name}")

    def _ask_to_stop(self) -> None:
        if child := self._child:
            confirm(self, "Stop the run?", "What has been recorded is kept.", "Stop it", lambda: child.send("stop"))

    def _show(self, state: str) -> None:
        self.state.setText(printable(state))
        self.busy.setVisible(self.is_running)
        self.stop.setEnabled(self.is_running)
        self.report.setEnabled(not self.is_running and (self._job.folder / REPORT).is_file())

    def look(self) -> None:
        if self._last and (lines := list(self._last.errors)) != self._lines:
            self._lines = lines
            self.log.setPlainText("\n".join(line for line in lines if not _CHATTER.match(line)))
            self.log.verticalScrollBar().setValue(self.log.verticalScrollBar().maximum())
        if self._child is None:
            return
        try:
            status = self._child.receive(0)
        except Empty:
            return
        except ChildEndedError:
            status = FAILURE
        self._child.end(1.0)
        self._child = None
        words = {0: "Finished", BAD_INPUT: "Refused, for the reason below"}.get(status, "Ended early; see below")
        self._show(f"{words}: {self._job.folder.name}")
        self._ended()
