"""The final pass: the labels that the whole run gives, and the epochs for the export."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from ...core.analysis import Analysis
from ...core.notices import NoticeLog
from ...core.summary import Start
from ..readers.facts import Origin
from ..readers.recording import EventValues
from .covariates import with_covariates
from .epoch_store import EpochStore
from .labeller import FinalLabeller
from .result import FinalResult

Progress = Callable[[str, float], None]  # a step's name, and how much of it is done


class FinalPass:
    """Listens to an analysis, which may have a live pass as well. Ask for the `result` once, after the run's end."""

    def __init__(
        self,
        analysis: Analysis,
        sources: Sequence[str] = (),
        start: Start | None = None,
        origin: Origin | None = None,
        covariates: Sequence[EventValues] = (),
        log: NoticeLog | None = None,
    ) -> None:
        """`log` has the run's warnings, if those are more than the analysis's."""
        self._analysis = analysis
        self._sources = sources
        self._start = start
        self._origin = origin or Origin()
        self._covariates = covariates
        self._log = log or analysis.context.log
        self._labeller = FinalLabeller(analysis.context, analysis.shared_work)
        self._store = EpochStore(analysis.context)
        analysis.listen(self._labeller)
        analysis.listen(self._store)

    def result(self, progress: Progress = lambda *_: None) -> FinalResult:
        status = replace(self._analysis.status(), notices=(*self._log.all(), *self._store.notices))
        with threadpool_limits(1):
            told = partial(progress, "Labelling in hindsight")
            result = self._labeller.result(status, self._sources, self._start, told)
        result = with_covariates(result, self._covariates)
        return replace(result, epochs=self._store.epochs or None, origin=self._origin)
