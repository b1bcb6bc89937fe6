"""XDF files of any recorder, through pyxdf."""

import io
import logging
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, listing
from ...core.events import Event, Marker, Samples, State
from ...core.settings import Settings
from ...stream.lsl.choosing import Sighting, choose
from ...stream.recording import xdf
from ...stream.recording.decoder import StateReader
from ...stream.recording.marker_reader import MarkerReader
from ...stream.recording.packets import Header, parse_header
from .own_xdf import damage_notes, read_own_xdf
from .recording import Recording, piece_length

_OTHER_CLOCK = 60.0  # seconds between all of a stream's markers and the EEG


def _is_sound(tag: int, content: bytes) -> bool:
    try:
        return xdf.claimed_samples(content) <= len(content) if tag == xdf.SAMPLES else len(content) == 20
    except ValueError:
        return False


def _load(path: Path) -> tuple[dict[int, Header], dict[int, Any], list[str]]:
    """Only the whole chunks reach pyxdf, which stumbles over some ways of being cut off."""
    import pyxdf

    headers, claimed, whole = {}, Counter[int](), io.BytesIO()
    whole.write(xdf.MAGIC)
    with path.open("rb") as file:
        reader = xdf.XdfReader(file)
        for tag, content in reader.chunks():
            number = int.from_bytes(content[:4], "little")
            if tag == xdf.STREAM_HEADER:
                try:
                    headers[number] = parse_header(number, content[4:].decode("utf-8", "replace"))
                except ValueError as error:
                    raise InputError(f"{path.name} is damaged: {error}.") from None
            elif tag == xdf.SAMPLES and number not in headers and reader.skipped:
                reader.orphans += 1
                continue
            elif tag in (xdf.SAMPLES, xdf.CLOCK_OFFSET) and not (number in headers and _is_sound(tag, content)):
                reader.reject()
                continue
            claimed[number] += xdf.claimed_samples(content) if tag == xdf.SAMPLES else 0
            # With a boundary after each chunk, one that pyxdf can't make out costs no other.
            whole.write(xdf.chunk_of(tag, content) + xdf.boundary())
    whole.seek(0)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            streams = pyxdf.load_xdf(whole, dejitter_timestamps=False)[0]
    except Exception as error:
        raise InputError(f"{path.name} is damaged, and can't be read as XDF ({error!r}).") from None
    loaded, notes = {stream["info"]["stream_id"]: stream for stream in streams}, damage_notes(path.name, reader)
    for number, stream in loaded.items():
        if (lost := claimed[number] - len(stream["time_stamps"])) > 0:
            notes.append(f'{path.name} is damaged: {lost:,} samples of "{headers[number].name}" are left out.')
    return headers, loaded, notes


def _positions(times: list[float], stamps: Array, gap: float) -> list[int]:
    """The sample at which each event would have arrived, following both through any resets of their clock."""
    edges = [0, *(np.flatnonzero(np.diff(stamps) < -gap) + 1).tolist(), len(stamps)]
    eras = [(start, np.fmax.accumulate(stamps[start:stop])) for start, stop in pairwise(edges)]
    positions, era, previous = [], 0, -np.inf
    for time in times:
        if time < previous - gap or not eras[era][1][0] <= time <= eras[era][1][-1]:
            later = (i for i in range(era + 1, min(era + 20, len(eras))) if eras[i][1][0] <= time <= eras[i][1][-1])
            era = next(later, era)
        start, latest = eras[era]
        positions.append(start + min(int(latest.searchsorted(time)), len(latest) - 1))
        previous = time
    return positions


def read_xdf(path: Path, settings: Settings) -> Recording:
    with path.open("rb") as file:
        if file.read(len(xdf.MAGIC)) != xdf.MAGIC:
            raise InputError(f'{path.name} is not an XDF file: it doesn\'t start with "XDF:".')
        if xdf.XdfReader(file).is_own():
            return read_own_xdf(path, settings)
    headers, streams, notes = _load(path)
    sightings = [
        Sighting(
            h.name,
            h.kind,
            len(h.layout.channels),
            h.layout.rate_hz,
            h.value_format == "string",
            h.source_id,
            uid=str(n),
        )
        for n, h in headers.items()
    ]
    filled = [s for s in sightings if len(streams.get(int(s.uid), {}).get("time_stamps", ()))]
    choice = choose(filled, settings, in_file=True)
    if isinstance(choice, str):
        held = listing(f"{s}{'' if s in filled else ' with no samples'}" for s in sightings)
        raise InputError(f"{path.name} has no {choice} with samples in it. It holds: {held}.")

    def content(stream: Sighting) -> tuple[Header, Array, Array]:
        loaded = streams[int(stream.uid)]
        return (
            headers[int(stream.uid)],
            loaded["time_stamps"],
            np.asarray(loaded["time_series"], object if stream.text else None),
        )

    notes += choice.notes
    header, stamps, data = content(choice.eeg)
    groups: list[list[Marker] | list[State]] = []
    for stream in choice.markers:
        marker_header, times, values = content(stream)
        reader = MarkerReader(marker_header, settings, notes.append)
        groups.append(reader.push(times, values) + reader.finish())
        if times.min() > stamps.max() + _OTHER_CLOCK or times.max() < stamps.min() - _OTHER_CLOCK:
            notes.append(
                f'The markers of "{stream.name}" are stamped {times[0] - stamps[0]:+.0f} s from the EEG, on another '
                "clock that the file doesn't relate to it. They can't be aligned; --events can give their onsets."
            )
    if choice.states:
        groups.append(list(StateReader(settings).states(*content(choice.states)[1:])))
    timed = [
        pair
        for group in groups
        for pair in zip(_positions([e.time or 0.0 for e in group], stamps, settings.gap), group, strict=True)
    ]
    timed.sort(key=lambda pair: pair[0])

    def events() -> Iterator[Event]:
        step, done = piece_length(header.layout.rate_hz), 0
        for start in range(0, len(stamps), step):
            while done < len(timed) and timed[done][0] < start + step:
                yield timed[done][1]
                done += 1
            yield Samples(data[start : start + step], stamps[start : start + step])

    markers, states = (tuple(event for _, event in timed if isinstance(event, kind)) for kind in (Marker, State))
    return Recording(path.name, "XDF", header.layout, len(stamps), markers, states, tuple(dict.fromkeys(notes)), events)  # pyright: ignore[reportArgumentType]
