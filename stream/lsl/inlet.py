"""The base class of the inlets, which deliver one stream's packets and connect to it again when it is lost."""

import itertools
import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import pylsl

from ...core.arrays import Array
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


def new_stream_number() -> int:
    """Return an unused number by which packets, and raw.xdf, identify a stream."""
    return next(_STREAM_NUMBERS)


class Inlet:
    """Delivers one stream's packets from `start` to `join`. A subclass says how it is kept connected."""

    def __init__(
        self,
        role: Role,
        connection: Connection | None,
        resolver: Resolver,
        deliver: Callable[[Packet], None],
        warn: Callable[[str], None],
    ) -> None:
        self._role: Role = role
        self._first, self._resolver, self._deliver, self._warn = connection, resolver, deliver, warn
        self._stream = own = connection.stream if connection else None
        # Streams that existed at the same time as this one belong to somebody else, so none of them is its restart.
        self._foreign_uids = {s.uid for s in resolver.streams() if own and not s.is_twin_of(own)}
        self._lock = threading.RLock()
        self._numbers: dict[tuple[object, ...], int] = {}
        # The latest measurement of a clock: for which connection, whether it stamped in Unix time, and when.
        self._measured: tuple[Connection | None, bool, float] = None, False, -math.inf
        self._away_at = -math.inf  # when the stream was last out of sight
        self._is_lost = self._closed = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{role} inlet", daemon=True)
        self.skew: float | None = None  # the latest timestamp on this machine's clock, minus the time of its arrival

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

    def _say(self, what: str) -> None:
        """Warn the user with a sentence that begins with the time and the stream's name."""
        self._warn(f'{time.strftime("%H:%M:%S")} The stream "{self._stream.name if self._stream else ""}" {what}')

    def _report_lost(self) -> None:
        if not self._is_lost and not self._stopping.is_set():
            self._is_lost = True
            self._say("was lost. The run goes on, and waits for it to come back.")

    def _report_back(self) -> None:
        if self._is_lost:
            self._is_lost = False
            self._say("is back.")

    def _report_failure(self, error: Exception) -> None:
        name = self._stream.name if self._stream else self._role
        consequence = "It is tried again; until then its data is LOST."
        self._warn(f'Reading the stream "{name}" failed with {error!r}. {consequence}')

    def _announce(self, connection: Connection, concurrent: bool = False) -> None:
        """Give the connection its stream number, and deliver its header if that is new.

        A stream that comes back unchanged keeps its number, and so stays one stream in raw.xdf. A `concurrent` one,
        which sends at the same time as the old one under another source id, gets a number of its own.
        """
        header, stream = connection.header, connection.stream
        source_id = stream.source_id if concurrent else None
        key = (header.kind, header.value_format, header.source_info, stream.host, source_id)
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
        if self._measured[:2] != (connection, unix) or now - self._measured[2] > _OFFSET_EVERY:
            self._measured = connection, unix, now
            self._measure_offset(connection, unix)
        settled = time.monotonic() - self._away_at > _BACKLOG
        self.skew = float(stamps[-1]) + connection.correction - now if settled else None
        self._deliver(Chunk(connection.header.stream, stamps, values))

    def _measure_offset(self, connection: Connection, unix: bool) -> None:
        """Deliver the offset between the sender's clock and this machine's LSL clock."""
        now = pylsl.local_clock()
        if unix:
            connection.correction = now - time.time()
            caveat = "" if connection.is_local else _REMOTE_CLOCK
            self._warn(f'"{connection.stream.name}" is stamped in Unix time, and was aligned to LSL\'s clock.{caveat}')
        else:
            connection.measure_clock()
        self._deliver(Offset(connection.header.stream, now - connection.correction, connection.correction))
