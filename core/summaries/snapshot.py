"""A quick, frozen copy of a run's state, from which the slow parts of the summary can be made on another thread."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..arrays import Array
from ..epochs.epocher import Epocher
from ..epochs.grid import Grid
from ..scoring.discovery import Group
from ..scoring.null_pool import NullPool, NullSample
from ..scoring.track import Followed, Trials
from ..settings import Settings
from ..summary import FORMAT, ContrastSummary, Rate, Summary
from .averages import Figures
from .totals import Ledger


@dataclass(frozen=True)
class TrackKey:
    """`state` is None unless the run is split by state; `row` indexes the labelled channels."""

    condition: str
    state: str | None
    row: int


@dataclass(frozen=True)
class ComponentSnapshot:
    followed: Followed
    rate: Rate
    mean_width_ms: float | None


@dataclass(frozen=True)
class TrackSnapshot:
    key: TrackKey
    channel: str
    group: Group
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
    grid: Grid
    settings: Settings


def take_snapshot(
    epocher: Epocher,
    sources: Sequence[str],
    ledgers: Mapping[str, Ledger],
    tracks: Mapping[TrackKey, Trials],
    pools: Mapping[str | None, NullPool],
    contrasts: Sequence[ContrastSummary],
) -> Snapshot:
    montage, settings = epocher.montage, epocher.settings
    outline = Summary(
        format=FORMAT,
        sources=tuple(sources),
        rate_hz=montage.rate_hz,
        samples=epocher.signal.count,
        warnings=epocher.notices.all(),
        detector=settings.detector,
        eeg_channels=montage.eeg_names,
        labelled_channels=montage.names[montage.labelled],
        flat_channels=epocher.flat_channels,
        states_model_scored=settings.stage is not None,
        target_sme_uv=settings.target_sme_uv,
        conditions={name: ledger.summary(epocher.schedule.has_states) for name, ledger in ledgers.items()},
        contrasts=tuple(contrasts),
        times_ms=epocher.grid.times_ms,
    )
    nulls = {(state, row): pools[state].sample(row) for state, row in {(key.state, key.row) for key in tracks}}

    def of_track(key: TrackKey, track: Trials) -> TrackSnapshot:
        channel, ledger = montage.names[key.row], ledgers[key.condition]
        components = tuple(
            ComponentSnapshot(
                replace(followed),
                ledger.rate(channel, name, key.state, pooled=not settings.split_by_state),
                track.waves.mean_width_ms(name),
            )
            for name, followed in track.followed.items()
        )
        whole, rolling = ledger.figures(key.state)
        obstacles = epocher.bands.obstacles(channel)
        shape = track.group(), track.template_uv, nulls[key.state, key.row]
        return TrackSnapshot(key, channel, *shape, whole, rolling, components, track.waves.mask, obstacles)

    known = [of_track(key, track) for key, track in tracks.items() if key.condition in ledgers]
    return Snapshot(outline, tuple(known), epocher.grid, settings)
