"""One setting's row in the form: its name, its editor, its explanation, and its fault."""

from collections.abc import Callable
from typing import Any, get_origin

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLabel, QLineEdit, QMenu, QToolButton

from ....core.settings import Settings, flag_of
from ....run.recording.text import printable, setting_text
from ..panels.look import LOOK
from ..panels.panel import plain_label

_UNITS = {"MS": " (ms)", "HZ": " (Hz)", "UV": " (µV)", "S": " (s)", "A:B": " (ms)"}


class Field:
    """Calls `edited` with its setting's name and new value. Its menu offers what `suggest` gives for that name."""

    def __init__(self, name: str, edited: Callable[[str, Any], None], suggest: Callable[[str], list[str]]) -> None:
        self.name, self._edited, self._suggest = name, edited, suggest
        field, flag = Settings.model_fields[name], flag_of(name)
        self._is_list = get_origin(field.annotation) is tuple
        title = field.title or flag["flag"][2:].replace("-", " ").capitalize() + _UNITS.get(flag["value"], "")
        self._about = (field.description or "").replace("Repeatable.", "Separate several with semicolons.")
        self.title, self.below, self.offer = QLabel(title), plain_label(), QToolButton()
        self.title.setToolTip(f"{flag['flag']}; in a protocol, {name}")
        if field.annotation is bool:
            self.editor = QCheckBox()
            self.editor.clicked.connect(lambda checked: edited(name, checked))
        else:
            self.editor = QLineEdit()
            self.editor.textEdited.connect(self._typed)
        self.editor.setAccessibleName(title)
        self.offer.setText("Choose ▾")
        self.offer.setAccessibleName(f"Choose {title}")
        self.offer.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.offer.clicked.connect(self._show_menu)

    def add_to(self, grid: QGridLayout) -> None:
        row = grid.rowCount()
        for column, widget in enumerate((self.title, self.editor, self.offer)):
            grid.addWidget(widget, row, column)
        grid.addWidget(self.below, row + 1, 1, 1, 2)

    def _items(self, text: str) -> list[str]:
        return [item.strip() for item in text.split(";") if item.strip()]

    def _typed(self, text: str) -> None:
        self._edited(self.name, self._items(text) if self._is_list else text.strip())

    def _show_menu(self) -> None:
        """Offer the suggestions. In a list, choosing one adds it, or takes it out if it is there."""
        assert isinstance(self.editor, QLineEdit)
        menu, items = QMenu(self.offer), self._items(self.editor.text())
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for text in self._suggest(self.name):
            action = menu.addAction(printable(text).replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(text in items)
            others = [item for item in items if item != text] if self._is_list else []
            action.triggered.connect(lambda on, text=text, others=others: self._choose([*others, *[text] * on]))
        menu.popup(self.offer.mapToGlobal(self.offer.rect().bottomLeft()))

    def _choose(self, items: list[str]) -> None:
        assert isinstance(self.editor, QLineEdit)
        self.editor.setText(text := "; ".join(items))
        self._typed(text)

    def show_value(self, value: Any, default: Any) -> None:
        """Show a value of the draft; None means that it has none, so that the `default` holds."""
        if isinstance(self.editor, QCheckBox):
            self.editor.setChecked(bool(default if value is None else value))
        else:
            self.editor.setText(setting_text(value))
            self.editor.setCursorPosition(0)
            self.editor.setPlaceholderText(setting_text(default))

    def show_fault(self, fault: str | None) -> None:
        """Show a fault in place of the explanation."""
        self.below.setText(printable(fault)[:400] if fault else self._about)
        style = f"{LOOK.alarm}; padding: 2px" if fault else f"color: {LOOK.grey}"
        self.below.setStyleSheet(f"font-size: 8.5pt; margin-bottom: 4px; {style}")
        self.offer.setVisible(bool(self._suggest(self.name)))
