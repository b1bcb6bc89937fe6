"""BrainVision's two text files: the header, and the markers. Both have `Key=value` lines in `[Sections]`."""

import codecs
import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from ....core.codes import marker_code, plain_text
from ....core.errors import InputError, quoted
from ....core.notices import Notice, Warn
from ....core.signal.channel_types import is_electrode
from ...tables.annotations import Annotation
from ...tables.text_files import open_text
from ..stored import StoredChannel
from ..units import microvolts_in

_LARGEST = 2**22  # characters of a header


def _text(path: Path, most: int = -1) -> str:
    """Read a file in the code page that it names, or else as Unicode or Windows-1252, which is its "ANSI"."""
    with open_text(path, lambda _: None) as file:
        text = file.read(most)
    named = re.search(r"(?im)^[ \t]*Codepage[ \t]*=[ \t]*([\w-]+)", text)
    with contextlib.suppress(LookupError, UnicodeError):
        if named and named[1].upper() != "ANSI" and not codecs.lookup(named[1]).name.startswith("utf"):
            with path.open(encoding=named[1]) as file:
                return file.read(most)
    return text


def _number(text: str) -> float:
    """Read a number with either decimal mark. Anything else gives NaN."""
    with contextlib.suppress(ValueError):
        return value if math.isfinite(value := float(text.replace(",", "."))) else math.nan
    return math.nan


def _fields(value: str, count: int) -> list[str]:
    r"""Split a value into `count` fields. A comma within a field is written as \1."""
    return [field.replace(r"\1", ",").strip() for field in [*value.split(","), *[""] * count][:count]]


class Header:
    """A .vhdr or .ahdr file. Keys and the names of sections may be in any letter case."""

    def __init__(self, path: Path) -> None:
        self.path, text = path, _text(path, _LARGEST)
        self.first_line = text.partition("\n")[0]
        text, self._comment = [*re.split(r"(?im)^[ \t]*\[Comment\]", text, maxsplit=1), ""][:2]
        self._sections: dict[str, dict[str, str]] = defaultdict(dict)
        section = self._sections[""]
        for line in map(str.strip, text.split("\n")):
            if line.startswith("["):
                section = self._sections[line.strip("[] ").casefold()]
            elif "=" in line and not line.startswith(";"):
                key, _, value = line.partition("=")
                section[key.strip().casefold()] = value.strip()

    def get(self, key: str, default: str = "") -> str:
        """Return the value of one of the keys that describe the whole recording."""
        sections = (self._sections[f"{name} infos"] for name in ("common", "binary", "ascii"))
        return next(filter(None, (section.get(key.casefold()) for section in sections)), default)

    def choice(self, key: str, *known: str) -> str:
        """Return a key's value, which must be one of `known`. The first of those is the default."""
        if (value := self.get(key, known[0]).upper()) not in known:
            raise self.refusal(key)
        return value

    def number(self, key: str) -> float:
        """Return a key's value, or NaN if it is missing or no number."""
        return _number(self.get(key))

    def count(self, key: str) -> int:
        """Return a count without which the samples can't be found. It is 0 if the key is missing."""
        if not 0 <= (value := _number(self.get(key, "0"))) < 2**62 or value % 1:
            raise self.refusal(key)
        return int(value)

    def refusal(self, key: str) -> InputError:
        """Return the error for a value that erpwatch can't honour."""
        return InputError(
            f"{self.path.name} has {key}={self.get(key)[:40]}, which erpwatch can't read. Correct that if it is wrong, "
            "or export the recording as multiplexed binary data."
        )

    @property
    def listed_channels(self) -> int:
        """The highest number of a channel in [Channel Infos]."""
        numbers = (re.fullmatch(r"ch(\d{1,5})", key) for key in self._sections["channel infos"])
        return max((int(found[1]) for found in numbers if found), default=0)

    def _channel(self, number: int) -> StoredChannel:
        if (line := self._sections["channel infos"].get(f"ch{number}")) is None:
            return StoredChannel(name=str(number), fault=f"has no line Ch{number} to give that channel's resolution")
        line = re.sub(r"^([^,]*,[^,]*,-?\d+),(\d+(,|$))", r"\1.\2", line)  # a resolution with a decimal comma
        name, _, resolution, unit = _fields(line, 4)
        name, unit, gain = plain_text(name) or str(number), unit.replace("Â", "") or "uV", _number(resolution or "1")
        fault = "" if abs(gain) > 0 else f"gives {quoted(resolution, 20)} as the resolution of {name}"
        scale = microvolts_in(unit)
        return StoredChannel(
            name=name, kind="eeg" if scale else "misc", unit=unit, gain=gain * ((scale or 1e6) / 1e6), fault=fault
        )

    def channels(self, count: int) -> list[StoredChannel]:
        """Describe the first `count` channels. One without a position, among others that have one, is no EEG."""
        channels = [self._channel(number) for number in range(1, count + 1)]
        radii = [_number(self._sections["coordinates"].get(f"ch{i + 1}", "").split(",")[0]) for i in range(count)]
        placed = any(radius > 0 for radius in radii)
        return [
            replace(channel, kind="misc") if placed and radius == 0 and not is_electrode(channel.name) else channel
            for channel, radius in zip(channels, radii, strict=True)
        ]

    def _filter_tables(self) -> Iterator[list[tuple[float, float]]]:
        """Yield Recorder's tables of hardware and software filters: each channel's two cutoffs in Hz, or 0 for none."""
        heading = r"(?m)^#.*?Low Cutoff \[(s|Hz)\].*High Cutoff \[(s|Hz)\].*\n((?:\d+ .*\n?)+)"
        for table in re.finditer(heading, self._comment):
            # The cutoffs follow the unit, or in a table without one, the resolution or the channel's number.
            before = (
                r".*?\d +[^\s\d]*V" if "Unit" in table[0] else r"\d+ +.*? \d+ +\S+" if "Name" in table[0] else r"\d+"
            )
            rows = re.findall(rf"(?m)^{before} +(\S+) +(\S+)", table[3])
            yield [(_hertz(low, table[1]), _hertz(high, table[2])) for low, high in rows]

    def filters(self) -> tuple[float | None, float | None]:
        """Return the high-pass and the low-pass in Hz that every channel went through, where there are any."""
        tables = list(filter(None, self._filter_tables()))
        highpass = max((min(low for low, _ in rows) for rows in tables), default=0.0)
        lowpass = min((max(high or math.inf for _, high in rows) for rows in tables), default=math.inf)
        return highpass or None, lowpass if lowpass < math.inf else None


