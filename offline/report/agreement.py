"""Compares the labels and sleep stages that were given live with those of the final pass."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ...core.results import COLUMNS, EFFICIENT, RESIDUAL
from ...run.recording.text import MISSING, cell
from ..final.result import FinalResult

_SAMPLE, _STATE = COLUMNS.index("sample"), COLUMNS.index("state")
_KEY = _SAMPLE, *(COLUMNS.index(name) for name in ("condition", "channel", "component"))


def _rows(table: Path) -> Iterator[list[str]]:
    """Yield the cells of each whole row of trials.tsv that has a sample, or nothing if there is no such file.

    Trials are told by their samples, since after a change of settings the final pass can number them otherwise.
    """
    if table.is_file():
        with table.open(encoding="utf-8", errors="replace") as lines:
            rows = (line.split("\t") for line in lines)
            yield from (cells for cells in rows if len(cells) > _STATE + 1 and cells[_SAMPLE].isdigit())


def agreement(final: FinalResult, live_table: Path) -> Counter[tuple[str, str, str, bool]]:
    """Count the trials whose live and final labels agree or differ, among those that both passes scored.

    The keys are (condition, channel, component, whether they agree). `live_table` is the run's trials.tsv.
    """
    live = {tuple(cells[at] for at in _KEY): cells[COLUMNS.index("label")] for cells in _rows(live_table)}
    counts: Counter[tuple[str, str, str, bool]] = Counter()
    for row in final.rows:
        then = live.get(tuple(map(cell, (row.sample, row.condition, row.channel, row.component))))
        if {then, row.label} <= {EFFICIENT, RESIDUAL}:
            counts[row.condition, row.channel, row.component, then == row.label] += 1
    return counts


def live_states(live_table: Path) -> dict[int | None, str | None]:
    """Read the state that each trial was given live from trials.tsv, by its sample."""
    return {int(cells[_SAMPLE]): None if cells[_STATE] == MISSING else cells[_STATE] for cells in _rows(live_table)}
