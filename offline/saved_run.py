"""Opening a run folder that this or an earlier version wrote."""

import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.inputs import Control, State
from ..core.notices import Notice
from ..core.settings import Role, settings_with
from ..core.summaries.cautions import CAUTIONS
from ..core.summary import FORMAT, Start
from ..run.recording import run_folder
from ..run.recording.decoder import control_of
from .tables.config import read_config
from .tables.table import is_missing, require_table


@dataclass(frozen=True, kw_only=True)
class SavedRun:
    """What a run folder holds that is needed to compute the run again. The fields are like those of `Plan`."""

    settings: dict[str, Any]
    recordings: tuple[Path, ...]
    states: tuple[State, ...]
    edits: tuple[tuple[int, Control], ...]
    sources: tuple[str, ...]
    notices: tuple[Notice, ...]
    sidecars: tuple[dict[str, str], ...]
    start: Start | None
    initial: dict[str, Any] | None  # the settings that it began with, if they were changed on the way


def _read_settings(path: Path) -> dict[str, Any]:
    """Read a run's settings. One that doesn't state its rule for the threshold is from before there was a choice."""
    stated = read_config(path, lambda _: None)
    return {"threshold_rule": "smallest"} | {
        name: value for name, value in stated.items() if name not in settings_with(Role.PER_RUN)
    }


def _read_json(path: Path) -> dict[str, Any]:
    """Read a JSON object. The result is empty if the file is missing or broken, as after the run was killed."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _recording(folder: Path, entry: Any) -> Path:
    """Find a file that run.json lists, and check that its size hasn't changed.

    It is looked for at its old path, and then relative to the run folder, in case the whole study was moved.
    """
    try:
        places = [Path(entry["path"]), folder / entry.get("relative", entry["path"])]
        path, size = next(filter(Path.exists, places), None), entry["bytes"]
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / run_folder.MANIFEST} is damaged.") from None
    if path is None:
        raise InputError(
            f"This run replayed {places[0]}, which is gone. Put it back, or correct {run_folder.MANIFEST}."
        )
    if run_folder.size_of(path) != size:
        raise InputError(f"{path} has changed since this run replayed it. Replay the file itself.")
    return path


def _sidecars(folder: Path, entry: dict[str, Any]) -> dict[str, str]:
    own = entry.get("sidecars")
    return {key: str(_recording(folder, file)) for key, file in own.items()} if isinstance(own, dict) else {}


def _read_states(path: Path) -> tuple[State, ...]:
    table = require_table(path, {"onset": ["onset"], "stage": ["stage"]}, lambda _: None)
    onset, stage = table.column("onset"), table.column("stage")
    return tuple(
        State(None if is_missing(row.get(stage)) else row.get(stage), onset=table.number(row, onset))
        for row in table.rows()
    )


def _read_edits(path: Path) -> tuple[tuple[int, Control], ...]:
    try:
        return tuple((int(sample), control_of(edit)) for sample, edit in _read_json(path).get("edits", ()))
    except (TypeError, ValueError):
        raise InputError(f"{path} is damaged.") from None


def _start(manifest: dict[str, Any]) -> Start | None:
    """Read the run's start time from run.json. The first release didn't save it, so it may be None."""
    try:
        return Start(datetime.fromisoformat(manifest["started"]).isoformat(), bool(manifest["of_recording"]))
    except (KeyError, TypeError, ValueError):
        return None


def _listed(summary: dict[str, Any], key: str) -> list[Any]:
    return summary[key] if isinstance(summary.get(key), list) else []


def _notices(summary: dict[str, Any]) -> tuple[Notice, ...]:
    """Return the notices of a summary.json. Before 0.5.0 it had only their texts.

    Those that follow from its own figures are left out, since the final pass has figures of its own.
    """
    try:
        notices = [Notice(**entry) for entry in summary["notices"]]
    except (KeyError, TypeError):
        notices = [Notice("uncoded", str(text)) for text in _listed(summary, "warnings")]
    return tuple(notice for notice in notices if notice.code not in CAUTIONS)


def open_run(folder: Path) -> SavedRun:
    """Read a run folder, or raise an `InputError` that says why it can't be replayed."""
    if not folder.is_dir():
        raise InputError(f"There is no run folder {folder}.")
    manifest, latest = _read_json(folder / run_folder.MANIFEST), folder / run_folder.SUMMARY
    summary = _read_json(run_folder.stand_in(latest)) or _read_json(latest)
    for version in (manifest.get("format", FORMAT), summary.get("format", FORMAT)):
        if version != FORMAT:
            raise InputError(
                f"{folder} is a run folder of format {version}, and this erpwatch reads format {FORMAT}. "
                "Upgrade erpwatch."
            )
    entries, raw = manifest.get("recordings"), folder / run_folder.RAW
    recordings = (
        [raw] if raw.is_file() else [_recording(folder, e) for e in entries] if isinstance(entries, list) else []
    )
    if not recordings or not (folder / run_folder.SETTINGS).is_file():
        raise InputError(
            f"{folder} is not a run folder: it needs {run_folder.SETTINGS}, and {raw.name} or a replay's "
            f"{run_folder.MANIFEST}."
        )
    initial = folder / run_folder.INITIAL_SETTINGS
    states = _read_states(folder / run_folder.STATES) if (folder / run_folder.STATES).is_file() else ()
    return SavedRun(
        settings=_read_settings(folder / run_folder.SETTINGS),
        recordings=tuple(recordings),
        states=states,
        edits=_read_edits(folder / run_folder.EDITS),
        sources=tuple(map(str, _listed(summary, "sources"))),
        notices=_notices(summary),
        sidecars=() if raw.is_file() else tuple(_sidecars(folder, entry) for entry in entries or ()),
        start=_start(manifest),
        initial=_read_settings(initial) if initial.is_file() else None,
    )
