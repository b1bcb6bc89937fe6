"""Reads the markers out of one marker stream, however its sender encodes them.

A stream sends either events, where each sample is a marker, or levels, where a code is held over many samples as on a
trigger line and only its start is a marker. It may also have a named channel for each kind of marker.
"""

import re
from typing import Literal

import numpy as np

from ...core import limits
from ...core.arrays import Array
from ...core.codes import marker_code, row_code
from ...core.inputs import Marker
from ...core.markers.conditions import named_codes
from ...core.markers.triggers import TriggerEdges
from ...core.notices import Notice, Warn
from ...core.settings import Settings
from ...core.signal.vendors import names_markers_by_channel
from .packets import Header

# Names of channels, such as timestamps and counters, whose values would make every marker a different one.
_EVER_CHANGING = re.compile(
    r"(?i)(marker|event|current|lsl|local|unix|onset|send)?[ _-]?(time|time[ _]?stamp|clock|onset|latency)([ _]?m?s)?|"
    r"(marker|event|trial|sample|frame)?[ _-]?(count|counter|index|idx)|(trial|frame)([ _]?(n|no|nr|num|number|id))?"
)
# Names of channels that are too generic to name a marker after.
_SAYS_NOTHING = re.compile(r"(?i)(ch|chan|channel|markers?|marker ?value|events?|trig\w*|stim|code|value)?[ _-]?\d*")
_SLOWEST_LEVELS_HZ = 5.0  # a task's events can come as evenly as a slower stream's samples
# A pause between two samples of over this many periods, and this many seconds, is too long for a sender of levels.
_PAUSE_PERIODS, _LEAST_PAUSE = 2.5, 0.06
_TIMEOUT = 0.5  # seconds of EEG after which a sample without a successor is an event
_HELD_SAMPLES = 4  # equal samples without a pause that show held levels, whatever was thought before
_MOST_UNDECIDED = 16