def _hertz(cutoff: str, unit: str) -> float:
    """Convert a cutoff, which may be a time constant, to Hz. "DC" and "Off" give 0."""
    if not (value := _number(cutoff)) > 0:
        return 0.0
    return 1 / (2 * math.pi * value) if unit == "s" else value


@dataclass(frozen=True)
class Markers:
    """A .vmrk or .amrk file. Each annotation's text is the marker's type and description, as in "Stimulus/S  1"."""

    annotations: list[Annotation]
    start: datetime | None


def read_markers(path: Path, rate_hz: float, warn: Warn) -> Markers:
    """Read a file of markers. Those without a readable position are left out, with a warning."""
    annotations, start, unreadable, text = [], None, [], _text(path)
    for key, value in re.findall(r"(?im)^[ \t]*(Mk\d+)[ \t]*=(.*)", text):
        kind, description, position, size, _, date = _fields(value, 6)
        # The last line of a file that was cut off may end within its position.
        if math.isnan(sample := _number(position) - 1) or (value.count(",") < 3 and text.endswith(value)):
            unreadable.append(key)
            continue
        if kind.casefold() == "new segment" and sample <= 0:
            with contextlib.suppress(ValueError):
                start = start or datetime.strptime(date[:20], "%Y%m%d%H%M%S%f")
            continue
        length, name = _number(size), f"{kind}/{description}" if kind else description
        annotations.append(Annotation(sample / rate_hz, length / rate_hz if length > 0 else 0.0, marker_code(name)))
    if not annotations and "[marker infos]" not in text.casefold():
        warn(Notice("markers_unreadable", f"{path.name} is empty, or is no file of markers: it has no [Marker Infos]."))
    if unreadable:
        message = f"{path.name} has {len(unreadable)} marker(s) without a position, such as {unreadable[0]}, left out."
        warn(Notice("markers_unreadable", message))
    return Markers(annotations, start)
