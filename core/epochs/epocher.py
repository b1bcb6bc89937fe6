"""The front half of the engine: samples and markers in, trials and null epochs out, in sample time."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..events import Break, Layout, Marker, Samples, State
from ..methods.heartbeats import HeartbeatFinder
from ..methods.spectra import slow_wave_index
from ..notices import Notices
from ..settings import Settings
from ..signal.continuous import Signal
from ..signal.filters import design_lowpass
from ..signal.montage import Montage, find_channel
from ..timing.clock import FIT
from ..timing.timeline import Timeline
from .bands import BandBank
from .conditions import HEARTBEAT
from .cutter import Cutter, Epoch
from .grid import Grid
from .rejection import AmplitudeLimits
from .schedule import PIECE, Cue, Schedule
from .trial import Context, NullEpoch, Record, Trial
from .triggers import TriggerEdges

_SLOW_WAVE, _LEAST_SLOW_WAVE = 30.0, 10.0  # seconds before the stimulus


class Epocher:
    """Iterate over what `feed` and `finish` return, and call `complete` on each trial before asking for the next."""

    def __init__(self, layout: Layout, settings: Settings, notices: Notices) -> None:
        self.settings, self.notices = settings, notices
        self.montage = montage = Montage(layout, settings, notices)
        self.grid = grid = Grid(settings, montage.rate_hz, len(montage.columns))
        lowpass = design_lowpass(settings, grid.rate_hz)
        self._wait = grid.after + 1 + lowpass.margin
        self.reach = grid.samples(settings.late + 2 * PIECE) + self._wait  # how old a trial's onset can be
        history = max(grid.samples(_SLOW_WAVE), grid.samples(settings.pseudotrial_lead + 6) + grid.before)
        self.signal = Signal(montage, settings, self.reach + history, notices)
        self.timeline = Timeline(grid.rate_hz, settings.gap, self.reach + grid.samples(FIT) + grid.before, notices)
        self.schedule = Schedule(settings, grid, self.timeline, lowpass.margin, notices)
        self.bands = BandBank(settings, grid.rate_hz, montage.names[montage.labelled], notices)
        self._cutter = Cutter(self.signal, self.timeline, montage, grid, lowpass, settings)
        self._limits, self._null_limits = (AmplitudeLimits(len(montage.columns), settings) for _ in range(2))
        self._start_finders()
        self._null_samples = self._random_samples()
        self._next_null = next(self._null_samples)
        self._awaiting_bands: deque[tuple[int, dict[int, Record]]] = deque()
        self._context: tuple[Cue, Context] | None = None
        self._trials = 0
        self.flat_channels: tuple[str, ...] = ()
        self.on_marker: Callable[[int, str], None] | None = None
        self.on_signal: Callable[[int, Array], None] | None = None

    def _start_finders(self) -> None:
        montage = self.montage
        self._file_start = self.signal.count
        self._triggers = {column: TriggerEdges(self.settings.trigger_mask) for column in montage.trigger_columns}
        self._hearts = [
            (code, find_channel(montage.channels, code.removeprefix(HEARTBEAT), code), HeartbeatFinder(montage.rate_hz))
            for code in self.schedule.conditions.heartbeat_codes
        ]

    def _random_samples(self) -> Iterator[int]:
        """One seeded random time in each stretch of 1 / null_rate_hz seconds."""
        rng, slot = np.random.default_rng(self.settings.seed), 0
        while True:
            yield self.grid.samples((slot + rng.random()) / self.settings.null_rate_hz)
            slot += 1

    def feed(self, event: Samples | Marker | State | Break) -> Iterator[Trial | NullEpoch]:
        if isinstance(event, Samples):
            step = self.grid.samples(PIECE)
            for start in range(0, len(event.data), step):
                piece = event.part(slice(start, start + step))
                yield from self._take(piece.data, piece.stamps)
        elif isinstance(event, Marker):
            self.schedule.add_marker(event)
            if self.signal.count > self._file_start:
                yield from self._advance()
        elif isinstance(event, State):
            self.schedule.add_state(event)
        else:
            if event.new_file:
                yield from self.finish()
                self.schedule.end_file()
                self._cutter.start_file()
                self._start_finders()
            self.timeline.interrupt(new_clock=event.new_file)
            self.signal.restart()

    def finish(self) -> Iterator[Trial | NullEpoch]:
        """No more samples will come: every marker that still waits gets its trial."""
        for code, _, finder in self._hearts:
            self._add_beats(code, finder.finish())
        yield from self._advance(final=True)
        self._awaiting_bands.clear()

    def _add_beats(self, code: str, beats: list[int]) -> None:
        for beat in beats:
            self.schedule.add_marker(Marker(code, sample=self._file_start + beat), delayed=False)

    def _take(self, data: Array, stamps: Array | None) -> Iterator[Trial | NullEpoch]:
        first = self.signal.count
        for column, edges in self._triggers.items():
            for at, code in edges.push(data[:, column]):
                self.schedule.add_marker(Marker(code, sample=first + at))
        for code, column, finder in self._hearts:
            self._add_beats(code, finder.push(data[:, column]))
        for part, (start, stop) in enumerate(pairwise([0, *self.timeline.push(stamps, len(data)), len(data)])):
            if part:
                self.signal.restart()
            if stop > start:
                self.signal.push(data[start:stop])
        yield from self._advance()
        if self.on_signal:
            self.on_signal(first, self.signal.read(slice(None), first, self.signal.count)[self.montage.eeg_rows])

    def _advance(self, final: bool = False) -> Iterator[Trial | NullEpoch]:
        count = self.signal.count
        for sample, code in self.schedule.advance(final):
            if self.on_marker:
                self.on_marker(sample, code)
        while (cue := self.schedule.upcoming()) and (final or cue.due <= count):
            yield from self._nulls(min(cue.sample or 0, count))  # a trial is judged by the null epochs before it
            yield self._trial(self.schedule.pop())
        yield from self._nulls(count)
        while self._awaiting_bands and self._awaiting_bands[0][0] + self.bands.after < count:
            self._measure_bands(*self._awaiting_bands.popleft())

    def _nulls(self, until: int) -> Iterator[NullEpoch]:
        while (due := self._next_null + self._wait) <= until:
            sample, self._next_null = self._next_null, next(self._null_samples)
            if self._cutter.epoch_fault(sample, due):
                continue
            front = self._cutter.cut(self.montage.front, sample, due, self._null_limits)
            self._null_limits.learn(front.rows, front.amplitudes, ~front.flat)
            pattern = None
            if self.settings.detector == "matched":
                pattern = self._cutter.scalp_pattern(front, self._rest(front, sample, due, self._null_limits))
            state = self.schedule.state_at(float(self.timeline.times(sample, sample + 1)[0]))
            yield NullEpoch(due, state, front, pattern)

    def _rest(self, front: Epoch, sample: int, known: int, limits: AmplitudeLimits) -> Epoch:
        rest = self._cutter.cut(self.montage.rest, sample, known, limits, front.blink)
        limits.learn(rest.rows, rest.amplitudes, ~rest.flat)
        return rest

    def _trial(self, cue: Cue) -> Trial:
        self._trials += 1
        known, reason = min(cue.due, self.signal.count), cue.reason
        if cue.sample is not None and not reason:
            reason = self._cutter.epoch_fault(cue.sample, known)
        rows = range(self.montage.labelled.stop)
        trial = Trial(
            self._trials, cue, self.schedule.state_at(cue.onset), [reason for _ in rows], known, self.context(cue)
        )
        if cue.sample is not None and not reason:
            trial.front = self._cutter.cut(self.montage.front, cue.sample, known, self._limits)
            trial.reasons = [trial.front.reason(row) for row in rows]
            if self.settings.detector == "matched":
                trial.rest = self._rest(trial.front, cue.sample, known, self._limits)
                trial.pattern = self._cutter.scalp_pattern(trial.front, trial.rest)
        return trial

    def context(self, cue: Cue) -> Context:
        """It depends only on what precedes the stimulus, so it can be asked for before the trial is due."""
        if self._context is None or self._context[0] is not cue:
            sample = None if cue.reason else cue.sample
            self._context = cue, Context(self._prestim_sd(sample), self._slow_wave(sample))
        return self._context[1]

    def _unless_dead(self, values: Array, start: int, stop: int) -> Array:
        return np.where(self.signal.dead(self.montage.labelled, start, stop, stuck=False), np.nan, values)

    def _prestim_sd(self, sample: int | None) -> Array:
        rows = self.montage.labelled
        if sample is not None:
            start = sample - max(1, int(self.settings.prestim_ms / 1000 * self.grid.rate_hz + 1e-9))
            known = min(sample + self._wait - self.grid.after, self.signal.count)
            if not self._cutter.fault(start, sample + 1, known):
                sds = self._cutter.lowpassed(rows, start, sample + 1, known).std(axis=1, ddof=1)
                return self._unless_dead(sds, start, sample + 1)
        return np.full(rows.stop, np.nan)

    def _slow_wave(self, sample: int | None) -> Array:
        rows, grid = self.montage.labelled, self.grid
        if sample is not None and grid.rate_hz >= 60 and self.settings.highpass_hz <= 0.5:
            start = max(sample - grid.samples(_SLOW_WAVE), self.timeline.unbroken(sample, sample)[0])
            if sample - start >= grid.samples(_LEAST_SLOW_WAVE):
                index = slow_wave_index(self.signal.read(rows, start, sample), grid.rate_hz)
                return self._unless_dead(index, start, sample)
        return np.full(rows.stop, np.nan)

    def complete(self, trial: Trial) -> None:
        """What a label doesn't wait for: the other channels, the pseudotrial and the bands."""
        front, sample = trial.front, trial.cue.sample
        if front is None or sample is None:
            return
        trial.rest = trial.rest or self._rest(front, sample, trial.known, self._limits)
        self._note_flat(np.concatenate([front.flat, trial.rest.flat]))
        earlier = sample - self.grid.samples(self.settings.pseudotrial_lead)
        crowded = self.schedule.stimulus_between(earlier - self.grid.length + 1, sample)
        pseudo, pseudo_sd = None, self._prestim_sd(None)
        if not crowded and not self._cutter.epoch_fault(earlier, trial.known):
            pseudo = self._cutter.cut(self.montage.front, earlier, trial.known, self._limits)
            pseudo_sd = self._prestim_sd(earlier)
        self._limits.learn(front.rows, front.amplitudes, ~front.flat)
        for row in np.flatnonzero(front.accepted[self.montage.labelled]).tolist():
            usable = pseudo is not None and pseudo.accepted[row]
            trial.records[row] = Record(
                trial.number,
                trial.cue,
                front.data[row].copy(),
                float(front.baseline[row, 0]),
                float(trial.context.prestim_sd_uv[row]),
                crowded,
                (pseudo.data[row] + pseudo.baseline[row]).astype(np.float32) if pseudo and usable else None,
                float(pseudo_sd[row]),
            )
        if trial.records and self.bands.bands:
            self._awaiting_bands.append((sample, trial.records))

    def _note_flat(self, flat: Array) -> None:
        self.flat_channels = tuple(self.montage.names[row] for row in self.montage.eeg_rows if flat[row])
        for name in self.flat_channels[:8]:
            self.notices.add(f"{name} is flat, stuck or not a number in at least one trial, which is rejected there.")

    def _measure_bands(self, sample: int, records: dict[int, Record]) -> None:
        rows, start, stop = self.montage.labelled, sample - self.bands.before, sample + self.bands.after + 1
        if self._cutter.fault(start, stop, stop):
            return
        usable = ~self.signal.dead(rows, start, stop, stuck=False) & [row in records for row in range(rows.stop)]
        for row, bands in enumerate(self.bands.measure(self.signal.read(rows, start, stop), usable)):
            if usable[row]:
                records[row].bands = bands