class MarkerReader:
    """Turns one stream's samples into markers.

    A stream that states a rate may still send only events. So its first samples are held back until their timing shows
    which kind it is, unless the setting `marker_samples` says.
    """

    def __init__(self, header: Header, settings: Settings, warn: Warn) -> None:
        self._name, self._source, self._warn = header.name, f"stream {header.stream}", warn
        self._text, self._rate_hz = header.value_format == "string", header.source_info.rate_hz
        self._pause = max(_PAUSE_PERIODS / self._rate_hz, _LEAST_PAUSE) if self._rate_hz > 0 else 0.0
        self._forced = settings.marker_samples != "auto" or self._rate_hz <= 0
        self._mode: Literal["auto", "events", "levels"] = settings.marker_samples if self._rate_hz > 0 else "events"
        self._waiting: list[tuple[float, Array]] = []
        self._previous: tuple[float, Array] | None = None
        self._equal_samples = 1
        self._named = named_codes(settings)
        self._read_labels(header, settings.marker_labels)
        self._edges = {column: TriggerEdges.of(settings, self._rate_hz, warn) for column in self._columns}
        self._stamps = np.empty(0)  # the latest timestamps, since an edge is confirmed only some samples later

    def _read_labels(self, header: Header, used: bool) -> None:
        """Decide from the channels' names which channels hold the code, and whether markers are named after them."""
        labels = [channel.name for channel in header.source_info.channels]
        by_channel = used and not self._text and all(labels) and names_markers_by_channel(header.kind)
        changing = [i for i, label in enumerate(labels) if used and not by_channel and _EVER_CHANGING.fullmatch(label)]
        self._columns = [i for i in range(len(labels)) if i not in changing] or list(range(len(labels)))
        kept = [labels[i] for i in self._columns]
        telling = used and not self._text and len(kept) > 1 and not any(map(_SAYS_NOTHING.fullmatch, kept))
        self._labels, self._durations = labels if by_channel or telling else None, by_channel
        overrule = "The setting marker_labels = false joins the values of all its channels."
        if len(kept) < len(labels):
            left_out = ", ".join(labels[i] for i in changing)
            text = f'The markers of "{self._name}" are read without {left_out}, which always change. {overrule}'
            self._warn(Notice("marker_fields_left_out", text, subject=self._name))
        if self._labels:
            text = f'A marker of "{self._name}" in one channel alone is named after that channel. {overrule}'
            self._warn(Notice("marker_named_by_channel", text, subject=self._name))

    def push(self, stamps: Array, values: Array) -> list[Marker]:
        """Take timestamps, (n_samples,), and values, (n_samples, n_channels).

        Return the markers that are now certain.
        """
        found, at = [], 0
        while at < len(stamps) and self._mode != "levels":
            self._infer_mode(float(stamps[at]), values[at])
            self._waiting.append((float(stamps[at]), values[at]))
            found += self._release()
            at += 1
        return found + (self._levels(stamps[at:], values[at:]) if at < len(stamps) else [])

    def reached(self, time: float) -> list[Marker]:
        """Note that the EEG has arrived up to `time`, and return any held markers that this proves to be events."""
        if self._mode == "auto" and self._has_code() and time > self._waiting[-1][0] + _TIMEOUT:
            self._decide("events")
        return self._release()

    def finish(self) -> list[Marker]:
        """Return the markers that are still held back. Call this when the stream has ended."""
        found = self.reached(np.inf)
        for column, edges in self._edges.items():
            found += [self._edge(column, float(self._stamps[at]), code) for at, code in edges.finish()]
        return found

    def _has_code(self) -> bool:
        return any(marker_code(value) not in ("", "0") for _, row in self._waiting for value in row)

    def _infer_mode(self, stamp: float, row: Array) -> None:
        """Use one more sample to decide whether the stream sends events or levels."""
        if self._forced:
            return
        previous, self._previous = self._previous, (stamp, row)
        paused = previous is not None and stamp - previous[0] > self._pause
        self._equal_samples = (
            self._equal_samples + 1 if previous and not paused and np.array_equal(row, previous[1]) else 1
        )
        at_rest = row_code(row) in ("", "0", "-1")
        slow = self._rate_hz < _SLOWEST_LEVELS_HZ
        if self._equal_samples >= _HELD_SAMPLES and (at_rest or (self._mode == "auto" and not slow)):
            self._decide("levels")
        elif (self._mode == "auto" and slow and not at_rest) or (self._mode == "auto" and paused and self._has_code()):
            self._decide("events")
        elif self._mode == "auto" and len(self._waiting) >= _MOST_UNDECIDED:
            self._decide("levels")

    def _decide(self, mode: Literal["events", "levels"]) -> None:
        self._mode = mode
        if mode == "events" and not self._text:
            text = (
                f'"{self._name}" states {self._rate_hz:g} Hz but sends single events, so each sample is a marker. The '
                'setting marker_samples = "levels" overrules this.'
            )
            self._warn(Notice("marker_stream_of_events", text, subject=self._name))

    def _release(self) -> list[Marker]:
        """Turn the held samples into markers, once the mode is decided."""
        if self._mode == "auto" or not self._waiting:
            return []
        waiting, self._waiting = self._waiting, []
        if self._mode == "levels":
            return self._levels(np.array([stamp for stamp, _ in waiting]), np.array([row for _, row in waiting]))
        return [self._marker(code, stamp) for stamp, row in waiting for code in self._codes(row)]

    def _marker(self, code: str, time: float) -> Marker:
        return Marker(code[: limits.MARKER_CHARACTERS], time=time, source=self._source)

    def _codes(self, row: Array) -> list[str]:
        """Return the marker codes in one sample of a stream of events."""
        joined = row_code(row)
        if joined in self._named:
            return [joined]
        if self._labels:
            active = {i: code for i in self._columns if row[i] and (code := marker_code(row[i]))}
            if len(active) <= 1 or self._durations:
                return [self._labelled(column, code) for column, code in active.items()]
        code = joined if len(self._columns) == len(row) else row_code(row[self._columns])
        return [code] if code else []

    def _labelled(self, column: int, code: str) -> str:
        """Name a marker after its channel, if the channels' names are used.

        A flag or a duration gives the channel's name alone. A code is appended to it, as in "button/3", so that
        different codes are never pooled.
        """
        if not self._labels or code in self._named:
            return code
        is_code = code.lstrip("-").isdecimal() and abs(int(code)) > 1 and not self._durations
        return f"{self._labels[column]}/{code}" if is_code else self._labels[column]

    def _edge(self, column: int, time: float, code: str) -> Marker:
        return self._marker(self._labelled(column, code), time)

    def _levels(self, stamps: Array, values: Array) -> list[Marker]:
        """Return the markers in held levels: one at each edge, or for text one for each sample with a code."""
        if self._text:
            pairs = zip(stamps.tolist(), map(row_code, values[:, self._columns]), strict=True)
            return [self._marker(code, stamp) for stamp, code in pairs if code not in ("", "0")]
        first, known = len(self._stamps), np.concatenate([self._stamps, stamps])
        self._stamps = known[-round(self._rate_hz) - _MOST_UNDECIDED :]
        found = [(at, column, code) for column, e in self._edges.items() for at, code in e.push(values[:, column])]
        return [self._edge(column, float(known[max(0, first + at)]), code) for at, column, code in sorted(found)]
