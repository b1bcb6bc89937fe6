"""Hypnograms with one stage for each epoch, and no times."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ...core.codes import marker_code, stage_codes
from ...core.errors import InputError, quoted
from ...core.notices import Notice, Warn
from .stages import Scored, Scoring, is_stage, stage_name
from .table import Table, column_key, first_lines, is_missing
from .text_files import open_text

MOST_TITLE_LINES = 20
_TITLES = ("stage", "stages", "sleepstage", "hypnogram", "hypno", "state", "score", "annotation", "description")
_TITLES += ("trialtype", "label", "event", "value")
_NUMBER = re.compile(r"-?\d{1,20}(\.\d*)?([eE][+-]?\d{1,2})?")
_LEGEND = re.compile(r"(-?\d)\s*[:=]\s*([A-Za-z]\w*)")
_EPOCH = re.compile(r"(?im)^\W*(?:rate:|time_base|time)\s+(\d{1,3}(?:\.\d+)?)\s*s?\W*$")  # Domino, Elan, Visbrain


def token(cell: str) -> str:
    """Normalise a cell to a stage's name or number. A missing value is "?", and numpy's 2.000000e+00 is "2"."""
    text = "?" if is_missing(cell) else marker_code(Table.code(unicodedata.normalize("NFKC", cell)))
    return marker_code(float(text)) if _NUMBER.fullmatch(text) else text


def stated_epoch(head: Sequence[str]) -> float | None:
    """Return the length of a scoring epoch in seconds, if the file's first lines state it."""
    found = _EPOCH.search("".join(head[:MOST_TITLE_LINES]))
    return (float(found[1]) or None) if found else None


def legend(head: Sequence[str]) -> dict[str, str | None]:
    """Return the stage that each number stands for, from lines such as "2 = N2" among the file's first."""
    pairs = (pair for line in head[:MOST_TITLE_LINES] for pair in _LEGEND.findall(line))
    return {number: stage_name(name) for number, name in pairs if is_stage(name)}


def _rows(path: Path, warn: Warn) -> list[tuple[int, list[str]]]:
    """Return the line number and the cells of each line of stages. Comments and titles are skipped."""
    rows: list[tuple[int, list[str]]] = []
    with open_text(path, lambda _: None) as file:
        for number, line in enumerate(file, 1):
            line = line.strip(" \t\n,;|\ufeff\u00a0\u200b\0\x1a")
            if not line or (line == '""' and not rows) or re.match(r'"?(#(?![A-Z/0]+[!?]?$)|[%*])', line):
                continue  # an empty row or a comment, but not a spreadsheet's #N/A
            whole = token(line.strip("\"' "))
            single = is_stage(whole) or _NUMBER.fullmatch(whole)
            cells = [whole] if single else [token(cell.strip("\"'")) for cell in re.split(r"[\s,;|]+", line)]
            if rows or all(is_stage(cell) or _NUMBER.fullmatch(cell) for cell in cells) or number > MOST_TITLE_LINES:
                rows.append((number, cells))
            elif column_key(line) in _TITLES or re.match(r"time_base|sampling_period|epoch_(nb|list)", line):
                continue
            elif len(whole) <= 2:  # too short for a title, and dropping it would shift the night
                rows.append((number, [whole]))
            else:
                text = f"{path.name}, line {number}: {quoted(line, 40)} was taken for a title, not for the first stage."
                warn(Notice("hypnogram_title", text))
    return rows


def read_list(path: Path, epoch: float, warn: Warn) -> Scoring:
    """Read a hypnogram with one stage on each line, or all stages on one line. Any title above them is skipped."""
    head, rows = first_lines(path, warn), _rows(path, warn)
    codes = stage_codes("rk") if any(line.startswith("time_base") for line in head) else legend(head)
    if (description := path.with_name(f"{path.stem}_description.txt")).is_file():  # Visbrain's
        head = first_lines(description, warn)
        pairs = [words for line in head if len(words := line.split()) == 2 and is_stage(words[0])]
        codes = {token(number): stage_name(name) for name, number in pairs} or codes
    epoch = stated_epoch(head) or epoch
    if len(rows) > 2 and all(len(cells) == 2 and cells[1] in ("0", "1") for _, cells in rows):
        text = f"{path.name} has two columns. The first was taken for the stage; the second, of 0 and 1, is left out."
        warn(Notice("hypnogram_column_chosen", text))
        rows = [(number, cells[:1]) for number, cells in rows]
    if len(rows) > 1 and (wide := next((row for row in rows if len(row[1]) > 1), None)):
        raise InputError(
            f'{path.name}, line {wide[0]}: "{" ".join(wide[1])[:40]}" is not one stage. If the file has several '
            "columns, give them a heading: onset, duration, stage."
        )
    stages = [(number, cell) for number, cells in rows for cell in cells]
    entries = [Scored(i * epoch, epoch, cell, number) for i, (number, cell) in enumerate(stages)]
    return Scoring(entries=entries, epoch=epoch, timed=False, only_stages=True, codes=codes)
