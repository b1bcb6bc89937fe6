"""The one place where a trial's rows are made, both live and in the final pass."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence

from ..arrays import finite_or_none
from ..context import RunContext
from ..epochs.trial import FollowUp, NullEpoch, Trial
from ..methods.responsive import ResponsiveModel
from ..results import REJECTED, WARMUP, RollingMetrics, TrialResult
from .accumulator import ErpAccumulator, ErpKey
from .chance import chance_class
from .detector import MATCHED, SHAPE, Detection, Detector, ScoringContext, detector_class, labelling_detector
from .matched import MatchedDetector
from .scalp import ScalpTrials
from .significance import ErpTests
from .waves import WaveAxis


class Scorer(ABC):
    """Holds the ERPs, the null epochs and the detectors. Its two kinds differ in which trials a trial is scored by."""

    live: bool

    def __init__(self, context: RunContext, matched: MatchedDetector, axis: WaveAxis) -> None:
        self.context, self.matched, self._axis, settings = context, matched, axis, context.settings
        self.erps: dict[ErpKey, ErpAccumulator] = {}
        self._by_condition = defaultdict[str, list[ErpAccumulator]](list)
        self._labelling = labelling_detector(settings)
        others = {name: detector_class(name)(context) for name in (SHAPE, self._labelling) if name != MATCHED}
        self.detectors: dict[str, Detector] = {**others, MATCHED: matched}
        self.label_detector = self.detectors[self._labelling]
        self.scalp_trials = ScalpTrials(context, matched, settings.kept_trials if self.live else None)
        self.chance = chance_class(settings)(context, self.scalp_trials)
        self.tests = ErpTests(context, self.chance)
        self._responsive_model = ResponsiveModel(settings.responsive_evidence, settings.responsive_trials)

    @abstractmethod
    def _new_erp(self, key: ErpKey) -> ErpAccumulator: ...

    @abstractmethod
    def _detect(self, detector: Detector, trial: Trial, against: ScoringContext) -> Detection | None:
        """Ask a detector about an accepted trial. Returns None during the warm-up."""

    def _responsive(self, erp: ErpAccumulator, name: str, evidence: float) -> float | None:
        """Return the probability that the trial lies in a responsive period, if that can be said yet."""
        return None

    def _keys(self, condition: str, state: str | None) -> list[ErpKey]:
        return [ErpKey(condition, self.context.split(state), pick) for pick in range(len(self.context.labelled))]

    def _erps_of(self, trial: Trial) -> list[ErpAccumulator]:
        """Return the trial's ERP on each labelled channel, and make those if it is their first trial."""
        keys = self._keys(trial.event.condition, trial.state)
        for key in keys:
            if key not in self.erps:
                self.erps[key] = self._new_erp(key)
                self._by_condition[key.condition].append(self.erps[key])
        return [self.erps[key] for key in keys]

    def _against(self, erp: ErpAccumulator, name: str) -> ScoringContext:
        """Return what the next trial is scored against in one component."""
        return ScoringContext(erp, erp.active[name], warm=erp.count >= self.context.settings.warmup_trials)

    def _learn_null(self, null: NullEpoch) -> None:
        self.chance.pools[self.context.split(null.state)].add(null.epoch)
        for detector in self.detectors.values():
            detector.learn_null(null)

    def _learn_trial(self, trial: Trial) -> None:
        self.scalp_trials.add(trial)
        for detector in self.detectors.values():
            detector.learn(trial)

    def follow_up(self, news: FollowUp) -> None:
        for erp in self._by_condition[news.event.condition]:
            erp.follow_up(news)

    def _keep_rows(self, trial: Trial, rows: Sequence[TrialResult]) -> None:
        """Give the ERPs that accept a trial its rows, for their summaries."""
        by_channel = defaultdict[str, dict[str, TrialResult]](dict)
        for row in rows:
            by_channel[row.channel][row.component] = row
        for erp, channel in zip(self._erps_of(trial), self.context.labelled, strict=True):
            if erp.key.pick in trial.waveforms:
                erp.rows.append(by_channel[channel])

    def rows(self, trial: Trial, rolling: RollingMetrics) -> list[TrialResult]:
        """Score a trial, and return a row for each labelled channel and component."""
        return [self._row(trial, rolling, erp, name) for erp in self._erps_of(trial) for name in erp.active]

    def _row(self, trial: Trial, rolling: RollingMetrics, erp: ErpAccumulator, name: str) -> TrialResult:
        event, pick = trial.event, erp.key.pick
        found = dict.fromkeys(self.detectors, Detection(label=REJECTED))
        if (waveform := trial.waveforms.get(pick)) is not None:
            against = self._against(erp, name)
            found = {
                kind: self._detect(one, trial, against) or Detection(label=WARMUP)
                for kind, one in self.detectors.items()
            }
        chosen, shape, matched = (found[kind] for kind in (self._labelling, SHAPE, MATCHED))
        window = self.context.times.window(erp.active[name].component)
        wave = None if waveform is None else erp.measure(trial.number, name)
        return TrialResult(
            onset=event.onset,
            sample=event.sample,
            trial=trial.number,
            condition=event.condition,
            channel=self.context.labelled[pick],
            component=name,
            label=chosen.label,
            reason=trial.reasons[pick],
            s=shape.s,
            threshold=chosen.threshold,
            shift_ms=shape.shift_ms,
            p=chosen.p,
            evidence=chosen.evidence,
            responsive=None if matched.evidence is None else self._responsive(erp, name, matched.evidence),
            amplitude_uv=wave.amplitude_uv if wave else None,
            latency_ms=wave.latency_ms if wave else None,
            width_ms=wave.width_ms if wave else None,
            prestim_sd_uv=None if waveform is None else finite_or_none(trial.prestim_sd_uv[pick]),
            epsilon=finite_or_none(rolling.epsilon[pick]),
            ttv=finite_or_none(rolling.ttv[pick]),
            state=trial.state,
            slow_wave=finite_or_none(trial.slow_wave[pick]),
            matched_p=matched.p,
            matched_evidence=matched.evidence,
            mean_uv=None if waveform is None else float(waveform[window.samples].sum()) / window.length,
            blink_ms=trial.blinks_ms[pick],
            delay_ms=event.delay_ms,
            level=chosen.level,
            epsilon_steady=finite_or_none(rolling.epsilon_steady[pick]),
            ttv_steady=finite_or_none(rolling.ttv_steady[pick]),
            code=event.code,
            timestamp=event.timestamp,
            chance=chosen.chance,
            least_p=chosen.least_p,
            least_matched_p=matched.least_p,
        )
