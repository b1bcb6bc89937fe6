"""The packets that arrive from LSL: headers, clock offsets and chunks. raw.xdf holds exactly these, in their order."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Literal
from xml.etree import ElementTree

import numpy as np

from ...core.arrays import Array
from ...core.inputs import Channel, SourceInfo
from ...core.notices import Notice
from ...core.signal.channel_types import settle_channels

# The two `unused` roles are those of streams that are recorded, but not analysed.
Role = Literal["eeg", "markers", "states", "edits", "verdicts", "unused eeg", "unused markers"]
DTYPES = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}


@dataclass(frozen=True, kw_only=True)
class Header:
    """The description of a stream that has opened. A stream that comes back changed gets a new `stream` number.

    `role` is what erpwatch uses it for (a `Role`), and is empty in other recorders' files. `kind` is its LSL type.
    `scales` has each channel's `scaling_factor`, and is empty if they are all 1.
    """

    stream: int
    role: str
    xml: str
    name: str
    kind: str
    source_id: str
    value_format: str
    source_info: SourceInfo
    scales: tuple[float, ...] = ()
    host: str = ""
    uid: str = ""

    def scaled(self, values: Array) -> Array:
        """Return EEG, (samples, channels), in the unit that its channels state.

        Only integers are counts. A sender of floats that states a factor has applied it already.
        """
        return values * np.array(self.scales) if self.scales and self.value_format.startswith("int") else values

    def scaling_notes(self) -> list[Notice]:
        """Return a warning if this EEG states a factor that `scaled` leaves out."""
        if not self.scales or self.value_format.startswith("int"):
            return []
        factor = next(scale for scale in self.scales if scale != 1)
        text = f'"{self.name}" states a scaling_factor of {factor:g}, but sends floats, so it is taken to be applied.'
        return [Notice("scaling_ignored", text, subject=self.name)]


@dataclass(frozen=True)
class Offset:
    """A clock correction: from now on, add `offset` seconds to the stream's timestamps to get this machine's time.

    `stamp` is when it was measured, on the stream's own clock.
    """

    stream: int
    stamp: float
    offset: float


@dataclass(frozen=True)
class Chunk:
    """Samples of one stream. `stamps` is (n_samples,), in seconds on the stream's own clock.

    `values` is (n_samples, n_channels) as they were sent. For a string stream they are bytes objects.
    An inlet sets `lead`, the seconds by which the last timestamp is later than `arrival` on this machine's clock,
    unless the sender is erpwatch's own player. raw.xdf keeps neither of the two.
    """

    stream: int
    stamps: Array
    values: Array
    lead: float | None = None
    arrival: float = 0.0


Packet = Header | Offset | Chunk


def merge_chunks(packets: Iterable[Packet]) -> Iterator[Packet]:
    """Yield the same data in fewer packets, by joining consecutive chunks of one stream."""
    for _, same in groupby(packets, lambda packet: (type(packet), packet.stream)):
        group = list(same)
        chunks = [packet for packet in group if isinstance(packet, Chunk)]
        if len(chunks) > 1:
            stamps = np.concatenate([chunk.stamps for chunk in chunks])
            group = [Chunk(chunks[0].stream, stamps, np.concatenate([chunk.values for chunk in chunks]))]
        yield from group


def _scale(text: str, channel: Channel) -> float:
    """Read a channel's `scaling_factor`, which C++ senders may write with a decimal comma. Triggers have none."""
    try:
        scale = float(text.replace(",", "."))
    except ValueError:
        return 1.0
    return scale if scale and math.isfinite(scale) and channel.kind != "stim" else 1.0


def parse_header(stream: int, xml: str, role: Role | None = None) -> Header:
    """Make a header from a stream's XML description, and write `role` into that XML if it is given.

    Raises a ValueError if the description isn't valid.
    """
    try:
        info = ElementTree.fromstring("".join(c for c in xml if c >= " " or c in "\t\n"))
    except (ElementTree.ParseError, LookupError) as error:
        raise ValueError(f"a stream's description is not XML: {error}") from None
    if role:
        ElementTree.SubElement(info, "erpwatch_role").text = role

    def text(element: ElementTree.Element, *tags: str) -> str:
        return next((found.strip() for tag in tags if (found := element.findtext(tag))), "")

    count, rate_hz = int(text(info, "channel_count")), float(text(info, "nominal_srate"))
    value_format = text(info, "channel_format")
    if not 0 <= count <= 100_000 or not math.isfinite(rate_hz) or value_format not in (*DTYPES, "string"):
        raise ValueError(f"a stream claims {count} channels of {value_format} at {rate_hz:g} Hz")
    entries = info.findall("desc/channels/channel")[:count]
    channels = [Channel(text(e, "label", "name"), text(e, "type"), text(e, "unit", "units")) for e in entries]
    source_info = SourceInfo((*channels, *[Channel("")] * (count - len(channels))), rate_hz)
    factors = [text(entry, "scaling_factor") for entry in entries] + [""] * (count - len(entries))
    scales = tuple(map(_scale, factors, settle_channels(source_info.channels))) if any(factors) else ()
    scales = scales if any(scale != 1 for scale in scales) else ()
    xml = '<?xml version="1.0"?>' + ElementTree.tostring(info, encoding="unicode")
    return Header(
        stream=stream,
        role=text(info, "erpwatch_role"),
        xml=xml,
        name=text(info, "name"),
        kind=text(info, "type"),
        source_id=text(info, "source_id"),
        value_format=value_format,
        source_info=source_info,
        scales=scales,
        host=text(info, "hostname"),
        uid=text(info, "uid"),
    )


def make_header(stream: int, role: Role, name: str, value_format: str, source_info: SourceInfo) -> Header:
    """Make a header, with its XML, for a stream that doesn't come from LSL."""
    info = ElementTree.Element("info")
    fields = {"name": name, "type": {"eeg": "EEG"}.get(role, role.title()), "channel_count": len(source_info.channels)}
    for tag, value in (fields | {"nominal_srate": source_info.rate_hz, "channel_format": value_format}).items():
        ElementTree.SubElement(info, tag).text = str(value)
    channels = ElementTree.SubElement(ElementTree.SubElement(info, "desc"), "channels")
    for channel in source_info.channels:
        entry = ElementTree.SubElement(channels, "channel")
        for tag, value in (("label", channel.name), ("type", channel.kind), ("unit", channel.unit)):
            ElementTree.SubElement(entry, tag).text = value
    return parse_header(stream, ElementTree.tostring(info, encoding="unicode"), role)
