"""The main window: status lines on top, the tabs in the middle, and the control bar below."""

import time
from collections.abc import Callable, Iterable

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QCloseEvent, QGuiApplication
from PySide6.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QTabWidget, QVBoxLayout, QWidget

from ...core.inputs import WindowChange
from ...core.notices import Notice, good_news
from ...core.settings import unit_of
from ...core.signal.health import FLAT, HUM, NOISY
from ...core.summary import Summary
from ...run.changes.change import ChangeProgress, ChangeRequest
from ...run.display.colours import VERMILION
from ...run.display.findings import electrode_faults
from ...run.recording.text import printable
from . import status
from .controls import ControlBar, confirm, on_key, set_choices
from .panels.look import LOOK, system_is_dark
from .panels.panel import plain_label
from .panels.zoom import ZOOM
from .set_up_tab import SetUpTab
from .state.messages import Answer, Message, Setup
from .state.model import Choice, Model
from .tabs import ElectrodesTab, NightTab, ResponsesTab, Step, Tab, TrialsTab

FRAME_MS = 42
_TAB_NAMES = ("Electrodes", "Responses", "Trials", "Night", "Set up")
_SHOWN_FOR = {True: 15.0, False: 60.0}  # seconds, for good news and for warnings; the terminal keeps them all


def _set_text(label: QLabel, text: str, style: str | None = None) -> None:
    label.setText(printable(text))
    if style is not None and style != label.styleSheet():
        label.setStyleSheet(style)


