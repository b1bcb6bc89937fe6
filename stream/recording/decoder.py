"""Packets into the engine's events. A live run and the replay of its raw.xdf both go through here."""

import json
from collections.abc import Callable, Iterator
from dataclasses import astuple

import numpy as np

from ...core import limits
from ...core.arrays import Array
from ...core.codes import row_code, stage_codes, state_name
from ...core.epochs.triggers import TriggerEdges
from ...core.events import Break, Edit, Event, Layout, Marker, Samples, State
from ...core.settings import Settings
from ...core.signal.montage import settle_channels
from .packets import Chunk, Header, Offset, Packet

_LONG_MARKER = f"A marker is over {limits.MARKER_CHARACTERS} characters long, and is cut to that in the tables."


def edit_text(edit: Edit) -> bytes:
    """An edit as raw.xdf keeps it: a JSON list of condition, channel, component, start and end."""
    return json.dumps(astuple(edit)).encode()


def parse_edit(text: bytes) -> Edit:
    condition, channel, component, start_ms, end_ms = json.loads(text)
    return Edit(str(condition), str(channel), str(component), float(start_ms), float(end_ms))


class CodeReader:
    """The codes in one marker stream: each sample of an irregular one, and each change of level in a regular one."""

    def __init__(self, header: Header, settings: Settings) -> None:
        self._regular = header.layout.rate_hz > 0
        held = self._regular and header.value_format != "string"
        self._edges = [TriggerEdges(settings.trigger_mask) for _ in header.layout.channels] if held else []

    def codes(self, values: Array) -> list[tuple[int, str]]:
        """Positions and codes."""
        if self._edges:
            return sorted(
                found for edges, column in zip(self._edges, values.T, strict=True) for found in edges.push(column)
            )
        nothing = ("", "0") if self._regular else ("",)
        return [(at, code) for at, code in enumerate(map(row_code, values)) if code not in nothing]


class StateReader:
    """The changes of state in one stream. Numbers are sleep stages only if `hypnogram_coding` says how."""

    def __init__(self, settings: Settings) -> None:
        self._numbers = stage_codes(settings.hypnogram_coding) if settings.hypnogram_coding else {}
        self._last: str | None = None

    def states(self, stamps: Array, values: Array) -> Iterator[State]:
        for stamp, code in zip(stamps.tolist(), map(row_code, values), strict=True):
            if code != self._last:
                self._last = code
                yield State(self._numbers.get(code, state_name(code)), time=stamp)


class Decoder:
    """Keeps each stream's description and clock offset. The first EEG stream sets the layout for good."""

    def __init__(self, settings: Settings, warn: Callable[[str], None]) -> None:
        self._settings, self._warn = settings, warn
        self._roles: dict[int, str] = {}
        self._offsets: dict[int, float] = {}
        self._codes: dict[int, CodeReader] = {}
        self._columns: dict[int, Array | slice] = {}
        self._states = StateReader(settings)
        self.layout: Layout | None = None

    def decode(self, packet: Packet) -> Iterator[Event]:
        if isinstance(packet, Header):
            yield from self._open(packet)
        elif isinstance(packet, Offset):
            self._offsets[packet.stream] = packet.offset
        else:
            yield from self._read(packet)

    def _open(self, header: Header) -> Iterator[Event]:
        self._roles[header.stream] = header.role
        if header.role == "markers":
            self._codes[header.stream] = CodeReader(header, self._settings)
        elif header.role == "eeg" and self.layout is None:
            self.layout, self._columns[header.stream] = header.layout, slice(None)
        elif header.role == "eeg" and self.layout:
            columns = _same_channels(self.layout, header.layout)
            if columns is None:
                self._warn(
                    f'"{header.name}" came back with other channels or another rate. It is recorded in raw.xdf, as a '
                    "stream of its own, but not analysed. Start a new run to label it."
                )
            else:
                self._columns[header.stream] = columns
                yield Break()

    def _read(self, chunk: Chunk) -> Iterator[Event]:
        role, stamps = self._roles[chunk.stream], chunk.stamps + self._offsets.get(chunk.stream, 0.0)
        if chunk.stream in self._columns:
            yield Samples(chunk.values[:, self._columns[chunk.stream]], stamps)
        elif role == "markers":
            for at, code in self._codes[chunk.stream].codes(chunk.values):
                if len(code) >= limits.MARKER_CHARACTERS:
                    self._warn(_LONG_MARKER)
                yield Marker(code, time=float(stamps[at]))
        elif role == "states":
            yield from self._states.states(stamps, chunk.values)
        elif role == "edits":
            try:
                yield from [parse_edit(text) for text in chunk.values[:, 0]]
            except (ValueError, TypeError, IndexError):
                self._warn("A change of window in raw.xdf is damaged, and was left out.")


def _same_channels(first: Layout, second: Layout) -> Array | slice | None:
    """Where the first layout's channels are in the second, if they are all there and alike."""
    if first == second:
        return slice(None)
    wanted, offered = settle_channels(first.channels), settle_channels(second.channels)
    named = all(channel.name for channel in (*first.channels, *second.channels))
    if not named or first.rate_hz != second.rate_hz or not set(wanted) <= set(offered):
        return None
    return np.array([offered.index(channel) for channel in wanted])
