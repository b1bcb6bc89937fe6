"""The Set up tab, in which the settings of a run are changed while it goes on."""

import time
from collections.abc import Callable

from PySide6.QtWidgets import QPushButton, QVBoxLayout

from ...core.settings import Role, settings_with
from ...run.changes.change import ChangeProgress, ChangeRequest
from .form.draft import Draft, given_values
from .form.form import SettingsForm
from .state.messages import Setup
from .state.model import Choice
from .tabs import Step, Tab

_COUNT_EVERY = 0.5  # seconds


class SetUpTab(Tab):
    """Shows the settings that can be changed, and passes a request for others to `ask`."""

    def __init__(self, setup: Setup, ask: Callable[[ChangeRequest], None]) -> None:
        super().__init__()
        self._ask, self._is_changing, self._next_count = ask, False, 0.0
        self.apply, self.discard = QPushButton("Apply to the whole run"), QPushButton("Discard my edits")
        self.form = SettingsForm(settings_with(Role.CHANGEABLE), self._show_buttons, [self.apply, self.discard])
        self.apply.clicked.connect(self._apply)
        self.discard.clicked.connect(lambda: self.show_settings(self._setup))
        QVBoxLayout(self).addWidget(self.form)
        self.show_settings(setup)

    def show_settings(self, setup: Setup) -> None:
        """Fill the form with the settings that are in use."""
        self._setup = setup
        self.form.set_draft(Draft(given_values(setup.settings), setup.source_info, self.form.draft.markers))

    def _edits(self) -> dict[str, object]:
        """Return the values that differ from those in use. There are none while the form has a fault."""
        drafted, used = self.form.settings or self._setup.settings, self._setup.settings
        return {
            name: value
            for name, value in drafted
            if name in settings_with(Role.CHANGEABLE) and value != getattr(used, name)
        }

    def _show_buttons(self) -> None:
        self.apply.setEnabled(bool(self._edits()) and not self._is_changing)
        self.discard.setEnabled(bool(self._edits()) or self.form.settings is None)

    def _apply(self) -> None:
        self.form.check()
        if edits := self._edits():
            self._ask(ChangeRequest(edits))

    def show_change(self, progress: ChangeProgress) -> None:
        self._is_changing = progress.done is not None
        self.form.setEnabled(not self._is_changing)  # the new settings will fill it anew
        self.form.remark(f"Not changed. {progress.error}" if progress.error else "", is_fault=True)
        self._show_buttons()

    def steps(self, choice: Choice) -> list[Step]:
        return []

    def frame(self, choice: Choice) -> None:
        if time.monotonic() >= self._next_count:
            self._next_count = time.monotonic() + _COUNT_EVERY
            self.form.show_markers(choice.model.markers)
