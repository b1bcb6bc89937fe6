"""The main window: a status line on top, the tabs in the middle, and the selectors and buttons below."""

import time
from collections.abc import Callable, Iterable

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QGuiApplication, QKeySequence, QShortcut
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QLineEdit, QPushButton, QTabWidget, QVBoxLayout, QWidget

from ...core import limits
from ...core.inputs import Action, Control, WindowChange
from ...core.results import TrialResult
from ...core.settings import unit_of
from ...core.summary import Summary
from ...run.display.colours import VERMILION
from ...run.display.findings import electrode_faults
from ...run.recording.text import printable
from ...run.staging.gate import StageRow
from . import status
from .panels.look import LOOK, system_is_dark
from .panels.panel import plain_label
from .state.messages import Eeg, Mark, Message, Saving, Setup
from .state.model import Choice, Model
from .tabs import ElectrodesTab, NightTab, ResponsesTab, Step, Tab, TrialsTab

FRAME_MS = 42
_TAB_NAMES = ("Electrodes", "Responses", "Trials", "Night")
_WARNING_FOR = 60.0  # seconds; the terminal keeps them all


def _set_choices(box: QComboBox, names: Iterable[str], keep: bool = True) -> None:
    """Make `names` the entries of a combo box. With `keep`, the selected entry stays selected if it is still there."""
    names, chosen = list(names), box.currentData()
    if names != [box.itemData(index) for index in range(box.count())]:
        box.clear()
        for name in names:
            box.addItem(printable(name)[:40], name)
        box.setCurrentIndex(names.index(chosen) if keep and chosen in names else 0)


def _set_text(label: QLabel, text: str, style: str | None = None) -> None:
    label.setText(printable(text))
    if style is not None and style != label.styleSheet():
        label.setStyleSheet(style)


