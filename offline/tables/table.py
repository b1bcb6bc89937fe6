"""Tables as people save them: any separator, decimal mark and letter case, with titles and empty rows."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import InputError, listing, quoted
from ...core.notices import Warn
from .text_files import open_text

_SEPARATORS = "\t;,| "
_SAMPLE_LINES = 200
_LONGEST_LINE = 2**20
_MISSING = frozenset({"", "n/a", "na", "nan", "null", "none", "#n/a", "-"})
_PADDING = " \t\u00a0\u200b\ufeff\0\x1a"
_GROUPERS = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(?!\d))")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNITS = re.compile(r"(?:[-()\[\]]|m?s(?:ec)?|[uµμmn]?V)+")
_PER_SECOND = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e3),
    **dict.fromkeys(("us", "μs", "microseconds"), 1e6),
    **dict.fromkeys(("min", "mins", "minutes"), 1 / 60),
}
# A bare V is left alone, since EOG_V is the vertical one.
_UNIT_ENDING = re.compile(rf"(?i)(?<=\w)[_ /]+(?:in[_ ])?({'|'.join(filter(None, _PER_SECOND))}|[uµmn]V|\w*volts?)$")
_LETTER = re.compile(r"[^\W\deE]")  # e may be an exponent
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?")


def split_unit(name: str) -> tuple[str, str]:
    """Split a heading such as "Onset (ms)" or "Cz_uV" into its name and its unit, which may be empty."""
    found = re.search(r"[(\[（](.*)", name, re.DOTALL) or _UNIT_ENDING.search(name[:200])
    return (name[: found.start()].strip(), found[1].strip(" )]）")) if found else (name, "")


def column_key(name: str) -> str:
    """Return a heading's key, which has no capitals, spacing, punctuation or unit: "Trial Type" gives "trialtype"."""
    return re.sub(r"[\W_]", "", split_unit(name)[0].casefold())


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


@dataclass(frozen=True)
class Row:
    """The cells of one row, and its line number in the file, counted from 1."""

    line: int
    cells: list[str]

    def get(self, column: int | None) -> str:
        """Return a cell, or "" if `column` is None or the row is too short."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def _lines(path: Path, warn: Warn) -> Iterator[str]:
    with open_text(path, warn) as file:
        while line := file.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"{path.name} has a line of over {_LONGEST_LINE:,} characters, so it is no table.")
            yield line


def _split(lines: Iterator[str], separator: str, name: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip(_PADDING) for cell in cells]
            if any(cells):
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Is a quotation mark left open?") from None


def read_rows(path: Path, separator: str, warn: Warn) -> Iterator[Row]:
    """Yield the file's rows that aren't empty."""
    return _split(_lines(path, warn), separator, path.name)


class Table:
    """The rows under a heading, read from the file as they are needed. Make it with `find_table`.

    `names` are the headings as written, and `keys` their `column_key`. `sample` holds the first rows, from which the
    decimal marks and the columns' types are inferred.
    """

    def __init__(self, path: Path, separator: str, heading: Row, sample: Sequence[Row]) -> None:
        self._path, self._separator, self._heading, self._sample = path, separator, heading, sample
        self.names = heading.cells
        self.keys = [column_key(name) for name in self.names]
        first = sample[0] if sample and len(self.names) > 1 else Row(0, [])
        self._units = first if _UNITS.fullmatch("".join(first.cells)) else Row(0, [])
        self._marks: dict[int, str] = {}

    def column(self, *keys: str) -> int | None:
        """Return the index of the first of these keys that the table has, or None."""
        key = next((key for key in keys if key in self.keys), None)
        if key and self.keys.count(key) > 1:
            raise InputError(f'{self._path.name} has two columns called "{key}". Rename or remove one.')
        return self.keys.index(key) if key else None

    def rows(self) -> Iterator[Row]:
        """Yield the data rows. Comments, a row of units, and repeats of the heading in joined files are skipped."""
        for row in read_rows(self._path, self._separator, lambda _: None):
            comment = row.cells[0].startswith("#") and not any(row.cells[1:]) and len(self.names) > 1
            if row.line <= self._heading.line or row.cells in (self.names, self._units.cells) or comment:
                continue
            if any(row.cells[len(self.names) :]):
                raise self.fault(row, "it has more cells than the heading. Is the decimal mark also the separator?")
            yield row

    def fault(self, row: Row, what: str) -> InputError:
        """Return an error that names the file and the row's line."""
        return InputError(f"{self._path.name}, line {row.line}: {what}")

    def _decimal_mark(self, column: int) -> str:
        """Infer a column's decimal mark from those of its numbers that can be read in only one way.

        If it has only numbers like 1,234, their mark must agree with the rest of the table, or an error is raised.
        """
        own = [row.get(column) for row in self._sample]
        if mark := _evident_mark(own):
            return mark
        usual = _evident_mark([cell for row in self._sample for cell in row.cells])
        for row, cell in zip(self._sample, own, strict=True):
            if _AMBIGUOUS.fullmatch(_bare(cell)):
                mark, name = (",", "comma") if "," in cell else (".", "point")
                if mark != (usual or ("," if mark == "," and self._separator == ";" else ".")):
                    advice = "Use one decimal mark throughout, best a point."
                    raise self.fault(row, f'the {name} in "{cell}" could mark decimals or thousands. {advice}')
                return mark
        return usual or "."

    @property
    def first_line(self) -> int:
        """The number of the line under the heading."""
        return self._heading.line + 1

    def first_cell(self, column: int | None) -> str:
        return next((row.get(column) for row in self._sample if row is not self._units), "")

    def is_text(self, column: int) -> bool:
        """Return whether a column's first rows hold words and no numbers."""
        cells = [cell for row in self._sample if row is not self._units and not is_missing(cell := row.get(column))]
        return bool(cells) and not any(character.isdigit() for cell in cells for character in cell[:2])

    def decimal_mark(self, column: int) -> str:
        if column not in self._marks:
            self._marks[column] = self._decimal_mark(column)
        return self._marks[column]

    def unit(self, column: int) -> str:
        """Return a column's unit, from its heading or from a row of units under that. It may be empty."""
        return split_unit(self.names[column])[1] or self._units.get(column).strip("-()[]")

    def per_second(self, column: int | None) -> float:
        """Return how many of a time column's units make a second: 1000 for "Onset (ms)", and 1 if it has no unit."""
        if column is None:
            return 1.0
        if (unit := re.sub(r"[\W_]", "", self.unit(column).casefold())) not in _PER_SECOND:
            name = self.names[column][:40]
            raise self.fault(self._heading, f'the unit of "{name}" is not known. Give times in seconds.')
        return _PER_SECOND[unit]

    @staticmethod
    def code(cell: str) -> str:
        """Undo a spreadsheet's formatting of a whole-number code: "2,00" becomes "2"."""
        return re.sub(r"^(-?\d+),0{1,2}$", r"\1", cell)

    def number(self, row: Row, column: int | None) -> float | None:
        """Read a cell as a number, with the column's decimal mark. An empty cell, `n/a` and the like give None."""
        cell = row.get(column)
        if column is None or is_missing(cell):
            return None
        mark, text = self.decimal_mark(column), _bare(cell)
        other = "," if mark == "." else "."
        if other in text and re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?", text):
            text = text.replace(other, "")
        try:
            if other not in text and "_" not in text:
                return float(text.replace(mark, "."))
        except ValueError:
            pass
        raise self.fault(
            row, f"{quoted(cell, 40)} under {quoted(self.names[column], 40)} is not a number like 12{mark}5."
        )


