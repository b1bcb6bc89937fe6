"""The final pass: through the recording once more to gather every trial, then labels in hindsight."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ...core.arrays import Array
from ...core.epochs.epocher import Epocher
from ...core.epochs.trial import NullEpoch, Trial
from ...core.errors import InputError
from ...core.events import Edit
from ...core.methods.responsive import smoothed_responsive
from ...core.notices import Notices
from ...core.results import TrialResult
from ...core.scoring.hindsight import Hindsight
from ...core.scoring.null_pool import NullPool, NullView
from ...core.scoring.scorer import NOT_SCORED, make_row
from ...core.scoring.track import Trials
from ...core.scoring.waves import WaveAxis
from ...core.settings import Component
from ...core.summaries.averages import Figures
from ...core.summaries.contrasts import Contrasts
from ...core.summaries.estimates import summarize
from ...core.summaries.snapshot import TrackKey, take_snapshot
from ...core.summaries.totals import Ledger
from ..plan import Plan
from .export import EpochStore
from .result import FinalResult

Progress = Callable[[str, float], None]  # a step's name, and how much of it is done


class _EvenSample:
    """Null epochs spread evenly over a run of any length: when there are twice too many, every other one goes."""

    def __init__(self, size: int) -> None:
        self._size, self._stride, self._seen = size, 1, 0
        self._kept: list[NullEpoch] = []

    def add(self, null: NullEpoch) -> None:
        if self._seen % self._stride == 0:
            self._kept.append(null)
        self._seen += 1
        if len(self._kept) >= 2 * self._size:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def pool(self, channels: int, length: int) -> NullPool:
        pool = NullPool(self._size, 0, channels, length)
        for index in np.linspace(0, len(self._kept) - 1, min(self._size, len(self._kept))).round().astype(int):
            pool.add(self._kept[index])
        return pool


class _FinalPass:
    def __init__(self, plan: Plan, progress: Progress) -> None:
        self._plan, self._progress, self._settings = plan, progress, plan.settings
        notices = Notices()
        for message in plan.warnings:
            notices.add(message)
        self._epocher = epocher = Epocher(plan.layout, plan.settings, notices)
        self._channels = epocher.montage.names[epocher.montage.labelled]
        axis = WaveAxis(epocher.grid, plan.settings)
        self._new_track = lambda row: Trials(row, epocher.grid, axis, plan.settings, kept=None)
        self._ledgers: dict[str, Ledger] = defaultdict(
            lambda: Ledger(epocher.montage, epocher.grid, plan.settings, None)
        )
        self._nulls: dict[str | None, _EvenSample] = defaultdict(lambda: _EvenSample(plan.settings.null_pool))
        self._tracks: dict[TrackKey, Trials] = {}
        self._trials: list[tuple[Trial, Figures]] = []
        self._patterns: dict[int, Array] = {}
        self._edits: list[Edit] = []
        self._store = EpochStore(epocher)

    def _key(self, trial: Trial, row: int) -> TrackKey:
        return TrackKey(trial.cue.condition, trial.state if self._settings.split_by_state else None, row)

    def _gather(self, epochs: Iterator[Trial | NullEpoch]) -> None:
        for epoch in epochs:
            if isinstance(epoch, NullEpoch):
                self._nulls[epoch.state if self._settings.split_by_state else None].add(epoch)
                continue
            ledger = self._ledgers[epoch.cue.condition]
            rolling = ledger.open(epoch)
            self._epocher.complete(epoch)
            ledger.close(epoch)
            self._store.add(epoch)
            for row in range(len(self._channels)):
                if (key := self._key(epoch, row)) not in self._tracks:
                    self._tracks[key] = self._new_track(row)
                if row in epoch.records:
                    self._tracks[key].add(epoch.records[row])
            if epoch.pattern is not None:
                self._patterns[epoch.number] = epoch.pattern.astype(np.float32)
            self._trials.append((replace(epoch, front=None, rest=None, pattern=None), rolling))

    def _settle_components(self, key: TrackKey, track: Trials, level: float) -> None:
        """A window that was moved stands where it was left, for every trial. Then one look, at the whole run."""
        for edit in self._edits:
            if (edit.condition, edit.channel) == (key.condition, self._channels[key.row]):
                try:
                    track.grid.window(moved := Component(edit.component, edit.start_ms, edit.end_ms))
                except InputError:
                    continue  # refused live, too
                track.follow(moved)
        if self._settings.discovers and track.count >= self._settings.discover_first:
            track.discover(level)

    def _label(self, judges: dict[TrackKey, Hindsight]) -> list[TrialResult]:
        rows = []
        for done, (trial, rolling) in enumerate(self._trials):
            self._progress("Labelling in hindsight", done / len(self._trials))
            for row, channel in enumerate(self._channels):
                key, record = self._key(trial, row), trial.records.get(row)
                track = self._tracks[key]
                for name in track.followed:
                    verdict = judges[key].judge(trial.number, record.data, name) if record else NOT_SCORED
                    wave = track.waves.measure(record.data, name) if record else None
                    rows.append(make_row(trial, row, channel, name, rolling, verdict, wave))
        return rows

    def _smooth(self, rows: list[TrialResult]) -> None:
        chains = defaultdict(list)
        for index, row in enumerate(rows):
            if row.evidence is not None:
                chains[row.condition, row.channel, row.component].append(index)
        model = self._settings.responsive_evidence, self._settings.responsive_trials
        for indices in chains.values():
            smoothed = smoothed_responsive(np.array([rows[index].evidence for index in indices]), *model)
            for index, probability in zip(indices, smoothed.tolist(), strict=True):
                rows[index] = replace(rows[index], responsive=probability)

    def run(self) -> FinalResult:
        epocher, plan = self._epocher, self._plan
        for event in plan.events():
            if isinstance(event, Edit):
                self._edits.append(event)
            else:
                self._gather(epocher.feed(event))
                self._progress("Reading the run", epocher.signal.count / max(1, plan.samples))
        self._gather(epocher.finish())
        states = {key.state for key in self._tracks}
        pools = {state: self._nulls[state].pool(len(self._channels), epocher.grid.length) for state in states}
        judges, level = {}, self._settings.alpha / len(self._channels)
        for key, track in self._tracks.items():
            self._settle_components(key, track, level)
            judges[key] = Hindsight(track, NullView(pools[key.state], key.row), self._patterns)
        rows = self._label(judges)
        self._smooth(rows)
        for row in rows:
            self._ledgers[row.condition].enter([row])
            if record := self._trials[row.trial - 1][0].records.get(self._channels.index(row.channel)):
                record.rows[row.component] = row
        contrasts = Contrasts(epocher, self._tracks)
        contrasts.look(level)
        epochs = self._store.finished()
        summary = summarize(
            take_snapshot(epocher, plan.sources, self._ledgers, self._tracks, pools, contrasts.summaries())
        )
        rt_ms = {trial.number: trial.cue.rt_ms for trial, _ in self._trials if trial.cue.rt_ms is not None}
        means = {name: ledger.means_uv() for name, ledger in self._ledgers.items()}
        return FinalResult(
            self._settings,
            summary,
            tuple(rows),
            rt_ms,
            epocher.timeline.latest + epocher.timeline.period,
            epochs,
            means,
        )


def final_pass(plan: Plan, progress: Progress = lambda *_: None) -> FinalResult:
    with threadpool_limits(1):
        return _FinalPass(plan, progress).run()
