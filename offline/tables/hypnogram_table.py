"""Hypnograms in columns: a stage, with a start, an end, a duration or an epoch's number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from pathlib import Path

from ...core.errors import listing, quoted
from ...core.notices import Notice, Warn
from .clock_times import DAY, ClockTime, parse_clock
from .hypnogram_list import legend, stated_epoch, token
from .stages import Scored, Scoring, is_stage, says_stage
from .table import Row, Table, find_table, first_lines, headless_table, is_missing

_STAGES = ("stage", "stages", "sleepstage", "hypnogram", "hypno", "state", "score")
_EVENTS = ("annotation", "description", "trialtype", "label", "event", "value")
_EVENTS += ("class", "annot", "eventconcept", "name")
_ONSETS = ("onset", "onsets", "onsetsec", "start", "starttime", "startsec", "begin", "from", "time", "seconds")
_ONSETS += ("clocktime", "timestamp", "datetime")
_ENDS = ("end", "endtime", "endsec", "stop", "stoptime", "stopsec", "to")
_DURATIONS = ("duration", "durationsec", "dur", "length")
_EPOCHS = ("epoch", "epochs", "epochnumber", "epochno", "epochnr")
_LUNA = ["class", "instance", "channel", "start", "stop", "meta"]
_NUMBER = re.compile(r"\d[\d.,]*([eE][+-]?\d+)?")
_UNIX_TIME = 1e9  # seconds; no onset is this large
_UNIX_DAY = date(1970, 1, 1)  # MNE's date for annotations that have none


def _is_heading(keys: list[str]) -> bool:
    """Return whether these column keys are a hypnogram's heading.

    That takes two columns or more: one that may hold stages and one of times or epochs, or one plainly called stage.
    """
    timed = bool(set(keys) & {*_ONSETS, *_ENDS, *_DURATIONS, *_EPOCHS})
    named = set(keys) & ({*_STAGES, *_EVENTS} if timed else set(_STAGES[:3]))
    return len(list(filter(None, keys))) + (not keys[0]) > 1 and bool(named or (timed and _scorers(keys)))


def _scorers(keys: Sequence[str]) -> list[int]:
    """Return the columns that hold one scorer's stages each, such as stage_hum and stage_ai."""
    return [at for at, key in enumerate(keys) if re.fullmatch(r"(sleep)?stage[a-z]\w*|\w+stage", key)]


def _kind(cell: str) -> str:
    """Classify a cell: "c" is a clock time, "n" a number, "s" what may be a stage, and "x" anything else."""
    if parse_clock(cell):
        return "c"
    if _NUMBER.fullmatch(cell):
        return "n"
    return "s" if cell and (is_stage(cell) or (len(cell) <= 3 and cell.isalnum())) else "x"


def _two_names(cells: list[str]) -> list[str] | None:
    """Name the columns of a two-column row without a heading, as Domino and Visbrain write, or return None."""
    kinds = "".join(map(_kind, cells)) if len(cells) == 2 else ""
    if kinds in ("cs", "cx", "cn", "ns"):
        return ["onset", "stage"]
    return {"sn": ["stage", "time"], "sc": ["stage", "onset"]}.get(kinds)


def _visbrains_names(cells: list[str]) -> list[str] | None:
    """Name the columns of a row in Visbrain's format, or return None if it is none."""
    return ["stage", "time"] if len(cells) == 2 and cells[0][:1] not in "*#" and _kind(cells[1]) == "n" else None


def _lunas_names(cells: list[str]) -> list[str] | None:
    """Name the columns of a row of Luna's .annot, or return None if it is none."""
    if len(cells) not in (3, 4, 6) or cells[0].startswith("#"):
        return None
    names = _LUNA if len(cells) == 6 else [*_LUNA[: len(cells) - 2], "start", "stop"]
    return names if re.match(r"\d|e:\d", cells[names.index("start")]) else None


def _stage_column(table: Table, rows: Sequence[Row], name: str, warn: Warn) -> int:
    """Choose the column that holds the stages, by its heading and its contents."""
    named = [at for key in (*_STAGES, *_EVENTS) if (at := table.column(key)) is not None]
    plain = [at for at in named if table.keys[at] in _STAGES]
    columns = list(dict.fromkeys(plain + _scorers(table.keys) + named))
    cells = {at: {token(cell) for row in rows if not is_missing(cell := row.get(at))} for at in columns}
    # RemLogic's "Sleep Stage" is also filled in on the rows of arousals and apnoeas; its "Event" tells them apart.
    said = [at for at in columns if any(map(says_stage, cells[at]))]
    filled = [at for at in columns if any(is_stage(cell) or cell.isdigit() for cell in cells[at])]
    chosen = (said or filled or columns)[0]
    if chosen in (scorers := _scorers(table.keys)) and len(scorers) > 1:
        others = listing([table.names[at] for at in scorers if at != chosen], 4)
        text = f'The stages of {name} come from its column "{table.names[chosen]}", not from {others}.'
        warn(Notice("hypnogram_column_chosen", text))
    return chosen


