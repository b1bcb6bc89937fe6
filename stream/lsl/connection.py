"""One outlet's description and clock, and the subscriptions through which its samples come."""

import contextlib
import ctypes
import math
import socket
import threading
import time
from collections.abc import Callable

import numpy as np
import pylsl
from pylsl.lib import lib
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from ...core.arrays import Array
from ...core.errors import InputError
from ...run.recording.choosing import FoundStream
from ...run.recording.packets import Header, Role, parse_header

NO_ANSWER = (LostError, LslTimeout, ValueError)  # what a stream that doesn't answer properly raises
_TIMEOUT = 5.0  # seconds for a sender to answer
_PULL_TIMEOUT = 0.2  # seconds after which a pull without samples returns, to see whether the run is over
_MOST_SAMPLES = 512  # that one pull returns
SPARE_SECONDS = 2  # of samples that a spare keeps; LSL counts 100 samples of an irregular stream as a second
_SPARE_DELAY = 0.1  # seconds for a spare to get what a closing outlet sent
PLAYBACK = "erpwatch_playback"  # a tag in the description of the player's streams, which may outrun real time
_Receive = Callable[["Subscription", Array, Array], None]
_OnLoss = Callable[["Subscription"], None]


def _lsl_inlet(info: pylsl.StreamInfo, recover: bool = False, seconds: int = 360) -> pylsl.StreamInlet:
    """Make a pylsl inlet that buffers this many seconds.

    LSL's own recovery is off by default: it would hide an outage, and could join a stream whose channels have changed.
    """
    inlet = pylsl.StreamInlet(info, seconds, recover=recover, as_numpy=True)
    if info.channel_format() == pylsl.cf_int64:  # pylsl refuses these on Windows, though liblsl has the functions
        inlet.do_pull_chunk, inlet.do_pull_sample = lib.lsl_pull_chunk_l, lib.lsl_pull_sample_l
        inlet.do_pull_chunk.restype, inlet.do_pull_sample.restype = ctypes.c_ulong, ctypes.c_double
    return inlet


def _pull(inlet: pylsl.StreamInlet, timeout: float, most: int) -> tuple[Array, Array]:
    """Return the timestamps (samples,) and values (samples, channels) of at most `most` samples."""
    values, stamps = inlet.pull_chunk(timeout, most)
    return np.array(stamps), np.array(values)


class Connection:
    """A stream's full description and its clock correction. Making one asks the sender, and raises one of NO_ANSWER."""

    def __init__(self, stream: FoundStream, role: Role) -> None:
        self.stream = stream
        self._inlet = _lsl_inlet(stream.info)
        self.header: Header = parse_header(0, self._inlet.info(_TIMEOUT).as_xml(), role)
        self.correction: float = self._inlet.time_correction(_TIMEOUT)
        self.is_playback = f"<{PLAYBACK}>" in self.header.xml
        # Whether the stamps were in Unix time when the correction was last delivered, and when that was.
        self.measured: tuple[bool, float] = False, -math.inf

    @property
    def is_local(self) -> bool:
        return self.stream.host == socket.gethostname()

    def measure_clock(self) -> None:
        """Update the correction with liblsl's latest estimate, without waiting for one."""
        with contextlib.suppress(LslTimeout, LostError):
            self.correction = self._inlet.time_correction(0.0)


def connect(stream: FoundStream, role: Role) -> Connection:
    """Connect to a stream, or raise an InputError that tells the user what to check."""
    try:
        return Connection(stream, role)
    except NO_ANSWER as error:
        raise InputError(f"{stream} is in sight but doesn't answer properly ({error}). Check the firewall.") from None


def sends(stream: FoundStream, within: float) -> bool:
    """Return whether the stream sends a sample within this many seconds."""
    try:
        return bool(_lsl_inlet(stream.info).pull_sample(within)[1])
    except NO_ANSWER:
        return False


class Spare:
    """A second subscription that keeps an outlet's latest samples, for when the outlet closes.

    Without recovery, liblsl gives nothing more once it sees a stream end, not even what it has queued. With recovery it
    does, so a spare has it on. The spare is read and dropped long before the recovery, which takes over a second, could
    join another stream.
    """

    def __init__(self, stream: FoundStream) -> None:
        info = stream.info
        if not stream.source_id:  # liblsl recovers such a stream only if it has to find it by itself
            shape = stream.channels, stream.rate_hz, info.channel_format()
            info = pylsl.StreamInfo(stream.name, stream.kind, *shape, "")
        self._inlet = _lsl_inlet(info, recover=True, seconds=SPARE_SECONDS)
        with contextlib.suppress(LslTimeout):
            self._inlet.open_stream(0.0)

    def latest(self) -> list[tuple[Array, Array]]:
        """Return the samples that the spare holds, each as a chunk of timestamps and values."""
        time.sleep(_SPARE_DELAY)
        chunks = []
        while (sample := self._inlet.pull_sample(0.0))[1]:  # pull_chunk would wait for the closed outlet's description
            chunks.append((np.array([sample[1]]), np.array([sample[0]])))
        return chunks


class Subscription:
    """One connection through which a stream's samples come. They queue up from the moment that it is made.

    Making one can raise one of NO_ANSWER. A connection that has died without an error looks just like a silent one.
    """

    connection: Connection

    def __init__(self, stream: FoundStream) -> None:
        self.stream, self._inlet = stream, _lsl_inlet(stream.info)
        self._inlet.open_stream(_TIMEOUT)
        self.opened = time.monotonic()
        self.heard = 0.0  # when the latest samples came
        self.ended = False
        self.failure: Exception | None = None  # the error that ended it, unless that was the end of the stream
        self.stopping = threading.Event()

    def start(self, connection: Connection, receive: _Receive, on_loss: _OnLoss = lambda _: None) -> None:
        """Start a thread that gives `receive` the timestamps and values, and calls `on_loss` if the outlet closes."""
        self.connection = connection
        self._thread = threading.Thread(target=self._run, args=(receive, on_loss), name="subscription", daemon=True)
        self._thread.start()

    def join(self) -> None:
        self._thread.join(_TIMEOUT)

    def _run(self, receive: _Receive, on_loss: _OnLoss) -> None:
        try:
            try:
                self._read(receive)
            except LostError:
                on_loss(self)
        except Exception as error:
            self.failure = error
        finally:
            self.ended = True
            del self._inlet

    def _read(self, receive: _Receive) -> None:
        """Pass samples on as they come. Once `stopping` is set, pass on those that are queued, and return."""
        while True:
            stopping = self.stopping.is_set()
            stamps, values = _pull(self._inlet, 0.0 if stopping else _PULL_TIMEOUT, 1)
            if len(stamps):
                with contextlib.suppress(LostError):  # the next pull raises it again, once this sample is safe
                    more = _pull(self._inlet, 0.0, _MOST_SAMPLES - 1)
                    stamps, values = np.concatenate([stamps, more[0]]), np.concatenate([values, more[1]])
                self.heard = time.monotonic()
                receive(self, stamps, values)
            if stopping and len(stamps) < _MOST_SAMPLES:
                return
