"""Reads a live run's inputs again while it is being recorded."""

from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...core.errors import InputError
from ...core.inputs import Input, State
from ...core.settings import Settings
from .decoder import Decoder
from .packets import Chunk, Packet
from .recorder import Recorder
from .xdf import XdfReader

_MOST_WAITING = 2**29  # bytes of packets


class LiveHistory:
    """Gives what raw.xdf has up to this moment, and then the packets that are given to `add`, until `end`.

    So only its start depends on the disk. No packet may reach the recorder while it is being made.
    """

    def __init__(self, path: Path, recorder: Recorder, settings: Settings, states: Sequence[State]) -> None:
        """`settings` are those that the run began with, and `states` those of its hypnogram."""
        self._path, self._size, self._states = path, recorder.size_so_far(), states
        self._decoder = Decoder(settings, lambda _: None)
        self._later: deque[Packet] = deque()
        self._added = self._taken = 0  # bytes; each is changed by one thread only
        self._has_ended = self._has_overflowed = False

    def add(self, packet: Packet) -> None:
        self._has_overflowed |= self._added - self._taken > _MOST_WAITING
        if not (self._has_ended or self._has_overflowed):
            self._later.append(packet)
            self._added += _size_of(packet)

    def end(self) -> None:
        self._has_ended = True

    def _packets(self) -> Iterator[Packet | None]:
        while not self._size.done():
            yield None
        with self._path.open("rb") as file:
            yield from (reader := XdfReader(file, self._size.result())).packets()
        if reader.skipped or reader.cut_off:
            raise InputError(f"{self._path.name} is damaged, so the run so far can't be read again.")
        while self._later or not self._has_ended:
            packet = self._later.popleft() if self._later else None
            self._taken += _size_of(packet)
            yield packet

    def inputs(self) -> Iterator[Input | None]:
        """Yield the inputs, and None whenever there are no more for now."""
        try:
            yield from self._states
            for packet in self._packets():
                if self._has_overflowed:
                    raise InputError("With them, the analysis is too slow to catch up with the EEG.")
                yield from self._decoder.decode(packet) if packet else [None]
        finally:
            self.end()
            self._later.clear()


def _size_of(packet: Packet | None) -> int:
    return packet.values.nbytes if isinstance(packet, Chunk) else 0
