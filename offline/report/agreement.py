"""How often the live labels and those in hindsight agree."""

from collections import Counter
from pathlib import Path

from ...core.results import EFFICIENT, RESIDUAL
from ...stream.recording.text import cell
from ..final.result import FinalResult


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
