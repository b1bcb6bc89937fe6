"""One LSL stream, read on a thread of its own, and found again when it comes back."""

import contextlib
import itertools
import math
import socket
import threading
import time
from collections.abc import Callable

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from ...core.errors import InputError
from ..recording.packets import DTYPES, Chunk, Header, Offset, Packet, Role, parse_header
from .choosing import Sighting
from .discovery import Lookout

_TIMEOUT = 5.0
_WAKE = 0.2  # seconds after which a pull without samples returns, to see whether the run is over
_MOST_SAMPLES = 512  # in one pull
_SILENCE = 2.0
_OFFSET_EVERY = 5.0
_UNIX_WITHIN = 7 * 86_400.0
_STREAM_NUMBERS = itertools.count(1)


def new_stream_number() -> int:
    return next(_STREAM_NUMBERS)


class Connection:
    """A stream whose description and clock have been asked for. Raises LostError or LslTimeout.

    LSL's own recovery is off: it would hide the outage, and could join a stream whose channels have changed.
    """

    def __init__(self, stream: Sighting, role: Role, subscribe: bool) -> None:
        self.stream = stream
        self.inlet = pylsl.StreamInlet(stream.info, recover=False, as_numpy=True)
        if subscribe:
            self.inlet.open_stream(_TIMEOUT)
        self.header: Header = parse_header(new_stream_number(), self.inlet.info(_TIMEOUT).as_xml(), role)
        self.correction: float = self.inlet.time_correction(_TIMEOUT)


def connect(stream: Sighting, role: Role) -> Connection:
    try:
        return Connection(stream, role, subscribe=False)
    except (LostError, LslTimeout, ValueError) as error:
        raise InputError(f"{stream} is in sight but doesn't answer properly ({error}). Check the firewall.") from None


class Inlet:
    """Delivers one stream's packets until `stop`. Without a connection it waits for any marker stream."""

    def __init__(
        self,
        role: Role,
        connection: Connection | None,
        lookout: Lookout,
        deliver: Callable[[Packet], None],
        warn: Callable[[str], None],
    ) -> None:
        self._role: Role = role
        self._connection, self._lookout, self._deliver, self._warn = connection, lookout, deliver, warn
        self._stream = connection.stream if connection else None
        self._strangers = {stream.uid for stream in lookout.streams()} if connection else set()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{role} inlet", daemon=True)
        self.skew: float | None = None  # the latest stamp, corrected, less the time at which it arrived

    def start(self) -> None:
        if self._connection:
            try:
                self._connection.inlet.open_stream(_TIMEOUT)
            except (LostError, LslTimeout):
                self._lost()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def join(self) -> None:
        if self._thread.is_alive():
            self._thread.join(_TIMEOUT)

    def _say(self, what: str) -> None:
        self._warn(f'{time.strftime("%H:%M:%S")} The stream "{self._stream.name if self._stream else ""}" {what}')

    def _lost(self) -> None:
        self._connection = None
        self._say("was lost. The run goes on, and waits for it to come back.")

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                if self._connection:
                    self._read(self._connection)
                elif not self._stopping.wait(_WAKE) and (stream := self._successor()):
                    self._join(stream)
            except (LostError, LslTimeout, ValueError):
                if self._connection:
                    self._lost()
        self._connection = None

    def _join(self, stream: Sighting) -> None:
        self._connection, known = Connection(stream, self._role, subscribe=True), self._stream
        self._stream = stream
        self._strangers.add(stream.uid)
        self._say("is back." if known else "has appeared, and its markers are used.")

    def _successor(self) -> Sighting | None:
        """The same stream again, or its restart: never a namesake that was there beside it."""
        own, streams = self._stream, self._lookout.streams()
        if own is None:
            found = [stream for stream in streams if stream.is_markers]
            if len(found) > 1:
                self._warn("Several marker streams have appeared, and none is used. Start again, and give --markers.")
        else:
            alike = [s for s in streams if (s.name, s.text) == (own.name, own.text) and s.uid not in self._strangers]
            found = [s for s in alike if own.source_id and s.source_id == own.source_id]
            found = found or [s for s in alike if s.host == own.host] or [s for s in streams if s.uid == own.uid]
        return found[0] if len(found) == 1 else None

    def _read(self, connection: Connection) -> None:
        inlet, number = connection.inlet, connection.header.stream
        self._deliver(connection.header)
        most, channels = _MOST_SAMPLES, connection.stream.channels
        room = None if connection.stream.text else np.empty((most, channels), DTYPES[connection.header.value_format])
        heard = checked = pylsl.local_clock()
        measured, unix, silent = -math.inf, False, False
        while True:
            stopping = self._stopping.is_set()
            values, stamps = inlet.pull_chunk(0.0 if stopping else _WAKE, most, room, min_samples=1)
            now = pylsl.local_clock()
            if len(stamps):
                if unix != (abs(stamps[-1] - time.time()) < _UNIX_WITHIN):
                    unix, measured = not unix, -math.inf
                if now - measured > _OFFSET_EVERY:
                    measured = now
                    self._measure_offset(connection, unix)
                self.skew = float(stamps[-1]) + connection.correction - now
                self._deliver(Chunk(number, np.array(stamps), np.array(values)))
                if silent:
                    self._say(f"sends again, after {now - heard:.1f} s.")
                heard, silent = now, False
            elif self._role == "eeg" and not silent and not stopping and now - heard > _SILENCE:
                silent = True
                self._say(f"has sent nothing for {_SILENCE:g} s. Check the amplifier and its program.")
            if stopping and len(stamps) < most:
                return
            if now - checked > _SILENCE:
                checked = now
                if self._replaced(connection, quiet=now - heard > _SILENCE):
                    raise LostError

    def _replaced(self, connection: Connection, quiet: bool) -> bool:
        """A sender whose computer lost power closes nothing: it only vanishes from sight, and may start anew."""
        own, streams = connection.stream, self._lookout.streams()
        if not quiet:  # one with the same source id is a restart that overlaps this one's end
            self._strangers |= {s.uid for s in streams if not own.source_id or s.source_id != own.source_id} | {own.uid}
        return quiet and all(stream.uid != own.uid for stream in streams) and self._successor() is not None

    def _measure_offset(self, connection: Connection, unix: bool) -> None:
        now = pylsl.local_clock()
        if unix:
            connection.correction = now - time.time()
            elsewhere = connection.stream.host != socket.gethostname()
            caveat = " That is only as good as the agreement of the two computers' clocks." if elsewhere else ""
            self._warn(f'"{connection.stream.name}" is stamped in Unix time, and was aligned to LSL\'s clock.{caveat}')
        else:
            with contextlib.suppress(LslTimeout):
                connection.correction = connection.inlet.time_correction(0.0)
        self._deliver(Offset(connection.header.stream, now - connection.correction, connection.correction))
