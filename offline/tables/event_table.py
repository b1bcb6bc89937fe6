"""Annotations from a BIDS events.tsv."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ...core.codes import marker_code
from ...core.errors import InputError, listing
from ...core.markers.conditions import Conditions
from ...core.notices import Notice, Warn, about
from ...core.settings import Settings
from .annotations import Annotation, is_structure
from .stages import is_stage
from .table import Row, Table, column_key, is_missing, require_table

_ONSETS = ("onset", "onsets", "onsetsec")
_CODES = ("trialtype", "value", "marker", "event", "code", "description", "type", "condition")


def _code(row: Row, columns: Sequence[int]) -> str:
    """Return a row's marker code from the first of `columns` that is filled in, or "event" if none is."""
    return marker_code(Table.code(next((cell for at in columns if not is_missing(cell := row.get(at))), "event")))


def _fitting_column(
    table: Table, rows: Sequence[Row], usual: Sequence[int], settings: Settings, name: str, warn: Warn
) -> int | None:
    """Return a later one of the `usual` code columns if it has what --event asks for and the first doesn't.

    Otherwise return None, with a hint if the first column has only one code and another has several.
    """
    conditions, flag = Conditions(settings), "--condition" if settings.condition else "--event"
    first, *others = [Counter(_code(row, [at, *usual]) for row in rows) for at in usual] or [Counter()]
    for at, codes in zip(usual[1:], others, strict=True):
        if not conditions.is_satisfied_by(first) and conditions.is_satisfied_by(codes):
            text = f'The markers of {name} come from its column "{table.names[at]}", which has what {flag} names.'
            warn(Notice("events_column_chosen", text))
            return at
    richer = [(at, codes) for at, codes in zip(usual[1:], others, strict=True) if len(codes) > 1]
    if len(first) == 1 and richer and not conditions.are_chosen:
        text = (
            f'Every row of {name} is "{next(iter(first))[:40]}". Its column "{table.names[richer[0][0]]}" tells them '
            f"apart: {listing(richer[0][1], 6)}. To use those, give --event-column."
        )
        warn(Notice("events_all_alike", text))
    return None


def _duration(table: Table, row: Row, column: int | None, code: str) -> float:
    """Return a row's duration in seconds, or 0. An unreadable one is an error only for a stage, break or bad span."""
    try:
        seconds = (table.number(row, column) or 0.0) / table.per_second(column)
    except InputError:
        if is_structure(code) or is_stage(code):
            raise
        return 0.0  # a marker's duration is of no use, however it is written
    return seconds if 0 < seconds < 1e9 else 0.0


def _column(table: Table, column: str, name: str) -> int:
    if (found := table.column(column_key(column))) is None:
        raise InputError(f'{name} has no column "{column}". It has: {listing(table.names)}.')
    return found


def read_events(path: Path, settings: Settings, warn: Warn, column: str | None = None) -> list[Annotation]:
    """Read a table of events as annotations, in order of onset.

    Each is named by its cell in `column`. If that isn't given or is empty, the usual columns are tried in turn,
    starting with `trial_type` and `value`. A row with none of them is called "event".
    """
    warn = about(path.name, warn)
    table = require_table(path, {"onset": _ONSETS}, warn)
    onset_column = table.column(*_ONSETS)
    duration_column = next((at for at, key in enumerate(table.keys) if key in ("duration", "durationsec")), None)
    per_second, rows = table.per_second(onset_column), list(table.rows())
    usual = [at for key in _CODES if (at := table.column(key)) is not None]
    if column is None:
        chosen = _fitting_column(table, rows, usual, settings, path.name, warn)
    else:
        chosen = _column(table, column, path.name)
    covariates = [_column(table, name, path.name) for name in settings.tabled_covariates]
    events = []
    for row in rows:
        onset = table.number(row, onset_column)
        if onset is None or not math.isfinite(onset):
            warn(Notice("markers_unreadable", f"{path.name} has rows without an onset, which are left out."))
            continue
        if abs(onset) > 1e13:
            raise table.fault(row, f"{onset:g} is too large for an onset.")
        code = _code(row, usual)
        if chosen is not None and not is_structure(code):
            code = _code(row, [chosen, *usual])
        values = tuple(table.number(row, at) for at in covariates)
        events.append(Annotation(onset / per_second, _duration(table, row, duration_column, code), code, values))
    return sorted(events, key=lambda event: event.onset)
