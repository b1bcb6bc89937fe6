"""The `Recording`, which every reader returns."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ...core.inputs import Input, Marker, Samples, SettingsChange, SourceInfo, State
from ...core.markers.triggers import TriggerEdges
from ...core.notices import Notice
from ...core.settings import Settings
from ...core.signal.channel_probe import probed
from ...core.signal.source_channels import typed_channels
from .facts import FileFacts

_PIECE = 1.0  # seconds of samples that a reader gives at a time; more would not stay in the cache

EventValues = tuple[float, str, tuple[float | None, ...]]  # a row of a table of events: its sample, code and values


@dataclass(frozen=True, kw_only=True)
class Recording:
    """What a file holds. Samples and onsets count from this file's first sample.

    `inputs()` starts from the beginning each time it is called. It gives the samples in short pieces
    and the `Break`s between them, and each marker and state no later than the piece that it falls in.
    Trigger channels stay among the samples, with the kind "stim": the engine finds their markers.
    """

    name: str  # the file's name, for people
    format: str
    source_info: SourceInfo  # with the source's own rate; 0 where it has none
    samples: int
    markers: tuple[Marker, ...]
    states: tuple[State, ...]
    notices: tuple[Notice, ...]
    inputs: Callable[[], Iterator[Input]]
    facts: FileFacts = field(default_factory=FileFacts)
    covariates: tuple[EventValues, ...] = ()
    changes: tuple[SettingsChange, ...] = ()  # those that were made while erpwatch recorded it

    def marker_counts(self, settings: Settings) -> Counter[str]:
        """Count each marker code, including those in trigger channels. If there are any, all samples are read."""
        counts = Counter(marker.code for marker in self.markers)
        left_out = {name.casefold() for name in (*settings.bad, *settings.channel)}
        source_info = probed(self.source_info, settings.rate_hz, self.inputs())
        triggers = {
            column: TriggerEdges.of(settings, settings.rate_hz or source_info.rate_hz)
            for column, channel in enumerate(typed_channels(source_info, settings))
            if channel.kind == "stim" and channel.name.casefold() not in left_out
        }
        for item in self.inputs() if triggers else ():
            if isinstance(item, Samples):
                for column, edges in triggers.items():
                    counts.update(code for _, code in edges.push(item.data[:, column]))
        counts.update(code for edges in triggers.values() for _, code in edges.finish())
        return counts


def piece_length(rate_hz: float) -> int:
    """Return how many samples a reader should yield at a time."""
    return max(64, round(_PIECE * rate_hz))
