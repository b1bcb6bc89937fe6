"""A column of dates and times of day, as seconds."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, time, timedelta

import numpy as np

from ....core.arrays import Array
from ....core.errors import quoted
from ...tables.clock_times import DAY, ClockTime, parse_clock
from ...tables.table import Row, Table
from ..facts import FileFacts


class WallClock:
    """Reads a column of clock times. `noted` has each time that `noting` has seen, in seconds since the first."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        self._first: ClockTime | None = None
        self.noted: list[float] = []

    @staticmethod
    def fills(table: Table, column: int) -> bool:
        """Return whether a column holds clock times, judging by its first cell."""
        return ":" in table.first_cell(column)

    def time_of(self, row: Row) -> float:
        """Return a row's time in seconds since the first row's. Times without a date count on across midnight."""
        clock = parse_clock(cell := row.get(self._column))
        if clock is None or not clock.to_the_second:
            raise self._table.fault(
                row,
                f"{quoted(cell, 40)} is no time like 12:00:00.004. "
                "A spreadsheet cuts them short; use the original file.",
            )
        self._first = self._first or clock
        seconds, latest = clock.since(self._first), self.noted[-1] if self.noted else 0.0
        return seconds if clock.day else seconds + DAY * round((latest - seconds) / DAY)

    def noting(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Yield the rows unchanged, and append the time of each to `noted`."""
        for row in rows:
            self.noted.append(self.time_of(row))
            yield row

    def seconds(self) -> Array:
        return np.array(self.noted)

    def facts(self) -> FileFacts:
        """Return the recording's start, if the first time came with a date."""
        if not self._first or not self._first.day or self._first.seconds >= DAY:
            return FileFacts()
        start = datetime.combine(self._first.day, time()) + timedelta(seconds=self._first.seconds)
        return FileFacts(start=start, meas_date=start.replace(tzinfo=UTC))
