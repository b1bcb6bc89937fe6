"""The engine: samples and markers in, labels out. Live runs and replays differ only in who feeds it.

This file has a trial's whole way from its onset to its label. Each step falls due when a certain number of samples
have come, and never by a clock, so no result depends on the chunks in which they came.

1. `_start`, at the onset, or later once a rule has decided that the marker is a trial. Null epochs are cut from the
   seconds before it, and the live pass gets its filters ready.
2. `_score_windows`, as the components' windows close. The matched detector scores them, which needs no low-pass.
3. `_label`, when the epoch and the low-pass's margin are in. The trial is cut and labelled, and its rows go out.
   Only then is it cut on all channels, and the live pass and the other listeners learn from it.
4. `_follow_up`, at any later time. The listeners hear of its reaction time, its next stimulus, its bands, and in
   a night whether it woke the sleeper.
"""

import bisect
import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from .arrays import Array
from .context import RunContext
from .epochs.extractor import EpochExtractor
from .epochs.intake import Intake
from .epochs.null_epochs import NullDrawer, ShamDrawer
from .epochs.trial import FollowUp, NullEpoch, Status, TrialListener, TrialStart
from .epochs.trial_maker import TrialMaker
from .errors import InputError
from .inputs import Action, BadSpan, Break, Input, Marker, Samples, SettingsChange, State, WindowChange
from .labelling.live_pass import LEAD, LivePassProtocol
from .markers.history import TrialEvent
from .notices import Notice
from .scoring.detector import features_of
from .sleep.meter import SleepMeter
from .summary import Note
from .syntax.components import Component

_WINDOW, _LABEL, _START = range(3)  # the order of the steps that fall due with one sample


@dataclass(eq=False)
class _Unlabelled:
    """What the engine holds of a trial until it is labelled."""

    event: TrialEvent  # the latest version
    nulls: tuple[NullEpoch, ...] = ()
    features: Mapping[str, Array] | None = None  # once the whole epoch has been usable


