"""Which of several streams is meant, whether in sight or in a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...core import limits
from ...core.errors import InputError, listing
from ...core.settings import Settings

LABELS_NAME, LABELS_TYPE = "erpwatch-labels", "Labels"
_MARKER_TYPE = re.compile("marker|event|trigger|stim|annotation", re.IGNORECASE)


@dataclass(frozen=True)
class Sighting:
    """A stream in sight, or in a file."""

    name: str
    kind: str
    channels: int
    rate_hz: float
    text: bool
    source_id: str
    host: str = ""
    uid: str = ""
    info: Any = field(default=None, compare=False)

    @property
    def is_markers(self) -> bool:
        return bool(_MARKER_TYPE.search(self.kind)) or (
            self.text and not self.rate_hz and self.kind not in (LABELS_TYPE, "States")
        )

    def answers_to(self, wanted: str) -> bool:
        return wanted in (self.name, self.source_id, self.uid, f"{self.name}@{self.host}")

    def __str__(self) -> str:
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "irregular"
        return f'"{self.name}" ({self.kind or "no type"}, {self.channels} ch, {rate})'


def eeg_candidates(streams: Sequence[Sighting]) -> list[Sighting]:
    """The streams of type EEG, or else those that could be."""
    numeric = [stream for stream in streams if not stream.text and not stream.is_markers]
    typed = [stream for stream in numeric if stream.kind.casefold() in ("eeg", "exg")]
    return typed or [stream for stream in numeric if stream.rate_hz >= limits.MIN_RATE_HZ]


def only_one(candidates: Sequence[Sighting], flag: str) -> Sighting | None:
    """Asks which, if there are several."""
    if len(candidates) < 2:
        return candidates[0] if candidates else None
    for handle in (lambda s: s.name, lambda s: s.source_id, lambda s: f"{s.name}@{s.host}", lambda s: s.uid):
        handles = [handle(stream) for stream in candidates]
        if all(handles) and len(set(handles)) == len(handles):
            choices = [f'{flag} "{name}" for {stream}' for name, stream in zip(handles, candidates, strict=True)]
            raise InputError(f"{len(candidates)} streams fit. Which one? Give {'; '.join(choices)}.")
    raise InputError(f"{len(candidates)} streams fit, and nothing tells them apart: {listing(map(str, candidates))}.")


def named(streams: Sequence[Sighting], wanted: str, flag: str) -> Sighting | None:
    return only_one([stream for stream in streams if stream.answers_to(wanted)], flag)


@dataclass(frozen=True)
class Choice:
    eeg: Sighting
    markers: tuple[Sighting, ...]
    states: Sighting | None


def choose(streams: Sequence[Sighting], settings: Settings, every_marker_stream: bool = False) -> Choice | str:
    """The streams that the settings mean, or a phrase for the first one that is missing."""
    wanted = [
        ("--eeg", settings.eeg),
        *(("--markers", name) for name in settings.markers),
        ("--states", settings.states),
    ]
    found = {name: named(streams, name, flag) for flag, name in wanted if name}
    for flag, name in wanted:
        if name and not found[name]:
            return f'stream called "{name}" ({flag})'
    others = [stream for stream in streams if stream not in found.values()]
    eeg = found[settings.eeg] if settings.eeg else only_one(eeg_candidates(others), "--eeg")
    if not eeg:
        return "EEG stream"
    if eeg.text:
        raise InputError(f"{eeg} carries text, so it can't be the EEG. There are: {listing(map(str, streams))}.")
    markers = [stream for name in settings.markers if (stream := found[name])] or [s for s in others if s.is_markers]
    if not settings.markers and not every_marker_stream:
        only_one(markers, "--markers")
    return Choice(eeg, tuple(markers), found[settings.states] if settings.states else None)
