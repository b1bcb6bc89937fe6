"""The run folder: the names of its files, how it is created, and how a file in it is replaced safely."""

import contextlib
import hashlib
import os
import re
import shutil
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import tomli_w

from ...core.errors import InputError, listing
from ...core.inputs import State
from ...core.notices import Notice, Warn
from ...core.settings import Role, Settings, settings_with
from ...core.summary import FORMAT, Start
from .text import table_line, to_json

SETTINGS, MANIFEST, RAW, STATES = "settings.toml", "run.json", "raw.xdf", "states.tsv"
TRIALS, SUMMARY, EDITS = "trials.tsv", "summary.json", "edits.json"
CONTRASTS, FINAL_CONTRASTS = "contrasts.tsv", "final_contrasts.tsv"
FINAL, FINAL_SUMMARY, EXPORT, REPORT = "final.tsv", "final.json", "trials-epo.fif", "report.html"
_STAND_INS = 3
STAGES = "stages.tsv"
INITIAL_SETTINGS = "initial_settings.toml"  # only if the settings were changed during the run
_SCRATCH = ".partial-"
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")  # Windows allows no such folder


def safe_name(text: str) -> str:
    """Return a folder name that every system accepts.

    That is `text` itself if possible. Otherwise unsafe characters are replaced, and a hash keeps different texts apart.
    """
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", text)[:60].lstrip("-")
    if safe == text and not _RESERVED.fullmatch(safe):
        return safe
    return f"{safe}-{hashlib.sha256(text.encode('utf-8', 'replace')).hexdigest()[:8]}"


def choose_folder(out: Path | None, participant: str | None = None, parent: Path = Path("runs")) -> Path:
    """Return the run folder's path without creating it: `out`, or else a new name under `parent`.

    An `out` that already holds files is refused.
    """
    if out is None:
        stem = time.strftime("%Y-%m-%d_%H-%M-%S") + (f"_{safe_name(participant)}" if participant else "")
        names = (Path(parent, stem + (f"_{n}" if n > 1 else "")) for n in range(1, 1000))
        return next(name for name in names if not name.exists())
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file. Name a new or empty folder.")
    if out.exists() and (held := sorted(path.name for path in out.iterdir())):
        raise InputError(f"--out {out} already holds files ({listing(held, 6)}). Name a new or empty folder.")
    return out


def stand_in(path: Path, number: int = 1) -> Path:
    """Return the path to use while another program holds `path` open: new-final.tsv, then new2-final.tsv."""
    return path.with_name(f"new{number if number > 1 else ''}-{path.name}")


class HeldOpenWarning(UserWarning):
    """A file was written under another name, because another program holds the old one open."""


def _warn(notice: Notice) -> None:
    warnings.warn(notice.text, HeldOpenWarning, stacklevel=1)


def put_in_place(made: Path, path: Path, tell: Warn | None = None) -> None:
    """Move the finished file `made` to `path`, and remove any stand-ins that this makes out of date.

    Windows refuses to replace a file that another program has open. After a few tries the new file then takes a
    stand-in's name, which is reported to `tell`, or else as a `HeldOpenWarning`.
    """
    places = [path, *(stand_in(path, number) for number in range(1, _STAND_INS + 1))]
    place = path
    for place, wait in [(path, 0.1), (path, 0.3), *((other, 0.0) for other in places)]:
        try:
            os.replace(made, place)
            break
        except PermissionError:
            if place == places[-1]:
                raise
            time.sleep(wait)
    if place != path:
        text = f"Another program holds {path.name} open, so it is out of date. The new one is {place.name}."
        (tell or _warn)(Notice("file_held_open", text, subject=path.name))
    for older in places[places.index(place) + 1 :]:
        with contextlib.suppress(OSError):
            older.unlink()


def replace_file(path: Path, text: str, tell: Warn | None = None) -> None:
    """Write `text` to `path` in one step, so that a reader sees the old file or the new one, and never a part."""
    partial = path.with_name(path.name + ".partial")
    try:
        partial.write_bytes(text.encode("utf-8", "replace"))
        put_in_place(partial, path, tell)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield the path for a folder of unfinished files in `parent`, and remove the folder when the block ends.

    It is also removed if SIGTERM or a closed terminal ends the process. It isn't one of tempfile's, because on Windows
    the files would keep its owner-only permissions.
    """
    folder = parent / f"{_SCRATCH}{uuid.uuid4().hex}"
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    ending = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]

    def end(number: int, _: object) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    for number in ending:
        signal.signal(number, end)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        for number in ending:
            signal.signal(number, signal.SIG_DFL)


def remove_scratch(parent: Path) -> None:
    """Remove the folders of unfinished files that killed processes have left in `parent`."""
    for leftover in parent.glob(f"{_SCRATCH}*"):
        shutil.rmtree(leftover, ignore_errors=True)


def settings_text(settings: Settings) -> str:
    """Return every setting as TOML. TOML has no null, so the unset ones become comments."""
    values = settings.model_dump()
    values |= {name: str(Path(values[name]).resolve()) for name in settings_with(Role.PATH) if values[name]}
    return "".join(
        f"# {name} is not set\n" if value is None else tomli_w.dumps({name: value}) for name, value in values.items()
    )


def size_of(path: Path) -> int:
    """Return the size in bytes of a file, or of the .bin files of a recording that is a folder."""
    return sum(part.stat().st_size for part in path.glob("*.bin")) if path.is_dir() else path.stat().st_size


def _described(path: Path, folder: Path) -> dict[str, object]:
    """Return a file's entry in run.json, by which it can be found again and checked for changes."""
    # A link keeps its own name, since a recording's other files are beside the link, as in a DataLad dataset.
    path = path.parent.resolve() / path.name if path.is_symlink() else path.resolve()
    relative = Path(os.path.relpath(path, folder)) if path.drive == folder.drive else path
    return {"path": str(path), "relative": relative.as_posix(), "bytes": size_of(path)}


def create_folder(
    folder: Path,
    settings: Settings,
    recordings: Sequence[Path],
    states: Sequence[State],
    sidecars: Sequence[Mapping[str, str]] = (),
    start: Start | None = None,
) -> None:
    """Create the run folder, with run.json, settings.toml and, if there are `states`, states.tsv.

    `recordings` are a replay's files, and `sidecars` their own tables. `states` come from a hypnogram or a model.
    """
    files = [_described(path, folder.resolve()) for path in recordings]
    for file, own in zip(files, sidecars, strict=False):  # a block's own tables of events, channels and stages
        file["sidecars"] = {key: _described(Path(path), folder.resolve()) for key, path in own.items()}
    when = {"started": start.moment, "of_recording": start.of_recording} if start else {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / MANIFEST).open("x", encoding="utf-8") as manifest:  # "x": two runs can't both claim a folder
            manifest.write(to_json({"format": FORMAT, "erpwatch": version("erpwatch"), "recordings": files} | when, 1))
        replace_file(folder / SETTINGS, settings_text(settings))
        if states:
            lines = [("onset", "stage"), *((state.onset, state.name) for state in states)]
            replace_file(folder / STATES, "".join(map(table_line, lines)))
    except OSError as error:
        raise InputError(f"Can't write to {folder}: {error.strerror}. Choose another --out.") from None