class Engine:
    """Cuts the trials, and has the `live` pass label them. Without one it only cuts them, for its `listeners`."""

    def __init__(self, context: RunContext, live: LivePassProtocol | None, intake: Intake | None = None) -> None:
        """An `intake` that has read the whole run before takes the place of a fresh one."""
        self.context, self.live, self.intake = context, live, intake or Intake(context)
        self.listeners: list[TrialListener] = [live] if live else []
        self.on_signal: Callable[[int, Array], None] = lambda *_: None  # gets each piece's first sample and its data
        self._signal, self._parser = self.intake.signal, self.intake.parser
        self._extractor = EpochExtractor(
            context, self._signal, self.intake.timeline, self.intake.cleaner, features_of(context)
        )
        self._trials = TrialMaker(context, self._extractor, self._parser)
        self._nulls = (
            ShamDrawer(context) if context.settings.sham else NullDrawer(context, self._extractor, self._parser.states)
        )
        self._sleep = SleepMeter(context, self._signal, self.intake.timeline)
        self._agenda: list[tuple[int, int, float, str, int, Callable[[], None]]] = []  # a heap of the steps to come
        self._order = itertools.count()
        self._unlabelled: dict[int, _Unlabelled] = {}  # by the event's number
        self._started: list[_Unlabelled] = []  # those past their onset, in the order of their labels
        self.busy = False  # whether the live pass has work left, which a snapshot would have to wait for
        self._ended = False

    def feed(self, item: Input) -> None:
        """Take in the source's next input, and do all that falls due with it."""
        match item:
            case Samples():
                self._take(self.intake.pieces(item))
                spare = (self.next_due() or math.inf) - self._signal.count - self.context.times.samples(LEAD)
                self.busy = bool(self.live and self.live.work(self._signal.count, spare))
            case Marker():
                self._parser.add_marker(item)
                if self._signal.count > self._extractor.file_start:
                    self._advance()
            case State():
                self._parser.add_state(item)
            case BadSpan():
                self.context.annotations.add_bad_span(item.start, item.stop)
            case Break():
                self._take(self.intake.pieces(None))
                if item.new_file:
                    self._end_file()
                self.intake.interrupt(item.new_file)
            case Action() | WindowChange():
                self._obey(item)
            case SettingsChange():
                noted = self.context.annotations.post_hoc if item.is_post_hoc else self.context.annotations.actions
                noted.append(Note(self.intake.duration, item.text))

    def _take(self, pieces: Iterable[Samples]) -> None:
        for piece in pieces:
            self.intake.push(piece)
            self.intake.electrodes.watch(self._signal)
            self._sleep.watch()
            self._advance()
            self.intake.settle()
            self.on_signal(self._signal.count - len(piece.data), piece.data)

    def _advance(self, final: bool = False) -> None:
        """Place the markers that can be placed, and take the steps that are due; with `final`, all that are left."""
        for event, is_new in self._parser.advance(final):
            if is_new:
                self._unlabelled[event.number] = trial = _Unlabelled(event)
                self._plan(event.decided, _START, self._start, trial)
            elif event.number in self._unlabelled:
                self._unlabelled[event.number].event = event
            else:
                self._sleep.renew(event)
                self._follow_up(FollowUp(event))
        now = math.inf if final else min(self._signal.count, self._parser.rules.horizon())
        while self._agenda and self._agenda[0][0] <= now:
            heapq.heappop(self._agenda)[-1]()
        for news in (*self._trials.measure_bands(), *self._sleep.measured(final)):
            self._follow_up(news)

    def _plan(self, due: int, rank: int, step: Callable[[_Unlabelled], None], trial: _Unlabelled) -> None:
        """Have a step taken once `due` samples have come."""
        order = due, rank, trial.event.onset, trial.event.condition, next(self._order)
        heapq.heappush(self._agenda, (*order, partial(step, trial)))

    def _start(self, trial: _Unlabelled) -> None:
        event = trial.event
        if event.sample is not None and not event.reason:
            self.intake.cleaner.at(event.sample)  # which settles its correction, whenever its parts are cut
            trial.nulls = tuple(self._nulls.before(event.sample))
        if self.live:
            closes = self.live.start(TrialStart(event, self._parser.states.at(event.onset), trial.nulls))
            for samples in sorted({*closes, self.context.times.after + 1}):
                due = event.due if event.sample is None else min(event.due, event.sample + samples)
                self._plan(due, _WINDOW, partial(self._score_windows, self.live, samples), trial)
        self._plan(event.due, _LABEL, self._label, trial)
        bisect.insort(self._started, trial, key=lambda each: each.event.order)

    def _score_windows(self, live: LivePassProtocol, samples: int, trial: _Unlabelled) -> None:
        partial_epoch = self._trials.partial_epoch(trial.event, samples)
        if partial_epoch.usable > self.context.times.after:
            trial.features = partial_epoch.features
        live.score_windows(partial_epoch)

    def _label(self, unlabelled: _Unlabelled) -> None:
        self._started.remove(self._unlabelled.pop(unlabelled.event.number))
        trial = self._trials.trial(unlabelled.event, unlabelled.features)
        if self.live:
            self.live.label(trial)
        details = self._trials.details(trial, unlabelled.nulls)
        self._nulls.add(trial)
        self._sleep.add(trial)
        if trial.epoch:
            self.intake.electrodes.count_trial(trial.event.sample or 0)
        for listener in self.listeners:
            listener.learn(details)

    def _follow_up(self, news: FollowUp) -> None:
        for listener in self.listeners:
            listener.follow_up(news)

    def _obey(self, control: Action | WindowChange) -> None:
        """Carry out what the user has done, from the next sample on."""
        annotations, times, log = self.context.annotations, self.context.times, self.context.log
        if isinstance(control, Action):
            annotations.add(control, self._signal.count, self.intake.duration)
        else:
            try:
                times.window(moved := Component(control.component, control.start_ms, control.end_ms))
            except InputError as error:
                log.add(Notice("window_not_moved", f"The window was not changed. {error}", subject=control.component))
                return
            annotations.window_changes.append(control)
            words = (
                f"{moved.name} of {control.condition} on {control.channel} was moved to {moved.start_ms:g}–"
                f"{moved.end_ms:g} ms"
            )
            annotations.post_hoc.append(Note(self.intake.duration, f"{words}."))
            onset = self._signal.count / times.rate_hz
            text = f"{words} at {onset:.1f} s. Its rates count from there."
            log.add(Notice("window_moved", text, subject=moved.name, level="note", onset=onset))
        if self.live:
            self.live.obey(control, self._signal.count, annotations.bads)

    def prepare(self) -> None:
        """Use a free moment on the trial that is about to end, so that its label comes sooner. No result changes."""
        if self._started and self.context.times.is_near((event := self._started[0].event).due, self._signal.count):
            self._trials.prestimulus.measure(event)
            self._signal.prepare(-1 if event.sample is None else event.sample - self.context.times.before)

    def next_due(self) -> int | None:
        """Return how many samples may complete the next trial; or, with early verdicts, make the next step due."""
        due = self._started[0].event.due if self._started else math.inf
        if self.context.settings.early and self._agenda:
            due = self._agenda[0][0]
        due = min(due, self._parser.rules.earliest_due())
        return None if due == math.inf else int(due)

    def _end_file(self) -> None:
        self.intake.signal_markers.finish()
        self._advance(final=True)
        self._trials.awaiting_bands.clear()
        self._extractor.file_start = self._signal.count

    def finish(self) -> None:
        """Give every marker that still waits its trial, since no more samples will come."""
        self._take(self.intake.pieces(None))
        self._end_file()
        self._ended = True
        self.intake.cleaner.watch(to_the_end=True)
        self._parser.report()
        self._trials.report()
        if self.live:
            self.live.finish()
        if not self._trials.count:
            self.context.log.add(Notice("no_trials", "There was no marker to analyse, so there are no trials."))

    def status(self) -> Status:
        """Return what a summary needs besides the trials."""
        annotations, electrodes, states = self.context.annotations, self.intake.electrodes, self._parser.states
        return Status(
            samples=self._signal.count,
            duration=self.intake.duration,
            notices=self.context.log.all(),
            electrodes=electrodes.states(self._ended),
            usual_electrodes=electrodes.usual_states(),
            good_shares=electrodes.good_shares(),
            flat_channels=self._trials.flat_channels,
            band_obstacles=tuple(map(self._trials.bands.obstacles, self.context.labelled)),
            has_states=bool(states.changes),
            state_changes=states.until(self.intake.duration),
            notes=tuple(annotations.notes),
            actions=tuple(annotations.actions),
            post_hoc=tuple(annotations.post_hoc),
            window_changes=tuple(annotations.window_changes),
            paused=annotations.paused,
            bads=annotations.bads,
            rules=self._parser.rules.counts(),
            blinks=self.intake.cleaner.summary(),
            photodiode=self._parser.photodiode and self._parser.photodiode.summary(),
            spectrogram=self._sleep.spectrogram(),
            doubts=dict(self._trials.locking.doubts),
            moving_eyes=self._trials.moving_eyes,
        )
