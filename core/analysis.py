"""The engine, put together: samples and markers in, labels out. Live runs and replays differ only in who feeds it.

Each step of a trial falls due when a certain number of samples have come, and uses no later one. So steps can wait, and
be taken many at a time, without changing any result. The epochs that are worked on together are called a stack.

1. `_take_in` filters and buffers the samples. `_place_markers` makes trials of the markers, and notes what is due.
2. `_work_on` takes those steps: live as soon as they are due, and in a replay about 16 s of them at once.
   - It cuts the trials that have ended, and the null epochs before those that have begun.
   - `_start`, at a trial's onset, has the live pass get its matched filters ready.
   - `_score_windows` applies those as the components' windows close, which needs no low-pass.
   - `_label` sends the trial's rows. Only then is it cut on all channels, and the listeners learn from it.
3. `_follow_up` tells the listeners what becomes known later: a reaction time, the bands, or an arousal.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from .arrays import Array, batches
from .artifacts.cleaner import BlinkReading
from .checks.eyes import GazeCheck, OcularConfoundCheck
from .checks.locking import LockingChecks
from .checks.losses import FlatChannelCheck, RejectionRateCheck
from .context import RunContext
from .epochs.agenda import LABEL, START, Agenda, OpenTrial, Step
from .epochs.band_meter import BandMeter
from .epochs.extractor import EpochExtractor
from .epochs.intake import Intake
from .epochs.trial import FollowUp, Listener, Status, TrialDetails, TrialStart
from .epochs.trial_maker import TrialMaker
from .errors import InputError
from .inputs import Action, BadSpan, Break, Input, Marker, Samples, SettingsChange, State, WindowChange
from .labelling.live_pass import Callbacks, LivePass, SharedWork
from .notices import Notice, Warn
from .scoring.chance import chance_class
from .scoring.detector import features_of
from .signal.preview import Preview
from .sleep.meter import SleepMeter
from .summaries.snapshot import Snapshot
from .summary import Note, Start
from .syntax.components import Component


class _Window(NamedTuple):
    """A trial's windows that close `samples` after its onset. The fields before that give their turn."""

    due: int
    onset: float
    condition: str
    serial: int
    samples: int
    trial: OpenTrial


