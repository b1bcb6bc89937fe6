"""EmotivPRO's CSV: a line of metadata, then columns such as EEG.AF3 among many that are no signals."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ....core.inputs import Channel, SourceInfo
from ....core.notices import Notice
from ....core.settings import Settings
from ...tables.annotations import fate_of_marked
from ...tables.table import first_lines, require_table
from ..facts import FileFacts
from ..recording import Recording
from .columns import channel_name, check_channels, make_recording, read_cells, whole_rows
from .stamps import checked_stamps

SIGNS = ("timestamp", "eeg(counter|interpolated)")
_SERVICE = re.compile(r"eeg(counter|interpolated|rawcq|battery.*|marker.*|fw.*)")


def read_emotiv(path: Path, settings: Settings) -> Recording:
    notes: list[Notice] = []
    table = require_table(
        path, {"Timestamp": ["timestamp"], "EEG.Counter": ["eegcounter", "eeginterpolated"]}, notes.append
    )
    eeg = [i for i, key in enumerate(table.keys) if key.startswith("eeg") and not _SERVICE.fullmatch(key)]
    check_channels(eeg, path.name)
    time, filled = table.column("timestamp") or 0, table.column("eeginterpolated")
    index, value, hardware = map(table.column, ("markerindex", "markervalueint", "eegmarkerhardware"))
    rows = (row for row in whole_rows(table, max(eeg) + 1, path.name, notes.append) if any(map(row.get, eeg)))
    marked = [column for column in (index, value, hardware, filled) if column is not None]
    cells = read_cells(table, rows, path.name, [time, *eeg], marked)

    def codes_in(column: int | None) -> list[tuple[int, str]]:
        return [] if column is None else cells.codes[column]

    stated = re.search(
        r"(?i)sampling rate\s*:\s*(?:[^,\n]*?eeg_)?(\d{2,4})\b", "".join(first_lines(path, notes.append)[:5])
    )
    times = cells.numbers[:, 0]
    rate_hz, stamps = checked_stamps(times, path.name, settings, notes.append, float(stated[1]) if stated else 0.0)
    ends = {row for row, number in codes_in(index) if number.startswith("-")}
    if ends:
        text = f"{path.name} has {len(ends)} markers with a negative MarkerIndex, left out as ends of intervals."
        notes.append(Notice("markers_left_out", text))
    sent = [cell for cell in codes_in(value) if cell[0] not in ends]
    taken = {code for _, code in sent}
    wired = [(row, f"hardware {code}" if code in taken else code) for row, code in codes_in(hardware)]
    codes = [("MarkerValueInt", sent), ("MarkerHardware", wired)]
    interpolated = np.zeros(len(times) + 2, int)
    interpolated[[row + 1 for row, _ in codes_in(filled)]] = 1
    edges = np.flatnonzero(np.diff(interpolated)).tolist()
    if edges:
        text = (
            f"{interpolated.sum()} samples of {path.name} were lost, and interpolated by EmotivPRO. "
            f"{fate_of_marked(settings)}"
        )
        notes.append(Notice("samples_invalid", text))
    facts = FileFacts(
        meas_date=datetime.fromtimestamp(times[0], UTC) if 1e9 < times[0] < 1e10 else None,
        bad_spans=tuple(zip(edges[::2], edges[1::2], strict=True)),
    )
    names = [channel_name(table.names[i], table.names[i][3:].lstrip("._ "), settings) for i in eeg]
    source_info = SourceInfo(tuple(Channel(name, "eeg", "uV") for name in names), rate_hz)
    return make_recording(path, "EmotivPRO", settings, source_info, cells.numbers[:, 1:], stamps, codes, notes, facts)
