"""Any table with a heading, such as muse-lsl's: a column of times, a column for each channel, and marker columns."""

import re
from pathlib import Path

import numpy as np

from ....core import limits
from ....core.arrays import Array
from ....core.errors import InputError, listing, quoted
from ....core.inputs import Channel, SourceInfo
from ....core.notices import Notice, Warn
from ....core.settings import Settings
from ....core.signal.channel_types import IGNORED
from ...tables.table import Table, find_table, first_lines, split_unit
from ..recording import Recording
from ..units import UNIT_NAMES, is_other_quantity, microvolts_in
from .columns import channel_name, check_channels, make_recording, read_cells, whole_rows
from .stamps import checked_stamps, estimate_rate
from .wall_clock import WallClock

_TIME_KEYS = ("timestamps", "timestamp", "time", "times", "seconds", "datetime", "t")
_MARKER_KEY = re.compile(r"(markers?|triggers?|trig|stim|stimulus|events?)(id|code|value|channel)?\d*")
_BOOKKEEPING = re.compile(r"index|idx|id|n|nr|no|row|label|class|target|epoch|trial|block|session|subject|condition")

_FASTEST_GUESS_HZ = 5000.0


def _table(path: Path, settings: Settings, warn: Warn) -> Table:
    """Find the heading: one with a time column, or else, if --rate is given, any row of words."""

    def is_worded(keys: list[str]) -> bool:
        return len(keys) > 1 and all(key[:1].isalpha() for key in keys if key) and any(keys)

    if table := find_table(path, lambda keys: bool(set(keys) & set(_TIME_KEYS[:-1])) or "t" in keys[:1], warn):
        return table
    start = next((line.strip() for line in first_lines(path, warn) if line.strip()), "")
    marked = find_table(path, lambda keys: is_worded(keys) and any(map(_MARKER_KEY.fullmatch, keys)), warn)
    if not (table := marked or find_table(path, is_worded, warn)):
        raise InputError(
            f"{path.name} has no heading that names its time and its channels. It starts with {quoted(start, 120)}."
        )
    if "onset" in table.keys:
        raise InputError(f"{path.name} is a table of events or stages. Give it with --events or --hypnogram.")
    if not settings.rate_hz:
        raise InputError(
            f'{path.name} has no column "time" or "timestamps", only {listing(table.names, 6)}. Give --rate.'
        )
    return table


def _seconds(times: Array, table: Table, column: int, name: str, settings: Settings, warn: Warn) -> Array | None:
    """Convert a time column to seconds. If its heading has no unit, take the one that gives a plausible EEG rate."""
    if table.unit(column):
        return times / (1000 if 1e12 < times[0] < 1e13 else table.per_second(column))
    for per_second in (1e3, 1e6, 1e9):
        if 1e9 < times[0] / per_second < 1e10:  # Unix time
            return times / per_second
    if not 0 < (rate_hz := estimate_rate(times)) < limits.MIN_RATE_HZ:
        return times
    if np.median(np.diff(times)) == 1 and rate_hz == 1 and settings.rate_hz != 1000:
        if not settings.rate_hz:
            raise InputError(f"The times in {name} go up by 1, so they may count samples, ms or seconds. Give --rate.")
        return times / settings.rate_hz
    for unit, per_second in (("ms", 1e3), ("µs", 1e6)):
        rate_hz = estimate_rate(times / per_second)
        fits = abs(rate_hz / settings.rate_hz - 1) < 0.1 if settings.rate_hz else 50 <= rate_hz <= _FASTEST_GUESS_HZ
        if fits:
            text = f"The times in {name} have no unit, and were taken for {unit}, which gives {rate_hz:g} Hz."
            warn(Notice("time_unit_guessed", text))
            return times / per_second
    return times


def _channel(table: Table, column: int, values: Array, settings: Settings) -> Channel:
    """Describe a column as a channel, in µV unless its heading says otherwise. Counters and labels are ignored."""
    name, unit = table.names[column], table.unit(column)
    steps = np.diff(values[:1000])
    if _BOOKKEEPING.fullmatch(table.keys[column]) or (len(steps) > 8 and (steps == 1).all()):
        return Channel(name, IGNORED)
    if (scale := microvolts_in(unit)) is None:
        return Channel(name, "misc" if is_other_quantity(unit) else "", "uV")
    return Channel(channel_name(name, split_unit(name)[0], settings), unit=UNIT_NAMES[scale])


def read_plain(path: Path, settings: Settings) -> Recording:
    notes: list[Notice] = []
    table = _table(path, settings, notes.append)
    time_column = table.column(*_TIME_KEYS)
    if len(table.keys) == 2 and set(table.keys) & {"unit", "neuron", "cluster"}:
        raise InputError(f"{path.name} is a table of spike times, not of samples. Give --spikes.")
    marked = [i for i, key in enumerate(table.keys) if _MARKER_KEY.fullmatch(key)]
    ignored = {time_column, *marked, *(i for i, key in enumerate(table.keys) if not key or key.startswith("unnamed"))}
    worded = [i for i in range(len(table.keys)) if i not in ignored and (table.is_text(i) or WallClock.fills(table, i))]
    notes += [
        Notice("columns_left_out", f'The column "{table.names[i]}" of {path.name} holds words, and is left out.')
        for i in worded[:8]
    ]
    columns = [i for i in range(len(table.keys)) if i not in ignored and i not in worded]
    check_channels(columns, path.name)
    rows = whole_rows(table, max(time_column or 0, *columns) + 1, path.name, notes.append)
    clock = WallClock(table, time_column) if time_column is not None and WallClock.fills(table, time_column) else None
    timed = [] if time_column is None or clock else [time_column]
    cells = read_cells(table, clock.noting(rows) if clock else rows, path.name, [*columns, *timed], marked)
    data, times = cells.numbers[:, : len(columns)], clock.seconds() if clock else None
    if timed:
        times = _seconds(cells.numbers[:, -1], table, timed[0], path.name, settings, notes.append)
    rate_hz, stamps = (0.0, None) if times is None else checked_stamps(times, path.name, settings, notes.append)
    channels = tuple(_channel(table, column, values, settings) for column, values in zip(columns, data.T, strict=True))
    if bookkeeping := [channel.name for channel in channels if channel.kind == IGNORED]:
        text = (
            f"In {path.name}, {listing(bookkeeping, 8)} were taken for neither EEG nor markers. A column of markers is "
            'headed "marker", and --channel makes a column EEG.'
        )
        notes.append(Notice("columns_left_out", text))
    kind = "muse-lsl CSV" if "timestamps" in table.keys else "table"
    codes = [(table.names[column], found) for column, found in cells.codes.items()]
    source_info, facts = SourceInfo(channels, rate_hz), clock.facts() if clock else None
    return make_recording(path, kind, settings, source_info, data, stamps, codes, notes, facts)
