"""EGI's MFF, which is a folder."""

from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.settings import Settings
from ..recording import Recording
from .mne_files import already_epochs, read_with_mne, require_ending


def is_mff(path: Path) -> bool:
    return path.is_dir() and (path.suffix.casefold() == ".mff" or (path / "signal1.bin").is_file())


def read_mff(path: Path, settings: Settings) -> Recording:
    if not path.is_dir():
        raise InputError(f"{path.name} is a file, but an MFF recording is a folder. If it is packed, unpack it.")
    require_ending(path, "MFF", ".mff")
    if missing := [name for name in ("info.xml", "signal1.bin") if not (path / name).is_file()]:
        raise InputError(f"A part of {path.name} is missing: {missing[0]}.")
    if (path / "categories.xml").is_file() and b"<seg" in (path / "categories.xml").read_bytes():
        raise already_epochs(path)

    def read(io: Any) -> Any:
        import defusedxml.ElementTree  # noqa: F401 (MNE 1.10 and 1.11 use it without importing it)
        from mffpy import reader

        # For every piece that is read, mffpy prints that a continuous file has no categories.
        reader.print = lambda *_: None  # pyright: ignore[reportAttributeAccessIssue]
        return io.read_raw_egi(path)

    return read_with_mne(path, settings, "MFF", read)