class Analysis:
    """One set of settings at work on a source. `feed` it the source's inputs, and `finish` it.

    It sends its rows to `emit`. With None it labels nothing, and only cuts the trials for those who `listen`.
    An `intake` that has read the whole run before takes the place of a fresh one.
    """

    def __init__(self, context: RunContext, emit: Callbacks | None, intake: Intake | None = None) -> None:
        self.context = context
        self.settings = context.settings
        self._intake = intake or Intake(context)
        self._signal = self._intake.signal
        self._parser = self._intake.parser
        self.conditions = self._parser.conditions
        self._agenda = Agenda(context, self._parser.history)
        self._extractor = EpochExtractor(
            context, self._signal, self._intake.timeline, self._intake.cleaner, features_of(context)
        )
        self._trials = TrialMaker(context, self._extractor, self._parser.states)
        self._nulls = chance_class(context.settings).drawer(context, self._extractor, self._parser.states)
        self._live = LivePass(context, emit) if emit else None

        self._flat = FlatChannelCheck(context)
        self._eyes = OcularConfoundCheck(context)
        self._gaze = GazeCheck(context)
        self._locking = LockingChecks(context)
        self._bands = BandMeter(context, self._extractor)
        self._sleep = SleepMeter(context, self._signal, self._intake.timeline)
        checks = RejectionRateCheck(context), self._flat, self._eyes, self._gaze, self._locking
        self._listeners: list[Listener] = [*checks, self._bands, self._sleep]
        if self._live:
            self._listeners.append(self._live)

        self._preview = Preview(context.channel_map, context.settings, self._signal)
        self._on_samples: Callable[[int, Array], None] | None = None
        self._windows: list[_Window] = []  # a heap
        self._due_until = 0.0  # the count of samples up to which steps may be taken
        self._caught_up_at = 0  # the count of samples when they last were
        self._ended = False
        self.is_busy = False  # whether models are being fitted, which a snapshot would have to wait for

    # From the samples to a label

    def feed(self, item: Input, may_wait: bool = False) -> None:
        """Take in the source's next input, and do all that falls due with it.

        If it `may_wait`, that is put off until a whole stack is due, or until `catch_up`.
        """
        before = self.samples
        match item:
            case Samples():
                self._take_in(self._intake.pieces(item))
            case Marker():
                if self.conditions.is_stage(item.code):
                    self.catch_up()
                self._parser.add_marker(item)
                if self.samples > self._extractor.file_start:
                    self._place_markers()
            case _:
                self.catch_up()  # since the steps that are due must not know of it
                self._obey(item)
        if not may_wait or not self.context.stack_samples:
            self.catch_up()
        if not may_wait and self._live and self.samples > before:
            to_next = (self.next_due() or math.inf) - self.samples
            self.is_busy = self._live.work(self.samples - before, self.samples, to_next)

    def _take_in(self, pieces: Iterable[Samples]) -> None:
        for piece in pieces:
            with self.context.log.after(self.catch_up):  # so that notices keep their order, however long steps wait
                self._intake.push(piece)
                self._intake.electrodes.watch(self._signal)
            self._sleep.watch()
            self._place_markers()
            if self.samples - self._caught_up_at >= self.context.stack_samples:
                self.catch_up()
            self._intake.settle()
            if self._on_samples:
                shown = self._preview.of(piece.data, self._intake.cleaner.correct_latest)
                self._on_samples(self.samples - len(piece.data), shown)

    def _place_markers(self, final: bool = False) -> None:
        """Place the markers that can be placed, and note the steps that are due; with `final`, all that are left."""
        with self.context.log.after(self.catch_up):
            events = self._parser.advance(final)
        for event, is_new in events:
            if is_new:
                self._agenda.add(event)
            elif not self._agenda.renew(event):
                self._follow_up(FollowUp(event))
        self._due_until = math.inf if final else min(self.samples, self._parser.rules.horizon())
        self._agenda.release(self._due_until)

    def catch_up(self) -> None:
        """Take the steps that are due."""
        self._caught_up_at = self.samples
        for steps in batches(self._agenda.take(), 2 * self.context.stack_epochs):
            self._work_on(steps)
        self._score_windows(self._due_until)
        for listener in self._listeners:
            for news in listener.measured(final=self._due_until == math.inf):
                self._follow_up(news)

    def _work_on(self, steps: Sequence[Step]) -> None:
        """Cut the epochs of these steps as stacks, and then take the steps in their order."""
        self._score_windows(steps[0].due)
        ended = [step.trial for step in steps if step.kind == LABEL]
        trials = self._trials.cut(ended)
        self._nulls.draw(steps)
        for listener in self._listeners:
            listener.expect(trials)
        details = self._trials.details(ended)
        for step in steps:
            self._score_windows(step.due)
            if step.kind == START:
                self._start(step)
            else:
                self._label(step.trial, details)

    def _start(self, step: Step) -> None:
        trial, event = step.trial, step.trial.event
        self._trials.start(trial)
        if self._live:
            closes = self._live.start(TrialStart(event, self._parser.states.at(event.onset), trial.nulls))
            for samples in {*closes, self.context.times.after + 1}:
                due = event.due if event.sample is None else min(event.due, event.sample + samples)
                heapq.heappush(self._windows, _Window(due, event.onset, event.condition, step.serial, samples, trial))

    def _score_windows(self, n_samples: float) -> None:
        """Score the windows that have closed after so many samples."""
        while self._live and self._windows and self._windows[0].due <= n_samples:
            window = heapq.heappop(self._windows)
            self._live.score_windows(self._trials.partial_epoch(window.trial, window.samples))

    def _label(self, trial: OpenTrial, details: Iterator[TrialDetails]) -> None:
        assert trial.cut
        if self._live:
            self._live.label(trial.cut)
        if trial.cut.epoch:
            self._intake.electrodes.count_trial(trial.cut.epoch.sample)
        own_details = next(details)
        for listener in self._listeners:
            listener.learn(own_details)

    def _follow_up(self, news: FollowUp) -> None:
        for listener in self._listeners:
            listener.follow_up(news)

    # The other inputs

    def _obey(self, item: State | BadSpan | Break | Action | WindowChange | SettingsChange) -> None:
        """Carry out an input that holds from the next sample on."""
        annotations = self.context.annotations
        match item:
            case State():
                self._parser.add_state(item)
            case BadSpan():
                annotations.add_bad_span(item.start, item.stop)
            case Break():
                self._take_in(self._intake.pieces(None))
                if item.new_file:
                    self._end_file()
                self._intake.interrupt(item.new_file)
            case Action():
                annotations.add(item, self.samples, self.duration)
                if self._live:
                    self._live.obey(item, annotations.bads)
            case WindowChange():
                self._move_window(item)
            case SettingsChange():
                noted = annotations.post_hoc if item.is_post_hoc else annotations.actions
                noted.append(Note(self.duration, item.text))

    def _move_window(self, change: WindowChange) -> None:
        annotations, log = self.context.annotations, self.context.log
        moved = Component(change.component, change.start_ms, change.end_ms)
        try:
            self.context.times.window(moved)
        except InputError as error:
            log.add(Notice("window_not_moved", f"The window was not changed. {error}", subject=change.component))
            return
        where = f"{moved.start_ms:g}–{moved.end_ms:g} ms"
        words = f"{moved.name} of {change.condition} on {change.channel} was moved to {where}"
        annotations.window_changes.append(change)
        annotations.post_hoc.append(Note(self.duration, f"{words}."))
        onset = self.samples / self.context.times.rate_hz
        text = f"{words} at {onset:.1f} s. Its rates count from there."
        log.add(Notice("window_moved", text, subject=moved.name, level="note", onset=onset))
        if self._live:
            self._live.obey(change, annotations.bads)

    def _end_file(self) -> None:
        self._intake.signal_markers.finish()
        self._place_markers(final=True)
        self.catch_up()
        self._due_until = self._extractor.file_start = self.samples

    def finish(self) -> None:
        """Give every marker that still waits its trial, since no more samples will come."""
        self._take_in(self._intake.pieces(None))
        self._end_file()
        self._ended = True
        self._intake.cleaner.watch(to_the_end=True)
        self._parser.report()
        for listener in self._listeners:
            listener.finish()
        if not self._trials.count:
            self.context.log.add(Notice("no_trials", "There was no marker to analyse, so there are no trials."))

    # Who hears of it

    def send_to(self, emit: Callbacks, warn: Warn) -> None:
        """From now on, send the rows and the notices there."""
        assert self._live
        self._live.emit = emit
        self.context.log.listener = warn

    def show(self, on_marker: Callable[[int, str], None], on_samples: Callable[[int, Array], None] | None) -> None:
        """Pass on each marker's sample and code, and each piece's first sample with its signal for a screen."""
        self._parser.on_marker = on_marker
        self._on_samples = on_samples

    def listen(self, listener: Listener) -> None:
        """Add a listener, which hears of each trial after the live pass."""
        self._listeners.append(listener)

    # What can be asked of it

    @property
    def samples(self) -> int:
        """How many samples it has taken in."""
        return self._signal.count

    @property
    def duration(self) -> float:
        """Seconds since the first sample, gaps included."""
        return self._intake.duration

    @property
    def has_own_markers(self) -> bool:
        """Whether markers come from the EEG stream itself."""
        return self._intake.signal_markers.any

    @property
    def other_channels(self) -> tuple[str, ...]:
        """The channels that follow the EEG in the signal for a screen."""
        return self._preview.other_names

    @property
    def electrodes(self) -> dict[str, str]:
        """Each electrode's state now, or at the last trial once the run has ended."""
        return self._intake.electrodes.states(self._ended)

    @property
    def electrode_changes(self) -> int:
        """How often any electrode's state has changed."""
        return self._intake.electrodes.changes

    @property
    def blink_reading(self) -> BlinkReading:
        return self._intake.cleaner.reading

    @property
    def shared_work(self) -> SharedWork | None:
        """What a final pass that listens need not work out again."""
        return self._live.shared_work if self._live else None

    def next_due(self) -> int | None:
        """Return how many samples may complete the next trial; or, with early verdicts, make the next step due."""
        due = min(self._agenda.next_due(starts_too=self.settings.early), self._parser.rules.earliest_due())
        if self.settings.early and self._windows:
            due = min(due, self._windows[0].due)
        return None if due == math.inf else int(due)

    def status(self) -> Status:
        """Return what a summary needs besides the trials."""
        annotations, electrodes, states = self.context.annotations, self._intake.electrodes, self._parser.states
        return Status(
            samples=self.samples,
            duration=self.duration,
            notices=self.context.log.all(),
            electrodes=self.electrodes,
            usual_electrodes=electrodes.usual_states(),
            good_shares=electrodes.good_shares(),
            flat_channels=self._flat.latest,
            band_obstacles=self._bands.obstacles(),
            has_states=bool(states.changes),
            state_changes=states.until(self.duration),
            notes=tuple(annotations.notes),
            actions=tuple(annotations.actions),
            post_hoc=tuple(annotations.post_hoc),
            window_changes=tuple(annotations.window_changes),
            paused=annotations.paused,
            bads=annotations.bads,
            rules=self._parser.rules.counts(),
            blinks=self._intake.cleaner.summary(),
            photodiode=self._parser.photodiode and self._parser.photodiode.summary(),
            spectrogram=self._sleep.spectrogram(),
            doubts=dict(self._locking.doubts),
            moving_eyes=frozenset(self._eyes.warned_of | self._gaze.warned_of),
        )

    def snapshot(
        self, sources: Sequence[str] = (), start: Start | None = None, notices: Sequence[Notice] | None = None
    ) -> Snapshot:
        """Copy what a summary of the live pass needs. A run's `notices` take the place of the analysis's own."""
        assert self._live
        status = self.status()
        if notices is not None:
            status = replace(status, notices=tuple(notices))
        return self._live.snapshot(status, sources, start)
