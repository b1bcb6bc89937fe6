"""The CSV of g.tec's Unicorn Recorder, which has a sample counter but no times."""

import re
from pathlib import Path

from ....core.inputs import Channel, SourceInfo
from ....core.notices import Notice
from ....core.settings import Settings
from ...tables.table import require_table
from ..recording import Recording
from .columns import make_recording, read_cells, whole_rows
from .stamps import counted_stamps

SIGNS = ("eeg1", "counter", "validationindicator|batterylevel")
_RATE_HZ = 250.0  # the only one that the device has


def read_unicorn(path: Path, settings: Settings) -> Recording:
    notes: list[Notice] = []
    table = require_table(path, {"EEG 1": ["eeg1"]}, notes.append)
    eeg = [i for i, key in enumerate(table.keys) if re.fullmatch(r"eeg\d+", key)]
    counter, valid = table.column("counter"), table.column("validationindicator")
    columns = [*eeg, *(column for column in (counter, valid) if column is not None)]
    marked = [i for i, key in enumerate(table.keys) if re.fullmatch(r"trig(ger)?|status|marker", key)]
    cells = read_cells(table, whole_rows(table, max(columns) + 1, path.name, notes.append), path.name, columns, marked)
    data = cells.numbers[:, : len(eeg)]
    if not settings.rate_hz:
        text = f"{path.name} states no rate, so the Unicorn's {_RATE_HZ:g} Hz is assumed. --rate overrides this."
        notes.append(Notice("rate_assumed", text))
    if valid is not None and (invalid := cells.numbers[:, -1] == 0).any() and not invalid.all():
        data[invalid] = float("nan")
        text = f"{path.name} marks {invalid.sum()} samples as not valid. They count as missing."
        notes.append(Notice("samples_invalid", text))
    stamps = None if counter is None else counted_stamps(cells.numbers[:, len(eeg)], settings.rate_hz or _RATE_HZ)
    source_info = SourceInfo(tuple(Channel(table.names[i], "eeg", "uV") for i in eeg), _RATE_HZ)
    codes = [(table.names[column], found) for column, found in cells.codes.items()]
    return make_recording(path, "Unicorn", settings, source_info, data, stamps, codes, notes)
