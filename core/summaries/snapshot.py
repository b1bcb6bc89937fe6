"""A quick, frozen copy of a run's state, from which the slow parts of the summary can be made on another thread."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from ..arrays import Array
from ..epochs.trial import Status
from ..results import QualityMetrics, TrialResult
from ..scoring.accumulator import ActiveComponent, ErpAccumulator, ErpKey
from ..scoring.discovery import TrialStats
from ..scoring.null_pool import NullSample
from ..scoring.scorer import Scorer
from ..settings import Settings, unit_of
from ..signal.health import GOOD
from ..summary import FORMAT, HEART_FIELD, STIMULUS_ARTIFACT, FittedTrial, LabelRates, SleepSummary, Start, Summary
from ..timing.epoch_times import TOO_EARLY_MS, EpochTimes
from .contrasts import Contrasts
from .floors import NoiseFloors
from .over_scalp import with_scalp
from .totals import ConditionTotals

_MOST_EVOKED = 16  # conditions with the means of all channels
_LOOKS_BACK_MS = 200.0  # how long the matched detector still sees an artifact


@dataclass(frozen=True, kw_only=True)
class ComponentSnapshot:
    """One component of one ERP. `on_channel` and `over_scalp` say which tests have found it."""

    active: ActiveComponent
    threshold: float | None
    on_channel: bool
    over_scalp: bool
    scalp_p: float | None
    rate: LabelRates
    mean_width_ms: float | None
    fits: tuple[FittedTrial, ...]
    measured_unfiltered: bool


@dataclass(frozen=True, kw_only=True)
class ErpSnapshot:
    """One condition on one labelled channel, and in one state if the run is split by state."""

    key: ErpKey
    channel: str
    stats: TrialStats
    rows: tuple[Mapping[str, TrialResult], ...]  # for each kept trial, by component
    template_uv: Array
    nulls: NullSample
    why_no_nulls: str | None
    whole: QualityMetrics
    rolling: QualityMetrics
    components: tuple[ComponentSnapshot, ...]
    wavelet_mask: Array | None
    band_obstacles: dict[str, str]
    is_final: bool  # only the final pass has time for every curve


@dataclass(frozen=True)
class Snapshot:
    """`outline` is the summary without its components and labelled channels, which are made from the rest."""

    outline: Summary
    erps: tuple[ErpSnapshot, ...]
    floors: dict[str, tuple[NoiseFloors, Array, Array]]  # by condition, with the whole-run and rolling trial counts
    times: EpochTimes
    settings: Settings


def _doubted(condition: str, status: Status, scorer: Scorer) -> set[str]:
    """Return the components in which the matched detector may be seeing an artifact at onset, and not the brain."""
    if not {STIMULUS_ARTIFACT, HEART_FIELD} & set(status.doubts.get(condition, ())):
        return set()
    components = (each for key, erp in scorer.erps.items() if key.condition == condition for each in erp.components)
    return {each.name for each in components if each.start_ms < TOO_EARLY_MS + _LOOKS_BACK_MS}


def _sleep(condition: str, totals: Mapping[str, ConditionTotals], scorer: Scorer) -> tuple[SleepSummary, ...]:
    """Sum a condition's night up on each labelled channel. The channels share the spindle test's error rate."""
    settings, labelled = scorer.context.settings, scorer.context.labelled
    sham = next((own for name, own in totals.items() if scorer.chance.stands_for_chance(name)), None)
    level = None if scorer.live or (scorer.chance.has_waves and not sham) else settings.alpha / len(labelled)
    own = sorted(totals[condition].sleep.items())
    return tuple(each.summary(labelled[pick], sham and sham.sleep[pick], level) for pick, each in own)


def take_snapshot(
    status: Status,
    scorer: Scorer,
    totals: Mapping[str, ConditionTotals],
    contrasts: Contrasts,
    sources: Sequence[str],
    start: Start | None,
    averaged_from_trial: int = 1,
) -> Snapshot:
    """Copy what a summary needs, so that the run can go on meanwhile."""
    context, erps = scorer.context, scorer.erps
    channel_map, settings = context.channel_map, context.settings
    electrodes = status.electrodes if scorer.live else status.usual_electrodes
    faulty = {name for of in (electrodes, status.usual_electrodes) for name in of if of[name] != GOOD}
    compared = [with_scalp(each, totals, status, context) for each in contrasts.summaries()]
    largest = sorted(totals, key=lambda name: -totals[name].averages.whole.eeg_counts.max())[:_MOST_EVOKED]
    drawn = {*largest, *(name for contrast in compared for name in contrast.conditions)}
    doubted = {name: _doubted(name, status, scorer) for name in totals}
    outline = Summary(
        format=FORMAT,
        sources=tuple(sources),
        rate_hz=channel_map.rate_hz,
        samples=status.samples,
        warnings=(),
        detector=settings.detector,
        eeg_channels=channel_map.eeg_names,
        labelled_channels=context.labelled,
        flat_channels=status.flat_channels,
        states_model_scored=settings.stage is not None,
        target_sme_uv=settings.target_sme_uv,
        conditions={
            name: replace(
                condition.summary(status.has_states, scorer.tests.found_in(name, doubted[name]), faulty, doubted[name]),
                tested=scorer.tests.was_tested(name),
                doubts=status.doubts.get(name, ()),
                sleep=_sleep(name, totals, scorer),
            )
            for name, condition in totals.items()
        },
        contrasts=tuple(compared),
        participant=settings.participant,
        started=start and start.moment,
        notes=status.notes,
        actions=status.actions,
        post_hoc=status.post_hoc,
        electrodes=electrodes,
        unit=unit_of(settings),
        averaged_from_trial=averaged_from_trial,
        derived_channels=channel_map.derived_names,
        rules=status.rules,
        blinks=status.blinks,
        photodiode=status.photodiode,
        spectrogram=status.spectrogram,
        regressed_channels=tuple(channel_map.names[pick] for pick in channel_map.hearts),
        recorded=start.moment if start and start.of_recording else None,
        duration=status.duration,
        paused=status.paused,
        marked_bad=tuple(channel_map.names[pick] for pick in sorted(status.bads)),
        good_shares=status.good_shares,
        state_changes=status.state_changes,
        evoked={name: own.averages.whole.evoked(channel_map.averaged) for name, own in totals.items() if name in drawn},
        evoked_times_ms=context.times.ms[context.times.drawn],
        times_ms=context.times.ms,
        is_final=not scorer.live,
    )
    one_of_each = {(key.state, key.pick): erp for key, erp in erps.items()}  # since conditions share their null epochs
    nulls = {where: erp.nulls() for where, erp in one_of_each.items()}
    scalp_p = cache(scorer.chance.scalp_p)

    def of_erp(key: ErpKey, erp: ErpAccumulator) -> ErpSnapshot:
        channel, condition = channel_map.names[key.pick], totals[key.condition]
        in_doubt = doubted[key.condition]
        components = tuple(
            ComponentSnapshot(
                active=active,
                threshold=scorer.label_detector.threshold(active),
                on_channel=scorer.tests.on_channel(active),
                over_scalp=scorer.tests.over_scalp(key, active) and name not in in_doubt,
                scalp_p=None
                if active.data_driven or name in in_doubt
                else scalp_p(key.condition, key.state, active.component),
                rate=condition.rate(channel, name, key.state, not settings.split_by_state, in_doubt),
                mean_width_ms=erp.waves.mean_width_ms(name),
                fits=() if scorer.live else erp.waves.fits(list(erp.epochs.values()), name),
                measured_unfiltered=erp.waves.is_unfiltered(name),
            )
            for name, active in erp.active.items()
        )
        whole, rolling = condition.averages.metrics(key.state)
        return ErpSnapshot(
            key=key,
            channel=channel,
            stats=erp.stats(),
            rows=tuple(erp.rows),
            template_uv=erp.template_uv,
            nulls=nulls[key.state, key.pick],
            why_no_nulls=erp.why_no_nulls,
            whole=whole,
            rolling=rolling,
            components=components,
            wavelet_mask=erp.waves.mask,
            band_obstacles=status.band_obstacles[key.pick],
            is_final=not scorer.live,
        )

    known = [of_erp(key, erp) for key, erp in erps.items() if key.condition in totals]
    averages = ((name, own.averages) for name, own in totals.items())
    floors = {name: (own.floors, own.whole.eeg_counts, own.rolling.eeg_counts) for name, own in averages if own.floors}
    return Snapshot(outline.with_notices(status.notices), tuple(known), floors, context.times, settings)
