"""Reads the chunks of any recorder's XDF file, skips damaged ones, and decodes numeric samples."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.notices import Notice
from ...run.recording import xdf
from ...run.recording.packets import DTYPES, Header, parse_header
from .own_xdf import damage_notes


def _is_sound(tag: int, content: bytes) -> bool:
    """Return whether the size of a chunk of samples, or of a clock offset, is plausible."""
    try:
        return xdf.claimed_samples(content) <= len(content) if tag == xdf.SAMPLES else len(content) == 20
    except ValueError:
        return False


def _numbers(content: bytes, header: Header, last_stamp: float) -> tuple[Array, Array] | None:
    """Decode a chunk into timestamps, (n_samples,), and values, (n_samples, n_channels), or None if it is damaged.

    A sample without a timestamp comes one period after the one before it.
    """
    count, at = xdf.claimed_samples(content), 5 + content[4]
    dtype, channels = np.dtype(DTYPES[header.value_format]), len(header.source_info.channels)
    width, period = channels * dtype.itemsize, 1 / header.source_info.rate_hz if header.source_info.rate_hz > 0 else 0.0
    if len(content) - at == count * (9 + width):
        samples = np.frombuffer(content, xdf.sample_type(dtype, channels), -1, at)
        return (samples["stamp"], samples["values"]) if samples["stamp_bytes"].all() else None
    stamps, values = [], io.BytesIO()
    try:
        for _ in range(count):
            stamped = content[at]
            last_stamp = struct.unpack_from("<d", content, at + 1)[0] if stamped else last_stamp + period
            stamps.append(last_stamp)
            at += (9 if stamped else 1) + width
            values.write(content[at - width : at])
    except (IndexError, struct.error):
        return None
    if at != len(content):
        return None
    return np.array(stamps), np.frombuffer(values.getvalue(), dtype).reshape(count, channels)


class XdfChunks:
    """An iterable over a file's intact chunks.

    After a full pass, `headers` has the file's streams by number, and `notes` has warnings about any damage.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.headers: dict[int, Header] = {}
        self.notes: list[Notice] = []

    def __iter__(self) -> Iterator[tuple[int, int, bytes]]:
        """Yield the tag, the stream's number and the content of each intact chunk."""
        headers: dict[int, Header] = {}
        with self.path.open("rb") as file:
            reader = xdf.XdfReader(file)
            for tag, content in reader.chunks():
                number = int.from_bytes(content[:4], "little")
                if tag == xdf.STREAM_HEADER:
                    try:
                        headers[number] = parse_header(number, content[4:].decode("utf-8", "replace"))
                    except ValueError as error:
                        raise InputError(f"{self.path.name} is damaged: {error}.") from None
                elif tag == xdf.SAMPLES and number not in headers and reader.skipped:
                    reader.orphans += 1
                    continue
                elif tag in (xdf.SAMPLES, xdf.CLOCK_OFFSET) and not (number in headers and _is_sound(tag, content)):
                    reader.reject()
                    continue
                yield tag, number, content
        self.headers, self.notes = headers, damage_notes(self.path.name, reader)

    def samples(self, header: Header) -> Iterator[tuple[Array, Array]]:
        """Yield a numeric stream's timestamps and values, chunk by chunk. The times are on the sender's clock."""
        last_stamp = 0.0
        for tag, number, content in self:
            found = _numbers(content, header, last_stamp) if (tag, number) == (xdf.SAMPLES, header.stream) else None
            if found and len(found[0]):
                last_stamp = float(found[0][-1])
                yield found
