"""Times of day, with or without a date, as scoring programs and spreadsheets write them."""

import contextlib
import re
from dataclasses import dataclass
from datetime import date, datetime

DAY = 86_400.0
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}(?:[-./]\d{1,2}[-./]|[-./ ][a-z]{3,9}[-./ ])\d{1,4})[T ,-]+)?"
    r"(?P<h>\d{1,3})(?::(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,:]\d{1,9})?))?"
    r"|\.(?P<m2>[0-5]\d)\.(?P<s2>[0-5]\d(?:\.\d+)?))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:Z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ClockTime:
    """A local time of day, with its date if that is known. Time zones are ignored.

    `to_the_second` is false if the text had only two parts, as 23:58 has.
    """

    seconds: float  # since midnight
    day: date | None = None
    to_the_second: bool = True

    @classmethod
    def of(cls, moment: datetime) -> "ClockTime":
        return cls(3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6, moment.date())

    def since(self, earlier: "ClockTime") -> float:
        """Return the seconds from `earlier` to this time. Unless both have a date, the result is from 0 to 24 hours."""
        if self.day and earlier.day:
            return round((self.day - earlier.day).days * DAY + self.seconds - earlier.seconds, 6)
        return round(self.seconds - earlier.seconds, 6) % DAY

    def __str__(self) -> str:
        minutes, seconds = divmod(int(self.seconds), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _day(text: str) -> date | None:
    """Parse a date only if the order of its parts is certain: 01/02/2020 may be in January or in February."""
    with contextlib.suppress(ValueError):
        if found := re.fullmatch(r"(\d{4})\D(\d+)\D(\d+)", text):
            return date(*map(int, found.groups()))
        if found := re.fullmatch(r"(\d+)\.(\d+)\.(\d{4})", text):
            return date(*map(int, reversed(found.groups())))
    return None


def parse_clock(text: str) -> ClockTime | None:
    """Parse a time such as 23:58:00,000, 11:58:00 PM or 2020-01-01T23:58:00. Return None for anything else."""
    if not (found := _CLOCK.fullmatch(text.replace("\u202f", " ").replace("\u00a0", " "))):
        return None
    hours, second = int(found["h"]), found["s"] or found["s2"]
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].casefold() == "p")
    seconds = 3600 * hours + 60 * int(found["m"] or found["m2"]) + float(re.sub("[,:]", ".", second or "0"))
    return ClockTime(seconds, _day(found["date"] or ""), second is not None)
