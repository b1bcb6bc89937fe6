"""How often the live labels and stages and those in hindsight agree."""

from collections import Counter
from pathlib import Path

from ...core.results import COLUMNS, EFFICIENT, RESIDUAL
from ...run.recording.text import MISSING, cell
from ..final.result import FinalResult

_STATE = COLUMNS.index("state")


def agreement(final: FinalResult, live_table: Path) -> Counter[tuple[str, str, str, bool]]:
    """By condition, channel and component: how often live and final labels agree (True), where both are scored."""
    live = {}
    if live_table.is_file():
        with live_table.open(encoding="utf-8", errors="replace") as lines:
            live = {tuple(cells[2:6]): cells[6] for line in lines if len(cells := line.split("\t")) > 6}
    counts: Counter[tuple[str, str, str, bool]] = Counter()
    for row in final.rows:
        then = live.get(tuple(map(cell, (row.trial, row.condition, row.channel, row.component))))
        if {then, row.label} <= {EFFICIENT, RESIDUAL}:
            counts[row.condition, row.channel, row.component, then == row.label] += 1
    return counts


def live_states(live_table: Path) -> dict[int, str | None]:
    """By trial."""
    if not live_table.is_file():
        return {}
    with live_table.open(encoding="utf-8", errors="replace") as lines:
        rows = [cells for line in lines if len(cells := line.split("\t")) > _STATE + 1 and cells[2].isdigit()]
    return {int(cells[2]): None if cells[_STATE] == MISSING else cells[_STATE] for cells in rows}
