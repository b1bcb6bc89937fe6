"""Sends a recording over LSL as an amplifier and a stimulus program would."""

import heapq
import itertools
import threading
import time
from collections.abc import Iterable

import numpy as np
import pylsl

from ...core.arrays import Array
from ...core.inputs import Break, Input, Marker, Samples, SourceInfo, State
from ...core.signal.channel_types import microvolts_per, settle_channels
from .connection import PLAYBACK

_CHUNK = 0.02  # seconds of wall-clock time between two chunks of EEG
_PAUSE = 1.0  # seconds added to the timestamps at a break in a file, so that a listener sees a gap
_LINGER = 2.0  # seconds to wait at the end, since a closed outlet drops what its listeners haven't fetched
# When sped up, markers are sent this many seconds ahead of their EEG for each unit of speed, and at most the second
# number. Otherwise a short delay would make them late by many seconds of the recording.
_LEAD, _MOST_LEAD = 0.2, 5.0


class _LastingOutlet(pylsl.StreamOutlet):
    """An outlet that says it is a playback, and stays open until the process exits.

    liblsl 1.18 can crash the process if an outlet is destroyed while a listener is connecting to it, and a sender
    can't tell when that is. Listeners that find a stream silent do connect again and again.
    """

    def __init__(self, info: pylsl.StreamInfo) -> None:
        info.desc().append_child_value(PLAYBACK, "true")
        super().__init__(info)

    def __del__(self) -> None:
        """Leave liblsl's outlet alone, where pylsl would destroy it."""


def _text_outlet(name: str, kind: str) -> pylsl.StreamOutlet:
    return _LastingOutlet(pylsl.StreamInfo(name, kind, 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, f"erpwatch-{name}"))


def _dejittered(stamps: Array, at: int, period: float) -> float:
    """Return the time of sample `at` on a line fitted to the timestamps, or its own timestamp if they have a gap."""
    if len(stamps) < 3 or np.ptp(stamps - np.arange(len(stamps)) * period) > 0.1:
        return float(stamps[at])
    return float(np.polyfit(np.arange(len(stamps)) - at, stamps - stamps[0], 1)[1] + stamps[0])


class Player:
    """Opens the streams NAME, NAME-markers and, with `states`, NAME-states. Voltages are sent in µV.

    The streams stay open until the process exits.
    """

    def __init__(self, name: str, source_info: SourceInfo, states: bool) -> None:
        self._period = 1 / source_info.rate_hz
        channels = settle_channels(source_info.channels)
        scales = [None if channel.kind == "stim" else microvolts_per(channel.unit) for channel in channels]
        self._scales = np.array([scale or 1.0 for scale in scales])
        info = pylsl.StreamInfo(name, "EEG", len(channels), source_info.rate_hz, pylsl.cf_double64, f"erpwatch-{name}")
        described = info.desc().append_child("channels")
        for channel, scale in zip(channels, scales, strict=True):
            entry = described.append_child("channel").append_child_value("label", channel.name)
            entry.append_child_value("type", channel.kind.upper())
            entry.append_child_value("unit", "microvolts" if scale else "")
        self._states = _text_outlet(f"{name}-states", "States") if states else None
        self._markers = _text_outlet(f"{name}-markers", "Markers")
        self._eeg = _LastingOutlet(info)
        self._texts: list[tuple[float, int, pylsl.StreamOutlet, str]] = []
        self._order = itertools.count()
        self.stopping = threading.Event()

    def wait_for_listeners(self) -> None:
        """Wait until the markers and the EEG each have a listener, or until `stopping` is set."""
        for outlet in (self._markers, self._eeg):
            while not outlet.wait_for_consumers(0.2) and not self.stopping.is_set():
                pass

    def play(self, inputs: Iterable[Input], speed: float) -> None:
        """Send the inputs at `speed` times real time. The timestamps keep the recording's spacing at any speed."""
        self._start, self._began, self._speed = pylsl.local_clock(), time.monotonic(), speed
        self._elapsed = 0.0
        waiting: list[Marker | State] = []
        origin, count, paused = None, 0, 0.0
        for item in inputs:
            if self.stopping.is_set():
                return
            if isinstance(item, Marker | State):
                waiting.append(item)
            elif isinstance(item, Break):
                paused += _PAUSE
            elif isinstance(item, Samples) and len(item.data):
                stamps = (count + np.arange(len(item.data))) * self._period if item.stamps is None else item.stamps
                origin = float(stamps[0]) if origin is None else origin
                times = stamps - origin + paused
                waiting = [e for e in waiting if not self._queue(e, times, count, origin - paused, paused)]
                self._send(item.data, times)
                count += len(times)
        for item in waiting:
            self._queue(item, np.array([self._elapsed]), count - 1, (origin or 0.0) - paused, paused, beyond=True)
        self._send_texts(np.inf)
        self.stopping.wait(_LINGER)

    def _queue(
        self, item: Marker | State, times: Array, first: int, origin: float, paused: float, beyond: bool = False
    ) -> bool:
        """Queue a marker or state for sending. Returns False if its sample has not been read yet.

        `times` are those of the current chunk, whose first sample has the index `first`. With `beyond`, no more samples
        will come, so a later time is extrapolated.
        """
        if item.time is not None:
            when = item.time - origin
        elif isinstance(item, State):
            when = (item.onset or 0.0) + paused
        elif 0 <= (at := (item.sample or 0) - first) < len(times):
            when = _dejittered(times, at, self._period)
        elif at < 0 or beyond:
            when = float(times[0]) + at * self._period
        else:
            return False
        outlet, text = (self._states, item.name or "?") if isinstance(item, State) else (self._markers, item.code)
        if outlet:
            heapq.heappush(self._texts, (when, next(self._order), outlet, text))
        return True

    def _send_texts(self, until: float) -> None:
        """Send the queued markers and states up to this time of the recording."""
        while self._texts and self._texts[0][0] <= until:
            when, _, outlet, text = heapq.heappop(self._texts)
            outlet.push_sample([text], self._start + when)

    def _send(self, data: Array, times: Array) -> None:
        """Send samples in short chunks, each when it falls due and after its markers."""
        size = max(1, round(_CHUNK * self._speed / self._period))
        for first in range(0, len(data), size):
            chunk = times[first : first + size]
            self._elapsed = max(self._elapsed + len(chunk) * self._period / 2, float(chunk[-1]))
            if self.stopping.wait(max(0.0, self._began + self._elapsed / self._speed - time.monotonic())):
                return
            self._send_texts(chunk.max() + min(_MOST_LEAD, _LEAD * max(0.0, self._speed - 1)))
            self._eeg.push_chunk(data[first : first + size] * self._scales, (self._start + chunk).tolist())  # pyright: ignore[reportArgumentType]
