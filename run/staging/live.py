"""Sleep stages during a live run. A child process scores them, and may die or freeze without harm to the run."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.codes import STAGES
from ...core.inputs import Input, SourceInfo
from ...core.notices import Notice, Warn, good_news
from ...core.settings import Settings
from ..child import ChildEndedError, ChildProcess
from .gate import Probabilities
from .model import FEWEST_EPOCHS, KEPT_EPOCHS, model_scored
from .sleep_epochs import SLEEP_EPOCH, SleepEpoch, SleepEpocher

_START_TIMEOUT, _SCORE_TIMEOUT = 180.0, 15.0  # seconds after which the process counts as frozen
_LATE = 4.0  # seconds for which a complete epoch may wait for its stage, while the one before it still holds
_LONGEST_RETRY = 60.0  # the most seconds between two attempts to start the process


def _answer(child: ChildProcess, timeout: float) -> Any:
    """Return the process's next answer. Raises a ChildProcessError, worded for the user, if it has ended or is frozen.

    A timeout of 0 only checks that the process still runs.
    """
    try:
        return child.receive(timeout)
    except Empty:
        if timeout:
            raise ChildProcessError(f"gave no answer for {timeout:g} s") from None
    except ChildEndedError:
        raise ChildProcessError(f"has ended ({child.errors[-1][:200]})" if child.errors else "has ended") from None


class LiveStager:
    """Cuts the run's inputs into sleep epochs, and has each scored as soon as it is complete."""

    def __init__(self, source_info: SourceInfo, settings: Settings, warn: Warn) -> None:
        self._epocher, self._warn = SleepEpocher(source_info, settings), warn
        self._new_epochs: SimpleQueue[SleepEpoch] = SimpleQueue()
        self._kept: deque[Array] = deque(maxlen=KEPT_EPOCHS)
        self._child: ChildProcess | None = None
        self._stopping = threading.Event()
        self._failures = 0
        self._latest: Probabilities | str = "live stages begin after 5 minutes"  # or the reason why there are none
        self._waiting: deque[tuple[int, float]] = deque(maxlen=KEPT_EPOCHS)  # unanswered epochs, and when they ended
        self._has_scored, self._warned = False, set[str]()
        self._thread = threading.Thread(target=self._keep_running, name="staging", daemon=True)

    def start(self, begin: Callable[[str | None, float], None]) -> None:
        """Start scoring in the background.

        `begin` is called with each stage, or None if it is unknown, and the timestamp from which it holds.
        """
        self._begin = begin
        text = f"{model_scored(self._epocher.channel)} Live, they begin after 5 minutes."
        self._warn(Notice("stages_model_scored", text))
        self._thread.start()

    def feed(self, item: Input) -> None:
        """Take one of the run's inputs. This never waits for the staging process."""
        for epoch in self._epocher.feed(item):
            self._waiting.append((epoch.index, time.monotonic()))
            self._new_epochs.put(epoch)
            if epoch.index >= 2 * FEWEST_EPOCHS:
                self._warn_if_none("after 10 minutes")

    def _warn_if_none(self, when: str) -> None:
        if not self._has_scored and when not in self._warned:
            self._warned.add(when)
            text = f"No live stage has come {when}, so no trial has a live state: {self.stage()}."
            self._warn(Notice("staging_late", text))

    def stage(self) -> Probabilities | str:
        """Return the present stage's probabilities, or the reason why there are none. Any thread may ask."""
        oldest, latest = min((ended for _, ended in self._waiting.copy()), default=time.monotonic()), self._latest
        return "the stage is late" if time.monotonic() - oldest > _LATE and not isinstance(latest, str) else latest

    def is_scoring(self) -> bool:
        return bool(self._waiting)

    def _settle(self, latest: Probabilities | str, epochs: Sequence[SleepEpoch]) -> None:
        """Make this the present stage, as the answer to these epochs."""
        self._latest = latest
        self._has_scored |= not isinstance(latest, str)
        while self._waiting and self._waiting[0][0] <= epochs[-1].index:
            self._waiting.popleft()
        self._begin(None if isinstance(latest, str) else STAGES[int(np.argmax(latest))], epochs[-1].stamp)

    def _keep_running(self) -> None:
        """Run the staging process until `stop`, and start it again after each failure, with a growing delay."""
        while not self._stopping.wait(min(2**self._failures - 1, _LONGEST_RETRY)):
            try:
                self._child = child = ChildProcess(__package__ or "")
                try:
                    if not self._stopping.is_set():  # `stop` may have come too early to see this process
                        self._serve(child)
                finally:
                    child.end()
            except OSError as failure:
                if not self._stopping.is_set():
                    self._fail(failure)

    def _fail(self, failure: Exception) -> None:
        """Count a failure. At the first of a series, tell the user and make the stage unknown."""
        self._latest = "the staging process has failed"
        if not self._failures:
            text = (
                f"{time.strftime('%H:%M:%S')} The staging process {failure}, and is started again. States are n/a "
                "until it is back; labels and the recording go on."
            )
            self._warn(Notice("staging_failed", text))
            if len(self._kept) >= FEWEST_EPOCHS:
                self._begin(None, self._epocher.stamp)
        self._failures = min(self._failures + 1, 10)
        self._take_epochs()

    def _take_epochs(self) -> list[SleepEpoch]:
        """Return the epochs that have ended since the last call, and keep the samples of those that can be scored."""
        epochs = [self._new_epochs.get() for _ in range(self._new_epochs.qsize())]
        self._kept.extend(epoch.samples_uv for epoch in epochs if epoch.samples_uv is not None)
        return epochs

    def _serve(self, child: ChildProcess) -> None:
        """Wait until the process is ready, and then have it score new epochs until `stop`. Raises if it fails."""
        _answer(child, _START_TIMEOUT)
        unsent = len(self._kept)
        while not self._stopping.wait(0.05):
            _answer(child, 0)
            if not (epochs := self._take_epochs()):
                continue
            unsent += sum(epoch.samples_uv is not None for epoch in epochs)
            if epochs[-1].samples_uv is None:
                self._settle(f"{self._epocher.channel} was flat or missing in the last 30 s", epochs)
                continue
            if len(self._kept) < FEWEST_EPOCHS:
                self._settle("live stages begin after 5 minutes", epochs)
                continue
            child.send((list(self._kept)[-unsent:], epochs[-1].index * SLEEP_EPOCH / 3600))
            self._settle(_answer(child, _SCORE_TIMEOUT), epochs)
            unsent = 0
            if self._failures:
                self._failures = 0
                text = f"{time.strftime('%H:%M:%S')} Staging is back."
                self._warn(good_news("staging_back", text, ends=["staging_failed"]))

    def stop(self) -> None:
        self._stopping.set()
        if self._child:
            self._child.end()
        if self._thread.is_alive():
            self._thread.join(5)
        self._warn_if_none("in the whole run")
