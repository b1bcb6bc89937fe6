"""The cohort table: which recordings belong to whom."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.codes import plain_text
from ...core.errors import InputError
from ...core.notices import Warn
from ...core.settings import Role, settings_with
from ...run.recording.run_folder import safe_name
from ..blocks import Sidecars
from ..tables.table import is_missing, require_table
from .bids import Entry, read_bids

_COLUMNS = {
    "recording": ("recording", "file", "path", "filename", "recordings"),
    "participant": ("participant", "participantid", "subject", "patient", "id"),
    "group": ("group",),
}


@dataclass(frozen=True)
class Member:
    """One participant of a cohort. Several recordings of the same participant are blocks of one run."""

    participant: str
    group: str
    recordings: tuple[Path, ...]
    files: tuple[tuple[str, str | None], ...]  # settings, such as `hypnogram` and `events`, for the whole run
    sidecars: tuple[Sidecars, ...] = ()  # each block's own files

    @property
    def folder_name(self) -> str:
        return safe_name(self.participant)


def _member(blocks: Sequence[Entry]) -> Member:
    """Combine one participant's entries.

    A hypnogram that is named on the first row alone, or on every row, covers all the blocks together. Otherwise each
    hypnogram covers its own block.
    """
    first, hypnograms = blocks[0], [block.sidecars.get("hypnogram") for block in blocks]
    shared: dict[str, str | None] = {}
    if hypnograms[0] and set(hypnograms[1:]) in (set(), {None}, {hypnograms[0]}):
        shared["hypnogram"] = hypnograms[0]
    elif any(hypnograms):
        shared |= dict.fromkeys(settings_with(Role.STATE_SOURCE))  # the table's hypnograms win over the flags
    if len(blocks) == 1 and "events" in first.sidecars:
        shared["events"] = first.sidecars["events"]
    own = tuple({key: path for key, path in block.sidecars.items() if not shared.get(key)} for block in blocks)
    return Member(
        first.participant, first.group, tuple(block.recording for block in blocks), tuple(shared.items()), own
    )


def _table_entries(path: Path, warn: Warn) -> Iterator[Entry]:
    """Yield an entry for each row of a cohort table. Paths in the table are relative to its folder."""
    table = require_table(path, dict(_COLUMNS), warn)
    columns = [table.column(*keys) for keys in _COLUMNS.values()]
    groups: dict[str, str] = {}
    seen: set[tuple[str, Path]] = set()

    def located(cell: str) -> Path:
        return (path.parent / cell.replace("\\", "/").replace("\0", "")).absolute()

    for row in table.rows():
        cells = [row.get(column) for column in columns]
        recording, participant, group = cells[0], *map(plain_text, cells[1:])  # a file's name must stay as it is
        if not all(cells):
            raise table.fault(row, f"it has no {list(_COLUMNS)[cells.index('')]}.")
        if groups.setdefault(participant.casefold(), group.casefold()) != group.casefold():
            raise table.fault(
                row, f'"{participant}" is in two groups. The test compares independent groups, so each needs one.'
            )
        if (participant.casefold(), located(recording)) in seen:
            raise table.fault(row, f'{recording} is listed twice for "{participant}".')
        seen.add((participant.casefold(), located(recording)))
        cells = {key: row.get(table.column(key)) for key in ("hypnogram", "events")}
        sidecars = {key: str(located(cell)) for key, cell in cells.items() if not is_missing(cell)}
        yield Entry(participant, group, located(recording), sidecars)


def read_members(path: Path, warn: Warn) -> list[Member]:
    """Read a cohort's participants from a table of recordings, or from a BIDS folder."""
    blocks: dict[str, list[Entry]] = {}
    groups: dict[str, str] = {}
    for entry in read_bids(path, warn) if path.is_dir() else _table_entries(path, warn):
        group = groups.setdefault(entry.group.casefold(), entry.group)  # "Control" and "control" are one group
        blocks.setdefault(entry.participant.casefold(), []).append(replace(entry, group=group))
    if not blocks:
        raise InputError(f"{path.name} has a heading, but lists no recordings.")
    return [_member(entries) for entries in blocks.values()]
