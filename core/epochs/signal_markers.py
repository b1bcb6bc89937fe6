"""Markers that lie in the samples themselves: trigger levels and heartbeats."""

from collections import Counter

from ..arrays import Array
from ..context import RunContext
from ..inputs import Marker
from ..markers.conditions import HEARTBEAT
from ..markers.triggers import TriggerEdges
from ..methods.heartbeats import HeartbeatFinder
from ..signal.channel_types import find_channel
from .schedule import Schedule

_PULSES = 3


class SignalMarkers:
    """Gives the schedule the markers of one file, whose first sample is the run's sample `start`."""

    def __init__(self, context: RunContext, schedule: Schedule, start: int) -> None:
        channel_map, self._schedule, self._start = context.channel_map, schedule, start
        settings, self._log, self._channels = context.settings, context.log, channel_map.channels
        self._triggers = {
            column: TriggerEdges.of(settings, channel_map.rate_hz, self._log.add)
            for column in channel_map.trigger_columns
        }
        self._suspects = {
            column: TriggerEdges.of(settings, channel_map.rate_hz) for column in channel_map.still_columns
        }
        self._pulses: Counter[int] = Counter()
        self._end = start
        self._hearts = [
            (
                code,
                find_channel(channel_map.channels, code.removeprefix(HEARTBEAT), code),
                HeartbeatFinder(channel_map.rate_hz),
            )
            for code in schedule.conditions.heartbeat_codes
        ]

    @property
    def any(self) -> bool:
        return bool(self._triggers or self._hearts)

    def push(self, data: Array, first: int) -> None:
        """data: (samples, all the source's channels), from the run's sample `first` on."""
        for column, edges in self._triggers.items():
            self._add_triggers(column, first, edges.push(data[:, column]))
        self._end = first + len(data)
        self._watch_suspects(data)
        for code, column, finder in self._hearts:
            self._add_beats(code, finder.push(data[:, column]))

    def _add_triggers(self, column: int, first: int, found: list[tuple[int, str]]) -> None:
        for at, code in found:
            self._schedule.add_marker(Marker(code, sample=first + at, source=f"channel {column}"), hardware=True)

    def _watch_suspects(self, data: Array) -> None:
        """A nameless channel with pulses may as well be a button or a flag, so the user is asked."""
        for column, edges in list(self._suspects.items()):
            self._pulses[column] += sum(code.isdecimal() for _, code in edges.push(data[:, column]))
            if self._pulses[column] >= _PULSES:
                del self._suspects[column]
                name = self._channels[column].name
                self._log.add(f'{name} has pulses. If they are the triggers, give --channel-type "{name}=stim".')

    def finish(self) -> None:
        for column, edges in self._triggers.items():
            self._add_triggers(column, self._end, edges.finish())
        for code, _, finder in self._hearts:
            self._add_beats(code, finder.finish())

    def _add_beats(self, code: str, beats: list[int]) -> None:
        for beat in beats:
            self._schedule.add_marker(Marker(code, sample=self._start + beat), delayed=False)
