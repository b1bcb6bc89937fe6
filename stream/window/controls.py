"""The bar at the bottom of the window: what is shown, and what the user can do to the run.

Whatever changes the run needs a click or the Ctrl key, so that stray typing can't.
"""

from collections.abc import Callable, Iterable

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QAbstractButton,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QWidget,
)

from ...core import limits
from ...core.inputs import Action
from ...core.notices import Warn, good_news
from ...core.summary import Summary
from ...run.changes.change import ChangeRequest
from ...run.recording.text import printable, shortened
from .panels.zoom import ZOOM
from .state.messages import FINISH, Answer, Setup


def on_key(widget: QWidget, key: str, action: Callable[[], object], repeats: bool = False) -> None:
    """Call `action` when this key is pressed in the widget's window, unless a text field takes it."""
    QShortcut(QKeySequence(key), widget, autoRepeat=repeats).activated.connect(action)


def confirm(parent: QWidget, question: str, details: str, yes: str, action: Callable[[], object]) -> None:
    """Ask before `action` is called. Enter, Space and Escape all mean no, and the run is drawn on meanwhile."""
    box = QMessageBox(QMessageBox.Icon.Question, "erpwatch", question, QMessageBox.StandardButton.Cancel, parent)
    box.setInformativeText(details)
    box.addButton(yes, QMessageBox.ButtonRole.AcceptRole).clicked.connect(lambda: action())
    box.setDefaultButton(QMessageBox.StandardButton.Cancel)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()


def set_choices(box: QComboBox, names: Iterable[str], keep: bool = True) -> None:
    """Make `names` the entries of a combo box. With `keep`, the selected entry stays selected if it is still there."""
    names, chosen = list(names), box.currentData()
    if names != [box.itemData(index) for index in range(box.count())]:
        box.clear()
        for name in names:
            box.addItem(shortened(printable(name), 40), name)
        box.setCurrentIndex(names.index(chosen) if keep and chosen in names else 0)


class ControlBar(QWidget):
    """Sends the user's actions to `answer`, and its own remarks to `tell`. `picture` saves the window."""

    def __init__(self, setup: Setup, answer: Callable[[Answer], None], tell: Warn, picture: Callable[[], None]) -> None:
        super().__init__()
        self._setup, self._answer, self._tell, self._summary = setup, answer, tell, None
        self.condition, self.channel, self.component = QComboBox(), QComboBox(), QComboBox()
        self.negative_up = QCheckBox("Negative up")
        self._give_key(self.negative_up, "U")
        self.bad = self._button("Mark bad", "Ctrl+B", self._toggle_bad)
        self.pause = self._button("Pause", "Ctrl+P", self._toggle_pause)
        self.restart = self._button("Average afresh", "Ctrl+R", self._ask_to_restart)
        self.undo = self._button("Undo that", "Ctrl+Z", lambda: answer(ChangeRequest(undo_restart=True)))
        self.save = self._button("Picture", "S", picture)
        self.finish = self._button("Finish", "Ctrl+F", self._ask_to_finish)
        self.note = QLineEdit(placeholderText="Note (N), then Enter", maxLength=limits.NOTE_CHARACTERS)
        self.note.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.note.returnPressed.connect(self._send_note)
        self.negative_up.toggled.connect(ZOOM.set_negative_up)
        self.undo.hide()
        on_key(self, "N", self.note.setFocus)
        on_key(self, "Escape", self.note.clearFocus)
        for key, step in (("Up", -1), ("Down", 1)):
            on_key(self, key, lambda step=step: self._step_channel(step))
        for key, what in (("B", "marks a channel bad"), ("P", "pauses"), ("R", "averages afresh")):
            on_key(
                self,
                key,
                lambda key=key, what=what: tell(good_news("key_needs_ctrl", f"Nothing was done. Ctrl+{key} {what}.")),
            )
        self._lay_out()

    def _give_key(self, button: QAbstractButton, key: str) -> None:
        button.setToolTip(f"Key: {key}")
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        on_key(self, key, lambda: button.isVisible() and button.click())

    def _button(self, text: str, key: str, action: Callable[[], object]) -> QPushButton:
        self._give_key(button := QPushButton(text), key)
        button.clicked.connect(lambda: action())
        return button

    def _lay_out(self) -> None:
        bar = QHBoxLayout(self)
        bar.setContentsMargins(0, 0, 0, 0)
        for text, box in (("Condition", self.condition), ("Channel", self.channel), ("Component", self.component)):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            box.setMaximumWidth(115)
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            bar.addWidget(QLabel(text))
            bar.addWidget(box)
        for widget in (self.negative_up, self.bad, self.pause, self.restart, self.undo, self.note, self.save):
            bar.addWidget(widget, widget is self.note)
        bar.addWidget(self.finish)

    def show_state(self, summary: Summary | None, is_changing: bool) -> None:
        """Name the buttons by what they would do now."""
        self._summary = summary
        self.bad.setText("Mark good" if summary and self.channel.currentData() in summary.marked_bad else "Mark bad")
        self.pause.setText("Resume" if summary and summary.paused else "Pause")
        self.undo.setVisible(bool(summary and summary.averaged_from_trial > 1))
        self.undo.setEnabled(not is_changing)

    def _step_channel(self, step: int) -> None:
        self.channel.setCurrentIndex((self.channel.currentIndex() + step) % self.channel.count())

    def _toggle_bad(self) -> None:
        name = self.channel.currentData()
        self._answer(Action("good" if self._summary and name in self._summary.marked_bad else "bad", name))

    def _toggle_pause(self) -> None:
        self._answer(Action("resume" if self._summary and self._summary.paused else "pause"))

    def _send_note(self) -> None:
        if text := self.note.text().strip():
            self._answer(Action("note", text))
        self.note.clear()
        self.note.clearFocus()

    def _ask_to_restart(self) -> None:
        details = "The window then forgets the trials so far. You can undo that, and the report uses all of them."
        confirm(self, "Start the averages afresh?", details, "Average afresh", lambda: self._answer(Action("restart")))

    def _ask_to_finish(self) -> None:
        what = "The recording ends, and can't be resumed." if self._setup.live else "The rest is replayed at once."
        then = " Then the report is made and opened." if self._setup.settings.final else ""
        confirm(self, "Finish the run?", what + then, "Finish the run", lambda: self._answer(FINISH))
