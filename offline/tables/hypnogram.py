"""Sleep stages from a file: a stage for each epoch, a table with onsets, or EDF+ annotations."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.codes import STAGES, marker_code, stage_codes, state_name
from ...core.errors import InputError, listing
from ...core.events import State
from ...core.settings import Settings
from .table import Table, column_key, find_table, first_lines, is_missing
from .text_files import Warn, open_text, require_file

_STAGE_KEYS = ("stage", "stages", "sleepstage", "hypnogram", "hypno", "state", "score", "annotation", "description")
_STAGE_KEYS += ("trialtype", "label", "event", "value")
_ONSET_KEYS = ("onset", "onsetsec", "start", "starttime", "time", "seconds")
_LEGEND = re.compile(r"(-?\d)\s*[:=]\s*([A-Za-z]\w*)")
_NUMBER = re.compile(r"-?\d+")
_MOST_TITLE_LINES = 20


@dataclass(frozen=True)
class Scored:
    """One entry, before its stage is understood. Without a duration it lasts until the next."""

    onset: float
    duration: float | None
    text: str
    line: int = 0


def is_stage(text: str) -> bool:
    """Whether this is a stage's name, or says that an epoch is unscored."""
    return state_name(text) in (*STAGES, None)


def to_states(entries: Sequence[tuple[float, float | None, str | None]]) -> list[State]:
    """(onset, duration, stage) as changes of state. What no entry covers is unscored."""
    ordered = sorted(entries, key=lambda entry: entry[0])
    states: list[State] = []
    for (onset, duration, name), following in zip(ordered, [*ordered[1:], None], strict=False):
        if not states or states[-1].name != name:
            states.append(State(name, onset=onset))
        if duration and name and (following is None or following[0] > onset + duration + 0.01):
            states.append(State(None, onset=onset + duration))
    return states


def _token(cell: str) -> str:
    return "?" if is_missing(cell) else marker_code(Table.code(cell))


def _from_table(table: Table, epoch: float) -> list[Scored]:
    stage, onset, duration = (
        table.column(*_STAGE_KEYS),
        table.column(*_ONSET_KEYS),
        table.column("duration", "durationsec"),
    )
    index = table.column("epoch", "epochs", "epochnumber") if onset is None else None
    entries, clock, first_index = [], 0.0, None
    for row in table.rows():
        length = table.number(row, duration)
        length = length / table.per_second(duration) if length else None
        if onset is not None or index is not None:
            value = table.number(row, index if onset is None else onset)
            if value is None or not math.isfinite(value):
                raise table.fault(row, "it has a stage, but no time.")
            first_index = min(value, 1) if first_index is None else first_index  # epochs count from 0 or from 1
            clock = (value - first_index) * epoch if onset is None else value / table.per_second(onset)
        entries.append(Scored(clock, length or (epoch if onset is None else None), _token(row.get(stage)), row.line))
        clock += length or epoch
    return entries


def _from_list(path: Path, epoch: float, warn: Warn) -> list[Scored]:
    """One stage on each line, or all on one line, under any title."""
    rows: list[tuple[int, list[str]]] = []
    with open_text(path, lambda _: None) as file:
        for number, line in enumerate(file, 1):
            line = line.strip(" \t\n,;|\ufeff\u00a0\u200b\0\x1a")
            if not line or (line == '""' and not rows) or re.match(r'"?(#(?![A-Z/0]+[!?]?$)|[%*])', line):
                continue  # an empty row or a comment, but not a spreadsheet's #N/A
            whole = _token(line.strip("\"' "))
            single = is_stage(whole) or _NUMBER.fullmatch(whole)
            cells = [whole] if single else [_token(cell.strip("\"'")) for cell in re.split(r"[\s,;|]+", line)]
            if rows or all(is_stage(cell) or _is_number(cell) for cell in cells) or number > _MOST_TITLE_LINES:
                rows.append((number, cells))
            elif column_key(line) not in _STAGE_KEYS:
                warn(f'{path.name}, line {number}: "{line[:40]}" was taken for a title, not for the first stage.')
    if len(rows) > 1 and (wide := next((row for row in rows if len(row[1]) > 1), None)):
        raise InputError(
            f'{path.name}, line {wide[0]}: "{" ".join(wide[1])[:40]}" is not one stage. If the file has several '
            "columns, give them a heading: onset, duration, stage."
        )
    stages = [(number, cell) for number, cells in rows for cell in cells]
    return [Scored(i * epoch, epoch, _whole(cell), number) for i, (number, cell) in enumerate(stages)]


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"-?\d+(\.\d*)?([eE][+-]?\d{1,2})?", text))