class MainWindow(QWidget):
    """The top-level widget. Give it the run's messages with `receive`, and call `refresh` for each frame.

    The user's actions, such as a note or a dragged component window, are passed to `answer`.
    """

    def __init__(self, setup: Setup, answer: Callable[[Answer], None]) -> None:
        super().__init__()
        LOOK.unit = unit_of(setup.settings)
        ZOOM.set_negative_up(False)
        self.model, self._to_run, self._may_close = Model(setup), answer, False
        self._latest: dict[bool, tuple[Notice, float]] = {}  # by whether it is a mere note, with when it came
        self._steps: list[Step] = []
        self._changed, self._tab_settled, self._zoom_drawn = True, False, 0
        self.setWindowTitle(f"erpwatch: {printable(setup.folder.name)}")
        self.recording, self.about, self.headline = QLabel(), QLabel(textFormat=Qt.TextFormat.PlainText), plain_label()
        self.details, self.alarm, self.news = plain_label(), plain_label(), plain_label()
        self.progress = QProgressBar(format="Analysing the run so far again: %p %. Recording goes on.")
        self.progress.hide()
        self.bar = ControlBar(setup, self._answer, self._tell, self._save_picture)
        self.tabs, self.signal_notes = QTabWidget(documentMode=True), QLabel(textFormat=Qt.TextFormat.PlainText)
        self.tabs.setCornerWidget(self.signal_notes)
        self.set_up = SetUpTab(setup, self._answer)
        self.tabs.addTab(self.set_up, f"{_TAB_NAMES[-1]} ({len(_TAB_NAMES)})")
        self._lay_out()
        self._begin_analysis()
        self.tabs.setCurrentIndex(0)
        self._connect_controls()
        self.resize(self.screen().availableSize().boundedTo(QSize(1360, 720)))

    def _begin_analysis(self) -> None:
        """Lay the window out for the model's settings and channels."""
        setup = self.model.setup
        self._choice = Choice(self.model, "", setup.labelled_channels[0], None)
        self._condition_chosen = self._component_chosen = False
        ZOOM.reset()
        self.set_dark(system_is_dark())
        set_choices(self.bar.channel, setup.channels)
        self.choose_channel(setup.labelled_channels[0])

    def _connect_controls(self) -> None:
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for index in range(len(_TAB_NAMES)):
            on_key(self, str(index + 1), lambda at=index: self.tabs.isTabVisible(at) and self.tabs.setCurrentIndex(at))
        for key, steps in (("+", 1), ("=", 1), ("-", -1)):
            on_key(self, key, lambda steps=steps: self._tab.scale(steps), repeats=True)
        for key, steps in (("Right", 1), ("Left", -1)):
            on_key(self, key, lambda steps=steps: self._tab.magnify(steps), repeats=True)
        on_key(self, "0", lambda: self._tab.reset_zoom())
        self.tabs.currentChanged.connect(self._tab_changed)
        for box in (self.bar.condition, self.bar.channel, self.bar.component):
            box.currentIndexChanged.connect(self._choice_changed)
        self.bar.condition.activated.connect(lambda: setattr(self, "_condition_chosen", True))
        self.bar.component.activated.connect(lambda: setattr(self, "_component_chosen", True))
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._scheme_changed)

    def _lay_out(self) -> None:
        top, page = QHBoxLayout(), QVBoxLayout(self)
        for label in (self.recording, self.about, self.headline):
            top.addWidget(label, label is self.headline)
        top.setSpacing(14)
        page.setContentsMargins(8, 4, 8, 4)
        page.setSpacing(3)
        page.addLayout(top)
        for widget in (self.details, self.alarm, self.news, self.progress, self.tabs, self.bar):
            page.addWidget(widget, widget is self.tabs)
        self.headline.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def _scheme_changed(self) -> None:
        self.set_dark(system_is_dark())

    def set_dark(self, dark: bool) -> None:
        """Switch to dark or light colours. The plots' tabs are rebuilt, because panels read their colours only once."""
        LOOK.choose(dark)
        for label, size in ((self.about, 11), (self.details, 10)):
            label.setStyleSheet(f"font-size: {size}pt; color: {LOOK.ink}")
        shown, settled, model = self.tabs.currentIndex(), self._tab_settled, self.model
        while (old := self.tabs.widget(0)) and old is not self.set_up:
            self.tabs.removeTab(0)
            old.deleteLater()
        self.electrodes, self.night = ElectrodesTab(model, self.choose_channel), NightTab(model, self.choose_channel)
        self.responses = ResponsesTab(model, self.choose_channel, self._choice_changed)
        self.trials = TrialsTab(model, self._window_moved)
        for index, tab in enumerate((self.electrodes, self.responses, self.trials, self.night)):
            self.tabs.insertTab(index, tab, f"{_TAB_NAMES[index]} ({index + 1})")
        self.tabs.setCurrentIndex(shown)
        self.set_up.form.show_draft()
        self._tab_settled, self._changed, self._steps = settled, True, []

    def choose_channel(self, name: str) -> None:
        self.bar.channel.setCurrentIndex(self.model.setup.channels.index(name))

    def _tab_changed(self) -> None:
        self._changed, self._tab_settled, self._steps = True, True, []

    def _choice_changed(self) -> None:
        self._changed = True
        self.trials.template.shown_window = None

    def _answer(self, answer: Answer) -> None:
        self._to_run(answer)
        if isinstance(answer, ChangeRequest):
            self._show_change(ChangeProgress(0.0))

    def _window_moved(self, start_ms: float, end_ms: float) -> None:
        """Ask the engine to move the selected component's time window to where the user dragged it."""
        if view := self._choice.view:
            self._component_chosen = True
            chosen = self._choice.condition, view.channel.channel, view.component.name
            self._answer(WindowChange(*chosen, float(round(start_ms)), float(round(end_ms))))

    def _save_picture(self) -> None:
        """Save a screenshot in the run folder. There is no file dialog, because it would cover the run."""
        while not self.is_current:
            self.refresh()
        path = self.model.setup.folder / f"window-{time.strftime('%H-%M-%S')}.png"
        if self.grab().save(str(path)):
            self._tell(good_news("picture_saved", f"Saved {path}"))
        else:
            self._tell(Notice("write_failed", f"Could not save {path}", subject=path.name))

    def closeEvent(self, event: QCloseEvent) -> None:
        """Closing the window ends the run, so a live one asks first."""
        if self.model.setup.live and not (self._may_close or self.model.ended):
            event.ignore()
            confirm(self, "Close the window?", "That ends the recording.", "End the run", self._close_for_good)

    def _close_for_good(self) -> None:
        self._may_close = True
        self.close()

    def _tell(self, notice: Notice) -> None:
        self._latest = {kind: own for kind, own in self._latest.items() if own[0].key not in notice.ends}
        self._latest[notice.level == "note"] = notice, time.monotonic()
        self.trials.template.shown_window = None  # it may say that a drag was refused

    def _show_change(self, progress: ChangeProgress) -> None:
        self.progress.setVisible(progress.done is not None)
        self.progress.setValue(int(100 * (progress.done or 0)))
        self.set_up.show_change(progress)
        self._changed |= progress.done in (None, 0.0)

    def receive(self, messages: Iterable[Message]) -> None:
        """Store messages from the run, without drawing."""
        for message in messages:
            if isinstance(message, Setup):
                self.model = self.model.successor(message)
                self.set_up.show_settings(message)
                self._begin_analysis()
            elif isinstance(message, ChangeProgress):
                self._show_change(message)
            elif isinstance(message, Notice):
                self._tell(message)
            else:
                self.model.add(message)
                self._changed |= isinstance(message, Summary)

    def refresh(self) -> None:
        """Draw one frame: the status line, one pending redraw step, and whatever moves continuously."""
        if self._zoom_drawn != ZOOM.changes:
            self._zoom_drawn, self._changed = ZOOM.changes, True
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

    def _shown(self, is_note: bool) -> Notice | None:
        """Return the latest note, or the latest warning, unless it has been shown for long enough."""
        notice, came = self._latest.get(is_note, (None, 0.0))
        return notice if time.monotonic() - came < _SHOWN_FOR[is_note] else None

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
        note, warning = self._shown(is_note=True), self._shown(is_note=False)
        electrodes = self.model.summary.electrodes if self.model.summary else {}
        faulty = ", ".join(name for name, state in electrodes.items() if state in (FLAT, HUM, NOISY))
        if warning and warning.code.startswith("electrode_") and warning.subject == faulty:
            faults = ""  # the warning names them all
        alarm = "   ".join(filter(None, [faults, warning and warning.text]))
        news = note.text if note else ""
        for label, text, colours in ((self.alarm, alarm, LOOK.alarm), (self.news, news, LOOK.news)):
            _set_text(label, text[:400], f"{colours}; padding: 2px 6px")
            label.setVisible(bool(text))

    def _plan_redraw(self) -> None:
        """Update the selectors and buttons from the latest summary, and queue the visible tab's redraw steps."""
        model, summary, bar = self.model, self.model.summary, self.bar
        set_choices(bar.condition, model.conditions(), keep=self._condition_chosen)
        condition, channel = bar.condition.currentData() or "", bar.channel.currentData()
        set_choices(bar.component, model.components(condition, model.labelled(channel)), keep=self._component_chosen)
        view = model.view(condition, model.labelled(channel), bar.component.currentData())
        self._choice = Choice(model, condition, channel, view)
        has_states = bool(summary and summary.state_changes) or model.setup.settings.is_night
        self.tabs.setTabVisible(self.tabs.indexOf(self.night), has_states)
        if view and not self._tab_settled:
            self.tabs.setCurrentWidget(self.night if model.setup.settings.preset == "sleep" else self.responses)
        bar.show_state(summary, not self.progress.isHidden())
        _set_text(self.details, status.details(self._choice))
        self._changed, self._steps = False, self._tab.steps(self._choice)