def _bare(cell: str) -> str:
    """Remove spaces and apostrophes between groups of digits, and make a typographic minus a plain one."""
    return _GROUPERS.sub("", cell).replace("−", "-")


def _evident_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark that most of the unambiguous numbers in `cells` use, or None if there are none."""
    votes: Counter[str] = Counter()
    for cell in map(_bare, cells):
        if _NUMERIC.fullmatch(cell) and not _AMBIGUOUS.fullmatch(cell) and (marks := re.findall("[.,]", cell)):
            repeated = len(marks) > 1 and len(set(marks)) == 1
            votes[{".": ",", ",": "."}[marks[0]] if repeated else marks[-1]] += 1
    return votes.most_common(1)[0][0] if votes else None


def first_lines(path: Path, warn: Warn) -> list[str]:
    return list(itertools.islice(_lines(path, warn), _SAMPLE_LINES))


def find_table(path: Path, is_heading: Callable[[list[str]], bool], warn: Warn) -> Table | None:
    """Find the first row whose keys `is_heading` accepts, and return the table under it, or None.

    Each separator is tried, and the one that fits the following rows best wins.
    """
    lines = first_lines(path, warn)
    found = []
    for separator in _SEPARATORS:
        for number, line in enumerate(lines[: _SAMPLE_LINES // 2]):
            if len(line) >= csv.field_size_limit() or not _LETTER.search(line):
                continue
            heading = next(_split(iter([line]), separator, path.name), None)
            if heading and is_heading([column_key(cell) for cell in heading.cells]):
                sample = [row for row in _split(iter(lines), separator, path.name) if row.line > number + 1]
                fitting = sum(len(row.cells) == len(heading.cells) for row in sample)
                plausible = fitting if separator == " " else sum(len(row.cells) > 1 for row in sample)
                if len(heading.cells) > 1 and plausible < len(sample) / 2:
                    continue  # a title that happens to hold the words
                rank = separator != " " and len(heading.cells) > 1, fitting, len(heading.cells)
                found.append((rank, Table(path, separator, Row(number + 1, heading.cells), sample)))
                break
    return max(found, key=lambda entry: entry[0])[1] if found else None


def headless_table(path: Path, names_for: Callable[[list[str]], list[str] | None], warn: Warn) -> Table | None:
    """Find a table without a heading, or return None.

    It starts at the first row for whose cells `names_for` returns column names.
    """
    lines, found = first_lines(path, warn), []
    for separator in _SEPARATORS:
        rows = list(_split(iter(lines), separator, path.name))
        for at, row in enumerate(rows[: _SAMPLE_LINES // 2]):
            filled = max(i for i, cell in enumerate(row.cells) if cell) + 1
            if names := names_for(row.cells[:filled]):
                found.append((row.line, Table(path, separator, Row(row.line - 1, names), rows[at:])))
                break
    return min(found, key=lambda entry: entry[0])[1] if found else None


def require_table(path: Path, columns: dict[str, Sequence[str]], warn: Warn) -> Table:
    """Find the table that has all of `columns`, or raise an `InputError`.

    `columns` maps each needed column's name, as the error shows it, to the keys that its heading may have.
    """
    table = find_table(path, lambda keys: all(set(keys) & set(wanted) for wanted in columns.values()), warn)
    if table is None:
        start = next((line.strip() for line in first_lines(path, warn) if line.strip()), "")
        found = f"It starts with {quoted(start, 120)}." if start else "It is empty."
        raise InputError(f"{path.name} has no heading with the columns {listing(list(columns))}. {found}")
    return table
