"""The one place where a trial's rows are made, live and in hindsight."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import cast

from ..arrays import number
from ..epochs.analysis import Analysis
from ..epochs.trial import NullEpoch, Trial
from ..methods.responsive import ResponsiveModel
from ..results import REJECTED, WARMUP, Figures, TrialResult
from .detector import MATCHED, SHAPE, Detector, Question, Verdict, running_detectors
from .matched import Matched
from .null_pool import Drift, NullPool
from .response import ResponseTests
from .track import Track, TrackKey
from .waves import WaveAxis


class Scorer(ABC):
    """Holds the tracks, the null epochs and the detectors. Its two kinds differ in which trials they go by."""

    def __init__(self, analysis: Analysis, live: bool) -> None:
        self.analysis, self.live, settings = analysis, live, analysis.settings
        self.tracks: dict[TrackKey, Track] = {}
        self.pools = defaultdict[str | None, NullPool](
            lambda: NullPool(settings.null_pool, len(analysis.channels), analysis.grid.length)
        )
        self.detectors = {name: kind(analysis, live) for name, kind in running_detectors(settings).items()}
        self.labeller, self.matched = self.detectors[settings.detector], cast(Matched, self.detectors[MATCHED])
        self.tests = ResponseTests(analysis, self.matched)
        self._axis = WaveAxis(analysis.grid, settings)
        self._drifts = defaultdict[str | None, Drift](lambda: Drift(analysis))
        self._responsive_model = ResponsiveModel(settings.responsive_evidence, settings.responsive_trials)

    @abstractmethod
    def _new_track(self, key: TrackKey) -> Track: ...

    @abstractmethod
    def _questions(self, track: Track) -> dict[str, Question]:
        """By component."""

    @abstractmethod
    def _ask(self, detector: Detector, trial: Trial, question: Question) -> Verdict: ...

    def _responsive(self, track: Track, name: str, evidence: float) -> float | None:
        """The probability of a responding stretch, if it can be said yet."""
        return None

    def _tracks_of(self, trial: Trial) -> list[Track]:
        state = self.analysis.split(trial.state)
        keys = [TrackKey(trial.cue.condition, state, row) for row in range(len(self.analysis.channels))]
        self.tracks.update({key: self._new_track(key) for key in keys if key not in self.tracks})
        return [self.tracks[key] for key in keys]

    def _learn_null(self, null: NullEpoch) -> None:
        self.pools[self.analysis.split(null.state)].add(null)
        for detector in self.detectors.values():
            detector.learn_null(null)

    def _keep_rows(self, trial: Trial, rows: Sequence[TrialResult]) -> None:
        by_channel = defaultdict[str, dict[str, TrialResult]](dict)
        for row in rows:
            by_channel[row.channel][row.component] = row
        for track, channel in zip(self._tracks_of(trial), self.analysis.channels, strict=True):
            if track.key.row in trial.waveforms:
                track.rows.append(by_channel[channel])

    def rows(self, trial: Trial, rolling: Figures) -> list[TrialResult]:
        """One for each labelled channel and component."""
        rows = []
        for track in self._tracks_of(trial):
            questions = self._questions(track) if track.key.row in trial.waveforms else {}
            rows += [self._row(trial, rolling, track, name, questions.get(name)) for name in track.followed]
        return rows

    def _row(self, trial: Trial, rolling: Figures, track: Track, name: str, question: Question | None) -> TrialResult:
        cue, row = trial.cue, track.key.row
        waveform = trial.waveforms.get(row)
        unscored = Verdict(REJECTED if waveform is None else WARMUP)
        verdicts = {
            kind: self._ask(detector, trial, question)
            if question and (question.warm or not detector.waits_for_track)
            else unscored
            for kind, detector in self.detectors.items()
        }
        verdict, shape, matched = (verdicts[kind] for kind in (self.analysis.settings.detector, SHAPE, MATCHED))
        window = self.analysis.grid.window(track.followed[name].component).samples
        wave = None if waveform is None else track.waves.measure(waveform, name)
        return TrialResult(
            onset=cue.onset,
            sample=cue.sample,
            trial=trial.number,
            condition=cue.condition,
            channel=self.analysis.channels[row],
            component=name,
            label=verdict.label,
            reason=trial.reasons[row],
            s=shape.s,
            threshold=verdict.threshold,
            shift_ms=shape.shift_ms,
            p=verdict.p,
            evidence=verdict.evidence,
            responsive=None if matched.evidence is None else self._responsive(track, name, matched.evidence),
            amplitude_uv=wave.amplitude_uv if wave else None,
            latency_ms=wave.latency_ms if wave else None,
            width_ms=wave.width_ms if wave else None,
            prestim_sd_uv=None if waveform is None else number(trial.prestimulus.sd_uv[row]),
            epsilon=number(rolling.epsilon[row]),
            ttv=number(rolling.ttv[row]),
            state=trial.state,
            slow_wave=number(trial.prestimulus.slow_wave[row]),
            matched_p=matched.p,
            matched_evidence=matched.evidence,
            mean_uv=None if waveform is None else float(waveform[window].sum()) / (window.stop - window.start),
            timestamp=cue.timestamp,
            chance=verdict.chance,
            least_p=verdict.least_p,
            least_matched_p=matched.least_p,
        )
