"""The window: a status in words, the choices, and the panels."""

import time
from collections.abc import Callable, Iterable

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from ...core.events import Edit
from ...core.results import TrialResult
from ...core.summary import Summary
from ..display.colours import BLUE, INK
from ..display.phrases import state_text
from ..recording.text import printable
from . import status
from .eeg_panel import EegPanel
from .messages import Message, Setup
from .model import Model, View
from .panel import Panel
from .scalp_panel import ScalpPanel
from .trend_panels import NightPanel, QualityPanel, RatePanel, SimilarityPanel
from .wave_panels import ImagePanel, TemplatePanel, TtvPanel

FRAME_MS = 33
_ALARM = "background: #FFE9D6; color: #7A2E00; padding: 2px 6px"


def _label(style: str = "") -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)  # users' text must never be taken for markup
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    label.setStyleSheet(style)
    return label


def _offer(box: QComboBox, names: Iterable[str]) -> None:
    """Make these the choices, and keep what is chosen."""
    names, chosen = list(names), box.currentData()
    if names != [box.itemData(index) for index in range(box.count())]:
        box.clear()
        for name in names:
            box.addItem(printable(name)[:40], name)
        box.setCurrentIndex(names.index(chosen) if chosen in names else 0)


class MainWindow(QWidget):
    """Give it messages with `receive`, and call `refresh` for each frame."""

    def __init__(self, setup: Setup, on_edit: Callable[[Edit], None]) -> None:
        super().__init__()
        self._model, self._on_edit = Model(setup), on_edit
        self._warnings: list[str] = []
        self._stale: list[Panel] = []
        self._view: View | None = None
        self._changed = True
        self.setWindowTitle(f"erpwatch: {printable(setup.folder.name)}")
        self.setStyleSheet(f"MainWindow {{ background: white }} QLabel {{ color: {INK} }}")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.headline, self.details, self.alarm = _label(), _label("font-size: 10pt"), _label(_ALARM)
        self.condition, self.channel, self.component = QComboBox(), QComboBox(), QComboBox()
        self.save = QPushButton("Save picture")
        self.save.clicked.connect(self._save_picture)
        self.eeg, self.template, self.image = EegPanel(setup), TemplatePanel(self._window_moved), ImagePanel()
        self.similarity, self.rate, self.quality = SimilarityPanel(), RatePanel(), QualityPanel()
        self.ttv, self.scalp, self.night = TtvPanel(setup.settings.ttv_window_ms), ScalpPanel(setup), NightPanel()
        _offer(self.channel, setup.labelled_channels)
        self._lay_out()
        self.resize(self.screen().availableSize().boundedTo(QSize(1360, 720)))

    def _lay_out(self) -> None:
        top = QHBoxLayout()
        top.addWidget(self.headline, 1)
        for text, box in (("Condition", self.condition), ("Channel", self.channel), ("Component", self.component)):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            box.setMaximumWidth(150)
            box.currentIndexChanged.connect(self._choice_changed)
            top.addWidget(QLabel(text))
            top.addWidget(box)
        top.addWidget(self.save)
        page = QVBoxLayout(self)
        page.setContentsMargins(8, 4, 8, 4)
        page.setSpacing(3)
        page.addLayout(top)
        page.addWidget(self.details)
        page.addWidget(self.alarm)
        upper = ((self.eeg, 27), (self.template, 45), (self.image, 28))
        lower = ((self.similarity, 23), (self.rate, 21), (self.quality, 20), (self.scalp, 16), (self.ttv, 20))
        for panels, height in ((upper, 11), (lower, 9)):
            row = QHBoxLayout()
            for panel, width in panels:
                panel.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
                row.addWidget(panel, width)
            page.addLayout(row, height)
        self.night.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        page.addWidget(self.night, 8)
        self.night.hide()

    def _choice_changed(self) -> None:
        self._changed = True
        self.template.shown_window = None

    def _window_moved(self, start_ms: float, end_ms: float) -> None:
        chosen = self.condition.currentData(), self.channel.currentData(), self.component.currentData()
        self._on_edit(Edit(*chosen, float(round(start_ms)), float(round(end_ms))))

    def _save_picture(self) -> None:
        """Straight into the run folder: a dialog would cover the run."""
        path = self._model.setup.folder / f"window-{time.strftime('%H-%M-%S')}.png"
        self.details.setText(printable(f"Saved {path}" if self.grab().save(str(path)) else f"Could not save {path}"))

    def receive(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if isinstance(message, TrialResult):
                self._model.add_row(message)
            elif isinstance(message, Summary):
                self._model.add_summary(message)
                self._changed = True
            elif isinstance(message, str):
                self._warnings = [*self._warnings[-98:], message]
                self.template.shown_window = None  # it may say that a drag was refused
                self._show_alarm()
            else:
                self.eeg.add(message)

    def _show_alarm(self) -> None:
        more = f"  (+{len(self._warnings) - 1} earlier, in the terminal)" if len(self._warnings) > 1 else ""
        text = " ".join(filter(None, [status.flat_text(self._model), *self._warnings[-1:]]))
        self.alarm.setWordWrap(True)
        self.alarm.setText(printable(text)[:400] + more)
        self.alarm.setVisible(bool(text))

    def refresh(self) -> None:
        """The EEG moves in every frame. The other panels take turns, so that no frame is long."""
        self.eeg.scroll_on()
        if self._changed and not self._stale:
            self._start_round()
        if self._stale and self._view:
            self._stale.pop(0).draw(self._view)

    @property
    def is_current(self) -> bool:
        return not self._changed and not self._stale

    def _start_round(self) -> None:
        model = self._model
        _offer(self.condition, model.conditions())
        condition, channel = self.condition.currentData(), self.channel.currentData()
        _offer(self.component, model.components(condition, channel))
        self._changed = False
        self._view = view = model.view(condition, channel, self.component.currentData())
        text, good = status.headline(model, view)
        if view and model.setup.settings.split_by_state:
            text = f"In {state_text(view.channel.state, view.summary)}: {text}"
        self.headline.setText(printable(text))
        self.headline.setStyleSheet(f"font-size: 14pt; font-weight: bold; color: {BLUE if good else INK}")
        self.details.setText(printable(status.details(model, view)))
        self._show_alarm()
        if view:
            self._stale = [self.template, self.similarity, self.image, self.rate, self.quality, self.ttv, self.scalp]
            if view.condition.states or model.setup.settings.preset == "sleep":
                self.night.show()
                self._stale.append(self.night)
