"""Compares the labels and sleep stages that were given live with those of the final pass."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ...core.results import COLUMNS, EFFICIENT, RESIDUAL
from ...run.recording.text import MISSING, cell
from ..final.result import FinalResult

_STATE = COLUMNS.index("state")


def _cells(table: Path) -> Iterator[list[str]]:
    """Yield the cells of each line of a TSV file, or nothing if there is no such file."""
    if table.is_file():
        with table.open(encoding="utf-8", errors="replace") as lines:
            yield from (line.split("\t") for line in lines)


def agreement(final: FinalResult, live_table: Path) -> Counter[tuple[str, str, str, bool]]:
    """Count the trials whose live and final labels agree or differ, among those that both passes scored.

    The keys are (condition, channel, component, whether they agree). `live_table` is the run's trials.tsv.
    """
    live = {tuple(cells[2:6]): cells[6] for cells in _cells(live_table) if len(cells) > 6}
    counts: Counter[tuple[str, str, str, bool]] = Counter()
    for row in final.rows:
        then = live.get(tuple(map(cell, (row.trial, row.condition, row.channel, row.component))))
        if {then, row.label} <= {EFFICIENT, RESIDUAL}:
            counts[row.condition, row.channel, row.component, then == row.label] += 1
    return counts


def live_states(live_table: Path) -> dict[int, str | None]:
    """Read the state that each trial was given live from trials.tsv, by trial number."""
    rows = [cells for cells in _cells(live_table) if len(cells) > _STATE + 1 and cells[2].isdigit()]
    return {int(cells[2]): None if cells[_STATE] == MISSING else cells[_STATE] for cells in rows}
