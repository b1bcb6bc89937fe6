"""Tells which of the streams in sight is the EEG's device after a restart, and which may be somebody else's."""

import math
from collections.abc import Sequence

from ...run.recording.choosing import FoundStream, carries_markers_of
from .inlet import ChosenBy

_OVERLAP = 2.0  # seconds for which a sender may go on sending through its old outlet after it has opened a new one


def _with_shape(stream: FoundStream) -> tuple[object, ...]:
    return *stream.device, stream.channels, stream.rate_hz


class Identity:
    """Remembers which streams were there while the device was sending, since none of those is its restart.

    `streams` are those in sight at the start. Times are in seconds on any one clock.
    """

    def __init__(self, own: FoundStream, chosen_by: ChosenBy, streams: Sequence[FoundStream]) -> None:
        self._own, self._chosen_by = own, chosen_by
        self._appeared = dict.fromkeys(streams, -math.inf)
        self._heard = -math.inf
        self._followed = {own.uid}  # the outlets that have counted as the device
        self._senders: set[FoundStream] = set()  # twins that have sent samples, and did not count as the device

    def heard(self, now: float) -> None:
        """Note that the device has sent samples."""
        self._heard = now

    def follow(self, stream: FoundStream) -> None:
        """Note that this outlet now counts as the device."""
        self._own = stream
        self._followed.add(stream.uid)

    def note_sending(self, stream: FoundStream) -> None:
        """Note that a doubtful stream has sent samples."""
        if stream.is_twin_of(self._own):
            self._senders.add(stream)

    def sort(self, streams: Sequence[FoundStream], now: float) -> tuple[list[FoundStream], list[FoundStream]]:
        """Return the streams that may take the present outlet's place, the likeliest first, and the doubtful ones.

        A doubtful stream could be the device or another. The rest are certainly others, and are left alone.
        """
        own, successors, doubtful = self._own, [], []
        for stream in streams:
            self._appeared.setdefault(stream, now)
        beside = set(filter(self._was_beside, self._appeared))
        foreign = {_with_shape(s) for s in beside if s.uid not in self._followed} - {_with_shape(own)}
        for stream in streams:
            if stream.uid == own.uid or _with_shape(stream) in foreign or not self._resembles(stream):
                continue
            moved = self._chosen_by == "source id" and (stream.name, stream.source_id) == (own.name, own.source_id)
            is_same = stream.is_twin_of(own) or moved
            # Once two devices have sent under one description, a new outlet could be either of them.
            if is_same and stream not in beside and not self._senders:
                successors.append(stream)
            elif is_same or now - self._heard > _OVERLAP:
                doubtful.append(stream)
        successors.sort(key=lambda s: ((s.channels, s.rate_hz) != (own.channels, own.rate_hz), -s.created))
        return successors, doubtful

    def _was_beside(self, stream: FoundStream) -> bool:
        """Return whether a stream has been there at the same time as the device.

        A twin from before the start doesn't count until the first sample, since the chosen outlet may be the stale one.
        """
        appeared = self._appeared[stream]
        if appeared == -math.inf and (self._chosen_by == "uid" or not stream.is_twin_of(self._own)):
            return True
        return appeared + _OVERLAP < self._heard

    def _resembles(self, stream: FoundStream) -> bool:
        """Return whether a stream has the device's type, and its name, its source id or its computer."""
        own = self._own
        if stream.kind != own.kind or stream.text or carries_markers_of(stream, own):
            return False
        return stream.name == own.name or stream.host == own.host or bool(own.source_id == stream.source_id != "")
