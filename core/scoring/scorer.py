"""The one place where a trial's rows are made, live and in hindsight."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ..arrays import number
from ..epochs.analysis import Analysis
from ..epochs.trial import Trial
from ..results import REJECTED, WARMUP, Figures, TrialResult
from .detector import SHAPE, Detector, Question, Verdict, running_detectors
from .null_pool import NullPool
from .track import Track, TrackKey
from .waves import WaveAxis


class Scorer(ABC):
    """Holds the tracks, the null epochs and the detectors. Its two kinds differ in which trials they go by."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.tracks: dict[TrackKey, Track] = {}
        self.pools: dict[str | None, NullPool] = {}
        self.detectors = {name: kind(analysis) for name, kind in running_detectors(analysis.settings).items()}
        self.labeller = self.detectors[analysis.settings.detector]
        self._axis = WaveAxis(analysis.grid, analysis.settings)

    @abstractmethod
    def _new_track(self, key: TrackKey) -> Track: ...

    @abstractmethod
    def _questions(self, track: Track, sample: int) -> dict[str, Question]:
        """By component, for a trial at this sample; none while the track has too few trials to go by."""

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

    def _keep_rows(self, trial: Trial, rows: Sequence[TrialResult]) -> None:
        for track, channel in zip(self._tracks_of(trial), self.analysis.channels, strict=True):
            if track.key.row in trial.waveforms:
                track.rows.append({row.component: row for row in rows if row.channel == channel})

    def rows(self, trial: Trial, rolling: Figures) -> list[TrialResult]:
        """One for each labelled channel and component."""
        rows = []
        for track in self._tracks_of(trial):
            questions = self._questions(track, trial.cue.sample or 0) if track.key.row in trial.waveforms else {}
            rows += [self._row(trial, rolling, track, name, questions.get(name)) for name in track.followed]
        return rows

    def _row(self, trial: Trial, rolling: Figures, track: Track, name: str, question: Question | None) -> TrialResult:
        cue, row = trial.cue, track.key.row
        waveform = trial.waveforms.get(row)
        unscored = Verdict(REJECTED if waveform is None else WARMUP)
        verdicts = {
            kind: self._ask(detector, trial, question) if question else unscored
            for kind, detector in self.detectors.items()
        }
        verdict, shape = verdicts[self.analysis.settings.detector], verdicts[SHAPE]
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
            responsive=None if verdict.evidence is None else self._responsive(track, name, verdict.evidence),
            amplitude_uv=wave.amplitude_uv if wave else None,
            latency_ms=wave.latency_ms if wave else None,
            width_ms=wave.width_ms if wave else None,
            prestim_sd_uv=None if waveform is None else number(trial.prestimulus.sd_uv[row]),
            epsilon=number(rolling.epsilon[row]),
            ttv=number(rolling.ttv[row]),
            state=trial.state,
            slow_wave=number(trial.prestimulus.slow_wave[row]),
            timestamp=cue.timestamp,
            chance=verdict.chance,
        )
