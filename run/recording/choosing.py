"""Chooses the EEG, marker and state streams among those that were found on the network or in an XDF file.

Streams with the same name and type on the same computer are called twins. They arise when a program is restarted and
its earlier run has left an outlet open, but also when one program serves two participants.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...core import limits
from ...core.errors import InputError, listing
from ...core.notices import Notice
from ...core.settings import Settings

LABELS_NAME, LABELS_TYPE = "erpwatch-labels", "Labels"
EARLY_NAME, EARLY_TYPE = "erpwatch-early", "EarlyVerdicts"
STAGES_NAME, STAGES_TYPE = "erpwatch-stages", "SleepStages"
_MARKER_TYPE = re.compile("marker|event|trigger|stim|annotation", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class FoundStream:
    """The description of a stream that was found on the network or in a file.

    `kind` is its LSL type, `text` says that its values are strings, and `rate_hz` is 0 if it is irregular.
    """

    name: str
    kind: str
    channels: int
    rate_hz: float
    text: bool
    source_id: str
    host: str = ""
    uid: str = ""
    info: Any = field(default=None, compare=False)
    created: float = 0.0  # when the outlet was opened, in seconds on its computer's LSL clock

    @property
    def is_markers(self) -> bool:
        """Whether its type says that it has markers, or it is irregular text of no other known type."""
        return bool(_MARKER_TYPE.search(self.kind)) or (
            self.text and not self.rate_hz and self.kind not in (LABELS_TYPE, EARLY_TYPE, STAGES_TYPE, "States")
        )

    @property
    def is_typed_eeg(self) -> bool:
        return self.kind.casefold() in ("eeg", "exg")

    @property
    def device(self) -> tuple[str, str, bool, str, str]:
        """What stays the same when its sender is restarted: name, type, being text, computer and source id."""
        return self.name, self.kind, self.text, self.host, self.source_id

    def is_twin_of(self, other: "FoundStream") -> bool:
        """Return whether nothing but their uids and shapes tells the two apart."""
        return self.device == other.device

    def answers_to(self, wanted: str) -> bool:
        """Return whether a user's `wanted` is this stream's name, source id, uid or name@host."""
        return wanted in (self.name, self.source_id, self.uid, f"{self.name}@{self.host}")

    def __str__(self) -> str:
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "irregular"
        return f'"{self.name}" ({self.kind or "no type"}, {self.channels} ch, {rate})'


def carries_markers_of(stream: FoundStream, eeg: FoundStream) -> bool:
    """Return whether `stream`, although its type says EEG, looks like the marker stream of `eeg`."""
    if not stream.is_typed_eeg or stream == eeg or (stream.channels > 1 and not stream.text):
        return False
    one_sender = stream.source_id and (stream.source_id, stream.host) == (eeg.source_id, eeg.host)
    return bool(eeg.rate_hz and (stream.text or not stream.rate_hz or (one_sender and eeg.channels > 1)))


def eeg_candidates(streams: Sequence[FoundStream]) -> list[FoundStream]:
    """Return the streams of type EEG, or if there are none, the numeric streams that are fast enough for EEG."""
    numeric = [stream for stream in streams if not stream.text and not stream.is_markers]
    typed = [s for s in numeric if s.is_typed_eeg and not any(carries_markers_of(s, eeg) for eeg in numeric)]
    return typed or [stream for stream in numeric if stream.rate_hz >= limits.MIN_RATE_HZ]


def newest_twins(streams: Sequence[FoundStream], by_source_id: bool = False) -> list[FoundStream]:
    """Keep only the newest of each set of twins. With `by_source_id`, twins must also share their source id."""
    newest = {}
    for s in sorted(streams, key=lambda stream: stream.created):
        newest[s.name, s.kind, s.text, s.host, s.source_id if by_source_id else None] = s
    return [stream for stream in streams if stream in newest.values()]


def handles_of(streams: Sequence[FoundStream]) -> list[str] | None:
    """Return a text for each stream that it alone answers to, of the kind that best outlasts a sender's restart."""
    for handle in (lambda s: s.name, lambda s: s.source_id, lambda s: f"{s.name}@{s.host}", lambda s: s.uid):
        handles = [handle(stream) for stream in streams]
        if all(handles) and len(set(handles)) == len(handles):
            return handles
    return None


