"""Scoring as the trials come: each by the earlier ones only."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..arrays import Array
from ..epochs.analysis import Analysis
from ..epochs.trial import Onset, Remainder, Trial
from ..events import Edit
from ..results import TrialResult
from ..settings import Component
from .detector import Detector, Question, Verdict
from .null_pool import NullView
from .scorer import Scorer
from .track import LiveTrack, Track, TrackKey


class LiveScorer(Scorer):
    def __init__(self, analysis: Analysis, edits: Sequence[Edit] = ()) -> None:
        super().__init__(analysis, live=True)
        self._prepared: dict[TrackKey, dict[str, Question]] = {}
        self._beliefs: dict[tuple[str, int, str], Array] = {}
        self.edits = list(edits)

    def _new_track(self, key: TrackKey) -> Track:
        track = LiveTrack(key, self.analysis, self._axis, self.pools[key.state], self._drifts[key.state])
        for edit in self.edits:
            self._apply(edit, track)
        return track

    def _questions(self, track: Track) -> dict[str, Question]:
        if (key := track.key) not in self._prepared:
            nulls = NullView(self.pools[track.key.state], track.key.row)
            warm = track.count >= self.analysis.settings.warmup_trials
            self._prepared[key] = {
                name: Question(track, followed, nulls, warm) for name, followed in track.followed.items()
            }
        return self._prepared[key]

    def _ask(self, detector: Detector, trial: Trial, question: Question) -> Verdict:
        return detector.score(trial, question)

    def _responsive(self, track: Track, name: str, evidence: float) -> float:
        key, model = (track.key.condition, track.key.row, name), self._responsive_model
        self._beliefs[key] = model.step(self._beliefs.get(key, model.start), evidence)
        return float(model.responding(self._beliefs[key]))

    def _tracks_at(self, onset: Onset) -> list[Track]:
        """Those that there are already."""
        state, rows = self.analysis.split(onset.state), range(len(self.analysis.channels))
        return [track for row in rows if (track := self.tracks.get(TrackKey(onset.cue.condition, state, row)))]

    def components_at(self, onset: Onset) -> list[Component]:
        """Those of every labelled channel, but for what a trial that hadn't ended at this onset has discovered."""
        followed = [each for track in self._tracks_at(onset) for each in track.followed.values()]
        known = [each.component for each in followed if each.since <= (onset.cue.sample or 0)]
        return known or [*self.analysis.settings.components]

    def prepare(self, onset: Onset) -> list[Callable[[], None]]:
        """Take in the null epochs of the trial that is next. The chores do what it will need of the earlier ones."""
        for null in onset.nulls:
            self._prepared.clear()
            self._drifts[self.analysis.split(null.state)].add(null)
            self._learn_null(null)
        warmup = self.analysis.settings.warmup_trials
        return [partial(self._prepare, track) for track in self._tracks_at(onset) if track.count >= warmup]

    def _prepare(self, track: Track) -> None:
        for question in self._questions(track).values():
            for detector in self.detectors.values():
                detector.prepare(question)

    def learn(self, trial: Trial, remainder: Remainder, rows: Sequence[TrialResult]) -> list[Callable[[], None]]:
        """Take in a trial whose rows are out, channel by channel."""
        self._prepared.clear()
        self._keep_rows(trial, rows)
        for detector in self.detectors.values():
            detector.learn(trial)
        tracks = self._tracks_of(trial)
        return [
            *(partial(self._learn, track, remainder) for track in tracks),
            partial(self.tests.look_over_scalp, tracks),
        ]

    def _learn(self, track: Track, remainder: Remainder) -> None:
        track.add(remainder)
        self.tests.look(track)

    def edit(self, edit: Edit) -> None:
        """Raises an InputError if the window can't be used."""
        self._prepared.clear()
        for track in self.tracks.values():
            self._apply(edit, track)
        self.edits.append(edit)  # for the states that have no track yet

    def _apply(self, edit: Edit, track: Track) -> None:
        old = track.followed.get(edit.component)
        if old and (track.key.condition, self.analysis.channels[track.key.row]) == (edit.condition, edit.channel):
            track.follow(replace(old.component, start_ms=edit.start_ms, end_ms=edit.end_ms), old.found_at)
