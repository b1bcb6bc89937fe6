"""Scoring as the trials come: each by the earlier ones only."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..epochs.analysis import Analysis
from ..epochs.trial import NullEpoch, Remainder, Trial
from ..events import Edit
from ..methods import responsive
from ..results import TrialResult
from .detector import Detector, Question, Verdict
from .null_pool import NullPool, NullView
from .scorer import Scorer
from .track import LiveTrack, Track, TrackKey


class LiveScorer(Scorer):
    """`reach` is how many samples old a trial's onset can be."""

    def __init__(self, analysis: Analysis, reach: int) -> None:
        super().__init__(analysis)
        settings, grid = analysis.settings, analysis.grid
        spare = math.ceil(reach / grid.rate_hz * settings.null_rate_hz) + 2
        self.pools = defaultdict(lambda: NullPool(settings.null_pool, spare, len(analysis.channels), grid.length))
        self._prepared: dict[tuple[TrackKey, int], dict[str, Question]] = {}
        self._in_stretch: dict[tuple[str, int, str], float] = {}
        self._edits: list[Edit] = []

    def _new_track(self, key: TrackKey) -> Track:
        track = LiveTrack(key, self.analysis, self._axis)
        for edit in self._edits:
            self._apply(edit, track)
        return track

    def _questions(self, track: Track, sample: int) -> dict[str, Question]:
        if track.count < self.analysis.settings.warmup_trials:
            return {}
        if (key := (track.key, sample)) not in self._prepared:
            nulls = NullView(self.pools[track.key.state], track.key.row, until=sample)
            self._prepared[key] = {name: Question(track, followed, nulls) for name, followed in track.followed.items()}
        return self._prepared[key]

    def _ask(self, detector: Detector, trial: Trial, question: Question) -> Verdict:
        return detector.score(trial, question)

    def _responsive(self, track: Track, name: str, evidence: float) -> float:
        key, settings = (track.key.condition, track.key.row, name), self.analysis.settings
        model = settings.responsive_evidence, settings.responsive_trials
        self._in_stretch[key] = responsive.forward_step(self._in_stretch.get(key, responsive.START), evidence, *model)
        return self._in_stretch[key]

    def prepare(self, condition: str, state: str | None, sample: int) -> None:
        """Do now what a trial at this sample will need of the earlier ones."""
        for row in range(len(self.analysis.channels)):
            if track := self.tracks.get(TrackKey(condition, self.analysis.split(state), row)):
                for question in self._questions(track, sample).values():
                    for detector in self.detectors.values():
                        detector.prepare(question)

    def learn_null(self, null: NullEpoch) -> None:
        self.pools[self.analysis.split(null.state)].add(null)
        for detector in self.detectors.values():
            detector.learn_null(null)

    def learn(self, trial: Trial, remainder: Remainder, rows: Sequence[TrialResult]) -> None:
        """Take in a trial whose rows are out."""
        self._prepared.clear()
        self._keep_rows(trial, rows)
        for detector in self.detectors.values():
            detector.learn(trial)
        for track in self._tracks_of(trial):
            if record := remainder.records.get(track.key.row):
                track.add(record)

    def edit(self, edit: Edit) -> None:
        """Raises an InputError if the window can't be used."""
        self._prepared.clear()
        for track in self.tracks.values():
            self._apply(edit, track)
        self._edits.append(edit)  # for the states that have no track yet

    def _apply(self, edit: Edit, track: Track) -> None:
        old = track.followed.get(edit.component)
        if old and (track.key.condition, self.analysis.channels[track.key.row]) == (edit.condition, edit.channel):
            track.follow(replace(old.component, start_ms=edit.start_ms, end_ms=edit.end_ms), old.found_at)
