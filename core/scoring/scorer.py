"""The one place where a trial's rows are made, live and in hindsight."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import cast

from ..arrays import finite_or_none
from ..context import RunContext
from ..epochs.trial import NullEpoch, Trial
from ..methods.responsive import ResponsiveModel
from ..results import REJECTED, WARMUP, QualityMetrics, TrialResult
from .accumulator import ErpAccumulator, ErpKey
from .detector import MATCHED, SHAPE, Detection, Detector, ScoringContext, running_detectors
from .matched import Matched
from .null_pool import Drift, NullPool
from .significance import ErpTests
from .waves import WaveAxis


class Scorer(ABC):
    """Holds the tracks, the null epochs and the detectors. Its two kinds differ in which trials they go by."""

    def __init__(self, context: RunContext, live: bool) -> None:
        self.context, self.live, settings = context, live, context.settings
        self.erps: dict[ErpKey, ErpAccumulator] = {}
        self.pools = defaultdict[str | None, NullPool](
            lambda: NullPool(settings.null_pool, len(context.channels), context.times.length)
        )
        self.detectors = {name: kind(context, live) for name, kind in running_detectors(settings).items()}
        self.labeller, self.matched = self.detectors[settings.detector], cast(Matched, self.detectors[MATCHED])
        self.tests = ErpTests(context, self.matched)
        self._axis = WaveAxis(context.times, settings)
        self._drifts = defaultdict[str | None, Drift](lambda: Drift(context))
        self._responsive_model = ResponsiveModel(settings.responsive_evidence, settings.responsive_trials)

    @abstractmethod
    def _new_track(self, key: ErpKey) -> ErpAccumulator: ...

    @abstractmethod
    def _questions(self, erp: ErpAccumulator) -> dict[str, ScoringContext]:
        """By component."""

    @abstractmethod
    def _ask(self, detector: Detector, trial: Trial, asked: ScoringContext) -> Detection: ...

    def _responsive(self, erp: ErpAccumulator, name: str, evidence: float) -> float | None:
        """The probability of a responding stretch, if it can be said yet."""
        return None

    def _tracks_of(self, trial: Trial) -> list[ErpAccumulator]:
        state = self.context.split(trial.state)
        keys = [ErpKey(trial.event.condition, state, row) for row in range(len(self.context.channels))]
        self.erps.update({key: self._new_track(key) for key in keys if key not in self.erps})
        return [self.erps[key] for key in keys]

    def _learn_null(self, null: NullEpoch) -> None:
        self.pools[self.context.split(null.state)].add(null)
        for detector in self.detectors.values():
            detector.learn_null(null)

    def _keep_rows(self, trial: Trial, rows: Sequence[TrialResult]) -> None:
        by_channel = defaultdict[str, dict[str, TrialResult]](dict)
        for row in rows:
            by_channel[row.channel][row.component] = row
        for erp, channel in zip(self._tracks_of(trial), self.context.channels, strict=True):
            if erp.key.pick in trial.waveforms:
                erp.rows.append(by_channel[channel])

    def rows(self, trial: Trial, rolling: QualityMetrics) -> list[TrialResult]:
        """One for each labelled channel and component."""
        rows = []
        for erp in self._tracks_of(trial):
            questions = self._questions(erp) if erp.key.pick in trial.waveforms else {}
            rows += [self._row(trial, rolling, erp, name, questions.get(name)) for name in erp.active]
        return rows

    def _row(
        self, trial: Trial, rolling: QualityMetrics, erp: ErpAccumulator, name: str, asked: ScoringContext | None
    ) -> TrialResult:
        event, row = trial.event, erp.key.pick
        waveform = trial.waveforms.get(row)
        unscored = Detection(REJECTED if waveform is None else WARMUP)
        verdicts = {
            kind: self._ask(detector, trial, asked)
            if asked and (asked.warm or not detector.waits_for_track)
            else unscored
            for kind, detector in self.detectors.items()
        }
        verdict, shape, matched = (verdicts[kind] for kind in (self.context.settings.detector, SHAPE, MATCHED))
        window = self.context.times.window(erp.active[name].component).samples
        wave = None if waveform is None else erp.waves.measure(waveform, name)
        return TrialResult(
            onset=event.onset,
            sample=event.sample,
            trial=trial.number,
            condition=event.condition,
            channel=self.context.channels[row],
            component=name,
            label=verdict.label,
            reason=trial.reasons[row],
            s=shape.s,
            threshold=verdict.threshold,
            shift_ms=shape.shift_ms,
            p=verdict.p,
            evidence=verdict.evidence,
            responsive=None if matched.evidence is None else self._responsive(erp, name, matched.evidence),
            amplitude_uv=wave.amplitude_uv if wave else None,
            latency_ms=wave.latency_ms if wave else None,
            width_ms=wave.width_ms if wave else None,
            prestim_sd_uv=None if waveform is None else finite_or_none(trial.prestimulus.sd_uv[row]),
            epsilon=finite_or_none(rolling.epsilon[row]),
            ttv=finite_or_none(rolling.ttv[row]),
            state=trial.state,
            slow_wave=finite_or_none(trial.prestimulus.slow_wave[row]),
            matched_p=matched.p,
            matched_evidence=matched.evidence,
            mean_uv=None if waveform is None else float(waveform[window].sum()) / (window.stop - window.start),
            timestamp=event.timestamp,
            chance=verdict.chance,
            least_p=verdict.least_p,
            least_matched_p=matched.least_p,
        )
