"""Sleep stages during a live run. A child process scores them, and may die or freeze without harm to the run."""

import threading
import time
from collections import deque
from collections.abc import Callable
from queue import Empty, SimpleQueue

from ...core.arrays import Array
from ...core.codes import STAGES
from ...core.inputs import Input, SourceInfo
from ...core.settings import Settings
from ..child import ChildEndedError, ChildProcess
from .model import FEWEST_EPOCHS, KEPT_EPOCHS, model_scored
from .sleep_epochs import SleepEpoch, SleepEpocher

_START_TIMEOUT, _SCORE_TIMEOUT = 180.0, 15.0  # seconds after which the process counts as frozen
_LONGEST_RETRY = 60.0  # the most seconds between two attempts to start the process


def _answer(child: ChildProcess, timeout: float) -> str | None:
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

    def __init__(self, source_info: SourceInfo, settings: Settings, warn: Callable[[str], None]) -> None:
        self._epocher, self._warn = SleepEpocher(source_info, settings), warn
        self._new_epochs: SimpleQueue[SleepEpoch] = SimpleQueue()
        self._kept: deque[Array] = deque(maxlen=KEPT_EPOCHS)
        self._child: ChildProcess | None = None
        self._stopping = threading.Event()
        self._failures = 0
        self._thread = threading.Thread(target=self._keep_running, name="staging", daemon=True)

    def start(self, begin: Callable[[str | None, float], None]) -> None:
        """Start scoring in the background.

        `begin` is called with each stage, or None if it is unknown, and the timestamp from which it holds.
        """
        self._begin = begin
        self._warn(f"{model_scored(self._epocher.channel)} Live, they begin after 5 minutes.")
        self._thread.start()

    def feed(self, item: Input) -> None:
        """Take one of the run's inputs. This never waits for the staging process."""
        for epoch in self._epocher.feed(item):
            self._new_epochs.put(epoch)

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
        if not self._failures:
            self._warn(
                f"{time.strftime('%H:%M:%S')} The staging process {failure}, and is started again. "
                "States are n/a until it is back; labels and the recording go on."
            )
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
            if epochs[-1].samples_uv is None or len(self._kept) < FEWEST_EPOCHS:
                self._begin(None, epochs[-1].stamp)
                continue
            child.send(list(self._kept)[-unsent:])
            stage, unsent = _answer(child, _SCORE_TIMEOUT), 0
            self._begin(stage if stage in STAGES else None, epochs[-1].stamp)
            if self._failures:
                self._failures = 0
                self._warn(f"{time.strftime('%H:%M:%S')} Staging is back.")

    def stop(self) -> None:
        self._stopping.set()
        if self._child:
            self._child.end()
        if self._thread.is_alive():
            self._thread.join(5)
