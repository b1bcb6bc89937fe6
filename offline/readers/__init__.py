"""Opens a recording of any supported format as a `Recording`. `_FORMATS` lists the reader for each format."""

import contextlib
import gzip
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.errors import InputError, listing
from ...core.settings import Settings
from ..tables import edf_file
from ..tables.text_files import require_file
from .binary import brainvision, cnt, curry, edf, eeglab, fif, gdf, mff, nihon_kohden
from .recording import Recording
from .xdf import read_xdf, read_xdfz

Reader = Callable[[Path, Settings], Recording]


@dataclass(frozen=True)
class _Format:
    """A file format and its reader.

    A file is recognised by the pattern `start`, which its first bytes match, and only failing that by `endings`.
    """

    endings: tuple[str, ...]
    start: bytes | None
    read: Reader


def _read_text(path: Path, settings: Settings) -> Recording:
    from .text import read_text  # many small modules, which no other format should wait for

    return read_text(path, settings)


def _read_spikes(path: Path, settings: Settings) -> Recording:
    from .text.spikes import RATE_HZ, read_spikes

    if settings.unit or settings.rate_hz not in (None, RATE_HZ):
        raise InputError("--unit and --rate don't apply to --spikes, whose density is in spikes/s at 1000 Hz.")
    return read_spikes(path, settings.spike_sd_ms)


_FORMATS = (
    _Format((".xdf",), rb"XDF:", read_xdf),
    _Format((".xdfz", ".xdf.gz"), None, read_xdfz),
    _Format((".edf", ".bdf"), edf_file.SIGNATURE, edf.read_edf),
    _Format((".vhdr", ".ahdr"), brainvision.SIGNATURE, brainvision.read_brainvision),
    _Format((".set",), rb"MATLAB \d", eeglab.read_eeglab),
    _Format((".fif", ".fif.gz"), rb"\0\0\0d\0\0\0\x1f", fif.read_fif),
    _Format((".gdf",), rb"GDF \d", gdf.read_gdf),
    _Format((".cnt",), cnt.SIGNATURE, cnt.read_cnt),
    _Format((".mff",), None, mff.read_mff),
    _Format((".cdt",), None, curry.read_curry),
    _Format((), nihon_kohden.SIGNATURE, nihon_kohden.read_nihon_kohden),
    _Format((".csv", ".tsv", ".txt"), rb"%OpenBCI", _read_text),
)
_HEADERS = {  # for the ending of a file that is only a part of a recording: the endings of the file to open
    **dict.fromkeys((".eeg", ".dat", ".vmrk", ".amrk"), (".vhdr", ".ahdr")),
    **dict.fromkeys((".21e", ".pnt", ".log"), (".EEG",)),
    ".fdt": (".set",),
    ".evt": (".cnt",),
}
_NO_RECORDINGS = {  # how files start that are mistaken for recordings, and what to tell the user
    rb"version https://git-lfs|[./]*(git/)?annex/objects": (
        "is only a pointer of Git LFS or git-annex. Fetch the file itself, with git lfs pull or datalad get."
    ),
    rb"(?i)\s*<(!doctype )?html": "is a web page, as a failed download leaves it. Download the file again.",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "is an archive or a spreadsheet. Unpack it, or save it as CSV.",
    rb"\x1f\x8b": "is compressed with gzip. Unpack it first.",
}


def is_recording_folder(path: Path) -> bool:
    """Return whether `path` is a folder that is itself a recording, as EGI's MFF is, and so not a run folder."""
    return mff.is_mff(path)


def _reader_for(path: Path) -> Reader:
    """Choose the reader for a file, or raise an `InputError` that says what the file seems to be."""
    with path.open("rb") as file:
        head = file.read(256)
    name = path.name.casefold()
    if head.startswith(b"\x1f\x8b"):
        with contextlib.suppress(OSError, EOFError, zlib.error), gzip.open(path) as packed:
            if packed.peek(4).startswith(b"XDF:"):
                return read_xdfz
            head = packed.read(256) if name.endswith(".fif.gz") else head
    found = next((known for known in _FORMATS if known.start and re.match(known.start, head)), None)
    if found and not (name.endswith((".log", ".pnt")) and re.match(nihon_kohden.SIGNATURE, head)):  # they start alike
        return found.read
    if curry.is_curry(path):
        return curry.read_curry
    if cause := next((cause for start, cause in _NO_RECORDINGS.items() if re.match(start, head)), None):
        raise InputError(f"{path.name} {cause}")
    if found := next((known for known in _FORMATS if name.endswith(known.endings)), None):
        return found.read
    if endings := _HEADERS.get(path.suffix.casefold()):
        header = next((path.stem + ending for ending in endings if path.with_suffix(ending).is_file()), None)
        if header or path.suffix.casefold() in (".fdt", ".eeg", ".dat", ".vmrk", ".amrk"):
            raise InputError(
                f"{path.name} is only a part of a recording. Give its header, {header or path.stem + endings[0]}"
                f"{'' if header else ', which is not beside it'}."
            )
    known_endings = listing([ending for known in _FORMATS for ending in known.endings])
    raise InputError(
        f"{path.name} is of no known format. These can be read: {known_endings}, Curry's .dat, Nihon Kohden's .eeg, "
        "and run folders."
    )


def open_recording(path: Path, settings: Settings) -> Recording:
    """Open a recording in any supported format, or raise an `InputError` that says why it can't be read."""
    try:
        if is_recording_folder(path) and not settings.spikes:
            recording = mff.read_mff(path, settings)
        else:
            require_file(path)
            if not path.stat().st_size:
                raise InputError(f"{path.name} is empty.")
            recording = (_read_spikes if settings.spikes else _reader_for(path))(path, settings)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror or error}.") from None
    notices = (replace(notice, subject=notice.subject or recording.name) for notice in recording.notices)
    return replace(recording, notices=tuple(notices))
