"""The analysis that catches up with a run under new settings, and the steps from a request to its taking over."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from ...core.analysis import Analysis
from ...core.context import RunContext
from ...core.errors import InputError
from ...core.inputs import Control, Input, SettingsChange
from ...core.labelling.live_pass import Callbacks
from ...core.results import ContrastResult, TrialResult
from ..memory import Workload, check_memory
from .change import ChangeProgress, ChangeRequest, Revocable, change_for, changed, is_revocable, without_revoked

# Gives a run's inputs from the first on. It yields None while it has to wait for more, and ends at the takeover.
History = Callable[[], Iterator[Input | None]]
_KEPT_ROWS = 15_000  # the latest of the rows that are made while catching up
_LONGEST_TURN = 0.05  # seconds of catching up, after which the run gets a turn even if it has asked for none


class Successor:
    """Analyses a run's history under the changed settings, and publishes nothing.

    `trials` has the rows and the contrasts' rows of its latest trials.
    """

    def __init__(self, current: Analysis, changes: Sequence[SettingsChange], history: History) -> None:
        """The last of the run's `changes` is its own."""
        self.change, self._asked_at = changes[-1], current.samples
        self.trials: deque[tuple[Sequence[TrialResult], list[ContrastResult]]] = deque()
        emit = Callbacks(self._keep, lambda rows: self.trials[-1][1].extend(rows))
        context = RunContext(current.context.source_info, changed(current.settings, self.change.values))
        check_memory(context, Workload())
        self.analysis = Analysis(context, emit)
        self._inputs = without_revoked(history(), changes)

    def _keep(self, rows: Sequence[TrialResult]) -> None:
        self.trials.append((rows, []))
        if len(self.trials) > 1 and len(self.trials) * len(rows) > _KEPT_ROWS:
            self.trials.popleft()

    def read(self, is_needed: Callable[[], bool]) -> bool:
        """Read on until the run `is_needed` for something else. Returns whether it has caught up."""
        deadline = time.monotonic() + _LONGEST_TURN
        for item in self._inputs:
            if item is None:
                self.analysis.catch_up()
                return self.analysis.samples >= self._asked_at
            self.analysis.feed(item, may_wait=True)
            if is_needed() or time.monotonic() > deadline:
                return False
        return True

    def read_to_the_end(self) -> None:
        for item in self._inputs:
            if item is not None:
                self.analysis.feed(item, may_wait=True)


class Changer:
    """Takes requests one at a time, and has a successor catch up for each. A failure costs only that change.

    Without a `history` it refuses every request.
    """

    def __init__(self, report: Callable[[ChangeProgress], None]) -> None:
        self.history: History | None = None
        self.requests: deque[ChangeRequest] = deque()  # any thread may add to them
        self._report = report
        self._changes: list[SettingsChange] = []
        self._revocable: list[Revocable] = []
        self._successor: Successor | None = None
        self._is_ready = False

    @property
    def has_work(self) -> bool:
        return not self._is_ready and bool(self._successor or self.requests)

    def note(self, control: Control) -> None:
        """Remember one of the user's actions, if a later change can revoke it."""
        if is_revocable(control) and not isinstance(control, SettingsChange):
            self._revocable.append(control)

    def _successor_for(self, change: SettingsChange, current: Analysis) -> Successor:
        if self.history is None:
            raise InputError("This recording holds changes of its own, which were overruled. Give the settings first.")
        return Successor(current, [*self._changes, change], self.history)

    def _fail(self, error: Exception) -> None:
        self._successor, self._is_ready = None, False
        self._report(ChangeProgress(None, str(error) if isinstance(error, InputError) else f"It failed: {error!r}"))

    def work(self, current: Analysis, has_trials: bool, is_needed: Callable[[], bool]) -> SettingsChange | None:
        """Do some of the work. Once the successor has caught up, return its change, which must then be recorded."""
        try:
            if self._successor is None:
                revoked = {number for change in self._changes for number in change.revoked}
                change = change_for(self.requests.popleft(), current.settings, self._revocable, revoked, has_trials)
                self._successor = self._successor_for(change, current)
            self._is_ready = self._successor.read(is_needed)
        except Exception as error:
            self._fail(error)
            return None
        self._report(ChangeProgress(min(1.0, self._successor.analysis.samples / max(1, current.samples))))
        return self._successor.change if self._is_ready else None

    def complete(self, change: SettingsChange, current: Analysis) -> Successor | None:
        """The recorded change has come among the inputs. Return its successor, which has then had every input.

        In the replay of a run folder there is none yet, and so it reads the whole history now.
        """
        try:
            successor = self._successor or self._successor_for(change, current)
            successor.read_to_the_end()
            successor.analysis.feed(change)
        except Exception as error:
            self._fail(error)
            return None
        self._changes.append(change)
        self._successor, self._is_ready = None, False
        return successor
