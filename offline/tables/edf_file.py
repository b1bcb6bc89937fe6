"""The text in an EDF or BDF file: its header, and the annotations of EDF+. Recordings and hypnograms both have them."""

import contextlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from ...core.codes import marker_code, without_type
from ...core.errors import InputError
from .annotations import Annotation

SIGNATURE = rb"\xffBIOSEMI|0[ \0]{7}.{176}[ \d\0]{8}.{60}[ \d\0]{4}"
_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8, "digital_high": 8}
_FIELDS |= {"filters": 80, "size": 8}
_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?\x14([^\0]*)\x14\0")
_NO_DATE = datetime(1985, 1, 1)  # what the standard has in place of an unknown or hidden start


@dataclass(frozen=True)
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

    @property
    def is_text(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class EdfFile:
    """The header of an EDF or BDF file.

    Its data are a series of records, each with `record_seconds` of every signal.
    """

    path: Path
    width: int  # bytes in a sample: 2 in EDF, 3 in BDF
    signals: tuple[EdfSignal, ...]
    records: int  # how many whole records the file holds, whatever its header says
    cut_off: bool
    record_seconds: float
    record_bytes: int
    header_bytes: int
    discontinuous: bool
    start: datetime | None  # to the second


def _text(field: bytes) -> str:
    return field.decode("latin-1").split("\0")[0].strip()


def _number(path: Path, field: bytes, what: str, least: float = -math.inf) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(_text(field).replace(",", "."))) and value >= least:
            return value
    raise InputError(f'{path.name} is damaged: its header gives "{_text(field)}" as {what}.')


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
        low, high, digital_low, digital_high = (
            0.0 if label.endswith("DF Annotations") else _number(path, fields[name], f"a limit of {label}")
            for name in ("low", "high", "digital_low", "digital_high")
        )
        gain = ((high - low) or 1) / ((digital_high - digital_low) or 1)
        size = int(_number(path, fields["size"], f"the number of samples of {label}", least=0))
        scaled = high != low and digital_high != digital_low
        yield EdfSignal(
            label, fields["unit"], gain, low - digital_low * gain, scaled, _text(fields["filters"]), size, at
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
    header_bytes = int(_number(path, head[184:192], "its own length", least=256 * (count + 1)))
    stated, room = int(_number(path, head[236:244], "the number of records")), path.stat().st_size - header_bytes
    width = 3 if head[0] == 0xFF else 2
    signals = tuple(_signals(path, block, count, width))
    if width == 2 and path.suffix.casefold() == ".bdf" and room == 3 * stated * sum(s.size for s in signals):
        width, signals = 3, tuple(_signals(path, block, count, 3))  # a BDF under the first bytes of an EDF
    record_bytes = width * sum(signal.size for signal in signals)
    records = max(0, room) // max(1, record_bytes) if record_bytes else 0
    seconds = _number(path, head[244:252], "the length of a record", least=0)
    discontinuous = head[192:197] in (b"EDF+D", b"BDF+D")
    cut_off, start = records != stated, _start(head)
    return EdfFile(path, width, signals, records, cut_off, seconds, record_bytes, header_bytes, discontinuous, start)


@dataclass(frozen=True)
class EdfText:
    """The contents of an EDF+ file's annotation signals. Onsets are in seconds since the first record's start."""

    annotations: list[Annotation]
    record_onsets: list[float | None]  # None where a record doesn't say
    start: datetime | None  # of the first record


def read_edf_text(edf: EdfFile) -> EdfText:
    """Read the annotations, and the onset of each record. A plain EDF has neither."""
    signals = [signal for signal in edf.signals if signal.is_text]
    labels = {signal.label for signal in edf.signals}
    found: list[tuple[float, float, str]] = []
    onsets: list[float | None] = []
    with edf.path.open("rb", buffering=0) as file:
        for record in range(edf.records if signals else 0):
            onsets.append(None)
            for signal in signals:
                file.seek(edf.header_bytes + record * edf.record_bytes + signal.at)
                for order, entry in enumerate(_LIST.finditer(file.read(signal.size * edf.width) + b"\0")):
                    texts = entry[3].split(b"\x14")
                    if signal is signals[0] and not order and not texts[0]:
                        onsets[-1] = float(entry[1])
                    found += [(float(entry[1]), float(entry[2] or 0), marker_code(text)) for text in texts if text]
    first = (onsets[0] or 0.0) if onsets else 0.0
    annotations, of_channels = [], set()
    for onset, duration, text in found:
        name, _, channel = text.partition("@@")  # MNE writes an annotation once for each channel that it is about
        repeated = "@@" in text and channel in labels
        annotation = Annotation(onset - first, duration, without_type(name if repeated else text))
        if not (repeated and annotation in of_channels):
            annotations.append(annotation)
        if repeated:
            of_channels.add(annotation)
    start = edf.start + timedelta(seconds=first) if edf.start and abs(first) < 1e8 and edf.start.year < 9000 else None
    return EdfText(annotations, [None if onset is None else onset - first for onset in onsets], start)
