"""Stages as the night goes on, from a process of their own that may die or freeze without harm to the run."""

import contextlib
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from queue import Empty, SimpleQueue

from ...core.arrays import Array
from ...core.codes import STAGES
from ...core.inputs import Input, SourceInfo
from ...core.settings import Settings
from .__main__ import KEPT_EPOCHS
from .model import FEWEST_EPOCHS, model_scored
from .sleep_epochs import SleepEpoch, SleepEpocher

_TO_START, _TO_SCORE = 180.0, 15.0  # seconds after which the process counts as frozen
_LONGEST_REST = 60.0  # seconds between tries


class _FailureError(Exception):
    """Why there is no answer."""


class _Process:
    """Threads do the writing and the reading, since a frozen process would hold either up for good."""

    def __init__(self) -> None:
        command, pipe = [sys.executable, "-P", "-m", __package__ or ""], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
        self._answers: SimpleQueue[str | None] = SimpleQueue()
        self._complaints: deque[bytes] = deque(maxlen=1)
        self._errors = threading.Thread(target=self._complaints.extend, args=(self._process.stderr,), daemon=True)
        self._errors.start()
        threading.Thread(target=self._listen, name="stages in", daemon=True).start()

    def _listen(self) -> None:
        for line in self._process.stdout or ():
            self._answers.put(line.decode().strip())
        self._errors.join(1)
        self._answers.put(None)

    def _send(self, pages: list[Array]) -> None:
        with contextlib.suppress(OSError, ValueError):
            assert self._process.stdin
            pickle.dump(pages, self._process.stdin)
            self._process.stdin.flush()

    def check(self) -> None:
        if self._process.poll() is not None:
            self.answer(2.0)

    def answer(self, patience: float) -> str:
        try:
            answer = self._answers.get(timeout=patience)
        except Empty:
            raise _FailureError(f"gave no answer for {patience:g} s") from None
        if answer is None:
            cause = b"".join(self._complaints).decode(errors="replace").strip()[:200]
            raise _FailureError(f"has ended ({cause})" if cause else "has ended")
        return answer

    def ask(self, pages: list[Array]) -> str:
        threading.Thread(target=self._send, args=(pages,), name="pages out", daemon=True).start()
        return self.answer(_TO_SCORE)

    def end(self) -> None:
        self._process.kill()
        self._process.wait()


class LiveStager:
    """`feed` it the run's events. Once started, it calls `begin` with each stage, or None, and when that begins."""

    def __init__(self, source_info: SourceInfo, settings: Settings, warn: Callable[[str], None]) -> None:
        self._epocher, self._warn = SleepEpocher(source_info, settings), warn
        self._pages: SimpleQueue[SleepEpoch] = SimpleQueue()
        self._kept: deque[Array] = deque(maxlen=KEPT_EPOCHS)
        self._process: _Process | None = None
        self._stopping = threading.Event()
        self._failures = 0
        self._thread = threading.Thread(target=self._keep_going, name="staging", daemon=True)

    def start(self, begin: Callable[[str | None, float], None]) -> None:
        self._begin = begin
        self._warn(f"{model_scored(self._epocher.channel)} Live, they begin after 5 minutes.")
        self._thread.start()

    def feed(self, item: Input) -> None:
        for page in self._epocher.feed(item):
            self._pages.put(page)

    def _keep_going(self) -> None:
        while not self._stopping.wait(min(2**self._failures - 1, _LONGEST_REST)):
            try:
                self._process = process = _Process()
                try:
                    if not self._stopping.is_set():
                        process.answer(_TO_START)
                        self._serve(process)
                finally:
                    process.end()
            except (_FailureError, OSError) as failure:
                if not self._stopping.is_set():
                    self._fail(failure)

    def _fail(self, failure: Exception) -> None:
        if not self._failures:
            self._warn(
                f"{time.strftime('%H:%M:%S')} The staging process {failure}, and is started again. "
                "States are n/a until it is back; labels and the recording go on."
            )
            if len(self._kept) >= FEWEST_EPOCHS:
                self._begin(None, self._epocher.stamp)
        self._failures = min(self._failures + 1, 10)
        self._take_pages()

    def _take_pages(self) -> list[SleepEpoch]:
        pages = [self._pages.get() for _ in range(self._pages.qsize())]
        self._kept.extend(page.samples_uv for page in pages if page.samples_uv is not None)
        return pages

    def _serve(self, process: _Process) -> None:
        unsent = len(self._kept)
        while not self._stopping.wait(0.05):
            process.check()
            if not (pages := self._take_pages()):
                continue
            unsent += sum(page.samples_uv is not None for page in pages)
            if pages[-1].samples_uv is None or len(self._kept) < FEWEST_EPOCHS:
                self._begin(None, pages[-1].stamp)
                continue
            stage, unsent = process.ask(list(self._kept)[-unsent:]), 0
            self._begin(stage if stage in STAGES else None, pages[-1].stamp)
            if self._failures:
                self._failures = 0
                self._warn(f"{time.strftime('%H:%M:%S')} Staging is back.")

    def stop(self) -> None:
        self._stopping.set()
        if self._process:
            self._process.end()
        if self._thread.is_alive():
            self._thread.join(5)
