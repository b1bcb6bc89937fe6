"""Neuroscan's continuous files: a general header, one for each channel, the samples, and a table of events.

The fields' places are those of EEGLAB's loadcnt. MNE's reader is not used: it misplaces the events of table type 3,
trusts the header's count of samples, and takes every channel with a long name for bad.
"""

import contextlib
import math
import struct
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.codes import plain_text
from ....core.errors import InputError
from ....core.notices import Notice, Warn
from ....core.settings import Settings
from ...tables.annotations import Annotation
from ..annotating import with_bad_channels, with_own_annotations
from ..facts import FileFacts
from ..recording import Recording
from ..stored import Layout, StoredChannel, count_notes, stored_recording

_HEADER, _CHANNEL = 900, 75  # bytes in the general header, and in that of each channel
_FIELDS = {  # of the general header: each one's type, and its first byte
    "table_high": ("<I", 16),  # the upper 32 bits of `table`, in a file of over 4 GB
    "date": ("10s", 225),
    "time": ("12s", 235),
    "channels": ("<H", 370),
    "rate": ("<H", 376),
    "has_lowpass": ("B", 438),
    "has_highpass": ("B", 439),
    "samples": ("<i", 864),
    "highpass": ("<f", 869),
    "lowpass": ("<f", 875),
    "table": ("<I", 886),  # where the table of events starts
    "run_bytes": ("<i", 894),  # ChannelOffset: how many bytes of one channel follow each other
}
_TABLE = struct.Struct("<BII")  # what precedes the events: their type, their size in bytes, and an unused offset
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}  # by the table's type
_DC_RESET, _REJECT, _ACCEPT, _STOP = 11, 12, 13, 14  # in the upper four bits of an event's fourth byte
_LOOKED_AT = 2000  # samples


def _text(field: bytes) -> str:
    return plain_text(field.split(b"\0")[0]).strip()


def _channel(block: bytes) -> StoredChannel:
    """Read one channel's header."""
    name = _text(block[:10])
    baseline, sensitivity, calibration = struct.unpack_from("<h10xf8xf", block, 47)
    gain = calibration * sensitivity * 1e-6 / 204.8
    fault = "" if 0 < abs(gain) < math.inf else f"gives no sensitivity or calibration for {name}"
    return StoredChannel(name=name, gain=gain, zero=baseline, fault=fault)


def _facts(head: dict[str, Any]) -> FileFacts:
    start = None
    for year in ("%y", "%Y"):
        with contextlib.suppress(ValueError):
            start = start or datetime.strptime(f"{_text(head['date'])} {_text(head['time'])}", f"%m/%d/{year} %H:%M:%S")
    highpass, lowpass = (head[key] if head[f"has_{key}"] and head[key] > 0 else None for key in ("highpass", "lowpass"))
    return FileFacts(
        start=start,
        meas_date=start and start.replace(tzinfo=UTC),
        first_samp=0,
        highpass_hz=highpass,
        lowpass_hz=lowpass,
    )


def _table_start(path: Path, head: dict[str, Any], first: int) -> int | None:
    """Find the table of events where the header says, or else after the samples that it counts. None if it is gone."""
    size, numbers = path.stat().st_size, head["channels"] * max(0, head["samples"])
    stated = head["table"] + (head["table_high"] << 32 if size >= 2**32 else 0)
    with path.open("rb") as file:
        for at in (stated, first + 2 * numbers, first + 4 * numbers):
            if first < at <= size - _TABLE.size:
                file.seek(at)
                kind, length, _ = _TABLE.unpack(file.read(_TABLE.size))
                if kind in _EVENT_BYTES and (at == stated or (length <= size - at and not length % _EVENT_BYTES[kind])):
                    return at
    return None


