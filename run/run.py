"""One run, live or replayed: its engine, and the outputs that get its results."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from ..core.context import RunContext
from ..core.engine import Engine
from ..core.inputs import Control, Input, SourceInfo
from ..core.labelling.live_pass import Callbacks, LivePass, LivePassProtocol
from ..core.results import ContrastResult, EarlyVerdict, TrialResult
from ..core.settings import Settings, first_verdict_ms
from ..core.signal.channel_probe import ChannelProbe
from ..core.signal.preview import Preview
from ..core.summaries.estimates import summarize
from ..core.summaries.snapshot import Snapshot
from ..core.summary import Start
from ..core.warning_log import WarningLog
from .memory import Workload, check_memory, live_warning
from .outputs.folder_writer import FolderWriter
from .outputs.output import Output, RunInfo
from .staging.gate import StageRow

_QUIET = 0.25  # seconds without a trial due, in which a summary won't hold up a label
# The shortest time between summaries, and how many times its own duration lies between one and the next.
_PACE, _PACE_WITH_WINDOW = (2.0, 120), (0.5, 6)
_STALE = 15.0  # the longest time between summaries, unless summaries are so large that they would take over a core
_PILE, _PILE_WITH_WINDOW = 0.1, 0.04  # seconds of EEG that a live run takes in at a time
_LAST_MOMENT = 0.02  # seconds before a verdict, in which each chunk is taken in at once, so that little is left


class Run:
    """Making one checks the settings against the source. Then `start`, `feed` and `idle` in turn, and `close`."""

    def __init__(
        self,
        source_info: SourceInfo,
        settings: Settings,
        sources: Sequence[str],
        outputs: Sequence[Output],
        start: Start | None = None,
        make_live: Callable[[RunContext, Callbacks], LivePassProtocol] = LivePass,
        workload: Callable[[], Workload] = Workload,
    ) -> None:
        check_memory(context := RunContext(source_info, settings), workload())
        crowded = live_warning(context) if source_info.channel_checks is None else None
        self._make_live = make_live
        self._settings, self.sources, self._start = settings, list(sources), start
        self.saving: Callable[[], bool] = lambda: True
        self._health_shown = 0
        self._writer = FolderWriter()
        self._planned, self._outputs = [*outputs, self._writer], []
        self.log = WarningLog(self.tell, threading.Lock())
        self._build(source_info)
        # Live, the first inputs wait here until the channels have shown what they are.
        self._probe = ChannelProbe(source_info, settings.rate_hz) if source_info.channel_checks is None else None
        if settings.early and (self._probe or settings.speed) and not (settings.lsl_out or settings.mqtt):
            self.log.add("--early has nowhere to publish. Give --lsl-out or --mqtt as well.")
        if crowded:
            self.log.add(crowded)
        self._info: RunInfo | None = None
        self._watchers = [output for output in outputs if output.wants_samples]
        self._summarizer = ThreadPoolExecutor(1, "summary")
        self._summarizing: Future[None] | None = None
        self._next_summary, self._closing = 0.0, False
        self._trials, self._summarized = 0, -1
        self._broken: set[Output] = set()

    def _build(self, source_info: SourceInfo) -> None:
        context = RunContext(source_info, self._settings, self.log)
        self._live = self._make_live(context, Callbacks(self._on_trial, self._on_contrasts, self._on_early))
        self.engine = Engine(context, self._live)
        self._preview = Preview(context.channel_map, self._settings, self.engine.intake.signal)

    @property
    def channels_probed(self) -> bool:
        return self._probe is None or self._probe.probed

    @property
    def samples(self) -> int:
        return self.engine.intake.signal.count

    @property
    def has_own_markers(self) -> bool:
        """Whether markers come from the EEG stream itself."""
        return self.engine.intake.signal_markers.any

    def start(
        self, folder: Path, total_samples: int | None, control: Callable[[Control], None], stop: Callable[[], None]
    ) -> None:
        """Open the outputs. Through `control` and `stop` they can pass the user's actions back."""
        self._info = info = RunInfo(
            folder=folder,
            settings=self._settings,
            sources=tuple(self.sources),
            rate_hz=self.engine.context.times.rate_hz,
            started=datetime.fromisoformat(self._start.moment) if self._start and self._start.of_recording else None,
            total_samples=total_samples,
            warn=self.log.add,
            tell=self.tell,
            control=control,
            saving=self.saving,
            stop=stop,
            **self._channels(),
        )
        self._outputs = self._planned  # `warning` may come before `open`
        early = self.log.all()
        for output in self._outputs:
            output.open(info)
        for message in early:
            self.tell(message)
        self._show_signal()

    def catch_up(self) -> None:
        """Feed the inputs that came before `start`, if the channels have been probed."""
        if self.channels_probed:
            self._begin()

    def _channels(self) -> dict[str, tuple[str, ...]]:
        context, others = self.engine.context, self._preview.other_names
        eeg = context.channel_map.eeg_names
        return {"eeg_channels": eeg, "labelled_channels": context.labelled, "other_channels": others}

    def _show_signal(self) -> None:
        """Have the markers, and the samples if any output wants them, passed on as they come."""
        preview, watchers = self._preview, self._watchers
        self.engine.intake.parser.on_marker = partial(self._call, self._outputs, "marker")
        if watchers:
            correct = self.engine.intake.cleaner.correct_latest
            self.engine.on_signal = lambda at, data: self._call(watchers, "samples", at, preview.of(data, correct))

    def _begin(self) -> None:
        """Feed the inputs that waited. Outputs that were opened on the description alone learn what has changed."""
        probe, self._probe = self._probe, None
        if probe is None or self._info is None:
            return
        info = replace(self._info, **self._channels())
        if info != self._info:
            self._call(self._outputs, "channels", info)
        self._show_signal()
        for item in probe.inputs:
            self.feed(item)

    def _call(self, outputs: Sequence[Output], method: str, *arguments: object) -> None:
        """Call a method of each output. One that fails is left out from then on, and the run goes on."""
        for output in outputs:
            if output not in self._broken:
                try:
                    getattr(output, method)(*arguments)
                except Exception as error:
                    self._broken.add(output)
                    self.log.add(f"{type(output).__name__} failed, and gets nothing more: {error!r}")

    def tell(self, message: str) -> None:
        """Show a message in every view, without keeping it among the warnings."""
        self._call(self._outputs, "warning", message)

    def _on_trial(self, rows: Sequence[TrialResult]) -> None:
        self._call(self._outputs, "trial", rows)
        self._trials += 1

    def _on_contrasts(self, rows: Sequence[ContrastResult]) -> None:
        self._call(self._outputs, "contrasts", rows)

    def publish_stages(self, rows: Iterable[StageRow]) -> None:
        for row in rows:
            self._call(self._outputs, "stage", row)

    def _on_early(self, verdict: EarlyVerdict) -> None:
        self._call(self._outputs, "early", verdict)

    def feed(self, item: Input) -> None:
        if probe := self._probe:
            was_judged = probe.probed
            probe.add(item)
            if probe.probed and not was_judged and any(probe.source_info.channel_checks or ()):
                self._build(probe.source_info)
            if probe.probed and self._info:
                self._begin()
            return
        self.engine.feed(item)
        health = self.engine.intake.electrodes.changes
        if isinstance(item, Control) or (self._watchers and health != self._health_shown):
            self._summarized, self._health_shown = -1, health

    def idle(self, prepare: bool = True) -> None:
        """Call when no input waits: gets ready for the next label, and now and then starts a summary."""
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
        due = self.engine.next_due()
        quiet = due is None or due - self.samples > self.engine.context.times.samples(_QUIET)
        if overdue > 2 or self._summarized < 0 or (quiet and not self.engine.busy):
            self._summarized, self._summarizing = self._trials, Future()  # which stands in until the snapshot has come
            self._live.order_snapshot(self._summarize, self.engine.status(), self.sources, self._start)

    def _summarize(self, snapshot: Snapshot) -> None:
        if not self._closing:
            self._summarizing = self._summarizer.submit(self._publish, snapshot)

    def samples_wanted(self) -> int:
        """Return how many more samples can pile up before they should be fed."""
        times, due = self.engine.context.times, self.engine.next_due()
        # A marker is placed by half-way to its first verdict, so a quarter of that can't carry a trial past it.
        seconds = min(_PILE_WITH_WINDOW if self._watchers else _PILE, first_verdict_ms(self._settings) / 4000)
        most = max(1, times.samples(seconds))
        if due is None:
            return most
        left, last = due - self.samples, times.samples(_LAST_MOMENT)
        return min(most, left - last) if left > last else 1

    def _publish(self, snapshot: Snapshot) -> None:
        """Make a summary and pass it on, on the summaries' thread. The longer that takes, the later the next is."""
        started = time.thread_time()
        try:
            self._call(self._outputs, "summary", summarize(snapshot))
        except Exception as error:
            self.log.add(f"The summary could not be brought up to date: {error!r}. Labelling goes on.")
        shortest, factor = _PACE_WITH_WINDOW if self._watchers else _PACE
        took = time.thread_time() - started
        self._next_summary = time.monotonic() + max(shortest, min(factor * took, _STALE), 3 * took)

    def finish(self) -> None:
        """Label the trials that still wait, since no more inputs will come."""
        self._begin()
        self.engine.finish()

    def close(self) -> bool:
        """Publish the last summary and close the outputs. Returns whether the run folder is complete."""
        self._closing = True
        self._summarizer.shutdown()
        others = [output for output in self._outputs if output is not self._writer]
        try:
            summary = summarize(self._live.snapshot(self.engine.status(), self.sources, self._start))
            self._call(self._outputs, "summary", summary)
            self._call(others, "close")
            if self.log.all() != summary.warnings:  # such as labels that never reached the broker
                self._writer.summary(replace(summary, warnings=self.log.all()))
        except BaseException as error:
            self._writer.mark_out_of_date(str(error) or type(error).__name__)
            self._call(others, "close")
            raise
        finally:
            self._writer.close()
        return self._writer.complete
