"""One run, live or replayed: the engine, and the outputs that it tells."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ..core.engine import Engine, MakeLabeller
from ..core.epochs.analysis import Analysis
from ..core.events import Control, Event, Layout
from ..core.labelling.labeller import Labeller, Tellers
from ..core.notices import Notices
from ..core.results import ContrastResult, EarlyVerdict, TrialResult
from ..core.settings import Settings, first_verdict_ms
from ..core.signal.opening import Opening
from ..core.signal.preview import Preview, other_columns
from ..core.summaries.estimates import summarize
from ..core.summaries.snapshot import Snapshot
from ..core.summary import Start
from .memory import Workload, check_memory, live_warning
from .outputs.folder_writer import FolderWriter
from .outputs.output import Output, RunInfo

_QUIET = 0.25  # seconds without a trial due, in which a summary won't hold up a label
# The shortest time between summaries, and how many times its own duration lies between one and the next.
_PACE, _PACE_WITH_WINDOW = (2.0, 120), (0.5, 6)
_STALE = 15.0  # the longest, unless summaries are so large that they would take over a core
_PILE, _PILE_WITH_WINDOW = 0.1, 0.04  # seconds of EEG that a live run takes in at a time
_LAST_STRETCH = 0.02  # before a verdict, in which each chunk is taken in at once, so that little is left


class Run:
    """Making one checks the settings against the source. Then `start`, `feed` and `idle` in turn, and `close`."""

    def __init__(
        self,
        layout: Layout,
        settings: Settings,
        sources: Sequence[str],
        outputs: Sequence[Output],
        start: Start | None = None,
        labeller: MakeLabeller = Labeller,
        workload: Callable[[], Workload] = Workload,
    ) -> None:
        check_memory(analysis := Analysis.of(layout, settings, Notices()), workload())
        crowded = live_warning(analysis) if layout.verdicts is None else None
        self._make_labeller = labeller
        self._settings, self.sources, self._start = settings, list(sources), start
        self.saving: Callable[[], bool] = lambda: True
        self._health_shown = 0
        self._writer = FolderWriter()
        self._planned, self._outputs = [*outputs, self._writer], []
        self.notices = Notices(self.tell, threading.Lock())
        self._build(layout)
        # Live, the first events wait here until the channels have shown what they are.
        self._opening = Opening(layout, settings.rate_hz) if layout.verdicts is None else None
        if settings.early and (self._opening or settings.speed) and not (settings.lsl_out or settings.mqtt):
            self.notices.add("--early has nowhere to publish. Give --lsl-out or --mqtt as well.")
        if crowded:
            self.notices.add(crowded)
        self._info: RunInfo | None = None
        self._watchers = [output for output in outputs if output.wants_samples]
        self._summarizer = ThreadPoolExecutor(1, "summary")
        self._summarizing: Future[None] | None = None
        self._next_summary, self._closing = 0.0, False
        self._trials, self._summarized = 0, -1
        self._broken: set[Output] = set()

    def _build(self, layout: Layout) -> None:
        tell = Tellers(self._on_trial, self._on_contrasts, self._on_early)
        self.engine = Engine(layout, self._settings, self.notices, tell, self._make_labeller)
        self.epocher = self.engine.epocher

    @property
    def channels_judged(self) -> bool:
        return self._opening is None or self._opening.judged

    @property
    def samples(self) -> int:
        return self.epocher.signal.count

    @property
    def has_own_markers(self) -> bool:
        """Whether markers come from the EEG stream itself."""
        return self.epocher.signal_markers.any

    def start(
        self, folder: Path, total_samples: int | None, control: Callable[[Control], None], stop: Callable[[], None]
    ) -> None:
        self._info = info = RunInfo(
            folder=folder,
            settings=self._settings,
            sources=tuple(self.sources),
            rate_hz=self.engine.analysis.grid.rate_hz,
            started=datetime.fromisoformat(self._start.moment) if self._start and self._start.of_recording else None,
            total_samples=total_samples,
            warn=self.notices.add,
            tell=self.tell,
            control=control,
            saving=self.saving,
            stop=stop,
            **self._channels(),
        )
        self._outputs = self._planned  # `warning` may come before `open`
        early = self.notices.all()
        for output in self._outputs:
            output.open(info)
        for message in early:
            self.tell(message)
        self._show_signal()

    def catch_up(self) -> None:
        """Feed what came before `start`, if the channels have been judged."""
        if self.channels_judged:
            self._begin()

    def _channels(self) -> dict[str, tuple[str, ...]]:
        analysis = self.engine.analysis
        others = tuple(analysis.montage.channels[column].name for column in other_columns(analysis.montage))
        return {
            "eeg_channels": analysis.montage.eeg_names,
            "labelled_channels": analysis.channels,
            "other_channels": others,
        }

    def _show_signal(self) -> None:
        self.epocher.on_marker = lambda sample, code: self._call(self._outputs, "marker", sample, code)
        if self._watchers:
            preview = Preview(self.engine.analysis.montage, self._settings, self.epocher.signal)
            self.epocher.on_signal = lambda first, data: self._call(self._watchers, "samples", first, preview.of(data))

    def _begin(self) -> None:
        """Feed the events that waited. Outputs that were opened on the description alone learn what has changed."""
        opening, self._opening = self._opening, None
        if opening is None or self._info is None:
            return
        info = replace(self._info, **self._channels())
        if info != self._info:
            self._call(self._outputs, "channels", info)
        self._show_signal()
        for event in opening.events:
            self.feed(event)

    def _call(self, outputs: Sequence[Output], method: str, *arguments: object) -> None:
        """An output that fails is left out from then on; the others and the labelling go on."""
        for output in outputs:
            if output not in self._broken:
                try:
                    getattr(output, method)(*arguments)
                except Exception as error:
                    self._broken.add(output)
                    self.notices.add(f"{type(output).__name__} failed, and gets nothing more: {error!r}")

    def tell(self, message: str) -> None:
        self._call(self._outputs, "warning", message)

    def _on_trial(self, rows: Sequence[TrialResult]) -> None:
        self._call(self._outputs, "trial", rows)
        self._trials += 1

    def _on_contrasts(self, rows: Sequence[ContrastResult]) -> None:
        self._call(self._outputs, "contrasts", rows)

    def _on_early(self, verdict: EarlyVerdict) -> None:
        self._call(self._outputs, "early", verdict)

    def feed(self, event: Event) -> None:
        if opening := self._opening:
            was_judged = opening.judged
            opening.add(event)
            if opening.judged and not was_judged and any(opening.layout.verdicts or ()):
                self._build(opening.layout)
            if opening.judged and self._info:
                self._begin()
            return
        self.engine.feed(event)
        health = self.epocher.electrodes.changes
        if isinstance(event, Control) or (self._watchers and health != self._health_shown):
            self._summarized, self._health_shown = -1, health

    def idle(self, prepare: bool = True) -> None:
        """Call when no event waits: gets ready for the next label, and now and then starts a summary."""
        if prepare:
            self.engine.prepare()
        self._call(self._outputs, "progress", self.samples)
        overdue = time.monotonic() - self._next_summary
        if (
            (overdue < 0 and self._summarized >= 0)
            or (overdue < 3 and self._trials == self._summarized)
            or (self._summarizing and not self._summarizing.done())
        ):
            return
        due = self.epocher.next_due()
        quiet = due is None or due - self.samples > self.engine.analysis.grid.samples(_QUIET)
        if overdue > 2 or self._summarized < 0 or (quiet and not self.engine.busy):
            self._summarized, self._summarizing = self._trials, Future()  # which stands in until the snapshot has come
            self.engine.labeller.order_snapshot(self._summarize, self.epocher.status(), self.sources, self._start)

    def _summarize(self, snapshot: Snapshot) -> None:
        if not self._closing:
            self._summarizing = self._summarizer.submit(self._publish, snapshot)

    def samples_wanted(self) -> int:
        """How many more samples can pile up before they should be fed."""
        grid, due = self.engine.analysis.grid, self.epocher.next_due()
        # A marker is placed by half-way to its first verdict, so a quarter of that can't carry a trial past it.
        most = max(
            1,
            min(
                grid.samples(_PILE_WITH_WINDOW if self._watchers else _PILE),
                grid.samples(first_verdict_ms(self._settings) / 4000),
            ),
        )
        if due is None:
            return most
        left, last = due - self.samples, grid.samples(_LAST_STRETCH)
        return min(most, left - last) if left > last else 1

    def _publish(self, snapshot: Snapshot) -> None:
        started = time.thread_time()
        try:
            self._call(self._outputs, "summary", summarize(snapshot))
        except Exception as error:
            self.notices.add(f"The summary could not be brought up to date: {error!r}. Labelling goes on.")
        shortest, factor = _PACE_WITH_WINDOW if self._watchers else _PACE
        took = time.thread_time() - started
        self._next_summary = time.monotonic() + max(shortest, min(factor * took, _STALE), 3 * took)

    def finish(self) -> None:
        """No more events will come."""
        self._begin()
        self.engine.finish()

    def close(self) -> bool:
        """Publish the last summary and close the outputs. Returns whether the run folder is complete."""
        self._closing = True
        self._summarizer.shutdown()
        others = [output for output in self._outputs if output is not self._writer]
        try:
            summary = summarize(self.engine.snapshot(self.sources, self._start))
            self._call(self._outputs, "summary", summary)
            self._call(others, "close")
            if self.notices.all() != summary.warnings:  # such as labels that never reached the broker
                self._writer.summary(replace(summary, warnings=self.notices.all()))
        except BaseException:
            self._call(others, "close")
            raise
        finally:
            self._writer.close()
        return self._writer.complete
