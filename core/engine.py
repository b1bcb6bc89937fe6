"""The engine: samples and markers in, labels out. Live and replay differ only in who calls it."""

import math
from collections.abc import Callable, Sequence

from .epochs.analysis import Analysis
from .epochs.epocher import Epocher
from .errors import InputError
from .events import Edit, Event, Layout, Samples
from .labelling.labeller import Labeller, Labelling, Tellers
from .notices import Notices
from .scoring.detector import extractors
from .settings import Settings
from .summaries.snapshot import Snapshot
from .summary import Start

MakeLabeller = Callable[[Analysis, Tellers], Labelling]
_LEAD = 0.1  # seconds before a verdict by which the work between two should be done


class Engine:
    """The epocher cuts the trials, and the labeller scores them."""

    def __init__(
        self, layout: Layout, settings: Settings, notices: Notices, tell: Tellers, labeller: MakeLabeller = Labeller
    ) -> None:
        self.analysis = analysis = Analysis.of(layout, settings, notices)
        self.epocher = Epocher(analysis, extractors(analysis))
        self.labeller = labeller(analysis, tell)
        self.epocher.listeners.append(self.labeller)
        self.busy = False  # whether the labeller has work left, which a snapshot would have to wait for

    def feed(self, event: Event) -> None:
        self.epocher.feed(event)
        if isinstance(event, Edit):
            self._edit(event)
        elif isinstance(event, Samples):
            due = self.epocher.next_due() or math.inf
            spare = due - self.epocher.signal.count - self.analysis.grid.samples(_LEAD)
            self.busy = self.labeller.work(len(event.data), spare)

    def prepare(self) -> None:
        """Use a free moment on the next trial, so that little is left when its last sample comes."""
        self.epocher.prepare()

    def finish(self) -> None:
        self.epocher.finish()
        self.epocher.schedule.report_unmatched()
        for name in self.labeller.finish():
            self.analysis.notices.add(f'--contrast "{name}" does not name two conditions that had trials.')
        if not self.epocher.trials.count:
            self.analysis.notices.add("There was no marker to analyse, so there are no trials.")

    def snapshot(self, sources: Sequence[str] = (), start: Start | None = None) -> Snapshot:
        return self.labeller.snapshot(self.epocher.status(), sources, start)

    def _edit(self, edit: Edit) -> None:
        try:
            self.labeller.edit(edit)
        except InputError as error:
            self.analysis.notices.add(f"The window was not changed. {error}")
            return
        self.analysis.notices.add(
            f"{edit.component} of {edit.condition} on {edit.channel} was moved to {edit.start_ms:g}–{edit.end_ms:g} ms "
            f"at {self.epocher.signal.count / self.analysis.grid.rate_hz:.1f} s. Its rates count from there."
        )
