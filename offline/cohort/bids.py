"""Finds a cohort's recordings in a BIDS folder, with mne-bids."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.errors import InputError, listing
from ..blocks import Sidecars
from ..tables.table import is_missing, require_table
from ..tables.text_files import Warn

_ENDINGS = [".vhdr", ".edf", ".bdf", ".set", ".fif", ".mff", ".cnt", ".cdt"]
_DATA_TYPES = ["eeg", "ieeg"]
_ONE_GROUP = "all"


@dataclass(frozen=True)
class Entry:
    """One recording of a cohort."""

    participant: str
    group: str
    recording: Path
    sidecars: Sidecars


def _groups(root: Path, warn: Warn) -> dict[str, str] | None:
    """Read each participant's group from participants.tsv, or return None if it gives no groups.

    The keys are the participants' labels in lower case, without "sub-".
    """
    if not (path := root / "participants.tsv").is_file():
        warn(f'{root.name} has no participants.tsv, so everyone is in the group "{_ONE_GROUP}".')
        return None
    table = require_table(path, {"participant_id": ["participantid"]}, warn)
    if (group := table.column("group")) is None:
        warn(f'{path.name} has no column "group", only {listing(table.names, 12)}. Everyone is in "{_ONE_GROUP}".')
        return None
    groups: dict[str, str] = {}
    for row in table.rows():
        label = row.get(table.column("participantid")).casefold().removeprefix("sub-")
        if not is_missing(cell := row.get(group)) and groups.setdefault(label, cell).casefold() != cell.casefold():
            raise table.fault(row, f'"sub-{label}" is in two groups.')
    return groups


def _sidecars(found: Any) -> Sidecars:
    """Find the events.tsv and channels.tsv of a `BIDSPath`, next to the recording or in a folder above it."""
    paths = {key: found.find_matching_sidecar(key, ".tsv", on_error="ignore") for key in ("events", "channels")}
    return {key: str(path) for key, path in paths.items() if path}


def _natural_order(found: Any) -> list[str]:
    """Return a sort key for a `BIDSPath` by which run 10 comes after run 9."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", found.fpath.name)]


def read_bids(root: Path, warn: Warn) -> list[Entry]:
    """List the EEG recordings under `root`. A participant's runs, sessions and tasks become blocks of one run."""
    import mne_bids

    root = root.absolute()
    if not any(root.glob("sub-*")):
        raise InputError(f"{root} is a folder, but no BIDS folder: it has no sub-… in it. Give that, or a table.")
    matching = mne_bids.find_matching_paths(root, suffixes=_DATA_TYPES, extensions=_ENDINGS, datatypes=_DATA_TYPES)
    own = [found for found in matching if found.fpath.exists() or found.fpath.is_symlink()]
    own = sorted(
        {str(f.fpath): f for f in own if f.fpath.relative_to(root).parts[0].startswith("sub-")}.values(),
        key=_natural_order,
    )
    if not own:
        raise InputError(f"{root.name} has no EEG recordings, such as sub-01/eeg/sub-01_task-oddball_eeg.vhdr.")
    for entity in ("task", "session"):
        if len(values := sorted({getattr(found, entity) or "n/a" for found in own})) > 1:
            warn(
                f"{root.name} has several {entity}s ({listing(values, 8)}), which are joined as blocks of one run. "
                "To keep them apart, list the recordings in a table."
            )
    groups = _groups(root, warn)
    if ungrouped := sorted(
        {f"sub-{f.subject}" for f in own if groups is not None and f.subject.casefold() not in groups}
    ):
        warn(f'participants.tsv gives no group for {listing(ungrouped, 12)}. They are in the group "unknown".')
    group = {f.subject: _ONE_GROUP if groups is None else groups.get(f.subject.casefold(), "unknown") for f in own}
    return [Entry(f"sub-{f.subject}", group[f.subject], f.fpath, _sidecars(f)) for f in own]
