"""The table of the markers that have been seen, in which each is made a condition, a response or nothing."""

import bisect
import re
from collections.abc import Callable
from functools import partial
from typing import get_args

from PySide6.QtCore import QRegularExpression, Qt
from PySide6.QtGui import QPalette, QRegularExpressionValidator
from PySide6.QtWidgets import (
    QButtonGroup,
    QHBoxLayout,
    QHeaderView,
    QLineEdit,
    QRadioButton,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ....core.markers.conditions import Conditions
from ....run.recording.text import printable
from .draft import Draft, MarkerRole

_ROLES: tuple[MarkerRole, ...] = get_args(MarkerRole)
_MOST_ROWS = 256
_FIXED = "A rule, a range, a wildcard or a sleep stage's name decides this. Change that on the right."


def _in_order(code: str) -> list[tuple[int, str]]:
    """Return a key by which the marker 9 comes before 10."""
    return [(len(part), part) if part.isdigit() else (0, part.casefold()) for part in re.split(r"(\d+)", code)]


def _centred(widget: QWidget) -> QWidget:
    """Put a widget in the middle of a cell. The cell has the window's colour, against which it shows when dark."""
    row = QHBoxLayout(cell := QWidget(autoFillBackground=True))
    row.setContentsMargins(2, 1, 2, 1)
    row.addWidget(widget)
    row.setAlignment(Qt.AlignmentFlag.AlignCenter)
    cell.setBackgroundRole(QPalette.ColorRole.Window)
    return cell


class _Row:
    """The widgets of one marker."""

    def __init__(self, code: str, table: QTableWidget, assign: Callable[[str, MarkerRole, str], None]) -> None:
        self.count, self.name, self.group = QTableWidgetItem(), QLineEdit(), QButtonGroup(table)
        self.count.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
        self.name.setValidator(QRegularExpressionValidator(QRegularExpression("[^=;]*"), self.name))
        self.name.setAccessibleName(f"{code}: name")
        self.roles: dict[MarkerRole, QRadioButton] = {role: QRadioButton() for role in _ROLES}
        for role, button in self.roles.items():
            button.setAccessibleName(f"{code}: {role}")
            button.clicked.connect(partial(self._clicked, partial(assign, code, role)))
            self.group.addButton(button)
        self.name.textEdited.connect(lambda name: assign(code, "condition", name.strip()))

    def _clicked(self, assign: Callable[[str], None], *_: object) -> None:
        assign(self.name.text().strip())


class MarkerTable(QTableWidget):
    """Calls `assign` with a marker, its new role and its condition's name."""

    def __init__(self, assign: Callable[[str, MarkerRole, str], None]) -> None:
        super().__init__(0, 3 + len(_ROLES))
        self._assign, self._codes = assign, list[str]()
        self.rows: dict[str, _Row] = {}
        self.setHorizontalHeaderLabels(["Marker", "Seen", *map(str.capitalize, _ROLES), "Condition's name"])
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        for column in (0, self.columnCount() - 1):
            self.horizontalHeader().setSectionResizeMode(column, QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setWordWrap(False)

    def _add(self, code: str) -> None:
        self._codes.insert(at := bisect.bisect(self._codes, _in_order(code), key=_in_order), code)
        self.rows[code] = row = _Row(code, self, self._assign)
        self.insertRow(at)
        self.setItem(at, 0, QTableWidgetItem(printable(code)))
        self.setItem(at, 1, row.count)
        for column, widget in enumerate((*row.roles.values(), row.name), 2):
            self.setCellWidget(at, column, _centred(widget))

    def show_counts(self, draft: Draft) -> bool:
        """Show how often each marker has been seen, and return whether the table has other markers than before."""
        before = list(self._codes)
        if not self.rows.keys() <= draft.markers.keys():
            self.setRowCount(0)
            self.rows, self._codes = {}, []
        for code, count in draft.markers.items():
            if code not in self.rows and len(self.rows) < _MOST_ROWS:
                self._add(code)
            if code in self.rows:
                self.rows[code].count.setText(str(count))
        return self._codes != before

    def show_roles(self, draft: Draft, conditions: Conditions) -> None:
        for code, row in self.rows.items():
            role, name, is_free = draft.role_of(code, conditions)
            row.roles[role].setChecked(True)
            if not row.name.hasFocus():
                row.name.setText("" if name == code else printable(name))
            row.name.setPlaceholderText(printable(code) if role == "condition" else "")
            for widget in (*row.roles.values(), row.name):
                widget.setEnabled(is_free)
                widget.setToolTip("" if is_free else _FIXED)
