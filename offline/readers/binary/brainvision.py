"""BrainVision: a header that names a file of samples and a file of markers.

MNE's reader is not used: it ignores the byte order, offsets, segmentation and `DataPoints`, and refuses a whole
recording for one odd line.
"""

import math
import re
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.notices import Notice, Warn
from ....core.settings import Settings
from ...tables.annotations import Annotation
from ...tables.text_files import open_text
from ..annotating import with_own_annotations
from ..facts import FileFacts
from ..recording import Recording
from ..stored import CUT_OFF, Layout, Read, count_notes, stored_recording
from .brainvision_text import Header, Markers, read_markers
from .mne_files import already_epochs

SIGNATURE = rb"(?i)(\xef\xbb\xbf)?Brain ?Vision[ \w-]* Header File"
_ENDINGS = {"DataFile": (".eeg", ".dat", ".seg"), "MarkerFile": (".vmrk", ".amrk")}
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SHORTEST_BLOCK = 30.0  # seconds; shorter segments are epochs, and longer ones are blocks of a task


def _find(folder: Path, name: str) -> Path | None:
    """Find a file in `folder`, ignoring letter case as Windows does."""
    if "\0" not in name and len(name) < 250 and (folder / name).is_file():
        return folder / name
    name = re.split(r"[\\/]", name)[-1].casefold()
    return next((path for path in sorted(folder.iterdir()) if path.name.casefold() == name and path.is_file()), None)


def _part(path: Path, key: str, name: str, warn: Warn) -> Path:
    """Find the data or marker file that the header at `path` names under `key`.

    If that is missing, the files were probably renamed, and the one with the header's own stem is used.
    """
    named = _find(path.parent, name := name.replace("$b", path.stem))
    endings = dict.fromkeys((Path(name).suffix, *_ENDINGS[key]))
    own = next(filter(None, (_find(path.parent, path.stem + ending) for ending in endings if ending)), None)
    if named and own and not named.samefile(own) and named.suffix.casefold() == own.suffix.casefold():
        text = f"{path.name} names {named.name} as its {key}, which is used although {own.name} is beside it. Check it."
        warn(Notice("file_other_part", text))
    if not named and own:
        text = f"{path.name} names {name} as its {key}, so the files were renamed. {own.name} is used."
        warn(Notice("file_renamed", text))
    if not (found := named or own):
        raise InputError(f"{path.name} needs its {key}, {name}, which is not beside it.")
    return found.absolute()


def _stated_points(header: Header) -> int:
    """Return the header's count of samples, or 0 if it gives none that can be read."""
    return int(points) if (points := header.number("DataPoints")) > 0 else 0


def _channel_count(header: Header, room: int, width: int, spare: int) -> int:
    """Return the number of channels. If the header gives two, the one that fits the `room` of the samples is used.

    `room` and `width`, the size of one number, are in bytes. `spare` channels are stored, but not described.
    """
    stated, listed, points = header.number("NumberOfChannels"), header.listed_channels, _stated_points(header)
    counts = {int(count) for count in (stated, listed) if 0 < count < 10**5}
    if len(counts) > 1:
        frames = {count: (count + spare) * width for count in counts}
        counts = {count for count, frame in frames.items() if (room == points * frame if points else not room % frame)}
    if len(counts) != 1:
        raise InputError(
            f"{header.path.name} has NumberOfChannels={header.get('NumberOfChannels')[:20]}, but lists {listed} "
            "channels, and its samples don't show which is right. Correct the header."
        )
    return counts.pop()


