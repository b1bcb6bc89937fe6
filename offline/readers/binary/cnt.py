"""The two unrelated formats that end in .cnt: ANT's and Neuroscan's. ANT's library crashes on the other."""

import re
from pathlib import Path

from ....core.errors import InputError
from ....core.settings import Settings
from ..recording import Recording
from .mne_files import read_with_mne, require_ending
from .neuroscan import read_neuroscan

_ANT, _NEUROSCAN = rb"(?s)(RIFF.{4}|RF64.{8})CNT ", rb"Version \d\.\d"
SIGNATURE = _ANT + b"|" + _NEUROSCAN


def _require_whole_ant(path: Path, head: bytes) -> None:
    """Refuse an ANT file that is shorter than it claims, because ANT's library trusts the sizes in it."""
    stated = int.from_bytes(head[4:8] if head.startswith(b"RIFF") else head[4:12], "little")
    if not 0 < stated <= path.stat().st_size:
        raise InputError(f"{path.name} is cut off, or was not closed properly, and ANT's library can't read it so.")


def read_cnt(path: Path, settings: Settings) -> Recording:
    with path.open("rb") as file:
        head = file.read(16)
    if re.match(_ANT, head):
        require_ending(path, "CNT", ".cnt")
        _require_whole_ant(path, head)
        return read_with_mne(path, settings, "ANT CNT", lambda io: io.read_raw_ant(path))
    if not re.match(_NEUROSCAN, head):
        raise InputError(f"{path.name} starts neither as ANT's nor as Neuroscan's CNT files do.")
    if path.suffix.casefold() in (".eeg", ".avg"):
        raise InputError(f"{path.name} holds Neuroscan's epochs or averages. Give the continuous .cnt file.")
    return read_neuroscan(path, settings)