def _whole(text: str) -> str:
    """2.000000e+00, as numpy saves it, is 2."""
    return marker_code(float(text)) if _is_number(text) else text


def _from_annotations(path: Path) -> list[Scored]:
    import mne

    try:
        found = mne.read_annotations(path)
    except Exception as error:
        raise InputError(f"{path.name} has no EDF+ annotations that can be read: {error}") from None
    texts = map(marker_code, found.description)
    return [
        Scored(float(o), float(d) or None, text) for o, d, text in zip(found.onset, found.duration, texts, strict=True)
    ]


def _coding(
    path: Path, numbers: set[str], head: Sequence[str], settings: Settings, warn: Warn
) -> dict[str, str | None]:
    if settings.hypnogram_coding:
        return stage_codes(settings.hypnogram_coding)
    legend = {n: state_name(name) for line in head for n, name in _LEGEND.findall(line) if is_stage(name)}
    if numbers <= set(legend):
        return legend
    codes = stage_codes("rk" if "5" in numbers else "aasm")
    assumed = ", ".join(f"{n} = {codes[n] or 'unscored'}" for n in sorted(numbers & set(codes)))
    warn(
        f"{path.name} doesn't say what its numbers mean, so this was assumed: {assumed}. If not, set hypnogram_coding."
    )
    return codes


def read_hypnogram(path: Path, settings: Settings, warn: Warn) -> list[State]:
    """The changes of stage, in seconds since the recording's first sample."""
    require_file(path)
    head, table = [], None
    if annotated := path.suffix.casefold() in (".edf", ".bdf"):
        entries = _from_annotations(path)
    else:
        head = first_lines(path, warn)[:_MOST_TITLE_LINES]
        table = find_table(path, _is_heading, warn)
        entries = (
            _from_table(table, settings.hypnogram_epoch) if table else _from_list(path, settings.hypnogram_epoch, warn)
        )
    numbers = {entry.text for entry in entries if _NUMBER.fullmatch(entry.text)}
    codes = _coding(path, numbers, head, settings, warn) if numbers else {}
    unknown = [entry for entry in entries if entry.text not in codes and not is_stage(entry.text)]
    timed = annotated or (table is not None and table.column(*_ONSET_KEYS) is not None)
    if misfit := next((entry for entry in unknown if not timed or entry.text in numbers), None):
        raise InputError(
            f'{path.name}, line {misfit.line}: "{misfit.text[:40]}" is not a stage. Write W, N1, N2, N3, REM or ?, '
            "or say what the numbers mean in the setting hypnogram_coding."
        )
    others = {entry.text for entry in unknown}
    entries = [entry for entry in entries if entry.text not in others]
    if not any(codes.get(entry.text, state_name(entry.text)) for entry in entries):
        raise InputError(f"{path.name} holds no sleep stages. It has: {listing(sorted(others), 10)}.")
    if others:
        warn(f"{path.name} also has entries that are no stages, which are left out: {listing(sorted(others), 10)}.")
    last, offset = max(entries, key=lambda entry: entry.onset), settings.hypnogram_offset
    return to_states(
        [
            (
                e.onset + offset,
                e.duration or (settings.hypnogram_epoch if e is last else None),
                codes.get(e.text, state_name(e.text)),
            )
            for e in entries
        ]
    )


def _is_heading(keys: list[str]) -> bool:
    """A stage column beside a time or an epoch number; or any heading with a column that is plainly the stage."""
    timed = bool(set(keys) & {*_ONSET_KEYS, "epoch", "epochs", "epochnumber", "duration"})
    return len(list(filter(None, keys))) + (not keys[0]) > 1 and bool(
        set(keys) & set(_STAGE_KEYS if timed else _STAGE_KEYS[:3])
    )


def check_fit(states: Sequence[State], duration: float, name: str, epoch: float, warn: Warn) -> None:
    """Say so where the stages and the recording differ in length by over an epoch."""
    scored = [i for i, state in enumerate(states) if state.name]
    start = (states[scored[0]].onset or 0.0) if scored else 0.0
    end = (states[min(scored[-1] + 1, len(states) - 1)].onset or 0.0) if scored else 0.0
    if abs(start) > epoch or abs(end - duration) > epoch:
        warn(
            f"{name} doesn't fit the recording's length: its stages run from {start:.0f} to {end:.0f} s, and the EEG "
            f"from 0 to {duration:.0f} s. Check --hypnogram-offset and the setting hypnogram_epoch."
        )
