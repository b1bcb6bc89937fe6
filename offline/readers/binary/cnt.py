"""The two unrelated formats that end in .cnt: ANT's and Neuroscan's. ANT's library crashes on the other."""

import re
import struct
from pathlib import Path

import numpy as np

from ....core.errors import InputError
from ....core.settings import Settings
from ..recording import Recording
from .mne_files import read_with_mne, require_ending

_ANT, _NEUROSCAN = rb"(?s)(RIFF.{4}|RF64.{8})CNT ", rb"Version \d\.\d"
SIGNATURE = _ANT + b"|" + _NEUROSCAN
_HEADER, _CHANNEL = 900, 75  # bytes in Neuroscan's general header, and in that of each channel
_LOOKED_AT = 2000  # samples


def _sample_type(path: Path, head: bytes) -> tuple[str, list[str]]:
    """Return "int16" or "int32" for a Neuroscan file, with a warning if that is a guess.

    The header doesn't say how wide a sample is. Its counts may show it, and failing that the samples do.
    """
    (channels,), (samples,), (events_at,) = (
        struct.unpack_from(f, head, at) for f, at in (("<H", 370), ("<i", 864), ("<I", 886))
    )
    first, size = _HEADER + _CHANNEL * channels, path.stat().st_size
    for width in (2, 4):
        if samples > 0 and events_at - first == width * channels * samples:
            return f"int{8 * width}", []
    rows = min(_LOOKED_AT, (min(size, events_at if events_at > first else size) - first) // max(1, 4 * channels))
    if not channels or rows < 16:
        raise InputError(f"{path.name} is cut off, and has no samples.")
    words = np.fromfile(path, "<i2", 2 * channels * rows, offset=first).reshape(rows, channels, 2).astype(float)
    low, high = np.abs(np.diff(words, axis=0)).mean(axis=(0, 1))  # the upper half of 32 bits hardly ever changes
    if not low or low / 50 <= high <= low / 10:
        raise InputError(f"{path.name} doesn't show whether its samples have 16 or 32 bits. Export it as EDF.")
    bits = 32 if high < low / 50 else 16
    return f"int{bits}", [
        f"The header of {path.name} doesn't say how wide its samples are. They look like {bits} bits."
    ]


def _require_whole_ant(path: Path, head: bytes) -> None:
    """Refuse an ANT file that is shorter than it claims, because ANT's library trusts the sizes in it."""
    stated = int.from_bytes(head[4:8] if head.startswith(b"RIFF") else head[4:12], "little")
    if not 0 < stated <= path.stat().st_size:
        raise InputError(f"{path.name} is cut off, or was not closed properly, and ANT's library can't read it so.")


def read_cnt(path: Path, settings: Settings) -> Recording:
    with path.open("rb") as file:
        head = file.read(_HEADER)
    if re.match(_ANT, head):
        require_ending(path, "CNT", ".cnt")
        _require_whole_ant(path, head)
        return read_with_mne(path, settings, "ANT CNT", lambda io: io.read_raw_ant(path))
    if not re.match(_NEUROSCAN, head):
        raise InputError(f"{path.name} starts neither as ANT's nor as Neuroscan's CNT files do.")
    if path.suffix.casefold() in (".eeg", ".avg"):
        raise InputError(f"{path.name} holds Neuroscan's epochs or averages. Give the continuous .cnt file.")
    if len(head) < _HEADER:
        raise InputError(f"{path.name} is cut off in its header, and has no samples.")
    width, notes = _sample_type(path, head)
    return read_with_mne(path, settings, "Neuroscan CNT", lambda io: io.read_raw_cnt(path, data_format=width), notes)
