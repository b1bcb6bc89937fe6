"""Writes raw.xdf on a thread of its own, so that nothing else in a run can cost a sample."""

import threading
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from itertools import groupby
from pathlib import Path

from ...core.errors import InputError
from ...core.notices import Warn
from . import xdf
from .appender import Appender
from .packets import Chunk, Header, Packet, merge_chunks

_FLUSH_EVERY = 0.25  # seconds
_FLUSHES_PER_SYNC = 8


class Recorder:
    """Writes packets to raw.xdf in the order in which they are added, which is the order in which they are analysed."""

    def __init__(self, path: Path, warn: Warn) -> None:
        self._file = Appender(path, warn)
        self._file.add(xdf.file_start(), essential=True)
        self._packets: deque[Packet | Future[int]] = deque()
        self._extents: dict[int, tuple[float, float, int]] = {}  # by stream: first and last stamp, and count
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def works(self) -> bool:
        """Return whether packets are reaching the disk at present."""
        return self._thread.is_alive() and not self._file.failing

    def add(self, packet: Packet) -> None:
        self._packets.append(packet)

    def size_so_far(self) -> Future[int]:
        """Promise the file's size once it has the packets that were added before this call, and no later one."""
        self._packets.append(size := Future[int]())
        return size

    def _run(self) -> None:
        flushes = 0
        while not self._closing.wait(_FLUSH_EVERY):
            flushes += 1
            self._encode_waiting()
            self._file.flush(sync=flushes % _FLUSHES_PER_SYNC == 0)

    def _encode_waiting(self) -> None:
        waiting = [self._packets.popleft() for _ in range(len(self._packets))]
        for asks_for_size, entries in groupby(waiting, lambda entry: isinstance(entry, Future)):
            if asks_for_size:
                self._file.flush()
                for promised in (entry for entry in entries if isinstance(entry, Future)):
                    self._tell_size(promised)
            else:
                self._encode(entry for entry in entries if not isinstance(entry, Future))

    def _tell_size(self, promised: Future[int]) -> None:
        if (size := self._file.size) is None:
            promised.set_exception(InputError("The recording lacks a part of the run, since the disk has been full."))
        else:
            promised.set_result(size)

    def _encode(self, packets: Iterable[Packet]) -> None:
        for packet in merge_chunks(packets):
            if isinstance(packet, Chunk):
                first, _, count = self._extents.get(packet.stream, (float(packet.stamps[0]), 0.0, 0))
                self._extents[packet.stream] = first, float(packet.stamps[-1]), count + len(packet.stamps)
            self._file.add(xdf.encode(packet), essential=isinstance(packet, Header))
        self._file.add(xdf.boundary())

    def close(self) -> bool:
        """Write the remaining packets and the streams' footers, and return whether everything was written."""
        self._closing.set()
        self._thread.join()
        self._encode_waiting()
        for stream, extent in self._extents.items():
            self._file.add(xdf.footer(stream, *extent))
        return self._file.close()
