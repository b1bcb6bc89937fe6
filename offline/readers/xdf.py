"""Reads the XDF files of any recorder. The EEG is read in pieces, and its timestamps are kept in a temporary file."""

import contextlib
import gzip
import re
import shutil
import tempfile
import weakref
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, listing
from ...core.inputs import Input, Marker, Samples, State
from ...core.notices import Notice
from ...core.settings import Settings
from ...run.recording import xdf
from ...run.recording.choosing import FoundStream, choose
from ...run.recording.decoder import StateReader
from ...run.recording.marker_reader import MarkerReader
from ...run.recording.packets import Header
from .facts import FileFacts
from .own_xdf import read_own_xdf
from .recording import Recording, piece_length
from .xdf_chunks import XdfChunks
from .xdf_clocks import Arrivals, load_streams, on_disk, synchronize

_OTHER_CLOCK = 60.0  # seconds between all of a stream's markers and the EEG


class _Survey:
    """What a first pass through a file finds: each stream's claimed sample count, clock offsets and footer."""

    def __init__(self, chunks: XdfChunks) -> None:
        self.claimed, self.offsets = Counter[int](), defaultdict[int, list[bytes]](list)
        self.footers: dict[int, bytes] = {}
        self.facts = FileFacts()
        for tag, number, content in chunks:
            if tag == xdf.SAMPLES:
                self.claimed[number] += xdf.claimed_samples(content)
            elif tag == xdf.CLOCK_OFFSET:
                self.offsets[number].append(content)
            elif tag == xdf.FOOTER:
                self.footers[number] = content
            elif tag == xdf.FILE_HEADER and (date := re.search(rb"<datetime>([^<]*)<", content)):
                with contextlib.suppress(ValueError, OverflowError):
                    start = datetime.fromisoformat(date[1].decode().strip())
                    self.facts = FileFacts(
                        start=start.replace(tzinfo=None), meas_date=start.astimezone(UTC) if start.tzinfo else None
                    )


def _found_stream(header: Header) -> FoundStream:
    channels, rate_hz = len(header.source_info.channels), header.source_info.rate_hz
    text = header.value_format == "string"
    return FoundStream(
        name=header.name,
        kind=header.kind,
        channels=channels,
        rate_hz=rate_hz,
        text=text,
        source_id=header.source_id,
        uid=str(header.stream),
    )


def _stamps(chunks: XdfChunks, survey: _Survey, header: Header) -> Array:
    """Return all timestamps of a numeric stream, in seconds on the recorder's clock."""
    number, name = header.stream, chunks.path.name
    stamps, size = on_disk(survey.claimed[number]), 0
    for part, _ in chunks.samples(header):
        stamps[size : size + len(part)] = part
        size += len(part)
    if size:
        stamps = synchronize(stamps[:size], survey.offsets[number], survey.footers.get(number, b""), name)
    if not size or not len(stamps):
        raise InputError(f'{name} is damaged: no sample of "{header.name}" can be read.')
    return stamps


def _pieces(chunks: XdfChunks, header: Header, stamps: Array) -> Iterator[Samples]:
    """Yield a stream's samples in pieces of equal length, however the recorder cut its chunks."""
    step, start, held, count = piece_length(header.source_info.rate_hz), 0, [], 0
    for _, values in chunks.samples(header):
        held.append(values)
        count += len(values)
        while count >= (size := min(step, len(stamps) - start)):
            data = np.concatenate(held) if len(held) > 1 else held[0]
            yield Samples(header.scaled(data[:size].copy()), stamps[start : start + size].copy())
            held, count, start = [data[size:]], count - size, start + size
            if start == len(stamps):
                return
    raise InputError(f"{chunks.path.name} changed while it was being read.")


