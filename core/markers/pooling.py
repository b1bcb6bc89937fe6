"""Markers with a part that changes every time, and the --event flags that would pool them."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from ..warning_log import WarningLog

# An identifier in hexadecimal, a number, or a word.
_FIELD = re.compile(r"([0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}|\d+(?:[.:]\d+)*(?:e[-+]?\d+)?|[^\W\d_]+)")
_PORT_CODE = re.compile(r"[SR]? *\d+")
_UNSAFE = re.compile(r"[$`\\!%]")  # between double quotes, in one shell or another
_IF_RISING, _OTHERWISE = 5, 12  # markers of one form, all new, before anything is said
_MOST_FLAGS, _MOST_WATCHED, _MOST_SAID = 12, 100, 4


def unpunctuated(code: str) -> str:
    return re.sub(r"[\"']", "", code).replace(",", " ")


def _rises(values: Sequence[str]) -> bool:
    """As a count or a time does."""
    if not all(value[0].isdecimal() for value in values):
        return False
    numbers = [[float(part) for part in re.findall(r"\d+(?:\.\d+)?", value)] for value in values]
    return len(set(values)) >= max(3, len(values) / 3) and all(a <= b for a, b in pairwise(numbers))


def _varying(rows: Sequence[Sequence[str]]) -> list[int]:
    """Which parts of markers of one form change all the time. The odd ones are fields; the others lie between."""
    columns = list(zip(*rows, strict=True))
    numeric = [i for i in range(1, len(columns), 2) if all(re.search(r"\d", value) for value in columns[i])]
    if len(rows) < 3:  # too few to tell a count from a code
        return numeric
    return [i for i in numeric if _rises(columns[i]) or len(set(columns[i])) > max(2, 0.75 * len(rows))]


def _is_endless(rows: Sequence[Sequence[str]], varying: Sequence[int]) -> bool:
    rising = any(_rises([row[i] for row in rows]) for i in varying)
    if _PORT_CODE.fullmatch("".join(rows[0])):  # a task may well have a dozen codes
        return rising and len(rows) >= _OTHERWISE
    return bool(varying) and len(rows) >= (_IF_RISING if rising else _OTHERWISE)


def _pools(codes: Sequence[str]) -> dict[str, str]:
    """A name for each pattern; nothing unless some form of marker is new every time."""
    counts, forms = Counter(codes), defaultdict(list)
    for code in counts:
        parts = _FIELD.split(code)
        forms[tuple(between.rstrip("- ") for between in parts[::2])].append(parts)
    patterns, endless = {}, False
    for rows in forms.values():
        repeated = any(counts["".join(row)] > 1 for row in rows)
        varying = [] if repeated else _varying(rows)
        endless |= _is_endless(rows, varying)
        telling = [i for i in range(1, len(rows[0]), 2) if i not in varying and len({row[i] for row in rows}) > 1]
        for row in rows:
            parts = [
                "*" if i in varying else p.rstrip("- ") if i + 1 in varying and p[-1:] == "-" and p[-2:-1] == " " else p
                for i, p in enumerate(row)
            ]
            pattern = " ".join(_UNSAFE.sub("*", unpunctuated("".join(parts))).split())
            words = [row[i] for i in telling] or [part for part in parts[1::2] if part != "*"][-1:]
            patterns[pattern if varying or pattern == "".join(row) else f"{pattern}*"] = "_".join(words) or "all"
    return patterns if endless else {}


def pooling_advice(codes: Sequence[str]) -> str | None:
    """What to type, if these markers are new every time."""
    pools = _pools(codes)
    if not pools:
        return None
    flags, taken = [], Counter[str]()
    for pattern, name in sorted(pools.items(), key=lambda pool: -len(pool[0])):  # the first that fits wins
        taken[name] += 1
        unique = name if taken[name] == 1 else f"{name}_{taken[name]}"
        flags.append(f'--event "{unique}={pattern}"' if "*" in pattern else f'--event "{pattern}"')
    flags = flags if len(flags) <= _MOST_FLAGS else ['--event "all=*"']
    return f"Every marker is new, so each is a condition of its own. To pool them, give: {' '.join(flags)}"


class NewMarkers:
    """Says so during a run, and again when a kind of marker turns up that the advice did not cover."""

    def __init__(self, log: WarningLog) -> None:
        self._log = log
        self._codes: list[str] = []
        self._said: set[str] = set()

    def watch(self, code: str) -> None:
        if len(self._codes) >= _MOST_WATCHED or len(self._said) >= _MOST_SAID:
            return
        new = code not in self._codes
        self._codes.append(code)
        if new and len(self._codes) >= _IF_RISING and (advice := pooling_advice(self._codes)):
            self._said.add(advice)
            self._log.add(advice)