def _width_by_samples(path: Path, first: int, room: int, channels: int) -> tuple[int | None, bool]:
    """Return how many bytes a sample seems to have, or None, and whether that is sure enough to overrule a header."""
    if (rows := min(_LOOKED_AT, room // (4 * channels))) < 16:
        raise InputError(f"{path.name} is cut off, and has no samples.")
    words = np.fromfile(path, "<i2", 2 * channels * rows, offset=first).reshape(rows, channels, 2).astype(float)
    low, high = np.abs(np.diff(words, axis=0)).mean(axis=(0, 1))  # the upper half of 32 bits hardly ever changes
    only_signs = np.array_equal(words[..., 1], np.where(words[..., 0] < 0, -1, 0))
    if low and (high < low / 50 or only_signs):
        return 4, high > 0  # or else it may be 16 bits, with every other channel flat
    return 2 if high > low / 10 > 0 else None, high > 2


def _width(path: Path, head: dict[str, Any], first: int, room: int, warn: Warn) -> int:
    """Return the bytes in a sample, which the header doesn't state. Its counts may show it, and the samples do."""
    counted = next((width for width in (2, 4) if room == width * head["channels"] * head["samples"]), None)
    seen, sure = _width_by_samples(path, first, room, head["channels"])
    if counted and (seen in (None, counted) or not sure):
        return counted
    if not seen:
        raise InputError(f"{path.name} doesn't show whether its samples have 16 or 32 bits. Export it as EDF.")
    text = f"The header of {path.name} doesn't show how wide its samples are. They look like {8 * seen} bits."
    warn(Notice("sample_width_guessed", text))
    return seen


def _events(path: Path, at: int, first: int, frame: int, warn: Warn) -> tuple[Array, Array]:
    """Read the table at the byte `at`, and return the events and their samples. `frame` is a sample's bytes in all."""
    with path.open("rb") as file:
        file.seek(at)
        kind, length, _ = _TABLE.unpack(file.read(_TABLE.size))
        content = file.read(min(length, path.stat().st_size - at))
    if len(content) < length or length % _EVENT_BYTES[kind]:
        text = f"The table of events in {path.name} is not as long as it says. The events that are there are used."
        warn(Notice("header_wrong", text))
    fields = {"names": ["stimulus", "key", "pad", "place"], "formats": ["<u2", "u1", "u1", "<u4"]}
    dtype = np.dtype({**fields, "itemsize": _EVENT_BYTES[kind]})  # pyright: ignore[reportCallIssue, reportArgumentType]
    events = np.frombuffer(content, dtype, len(content) // dtype.itemsize)
    places = events["place"].astype(np.int64)
    if kind == 3:  # it has the numbers of samples, where the others have bytes
        return events, places
    if at >= 2**32:  # the places have overflowed
        places += np.cumsum(np.diff(places, prepend=0) < -(2**31)) << 32
    samples, is_break = (places - first) // frame, np.isin(events["pad"] >> 4, (_DC_RESET, _STOP))
    return events, samples - ((samples > 0) & ~is_break)  # an event is on the sample before its place, as in MNE


def _annotations(events: Array, onsets: Array, end: float) -> list[Annotation]:
    """Name the events. One may be a stimulus, a key and a mark at once. `end` is the recording's, in seconds."""
    annotations, rejected_from = [], None
    for (stimulus, key, pad, _), onset in zip(events.tolist(), onsets.tolist(), strict=True):
        mark, button = divmod(pad, 16)
        named = {str(stimulus): stimulus, f"KeyPad Response {button}": button, f"Keyboard Response {key}": key}
        names = [name for name, code in named.items() if code] + ["boundary"] * (mark in (_DC_RESET, _STOP))
        annotations += [Annotation(onset, 0.0, name) for name in names or ["0"] * (mark not in (_REJECT, _ACCEPT))]
        if mark == _REJECT and rejected_from is None:
            rejected_from = onset
        elif mark == _ACCEPT and rejected_from is not None:
            annotations.append(Annotation(rejected_from, max(0.0, onset - rejected_from), "BAD_0"))
            rejected_from = None
    if rejected_from is not None:
        annotations.append(Annotation(rejected_from, max(0.0, end - rejected_from), "BAD_0"))
    return annotations


def read_neuroscan(path: Path, settings: Settings) -> Recording:
    """Read a Neuroscan .cnt file. Its samples reach up to the table of events, whatever the header counts."""
    with path.open("rb") as file:
        general = file.read(_HEADER).ljust(_HEADER, b"\0")
        head = {name: struct.unpack_from(form, general, at)[0] for name, (form, at) in _FIELDS.items()}
        blocks = [file.read(_CHANNEL) for _ in range(head["channels"])]
    if not blocks or len(blocks[-1]) < _CHANNEL:
        raise InputError(f"{path.name} is cut off in its header, or gives no channels.")
    first, notes, channels = _HEADER + _CHANNEL * len(blocks), list[Notice](), list(map(_channel, blocks))
    table = _table_start(path, head, first)
    room = (table or (head["table"] if first < head["table"] <= path.stat().st_size else path.stat().st_size)) - first
    width = _width(path, head, first, room, notes.append)
    run, odd = divmod(head["run_bytes"], width) if head["run_bytes"] > width else (1, 0)
    if odd or run * width * len(channels) > room:
        raise InputError(f"{path.name} has ChannelOffset={head['run_bytes']}, which fits no layout. Export it as EDF.")
    size, rate_hz = room // (width * len(channels) * run) * run, float(head["rate"] or settings.rate_hz or 0)
    if size - run < head["samples"] < size:  # the last turn was filled up
        size = head["samples"]
    if table is None:
        text = f"{path.name} is cut off, or was not closed properly: it has no table of events, so no markers."
        notes.append(Notice("file_cut_off", text))
    elif head["samples"] > size:
        text = f"The header of {path.name} counts {head['samples']} samples, but only {size} precede its events."
        notes.append(Notice("header_wrong", text))
    elif head["samples"] > 0:
        notes += count_notes(path.name, head["samples"], size)
    read = Layout(path, f"<i{width}", len(channels), first, run).read
    recording = stored_recording(
        path.name, "Neuroscan CNT", channels, rate_hz, size, read, settings, notes, _facts(head)
    )
    notes, annotations = [], []
    if table is not None:
        events, samples = _events(path, table, first, width * len(channels), notes.append)
        annotations = _annotations(events, samples / rate_hz, size / rate_hz)
    recording = with_own_annotations(replace(recording, notices=(*recording.notices, *notes)), annotations, settings)
    bad = [channel.name for channel, block in zip(recording.source_info.channels, blocks, strict=True) if block[14]]
    return with_bad_channels(recording, bad, settings, path.name)
