"""Finds a cohort's recordings in a BIDS folder, and says which files and participants it leaves out."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.codes import plain_text
from ...core.errors import InputError, listing
from ...core.notices import Notice, Warn
from ..blocks import Sidecars
from ..tables.table import is_missing, require_table

# If a recording is there in several formats, the first of these is used.
_ENDINGS = (
    ".vhdr",
    ".edf",
    ".bdf",
    ".set",
    ".fif",
    ".fif.gz",
    ".mff",
    ".cnt",
    ".cdt",
    ".gdf",
    ".ahdr",
    ".xdf",
    ".xdfz",
)
_RECORDING = re.compile(r"(?is)(.+_i?eeg)(\..+)")  # a recording's name without its ending, and the ending
_DESCRIPTIONS = (".json", ".tsv")
_TABLES = ("events", "channels")
_NOT_RAW = ("derivatives", "sourcedata", "code", "stimuli", "phenotype", "docs", "logs")
_ONE_GROUP = "all"


@dataclass(frozen=True)
class Entry:
    """One recording of a cohort."""

    participant: str
    group: str
    recording: Path
    sidecars: Sidecars


def _key(participant: str) -> str:
    """Return the form in which participants are compared: in lower case, and without "sub-"."""
    return plain_text(participant).casefold().removeprefix("sub-")


def _is_participant(name: str) -> bool:
    return name.casefold().startswith("sub-")


def _read_groups(root: Path, warn: Warn) -> tuple[dict[str, str], dict[str, str] | None]:
    """Read participants.tsv. Return the names and the groups by `_key`; the groups are None if it gives none."""
    if not os.path.lexists(path := root / "participants.tsv"):
        text = f'{root.name} has no participants.tsv, so everyone is in the group "{_ONE_GROUP}".'
        warn(Notice("bids_no_groups", text))
        return {}, None
    table = require_table(path, {"participant_id": ["participantid"]}, warn)
    if (group := table.column("group")) is None:
        text = f'{path.name} has no column "group", only {listing(table.names, 12)}. Everyone is in "{_ONE_GROUP}".'
        warn(Notice("bids_no_groups", text))
    names: dict[str, str] = {}
    groups: dict[str, str] = {}
    for row in table.rows():
        name, cell = row.get(table.column("participantid")), plain_text(row.get(group))
        names[_key(name)] = name
        if not is_missing(cell) and groups.setdefault(_key(name), cell).casefold() != cell.casefold():
            raise table.fault(row, f'"{name}" is in two groups.')
    return names, None if group is None else groups


def _natural_order(path: Path) -> list[str]:
    """Return a sort key by which run 10 comes after run 9."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", f"{path.name}/{path.parent}")]


