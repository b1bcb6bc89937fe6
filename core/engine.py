"""The engine: samples and markers in, labels out. Live and replay differ only in who calls it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from .epochs.epocher import Epocher
from .epochs.trial import NullEpoch, Trial
from .errors import InputError
from .events import Edit, Event, Layout
from .methods import responsive
from .notices import Notices
from .results import WARMUP, TrialResult
from .scoring.null_pool import NullPool
from .scoring.scorer import make_row
from .scoring.shape import Verdict
from .scoring.track import Track
from .scoring.waves import WaveAxis
from .settings import Settings
from .summaries.contrasts import Contrasts
from .summaries.snapshot import Snapshot, TrackKey, take_snapshot
from .summaries.totals import Ledger

OnTrial = Callable[[Sequence[TrialResult]], None]


class Engine:
    """Cut, score, tell, learn. `on_trial` gets each trial's rows before anything is learned from it."""

    def __init__(self, layout: Layout, settings: Settings, notices: Notices, on_trial: OnTrial) -> None:
        self.epocher = epocher = Epocher(layout, settings, notices)
        self._settings, self._on_trial = settings, on_trial
        montage, grid = epocher.montage, epocher.grid
        self._channels = montage.names[montage.labelled]
        self._axis = WaveAxis(grid, settings)
        spare = math.ceil(epocher.reach / grid.rate_hz * settings.null_rate_hz) + 2
        self._pools: dict[str | None, NullPool] = defaultdict(
            lambda: NullPool(settings.null_pool, spare, len(self._channels), grid.length)
        )
        self._ledgers: dict[str, Ledger] = defaultdict(lambda: Ledger(montage, grid, settings, settings.kept_trials))
        self._tracks: dict[TrackKey, Track] = {}
        self._contrasts = Contrasts(epocher, self._tracks)
        self._responsive: dict[tuple[str, int, str], float] = {}
        self._edits: list[Edit] = []

    def feed(self, event: Event) -> None:
        if isinstance(event, Edit):
            self._edit(event)
        else:
            self._take(self.epocher.feed(event))

    def prepare(self) -> None:
        """Do now what the next label needs of earlier trials, so that little is left when its last sample comes."""
        cue, soon = self.epocher.schedule.upcoming(), self.epocher.signal.count + self.epocher.grid.after // 3
        if cue and cue.sample is not None and not cue.reason and cue.due <= soon:
            self.epocher.context(cue)
            state = self._split(self.epocher.schedule.state_at(cue.onset))
            for row in range(len(self._channels)):
                if track := self._tracks.get(TrackKey(cue.condition, state, row)):
                    track.yardsticks(self._pools[state], cue.sample)

    def finish(self) -> None:
        self._take(self.epocher.finish())
        self.epocher.schedule.report_unmatched()
        for name in self._contrasts.unmatched():
            self.epocher.notices.add(f'--contrast "{name}" does not name two conditions that had trials.')
        if not self._ledgers:
            self.epocher.notices.add("There was no marker to analyse, so there are no trials.")

    def snapshot(self, sources: Sequence[str] = ()) -> Snapshot:
        return take_snapshot(
            self.epocher, sources, self._ledgers, self._tracks, self._pools, self._contrasts.summaries()
        )

    def _split(self, state: str | None) -> str | None:
        return state if self._settings.split_by_state else None

    def _track(self, key: TrackKey) -> Track:
        if key not in self._tracks:
            self._tracks[key] = Track(key.row, len(self._channels), self.epocher.grid, self._axis, self._settings)
            for edit in self._edits:
                self._apply(edit, key)
        return self._tracks[key]

    def _take(self, epochs: Iterator[Trial | NullEpoch]) -> None:
        for epoch in epochs:
            if isinstance(epoch, NullEpoch):
                self._pools[self._split(epoch.state)].add(epoch)
            else:
                rows = self._label(epoch)
                self._on_trial(rows)
                self._learn(epoch, rows)

    def _label(self, trial: Trial) -> list[TrialResult]:
        condition, state = trial.cue.condition, self._split(trial.state)
        rolling = self._ledgers[condition].open(trial)
        rows = []
        for row, channel in enumerate(self._channels):
            track = self._track(TrackKey(condition, state, row))
            if trial.front is None or trial.reasons[row]:
                rows += [make_row(trial, row, channel, name, rolling) for name in track.followed]
                continue
            data, yardsticks = trial.front.data[row], track.yardsticks(self._pools[state], trial.cue.sample or 0)
            for name in track.followed:
                verdict = yardsticks[name].judge(data, trial.pattern) if yardsticks else Verdict(WARMUP)
                in_stretch = self._step_responsive((condition, row, name), verdict.evidence)
                wave = track.waves.measure(data, name)
                rows.append(make_row(trial, row, channel, name, rolling, verdict, wave, in_stretch))
        return rows

    def _step_responsive(self, key: tuple[str, int, str], evidence: float | None) -> float | None:
        if evidence is None:
            return None
        model = self._settings.responsive_evidence, self._settings.responsive_trials
        self._responsive[key] = responsive.forward_step(self._responsive.get(key, responsive.START), evidence, *model)
        return self._responsive[key]

    def _learn(self, trial: Trial, rows: list[TrialResult]) -> None:
        self.epocher.complete(trial)
        ledger = self._ledgers[trial.cue.condition]
        ledger.close(trial)
        ledger.enter(rows)
        for row, record in trial.records.items():
            record.rows.update((r.component, r) for r in rows if r.channel == self._channels[row])
            self._tracks[TrackKey(trial.cue.condition, self._split(trial.state), row)].learn(record, trial.pattern)
        self._contrasts.look()

    def _edit(self, edit: Edit) -> None:
        try:
            for key in self._tracks:
                self._apply(edit, key)
        except InputError as error:
            self.epocher.notices.add(f"The window was not changed. {error}")
            return
        self._edits.append(edit)  # for the states that have no track yet
        if edit.condition in self._ledgers:
            self._ledgers[edit.condition].forget(edit.channel, edit.component)
        self.epocher.notices.add(
            f"{edit.component} of {edit.condition} on {edit.channel} was moved to {edit.start_ms:g}–{edit.end_ms:g} ms "
            f"at {self.epocher.signal.count / self.epocher.grid.rate_hz:.1f} s. Its rates count from there."
        )

    def _apply(self, edit: Edit, key: TrackKey) -> None:
        track = self._tracks[key]
        old = track.followed.get(edit.component)
        if old and (key.condition, self._channels[key.row]) == (edit.condition, edit.channel):
            track.follow(replace(old.component, start_ms=edit.start_ms, end_ms=edit.end_ms), old.found_at)
