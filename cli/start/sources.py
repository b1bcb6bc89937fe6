"""The start screen's choice of where the EEG comes from: a stream in sight, or a recording."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QRadioButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import InputError, listing
from ...run.recording.choosing import FoundStream, eeg_candidates, handles_of
from ...run.recording.text import printable, shortened
from ...stream.window.panels.panel import plain_label

_SPEEDS = {"Straight to the report": None, "Watch it in real time": 1.0, "Watch it 10 times as fast": 10.0}


class Sources(QWidget):
    """Calls `changed` whenever the user chooses another source. Call `look` now and then, to list the streams."""

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self.live, self.recorded = QRadioButton("Live, from the streams in sight"), QRadioButton("A recording")
        self.streams, self.advice = QTreeWidget(), plain_label()
        self.open, self.names, self.speed = QPushButton("Open…"), plain_label(), QComboBox()
        self.files: tuple[Path, ...] = ()
        self._found: list[FoundStream] = []
        self._changed, self._resolver, self._wanted = changed, None, None
        self.streams.setHeaderLabels(["Stream", "Type", "Channels", "Rate", "Computer", "Used as"])
        self.streams.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.streams.setRootIsDecorated(False)
        self.streams.itemClicked.connect(self._clicked)
        self.speed.addItems(list(_SPEEDS))
        self.open.setAccessibleName("Open a recording")
        self.open.clicked.connect(self._ask_for_files)
        self.live.setChecked(True)
        self.live.toggled.connect(lambda: changed())
        self.live.toggled.connect(self.advice.setVisible)
        page, row = QVBoxLayout(self), QHBoxLayout()
        page.setContentsMargins(0, 0, 0, 0)
        for widget in (self.live, self.streams, self.advice):
            page.addWidget(widget)
        for widget in (self.recorded, self.open, self.names, self.speed):
            row.addWidget(widget, widget is self.names)
        page.addLayout(row)
        try:
            from ...stream.lsl.discovery import Resolver

            self._resolver = Resolver()
        except RuntimeError as error:
            self.advice.setText(printable(f"LSL's library can't be loaded: {' '.join(str(error).split())[:200]}"))

    @property
    def pace(self) -> float | None:
        """The speed at which a recording is to be watched, if it is."""
        return _SPEEDS[self.speed.currentText()]

    def _ask_for_files(self) -> None:
        dialog = QFileDialog(self, "Open a recording, or the blocks of one")
        dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
        dialog.filesSelected.connect(self._opened)
        dialog.open()

    def _opened(self, names: list[str]) -> None:
        self.files = tuple(sorted(map(Path, names)))
        self.names.setText(printable(listing([path.name for path in self.files], 4)))
        self.recorded.setChecked(True)
        self._changed()

    def prefer(self, eeg: str | None) -> None:
        """Choose the EEG stream that answers to this text, now or once it is in sight. None means the only one."""
        self._wanted = eeg
        self._show()

    def _clicked(self, item: QTreeWidgetItem) -> None:
        stream = self._found[self.streams.indexOfTopLevelItem(item)]
        if not stream.text and not stream.is_markers:
            numeric = [each for each in self._found if not each.text and not each.is_markers]
            self._wanted = (handles_of(numeric) or [each.name for each in numeric])[numeric.index(stream)]
            self.live.setChecked(True)
            self._changed()
        self._show()

    def _fitting(self) -> list[FoundStream]:
        named = [stream for stream in self._found if stream.answers_to(self._wanted or "")]
        return (eeg_candidates(named) or named) if self._wanted else eeg_candidates(self._found)

    def eeg(self) -> str | None:
        """Return the value of the setting `eeg`, or raise an InputError if no one stream is chosen."""
        if len(fitting := self._fitting()) > 1:
            raise InputError("Several EEG streams are in sight. Click the one to use.")
        if not fitting and self._wanted:
            raise InputError(f'No stream called "{self._wanted}" is in sight. Start its sender, or click another.')
        if not fitting:
            raise InputError(
                "No EEG stream is in sight. Start the amplifier's LSL program on the same network, and allow it "
                "through the firewall."
            )
        return self._wanted

    def look(self) -> None:
        if self._resolver and (found := self._resolver.streams()) != self._found:
            self._found = found
            self._show()

    def _show(self) -> None:
        self.streams.clear()
        for stream in self._found:
            is_chosen = [stream] == self._fitting()
            rate = f"{stream.rate_hz:g} Hz" if stream.rate_hz else "irregular"
            use = "the EEG" if is_chosen else "markers" if stream.is_markers else ""
            cells = stream.name, stream.kind, str(stream.channels), rate, stream.host, use
            item = QTreeWidgetItem(self.streams, [shortened(printable(cell), 60) for cell in cells])
            item.setSelected(is_chosen)
            item.setTextAlignment(2, Qt.AlignmentFlag.AlignCenter)
        if self._resolver:
            try:
                self.eeg()
                has_markers = any(stream.is_markers for stream in self._found)
                advice = "" if has_markers else "No marker stream is in sight. One that appears later is used too."
            except InputError as error:
                advice = str(error)
            self.advice.setText(printable(advice))