def _float_order(layout: Layout, size: int) -> Layout:
    """Choose the byte order of floats under UseBigEndianOrder=YES, which only some programs apply to floats.

    In the wrong order most numbers are absurdly large or small.
    """

    def plausible(candidate: Layout) -> int:
        sizes = np.abs(candidate.read(size // 2, min(size, size // 2 + 2000)))
        return int(np.count_nonzero((sizes > 1e-12) & (sizes < 1e9)))

    return max(layout, replace(layout, dtype="<f4"), key=plausible)


def _vectorized(header: Header, data: Path, numbers: int, channels: int, warn: Warn) -> tuple[int, int]:
    """Return how many samples lie between the starts of two channels, and how many of them every channel has.

    Each channel's start depends on that count, so a wrong one would move every channel but the first in time.
    """
    if header.count("ChannelOffset"):
        raise header.refusal("ChannelOffset")
    points, (even, left_over) = _stated_points(header), divmod(numbers, channels)
    if points in (0, even) and not left_over:
        return even, even
    if left_over and (size := min(points, numbers - points * (channels - 1))) > 0:
        cut_off = Notice("file_cut_off", f"{data.name} {CUT_OFF}")
        longer = Notice("header_wrong", f"{data.name} is longer than its DataPoints, which is used.")
        warn(cut_off if size < points else longer)
        return points, size
    raise InputError(
        f"{header.path.name} is VECTORIZED with DataPoints={points}, but {data.name} has room for {even}, so the "
        "channels' starts are unknown. If the file is cut off, copy it again; if it is whole, correct DataPoints."
    )


def _binary(header: Header, data: Path, vectorized: bool, warn: Warn) -> tuple[Read, int, int]:
    """Return a function that reads the stored numbers, and the counts of channels and of samples."""
    if header.count("SegmentHeaderSize"):
        raise header.refusal("SegmentHeaderSize")
    order = ">" if header.choice("UseBigEndianOrder", "NO", "YES") == "YES" else "<"
    dtype, first = order + _TYPES[header.choice("BinaryFormat", *_TYPES)], header.count("DataOffset")
    width, room = np.dtype(dtype).itemsize, max(0, data.stat().st_size - first - header.count("TrailerSize"))
    ending = header.path.suffix.casefold()
    spare = int(ending == ".ahdr" or (ending != ".vhdr" and "V-Amp" in header.first_line))  # V-Amp's extra channel
    count = _channel_count(header, room, width, spare)
    if count != header.number("NumberOfChannels"):
        text = (
            f"The NumberOfChannels of {header.path.name} is wrong. Its samples fit the {count} channels that it lists."
        )
        warn(Notice("header_wrong", text))
    if vectorized:
        run, size = _vectorized(header, data, room // width, count + spare, warn)
    else:
        run, (size, left_over) = 1, divmod(room, width * (count + spare))
        notes = count_notes(header.path.name, _stated_points(header) or size, size)
        for note in notes or [Notice("file_cut_off", f"{data.name} {CUT_OFF}")] * bool(left_over):
            warn(note)
    layout = Layout(data, dtype, count + spare, first, max(1, run))
    layout = _float_order(layout, size) if dtype == ">f4" else layout
    return lambda start, stop: layout.read(start, stop)[:, :count], count, size


def _text_rows(header: Header, data: Path, warn: Warn) -> list[Array]:
    """Read the numbers in each line of a data file that is text."""
    comma, skipped = header.choice("DecimalSymbol", ".", ",") == ",", header.count("SkipColumns")
    rows, first = [], header.count("SkipLines")
    with open_text(data, lambda _: None) as file:
        for number, line in enumerate(file):
            if number < first or not line.strip():
                continue
            # A comma separates numbers only where nothing else does, or where points show that it is no decimal mark.
            decimal = comma or ("." not in line and bool(re.search(r"\d,\d+[\s;]+[-+\d]", line)))
            cells = line.replace(";", " ").replace(",", "." if decimal else " ").split()[skipped:]
            try:
                rows.append(np.array(cells, float))
            except ValueError:
                raise InputError(
                    f"{data.name}, line {number + 1}: it holds more than numbers. Check SkipLines and SkipColumns in "
                    f"{header.path.name}."
                ) from None
    if len(rows) > 1 and len(rows[-1]) < len(rows[0]):
        warn(Notice("file_cut_off", f"{data.name} {CUT_OFF}"))
    return rows


def _ascii(header: Header, data: Path, vectorized: bool, warn: Warn) -> tuple[Read, int, int]:
    """Do what `_binary` does, for a data file that is text. It is read whole."""
    rows = _text_rows(header, data, warn)
    if len({len(row) for row in rows[:-1]}) > 1 or not rows or len(rows[-1]) > len(rows[0]):
        raise InputError(f"{data.name} is empty, or its lines differ in length.")
    if vectorized:
        numbers = np.array([row[: len(rows[-1])] for row in rows]).T
    else:
        numbers = np.array(rows if len(rows[-1]) == len(rows[0]) else rows[:-1])
    size, count = numbers.shape
    if count != (described := header.listed_channels or header.count("NumberOfChannels")):
        raise InputError(
            f"{data.name} has {count} channels, and {header.path.name} describes {described}. Check its SkipLines, "
            "SkipColumns and DataOrientation."
        )
    for note in count_notes(header.path.name, _stated_points(header) or size, size):
        warn(note)
    return lambda start, stop: numbers[start:stop], count, size


def _segment_starts(header: Header, markers: Markers, size: int, rate_hz: float) -> list[Annotation]:
    """Return a break for each further segment of a segmented file that has no marker. Refuse a file of epochs."""
    if header.choice("SegmentationType", "NOTSEGMENTED", "MARKERBASED", "FIXTIME") == "NOTSEGMENTED":
        return []
    marked = {round(e.onset * rate_hz) for e in markers.annotations if e.text.casefold().startswith("new segment")}
    points = header.number("SegmentDataPoints")
    if not (points if points > 0 else size / (len(marked) + 1)) >= _SHORTEST_BLOCK * rate_hz:
        raise already_epochs(header.path)
    starts = range(0, size, math.ceil(points))[1:] if points > 0 else ()
    return [Annotation(start / rate_hz, 0.0, "New Segment/") for start in starts if start not in marked]


def read_brainvision(path: Path, settings: Settings) -> Recording:
    """Read a BrainVision recording. Each key that bears on the samples is honoured, or refused by name."""
    header, notes = Header(path), list[Notice]()
    if not header.get("DataFile"):
        raise InputError(f"{path.name} names no DataFile, so it is no BrainVision header, or is cut off.")
    if "FREQUENCY" in header.get("DataType").upper():
        raise InputError(f"{path.name} holds spectra, not a continuous recording.")
    if header.choice("Averaged", "NO", "YES") == "YES":
        raise InputError(f"{path.name} holds averages, not a continuous recording. Give the raw file.")
    header.choice("DataType", "TIMEDOMAIN")
    header.choice("Layers", "1")
    interval_us = header.number("SamplingInterval")
    if not (rate_hz := 1e6 / interval_us if interval_us > 0 else settings.rate_hz):
        raise InputError(f"{path.name} has no SamplingInterval that can be read. If you know the rate, give --rate.")
    data, markers = _part(path, "DataFile", header.get("DataFile"), notes.append), Markers([], None)
    if named := header.get("MarkerFile"):
        markers = read_markers(_part(path, "MarkerFile", named, notes.append), rate_hz, notes.append)
    vectorized = header.choice("DataOrientation", "MULTIPLEXED", "VECTORIZED") == "VECTORIZED"
    binary = header.choice("DataFormat", "BINARY" if header.get("BinaryFormat") else "ASCII", "ASCII", "BINARY")
    read, count, size = (_binary if binary == "BINARY" else _ascii)(header, data, vectorized, notes.append)
    annotations = [*markers.annotations, *_segment_starts(header, markers, size, rate_hz)]
    highpass_hz, lowpass_hz = header.filters()
    facts = FileFacts(
        start=markers.start,
        meas_date=markers.start and markers.start.replace(tzinfo=UTC),
        first_samp=0,
        highpass_hz=highpass_hz,
        lowpass_hz=lowpass_hz,
    )
    channels = header.channels(count)
    bare = stored_recording(path.name, "BrainVision", channels, rate_hz, size, read, settings, notes, facts)
    return with_own_annotations(bare, annotations, settings)
