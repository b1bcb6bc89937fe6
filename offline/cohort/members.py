"""The cohort table: which recordings belong to whom."""

import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.errors import InputError
from ..tables.table import is_missing, require_table
from ..tables.text_files import Warn

_COLUMNS = {
    "recording": ("recording", "file", "path", "filename", "recordings"),
    "participant": ("participant", "participantid", "subject", "patient", "id"),
    "group": ("group",),
}
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|com\d|lpt\d")  # Windows allows no such folder


@dataclass(frozen=True)
class Member:
    """One participant. Several rows with the same name are blocks of one run."""

    participant: str
    group: str
    recordings: tuple[Path, ...]
    files: tuple[tuple[str, str], ...]  # the settings `hypnogram` and `events`, where the table gives them

    @property
    def folder_name(self) -> str:
        """The name itself if it is safe everywhere; else what is safe of it, and a hash that keeps it apart."""
        safe = re.sub(r"[^A-Za-z0-9_-]", "_", self.participant)[:60].lstrip("-")
        if safe == self.participant and not _RESERVED.fullmatch(safe):
            return safe
        return f"{safe}-{hashlib.sha256(self.participant.encode()).hexdigest()[:8]}"


def read_members(path: Path, warn: Warn) -> list[Member]:
    """Paths are relative to the table."""
    table = require_table(path, dict(_COLUMNS), warn)
    columns = [table.column(*keys) for keys in _COLUMNS.values()]
    members: dict[str, Member] = {}
    groups: dict[str, str] = {}

    def located(cell: str) -> Path:
        return (path.parent / cell.replace("\\", "/").replace("\0", "")).absolute()

    for row in table.rows():
        recording, participant, group = cells = [row.get(column) for column in columns]
        if not all(cells):
            raise table.fault(row, f"it has no {list(_COLUMNS)[cells.index('')]}.")
        group = groups.setdefault(group.casefold(), group)  # "Control" and "control" are one group
        files = tuple(
            (key, str(located(cell)))
            for key in ("hypnogram", "events")
            if not is_missing(cell := row.get(table.column(key)))
        )
        known = members.get(participant.casefold(), Member(participant, group, (), files))
        if known.group != group:
            raise table.fault(
                row, f'"{participant}" is in two groups. The test compares independent groups, so each needs one.'
            )
        if located(recording) in known.recordings:
            raise table.fault(row, f'{recording} is listed twice for "{participant}".')
        members[participant.casefold()] = replace(
            known, recordings=(*known.recordings, located(recording)), files=known.files or files
        )
    if not members:
        raise InputError(f"{path.name} has a heading, but lists no recordings.")
    return list(members.values())