class _Times:
    """Converts a table's times to seconds. Clock times count from the first one, `first`, and on across midnight."""

    def __init__(self, table: Table, epoch: float) -> None:
        self._table, self.epoch = table, epoch
        self.first: ClockTime | None = None
        self._latest, self._has_numbers = 0.0, False

    def _of_clock(self, clock: ClockTime) -> float:
        self.first = self.first or clock
        seconds = clock.since(self.first)
        if not (clock.day and self.first.day):  # rows may step back, as where each stage's epochs are listed together
            seconds += DAY * round((self._latest - seconds) / DAY)
        self._latest = seconds
        return seconds

    def length(self, row: Row, column: int | None) -> float | None:
        """Read a cell as a length of time in seconds, or as None if it is empty."""
        if clock := parse_clock(row.get(column)):
            return clock.seconds if clock.to_the_second else clock.seconds / 60
        value = self._table.number(row, column)
        if value is not None and not abs(value) < 1e13:
            raise self._table.fault(row, f'"{row.get(column)[:40]}" is no time.')
        return None if value is None else value / self._table.per_second(column)

    def moment(self, row: Row, column: int, end: bool = False) -> float | None:
        """Read a cell as a point in time, in seconds, or as None if it is empty.

        Luna's "e:3" is the start of the third epoch, or with `end` its end.
        """
        cell = row.get(column)
        if clock := parse_clock(cell):
            if not clock.to_the_second:
                raise self._table.fault(row, f'"{cell}" lacks its seconds or its hours. Write times as 23:58:30.')
            seconds = self._of_clock(clock)
        elif cell in (".", "...") or is_missing(cell):
            return None
        else:
            self._has_numbers = True
            if found := re.fullmatch(r"e:(\d{1,9})", cell):
                seconds = (int(found[1]) - 1 + end) * self.epoch
            elif cell.startswith("0+") and (clock := parse_clock(cell[2:])):
                seconds = clock.seconds
            else:
                seconds = self.length(row, column)
        if self.first and self._has_numbers:
            raise self._table.fault(row, "the times are partly clock times and partly seconds. Use one kind.")
        return seconds

    def duration(self, row: Row, onset: float, end_column: int | None, column: int | None) -> float | None:
        """Return a row's duration in seconds, from `column` or else from its end. It is None without either."""
        if end_column is None or not is_missing(row.get(column)):
            length = self.length(row, column)
        elif row.get(end_column).startswith("+"):
            length = self.length(row, end_column)
        else:
            end = self.moment(row, end_column, end=True)
            length = None if end is None else end - onset
        if length is not None and length < 0:
            raise self._table.fault(row, "it ends before it starts.")
        return length


def _ends_column(table: Table, rows: Sequence[Row], stage: int, visbrain: bool) -> int | None:
    """Return the only time column if it holds the times at which the stages end, and otherwise None.

    Visbrain writes such files, and its docs head that column Time or Duration.
    """
    timing = [at for at, key in enumerate(table.keys) if key in (*_ONSETS, *_ENDS, *_DURATIONS, *_EPOCHS)]
    if len(timing) != 1 or table.keys[column := timing[0]] not in ("duration", "time" if stage < column else ""):
        return None
    if parse_clock(table.first_cell(column)):
        return None
    times = [time for row in rows if (time := table.number(row, column)) is not None]
    rising = all(a < b for a, b in pairwise([0.0, *times]))
    changing = all(a.get(stage) != b.get(stage) for a, b in pairwise(rows))
    return column if rising and (visbrain or (changing and len(times) > 2)) else None


@dataclass(frozen=True)
class _Columns:
    """The index of each column that a table has. `index` is the column of epoch numbers.

    Without an onset or an epoch number, each stage starts where the one before it ends.
    """

    stage: int
    onset: int | None = None
    end: int | None = None
    duration: int | None = None
    index: int | None = None


def _headless_columns(table: Table, rows: Sequence[Row], stage: int) -> _Columns | None:
    """Infer whether the other column of two without a heading holds epoch numbers, durations or onsets.

    Return None if it holds none of these, so that the file is read as a list of stages.
    """
    cells = [row.get(1 - stage) for row in rows]
    if len(cells) < 2 or set(cells) <= {"0", "1"} or not all(row.get(0) and row.get(1) for row in rows[:2]):
        return None
    if cells[0] in ("0", "1") and cells == [str(int(cells[0]) + i) for i in range(len(cells))]:
        return _Columns(stage, index=1 - stage)
    if _kind(cells[0]) == "n" and len(set(cells)) < len(cells) and (stage == 0 or len(set(cells)) == 1):
        return _Columns(stage, duration=1 - stage)
    return _Columns(stage, onset=1 - stage)


