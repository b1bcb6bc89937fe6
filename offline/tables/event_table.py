"""Markers from a BIDS events.tsv."""

import math
from pathlib import Path

from ...core.codes import marker_code
from .table import is_missing, require_table
from .text_files import Warn

_CODES = ("trialtype", "value", "marker", "event", "code", "description", "type", "condition")


def read_events(path: Path, warn: Warn) -> list[tuple[float, str]]:
    """Onsets in seconds since the first sample, with their codes: `trial_type`, else `value`, else "event"."""
    table = require_table(path, {"onset": ("onset", "onsets", "onsetsec")}, warn)
    onset_column = table.column("onset", "onsets", "onsetsec")
    per_second = table.per_second(onset_column)
    code_columns = [column for key in _CODES if (column := table.column(key)) is not None]
    events = []
    for row in table.rows():
        onset = table.number(row, onset_column)
        if onset is None or not math.isfinite(onset):
            warn(f"{path.name} has rows without an onset, which are left out.")
            continue
        code = next((row.get(column) for column in code_columns if not is_missing(row.get(column))), "event")
        events.append((onset / per_second, marker_code(table.code(code))))
    return sorted(events, key=lambda event: event[0])
