"""The final pass: the labels in hindsight, and the epochs for the export."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from ...core.epochs.epocher import Epocher
from ...core.summaries.averages import ConditionAverages
from ...core.summary import Start
from .export import EpochStore
from .hindsight import Concluding, Hindsight
from .result import FinalResult, Origin

Progress = Callable[[str, float], None]  # a step's name, and how much of it is done


def listening(epocher: Epocher, averages: Mapping[str, ConditionAverages] | None = None) -> Hindsight:
    epocher.listeners.append(hindsight := Hindsight(epocher.context, averages))
    return hindsight


class FinalPass:
    """Listens to an epocher, which may serve a replay's engine as well. Ask for the `result` once, after its end."""

    def __init__(
        self,
        epocher: Epocher,
        sources: Sequence[str],
        start: Start | None = None,
        origin: Origin | None = None,
        hindsight: Concluding | None = None,
    ) -> None:
        """A `hindsight` that is given is listening already."""
        self._epocher, self._sources, self._start, self._origin = epocher, sources, start, origin or Origin()
        self._hindsight, self._store = hindsight or listening(epocher), EpochStore(epocher.context)
        epocher.listeners.append(self._store)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the run so far."""
        return self._epocher.context.log.all()

    def result(self, progress: Progress = lambda *_: None) -> FinalResult:
        status = replace(self._epocher.status(), warnings=(*self.warnings, *self._store.warnings))
        with threadpool_limits(1):
            result = self._hindsight.result(
                status, self._sources, self._start, partial(progress, "Labelling in hindsight")
            )
        return replace(result, epochs=self._store.finished(), origin=self._origin)
