"""The run folder: its names and its making."""

import os
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import tomli_w

from ...core.errors import InputError, listing
from ...core.events import State
from ...core.settings import PATH_SETTINGS, Settings
from ...core.summary import FORMAT
from .text import table_line, to_json

SETTINGS, MANIFEST, RAW, STATES = "settings.toml", "run.json", "raw.xdf", "states.tsv"
TRIALS, SUMMARY, EDITS = "trials.tsv", "summary.json", "edits.json"
CONTRASTS, FINAL_CONTRASTS = "contrasts.tsv", "final_contrasts.tsv"
FINAL, FINAL_SUMMARY, EXPORT, REPORT = "final.tsv", "final.json", "trials-epo.fif", "report.html"


def choose_folder(out: Path | None) -> Path:
    """The folder to use, not yet made. One that holds files is refused."""
    if out is None:
        stem = time.strftime("%Y-%m-%d_%H-%M-%S")
        names = (Path("runs", stem + (f"_{n}" if n > 1 else "")) for n in range(1, 1000))
        return next(name for name in names if not name.exists())
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file. Name a new or empty folder.")
    if out.exists() and (held := sorted(path.name for path in out.iterdir())):
        raise InputError(f"--out {out} already holds files ({listing(held, 6)}). Name a new or empty folder.")
    return out


def replace_file(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    partial = path.with_name(path.name + ".partial")
    try:
        partial.write_bytes(text.encode("utf-8", "replace"))
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def settings_text(settings: Settings) -> str:
    """Every setting as TOML, which has no null: the unset ones are comments."""
    values = settings.model_dump()
    values |= {name: str(Path(values[name]).resolve()) for name in PATH_SETTINGS if values[name]}
    return "".join(
        f"# {name} is not set\n" if value is None else tomli_w.dumps({name: value}) for name, value in values.items()
    )


def _described(path: Path, folder: Path) -> dict[str, object]:
    relative = Path(os.path.relpath(path, folder)) if path.drive == folder.drive else path
    return {"path": str(path), "relative": relative.as_posix(), "bytes": path.stat().st_size}


def create_folder(folder: Path, settings: Settings, recordings: Sequence[Path], states: Sequence[State]) -> None:
    """Write what is known at the start. `recordings` are a replay's files; `states` those of a hypnogram or a model."""
    files = [_described(path.resolve(), folder.resolve()) for path in recordings]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / MANIFEST).open("x", encoding="utf-8") as manifest:  # "x": two runs can't both claim a folder
            manifest.write(to_json({"format": FORMAT, "erpwatch": version("erpwatch"), "recordings": files}, 1))
        replace_file(folder / SETTINGS, settings_text(settings))
        if states:
            lines = [("onset", "stage"), *((state.onset, state.name) for state in states)]
            replace_file(folder / STATES, "".join(map(table_line, lines)))
    except OSError as error:
        raise InputError(f"Can't write to {folder}: {error.strerror}. Choose another --out.") from None
