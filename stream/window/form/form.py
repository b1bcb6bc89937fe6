"""The form: the markers on the left, and a field for each setting on the right."""

import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import permutations
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import (
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ....core.errors import InputError
from ....core.markers.conditions import Conditions
from ....core.settings import Role, Settings, flag_of, settings_with
from ....core.signal.channel_types import settle_channels
from ....protocols import shipped
from ....run.display.setting_groups import GROUPS
from ....run.recording.text import printable
from ..panels.look import LOOK
from ..panels.panel import in_bold, plain_label
from .draft import Draft, MarkerRole
from .fields import Field
from .marker_table import MarkerTable
from .protocol_files import recent_protocols, save_protocol

_CHECK_AFTER_MS = 400  # of typing, so that half a word gets no complaint
_MOST_PAIRED = 6  # conditions whose contrasts are offered


class SettingsForm(QWidget):
    """Edits a `Draft`, with a field for each of the `names` that has a flag. `buttons` go beside its own.

    After each check `settings` is the result, or None if there is a fault, and `checked` is called.
    """

    def __init__(
        self, names: Collection[str], checked: Callable[[], None], buttons: Sequence[QPushButton] = ()
    ) -> None:
        super().__init__()
        self.draft, self._checked = Draft({}), checked
        self.settings: Settings | None = None
        self.faults: dict[str, str] = {}
        self.sound = Settings()  # the settings without the values that have a fault
        self._conditions = Conditions(self.sound)
        self._components = [
            component
            for path in shipped().values()
            for component in Settings(**tomllib.loads(path.read_text("utf-8"))).component
        ]
        self.fields = {
            name: Field(name, self._edited, self._suggestions)
            for group in GROUPS.values()
            for name in group
            if name in names and flag_of(name)["flag"]
        }
        self.table, self.said, self.save = MarkerTable(self._assign), plain_label(), QPushButton("Save as protocol…")
        self._no_markers = plain_label()
        self._timer = QTimer(self, singleShot=True, interval=_CHECK_AFTER_MS)
        self._timer.timeout.connect(self.check)
        self.save.clicked.connect(self._ask_where_to_save)
        self._lay_out(buttons)

    def _lay_out(self, buttons: Sequence[QPushButton]) -> None:
        self._scroll, inside = QScrollArea(widgetResizable=True), QWidget()
        grid = QGridLayout(inside)
        grid.setVerticalSpacing(1)
        for title, group in GROUPS.items():
            if own := [self.fields[name] for name in group if name in self.fields]:
                grid.addWidget(in_bold(QLabel(title)), grid.rowCount(), 0, 1, 3)
                for field in own:
                    field.add_to(grid)
        self._scroll.setWidget(inside)
        page, columns, left, below = QVBoxLayout(self), QHBoxLayout(), QVBoxLayout(), QHBoxLayout()
        for widget in (in_bold(QLabel("Markers")), self._no_markers, self.table):
            left.addWidget(widget)
        columns.addLayout(left, 9)
        columns.addWidget(self._scroll, 11)
        for widget in (self.said, self.save, *reversed(buttons)):
            below.addWidget(widget, widget is self.said)
        page.setContentsMargins(0, 0, 0, 0)
        page.addLayout(columns, 1)
        page.addLayout(below)

    def set_draft(self, draft: Draft) -> None:
        self.draft = draft
        self.table.show_counts(draft)
        self.show_draft()

    def show_draft(self, names: Collection[str] | None = None) -> None:
        """Put the draft's values into all fields, or into those of these `names`."""
        self.check()
        usual = Settings(preset=self.sound.preset)
        for name in self.fields.keys() & (names or self.fields):
            self.fields[name].show_value(self.draft.values.get(name), getattr(usual, name))

    def show_markers(self, counts: Mapping[str, int]) -> None:
        self.draft.see(counts)
        if self.table.show_counts(self.draft):
            self.check()

    def remark(self, text: str, is_fault: bool = False) -> None:
        """Say something beside the buttons."""
        self.said.setText(printable(text)[:400])
        self.said.setStyleSheet(f"{LOOK.alarm if is_fault else LOOK.news}; padding: 2px 6px" if text else "")

    def check(self) -> None:
        """Check the draft, and show each fault beside its field."""
        self._timer.stop()
        self.sound, self.faults = self.draft.check()
        self.settings, self._conditions = None if self.faults else self.sound, Conditions(self.sound)
        self.table.show_roles(self.draft, self._conditions)
        for name, field in self.fields.items():
            field.show_fault(self.faults.get(name))
        self._no_markers.setText(
            "Markers with the same name are pooled. A response, such as a button, gives reaction times."
            if self.draft.markers
            else "None has been seen yet. They appear here as they come."
        )
        self.remark(self.fault_text(), is_fault=True)
        self.save.setEnabled(not self.faults)
        self._checked()

    def fault_text(self) -> str:
        """Name the fields that have a fault, since they may be out of sight; and give the faults that have no field."""
        titles = [self.fields[name].title.text() for name in self.faults if name in self.fields]
        others = [fault for name, fault in self.faults.items() if name not in self.fields]
        return " ".join([f"Please mend: {', '.join(titles)}."] * bool(titles) + others)

    def _edited(self, name: str, value: Any) -> None:
        self.draft.set(name, value)
        self._timer.start()

    def _assign(self, code: str, role: MarkerRole, name: str) -> None:
        self.check()
        try:
            if self.faults.keys() & {"event", "response", "condition"}:
                raise InputError(f"The markers can't be changed here yet. {self.fault_text()}")
            self.draft.assign(code, role, name, self._conditions)
        except InputError as error:
            self.remark(str(error), is_fault=True)
        else:
            self.show_draft(("event", "response"))

    def _suggestions(self, name: str) -> list[str]:
        """Return the values that a field's menu offers."""
        conditions, source = self._conditions, self.draft.source_info
        names = [*conditions.declared, *(own for code in self.draft.markers for own in conditions.names_of(code))]
        names = list(dict.fromkeys(names))
        offered = [word for word in flag_of(name)["value"].split("|") if word.islower() or word in ("V", "mV", "uV")]
        if name in settings_with(Role.NAMES_CHANNELS) and source:
            offered += [each.name for each in settle_channels(source.channels) if each.kind != "stim"]
        return {
            "contrast": [f"{a}-{b}" for a, b in permutations(names[:_MOST_PAIRED], 2)],
            "component": list(dict.fromkeys(self._components)),
            "notch_hz": ["50", "60"],
            "sham": names,
        }.get(name, offered)

    def _ask_where_to_save(self) -> None:
        self.check()
        if self.settings:
            folder = next((path.parent for path in recent_protocols()), Path.home())
            dialog = QFileDialog(self, "Save as protocol", str(folder), "Protocols (*.toml)")
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.setDefaultSuffix("toml")
            dialog.fileSelected.connect(lambda name, settings=self.settings: self._save(settings, Path(name)))
            dialog.open()

    def _save(self, settings: Settings, path: Path) -> None:
        try:
            save_protocol(settings, path)
        except OSError as error:
            self.remark(f"Can't write {path}: {error.strerror}.", is_fault=True)
        else:
            self.remark(f"Saved {path}. The start screen now offers it.")
