"""The CSV of Mind Monitor, once called Muse Monitor. Markers and other events have rows of their own."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ....core import limits
from ....core.codes import marker_code
from ....core.errors import InputError, listing
from ....core.inputs import Channel, SourceInfo
from ....core.markers.conditions import is_claimed
from ....core.notices import Notice
from ....core.settings import Settings
from ...tables.table import Row, require_table
from ..recording import Recording
from .columns import channel_name, make_recording, read_cells
from .stamps import checked_stamps, estimate_rate
from .wall_clock import WallClock

SIGNS = ("timestamp", "(delta|raw)tp9")


def _band_powers_error(path: Path) -> InputError:
    """Return the error for a file that has only band powers, or too few raw samples a second."""
    return InputError(
        f"{path.name} is a Muse Monitor summary, with band powers about once a second, which is no use for ERPs. "
        'Set Mind Monitor\'s recording interval to "Constant", or record with muse-lsl.'
    )


def read_mind_monitor(path: Path, settings: Settings) -> Recording:
    notes: list[Notice] = []
    table = require_table(path, {"TimeStamp": ["timestamp"]}, notes.append)
    if not (eeg := [i for i, key in enumerate(table.keys) if key.startswith("raw")]):
        raise _band_powers_error(path)
    columns = [*eeg, *(i for i, key in enumerate(table.keys) if key.startswith("aux"))]
    clock, elements = WallClock(table, table.column("timestamp") or 0), table.column("elements")
    found: list[tuple[int, float, str]] = []  # for each event: the samples before it, its time, and its text

    def sample_rows() -> Iterator[Row]:
        for row in table.rows():
            if text := marker_code(row.get(elements)):
                found.append((len(clock.noted), clock.time_of(row), text))
            if len(row.cells) <= max(columns) and not text:
                notes.append(Notice("file_cut_off", f"{path.name} has rows that are cut off, which are left out."))
            elif any(map(row.get, eeg)):
                yield row

    data = read_cells(table, clock.noting(sample_rows()), path.name, columns, ()).numbers
    times = clock.seconds()
    if 0 < estimate_rate(times) < limits.MIN_RATE_HZ:
        raise _band_powers_error(path)
    rate_hz, stamps = checked_stamps(times, path.name, settings, notes.append)
    codes, left_out = [], Counter[str]()
    for before, time, text in found:
        if text.casefold().startswith("/muse/") and not is_claimed(text, settings):
            left_out[text] += 1
        else:
            neighbours = [at for at in (before - 1, before) if 0 <= at < len(times)]
            codes.append((min(neighbours, key=lambda at: abs(times[at] - time)), text))
    if left_out:
        message = f"The headband's own events are left out, unless --event names them: {listing(left_out, 6)}."
        notes.append(Notice("markers_left_out", message))
    names = [table.names[i] for i in eeg]
    channels = [Channel(channel_name(name, name[3:].lstrip("_ "), settings), "eeg", "uV") for name in names]
    channels += [Channel(table.names[i], "misc", "uV") for i in columns[len(eeg) :]]
    source_info = SourceInfo(tuple(channels), rate_hz)
    return make_recording(
        path, "Mind Monitor", settings, source_info, data, stamps, [("Elements", codes)], notes, clock.facts()
    )
