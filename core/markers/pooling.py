"""Notice markers with a part that changes every time, and advise the --event flags that would pool them.

Markers like "trial 17: target" would each become a condition of their own. A marker is split into parts: fields at the
odd indices, and the punctuation between them at the even ones. Markers with the same punctuation have the same form.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from ..notices import Notice, NoticeLog

# A field is an identifier in hexadecimal, a number, or a word.
_FIELD = re.compile(r"([0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}|\d+(?:[.:]\d+)*(?:e[-+]?\d+)?|[^\W\d_]+)")
_PORT_CODE = re.compile(r"[SR]? *\d+")  # a trigger port's code, such as "12" or "S 12"
_UNSAFE = re.compile(r"[$`\\!%]")  # characters that some shell would interpret between double quotes
# Advice needs this many markers of one form, all different: if a field counts up, and otherwise.
_IF_RISING, _OTHERWISE = 5, 12
# Limits on the flags in one piece of advice, the markers that are examined, and the pieces of advice in a run.
_MOST_FLAGS, _MOST_WATCHED, _MOST_ADVICE = 12, 100, 4


def unpunctuated(code: str) -> str:
    """Return a marker's text without quotes, and with spaces for commas, as a pattern in a flag can match it."""
    return re.sub(r"[\"']", "", code).replace(",", " ")


def _rises(values: Sequence[str]) -> bool:
    """Return whether these fields are numbers that keep rising, as a counter or a time does."""
    if not all(value[0].isdecimal() for value in values):
        return False
    numbers = [[float(part) for part in re.findall(r"\d+(?:\.\d+)?", value)] for value in values]
    return len(set(values)) >= max(3, len(values) / 3) and all(a <= b for a, b in pairwise(numbers))


def _varying(markers: Sequence[Sequence[str]]) -> list[int]:
    """Return the indices of the numeric fields that change all the time, among split markers of one form."""
    columns = list(zip(*markers, strict=True))
    numeric = [i for i in range(1, len(columns), 2) if all(re.search(r"\d", value) for value in columns[i])]
    if len(markers) < 3:  # too few to tell a count from a code
        return numeric
    return [i for i in numeric if _rises(columns[i]) or len(set(columns[i])) > max(2, 0.75 * len(markers))]


def _is_endless(markers: Sequence[Sequence[str]], varying: Sequence[int]) -> bool:
    """Return whether these split markers of one form show that new ones will keep coming."""
    rising = any(_rises([marker[i] for marker in markers]) for i in varying)
    if _PORT_CODE.fullmatch("".join(markers[0])):  # a task may well have a dozen codes
        return rising and len(markers) >= _OTHERWISE
    return bool(varying) and len(markers) >= (_IF_RISING if rising else _OTHERWISE)


def _pools(codes: Sequence[str]) -> dict[str, str]:
    """Return a condition's name for each wildcard pattern, or nothing unless some form of marker is always new."""
    counts, forms = Counter(codes), defaultdict(list)
    for code in counts:
        parts = _FIELD.split(code)
        forms[tuple(between.rstrip("- ") for between in parts[::2])].append(parts)
    patterns, endless = {}, False
    for markers in forms.values():
        repeated = any(counts["".join(marker)] > 1 for marker in markers)
        varying = [] if repeated else _varying(markers)
        endless |= _is_endless(markers, varying)
        # These fields differ between markers without changing all the time, so they name the conditions.
        telling = [i for i in range(1, len(markers[0]), 2) if i not in varying and len({m[i] for m in markers}) > 1]
        for marker in markers:
            parts = [
                "*" if i in varying else p.rstrip("- ") if i + 1 in varying and p[-1:] == "-" and p[-2:-1] == " " else p
                for i, p in enumerate(marker)
            ]
            pattern = " ".join(_UNSAFE.sub("*", unpunctuated("".join(parts))).split())
            words = [marker[i] for i in telling] or [part for part in parts[1::2] if part != "*"][-1:]
            patterns[pattern if varying or pattern == "".join(marker) else f"{pattern}*"] = "_".join(words) or "all"
    return patterns if endless else {}


def pooling_advice(codes: Sequence[str]) -> str | None:
    """Return a message with the flags that pool these markers, or None unless they are new every time."""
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
    """Gives the pooling advice during a run, and again when a marker turns up that the advice did not cover."""

    def __init__(self, log: NoticeLog) -> None:
        self._log = log
        self._codes: list[str] = []
        self._advised: set[str] = set()

    def watch(self, code: str) -> None:
        """Take the next marker's code, and log the advice if it is due."""
        if len(self._codes) >= _MOST_WATCHED or len(self._advised) >= _MOST_ADVICE:
            return
        new = code not in self._codes
        self._codes.append(code)
        if new and len(self._codes) >= _IF_RISING and (advice := pooling_advice(self._codes)):
            self._advised.add(advice)
            self._log.add(Notice("markers_all_new", advice))