def _read_foreign(path: Path, settings: Settings) -> Recording:
    """Read an XDF file that another program recorded, and merge its markers and states into the EEG by their times."""
    chunks = XdfChunks(path)
    survey = _Survey(chunks)
    headers, notes = chunks.headers, list(chunks.notes)
    found_streams = [_found_stream(header) for header in headers.values()]
    filled = [s for s in found_streams if survey.claimed[int(s.uid)]]
    choice = choose(filled, settings, in_file=True)
    if isinstance(choice, str):
        held = listing(f"{s}{'' if s in filled else ' with no samples'}" for s in found_streams)
        raise InputError(f"{path.name} has no {choice} with samples in it. It holds: {held}.")
    header = headers[int(choice.eeg.uid)]
    stamps = _stamps(chunks, survey, header)
    small = {int(stream.uid) for stream in (*choice.markers, choice.states) if stream}
    streams = load_streams((xdf.chunk_of(tag, body) for tag, n, body in chunks if n in small), path.name)
    sizes = {header.stream: len(stamps)} | {number: len(stream["time_stamps"]) for number, stream in streams.items()}
    for number, size in sizes.items():
        if (lost := survey.claimed[number] - size) > 0:
            text = f'{path.name} is damaged: {lost:,} samples of "{headers[number].name}" are left out.'
            notes.append(Notice("file_damaged", text))

    def content(stream: FoundStream) -> tuple[Array, Array]:
        loaded = streams[int(stream.uid)]
        return loaded["time_stamps"], np.asarray(loaded["time_series"], object if stream.text else None)

    notes += [*choice.notes, *header.scaling_notes()]
    groups: list[list[Marker] | list[State]] = []
    for stream in (stream for stream in choice.markers if sizes[int(stream.uid)]):
        times, values = content(stream)
        reader = MarkerReader(headers[int(stream.uid)], settings, notes.append)
        groups.append(reader.push(times, values) + reader.finish())
        if times.min() > stamps.max() + _OTHER_CLOCK or times.max() < stamps.min() - _OTHER_CLOCK:
            text = (
                f'The markers of "{stream.name}" are stamped {times[0] - stamps[0]:+.0f} s from the EEG, on another '
                "clock that the file doesn't relate to it. They can't be aligned; --events can give their onsets."
            )
            notes.append(Notice("markers_on_other_clock", text, subject=stream.name))
    if choice.states:
        groups.append(list(StateReader(settings).states(*content(choice.states))))
    arrivals = Arrivals(stamps, settings.gap)
    timed = [
        pair for group in groups for pair in zip(arrivals.positions(e.time or 0.0 for e in group), group, strict=True)
    ]
    timed.sort(key=lambda pair: pair[0])

    def inputs() -> Iterator[Input]:
        done = end = 0
        for piece in _pieces(chunks, header, stamps):
            end += len(piece.data)
            while done < len(timed) and timed[done][0] < end:
                yield timed[done][1]
                done += 1
            yield piece

    markers = tuple(item for _, item in timed if isinstance(item, Marker))
    states = tuple(item for _, item in timed if isinstance(item, State))
    notes = tuple(dict.fromkeys(notes))
    return Recording(
        name=path.name,
        format="XDF",
        source_info=header.source_info,
        samples=len(stamps),
        markers=markers,
        states=states,
        notices=notes,
        inputs=inputs,
        facts=survey.facts,
    )


def read_xdf(path: Path, settings: Settings) -> Recording:
    """Read an XDF file, whether erpwatch or another program recorded it."""
    with path.open("rb") as file:
        if file.read(len(xdf.MAGIC)) != xdf.MAGIC:
            raise InputError(f'{path.name} is not an XDF file: it doesn\'t start with "XDF:".')
        own = xdf.XdfReader(file).is_own()
    return (read_own_xdf if own else _read_foreign)(path, settings)


def _unpack(path: Path, to: Path) -> list[Notice]:
    """Unpack a gzip file as far as it goes, and return a warning if it is cut off.

    A wrong checksum is refused, since it doesn't tell which samples are wrong.
    """
    try:
        with gzip.open(path) as packed, to.open("wb") as file:
            while part := packed.read1():
                file.write(part)
    except EOFError:
        return [Notice("file_cut_off", f"{path.name} is cut off, and was unpacked as far as it goes.")]
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path.name} is damaged, or is not XDF packed with gzip ({error}).") from None
    return []


def read_xdfz(path: Path, settings: Settings) -> Recording:
    """Read a gzipped XDF file. It is unpacked into a temporary folder, which is deleted with the `Recording`."""
    folder = Path(tempfile.mkdtemp(prefix="erpwatch-"))
    try:
        notes = _unpack(path, folder / path.name)
        recording = read_xdf(folder / path.name, settings)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(recording.inputs, shutil.rmtree, folder, ignore_errors=True)
    return replace(recording, notices=(*notes, *recording.notices))
