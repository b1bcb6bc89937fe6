"""Which markers are analysed, and under which names."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from .. import limits
from ..codes import announces_stage, glob_match, marker_code, without_type
from ..errors import InputError, listing
from ..settings import Settings
from ..signal.vendors import without_count
from .pooling import pooling_advice, unpunctuated

HEARTBEAT = "ecg:"


def _key(code: str) -> str:
    """Return the form in which codes are compared: without extra spaces, and without the type that MNE puts first."""
    return " ".join(without_type(marker_code(code)).split())


def matches(pattern: str, code: str) -> bool:
    """Whether a marker fits a pattern, with or without its sender's count.

    Beside a wildcard the marker's quotes and commas may be left out, since shells and NAME=A,B have uses for them.
    """
    forms = {code, without_count(code), *([unpunctuated(code)] if "*" in pattern else [])}
    return any(glob_match(_key(pattern), _key(form)) for form in forms)


def _pool(event: str) -> tuple[str | None, list[str]]:
    """Split an --event of the form `NAME=A,B` into its name and patterns. Any other is one pattern without a name."""
    name, equals, codes = event.partition("=")
    return (name.strip(), codes.split(",")) if equals and name.strip() and codes.strip() else (None, [event])


def named_codes(settings: Settings) -> frozenset[str]:
    """Return the markers that --event and --response spell out in full."""
    patterns = [*(pattern for event in settings.event for pattern in _pool(event)[1]), *settings.response]
    return frozenset(marker_code(pattern) for pattern in patterns if "*" not in pattern)


def is_claimed(code: str, settings: Settings) -> bool:
    """Whether --event or --response names this code. A pattern must spell out three characters: `*` claims nothing."""
    pooled = (pattern for event in settings.event for pattern in _pool(event)[1])
    return any(
        matches(pattern, code) and ("*" not in pattern or len(pattern.replace("*", "").strip()) >= 3)
        for pattern in (*settings.event, *settings.response, *pooled)
    )


class Conditions:
    """Says what each marker is, by --event and --response. A marker belongs to the first --event that it fits."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        patterns = [pattern.strip() for event in settings.event for pattern in _pool(event)[1]]
        self.heartbeat_codes = [pattern for pattern in dict.fromkeys(patterns) if pattern.startswith(HEARTBEAT)]
        self.condition_of = lru_cache(maxsize=1024)(self._condition_of)
        for pattern in patterns:
            if patterns.count(pattern) > 1:
                raise InputError(f'Marker "{pattern}" is in two --event flags, and can belong to one condition only.')
            if "*" not in pattern and self.is_response(pattern):
                raise InputError(f'Marker "{pattern}" is both an --event and the --response. Choose one.')

    def is_response(self, code: str) -> bool:
        return any(matches(pattern, code) for pattern in self._settings.response)

    def is_stage(self, code: str) -> bool:
        """Whether this marker begins a sleep stage, and so is no stimulus."""
        return announces_stage(code) and not is_claimed(code, self._settings)

    def _condition_of(self, code: str) -> str | None:
        if self.is_response(code) or self.is_stage(code):
            return None
        for event in self._settings.event:
            name, patterns = _pool(event)
            if matches(event, code):  # first as it stands, for markers that hold "=" themselves
                return without_count(code) if "*" in event else marker_code(event)
            if name and any(matches(pattern, code) for pattern in patterns):
                return name
        return None if self._settings.event else without_count(code)

    def unmatched(self, codes: Iterable[str]) -> list[str]:
        """Return the patterns of --event and --response that none of these markers fits."""
        codes = [*codes, *self.heartbeat_codes]

        def unseen(pattern: str) -> bool:
            return not any(matches(pattern, code) for code in codes)

        events = [pattern for event in self._settings.event if unseen(event) for pattern in _pool(event)[1]]
        return [pattern for pattern in (*events, *self._settings.response) if unseen(pattern)]

    def check_against(self, counts: Mapping[str, int]) -> None:
        """Refuse, before a replay starts, what this recording's markers can't satisfy."""
        if missing := self.unmatched(counts):
            raise InputError(f'No marker matches "{missing[0]}". This recording has: {listing(counts)}.')
        names = dict.fromkeys(filter(None, map(self.condition_of, [*counts, *self.heartbeat_codes])))
        if len(names) > limits.CONDITIONS and (advice := pooling_advice([name for name in names if counts.get(name)])):
            raise InputError(
                f"There are {len(names)} distinct markers, past the limit of {limits.CONDITIONS} conditions. {advice}"
            )
        for contrast in self._settings.contrast:
            if split_contrast(contrast, names) is None:
                raise InputError(
                    f'--contrast "{contrast}" is not A-B for two conditions. There are: {listing(list(names))}.'
                )


def split_contrast(contrast: str, conditions: Iterable[str]) -> tuple[str, str] | None:
    """Return the two conditions of `A-B`, whose names may hold hyphens themselves."""
    names = {_key(name): name for name in conditions}
    for hyphen in re.finditer("-", contrast):
        a, b = _key(contrast[: hyphen.start()]), _key(contrast[hyphen.end() :])
        if a != b and a in names and b in names:
            return names[a], names[b]
    return None
