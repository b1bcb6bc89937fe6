"""What the inlets share: one stream's packets are delivered, while a thread keeps finding it again."""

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

_LOOK_EVERY = 0.2
_OFFSET_EVERY = 5.0
_UNIX_WITHIN = 7 * 86_400.0
_BACKLOG = 150.0  # seconds after an outage in which old samples may still arrive
_STREAM_NUMBERS = itertools.count(1)


def new_stream_number() -> int:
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
        # Those that were there beside it, and so are somebody else's.
        self._foreign_uids = {s.uid for s in resolver.streams() if own and not s.is_twin_of(own)}
        self._lock = threading.RLock()
        self._numbers: dict[tuple[object, ...], int] = {}
        self._measured: tuple[Connection | None, bool, float] = None, False, -math.inf  # whose clock, if Unix, when
        self._away_at = -math.inf
        self._is_lost = self._closed = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{role} inlet", daemon=True)
        self.skew: float | None = None  # the latest stamp, corrected, less the time at which it arrived

    def _begin(self, connection: Connection) -> None:
        """Subscribe to the stream that was chosen."""
        raise NotImplementedError

    def _tend(self, streams: list[FoundStream]) -> None:
        """Drop what has ended, and subscribe to what is needed of the streams in sight."""
        raise NotImplementedError

    def _subscriptions(self) -> list[Subscription]:
        raise NotImplementedError

    def _finish(self) -> None:
        """Deliver what was held back."""

    def start(self) -> None:
        if connection := self._first:
            self._first = None  # an inlet must be able to let go of a lost stream
            self._announce(connection)
            try:
                self._begin(connection)
            except NO_ANSWER:
                self._lost()
        self._thread.start()

    def stop(self) -> None:
        with self._lock:
            self._stopping.set()
            for subscription in self._subscriptions():
                subscription.stopping.set()

    def join(self) -> None:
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
                self._tend(self._resolver.streams())
            except NO_ANSWER:
                pass
            except Exception as error:
                self._failed(error)
            self._stopping.wait(_LOOK_EVERY)

    def _say(self, what: str) -> None:
        self._warn(f'{time.strftime("%H:%M:%S")} The stream "{self._stream.name if self._stream else ""}" {what}')

    def _lost(self) -> None:
        if not self._is_lost and not self._stopping.is_set():
            self._is_lost = True
            self._say("was lost. The run goes on, and waits for it to come back.")

    def _back(self) -> None:
        if self._is_lost:
            self._is_lost = False
            self._say("is back.")

    def _failed(self, error: Exception) -> None:
        name = self._stream.name if self._stream else self._role
        self._warn(
            f'Reading the stream "{name}" failed with {error!r}. It is tried again; until then its data is LOST.'
        )

    def _announce(self, connection: Connection, beside: bool = False) -> None:
        """A stream that comes back unchanged keeps its number, and so stays one stream in raw.xdf.

        One that sends `beside` the old one under another source id is another.
        """
        header, stream = connection.header, connection.stream
        key = (header.kind, header.value_format, header.source_info, stream.host, stream.source_id if beside else None)
        with self._lock:
            known = key in self._numbers
            number = self._numbers[key] = self._numbers[key] if known else new_stream_number()
            connection.header = replace(header, stream=number)
            if not known and not self._closed:
                self._deliver(connection.header)

    def _forward(self, connection: Connection, stamps: Array, values: Array) -> None:
        """Call with the lock held."""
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
        now = pylsl.local_clock()
        if unix:
            connection.correction = now - time.time()
            caveat = (
                "" if connection.is_local else " That is only as good as the agreement of the two computers' clocks."
            )
            self._warn(f'"{connection.stream.name}" is stamped in Unix time, and was aligned to LSL\'s clock.{caveat}')
        else:
            connection.measure_clock()
        self._deliver(Offset(connection.header.stream, now - connection.correction, connection.correction))
