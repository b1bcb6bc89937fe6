"""Puts an XDF file's streams on the recorder's clock. pyxdf fits the clocks, but is never given the EEG's values."""

import io
import logging
import re
import struct
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.inputs import Channel, SourceInfo
from ...run.recording import xdf
from ...run.recording.packets import Chunk, make_header

_BLOCK = 8192  # stamps that are in memory at a time
_WIDEST = 1e5  # seconds that a block's stamps may span
_COUNT = re.compile(rb"(?<=<sample_count>)\s*\d{1,18}\s*(?=</sample_count>)")


def on_disk(size: int) -> Array:
    """Return an array of `size` floats that lives in a temporary file, which is deleted with the array."""
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, float, "w+", shape=max(1, size)))[:size]


def load_streams(chunks: Iterable[bytes], name: str) -> dict[int, Any]:
    """Load these encoded chunks with pyxdf, and return its streams by number. `name` is the file's, for errors."""
    import pyxdf

    # With a boundary after each chunk, one that pyxdf can't make out costs no other.
    whole = io.BytesIO(xdf.MAGIC + b"".join(chunk + xdf.boundary() for chunk in chunks))
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            streams = pyxdf.load_xdf(whole, dejitter_timestamps=False)[0]
    except Exception as error:
        raise InputError(f"{name} is damaged, and can't be read as XDF ({error!r}).") from None
    return {stream["info"]["stream_id"]: stream for stream in streams}


def _outline(stamps: Array) -> Array:
    """Return the indices of the first, last, lowest and highest timestamp.

    If the timestamps span too much to be interpolated, return all indices.
    """
    if not float(stamps.max()) - float(stamps.min()) < _WIDEST:
        return np.arange(len(stamps))
    return np.unique([0, int(stamps.argmin()), int(stamps.argmax()), len(stamps) - 1])


def synchronize(stamps: Array, offsets: Sequence[bytes], footer: bytes, name: str) -> Array:
    """Put one stream's timestamps on the recorder's clock, in place, and return them.

    `offsets` and `footer` are the contents of the stream's clock offset chunks and of its footer. Samples past the
    count in the footer may be dropped.

    Between resets of the clock, pyxdf's correction is a straight line. So to save memory it is given only a few
    timestamps of each block, and the rest are interpolated. A block that holds a reset is given whole.
    """
    starts = range(0, len(stamps), _BLOCK)
    shown = [start + _outline(stamps[start : start + _BLOCK]) for start in starts]
    stated = int(found[0]) if (found := _COUNT.search(footer)) else len(stamps)
    stream, doubtful = struct.pack("<I", 1), {stated // _BLOCK} if stated < len(stamps) else set()
    header = xdf.encode(make_header(1, "eeg", "stamps", "int8", SourceInfo((Channel(""),), 0)))
    clock = [xdf.chunk_of(xdf.CLOCK_OFFSET, stream + content[4:]) for content in offsets]
    whole: set[int] = set()
    while True:
        for block in doubtful:
            shown[block] = np.arange(starts[block], min(len(stamps), starts[block] + _BLOCK))
        whole |= doubtful
        indices = np.concatenate(shown)
        samples = xdf.encode(Chunk(1, stamps[indices], np.zeros((len(indices), 1), np.int8)))
        loaded = load_streams([header, samples, *clock, xdf.footer(1, 0, 0, int((indices < stated).sum()))], name)[1]
        ends = [at for _, last in loaded["info"]["clock_segments"] for at in (last, last + 1) if 0 <= at < len(indices)]
        if not (doubtful := set((indices[ends] // _BLOCK).tolist()) - whole):
            break
    corrected, first = loaded["time_stamps"], 0
    size = len(stamps) if len(corrected) == len(indices) else stated
    for start, at in zip(range(0, size, _BLOCK), shown, strict=False):
        block, known = stamps[start : min(size, start + _BLOCK)], corrected[first : first + len(at)]
        if len(known) == len(block):
            block[:] = known
        else:
            order = stamps[at].argsort()
            block += np.interp(block, stamps[at][order], (known - stamps[at])[order])
        first += len(at)
    return stamps[:size]


class Arrivals:
    """Finds the EEG sample with which a marker would have arrived live, even if the clock was reset on the way.

    `stamps` are the EEG's timestamps. A step back by over `gap` seconds counts as a reset.
    """

    def __init__(self, stamps: Array, gap: float) -> None:
        edges, latest = [0], on_disk(len(stamps))
        for start in range(0, len(stamps), _BLOCK):
            edges += (np.flatnonzero(np.diff(stamps[start : start + _BLOCK + 1]) < -gap) + start + 1).tolist()
        self._gap = gap
        self._segments = [
            (start, np.fmax.accumulate(stamps[start:stop], out=latest[start:stop]))
            for start, stop in pairwise([*edges, len(stamps)])
        ]

    def positions(self, times: Iterable[float]) -> list[int]:
        """Return a sample index for each of one stream's `times`, which must be in their recorded order."""
        segments, positions, segment, previous = self._segments, [], 0, -np.inf
        for time in times:
            if time < previous - self._gap or not segments[segment][1][0] <= time <= segments[segment][1][-1]:
                ahead = range(segment + 1, min(segment + 20, len(segments)))
                segment = next((i for i in ahead if segments[i][1][0] <= time <= segments[i][1][-1]), segment)
            start, latest = segments[segment]
            positions.append(start + min(int(latest.searchsorted(time)), len(latest) - 1))
            previous = time
        return positions
