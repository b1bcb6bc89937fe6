"""One run, live or replayed: its analysis, and the outputs that get its results."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from ..core.analysis import Analysis
from ..core.context import RunContext
from ..core.inputs import Control, Input, SettingsChange, SourceInfo
from ..core.labelling.live_pass import Callbacks
from ..core.notices import Notice, NoticeLog, good_news
from ..core.results import ContrastResult, EarlyVerdict, TrialResult
from ..core.settings import Settings, first_verdict_ms
from ..core.signal.channel_probe import ChannelProbe
from ..core.summaries.cautions import cautions
from ..core.summaries.estimates import summarize
from ..core.summaries.snapshot import Snapshot
from ..core.summary import Start, Summary
from .changes.change import ChangeProgress
from .changes.ledger import Ledger
from .changes.successor import Changer, Successor
from .memory import Workload, check_memory, free_garbage, live_warning
from .outputs.folder_writer import FolderWriter
from .outputs.output import Output, Remote, RunInfo
from .staging.gate import StageRow

_QUIET = 0.25  # seconds without a trial due, in which a summary won't hold up a label
# The shortest time between summaries, and how many times its own duration lies between one and the next.
_PACE, _PACE_WITH_WINDOW, _PACE_IF_FAST = (2.0, 120), (0.5, 6), (15.0, 120)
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
        workload: Callable[[], Workload] = Workload,
        is_fast: bool = False,
    ) -> None:
        """A run that `is_fast` is a replay that keeps no pace, so its trials may wait until a whole stack is due."""
        check_memory(context := RunContext(source_info, settings), workload())
        crowded = live_warning(context) if source_info.channel_checks is None else None
        self.sources = list(sources)
        self._start = start
        self._is_fast = is_fast
        self.saving: Callable[[], bool] = lambda: True
        self._writer = FolderWriter()
        self._planned, self._outputs = [*outputs, self._writer], []
        self._watchers = [output for output in outputs if output.wants_samples]
        self._publishers = [output for output in self._planned if not output.wants_samples]
        self.log = NoticeLog(self.tell, threading.Lock())
        self.changer, self._ledger = Changer(self._on_change_progress), Ledger()
        self._emit = Callbacks(self._on_trial, self._on_contrasts, self._on_early)
        self._use(Analysis(RunContext(source_info, settings), self._emit))
        # Live, the first inputs wait here until the channels have shown what they are.
        self._probe = ChannelProbe(source_info, settings.rate_hz) if source_info.channel_checks is None else None
        if settings.early and (self._probe or settings.speed) and not (settings.lsl_out or settings.mqtt):
            text = "--early has nowhere to publish. Give --lsl-out or --mqtt as well."
            self.log.add(Notice("early_unpublished", text))
        if crowded:
            self.log.add(Notice("memory_short", crowded))
        self._info: RunInfo | None = None
        self._summarizer = ThreadPoolExecutor(1, "summary")
        self._summarizing: Future[None] | None = None
        self._taking_over = threading.Lock()  # so that no summary of the old analysis follows the news of the new one
        self._takeovers = 0
        self._next_summary = 0.0
        self._trials, self._summarized, self._health_shown = 0, -1, 0
        self._broken: set[Output] = set()
        self._cautions_told: set[Notice] = set()

    def _use(self, analysis: Analysis) -> None:
        """Make this the run's analysis, whose results are published and whose warnings are the run's."""
        self.analysis = analysis
        analysis.send_to(self._emit, self.log.add)
        for notice in analysis.context.log.all():
            self.log.add(notice)

    @property
    def settings(self) -> Settings:
        """The settings that are in use now."""
        return self.analysis.settings

    @property
    def channels_probed(self) -> bool:
        return self._probe is None or self._probe.probed

    @property
    def samples(self) -> int:
        return self.analysis.samples

    @property
    def has_own_markers(self) -> bool:
        """Whether markers come from the EEG stream itself."""
        return self.analysis.has_own_markers

    def start(self, folder: Path, total_samples: int | None, remote: Remote) -> None:
        """Open the outputs. Through `remote` they can pass the user's actions back."""
        self._info = info = self._describe(folder, total_samples, remote)
        self._outputs = self._planned  # `notice` may come before `open`
        early = self.log.all()
        for output in self._outputs:
            output.open(info)
        for notice in early:
            self.tell(notice)
        self._show_signal()

    def catch_up(self) -> None:
        """Feed the inputs that came before `start`, if the channels have been probed."""
        if self.channels_probed:
            self._begin()

    def _describe(self, folder: Path, total_samples: int | None, remote: Remote) -> RunInfo:
        """Describe the run for its outputs, with the analysis that is in use."""
        context = self.analysis.context
        return RunInfo(
            folder=folder,
            settings=context.settings,
            sources=tuple(self.sources),
            source_info=context.source_info,
            rate_hz=context.times.rate_hz,
            eeg_channels=context.channel_map.eeg_names,
            labelled_channels=context.labelled,
            other_channels=self.analysis.other_channels,
            started=datetime.fromisoformat(self._start.moment) if self._start and self._start.of_recording else None,
            total_samples=total_samples,
            warn=self.warn,
            tell=self.tell,
            saving=self.saving,
            remote=remote,
        )

    def _announce(self, rows: Sequence[TrialResult] = ()) -> None:
        """Tell the outputs of the analysis that is now in use, which has made these `rows` so far."""
        assert self._info
        self._info = self._describe(self._info.folder, self._info.total_samples, self._info.remote)
        self._call(self._outputs, "analysis", self._info, rows)

    def _show_signal(self) -> None:
        """Have the markers, and the samples if any output wants them, passed on as they come."""
        on_samples = partial(self._call, self._watchers, "samples") if self._watchers else None
        self.analysis.show(partial(self._call, self._outputs, "marker"), on_samples)

    def _begin(self) -> None:
        """Feed the inputs that waited. Outputs that were opened on the description alone learn what has changed."""
        probe, self._probe = self._probe, None
        if probe is None or self._info is None:
            return
        if self._info.source_info != self.analysis.context.source_info:
            self._announce()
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
                    text = f"{type(output).__name__} failed, and gets nothing more: {error!r}"
                    self.warn(Notice("output_failed", text, subject=type(output).__name__))

    def warn(self, notice: Notice) -> None:
        """Log a notice of something that has happened outside the analysis, at this moment of the EEG."""
        self.log.add(replace(notice, onset=self.analysis.duration if self.samples else None))

    def tell(self, notice: Notice) -> None:
        """Show a notice in every view, without keeping it in the summary."""
        self._call(self._outputs, "notice", notice)

    def _tell_cautions(self, summary: Summary) -> None:
        """Show each warning that follows from a summary's figures, the first time that it does."""
        for notice in cautions(summary):
            if notice not in self._cautions_told:
                self._cautions_told.add(notice)
                self.tell(notice)

    def _publish_trial(self, rows: Sequence[TrialResult]) -> None:
        if rows := self._ledger.admit(rows):
            self._call(self._publishers, "trial", rows)

    def _on_trial(self, rows: Sequence[TrialResult]) -> None:
        self._publish_trial(rows)
        self._call(self._watchers, "trial", rows)
        self._trials += 1

    def _on_contrasts(self, rows: Sequence[ContrastResult]) -> None:
        if rows := self._ledger.admit_contrasts(rows):
            self._call(self._outputs, "contrasts", rows)

    def publish_stages(self, rows: Iterable[StageRow]) -> None:
        for row in rows:
            self._call(self._outputs, "stage", row)

    def _on_early(self, verdict: EarlyVerdict) -> None:
        if self._ledger.admit_early(verdict):
            self._call(self._outputs, "early", verdict)

    def feed(self, item: Input) -> None:
        if probe := self._probe:
            was_judged = probe.probed
            probe.add(item)
            if probe.probed and not was_judged and any(probe.source_info.channel_checks or ()):
                self._use(Analysis(RunContext(probe.source_info, self.settings), self._emit))
            if probe.probed and self._info:
                self._begin()
            return
        self.analysis.feed(item, may_wait=self._is_fast)
        if isinstance(item, Control):
            self.changer.note(item)
        if isinstance(item, SettingsChange) and self.changer.history:
            self._take_over(self.changer.complete(item, self.analysis))
            free_garbage()
        health = self.analysis.electrode_changes
        if isinstance(item, Control) or (self._watchers and health != self._health_shown):
            self._summarized, self._health_shown = -1, health

    @property
    def is_changing(self) -> bool:
        """Whether `work_on_change` has something to do."""
        return self.changer.has_work and self._probe is None

    def work_on_change(self, is_needed: Callable[[], bool] = lambda: False) -> SettingsChange | None:
        """Go on with a change of settings for a moment, or until the run `is_needed` for something else.

        Once it returns the change, record that and `feed` it. The new settings take over at that place in the inputs.
        """
        return self.changer.work(self.analysis, self._trials > 0, is_needed) if self.is_changing else None

    def _on_change_progress(self, progress: ChangeProgress) -> None:
        self._call(self._outputs, "change", progress)
        if progress.error:
            text = f"The settings were not changed, and the run goes on as before. {progress.error}"
            self.tell(Notice("settings_not_changed", text))

    def _take_over(self, successor: Successor | None) -> None:
        """Put the successor in the old analysis's place, and publish the trials that the old one has left undone."""
        if successor is None:
            return
        old, new = self.analysis, successor.analysis
        self.log.withdraw(set(old.context.log.all()) - set(new.context.log.all()))
        with self._taking_over:
            self._use(new)
            self._takeovers += 1
            self._announce([row for rows, _ in successor.trials for row in rows])
        self._show_signal()
        self._ledger.hand_over(old, new)
        for rows, contrast_rows in successor.trials:
            if self._ledger.may_await(old, rows[0]):
                self._publish_trial(rows)
                self._on_contrasts(contrast_rows)
        self._trials += len(successor.trials)
        self._on_change_progress(ChangeProgress(None))
        self.tell(good_news("settings_changed", f"Changed for the whole run. {successor.change.text}"))

    def _snapshot(self) -> Snapshot:
        return self.analysis.snapshot(self.sources, self._start, self.log.all())

    def idle(self) -> None:
        """Call when no input waits. It shows the progress, and now and then starts a summary."""
        self._call(self._outputs, "progress", self.samples)
        overdue = time.monotonic() - self._next_summary
        if (
            (overdue < 0 and self._summarized >= 0)
            or (overdue < 3 and self._trials == self._summarized)
            or (self._summarizing and not self._summarizing.done())
        ):
            return
        due = self.analysis.next_due()
        quiet = due is None or due - self.samples > self.analysis.context.times.samples(_QUIET)
        if overdue > 2 or self._summarized < 0 or (quiet and not self.analysis.is_busy):
            self.analysis.catch_up()
            self._summarized = self._trials
            self._summarizing = self._summarizer.submit(self._publish_summary, self._snapshot(), self._takeovers)

    def samples_wanted(self) -> int:
        """Return how many more samples can pile up before they should be fed."""
        times, due = self.analysis.context.times, self.analysis.next_due()
        # A marker is placed by half-way to its first verdict, so a quarter of that can't carry a trial past it.
        seconds = min(_PILE_WITH_WINDOW if self._watchers else _PILE, first_verdict_ms(self.settings) / 4000)
        most = max(1, times.samples(seconds))
        if due is None:
            return most
        left, last = due - self.samples, times.samples(_LAST_MOMENT)
        return min(most, left - last) if left > last else 1

    def _publish_summary(self, snapshot: Snapshot, takeovers: int) -> None:
        """Make a summary and pass it on, on the summaries' thread. The longer that takes, the later the next is."""
        started = time.thread_time()
        try:
            summary = summarize(snapshot)
            with self._taking_over:
                self._call(self._outputs if takeovers == self._takeovers else (), "summary", summary)
            if self._info and self._info.total_samples is None:  # a replay waits for its last summary
                self._tell_cautions(summary)
        except Exception as error:
            text = f"The summary could not be brought up to date: {error!r}. Labelling goes on."
            self.warn(Notice("summary_failed", text))
        shortest, factor = _PACE_IF_FAST if self._is_fast else _PACE
        if self._watchers:
            shortest, factor = _PACE_WITH_WINDOW
        took = time.thread_time() - started
        self._next_summary = time.monotonic() + max(shortest, min(factor * took, _STALE), 3 * took)

    def finish(self) -> None:
        """Label the trials that still wait, since no more inputs will come."""
        self._begin()
        self.analysis.finish()

    def close(self) -> bool:
        """Publish the last summary and close the outputs. Returns whether the run folder is complete."""
        self._summarizer.shutdown()
        others = [output for output in self._outputs if output is not self._writer]
        try:
            summary = summarize(self._snapshot())
            self._call(self._outputs, "summary", summary)
            self._tell_cautions(summary)
            self._call(others, "close")
            notices = (*self.log.all(), *cautions(summary))
            if notices != summary.notices:  # such as labels that never reached the broker
                self._writer.summary(summary.with_notices(notices))
        except BaseException as error:
            self._writer.mark_out_of_date(str(error) or type(error).__name__)
            self._call(others, "close")
            raise
        finally:
            self._writer.close()
        return self._writer.complete
