"""A reader for each kind of file, listed in `_READERS`. A path comes in, and a `Recording` goes out."""

from collections.abc import Callable
from pathlib import Path

from ...core.errors import InputError, listing
from ...core.settings import Settings
from ..tables.text_files import require_file
from .mne_formats import read_with_mne
from .muse_csv import read_muse_csv
from .recording import Recording
from .xdf import read_xdf

_READERS: dict[str, Callable[[Path, Settings], Recording]] = {
    **dict.fromkeys((".edf", ".bdf", ".vhdr", ".set", ".fif", ".fif.gz"), read_with_mne),
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_muse_csv),
    ".xdf": read_xdf,
}
_SIDECARS = {".fdt": ".set", ".eeg": ".vhdr", ".dat": ".vhdr", ".vmrk": ".vhdr"}


def open_recording(path: Path, settings: Settings) -> Recording:
    require_file(path)
    reader = next((reader for ending, reader in _READERS.items() if path.name.casefold().endswith(ending)), None)
    if reader is None and (header := _SIDECARS.get(path.suffix.casefold())):
        raise InputError(f"{path.name} is only a part of a recording. Give its header, {path.stem}{header}.")
    if reader is None:
        raise InputError(
            f"{path.name} is of no known format. These can be read: {listing(list(_READERS))}, run folders."
        )
    if not path.stat().st_size:
        raise InputError(f"{path.name} is empty.")
    try:
        return reader(path, settings)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror or error}.") from None
