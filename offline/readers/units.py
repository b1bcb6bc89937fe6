"""Recognises units in the many spellings and encodings that files use."""

import re

from ...core.signal.channel_types import microvolts_per

UNIT_NAMES = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}  # by their size in µV
_MICRO = re.compile(rb"\xc2\xb5|\xce\xbc|\x83\xca|\xa6\xcc|[\xb5\xe6]")  # UTF-8, Shift JIS, GBK, Windows, DOS
_RUSSIAN = {word.encode(page): unit for word, unit in (("мкВ", b"uV"), ("мВ", b"mV")) for page in ("cp1251", "utf-8")}
_NOT_A_VOLTAGE = re.compile(
    r"%|.?°.*|deg.*|bpm|1/min|mmhg|cmh2o|mbar|[hk]?pa|m?l/.*|l|m?g|m/s.*|m?s|us|hz|k?ohms?|lu?x|db|bool.*|count.*"
)


def unit_text(stated: str | bytes) -> str:
    """Normalise a unit: µ in any encoding becomes u, and brackets and padding are removed."""
    spelled = (stated.encode() if isinstance(stated, str) else stated).split(b"\0")[0].strip(b" ()[]")
    return _MICRO.sub(b"u", _RUSSIAN.get(spelled, spelled)).decode("latin-1")


def microvolts_in(stated: str | bytes) -> float | None:
    """Return the size of a unit in µV, such as 1000 for mV, or None if it isn't a voltage."""
    word = re.sub(r"[\s._-]", "", unit_text(stated).casefold())
    word = re.sub(r"^(micro|mikro|mc|mk|mu)(?=v)", "u", re.sub(r"volts?$", "v", word))
    word = re.sub(r"^(m)illi|^(n)ano", lambda found: found[1] or found[2], word)
    return microvolts_per(word) if word.endswith("v") else None


def is_other_quantity(stated: str | bytes) -> bool:
    """Return whether a unit shows that its channel is no EEG, as % or mmHg does."""
    return bool(_NOT_A_VOLTAGE.fullmatch(unit_text(stated).casefold()))