def _entries(table: Table, rows: Sequence[Row], columns: _Columns, times: _Times, stated: float | None) -> list[Scored]:
    """Read each row as an entry. `stated` is the length of an epoch in seconds, if the file gives it."""
    entries, clock, first_index, epoch = [], 0.0, None, times.epoch
    for row in rows:
        if columns.onset is not None or columns.index is not None:
            value = table.number(row, columns.index) if columns.onset is None else times.moment(row, columns.onset)
            if value is None or not abs(value) < 1e13:
                raise table.fault(row, "it has a stage, but no time.")
            first_index = min(value, 1) if first_index is None else first_index  # epochs count from 0 or from 1
            clock = (value - first_index) * epoch if columns.onset is None else value
        length = times.duration(row, clock, columns.end, columns.duration)
        if columns.onset is None and columns.end is not None and (times.first or not length):
            raise table.fault(row, "it has no start, and its end is no later number of seconds.")
        length = length or (epoch if columns.onset is None else stated)
        entries.append(Scored(clock, length, token(row.get(columns.stage)), row.line))
        clock += length or epoch
    return entries


def _close_holes(entries: Sequence[Scored]) -> list[Scored]:
    """Close holes of up to a second between entries. An end may name a stage's last second, as in 0–29 and 30–59."""
    joined = list(entries)
    for at, (entry, following) in enumerate(pairwise(entries)):
        if entry.duration and 0 < following.onset - entry.onset - entry.duration <= 1:
            joined[at] = replace(entry, duration=following.onset - entry.onset)
    return joined


def read_table(path: Path, epoch: float, warn: Warn) -> Scoring | None:
    """Read a hypnogram in columns, or return None if the file has no columns that can be recognised."""
    head = first_lines(path, warn)
    visbrain, stated = any("*duration_sec" in line.casefold() for line in head), stated_epoch(head)
    names_for = _lunas_names if path.suffix.casefold() == ".annot" else _visbrains_names if visbrain else _two_names
    headed = find_table(path, _is_heading, warn)
    if not (table := headed or headless_table(path, names_for, warn)):
        return None
    rows = [row for row in table.rows() if not row.cells[0].startswith("*")]
    stage = _stage_column(table, rows, path.name, warn)
    if headed or visbrain or len(table.keys) > 2:
        columns = _Columns(stage, *(table.column(*keys) for keys in (_ONSETS, _ENDS, _DURATIONS, _EPOCHS)))
    elif not (columns := _headless_columns(table, rows, stage)):
        return None
    if columns.index is None and (ends := _ends_column(table, rows, stage, visbrain)) is not None:
        columns = _Columns(stage, end=ends)
        if not visbrain:
            text = (
                f"The times in {path.name} were taken for the ends of the stages, as Visbrain writes them. If they are "
                'starts or lengths, head their column "onset" or "length".'
            )
            warn(Notice("hypnogram_times_are_ends", text))
    if not headed and columns.onset is None and not visbrain:  # then a row that is passed over shifts the others
        for title in filter(None, map(str.strip, head[: table.first_line - 1])):
            text = f"{path.name}: {quoted(title, 40)} was taken for a title, not for the first stage."
            warn(Notice("hypnogram_title", text))
    clock = parse_clock(table.first_cell(columns.onset))
    if columns.index is not None and clock and not clock.to_the_second:  # then the epoch numbers are more exact
        columns = _Columns(stage, duration=columns.duration, index=columns.index)
    times = _Times(table, stated or epoch)
    entries, first = _entries(table, rows, columns, times, stated), times.first
    if columns.end is not None:
        entries = _close_holes(entries)
    if entries and (origin := entries[0].onset) > _UNIX_TIME:
        text = (
            f"The times in {path.name} are Unix times, with no time zone. Its first stage is put at the first sample."
        )
        warn(Notice("hypnogram_placed_at_start", text))
        per_second = 1000 if origin > 1000 * _UNIX_TIME else 1
        entries = [
            replace(e, onset=(e.onset - origin) / per_second, duration=None if per_second > 1 else e.duration)
            for e in entries
        ]
    if first and (first.day == _UNIX_DAY or (not first.day and not first.seconds)):
        if not first.day:
            text = f"The times in {path.name} start at 00:00:00, and were taken for the time since the first sample."
            warn(Notice("hypnogram_placed_at_start", text))
        entries, first = [replace(entry, onset=entry.onset + first.seconds) for entry in entries], None
    only_stages = table.keys[stage] not in _EVENTS
    return Scoring(
        entries=entries,
        epoch=times.epoch,
        timed=columns.onset is not None,
        only_stages=only_stages,
        clock=first,
        codes=legend(head),
    )
