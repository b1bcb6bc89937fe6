"""The text in an EDF or BDF file: its header, and the annotations of EDF+. Recordings and hypnograms both have them."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

from ...core.codes import marker_code, plain_text
from ...core.errors import InputError, listing
from ...core.notices import Notice, Warn
from .annotations import Annotation

SIGNATURE = rb"\xffBIOSEMI|0[ \0]{7}.{176}[ \d\0]{8}.{60}[ \d\0]{4}"
_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8, "digital_high": 8}
_FIELDS |= {"filters": 80, "size": 8}
# What begins a list of annotations: its onset, and perhaps a duration. Not every program writes them as it should.
_STAMP = re.compile(rb" *([+-]?(?:\d{1,12}(?:[.,]\d*)?|\.\d+)(?:[eE][+-]?0?\d)?) *(?:\x15(.*))?", re.DOTALL)
_SAME = 0.0011  # seconds by which two onsets may differ, since they may be rounded to a ms
_NO_DATE = datetime(1985, 1, 1)  # what the standard has in place of an unknown or hidden start


@dataclass(frozen=True, kw_only=True)
class EdfSignal:
    """The header of one signal. Its value in `unit` is `gain` times the stored integer, plus `offset`."""

    label: str
    unit: bytes
    gain: float
    offset: float
    scaled: bool  # False where the header gives no range
    filters: str
    size: int  # samples in a record
    at: int  # its first byte in a record
    unsigned: bool  # whether its stored integers go from 0 to 65535, although the standard has a sign
    fault: str  # why its values can't be known, if so, as words that follow the file's name

    @property
    def is_text(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True, kw_only=True)
class EdfFile:
    """The header of an EDF or BDF file.

    Its data are a series of records, each with `record_seconds` of every signal.
    """

    path: Path
    width: int  # bytes in a sample: 2 in EDF, 3 in BDF
    signals: tuple[EdfSignal, ...]
    records: int  # how many whole records the file holds, whatever its header says
    stated_records: int | None  # None if the header doesn't say, as before a file is closed
    record_seconds: float
    record_bytes: int
    header_bytes: int
    discontinuous: bool
    start: datetime | None  # to the second


def _text(field: bytes) -> str:
    return plain_text(field.split(b"\0")[0]).strip()


def _value(field: bytes) -> float:
    """Read a field as a number, or return NaN."""
    with contextlib.suppress(ValueError):
        return value if math.isfinite(value := float(_text(field).replace(",", "."))) else math.nan
    return math.nan


def _number(path: Path, field: bytes, what: str, least: float) -> float:
    """Read a number without which the samples can't be found."""
    if not (value := _value(field)) >= least:
        raise InputError(f'{path.name} is damaged: its header gives "{_text(field)}" as {what}.')
    return value


