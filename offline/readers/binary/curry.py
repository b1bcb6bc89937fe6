"""Curry's .dat and .cdt, which MNE reads whole."""

from pathlib import Path

from ....core.settings import Settings
from ..recording import Recording
from .mne_files import read_with_mne

_PARTS = (".dap", ".rs3", ".cef", ".ceo", ".dpa", ".dpo")


def is_curry(path: Path) -> bool:
    """Return whether a file belongs to a Curry recording. Its samples have no signature, so a .dat needs a .dap."""
    return path.suffix in _PARTS or (path.suffix == ".dat" and path.with_suffix(".dap").is_file())


def read_curry(path: Path, settings: Settings) -> Recording:
    return read_with_mne(path, settings, "Curry", lambda io: io.read_raw_curry(path))
