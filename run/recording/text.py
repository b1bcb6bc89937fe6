"""Results as text: table rows and strict JSON.

Users' text is escaped, so that a terminal can't take it for a control sequence, nor a spreadsheet for a formula.
"""

import dataclasses
import json
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.results import COLUMNS, EarlyVerdict, TrialResult

MISSING = "n/a"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def printable(text: str) -> str:
    """Return the text with control characters written out (`\\t`, `\\x1b`), so that it stays on one harmless line."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode("ascii"), text)


def shortened(name: str, length: int) -> str:
    """Cut the middle out of a name that is longer than this. Its end stays, since names often differ only there."""
    return name if len(name) <= length else f"{name[: (length - 1) // 2]}…{name[-(length // 2) :]}"


def setting_text(value: object) -> str:
    """Write a setting's value as it is typed. A span is A:B. Semicolons part a list, since rules hold commas."""
    if isinstance(value, list | tuple):
        numbers = sum(isinstance(item, int | float) for item in value)
        return (":" if numbers == len(value) == 2 else " " if numbers else "; ").join(map(setting_text, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def to_jsonable(value: Any) -> Any:
    """Convert results to dicts, lists, strings and numbers, with None for numbers that aren't finite.

    Floats are rounded to about seven digits, and arrays to two decimals. Dataclass fields whose metadata has `json` set
    to false are left out.
    """
    if isinstance(value, float | np.floating):
        if not math.isfinite(value):
            return None
        return (round(float(value), 7) if abs(value) >= 1 else float(f"{value:.7g}")) + 0.0  # + 0.0: no −0
    if value is None or isinstance(value, str | int):
        return value
    if dataclasses.is_dataclass(value):
        return {
            f.name: to_jsonable(getattr(value, f.name)) for f in dataclasses.fields(value) if f.metadata.get("json", 1)
        }
    if isinstance(value, dict):
        return {key: to_jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return to_jsonable(value.astype(float).round(2).tolist())
    return value.item() if isinstance(value, np.generic) else [to_jsonable(item) for item in value]


def to_json(value: Any, indent: int | None = None) -> str:
    """Encode results as strict JSON, which is ASCII and has no NaN."""
    return json.dumps(to_jsonable(value), allow_nan=False, indent=indent)


def label_json(row: TrialResult, run: str) -> str:
    """Encode a label for other programs: the columns of trials.tsv, and the run folder's name as "run"."""
    return json.dumps({name: to_jsonable(getattr(row, name)) for name in COLUMNS} | {"run": run})


def early_json(verdict: EarlyVerdict, run: str) -> str:
    """Encode an early verdict for other programs, with the run folder's name as "run"."""
    return json.dumps({"run": run} | to_jsonable(verdict))


def cell(value: Any) -> str:
    """One cell of a TSV. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    value = to_jsonable(value)
    if not isinstance(value, str):
        return MISSING if value is None else str(value)
    text = printable(value)
    if text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def table_line(values: Iterable[Any]) -> str:
    """One line of a TSV, with its line break."""
    return "\t".join(map(cell, values)) + "\n"


def row_values(row: TrialResult) -> list[Any]:
    """A label's values, in the order of COLUMNS."""
    return [getattr(row, name) for name in COLUMNS]
