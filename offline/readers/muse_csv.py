"""muse-lsl's CSV: a `timestamps` column, a column for each channel in µV, and marker columns."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...core import limits
from ...core.arrays import Array
from ...core.codes import marker_code
from ...core.errors import InputError
from ...core.events import Channel, Event, Layout, Marker, Samples
from ...core.settings import Settings
from ...core.timing import dropouts
from ..tables.table import Row, Table, is_missing, require_table
from ..tables.text_files import Warn
from .recording import Recording, piece_length

_TIME_KEYS = ("timestamps", "timestamp", "time")
_MARKER_KEY = re.compile(r"(markers?|triggers?|stim|events?)\d*")
_BLOCK = 4096
_SNAP = 0.001
_RATE_SAMPLES = 100_000


def _numbers(table: Table, rows: Sequence[Row], columns: Sequence[int]) -> Array:
    if all(table.decimal_mark(column) == "." for column in columns):
        try:
            return np.array([[row.cells[column] for column in columns] for row in rows], float)
        except (ValueError, IndexError):
            pass  # the careful way below reads it, or names the cell
    return np.array([[table.number(row, column) for column in columns] for row in rows], float)


def _whole_rows(table: Table, needed: int, name: str, warn: Warn) -> Iterator[Row]:
    """Only the last row may be short, as when the recording program died."""
    for row, following in itertools.pairwise(itertools.chain(table.rows(), [None])):
        if row and following is None and (len(row.cells) < needed or row.cells[needed - 1] in ("", "-")):
            warn(f"{name} is cut off in line {row.line}. What is before it is used.")
        elif row:
            yield row


def _period(stamps: Array, breaks: Array) -> float:
    """Least squares with one slope, and a level for each stretch between the breaks."""
    cross = squares = 0.0
    for stretch in np.split(stamps, breaks):
        steps = np.arange(len(stretch)) - (len(stretch) - 1) / 2
        cross, squares = cross + steps @ (stretch - stretch[0]), squares + steps @ steps
    return float(cross / squares) if squares else 0.0


def estimate_rate(stamps: Array) -> float:
    """Allowing for gaps and dropouts; within 0.1 % of a whole number, it is that number. 0 if there is none."""
    stamps = stamps[np.abs(stamps) < 1e15][:_RATE_SAMPLES]
    if len(stamps) < 3:
        return 0.0
    steps = np.abs(np.diff(stamps))
    gaps = np.flatnonzero(steps > 0.25 + 3 * np.median(steps)) + 1
    if (period := _period(stamps, gaps)) < 1 / limits.MAX_RATE_HZ / 10:
        return 0.0
    before, after = round(dropouts.BEFORE / period), max(1, round(dropouts.AFTER / period))
    lost = [
        at
        for at in dropouts.long_steps(stamps, period).tolist()
        if dropouts.is_dropout(stamps[max(0, at - before) : at + after], min(at, before), period)
    ]
    rate_hz = 1 / max(_period(stamps, np.union1d(gaps, lost).astype(int)), period / 2)
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) <= _SNAP * rate_hz else rate_hz


def read_muse_csv(path: Path, settings: Settings) -> Recording:
    notes: list[str] = []
    table = require_table(path, {"timestamps": _TIME_KEYS}, notes.append)
    if any(key.startswith("deltatp") for key in table.keys):
        raise InputError(
            f"{path.name} is a Muse Monitor summary, with band powers about once a second, which is no use for ERPs. "
            "Record the raw EEG with markers, as muse-lsl does."
        )
    time_column = table.column(*_TIME_KEYS) or 0
    marker_columns = [i for i, key in enumerate(table.keys) if _MARKER_KEY.fullmatch(key)]
    ignored = {
        time_column,
        *marker_columns,
        *(i for i, key in enumerate(table.keys) if not key or key.startswith("unnamed")),
    }
    worded = [i for i in range(len(table.keys)) if i not in ignored and table.is_text(i)]
    notes += [f'The column "{table.names[i]}" of {path.name} holds words, and is left out.' for i in worded[:8]]
    columns = [i for i in range(len(table.keys)) if i not in ignored and i not in worded]
    if not 0 < len(columns) <= limits.CHANNELS:
        raise InputError(
            f"{path.name} has {len(columns)} channels beside its timestamps; 1 to {limits.CHANNELS} can be read."
        )
    rows = _whole_rows(table, max(time_column, *columns) + 1, path.name, notes.append)
    blocks, markers = [], []
    while block := list(itertools.islice(rows, _BLOCK)):
        for column in marker_columns:
            for index, row in enumerate(block, _BLOCK * len(blocks)):
                cell = row.get(column)
                if (
                    cell != "0"
                    and not is_missing(cell)
                    and (code := marker_code(table.code(cell.strip("[]'")))) not in ("0", "")
                ):
                    markers.append(Marker(code, sample=index))
        blocks.append(_numbers(table, block, [time_column, *columns]))
    if not blocks:
        raise InputError(f"{path.name} has a heading, but no samples.")
    values = np.concatenate(blocks)
    stamps = values[:, 0] / (1000 if 1e12 < values[0, 0] < 1e13 else table.per_second(time_column))  # Unix time in ms
    rate_hz = estimate_rate(stamps)
    trusted = rate_hz > 0 and abs((settings.rate_hz or rate_hz) / rate_hz - 1) < 0.1
    trusted = trusted and np.mean(np.abs(np.diff(stamps)) > settings.gap) < 0.2 / rate_hz  # not rounded to seconds
    if not trusted and settings.rate_hz:
        notes.append(f"The timestamps of {path.name} don't fit --rate, and are not used: dropouts go unnoticed.")
    elif not trusted and rate_hz >= limits.MIN_RATE_HZ:
        raise InputError(f"The timestamps of {path.name} are too coarse or broken to give a rate. Give --rate.")

    def events() -> Iterator[Event]:
        yield from markers
        step = piece_length(settings.rate_hz or rate_hz)
        for start in range(0, len(values), step):
            yield Samples(values[start : start + step, 1:], stamps[start : start + step] if trusted else None)

    layout = Layout(tuple(Channel(table.names[i], unit="uV") for i in columns), rate_hz)
    return Recording(
        path.name, "muse-lsl CSV", layout, len(values), tuple(markers), (), tuple(dict.fromkeys(notes)), events
    )
