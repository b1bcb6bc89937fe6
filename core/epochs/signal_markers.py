"""Markers that lie in the samples themselves: trigger levels and heartbeats."""

from collections import Counter

from ..arrays import Array
from ..context import RunContext
from ..inputs import Marker
from ..markers.parser import EventParser
from ..markers.triggers import TriggerEdges
from ..methods.heartbeats import HeartbeatFinder
from ..notices import Notice
from ..settings import HEARTBEAT
from ..signal.channel_types import find_channel

_PULSES = 3  # in a nameless channel, after which the user is asked whether it has triggers


class SignalMarkers:
    """Gives the parser the markers in one file's samples. That file's first sample is the run's sample `start`."""

    def __init__(self, context: RunContext, parser: EventParser, start: int) -> None:
        channel_map, settings, rate_hz = context.channel_map, context.settings, context.times.rate_hz
        self._parser, self._log, self._channels = parser, context.log, channel_map.source_channels
        self._start = self._end = start
        self._triggers = {i: TriggerEdges.of(settings, rate_hz, self._log.add) for i in channel_map.trigger_columns}
        self._suspects = {i: TriggerEdges.of(settings, rate_hz) for i in channel_map.still_columns}
        self._pulses: Counter[int] = Counter()
        self._hearts = [
            (code, find_channel(self._channels, code.removeprefix(HEARTBEAT), code), HeartbeatFinder(rate_hz))
            for code in parser.conditions.heartbeat_codes
        ]

    @property
    def any(self) -> bool:
        """Whether the source has a trigger channel, or heartbeats are asked for."""
        return bool(self._triggers or self._hearts)

    def push(self, data: Array, first: int) -> None:
        """Search (samples, all the source's channels), which begin with the run's sample `first`."""
        for column, edges in self._triggers.items():
            self._add_triggers(column, first, edges.push(data[:, column]))
        self._end = first + len(data)
        self._watch_suspects(data)
        if self._parser.photodiode:
            self._parser.photodiode.push(data)
        for code, column, finder in self._hearts:
            self._add_beats(code, finder.push(data[:, column]))

    def _add_triggers(self, column: int, first: int, found: list[tuple[int, str]]) -> None:
        for at, code in found:
            self._parser.add_marker(Marker(code, sample=first + at, source=f"channel {column}"), from_trigger=True)

    def _watch_suspects(self, data: Array) -> None:
        """A nameless channel with pulses may as well be a button or a flag, so the user is asked."""
        for column, edges in list(self._suspects.items()):
            self._pulses[column] += sum(code.isdecimal() for _, code in edges.push(data[:, column]))
            if self._pulses[column] >= _PULSES:
                del self._suspects[column]
                name = self._channels[column].name
                text = f'{name} has pulses. If they are the triggers, give --channel-type "{name}=stim".'
                self._log.add(Notice("pulses_unused", text, subject=name))

    def finish(self) -> None:
        for column, edges in self._triggers.items():
            self._add_triggers(column, self._end, edges.finish())
        for code, _, finder in self._hearts:
            self._add_beats(code, finder.finish())

    def _add_beats(self, code: str, beats: list[int]) -> None:
        for beat in beats:
            self._parser.add_marker(Marker(code, sample=self._start + beat), delayed=False)
