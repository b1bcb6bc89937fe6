"""The replay's end of the link: it stands in for the labeller and for the hindsight."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from queue import Queue, SimpleQueue
from typing import IO, Any, Self

from ...core.context import RunContext
from ...core.epochs.schedule import TrialEvent
from ...core.epochs.trial import ChannelEpoch, Glimpse, Onset, Remainder, Status, Trial
from ...core.inputs import Control, SourceInfo, WindowChange
from ...core.labelling.live_pass import Callbacks, LivePassProtocol
from ...core.summaries.snapshot import Snapshot
from ...core.summary import Start
from ..final.hindsight import Concluding
from ..final.result import FinalResult
from .server import Call, amendment

_WAITING_VALUES = 2**24  # of the trials that wait for the process: enough to bridge its start
_WAITING_TRIALS = 256


def has_second_core() -> bool:
    return (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1) > 1


class _Pieces(list[bytes]):
    """A file for pickle to write to. A large array becomes a piece of its own, without being copied."""

    def write(self, piece: bytes) -> None:
        self.append(piece)


class ScoringProcess(LivePassProtocol, Concluding):
    """Enter it, and give the engine its `connect`. Results are told on the thread that feeds the engine."""

    def __init__(self) -> None:
        self._calls: list[Call] = []
        self._answers: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._finished = False
        self._failure: BaseException | None = None
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._batches.put(None)

    def connect(self, source_info: SourceInfo, final: bool, context: RunContext, tell: Callbacks) -> Self:
        """With `final`, the trials are gathered for the hindsight too."""
        self._told: dict[str, Callable[[Any], None]] = {"rows": tell.rows, "contrasts": tell.contrasts}
        waiting = _WAITING_VALUES // (len(context.channel_map.columns) * context.times.length)
        self._batches: Queue[_Pieces | None] = Queue(min(waiting, _WAITING_TRIALS))
        # In a group of its own, since Ctrl-C is the replay's to handle. It ends when its standard input does.
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", __package__ or ""],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        if sys.platform == "linux" and process.stdin:
            import fcntl

            with contextlib.suppress(OSError):  # so that a whole trial goes through at once
                fcntl.fcntl(process.stdin, fcntl.F_SETPIPE_SZ, 2**20)
        for job, pipe in ((self._write, process.stdin), (self._read, process.stdout)):
            threading.Thread(target=job, args=(pipe,), name="scoring link", daemon=True).start()
        self._put((source_info, context.settings, final))
        return self

    def _write(self, pipe: IO[bytes]) -> None:
        """It goes on taking batches after a failure, which `_read` reports."""
        with contextlib.suppress(OSError), pipe:
            while batch := self._batches.get():
                with contextlib.suppress(OSError):
                    pipe.writelines(batch)
                    pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            try:
                while True:
                    for answer in pickle.load(pipe):
                        self._answers.put(answer)
            except (EOFError, pickle.UnpicklingError):
                self._answers.put(
                    ("failure", OSError("The process that scores the trials was ended. Is memory short?"))
                )
            except Exception as error:
                self._answers.put(("failure", error))

    def _send(self, name: str, *arguments: object) -> None:
        """With the calls that have piled up, so that what they share is sent once, and stays one object."""
        calls, self._calls = [*self._calls, (name, arguments)], []
        self._put(calls)

    def _put(self, message: object) -> None:
        pickle.dump(message, pieces := _Pieces(), pickle.HIGHEST_PROTOCOL)
        self._batches.put(pieces)

    def _take(self, wait: bool) -> Any:
        """Pass on what has come; or with `wait`, all up to a question's answer."""
        while not self._failure and (wait or not self._answers.empty()):
            kind, content = self._answers.get()
            if kind == "result":
                return content
            if kind == "refusal":
                raise content
            if kind == "failure":
                self._failure = content
            elif kind in self._told:
                self._told[kind](content)
        if self._failure:
            raise self._failure
        return None

    def _ask(self, name: str, *arguments: object) -> Any:
        self._send(name, *arguments)
        return self._take(wait=True)

    def on_onset(self, onset: Onset) -> Iterable[int]:
        self._calls.append(("on_onset", (onset,)))
        return ()  # no early verdict is published, and the scores are the same at the epoch's end

    def on_glimpse(self, glimpse: Glimpse) -> None:
        self._calls.append(("on_glimpse", (glimpse,)))

    def on_upcoming(self, onset: Onset) -> None:
        self._calls.append(("on_upcoming", (onset,)))

    def on_trial(self, trial: Trial) -> None:
        self._calls.append(("on_trial", (trial,)))

    def on_remainder(self, trial: Trial, remainder: Remainder) -> None:
        self._send("on_remainder", trial, remainder)

    def on_control(self, control: Control, bads: frozenset[int]) -> None:
        self._calls.append(("on_control", (control, bads)))

    def on_amended(self, amended: TrialEvent | ChannelEpoch) -> None:
        self._calls.append(("amend", amendment(amended)))

    def work(self, samples: int, spare: float) -> bool:
        self._take(wait=False)
        return False

    def edit(self, edit: WindowChange) -> None:
        self._ask("edit", edit)

    def finish(self) -> list[str]:
        self._finished = True
        return self._ask("finish")

    def snapshot(self, status: Status, sources: Sequence[str], start: Start | None) -> Snapshot:
        snapshot = self._ask("snapshot", status, sources, start)
        if self._finished:  # so the labelling in hindsight need not wait to be asked for
            self._send("label")
        return snapshot

    def order_snapshot(
        self, receive: Callable[[Snapshot], None], status: Status, sources: Sequence[str], start: Start | None
    ) -> None:
        self._told["snapshot"] = receive
        self._send("order_snapshot", status, sources, start)

    def result(
        self, status: Status, sources: Sequence[str], start: Start | None, progress: Callable[[float], None]
    ) -> FinalResult:
        self._told["progress"] = progress
        return self._ask("result", status, sources, start)
