"""The chunks of any recorder's XDF file: which are sound, and the numbers in them."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...run.recording import xdf
from ...run.recording.packets import DTYPES, Header, parse_header
from .own_xdf import damage_notes


def _is_sound(tag: int, content: bytes) -> bool:
    try:
        return xdf.claimed_samples(content) <= len(content) if tag == xdf.SAMPLES else len(content) == 20
    except ValueError:
        return False


def _numbers(content: bytes, header: Header, last_stamp: float) -> tuple[Array, Array] | None:
    """A chunk's stamps and values, or None if it is damaged. A sample without a stamp is one period after the last."""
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
            stamps.append(
                last_stamp := struct.unpack_from("<d", content, at + 1)[0] if stamped else last_stamp + period
            )
            at += (9 if stamped else 1) + width
            values.write(content[at - width : at])
    except (IndexError, struct.error):
        return None
    if at != len(content):
        return None
    return np.array(stamps), np.frombuffer(values.getvalue(), dtype).reshape(count, channels)


class XdfChunks:
    """After a pass through the file, `headers` has its streams by number, and `notes` its damage."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.headers: dict[int, Header] = {}
        self.notes: list[str] = []

    def __iter__(self) -> Iterator[tuple[int, int, bytes]]:
        """The tag, the stream's number and the content of each whole chunk."""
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
        """The stamps, on the sender's clock, and the values of a stream of numbers, chunk by chunk."""
        last_stamp = 0.0
        for tag, number, content in self:
            found = _numbers(content, header, last_stamp) if (tag, number) == (xdf.SAMPLES, header.stream) else None
            if found and len(found[0]):
                last_stamp = float(found[0][-1])
                yield found
