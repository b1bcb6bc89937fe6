"""The replay's end of the link to the scoring process. It stands in for the live pass and the final labeller."""

from collections.abc import Callable, Iterable, Sequence
from queue import Empty
from typing import Any, Self

from ...core.context import RunContext
from ...core.epochs.trial import FollowUp, PartialEpoch, Status, Trial, TrialDetails, TrialStart
from ...core.inputs import Control
from ...core.labelling.live_pass import Callbacks, LivePassProtocol
from ...core.summaries.snapshot import Snapshot
from ...core.summary import Start
from ...run.child import ChildEndedError, ChildProcess
from ..final.result import FinalResult


class ScoringProcess(LivePassProtocol):
    """Let the run make its live pass with `connect`. Results arrive on the thread that feeds the run.

    Calls are collected until a trial is complete, and then sent together, so that what they share is sent once.
    """

    def __init__(self, child: ChildProcess) -> None:
        self._child = child
        self._calls: list[tuple[str, tuple[object, ...]]] = []
        self._finished = False
        self._failure: BaseException | None = None

    def connect(self, with_final: bool, context: RunContext, emit: Callbacks) -> Self:
        """Tell the process of the run. `with_final`, it also gathers the trials for the final pass."""
        self._receivers: dict[str, Callable[[Any], None]] = {"rows": emit.rows, "contrasts": emit.contrasts}
        self._child.send((context.source_info, context.settings, with_final))
        return self

    def _send(self, name: str, *arguments: object) -> None:
        calls, self._calls = [*self._calls, (name, arguments)], []
        self._child.send(calls)

    def _receive(self, wait: bool) -> Any:
        """Pass on the answers that have come. With `wait`, go on until a call's result comes, and return that."""
        while not self._failure:
            try:
                answers = self._child.receive(None if wait else 0)
            except Empty:
                return None
            except ChildEndedError:
                answers = [("failure", OSError("The process that scores the trials was ended. Is memory short?"))]
            for kind, content in answers:
                if kind == "result":
                    return content
                if kind == "failure":
                    self._failure = content
                elif kind in self._receivers:
                    self._receivers[kind](content)
        raise self._failure

    def _ask(self, name: str, *arguments: object) -> Any:
        self._send(name, *arguments)
        return self._receive(wait=True)

    def start(self, start: TrialStart) -> Iterable[int]:
        self._calls.append(("start", (start,)))
        return ()  # no early verdict is published, and the scores are the same at the epoch's end

    def score_windows(self, epoch: PartialEpoch) -> None:
        self._calls.append(("score_windows", (epoch,)))

    def label(self, trial: Trial) -> None:
        self._calls.append(("label", (trial,)))

    def learn(self, details: TrialDetails) -> None:
        self._send("learn", details)

    def follow_up(self, news: FollowUp) -> None:
        self._calls.append(("follow_up", (news,)))

    def obey(self, control: Control, n_samples: int, bads: frozenset[int]) -> None:
        self._calls.append(("obey", (control, n_samples, bads)))

    def work(self, n_samples: int, spare: float) -> bool:
        self._receive(wait=False)
        return False

    def finish(self) -> None:
        self._finished = True
        self._calls.append(("finish", ()))

    def snapshot(self, status: Status, sources: Sequence[str], start: Start | None) -> Snapshot:
        snapshot = self._ask("snapshot", status, sources, start)
        if self._finished:  # so that the final labels are under way before they are asked for
            self._send("label_all", status)
        return snapshot

    def order_snapshot(
        self, receive: Callable[[Snapshot], None], status: Status, sources: Sequence[str], start: Start | None
    ) -> None:
        self._receivers["snapshot"] = receive
        self._send("order_snapshot", status, sources, start)

    def result(
        self, status: Status, sources: Sequence[str], start: Start | None, progress: Callable[[float], None]
    ) -> FinalResult:
        self._receivers["progress"] = progress
        return self._ask("result", status, sources, start)
