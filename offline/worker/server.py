"""The far end of the link: a labeller, and the hindsight beside it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from ...core.context import RunContext
from ...core.epochs.schedule import TrialEvent
from ...core.epochs.trial import ChannelEpoch, Listener, Remainder, Trial
from ...core.errors import InputError
from ...core.inputs import SourceInfo
from ...core.labelling.live_pass import Callbacks, LivePass
from ...core.settings import Settings
from ...core.warning_log import WarningLog
from ..final.hindsight import Hindsight

Call = tuple[str, tuple[Any, ...]]  # a method's name, and its arguments
ENDINGS = ("result", "refusal", "failure")  # the answers that the replay waits for


def amendment(amended: TrialEvent | ChannelEpoch) -> tuple[tuple[int, ...], dict[str, Any]]:
    """Which one it is, and what of it can change."""
    if isinstance(amended, TrialEvent):
        return (amended.number,), {"rt_ms": amended.rt_ms, "next_ms": amended.next_ms}
    return (amended.event.number, amended.row), {"bands": amended.bands}


class Server:
    """Answers are `rows`, `contrasts`, `snapshot` and `progress`; and for each question, a `result` or a `refusal`."""

    def __init__(
        self, answer: Callable[[str, object], None], source_info: SourceInfo, settings: Settings, final: bool
    ) -> None:
        context, self._answer = RunContext.of(source_info, settings, WarningLog()), answer
        labeller = LivePass(context, Callbacks(partial(answer, "rows"), partial(answer, "contrasts")))
        hindsight = Hindsight(context, labeller.averages)
        self._listeners: list[Listener] = [labeller, hindsight] if final else [labeller]
        self._amendable = WeakValueDictionary[tuple[int, ...], TrialEvent | ChannelEpoch]()
        progress = partial(answer, "progress")
        self._questions: dict[str, Callable[..., object]] = {
            "edit": labeller.edit,
            "finish": labeller.finish,
            "snapshot": labeller.snapshot,
            "result": partial(hindsight.result, progress=progress),
        }

        self._orders: dict[str, Callable[..., object]] = {
            "amend": self._amend,
            "order_snapshot": partial(labeller.order_snapshot, partial(answer, "snapshot")),
            "label": partial(hindsight.label, progress),
        }

    def serve(self, calls: Sequence[Call]) -> None:
        for name, arguments in calls:
            if name in self._questions:
                try:
                    self._answer("result", self._questions[name](*arguments))
                except InputError as error:
                    self._answer("refusal", error)
            elif name in self._orders:
                self._orders[name](*arguments)
            else:
                for listener in self._listeners:
                    getattr(listener, name)(*arguments)
                if name == "on_remainder":
                    self._remember(*arguments)

    def _remember(self, trial: Trial, remainder: Remainder) -> None:
        self._amendable.update({amendment(each)[0]: each for each in (trial.event, *remainder.records.values())})

    def _amend(self, key: tuple[int, ...], fields: dict[str, Any]) -> None:
        """One that has not come yet will have this with it."""
        if amended := self._amendable.get(key):
            vars(amended).update(fields)
