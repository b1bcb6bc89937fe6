"""Turn markers and sleep stages, in whatever form they come, into plain text."""

import math
import re
import unicodedata
from collections.abc import Iterable

from . import limits

STAGES = ("W", "N1", "N2", "N3", "REM")

_WHOLE = re.compile(r"(-?\d+)\.0*")  # a whole number written with a decimal point
_TYPE = re.compile(r"(Stimulus|Response|Comment)/(?=.)")  # BrainVision's types, as MNE puts them before a marker
_STAGE_PREFIX = re.compile(r"(sleep)?(stage)?")
# The numbers that hypnograms use for stages, after the AASM's manual or Rechtschaffen and Kales's. ? is unscored.
_UNSCORED = "-2=?,-1=?,6=?,7=?,8=?,9=?"
_CODINGS = {"aasm": f"0=W,1=N1,2=N2,3=N3,4=REM,{_UNSCORED}", "rk": f"0=W,1=N1,2=N2,3=N3,4=N3,5=REM,{_UNSCORED}"}
_STAGE_WORDS: dict[str, str | None] = {
    **dict.fromkeys(("w", "wake", "awake", "wk"), "W"),
    **dict.fromkeys(("n1", "nrem1"), "N1"),
    **dict.fromkeys(("n2", "nrem2"), "N2"),
    **dict.fromkeys(("n3", "n4", "nrem3", "nrem4", "sws"), "N3"),
    **dict.fromkeys(("r", "rem"), "REM"),
    **dict.fromkeys(("?", "n/a", "unscored", "uns", "art", "movementtime", "mt"), None),
}


def plain_text(text: str | bytes) -> str:
    """Return a name in the one form in which names are compared, with each accent joined to its letter (NFC).

    Bytes that aren't UTF-8 are read as Latin-1.
    """
    if isinstance(text, bytes):
        try:
            text = text.decode("utf-8")
        except UnicodeDecodeError:
            text = text.decode("latin-1")
    return unicodedata.normalize("NFC", text)


def marker_code(value: object) -> str:
    """Turn a marker's value into plain text.

    Padding goes, `1.0` becomes `1`, and a number that is not finite becomes "".
    """
    text = plain_text(value if isinstance(value, bytes) else str(value))
    text = text.strip("\0 \t\r\n\u00a0\ufeff")[: limits.MARKER_CHARACTERS]
    if not isinstance(value, str | bytes) and not math.isfinite(float(text)):
        return ""
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def row_code(values: Iterable[object]) -> str:
    """Turn one sample of a marker stream into text. Several channels are joined by `/`, without the empty ones."""
    return "/".join(code for code in map(marker_code, values) if code)[: limits.MARKER_CHARACTERS]


def glob_match(pattern: str, text: str) -> bool:
    """Return whether a text fits a pattern in which `*`, and nothing else, is a wildcard."""
    first, *others = pattern.split("*")
    if not others or not text.startswith(first):
        return text == first
    rest = text[len(first) :]
    for part in filter(None, others[:-1]):
        if part not in rest:
            return False
        rest = rest.partition(part)[2]
    return rest.endswith(others[-1])


def state_name(text: str) -> str | None:
    """Return a sleep stage in its standard spelling, None for "unscored", and any other state as it is.

    Bare numbers are left alone, because their meaning depends on a coding. "Sleep stage 4" has only one meaning.
    """
    word = re.sub(r"[\s_-]", "", text).casefold()
    rest = _STAGE_PREFIX.sub("", word, count=1)
    if rest != word and rest in ("1", "2", "3", "4"):
        rest = "n" + rest
    return _STAGE_WORDS.get(rest, text) if word else None


def announces_stage(code: str) -> bool:
    """Return whether a marker names a sleep stage, as "Sleep stage W" does, and so is no stimulus."""
    return code[:5].casefold() == "sleep" and state_name(code) in (*STAGES, None)


def stage_codes(coding: str) -> dict[str, str | None]:
    """Return the stage that each number means under the coding `aasm` or `rk`, or under pairs like `5=W,4=REM`."""
    named = _CODINGS.get(coding.strip().casefold())
    pairs = [pair.partition("=") for pair in (named or coding).split(",")]
    codes = {marker_code(number): state_name(stage.strip()) for number, _, stage in pairs}
    if not all(number and equals for number, equals, _ in pairs) or not set(codes.values()) <= {*STAGES, None}:
        raise ValueError(f'"{coding}" is not aasm, rk, or pairs of a number and a stage, like 0=W,1=N1,2=N2,3=N3,4=REM')
    return codes


def type_of(code: str) -> str:
    """Return the BrainVision type, such as "Stimulus", that MNE puts before a marker and keeps in other formats."""
    found = _TYPE.match(code)
    return found[1] if found else ""


def without_type(code: str) -> str:
    """Remove a marker's type, if it has one."""
    return code.partition("/")[2] if type_of(code) else code


def types_agree(first: str, second: str) -> bool:
    """Return whether two codes or patterns have the same type, or one of them has none."""
    return len({type_of(first.strip()), type_of(second.strip())} - {""}) < 2


def code_key(code: str) -> str:
    """Return the form in which codes are compared: without extra spaces, and without the type that MNE puts first."""
    return " ".join(without_type(marker_code(code)).split())


def namesakes(codes: Iterable[str]) -> list[list[str]]:
    """Return each group of codes that only their types tell apart. A code without a type counts as a stimulus."""
    groups: dict[str, list[str]] = {}
    for code in dict.fromkeys(codes):
        groups.setdefault(code_key(code), []).append(code)
    return [group for group in groups.values() if len({type_of(code) or "Stimulus" for code in group}) > 1]
