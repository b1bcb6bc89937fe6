"""The engine: samples and markers in, labels out. Live and replay differ only in who calls it."""

import math
from collections.abc import Callable, Sequence

from .context import RunContext
from .epochs.epocher import Epocher
from .errors import InputError
from .inputs import Input, Samples, SourceInfo, WindowChange
from .labelling.live_pass import Callbacks, LivePass, LivePassProtocol
from .scoring.detector import extractors
from .settings import Settings
from .summaries.snapshot import Snapshot
from .summary import Start
from .warning_log import WarningLog

MakeLabeller = Callable[[RunContext, Callbacks], LivePassProtocol]
_LEAD = 0.1  # seconds before a verdict by which the work between two should be done


class Engine:
    """The epocher cuts the trials, and the labeller scores them."""

    def __init__(
        self,
        source_info: SourceInfo,
        settings: Settings,
        log: WarningLog,
        tell: Callbacks,
        labeller: MakeLabeller = LivePass,
    ) -> None:
        self.context = context = RunContext.of(source_info, settings, log)
        self.epocher = Epocher(context, extractors(context))
        self.labeller = labeller(context, tell)
        self.epocher.listeners.append(self.labeller)
        self.busy = False  # whether the labeller has work left, which a snapshot would have to wait for

    def feed(self, item: Input) -> None:
        self.epocher.feed(item)
        if isinstance(item, WindowChange):
            self._edit(item)
        elif isinstance(item, Samples):
            due = self.epocher.next_due() or math.inf
            spare = due - self.epocher.signal.count - self.context.times.samples(_LEAD)
            self.busy = self.labeller.work(len(item.data), spare)

    def prepare(self) -> None:
        """Use a free moment on the next trial, so that little is left when its last sample comes."""
        self.epocher.prepare()

    def finish(self) -> None:
        self.epocher.finish()
        self.epocher.schedule.report_unmatched()
        for name in self.labeller.finish():
            self.context.log.add(f'--contrast "{name}" does not name two conditions that had trials.')
        if not self.epocher.trials.count:
            self.context.log.add("There was no marker to analyse, so there are no trials.")

    def snapshot(self, sources: Sequence[str] = (), start: Start | None = None) -> Snapshot:
        return self.labeller.snapshot(self.epocher.status(), sources, start)

    def _edit(self, edit: WindowChange) -> None:
        try:
            self.labeller.edit(edit)
        except InputError as error:
            self.context.log.add(f"The window was not changed. {error}")
            return
        self.context.log.add(
            f"{edit.component} of {edit.condition} on {edit.channel} was moved to {edit.start_ms:g}–{edit.end_ms:g} ms "
            f"at {self.epocher.signal.count / self.context.times.rate_hz:.1f} s. Its rates count from there."
        )
