"""Turns packets into the engine's inputs. A live run and the replay of its raw.xdf both go through here."""

import json
from collections.abc import Iterator
from dataclasses import asdict, astuple, replace
from typing import Any

import numpy as np

from ...core import limits
from ...core.arrays import Array
from ...core.codes import row_code, stage_codes, state_name
from ...core.inputs import (
    ACTIONS,
    Action,
    Break,
    Control,
    Input,
    Marker,
    Samples,
    SettingsChange,
    SourceInfo,
    State,
    WindowChange,
)
from ...core.notices import Notice, Warn
from ...core.settings import Settings
from ...core.signal.channel_types import settle_channels
from ...core.timing.arrivals import Redater, Verdict, explain
from .marker_reader import MarkerReader
from .packets import Chunk, Header, Offset, Packet

# The channels of the run's own stream of verdicts. Each sample is about the next chunk of the stream that it names,
# and is stamped with that chunk's arrival.
VERDICT_CHANNELS = ("stream", "samples", "verdict", "lead", "usual_lead")
_LONG_MARKER = f"A marker is over {limits.MARKER_CHARACTERS} characters long, and is cut to that in the tables."


def control_text(control: Control) -> bytes:
    """Encode a user's action as JSON for raw.xdf: a `WindowChange` as a list, and the others as objects."""
    return json.dumps(astuple(control) if isinstance(control, WindowChange) else asdict(control)).encode()


def control_of(value: Any) -> Control:
    """Rebuild a user's action from parsed JSON. Raises a ValueError or a TypeError if that is damaged."""
    if isinstance(value, dict) and value.get("kind") in ACTIONS:
        return Action(value["kind"], str(value.get("text", "")))
    if isinstance(value, dict) and "values" in value:
        change = SettingsChange(**value)
        revoked = tuple(map(int, change.revoked))
        return SettingsChange(dict(change.values), revoked, str(change.text), bool(change.is_post_hoc))
    condition, channel, component, start_ms, end_ms = (
        astuple(WindowChange(**value)) if isinstance(value, dict) else value
    )
    return WindowChange(str(condition), str(channel), str(component), float(start_ms), float(end_ms))


class StateReader:
    """Reads the changes of state from a stream. Numbers are sleep stages only if `hypnogram_coding` says which."""

    def __init__(self, settings: Settings) -> None:
        self._numbers = stage_codes(settings.hypnogram_coding) if settings.hypnogram_coding else {}
        self._last: str | None = None

    def states(self, stamps: Array, values: Array) -> Iterator[State]:
        for stamp, code in zip(stamps.tolist(), map(row_code, values), strict=True):
            if code != self._last:
                self._last = code
                yield State(self._numbers.get(code, state_name(code)), time=stamp)