def only_one(candidates: Sequence[FoundStream], flag: str) -> FoundStream | None:
    """Return the only candidate, or None. If there are several, raise an error that says how `flag` picks each."""
    if len(candidates) < 2:
        return candidates[0] if candidates else None
    if handles := handles_of(candidates):
        choices = [f'{flag} "{name}" for {stream}' for name, stream in zip(handles, candidates, strict=True)]
        raise InputError(f"{len(candidates)} streams fit. Which one? Give {'; '.join(choices)}.")
    raise InputError(f"{len(candidates)} streams fit, and nothing tells them apart: {listing(map(str, candidates))}.")


@dataclass(frozen=True)
class Choice:
    """The streams that a run will use."""

    eeg: FoundStream
    markers: tuple[FoundStream, ...]
    states: FoundStream | None
    notes: tuple[Notice, ...]  # about what was assumed


def _mistyped_markers(
    others: Sequence[FoundStream], eeg: FoundStream, needed: bool
) -> tuple[list[FoundStream], list[Notice]]:
    """Look for a marker stream that is wrongly typed as EEG. Return the streams to use, and notes for the user.

    One is used only if markers are `needed` and it is the only such stream.
    """
    suspects = [s for s in others if s.name != eeg.name and s.is_typed_eeg and (s.channels == 1 or s.text)]
    suspects = newest_twins([s for s in suspects if not s.is_markers])
    if needed and len(suspects) == 1 and carries_markers_of(suspects[0], eeg):
        text = f"{suspects[0]} is typed EEG, but is taken for the markers. --markers overrules this."
        return suspects, [Notice("marker_stream_mistyped", text, subject=suspects[0].name)]
    return [], [
        Notice(
            "marker_stream_unused",
            f'{s} is not used. If it has the markers, give --markers "{s.name}".',
            subject=s.name,
        )
        for s in suspects[:3]
    ]


def choose(streams: Sequence[FoundStream], settings: Settings, in_file: bool = False) -> Choice | str:
    """Return the streams that the settings ask for, or a phrase that names the first one that is missing.

    Unless --markers names some, all marker streams are taken. Live, only the newest of twins is chosen, and its inlet
    finds the others.
    """

    def answering(name: str) -> list[FoundStream]:
        return [stream for stream in streams if stream.answers_to(name)]

    def marker_streams(candidates: list[FoundStream]) -> list[FoundStream]:
        return candidates if in_file else newest_twins(candidates)

    def named_markers(name: str) -> list[FoundStream]:
        candidates = [stream for stream in answering(name) if stream.is_markers] or answering(name)
        only_one(newest_twins(candidates), "--markers")
        return marker_streams(candidates)

    wanted = [
        ("--eeg", settings.eeg),
        *(("--markers", name) for name in settings.markers),
        ("--states", settings.states),
    ]
    for flag, name in wanted:
        if name and not answering(name):
            return f'stream called "{name}" ({flag})'
    others = [stream for stream in streams if not any(name and stream.answers_to(name) for _, name in wanted[1:])]
    fitting = answering(settings.eeg) if settings.eeg else eeg_candidates(others)
    if len(fitting) > 1:  # a source id can be that of a sender's markers too
        fitting = eeg_candidates(fitting) or fitting
    eeg = only_one(fitting if in_file else newest_twins(fitting, by_source_id=True), "--eeg")
    if not eeg:
        return "EEG stream"
    if eeg.text:
        raise InputError(f"{eeg} carries text, so it can't be the EEG. There are: {listing(map(str, streams))}.")
    notes = [
        Notice(
            "stream_twin",
            f"{eeg} has a twin, as an earlier run can leave behind. "
            f'The newer is used; --eeg "{twin.uid}" takes the other.',
            subject=eeg.name,
        )
        for twin in fitting
        if twin != eeg
    ]
    others = [stream for stream in others if stream not in fitting]
    guessed: list[FoundStream] = []
    if settings.markers:
        markers = [s for name in settings.markers for s in named_markers(name)]
    else:
        markers = marker_streams([stream for stream in others if stream.is_markers])
        if len(markers) > 1 and not in_file:
            text = f"The markers of {listing(map(str, markers))} are all analysed. --markers chooses among them."
            notes.append(Notice("marker_streams_all_used", text))
        guessed, said = _mistyped_markers(others, eeg, needed=not markers)
        notes += said
    states = answering(settings.states) if settings.states else []
    only = only_one(states if in_file else newest_twins(states), "--states")
    return Choice(eeg, tuple(dict.fromkeys(markers + guessed)), only, tuple(notes))
