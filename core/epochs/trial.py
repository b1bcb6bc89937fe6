"""What the engine hands on about a trial, in the order in which it becomes known.

Nothing here is changed once it has been made, and nothing refers back to the engine.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ..arrays import Array
from ..inputs import WindowChange
from ..markers.history import TrialEvent
from ..methods.chance import Scored
from ..notices import Notice
from ..sleep.measures import SleepMeasures
from ..summary import Blinks, Note, RuleCount, SensorDelay, Spectrogram
from .bands import BandValues
from .rejection import Epoch


@dataclass(frozen=True)
class NullEpoch:
    """An epoch at a random time, which shows what the EEG is like when a marker means nothing."""

    state: str | None
    epoch: Epoch  # on the channels that a label depends on
    features: Mapping[str, Array]  # by detector, what it asked for


@dataclass(frozen=True)
class TrialStart:
    """A trial at its onset, with the null epochs that have ended since the last trial's."""

    event: TrialEvent
    state: str | None
    nulls: tuple[NullEpoch, ...]


@dataclass(frozen=True)
class PartialEpoch:
    """A trial of which `samples` have come, counted from its onset. The `features` hold for the first `usable`."""

    event: TrialEvent
    samples: int
    usable: int
    features: Mapping[str, Array]


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A trial with all that its label needs. Without an `epoch` it is rejected on every channel."""

    number: int  # counts from 1, in the order of the labels
    event: TrialEvent
    state: str | None
    reasons: list[str | None]  # for each labelled channel, why it is rejected there
    blinks_ms: list[float | None]  # and when a blink peaks that has been corrected there
    prestim_sd_uv: Array  # (labelled channels,) like the next; NaN where it isn't known
    slow_wave: Array
    epoch: Epoch | None  # on the channels that a label depends on
    waveforms: Mapping[int, Array]  # for each labelled channel that accepts it: (times,), baseline-corrected
    features: Mapping[str, Array]
    window_scores: Mapping[Hashable, Scored] = field(default_factory=dict)  # the live pass's copy has these


@dataclass(frozen=True, kw_only=True)
class ChannelEpoch:
    """An accepted trial on one labelled channel, as the summaries keep it."""

    number: int
    pick: int
    sample: int
    event: TrialEvent
    data: Array  # (times,), baseline-corrected
    baseline: float
    prestim_sd_uv: float
    crowded: bool  # whether its pseudotrial would overlap an earlier stimulus's epoch
    pseudo: Array | None  # (times,): the pseudotrial, an epoch shortly before it, which is not baseline-corrected
    pseudo_sd_uv: float
    follows_closely: bool  # whether its epoch begins before the last stimulus's components have ended
    bands: BandValues | None = None  # these come in a follow-up


@dataclass(frozen=True, kw_only=True)
class TrialDetails:
    """A labelled trial again, with what its label didn't wait for."""

    trial: Trial
    nulls: tuple[NullEpoch, ...]  # those of its start
    all_channels: Epoch | None
    channel_epochs: Mapping[int, ChannelEpoch]  # for each labelled channel that accepts it
    is_alone: bool  # whether no marker came within an epoch's length before it


@dataclass(frozen=True)
class FollowUp:
    """News of a labelled trial: its `bands` by labelled channel; or else its event's newest version, and with
    that in the end its `sleep` measures.
    """

    event: TrialEvent
    bands: Mapping[int, BandValues] | None = None
    sleep: Mapping[int, SleepMeasures] = field(default_factory=dict)


class Listener:
    """Something that learns from the trials. The analysis calls these methods in this order, all on one thread."""

    def expect(self, trials: Sequence[Trial]) -> None:
        """These trials have been cut as one stack, and are about to be labelled in turn."""

    def learn(self, details: TrialDetails) -> None:
        """Take in a trial whose rows are out."""

    def measured(self, final: bool) -> Iterable[FollowUp]:
        """Return its own news of earlier trials, as far as the signal allows. With `final`, no more signal follows."""
        return ()

    def follow_up(self, news: FollowUp) -> None:
        """Take in news of an earlier trial."""

    def finish(self) -> None:
        """No more trials will come."""


@dataclass(frozen=True, kw_only=True)
class Status:
    """What a summary says about the signal, the states and the user's actions."""

    samples: int
    duration: float
    notices: tuple[Notice, ...]
    electrodes: dict[str, str]  # each one's health now
    usual_electrodes: dict[str, str]  # and at most trials
    good_shares: dict[str, float]
    flat_channels: tuple[str, ...]
    band_obstacles: tuple[dict[str, str], ...]  # for each labelled channel, why a band can't be measured
    has_states: bool
    state_changes: tuple[tuple[float, str | None], ...]
    notes: tuple[Note, ...]
    actions: tuple[Note, ...]
    post_hoc: tuple[Note, ...]
    window_changes: tuple[WindowChange, ...]
    paused: bool
    bads: frozenset[int]
    rules: tuple[RuleCount, ...]
    blinks: Blinks
    photodiode: SensorDelay | None
    doubts: dict[str, tuple[str, ...]]  # by condition, why its waves may not be the brain's
    moving_eyes: frozenset[str]  # the conditions and contrasts with which the eyes move
    spectrogram: Spectrogram | None
