"""The start screen's window: who is recorded, from which source, by which protocol, and into which folder."""

import signal
import time
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, QTimer
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import InputError
from ...core.notices import Notice
from ...core.settings import Role, Settings, best_detector, settings_with
from ...offline.tables.config import read_config
from ...protocols import shipped, title_of
from ...run.recording.run_folder import choose_folder, safe_name
from ...run.recording.text import printable
from ...stream.window.form import protocol_files
from ...stream.window.form.draft import Draft, given_values
from ...stream.window.form.form import SettingsForm
from ...stream.window.panels.look import LOOK, system_is_dark
from ...stream.window.panels.panel import in_bold, plain_label
from .activity import Activity
from .job import Job
from .sources import Sources
from .survey import Survey

_LOOK_EVERY_MS = 300
_OTHER_FILE = "Another settings file…"


class StartScreen(QWidget):
    """Has a tab for those choices and the tab Set up, and below them the buttons that start a run."""

    def __init__(self) -> None:
        super().__init__()
        LOOK.choose(system_is_dark())
        self.setWindowTitle("erpwatch")
        self.participant, self.folder = QLineEdit(maxLength=200), QLineEdit(str(protocol_files.study_folder()))
        self.protocol, self.browse, self.where = QComboBox(), QPushButton("Choose…"), plain_label()
        self.start, self.demo, self.said = QPushButton("Start"), QPushButton("Try the demo"), plain_label()
        self.sources, self.activity = Sources(self._forget_survey), Activity(self._run_ended)
        self.form = SettingsForm(Settings.model_fields.keys() - settings_with(Role.SET_BY_START_SCREEN), lambda: None)
        self.tabs = QTabWidget(documentMode=True)
        self._survey: Survey | None = None
        self._surveyed: object = None  # the source and the settings that the survey is of
        self._recent = protocol_files.recent_protocols()
        self._lay_out()
        self._list_protocols(None)
        self._connect()
        self._choose_protocol()
        self._show_folder()
        self.participant.setFocus()
        self.resize(self.screen().availableSize().boundedTo(QSize(1100, 700)))

    def _lay_out(self) -> None:
        first, fields, folder, below = QWidget(), QFormLayout(), QHBoxLayout(), QHBoxLayout()
        folder.addWidget(self.folder)
        folder.addWidget(self.browse)
        for title, widget in (("Participant", self.participant), ("Protocol", self.protocol), ("Source", self.sources)):
            widget.setAccessibleName(title)
            fields.addRow(title, widget)
        fields.addRow("Save in", folder)
        fields.addRow("", self.where)
        self.folder.setAccessibleName("Save in")
        self.protocol.setMaxVisibleItems(20)
        inside = QVBoxLayout(first)
        inside.addLayout(fields, 3)
        inside.addWidget(self.activity, 2)
        self.tabs.addTab(first, "Participant and source")
        self.tabs.addTab(self.form, "Set up")
        self.form.setContentsMargins(8, 8, 8, 8)
        in_bold(self.start).setMinimumSize(130, 34)
        for widget in (self.said, self.demo, self.start):
            below.addWidget(widget, widget is self.said)
        page = QVBoxLayout(self)
        page.addWidget(self.tabs, 1)
        page.addLayout(below)

    def _connect(self) -> None:
        self.protocol.activated.connect(self._choose_protocol)
        self.browse.clicked.connect(self._ask_for_folder)
        self.start.clicked.connect(lambda: self._start(demo=False))
        self.demo.clicked.connect(lambda: self._start(demo=True))
        for field in (self.participant, self.folder):
            field.textChanged.connect(self._show_folder)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._scheme_changed)
        self._timer = QTimer(self, interval=_LOOK_EVERY_MS)
        self._timer.timeout.connect(self._look)
        self._timer.start()

    def _scheme_changed(self) -> None:
        LOOK.choose(system_is_dark())
        self.form.check()
        self._show_folder()

    def _say(self, fault: str) -> None:
        self.said.setText(printable(fault)[:400])
        self.said.setStyleSheet(f"{LOOK.alarm}; padding: 2px 6px" if fault else "")

    def _list_protocols(self, chosen: Path | None) -> None:
        self.protocol.clear()
        self.protocol.addItem("None: every marker is a condition, until you say otherwise in Set up")
        for path in self._recent:
            self.protocol.addItem(printable(f"{path.stem}  (in {path.parent})"), path)
        for path in shipped().values():
            self.protocol.addItem(title_of(path), path)
        self.protocol.addItem(_OTHER_FILE)
        paths = [self.protocol.itemData(at) for at in range(self.protocol.count())]
        self.protocol.setCurrentIndex(paths.index(chosen) if chosen in paths else 0)
        self._chosen: Path | None = self.protocol.currentData()

    def _choose_protocol(self) -> None:
        """Fill the form from the chosen protocol, or first ask for its file."""
        if self.protocol.currentText() == _OTHER_FILE:
            self._list_protocols(self._chosen)
            dialog = QFileDialog(self, "Open a protocol", "", "Protocols (*.toml);;All files (*)")
            dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
            dialog.fileSelected.connect(lambda name: self._use_protocol(Path(name).resolve()))
            dialog.open()
        else:
            self._use_protocol(self.protocol.currentData())

    def _use_protocol(self, path: Path | None) -> None:
        notices: list[Notice] = []
        self._protocol_read_at = time.time()
        try:
            values = read_config(path, notices.append) if path else {}
        except (InputError, OSError) as error:
            self._say(f"The protocol was not changed. {error}")
        else:
            self._chosen = path
            if path and path not in shipped().values():
                protocol_files.remember_protocol(path)
                self._recent = list(dict.fromkeys([path, *protocol_files.recent_protocols()]))
            self.sources.prefer(str(values["eeg"]) if values.get("eeg") else None)
            # A run folder's settings.toml can serve as a protocol, but its windows are not post hoc for this run.
            left_out = {*settings_with(Role.SET_BY_START_SCREEN), "post_hoc"}
            kept = {name: value for name, value in values.items() if name not in left_out}
            self.form.set_draft(Draft(best_detector(kept) | kept, self.form.draft.source_info, self.form.draft.markers))
            self._say(" ".join(notice.text for notice in notices))
        self._list_protocols(self._chosen)

    def _ask_for_folder(self) -> None:
        dialog = QFileDialog(self, "Save runs in", self.folder.text())
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.fileSelected.connect(self.folder.setText)
        dialog.open()

    def _run_folder(self, name: str) -> Path:
        """Return the folder for a run of this name, or for an empty name one by the date. It must not hold files."""
        if not self.folder.text().strip():
            raise InputError("Choose a folder to save in.")
        study = Path(self.folder.text().strip()).expanduser().absolute()
        try:
            return choose_folder(study / safe_name(name) if name else None, parent=study)
        except (InputError, OSError):
            raise InputError(
                f"{study / safe_name(name)} is there already, and is never overwritten. For a further run, give "
                f"another participant, such as {name}-2."
            ) from None

    def _show_folder(self) -> None:
        name = self.participant.text().strip()
        try:
            folder = self._run_folder(name)
            text = f"This run's folder: {folder}" if name else "Without a participant, the folder is named by the date."
            style = f"color: {LOOK.grey}"
        except InputError as error:
            text, style = str(error), f"{LOOK.alarm}; padding: 2px 6px"
        self.where.setText(printable(text))
        self.where.setStyleSheet(style)

    def _forget_survey(self) -> None:
        if self._survey:
            self._survey.close()
        self._survey = self._surveyed = None
        self.form.set_draft(Draft(self.form.draft.values))

    def _source_values(self) -> dict[str, Any]:
        """Return the settings that say where the EEG comes from, or raise an InputError if that isn't chosen."""
        if self.sources.live.isChecked():
            return {"eeg": self.sources.eeg()}
        if not self.sources.files:
            raise InputError("Open a recording first.")
        return {"speed": self.sources.pace} if self.sources.pace else {}

    def _survey_source(self) -> None:
        """Have the form show the source's channels and markers. The survey begins when Set up is first shown."""
        try:
            settings = self.form.sound.model_copy(update=self._source_values())
        except InputError:
            return
        if (wanted := (self.sources.files, Survey.source_values(settings))) != self._surveyed:
            if self._survey:
                self._survey.close()
            self._survey, self._surveyed = Survey(), wanted
            if self.sources.live.isChecked():
                self._survey.listen(settings)
            else:
                self._survey.read(self.sources.files, settings)
        assert self._survey
        if self._survey.source_info != self.form.draft.source_info:
            self.form.draft.source_info = self._survey.source_info
            self.form.check()
        self.form.show_markers(dict(self._survey.markers))
        if self._survey.error:
            self._say(self._survey.error)

    def _look(self) -> None:
        self.sources.look()
        self.activity.look()
        if saved := protocol_files.saved_since(self._protocol_read_at):  # here or in a run, and so wanted next
            self._use_protocol(saved)
        if self.tabs.currentWidget() is self.form and not self.activity.is_running:
            self._survey_source()

    def _job(self, demo: bool) -> Job:
        """Return what the user has chosen to run, or raise an InputError."""
        if demo:
            return Job("demo", self._run_folder(""), {})
        self.form.check()
        if not self.form.settings:
            self.tabs.setCurrentWidget(self.form)
            raise InputError("The settings have a fault, which Set up shows.")
        name = self.participant.text().strip()
        values = given_values(self.form.settings) | self._source_values() | {"participant": name or None}
        if self.sources.live.isChecked():
            return Job("live", self._run_folder(name), values)
        return Job("replay", self._run_folder(name), values, self.sources.files)

    def _start(self, demo: bool) -> None:
        try:
            job = self._job(demo)
        except InputError as error:
            self._say(str(error))
            return
        self._say("")
        self._forget_survey()
        protocol_files.remember_study_folder(job.folder.parent)
        self.activity.start(job)
        self.tabs.setCurrentIndex(0)
        for button in (self.start, self.demo):
            button.setEnabled(False)

    def _run_ended(self) -> None:
        """Get ready for the next participant."""
        for button in (self.start, self.demo):
            button.setEnabled(True)
        if last := self.participant.text().strip():
            self.participant.setPlaceholderText(f"The last was {last}")
        self.participant.clear()
        self.participant.setFocus()


def show_start_screen() -> None:
    """Show the start screen until the user closes it."""
    app = QApplication(["erpwatch"])
    signal.signal(signal.SIGINT, lambda *_: app.quit())
    screen = StartScreen()
    screen.show()
    app.exec()
