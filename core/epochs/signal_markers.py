"""Markers that lie in the samples themselves: trigger levels and heartbeats."""

from ..arrays import Array
from ..events import Marker
from ..methods.heartbeats import HeartbeatFinder
from ..signal.montage import find_channel
from .analysis import Analysis
from .conditions import HEARTBEAT
from .schedule import Schedule
from .triggers import TriggerEdges


class SignalMarkers:
    """Gives the schedule the markers of one file, whose first sample is the run's sample `start`."""

    def __init__(self, analysis: Analysis, schedule: Schedule, start: int) -> None:
        montage, self._schedule, self._start = analysis.montage, schedule, start
        self._triggers = {column: TriggerEdges(analysis.settings.trigger_mask) for column in montage.trigger_columns}
        self._hearts = [
            (code, find_channel(montage.channels, code.removeprefix(HEARTBEAT), code), HeartbeatFinder(montage.rate_hz))
            for code in schedule.conditions.heartbeat_codes
        ]

    @property
    def any(self) -> bool:
        return bool(self._triggers or self._hearts)

    def push(self, data: Array, first: int) -> None:
        """data: (samples, all the source's channels), from the run's sample `first` on."""
        for column, edges in self._triggers.items():
            for at, code in edges.push(data[:, column]):
                self._schedule.add_marker(Marker(code, sample=first + at))
        for code, column, finder in self._hearts:
            self._add_beats(code, finder.push(data[:, column]))

    def finish(self) -> None:
        for code, _, finder in self._hearts:
            self._add_beats(code, finder.finish())

    def _add_beats(self, code: str, beats: list[int]) -> None:
        for beat in beats:
            self._schedule.add_marker(Marker(code, sample=self._start + beat), delayed=False)