class Decoder:
    """Decodes the packets of all streams, in their order of arrival, and puts their timestamps on one clock.

    The first EEG stream sets `source_info` for the whole run.
    """

    def __init__(self, settings: Settings, warn: Warn) -> None:
        self._settings, self._warn = settings, warn
        self.headers: dict[int, Header] = {}
        self._offsets: dict[int, float] = {}
        self._codes: dict[int, MarkerReader] = {}
        self._columns: dict[int, Array | slice] = {}
        self._states = StateReader(settings)
        self._verdicts: dict[int, list[float]] = {}  # by stream: its next chunk's arrival and VERDICT_CHANNELS
        self._held: list[tuple[Chunk, float]] = []  # chunks that wait for a verdict, each with its latest possible end
        self._redater = Redater(1.0)  # made anew with the first EEG's rate
        self._is_redating = False
        self.source_info: SourceInfo | None = None

    def decode(self, packet: Packet) -> Iterator[Input]:
        """Yield the inputs that a packet gives, if any."""
        if isinstance(packet, Header):
            yield from self._open(packet)
        elif isinstance(packet, Offset):
            self._offsets[packet.stream] = packet.offset
        else:
            yield from self._dated(packet)

    def finish(self) -> Iterator[Input]:
        """Yield the inputs that were still held back. Call this after the last packet."""
        yield from self._release(self._is_redating)
        for reader in self._codes.values():
            yield from self._checked(reader.finish())

    def _checked(self, markers: list[Marker]) -> list[Marker]:
        if any(len(marker.code) >= limits.MARKER_CHARACTERS for marker in markers):
            self._warn(Notice("marker_too_long", _LONG_MARKER))
        return markers

    def _open(self, header: Header) -> Iterator[Input]:
        """Register a new stream. EEG that comes back with the same channels continues the run after a `Break`."""
        self.headers[header.stream] = header
        for note in header.scaling_notes() if header.role == "eeg" else ():
            self._warn(note)
        if header.role == "markers":
            self._codes[header.stream] = MarkerReader(header, self._settings, self._warn)
        elif header.role == "eeg" and self.source_info is None:
            self.source_info, self._columns[header.stream] = header.source_info, slice(None)
            self._redater = Redater(self._settings.rate_hz or header.source_info.rate_hz or 1.0)
        elif header.role == "eeg" and self.source_info:
            columns = _same_channels(self.source_info, header.source_info)
            if columns is None:
                text = (
                    f'"{header.name}" came back with other channels or another rate. It is recorded in raw.xdf, as a '
                    "stream of its own, but not analysed. Start a new run to label it."
                )
                self._warn(Notice("stream_changed", text, subject=header.name))
            else:
                self._columns[header.stream] = columns
                yield from self._release(self._is_redating)
                yield Break()

    def _dated(self, chunk: Chunk) -> Iterator[Input]:
        """Put a chunk on this machine's clock, and carry out the verdict on its timestamps if there is one."""
        header, is_eeg = self.headers[chunk.stream], chunk.stream in self._columns
        stamps, values = chunk.stamps + self._offsets.get(chunk.stream, 0.0), chunk.values
        if chunk.stream in self._verdicts:
            arrival, _, size, number, lead, usual_lead = self._verdicts.pop(chunk.stream)
            verdict, judged = Verdict(int(number)), Chunk(chunk.stream, stamps[: int(size)], values[: int(size)])
            stamps, values = stamps[int(size) :], values[int(size) :]  # later chunks may have been joined to it
            self._is_redating |= verdict == Verdict.REDATE
            explain(verdict, header.name, lead, self._warn)
            if verdict == Verdict.REJECT:
                yield from (replace(m, misdated=True) if isinstance(m, Marker) else m for m in self._read(judged))
            elif len(judged.stamps):
                is_waiting = verdict == Verdict.WAIT or (verdict == Verdict.FOLLOW and bool(self._held))
                self._held.append((judged, arrival + usual_lead))
                yield from () if is_waiting else self._release(redate=True)
        if len(stamps) and is_eeg:
            yield from self._release(self._is_redating)
            self._is_redating = False
            self._redater.keep(float(stamps[-1]))
        if len(stamps):
            yield from self._read(Chunk(chunk.stream, stamps, values))

    def _release(self, redate: bool) -> Iterator[Input]:
        """Yield the inputs of the held chunks. With `redate`, EEG is dated by its arrival, and markers move with it."""
        held, self._held = self._held, []
        eeg = [(chunk.stamps, latest) for chunk, latest in held if chunk.stream in self._columns]
        dated = iter(self._redater.redate(eeg) if redate else ())
        for chunk, _ in held:
            if redate and chunk.stream in self._columns:
                stamps, breaks_off = next(dated)
                chunk = replace(chunk, stamps=stamps)
                if breaks_off:  # so that no trial, and no fit of the clock, spans the step
                    yield Break()
            elif redate:
                chunk = replace(chunk, stamps=chunk.stamps + self._redater.correction)
            yield from self._read(chunk)

    def _read(self, chunk: Chunk) -> Iterator[Input]:
        header, stamps = self.headers[chunk.stream], chunk.stamps
        role = header.role
        if chunk.stream in self._columns:
            for reader in self._codes.values():
                yield from self._checked(reader.reached(float(stamps[-1])))
            yield Samples(header.scaled(chunk.values)[:, self._columns[chunk.stream]], stamps)
        elif role == "markers":
            yield from self._checked(self._codes[chunk.stream].push(stamps, chunk.values))
        elif role == "states":
            yield from self._states.states(stamps, chunk.values)
        elif role == "verdicts" and self._settings.timestamps != "centred":
            sound = np.isfinite(chunk.values).all(axis=1) & np.isin(chunk.values[:, 2], list(Verdict))
            self._verdicts |= {int(row[1]): row for row in np.c_[stamps, chunk.values][sound].tolist()}
        elif role == "edits":
            try:
                yield from [control_of(json.loads(text)) for text in chunk.values[:, 0]]
            except (ValueError, TypeError, IndexError):
                message = "Something done in the window, as raw.xdf has it, is damaged, and was left out."
                self._warn(Notice("file_damaged", message))


def _same_channels(first: SourceInfo, second: SourceInfo) -> Array | slice | None:
    """Return the columns of `second` that hold the channels of `first`.

    The result is None if a channel is missing or unnamed, or if the rates differ.
    """
    if first == second:
        return slice(None)
    wanted, offered = settle_channels(first.channels), settle_channels(second.channels)
    named = all(channel.name for channel in (*first.channels, *second.channels))
    if not named or first.rate_hz != second.rate_hz or not set(wanted) <= set(offered):
        return None
    return np.array([offered.index(channel) for channel in wanted])