def _walk(folder: Path, warn: Warn, above: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield the files under a folder, with links that lead nowhere, and folders that are recordings, as MFF's are."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        text = f"Can't look into {folder}: {error.strerror}. Any recordings in it are left out."
        warn(Notice("bids_unreadable_folder", text))
        return
    above = (*above, folder.resolve())
    for path in paths:
        if not os.path.isdir(path) or _RECORDING.fullmatch(path.name) or path.suffix.casefold() == ".mff":
            yield path
        elif path.resolve() not in above and not (len(above) == 1 and path.name.casefold() in _NOT_RAW):
            yield from _walk(path, warn, above)


def _entities(path: Path) -> dict[str, str]:
    """Return the pairs in a file's name, such as task-oddball, without its suffix. run-01 is the same as run-1."""
    pairs = (part.partition("-") for part in plain_text(path.name).casefold().split("_")[:-1])
    return {key: value.lstrip("0") if key in ("run", "split") else value for key, _, value in pairs}


def _inherited(recording: Path, tables: Mapping[Path, Sequence[Path]]) -> Path | None:
    """Choose a recording's table among each folder's tables of one kind, by BIDS's inheritance principle.

    The nearest that applies is used alone. BIDS allows only one in a folder. Of several, the one is used
    whose name has all their pairs.
    """
    for folder in recording.parents:
        fitting = {path: _entities(path).items() for path in tables.get(folder, ()) if _applies(path, recording)}
        best = [path for path, pairs in fitting.items() if all(other <= pairs for other in fitting.values())]
        if fitting and len(best) != 1:
            names = listing([path.name for path in fitting], 4)
            raise InputError(f"Several tables in one folder apply to {recording.name}: {names}. BIDS allows only one.")
        if best:
            return best[0]
    return None


def _rank(path: Path) -> tuple[bool, int]:
    """Return a sort key for the files that share a recording's name, by which the one to open comes first."""
    known = next((at for at, ending in enumerate(_ENDINGS) if path.name.casefold().endswith(ending)), None)
    return (not path.exists(), known) if known is not None else (True, len(_ENDINGS) + (path.suffix in _DESCRIPTIONS))


def _recordings(root: Path, files: Sequence[Path], warn: Warn) -> list[Path]:
    """Choose one file for each recording. One that can't be read is chosen too, so that its participant is reported."""
    alike, strays = defaultdict[Path, list[Path]](list), []
    for path in files:
        top, *within = path.relative_to(root).parts
        named = _RECORDING.fullmatch(path.name)
        if named and within and _is_participant(top):
            alike[path.with_name(named[1])].append(path)
        elif path.name.casefold().endswith(_ENDINGS) or not (path.suffix or path.exists()):
            strays.append(path)
    recordings, descriptions, twice = [], [], []
    for best, *others in (sorted(paths, key=_rank) for paths in alike.values()):
        if best.suffix not in _DESCRIPTIONS:
            recordings.append(best)
            twice += [path.name for path in others if path.name.casefold().endswith(_ENDINGS)]
        else:
            descriptions.append(best)
    # A description may be inherited by recordings whose names have more pairs.
    missing = [path.name for path in descriptions if not any(_applies(path, each) for each in recordings)]
    if missing:
        text = f"These files describe recordings that are not there: {listing(missing, 12)}."
        warn(Notice("bids_recordings_missing", text))
    if twice:
        text = f"These files are left out, since the same recording is there in another format: {listing(twice, 12)}."
        warn(Notice("bids_recordings_twice", text))
    if strays:
        text = (
            "These are left out, since they are not named and placed as EEG recordings are (sub-…/eeg/…_eeg.edf), or "
            f"are links that lead nowhere: {listing([path.relative_to(root).as_posix() for path in strays], 12)}."
        )
        warn(Notice("bids_files_misplaced", text))
    return sorted((path for path in recordings if not _continues(path, recordings)), key=_natural_order)


def _applies(table: Path, recording: Path) -> bool:
    """Return whether a table is in a recording's folder or one above, and has no pair in its name that that lacks."""
    return table.parent in recording.parents and _entities(table).items() <= _entities(recording).items()


def _continues(path: Path, recordings: Sequence[Path]) -> bool:
    """Return whether a file is a later part of a split FIF, which MNE reads together with the first."""
    own = _entities(path)
    if path.suffix.casefold() != ".fif" or own.get("split", "1") == "1":
        return False
    return any(other.parent == path.parent and _entities(other) == own | {"split": "1"} for other in recordings)


def _report_names(root: Path, owners: dict[Path, str], warn: Warn) -> None:
    """Warn of recordings that may not belong together, and refuse participants who can't be told apart."""
    folders: dict[str, str] = {}
    for owner in owners.values():
        if folders.setdefault(_key(owner), owner) != owner:
            raise InputError(f"{root.name} has both {folders[_key(owner)]} and {owner}. Join them, or rename one.")
    if foreign := [path.name for path, owner in owners.items() if not _key(path.name).startswith(f"{_key(owner)}_")]:
        text = f"These are named for another participant than their folder, whose they count as: {listing(foreign, 8)}."
        warn(Notice("bids_participant_mismatch", text))
    for entity, word in (("task", "tasks"), ("ses", "sessions"), ("acq", "acquisitions")):
        if len(values := sorted({_entities(path).get(entity, "n/a") for path in owners})) > 1:
            text = (
                f"{root.name} has several {word} ({listing(values, 8)}), which are joined as blocks of one run. To "
                "keep them apart, list the recordings in a table."
            )
            warn(Notice("bids_blocks_joined", text, subject=word))


def read_bids(root: Path, warn: Warn) -> list[Entry]:
    """List the EEG recordings under `root`. A participant's runs, sessions and tasks become blocks of one run."""
    root = root.absolute()
    folders = [path.name for path in sorted(root.iterdir()) if _is_participant(path.name) and not path.is_file()]
    if not folders:
        raise InputError(f"{root} is a folder, but no BIDS folder: it has no sub-… in it. Give that, or a table.")
    files = list(_walk(root, warn))
    owners = {path: path.relative_to(root).parts[0] for path in _recordings(root, files, warn)}
    if not owners:
        raise InputError(f"{root.name} has no EEG recordings, such as sub-01/eeg/sub-01_task-oddball_eeg.vhdr.")
    _report_names(root, owners, warn)
    names, groups = _read_groups(root, warn)
    names |= {_key(name): name for name in folders}
    recorded = set(map(_key, owners.values()))
    if absent := [name for key, name in names.items() if key and key not in recorded]:
        text = f"These participants have no EEG recording, and are left out: {listing(absent, 200)}."
        warn(Notice("bids_participants_absent", text))
    if ungrouped := sorted(names[key] for key in recorded if groups is not None and key not in groups):
        text = f'participants.tsv gives no group for {listing(ungrouped, 12)}. They are in the group "unknown".'
        warn(Notice("bids_no_groups", text))
    tables = {kind: defaultdict[Path, list[Path]](list) for kind in _TABLES}
    for path in files:
        if path.suffix.casefold() == ".tsv" and (kind := path.stem.casefold().rpartition("_")[2]) in tables:
            tables[kind][path.parent].append(path)
    entries = []
    for path, owner in owners.items():
        sidecars = {kind: str(table) for kind in _TABLES if (table := _inherited(path, tables[kind]))}
        group = _ONE_GROUP if groups is None else groups.get(_key(owner), "unknown")
        entries.append(Entry(owner, group, path, sidecars))
    used = {table for entry in entries for table in entry.sidecars.values()}
    beside = {table for path in owners for kind in _TABLES for table in tables[kind][path.parent]}
    if unused := sorted(table.name for table in beside if str(table) not in used):
        text = f"These tables are not used, since they fit no recording or another fits better: {listing(unused, 12)}."
        warn(Notice("bids_tables_unused", text))
    return entries
