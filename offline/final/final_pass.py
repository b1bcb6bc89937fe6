"""The final pass: the labels that the whole run gives, and the epochs for the export."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from ...core.engine import Engine
from ...core.labelling.live_pass import LivePass
from ...core.notices import NoticeLog
from ...core.summary import Start
from ..readers.facts import Origin
from ..readers.recording import EventValues
from .covariates import with_covariates
from .export import EpochStore
from .labeller import FinalLabeller, FinalLabellerProtocol
from .result import FinalResult

Progress = Callable[[str, float], None]  # a step's name, and how much of it is done


class FinalPass:
    """Listens to an engine, which may have a live pass as well. Ask for the `result` once, after the run's end."""

    def __init__(
        self,
        engine: Engine,
        sources: Sequence[str] = (),
        start: Start | None = None,
        origin: Origin | None = None,
        worker: FinalLabellerProtocol | None = None,
        covariates: Sequence[EventValues] = (),
        log: NoticeLog | None = None,
    ) -> None:
        """A `worker` is the process that runs the engine's live pass, and has a labeller of its own there.

        `log` has the run's warnings, if those are more than the engine's.
        """
        self._engine, self._sources, self._start, self._origin = engine, sources, start, origin or Origin()
        self._covariates, self._log = covariates, log or engine.context.log
        if worker is None:
            worker = FinalLabeller(engine.context, engine.live if isinstance(engine.live, LivePass) else None)
            engine.listeners.append(worker)
        self._labeller, self._store = worker, EpochStore(engine.context)
        engine.listeners.append(self._store)

    def result(self, progress: Progress = lambda *_: None) -> FinalResult:
        status = replace(self._engine.status(), notices=(*self._log.all(), *self._store.notices))
        with threadpool_limits(1):
            told = partial(progress, "Labelling in hindsight")
            result = self._labeller.result(status, self._sources, self._start, told)
        return replace(with_covariates(result, self._covariates), epochs=self._store.finished(), origin=self._origin)
