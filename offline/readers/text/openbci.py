"""The OpenBCI GUI's text file: comments after %, then a heading, which versions before 5 leave out."""

import re
from pathlib import Path

from ....core.errors import InputError
from ....core.inputs import Channel, SourceInfo
from ....core.notices import Notice, Warn
from ....core.settings import Settings
from ...tables.table import Table, find_table, first_lines, headless_table
from ..recording import Recording
from .columns import check_channels, make_recording, read_cells, whole_rows
from .stamps import checked_stamps, counted_stamps

SIGNS = ("openbciraw|exgchannel0",)


def _table(path: Path, head: str, warn: Warn) -> Table:
    """Find the table by its heading. Without one, name its columns from the channel count in the comments, `head`."""
    if table := find_table(path, lambda keys: "exgchannel0" in keys, warn):
        return table
    stated = re.search(r"(?i)number of channels\s*=\s*(\d{1,2})\b", head)
    count = int(stated[1]) if stated else 0

    def names_for(cells: list[str]) -> list[str] | None:
        names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
        others = [f"Other {i}" for i in range(len(cells) - len(names))]
        return names + others if count and cells[0].isdigit() and len(cells) > count else None

    if not (table := headless_table(path, names_for, warn)):
        raise InputError(f"{path.name} is from OpenBCI, but has neither a heading nor its number of channels.")
    return table


def read_openbci(path: Path, settings: Settings) -> Recording:
    notes: list[Notice] = []
    head = "".join(first_lines(path, notes.append)[:30])
    table = _table(path, head, notes.append)
    eeg = [i for i, key in enumerate(table.keys) if key.startswith("exgchannel")]
    check_channels(eeg, path.name)
    counter = table.column("sampleindex") or 0
    time = next((i for i, key in enumerate(table.keys) if key == "timestamp" and not table.unit(i)), None)
    columns = [*eeg, counter, *([] if time is None else [time])]
    marked = [i for i, key in enumerate(table.keys) if key in ("markerchannel", "marker")]
    pins = [i for i, key in enumerate(table.keys) if key.startswith("digitalchannel")]
    rows = whole_rows(table, max(columns) + 1, path.name, notes.append)
    cells = read_cells(table, rows, path.name, columns, marked + pins)
    arrivals = None if time is None else cells.numbers[:, -1] / (1000 if cells.numbers[0, -1] > 1e11 else 1)
    stated = re.search(r"(?i)sample rate\s*=\s*(\d{1,5}(?:\.\d+)?)", head)
    rate_hz, stamps = float(stated[1]) if stated else 0.0, None
    if settings.rate_hz or rate_hz:  # the timestamps tell when a radio packet came, so the counter is the better clock
        stamps = counted_stamps(cells.numbers[:, len(eeg)], settings.rate_hz or rate_hz, arrivals)
    if stamps is None and arrivals is not None:
        rate_hz, stamps = checked_stamps(arrivals, path.name, settings, notes.append, rate_hz)
    if not rate_hz and not settings.rate_hz:
        raise InputError(f"{path.name} doesn't state its sample rate. Give --rate.")
    codes = [(table.names[column], cells.codes[column]) for column in marked]
    if not any(found for _, found in codes):  # then a button or a photodiode on a pin may be what marks the stimuli
        for pin in pins:
            high, name = {row for row, _ in cells.codes[pin]}, table.unit(pin) or table.names[pin]
            codes.append((name, [(row, name) for row in sorted(high) if row and row - 1 not in high]))
    source_info = SourceInfo(tuple(Channel(table.names[i], "eeg", "uV") for i in eeg), rate_hz)
    return make_recording(
        path, "OpenBCI GUI", settings, source_info, cells.numbers[:, : len(eeg)], stamps, codes, notes
    )
