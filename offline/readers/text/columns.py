"""What all text exports share: numbers from a table's columns, markers from its cells, and the recording of them."""

import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....core import limits
from ....core.arrays import Array
from ....core.codes import marker_code
from ....core.errors import InputError
from ....core.inputs import Channel, Input, Marker, Samples, SourceInfo
from ....core.notices import Notice, Warn
from ....core.settings import Settings
from ...tables.table import Row, Table, is_missing
from ..facts import FileFacts
from ..recording import Recording, piece_length

_BLOCK = 4096


@dataclass(frozen=True)
class Cells:
    """The contents of a table's columns, as `read_cells` returns them."""

    numbers: Array  # (n_rows, n_columns), for the numeric columns that were asked for
    codes: dict[int, list[tuple[int, str]]]  # for each marker column: (row index, code) wherever it has a code


def _numbers(table: Table, rows: Sequence[Row], columns: Sequence[int]) -> Array:
    if all(table.decimal_mark(column) == "." for column in columns):
        try:
            return np.array([[row.cells[column] for column in columns] for row in rows], float)
        except (ValueError, IndexError):
            pass  # the careful way below reads it, or names the cell
    return np.array([[table.number(row, column) for column in columns] for row in rows], float)


def whole_rows(table: Table, needed: int, name: str, warn: Warn) -> Iterator[Row]:
    """Yield the table's rows.

    A last row with fewer than `needed` cells, as after a crash, is dropped with a warning.
    """
    for row, following in itertools.pairwise(itertools.chain(table.rows(), [None])):
        if row and following is None and (len(row.cells) < needed or row.cells[needed - 1] in ("", "-")):
            warn(Notice("file_cut_off", f"{name} is cut off in line {row.line}. What is before it is used."))
        elif row:
            yield row


def read_cells(table: Table, rows: Iterable[Row], name: str, columns: Sequence[int], marked: Sequence[int]) -> Cells:
    """Read the numbers in `columns`, and the marker codes in the `marked` columns. `name` is the file's name."""
    rows, blocks, codes = iter(rows), [], {column: [] for column in marked}
    while block := list(itertools.islice(rows, _BLOCK)):
        for column in marked:
            for index, row in enumerate(block, _BLOCK * len(blocks)):
                cell = row.get(column)
                code = "" if cell == "0" or is_missing(cell) else marker_code(table.code(cell.strip("[]'")))
                if code not in ("0", ""):
                    codes[column].append((index, code))
        blocks.append(_numbers(table, block, columns))
    if not blocks:
        raise InputError(f"{name} has a heading, but no samples.")
    return Cells(np.concatenate(blocks), codes)


def check_channels(channels: Sequence[object], name: str) -> None:
    if not 0 < len(channels) <= limits.CHANNELS:
        raise InputError(
            f"{name} has {len(channels)} channels beside its timestamps; 1 to {limits.CHANNELS} can be read."
        )


def channel_name(heading: str, bare: str, settings: Settings) -> str:
    """Return `bare`, the heading without its unit or prefix, unless the settings name the channel by its `heading`."""
    given = (*settings.channel, *settings.bad, *(settings.reference or "").split(","))
    return heading if heading.casefold() in {name.strip().casefold() for name in given} else bare


def _runs(codes: Sequence[tuple[int, str]]) -> list[list[tuple[int, str]]]:
    """Group (row, code) pairs into runs of one code on consecutive rows. Each run is one marker."""
    grouped = itertools.groupby(enumerate(codes), lambda entry: (entry[1][0] - entry[0], entry[1][1]))
    return [[code for _, code in run] for _, run in grouped]


def _levels(codes: Sequence[tuple[int, str]], rows: int) -> Array | None:
    """Return a marker column as a trigger channel, (rows,), if its codes are numbers that mostly last several rows."""
    if not codes or statistics.median(map(len, _runs(codes))) < 2:
        return None
    levels = np.zeros(rows)
    try:
        levels[[row for row, _ in codes]] = [float(code) for _, code in codes]
    except ValueError:
        return None
    return levels


def make_recording(
    path: Path,
    kind: str,
    settings: Settings,
    source_info: SourceInfo,
    data: Array,
    stamps: Array | None,
    codes: Sequence[tuple[str, Sequence[tuple[int, str]]]],
    notes: Sequence[Notice],
    facts: FileFacts | None = None,
) -> Recording:
    """Build a `Recording` from a table's `data`, (n_samples, n_channels), and its `stamps` in seconds, if any.

    `codes` has each marker column's name and its (row, code) pairs. A column that holds its codes over several rows
    becomes a trigger channel, whose markers the engine finds as it does live.
    """
    markers, channels = [], list(source_info.channels)
    for name, cells in codes:
        if (levels := _levels(cells, len(data))) is None:
            markers += [Marker(run[0][1], sample=run[0][0]) for run in _runs(cells)]
        else:
            data = np.column_stack([data, levels])
            channels.append(Channel(name, "stim"))

    def inputs() -> Iterator[Input]:
        yield from markers
        step = piece_length(min(settings.rate_hz or source_info.rate_hz, limits.MAX_RATE_HZ))
        for start in range(0, len(data), step):
            yield Samples(data, stamps).part(slice(start, start + step))

    source_info, notes = SourceInfo(tuple(channels), source_info.rate_hz), tuple(dict.fromkeys(notes))
    return Recording(
        name=path.name,
        format=kind,
        source_info=source_info,
        samples=len(data),
        markers=tuple(markers),
        states=(),
        notices=notes,
        inputs=inputs,
        facts=facts or FileFacts(),
    )
