"""A quick, frozen copy of a run's state, from which the slow parts of the summary can be made on another thread."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from ..arrays import Array
from ..epochs.grid import Grid
from ..epochs.trial import Status
from ..methods.health import GOOD
from ..results import Figures, TrialResult
from ..scoring.discovery import Group
from ..scoring.null_pool import NullSample
from ..scoring.scorer import Scorer
from ..scoring.track import Followed, Track, TrackKey
from ..settings import Settings, unit_of
from ..summary import FORMAT, Rate, Start, Summary
from .contrasts import Contrasts
from .floors import Floors
from .totals import ConditionTotals

_MOST_EVOKED = 16  # conditions with the means of all channels


@dataclass(frozen=True)
class ComponentSnapshot:
    followed: Followed
    threshold: float | None
    on_channel: bool
    over_scalp: bool
    scalp_p: float | None
    rate: Rate
    mean_width_ms: float | None


@dataclass(frozen=True)
class TrackSnapshot:
    key: TrackKey
    channel: str
    group: Group
    rows: tuple[Mapping[str, TrialResult], ...]  # for each of the group's records, by component
    template_uv: Array
    nulls: NullSample
    whole: Figures
    rolling: Figures
    components: tuple[ComponentSnapshot, ...]
    wavelet_mask: Array | None
    band_obstacles: dict[str, str]


@dataclass(frozen=True)
class Snapshot:
    """`outline` is the summary without its components and labelled channels."""

    outline: Summary
    tracks: tuple[TrackSnapshot, ...]
    floors: dict[str, tuple[Floors, Array, Array]]  # by condition, with the whole run's and the rolling trial counts
    grid: Grid
    settings: Settings


def take_snapshot(
    status: Status,
    scorer: Scorer,
    totals: Mapping[str, ConditionTotals],
    contrasts: Contrasts,
    sources: Sequence[str],
    start: Start | None,
    averaged_from_trial: int = 1,
) -> Snapshot:
    analysis, tracks = scorer.analysis, scorer.tracks
    montage, settings = analysis.montage, analysis.settings
    electrodes = status.electrodes if scorer.live else status.usual_electrodes
    faulty = {name for of in (electrodes, status.usual_electrodes) for name in of if of[name] != GOOD}
    compared = contrasts.summaries()
    largest = sorted(totals, key=lambda name: -totals[name].averages.whole.counts.max())[:_MOST_EVOKED]
    drawn = {*largest, *(name for contrast in compared for name in contrast.conditions)}
    outline = Summary(
        format=FORMAT,
        sources=tuple(sources),
        rate_hz=montage.rate_hz,
        samples=status.samples,
        warnings=status.warnings,
        detector=settings.detector,
        eeg_channels=montage.eeg_names,
        labelled_channels=montage.names[montage.labelled],
        flat_channels=status.flat_channels,
        states_model_scored=settings.stage is not None,
        target_sme_uv=settings.target_sme_uv,
        conditions={
            name: condition.summary(status.has_states, scorer.tests.found_in[name], faulty)
            for name, condition in totals.items()
        },
        contrasts=tuple(compared),
        participant=settings.participant,
        started=start and start.moment,
        notes=status.notes,
        actions=status.actions,
        electrodes=electrodes,
        unit=unit_of(settings),
        averaged_from_trial=averaged_from_trial,
        recorded=start.moment if start and start.of_recording else None,
        duration=status.duration,
        paused=status.paused,
        marked_bad=tuple(montage.names[row] for row in sorted(status.bad_rows)),
        good_shares=status.good_shares,
        state_changes=status.state_changes,
        evoked={name: own.averages.whole.evoked() for name, own in totals.items() if name in drawn},
        evoked_times_ms=analysis.grid.times_ms[analysis.grid.drawn],
        times_ms=analysis.grid.times_ms,
    )
    nulls = {(state, row): scorer.pools[state].sample(row) for state, row in {(key.state, key.row) for key in tracks}}

    scalp_p = cache(scorer.matched.scalp_p)

    def of_track(key: TrackKey, track: Track) -> TrackSnapshot:
        channel, condition = montage.names[key.row], totals[key.condition]
        components = tuple(
            ComponentSnapshot(
                followed,
                scorer.labeller.threshold(followed),
                scorer.tests.on_channel(followed),
                scorer.tests.over_scalp(key, followed),
                None if followed.picked else scalp_p(key.state, key.condition, followed.component),
                condition.rate(channel, name, key.state, pooled=not settings.split_by_state),
                track.waves.mean_width_ms(name),
            )
            for name, followed in track.followed.items()
        )
        whole, rolling = condition.averages.figures(key.state)
        obstacles = status.band_obstacles[key.row]
        shape = track.group(), tuple(track.rows), track.template_uv, nulls[key.state, key.row]
        return TrackSnapshot(key, channel, *shape, whole, rolling, components, track.waves.mask, obstacles)

    known = [of_track(key, track) for key, track in tracks.items() if key.condition in totals]
    averages = {name: own.averages for name, own in totals.items()}
    floors = {name: (own.floors, own.whole.counts, own.rolling.counts) for name, own in averages.items() if own.floors}
    return Snapshot(outline, tuple(known), floors, analysis.grid, settings)
