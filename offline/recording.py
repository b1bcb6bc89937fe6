"""A recording on disk, as every reader gives it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..core.events import Event, Layout, Marker, State


@dataclass(frozen=True)
class Recording:
    """What a file holds. Samples and onsets count from this file's first sample.

    `events()` starts from the beginning each time it is called. It gives the samples in pieces of a few seconds
    and the `Break`s between them, and each marker and state no later than the piece that it falls in.
    Trigger channels stay among the samples, with the kind "stim": the engine finds their markers.
    """

    name: str  # the file's name, for people
    format: str
    layout: Layout  # with the source's own rate; 0 where it has none
    samples: int
    markers: tuple[Marker, ...]
    states: tuple[State, ...]
    warnings: tuple[str, ...]
    events: Callable[[], Iterator[Event]]
