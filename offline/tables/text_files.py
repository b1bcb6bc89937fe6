"""Opening a text file however it was saved."""

import codecs
from pathlib import Path
from typing import TextIO

from ...core.errors import InputError, listing
from ...core.notices import Notice, Warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 2**20
_AS_WINDOWS = "erpwatch-windows"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that aren't valid in a file's encoding as Windows-1252. This is a codec error handler."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def require_file(path: Path) -> None:
    """Raise an `InputError` unless `path` is a file. The message lists what its folder holds instead."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, where a file is needed.")
    if path.is_symlink() and not path.exists():
        raise InputError(f"{path} is a link to a file that is missing. In a DataLad dataset, fetch it: datalad get.")
    if not path.parent.is_dir():
        raise InputError(f"There is no file {path}. There is no folder {path.parent}.")
    if not path.is_file():
        near = sorted(p.name for p in path.parent.iterdir() if not p.name.startswith("."))
        raise InputError(f"There is no file {path}. Its folder has: {listing(near, 12)}.")


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while block := file.read(_BLOCK):
                decoder.decode(block)  # a last character that is cut off doesn't count against it
        except UnicodeDecodeError:
            return False
    return True


def _encoding(path: Path, warn: Warn) -> str:
    """Infer a text file's encoding from its first bytes, and refuse a file that isn't text."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a spreadsheet or an archive. Save it as plain text, such as CSV.")
    head = head.rstrip(b"\0") if len(head.rstrip(b"\0")) < len(head) - 1 else head  # a crash can leave NULs at the end
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd:
        raise InputError(f"{path.name} is not text. Save it as plain text, such as CSV.")
    if not _is_utf8(path):
        text = (
            f"{path.name} has bytes that aren't UTF-8, read as Windows-1252. If letters look wrong, save it as UTF-8."
        )
        warn(Notice("file_encoding", text))
    return "utf-8"


def open_text(path: Path, warn: Warn) -> TextIO:
    """Open a text file in any Unicode encoding, with or without a byte order mark, or else in Windows-1252."""
    require_file(path)
    try:
        return path.open(encoding=_encoding(path, warn), errors=_AS_WINDOWS)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None
