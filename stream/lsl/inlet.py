"""The base class of the inlets, which deliver one stream's packets and connect to it again when it is lost."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import pylsl

from ...core.arrays import Array
from ...core.notices import Code, Notice, Warn, good_news
from ...run.recording.choosing import FoundStream
from ...run.recording.packets import Chunk, Offset, Packet, Role
from .connection import NO_ANSWER, Connection, Subscription
from .discovery import Resolver

_POLL_EVERY = 0.2  # seconds between two checks of the streams in sight
_OFFSET_EVERY = 5.0  # seconds between two measurements of the sender's clock
_UNIX_WITHIN = 7 * 86_400.0  # a timestamp within this many seconds of the Unix time is taken to be in Unix time
_BACKLOG = 150.0  # seconds after an outage in which old samples may still arrive
_REMOTE_CLOCK = " That is only as good as the agreement of the two computers' clocks."
_STREAM_NUMBERS = itertools.count(1)
ChosenBy = Literal["", "source id", "uid"]  # which identifier the user gave for a stream; empty for its name or none


def new_stream_number() -> int:
    """Return an unused number by which packets, and raw.xdf, identify a stream."""
    return next(_STREAM_NUMBERS)


class Inlet:
    """Delivers one stream's packets from `start` to `join`. A subclass says how it is kept connected.

    Given a stream in the place of a connection, the inlet connects to it on its own thread.
    """

    def __init__(
        self,
        role: Role,
        source: Connection | FoundStream,
        resolver: Resolver,
        deliver: Callable[[Packet], None],
        warn: Warn,
        chosen_by: ChosenBy = "",
    ) -> None:
        self._role: Role = role
        self._chosen_by: ChosenBy = chosen_by
        self._resolver, self._deliver, self._warn = resolver, deliver, warn
        self._first = source if isinstance(source, Connection) else None
        self._stream = source.stream if isinstance(source, Connection) else source
        self._lock = threading.RLock()
        self._numbers: dict[tuple[object, ...], int] = {}
        self._away_at = -math.inf  # when the stream was last out of sight
        self._is_lost = self._closed = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{role} inlet", daemon=True)
        self.skew: float | None = None  # the latest timestamp on this machine's clock, minus the time of its arrival

    @property
    def name(self) -> str:
        return self._stream.name

    def _begin(self, connection: Connection) -> None:
        """Subscribe to the stream that was chosen."""
        raise NotImplementedError

    def _maintain(self, streams: list[FoundStream]) -> None:
        """Drop the subscriptions that have ended, and subscribe to those of the streams in sight that are needed."""
        raise NotImplementedError

    def _subscriptions(self) -> list[Subscription]:
        """Return the subscriptions that the inlet holds now."""
        raise NotImplementedError

    def _finish(self) -> None:
        """Deliver any samples that were held back, as the inlet closes."""

    def start(self) -> None:
        if connection := self._first:
            self._first = None  # a reference here would keep the connection open after the stream is lost
            self._announce(connection)
            try:
                self._begin(connection)
            except NO_ANSWER:
                self._report_lost()
        self._thread.start()

    def stop(self) -> None:
        """Ask the inlet's threads to end, without waiting for them."""
        with self._lock:
            self._stopping.set()
            for subscription in self._subscriptions():
                subscription.stopping.set()

    def join(self) -> None:
        """After `stop`, wait for the samples that have already arrived. Nothing is delivered afterwards."""
        with self._lock:
            subscriptions = self._subscriptions()
        for subscription in subscriptions:
            subscription.join()
        with self._lock:
            self._finish()
            self._closed = True
        if self._thread.is_alive():
            self._thread.join(1.0)  # it may be waiting for a computer that is gone

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._maintain(self._resolver.streams())
            except NO_ANSWER:
                pass
            except Exception as error:
                self._report_failure(error)
            self._stopping.wait(_POLL_EVERY)

    def _say(self, code: Code, what: str, ends: Sequence[Code] = ()) -> None:
        """Tell the user what the stream does, after the time and its name. What `ends` other notices is good news."""
        name = self._stream.name
        text = f'{time.strftime("%H:%M:%S")} The stream "{name}" {what}'
        self._warn(good_news(code, text, name, ends) if ends else Notice(code, text, subject=name))

    def _report_lost(self) -> None:
        if not self._is_lost and not self._stopping.is_set():
            self._is_lost = True
            self._say("stream_lost", "was lost. The run goes on, and waits for it to come back.")

    def _report_back(self) -> None:
        if self._is_lost:
            self._is_lost = False
            self._say("stream_back", "is back.", ends=["stream_lost"])

    def _report_failure(self, error: Exception) -> None:
        consequence = "It is tried again; until then its data is LOST."
        text = f'Reading the stream "{self._stream.name}" failed with {error!r}. {consequence}'
        self._warn(Notice("stream_read_failed", text, subject=self._stream.name))

    def _announce(self, connection: Connection, apart: str = "") -> None:
        """Give the connection its stream number, and deliver its header if that is new.

        A stream that comes back unchanged keeps its number, and so stays one stream in raw.xdf. One that sends at the
        same time as the old one is kept `apart` by an identifier, and gets a number of its own.
        """
        header = connection.header
        key = (header.kind, header.value_format, header.source_info, header.scales, connection.stream.host, apart)
        with self._lock:
            known = key in self._numbers
            number = self._numbers[key] = self._numbers[key] if known else new_stream_number()
            connection.header = replace(header, stream=number)
            if not known and not self._closed:
                self._deliver(connection.header)

    def _forward(self, connection: Connection, stamps: Array, values: Array) -> None:
        """Deliver samples, after a new measurement of the sender's clock if one is due. Call with the lock held."""
        if self._closed:
            return
        now, unix = pylsl.local_clock(), bool(abs(stamps[-1] - time.time()) < _UNIX_WITHIN)
        if connection.measured[0] != unix or now - connection.measured[1] > _OFFSET_EVERY:
            connection.measured = unix, now
            self._measure_offset(connection, unix)
        lead = None if connection.is_playback else float(stamps[-1]) + connection.correction - now
        lead = lead if lead is not None and math.isfinite(lead) else None
        self.skew = lead if time.monotonic() - self._away_at > _BACKLOG else None
        self._deliver(Chunk(connection.header.stream, stamps, values, lead, now))

    def _measure_offset(self, connection: Connection, unix: bool) -> None:
        """Deliver the offset between the sender's clock and this machine's LSL clock."""
        now = pylsl.local_clock()
        if unix:
            connection.correction = now - time.time()
            caveat = "" if connection.is_local else _REMOTE_CLOCK
            text = f'"{connection.stream.name}" is stamped in Unix time, and was aligned to LSL\'s clock.{caveat}'
            self._warn(Notice("stamps_in_unix_time", text, subject=connection.stream.name))
        else:
            connection.measure_clock()
        self._deliver(Offset(connection.header.stream, now - connection.correction, connection.correction))