def _start(head: bytes) -> datetime | None:
    """Read the start date and time from the header, or return None if it is damaged or anonymised."""
    with contextlib.suppress(ValueError):
        day, month, year, hour, minute, second = (int(head[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        stated = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", head[88:168])
        start = datetime(int(stated[1]) if stated else year + (2000 if year < 85 else 1900), month, day)
        start = start.replace(hour=hour, minute=minute, second=second)
        return None if start == _NO_DATE else start
    return None


def _signals(path: Path, block: bytes, count: int, width: int) -> Iterator[EdfSignal]:
    """Parse the headers of `count` signals. `block` has each field for all signals before the next field."""
    at = 0
    for index in range(count):
        fields, column = {}, 0
        for name, size in _FIELDS.items():
            fields[name] = block[column * count + index * size :][:size]
            column += size
        label = _text(fields["label"])
        limits, filters = (
            [fields[name] for name in ("low", "high", "digital_low", "digital_high")],
            _text(fields["filters"]),
        )
        fault = next((f'gives "{_text(it)}" as a limit of {label}' for it in limits if math.isnan(_value(it))), "")
        low, high, digital_low, digital_high = (0.0 if fault else _value(limit) for limit in limits)
        if filters.startswith("sign*LN["):
            fault = f"stores {label} as logarithms (sign*LN)"
        gain = ((high - low) or 1) / ((digital_high - digital_low) or 1)
        size = int(_number(path, fields["size"], f"the number of samples of {label}", least=0))
        scaled = high != low and digital_high != digital_low
        offset, unsigned = low - digital_low * gain, width == 2 and digital_low >= 0 and 2**15 < digital_high < 2**16
        yield EdfSignal(
            label=label,
            unit=fields["unit"],
            gain=gain,
            offset=offset,
            scaled=scaled,
            filters=filters,
            size=size,
            at=at,
            unsigned=unsigned,
            fault=fault,
        )
        at += size * width


def open_edf(path: Path) -> EdfFile:
    """Read and check the header of an EDF or BDF file."""
    with path.open("rb") as file:
        head = file.read(256)
        if len(head) < 256 or not (re.match(SIGNATURE, head) or _text(head[252:]).isdigit()):
            raise InputError(f"{path.name} doesn't start with the header of an EDF or BDF file, or is cut off in it.")
        count = int(_number(path, head[252:], "the number of signals", least=1))
        block = file.read(256 * count)
    if len(block) < 256 * count:
        raise InputError(f"{path.name} is cut off in its header, and has no samples.")
    stated, header_bytes = _value(head[236:244]), 256 * (count + 1)
    room = path.stat().st_size - header_bytes
    width = 3 if head[0] == 0xFF else 2
    signals = tuple(_signals(path, block, count, width))
    if width == 2 and path.suffix.casefold() == ".bdf" and room == 3 * stated * sum(s.size for s in signals):
        width, signals = 3, tuple(_signals(path, block, count, 3))  # a BDF under the first bytes of an EDF
    record_bytes = width * sum(signal.size for signal in signals)
    # A header may be padded. A wrong length of it is told by the records, which fill the file without any padding.
    padding = _value(head[184:192]) - header_bytes
    if 0 < padding <= room and record_bytes and (room % record_bytes or room - padding == stated * record_bytes):
        header_bytes, room = header_bytes + int(padding), room - int(padding)
    records = max(0, room) // max(1, record_bytes) if record_bytes else 0
    seconds = _number(path, head[244:252], "the length of a record", least=0)
    discontinuous = head[192:197] in (b"EDF+D", b"BDF+D")
    counted = int(stated) if stated > 0 else None
    return EdfFile(
        path=path,
        width=width,
        signals=signals,
        records=records,
        stated_records=counted,
        record_seconds=seconds,
        record_bytes=record_bytes,
        header_bytes=header_bytes,
        discontinuous=discontinuous,
        start=_start(head),
    )


@dataclass(frozen=True)
class EdfText:
    """The contents of an EDF+ file's annotation signals. Onsets are in seconds since the first record's start."""

    annotations: list[Annotation]
    record_onsets: list[float | None]  # None where a record doesn't say
    start: datetime | None  # of the first record


def _lists(content: bytes) -> Iterator[list[bytes]]:
    """Split a record's annotation signal into its lists. Each has a time stamp, and then its texts.

    A 0 byte should end each list, but some exports, such as Nihon Kohden's, leave it out. A text that looks like a time
    stamp then begins a new list, if another text follows it. A whole number, such as "+1", is more likely a marker.
    """
    *whole, rest = content.split(b"\0")
    for piece in filter(None, [*whole, rest[: rest.rfind(b"\x14") + 1] or rest.strip()]):  # no half of a text
        fields, start = piece.removesuffix(b"\x14").split(b"\x14"), 0
        for at, field in enumerate(fields[:-1]):
            is_stamp = at > start + 1 and field.startswith((b"+", b"-")) and _STAMP.fullmatch(field)
            if is_stamp and (start or not fields[at - 1] or not field[1:].isdigit()):
                yield fields[start:at]
                start = at
        yield fields[start:]


def _mended(onsets: list[float | None], seconds: float) -> list[float | None]:
    """Replace each record's onset that is missing or wrong, where the records around it show what it must be."""
    late = [math.nan if onset is None else onset - record * seconds for record, onset in enumerate(onsets)]
    known = [record for record, value in enumerate(late) if not math.isnan(value)]
    for before, after in (*zip(known, known[2:], strict=False), *pairwise(known)):
        if abs(late[before] - late[after]) <= _SAME:  # no pause lies between these two
            late[before + 1 : after] = [late[before]] * (after - before - 1)
    if len(late) > 2 and abs(late[1] - late[2]) <= _SAME and not late[0] <= late[1] + _SAME:
        late[0] = late[1]
    if len(late) > 2 and abs(late[-2] - late[-3]) <= _SAME and not late[-1] >= late[-2]:
        late[-1] = late[-2]
    return [None if math.isnan(value) else value + record * seconds for record, value in enumerate(late)]


def read_edf_text(edf: EdfFile, warn: Warn) -> EdfText:
    """Read the annotations, and the onset of each record. A plain EDF has neither."""
    signals = [signal for signal in edf.signals if signal.is_text]
    labels = {signal.label for signal in edf.signals}
    found: list[tuple[float, float, str]] = []
    onsets: list[float | None] = []
    untimed, endless = Counter[str](), Counter[str]()
    with edf.path.open("rb", buffering=0) as file:
        for record in range(edf.records if signals else 0):
            onsets.append(None)
            for signal in signals:
                file.seek(edf.header_bytes + record * edf.record_bytes + signal.at)
                for order, (head, *texts) in enumerate(_lists(file.read(signal.size * edf.width))):
                    codes = [marker_code(text) for text in texts if text]
                    if not (stamp := _STAMP.fullmatch(head)):
                        untimed.update(codes)
                        continue
                    onset, duration = _value(stamp[1]), _value(stamp[2] or b"0")
                    if signal is signals[0] and not order and not any(texts[:1]):
                        onsets[-1] = onset
                    if not 0 <= duration < 1e12:
                        endless.update(codes)
                        duration = 0.0
                    found += [(onset, duration, code) for code in codes]
    if untimed:
        message = (
            f"{edf.path.name} has annotations without a readable onset, which are left out: {listing(untimed, 6)}."
        )
        warn(Notice("markers_unreadable", message))
    if endless:
        message = (
            f"{edf.path.name} has annotations without a readable duration, which is taken as 0: {listing(endless, 6)}."
        )
        warn(Notice("durations_unreadable", message))
    stated, onsets = onsets, _mended(onsets, edf.record_seconds)
    pairs = zip(stated, onsets, strict=True)
    if wrong := sum(new is not None and (old is None or abs(old - new) > 2 * _SAME) for old, new in pairs):
        message = f"{edf.path.name} has {wrong} record(s) with a missing or wrong time. They follow their neighbours."
        warn(Notice("record_times_wrong", message))
    first = (onsets[0] or 0.0) if onsets else 0.0
    annotations, of_channels = [], set()
    for onset, duration, text in found:
        name, _, channel = text.partition("@@")  # MNE writes an annotation once for each channel that it is about
        repeated = "@@" in text and channel in labels
        annotation = Annotation(onset - first, duration, name if repeated else text)
        if not (repeated and annotation in of_channels):
            annotations.append(annotation)
        if repeated:
            of_channels.add(annotation)
    start = edf.start + timedelta(seconds=first) if edf.start and abs(first) < 1e8 and edf.start.year < 9000 else None
    return EdfText(annotations, [None if onset is None else onset - first for onset in onsets], start)