class MainWindow(QWidget):
    """The top-level widget. Give it the run's messages with `receive`, and call `refresh` for each frame.

    The user's actions, such as a note or a dragged component window, are passed to `control`.
    """

    def __init__(self, setup: Setup, control: Callable[[Control], None]) -> None:
        super().__init__()
        LOOK.unit = unit_of(setup.settings)
        self.model, self._control = Model(setup), control
        self._choice = Choice(self.model, "", setup.labelled_channels[0], None)
        self._warning, self._warned_at = "", 0.0
        self._steps: list[Step] = []
        self._changed, self._tab_settled, self._condition_chosen = True, False, False
        self._component_chosen = False
        self.setWindowTitle(f"erpwatch: {printable(setup.folder.name)}")
        self.recording, self.about, self.headline = QLabel(), plain_label(), plain_label()
        self.details, self.alarm = plain_label(), plain_label()
        self.condition, self.channel, self.component = QComboBox(), QComboBox(), QComboBox()
        _set_choices(self.channel, setup.channels)
        self.choose_channel(setup.labelled_channels[0])
        self.bad = self._button("Mark bad", "B", self._toggle_bad)
        self.pause = self._button("Pause", "P", self._toggle_pause)
        self.restart = self._button("Average afresh", "R", lambda: control(Action("restart")))
        self.save = self._button("Save picture", "S", self._save_picture)
        self.note = QLineEdit(placeholderText="Note (N), then Enter", maxLength=limits.NOTE_CHARACTERS)
        self.tabs, self.signal_notes = QTabWidget(documentMode=True), QLabel(textFormat=Qt.TextFormat.PlainText)
        self.tabs.setCornerWidget(self.signal_notes)
        self._connect_controls()
        self._lay_out()
        self.set_dark(system_is_dark())
        self.resize(self.screen().availableSize().boundedTo(QSize(1360, 720)))

    def _key(self, key: str, action: Callable[[], object]) -> None:
        QShortcut(QKeySequence(key), self, autoRepeat=False).activated.connect(action)

    def _button(self, text: str, key: str, action: Step) -> QPushButton:
        button = QPushButton(f"{text} ({key})")
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        button.clicked.connect(lambda: action())
        self._key(key, button.click)
        return button

    def _connect_controls(self) -> None:
        self.note.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.note.returnPressed.connect(self._send_note)
        self._key("N", self.note.setFocus)
        self._key("Escape", self.note.clearFocus)
        for index in range(len(_TAB_NAMES)):
            self._key(
                str(index + 1), lambda index=index: self.tabs.isTabVisible(index) and self.tabs.setCurrentIndex(index)
            )
        self._key("Up", lambda: self._step_channel(-1))
        self._key("Down", lambda: self._step_channel(1))
        self.tabs.currentChanged.connect(self._tab_changed)
        self.condition.activated.connect(lambda: setattr(self, "_condition_chosen", True))
        self.component.activated.connect(lambda: setattr(self, "_component_chosen", True))
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._scheme_changed)

    def _lay_out(self) -> None:
        top, bar, page = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for label, share in ((self.recording, 0), (self.about, 5), (self.headline, 6)):
            top.addWidget(label, share)
        top.setSpacing(14)
        for text, box in (("Condition", self.condition), ("Channel", self.channel), ("Component", self.component)):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            box.setMaximumWidth(130)
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.currentIndexChanged.connect(self._choice_changed)
            bar.addWidget(QLabel(text))
            bar.addWidget(box)
        for widget in (self.bad, self.pause, self.restart, self.note, self.save):
            bar.addWidget(widget, widget is self.note)
        page.setContentsMargins(8, 4, 8, 4)
        page.setSpacing(3)
        page.addLayout(top)
        page.addWidget(self.details)
        page.addWidget(self.alarm)
        page.addWidget(self.tabs, 1)
        page.addLayout(bar)
        self.alarm.setWordWrap(True)
        self.headline.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def _scheme_changed(self) -> None:
        self.set_dark(system_is_dark())

    def set_dark(self, dark: bool) -> None:
        """Switch to dark or light colours. The tabs are rebuilt, because panels read their colours only once."""
        LOOK.choose(dark)
        self.setPalette(LOOK.palette())
        for label, size in ((self.about, 11), (self.details, 10)):
            label.setStyleSheet(f"font-size: {size}pt; color: {LOOK.ink}")
        shown, settled, model = max(0, self.tabs.currentIndex()), self._tab_settled, self.model
        while self.tabs.count():
            old = self.tabs.widget(0)
            self.tabs.removeTab(0)
            if old:
                old.deleteLater()
        self.electrodes, self.night = ElectrodesTab(model, self.choose_channel), NightTab(model, self.choose_channel)
        self.responses = ResponsesTab(model, self.choose_channel, self._choice_changed)
        self.trials = TrialsTab(model, self._window_moved)
        for index, tab in enumerate((self.electrodes, self.responses, self.trials, self.night)):
            self.tabs.addTab(tab, f"{_TAB_NAMES[index]} ({index + 1})")
        self.tabs.setCurrentIndex(shown)
        self._tab_settled, self._changed, self._steps = settled, True, []

    def choose_channel(self, name: str) -> None:
        self.channel.setCurrentIndex(self.model.setup.channels.index(name))

    def _step_channel(self, step: int) -> None:
        self.channel.setCurrentIndex((self.channel.currentIndex() + step) % self.channel.count())

    def _tab_changed(self) -> None:
        self._changed, self._tab_settled, self._steps = True, True, []

    def _choice_changed(self) -> None:
        self._changed = True
        self.trials.template.shown_window = None

    def _window_moved(self, start_ms: float, end_ms: float) -> None:
        """Ask the engine to move the selected component's time window to where the user dragged it."""
        if view := self._choice.view:
            self._component_chosen = True
            chosen = self._choice.condition, view.channel.channel, view.component.name
            self._control(WindowChange(*chosen, float(round(start_ms)), float(round(end_ms))))

    def _toggle_bad(self) -> None:
        name, summary = self.channel.currentData(), self.model.summary
        self._control(Action("good" if summary and name in summary.marked_bad else "bad", name))

    def _toggle_pause(self) -> None:
        self._control(Action("resume" if self.model.summary and self.model.summary.paused else "pause"))

    def _send_note(self) -> None:
        if text := self.note.text().strip():
            self._control(Action("note", text))
        self.note.clear()
        self.note.clearFocus()

    def _save_picture(self) -> None:
        """Save a screenshot in the run folder. There is no file dialog, because it would cover the run."""
        path = self.model.setup.folder / f"window-{time.strftime('%H-%M-%S')}.png"
        self.receive([f"Saved {path}" if self.grab().save(str(path)) else f"Could not save {path}"])

    def receive(self, messages: Iterable[Message]) -> None:
        """Store messages from the run, without drawing. A string is a warning to show."""
        for message in messages:
            if isinstance(message, Eeg):
                self.model.add_eeg(message)
            elif isinstance(message, Mark):
                self.model.add_mark(message)
            elif isinstance(message, TrialResult):
                self.model.add_row(message)
            elif isinstance(message, Summary):
                self.model.add_summary(message)
                self._changed = True
            elif isinstance(message, StageRow):
                self.model.stage = message, time.monotonic()
            elif isinstance(message, Saving):
                self.model.saving = message.works
            else:
                self._warning, self._warned_at = message, time.monotonic()
                self.trials.template.shown_window = None  # it may say that a drag was refused

    def refresh(self) -> None:
        """Draw one frame: the status line, one pending redraw step, and whatever moves continuously."""
        if self._changed and not self._steps:
            self._plan_redraw()
        self._show_status()
        if self._steps:
            self._steps.pop(0)()
        self._tab.frame(self._choice)

    @property
    def _tab(self) -> Tab:
        tab = self.tabs.currentWidget()
        assert isinstance(tab, Tab)
        return tab

    @property
    def is_current(self) -> bool:
        """Whether the visible tab has been fully redrawn since the last change."""
        return not self._changed and not self._steps

    def _show_status(self) -> None:
        colours = {status.GOOD: LOOK.blue, status.PLAIN: LOOK.ink, status.WRONG: VERMILION}
        for label, (text, tone) in (
            (self.recording, status.recording(self.model)),
            (self.headline, status.headline(self._choice)),
        ):
            _set_text(label, text, f"font-size: 14pt; font-weight: bold; color: {colours[tone]}")
        _set_text(self.signal_notes, status.signal_notes(self.model))
        _set_text(self.about, status.who_and_when(self.model))
        faults = electrode_faults(self.model.summary) if self.model.summary else ""
        warning = self._warning if time.monotonic() - self._warned_at < _WARNING_FOR else ""
        text = "   ".join(filter(None, ["" if faults[:-1] in warning else faults, warning]))[:400]
        _set_text(self.alarm, text, f"{LOOK.alarm}; padding: 2px 6px")
        self.alarm.setVisible(bool(text))

    def _plan_redraw(self) -> None:
        """Update the selectors and buttons from the latest summary, and queue the visible tab's redraw steps."""
        model, summary = self.model, self.model.summary
        _set_choices(self.condition, model.conditions(), keep=self._condition_chosen)
        condition, channel = self.condition.currentData() or "", self.channel.currentData()
        _set_choices(self.component, model.components(condition, model.labelled(channel)), keep=self._component_chosen)
        view = model.view(condition, model.labelled(channel), self.component.currentData())
        self._choice = Choice(model, condition, channel, view)
        has_states = bool(summary and summary.state_changes) or model.setup.settings.is_night
        self.tabs.setTabVisible(self.tabs.indexOf(self.night), has_states)
        if view and not self._tab_settled:
            self.tabs.setCurrentWidget(self.night if model.setup.settings.preset == "sleep" else self.responses)
        self.bad.setText(f"Mark {'good' if summary and channel in summary.marked_bad else 'bad'} (B)")
        self.pause.setText(f"{'Resume' if summary and summary.paused else 'Pause'} (P)")
        _set_text(self.details, status.details(self._choice))
        self._changed, self._steps = False, self._tab.steps(self._choice)
