"""Writes and reads the chunks of an XDF file one at a time.

pyxdf can't write, and its reader loses the order in which the streams' samples arrived.
"""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from .packets import DTYPES, Chunk, Header, Offset, Packet, parse_header

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, FOOTER = 1, 2, 3, 4, 5, 6
_SIGNATURE = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")  # of a boundary, fixed by the format
_SCAN = 2**20  # bytes
_RECORDER = b"<recorder>erpwatch</recorder>"


def _length(number: int) -> bytes:
    return struct.pack("<BI", 4, number) if number < 2**32 else struct.pack("<BQ", 8, number)


def chunk_of(tag: int, content: bytes) -> bytes:
    """Frame `content` as an XDF chunk: its length, its tag, and then the content."""
    return _length(len(content) + 2) + struct.pack("<H", tag) + content


def sample_type(dtype: np.dtype | str, channels: int) -> np.dtype:
    """Return the structured dtype of one numeric sample with its timestamp, as XDF stores it."""
    return np.dtype([("stamp_bytes", "u1"), ("stamp", "<f8"), ("values", dtype, (channels,))])


def file_start() -> bytes:
    """Return the first bytes of a file, whose header names erpwatch as the recorder."""
    return MAGIC + chunk_of(FILE_HEADER, b'<?xml version="1.0"?><info><version>1.0</version>' + _RECORDER + b"</info>")


def boundary() -> bytes:
    """Return a boundary chunk. A reader that meets damage goes on after the next of these."""
    return chunk_of(BOUNDARY, _SIGNATURE)


def encode(packet: Packet) -> bytes:
    """Return a packet as an XDF chunk."""
    stream = struct.pack("<I", packet.stream)
    if isinstance(packet, Header):
        return chunk_of(STREAM_HEADER, stream + packet.xml.encode())
    if isinstance(packet, Offset):
        return chunk_of(CLOCK_OFFSET, stream + struct.pack("<dd", packet.stamp, packet.offset))
    if packet.values.dtype == object:
        body = b"".join(
            struct.pack("<Bd", 8, stamp) + b"".join(_length(len(value)) + value for value in values)
            for stamp, values in zip(packet.stamps, packet.values, strict=True)
        )
    else:
        dtype = sample_type(packet.values.dtype.newbyteorder("<"), packet.values.shape[1])
        samples = np.empty(len(packet.stamps), dtype)
        samples["stamp_bytes"], samples["stamp"], samples["values"] = 8, packet.stamps, packet.values
        body = samples.tobytes()
    return chunk_of(SAMPLES, stream + _length(len(packet.stamps)) + body)


def footer(stream: int, first: float, last: float, count: int) -> bytes:
    """Return a stream's closing chunk, with its first and last timestamp and its number of samples."""
    fields = f"<first_timestamp>{first}</first_timestamp><last_timestamp>{last}</last_timestamp>"
    xml = f'<?xml version="1.0"?><info>{fields}<sample_count>{count}</sample_count></info>'
    return chunk_of(FOOTER, struct.pack("<I", stream) + xml.encode())


def _read_length(file: BinaryIO) -> int:
    size = file.read(1)
    if size not in (b"\1", b"\4", b"\x08") or len(data := file.read(size[0])) < size[0]:
        raise ValueError("a length is damaged")
    return int.from_bytes(data, "little")


def claimed_samples(content: bytes) -> int:
    """Return how many samples the content of a SAMPLES chunk says that it holds."""
    return _read_length(io.BytesIO(content[4:13]))


class XdfReader:
    """Reads the intact chunks of an open XDF file. At damage, it skips to the next boundary chunk.

    Afterwards `skipped` has the size of each damaged span, and `cut_off` that of an unreadable end, in bytes.
    """

    def __init__(self, file: BinaryIO, size: int | None = None) -> None:
        """With a `size`, only so many bytes are read."""
        self._file = file
        self._size = file.seek(0, io.SEEK_END) if size is None else size
        self._rejected = False
        self.skipped: list[int] = []
        self.cut_off = 0
        self.orphans = 0  # chunks of streams whose description was lost

    def chunks(self) -> Iterator[tuple[int, bytes]]:
        """Yield the tag and the content of each intact chunk, from the start of the file."""
        start, self.skipped, self.cut_off = len(MAGIC), [], 0
        while start < self._size:
            self._file.seek(start)
            self._rejected = False
            if chunk := self._next_chunk():
                yield chunk
            if chunk and not self._rejected:
                start = self._file.tell()
            elif (resumed := self._after_boundary(start)) is None:
                self.cut_off = self._size - start
                return
            else:
                self.skipped.append(resumed - start)
                start = resumed

    def reject(self) -> None:
        """Report that the chunk just yielded is damaged.

        Its length can't be trusted, so reading resumes at a boundary.
        """
        self._rejected = True

    def _next_chunk(self) -> tuple[int, bytes] | None:
        try:
            length = _read_length(self._file)
        except ValueError:
            return None
        tag = int.from_bytes(self._file.read(2), "little")
        if not 2 <= length <= self._size - self._file.tell() + 2 or not 0 < tag < 256:
            return None
        content = self._file.read(length - 2)
        sound = content == _SIGNATURE if tag == BOUNDARY else _SIGNATURE not in content
        return (tag, content) if sound else None

    def _after_boundary(self, start: int) -> int | None:
        for first in range(start, self._size, _SCAN):
            self._file.seek(first)
            if (at := self._file.read(_SCAN + len(_SIGNATURE)).find(_SIGNATURE)) >= 0:
                return first + at + len(_SIGNATURE)
        return None

    def is_own(self) -> bool:
        """Return whether erpwatch recorded this file."""
        tag, content = next(self.chunks(), (0, b""))
        return tag == FILE_HEADER and _RECORDER in content

    def packets(self) -> Iterator[Packet]:
        """Yield the packets of a file that erpwatch recorded, in their order of arrival."""
        headers: dict[int, Header] = {}
        for tag, content in self.chunks():
            stream = int.from_bytes(content[:4], "little")
            try:
                if tag == STREAM_HEADER and stream not in headers:
                    packet = headers[stream] = parse_header(stream, content[4:].decode())
                elif tag == CLOCK_OFFSET:
                    packet = Offset(stream, *struct.unpack("<dd", content[4:]))
                elif tag == SAMPLES and stream not in headers and self.skipped:
                    self.orphans += 1
                    continue
                elif tag == SAMPLES:
                    packet = _decode_samples(headers[stream], content[4:])
                else:
                    continue
            except (ValueError, KeyError, struct.error):
                self.reject()
            else:
                yield packet


def _decode_samples(header: Header, content: bytes) -> Chunk:
    body, channels = io.BytesIO(content), len(header.source_info.channels)
    count = _read_length(body)
    if header.value_format != "string":
        samples = np.frombuffer(content, sample_type(DTYPES[header.value_format], channels), offset=body.tell())
        if len(samples) != count or (samples["stamp_bytes"] != 8).any():
            raise ValueError("a chunk's count is damaged")
        return Chunk(header.stream, samples["stamp"].copy(), samples["values"])
    stamps, rows = [], []
    for _ in range(count):
        stamps.append(struct.unpack("<Bd", body.read(9))[1])
        rows.append([body.read(min(_read_length(body), len(content))) for _ in range(channels)])
    if body.tell() != len(content):
        raise ValueError("a chunk's length is damaged")
    return Chunk(header.stream, np.array(stamps), np.array(rows, object).reshape(count, channels))
