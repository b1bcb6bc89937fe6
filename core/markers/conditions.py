"""Which markers are analysed, and under which names."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache

from .. import limits
from ..codes import announces_stage, code_key, glob_match, marker_code, namesakes, types_agree
from ..errors import InputError, listing
from ..settings import Settings
from ..signal.vendors import without_count
from ..syntax.contrasts import parse_contrast
from ..syntax.rules import Codes, Rule, range_in
from .history import MarkerKind
from .pooling import pooling_advice, unpunctuated

_NUMBERED = re.compile(r"(?:S ?)?(-?\d{1,15})")  # BrainVision writes the stimulus 7 as `S  7`
_MOST_NAMED = 2**16  # codes of one range that are spelled out; no trigger port has more


def matches(pattern: str, code: str) -> bool:
    """Whether a marker fits a pattern, with or without its sender's count.

    Beside a wildcard the marker's quotes and commas may be left out, since shells and NAME=A,B have uses for them.
    """
    forms = {code, without_count(code), *([unpunctuated(code)] if "*" in pattern else [])}
    return types_agree(pattern, code) and any(glob_match(code_key(pattern), code_key(form)) for form in forms)


@lru_cache(maxsize=4096)
def is_among(codes: Codes, code: str) -> bool:
    """Whether a marker is in a rule's list. There, the number 7 and the range 1..9 also fit `S  7`."""
    if found := _NUMBERED.fullmatch(code_key(without_count(code))):
        number = int(found[1])
        if str(number) in codes.patterns or any(low <= number <= high for low, high in codes.ranges):
            return True
    return any(matches(pattern, code) for pattern in codes.patterns)


def split_event(event: str) -> tuple[str | None, list[str]]:
    """Split an --event of the form `NAME=A,B` into its name and patterns. Any other is one pattern without a name."""
    name, equals, codes = event.partition("=")
    return (name.strip(), codes.split(",")) if equals and name.strip() and codes.strip() else (None, [event])


def _fits_response(pattern: str, code: str, settings: Settings) -> bool:
    """A --response may be a range. Beside rules, it is read as their lists are."""
    ends = range_in(pattern)
    if ends or settings.condition:
        return is_among(Codes(pattern, (pattern,), (ends,) if ends else ()), code)
    return matches(pattern, code)


def _rule_lists(settings: Settings) -> list[Codes]:
    return [codes for rule in settings.rules for codes in (rule.codes, *(clause.codes for clause in rule.clauses))]


def _patterns(settings: Settings) -> Iterator[str]:
    """Yield every pattern of --event, --response and the rules."""
    yield from (pattern for event in settings.event for pattern in split_event(event)[1])
    yield from settings.response
    yield from (pattern for codes in _rule_lists(settings) for pattern in codes.patterns)


def _ranges(settings: Settings) -> list[tuple[int, int]]:
    return [*filter(None, map(range_in, settings.response)), *(r for own in _rule_lists(settings) for r in own.ranges)]


def named_codes(settings: Settings) -> frozenset[str]:
    """Return the markers that --event, --response and the rules spell out in full, or hold in a range."""
    numbers = {n for low, high in _ranges(settings) for n in range(low, min(high + 1, low + _MOST_NAMED))}
    return frozenset([*(marker_code(each) for each in _patterns(settings) if "*" not in each), *map(str, numbers)])


def needs_type(code: str, settings: Settings) -> bool:
    """Whether a pattern of another type, such as Response/1 for Stimulus/1, would fit this marker without its own."""
    return any(not types_agree(pattern, code) and matches(pattern, code_key(code)) for pattern in _patterns(settings))


def is_claimed(code: str, settings: Settings) -> bool:
    """Whether the settings name this code. A pattern must spell out three characters, so `*` claims nothing."""
    return is_among(Codes("", (), tuple(_ranges(settings))), code) or any(
        matches(pattern, code) and ("*" not in pattern or len(code_key(pattern).replace("*", "").strip()) >= 3)
        for pattern in (*settings.event, *_patterns(settings))
    )


class Conditions:
    """Says what each marker is. It belongs to the first --event that it fits, and is tried by every rule that it fits.

    Making one refuses settings that contradict each other, as far as that shows before any marker has come.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings, self.rules = settings, settings.rules
        self.are_chosen = bool(settings.event or self.rules)  # or else every distinct marker is a condition
        patterns = [pattern.strip() for event in settings.event for pattern in split_event(event)[1]]
        self.heartbeat_codes = settings.heartbeat_codes
        self.condition_of, self.rules_of = lru_cache(1024)(self._condition_of), lru_cache(1024)(self._rules_of)
        for pattern in patterns:
            if patterns.count(pattern) > 1:
                raise InputError(f'Marker "{pattern}" is in two --event flags, and can belong to one condition only.')
            if "*" not in pattern and self.is_response(pattern):
                raise InputError(f'Marker "{pattern}" is both an --event and the --response. Choose one.')
        # An --event with a wildcard and without a name makes a condition of each marker that it fits.
        of_events = [
            split_event(event)[0] or (None if "*" in event else marker_code(event)) for event in settings.event
        ]
        self.declared = [*filter(None, of_events), *(rule.name for rule in self.rules)]
        if twice := next((rule.name for rule in self.rules if self.declared.count(rule.name) > 1), None):
            raise InputError(f'Two conditions are called "{twice}". Give each its own name.')
        # A plain A-B may name any marker that is still to come, so without rules it is only checked against those.
        texts = [text for text in settings.contrast if self.rules or " =" in text or "-" not in text]
        self._check_contrasts(texts, self.declared, all_known=self.are_chosen and all(of_events))
        if self.are_chosen and all(of_events):
            self._check_sham(self.declared)

    def is_response(self, code: str) -> bool:
        return any(_fits_response(pattern, code, self.settings) for pattern in self.settings.response)

    def kind_of(self, code: str) -> MarkerKind:
        return "response" if self.is_response(code) else "heartbeat" if code in self.heartbeat_codes else "stimulus"

    def is_stage(self, code: str) -> bool:
        """Whether this marker begins a sleep stage, and so is no stimulus."""
        return announces_stage(code) and not is_claimed(code, self.settings)

    def _condition_of(self, code: str) -> str | None:
        """Return the condition that a marker belongs to whatever comes before or after it, if there is one."""
        if self.is_response(code) or self.is_stage(code):
            return None
        for event in self.settings.event:
            name, patterns = split_event(event)
            if matches(event, code):  # first as it stands, for markers that hold "=" themselves
                return without_count(code) if "*" in event else marker_code(event)
            if name and any(matches(pattern, code) for pattern in patterns):
                return name
        return None if self.are_chosen else without_count(code)

    def _rules_of(self, code: str) -> tuple[Rule, ...]:
        """Return the rules whose trials have this code. Their clauses then decide."""
        return () if self.is_stage(code) else tuple(rule for rule in self.rules if is_among(rule.codes, code))

    def names_of(self, code: str) -> list[str]:
        """Return every condition of which this marker can be a trial."""
        return [*filter(None, [self.condition_of(code)]), *(rule.name for rule in self.rules_of(code))]

    def unmatched(self, codes: Iterable[str]) -> list[str]:
        """Return the patterns of --event and --response that none of these markers fits.

        Beside rules, one --response that fits is enough, since a participant may never give a wrong answer.
        """
        settings, codes = self.settings, [*codes, *self.heartbeat_codes]

        def unseen(pattern: str) -> bool:
            return not any(matches(pattern, code) for code in codes)

        events = [
            pattern for event in settings.event if unseen(event) for pattern in split_event(event)[1] if unseen(pattern)
        ]
        responses = [each for each in settings.response if not any(_fits_response(each, c, settings) for c in codes)]
        return events + ([] if self.rules and len(responses) < len(settings.response) else responses)

    def is_satisfied_by(self, codes: Collection[str]) -> bool:
        """Whether these markers have all that --event and --response name, and the trials of at least one rule."""
        return not self.unmatched(codes) and (not self.rules or any(map(self.rules_of, codes)))

    def check_against(self, counts: Mapping[str, int]) -> None:
        """Refuse, before a replay starts, what this recording's markers can't satisfy."""
        self._check_types(counts)
        names = dict.fromkeys(name for code in (*counts, *self.heartbeat_codes) for name in self.names_of(code))
        if missing := self.unmatched(counts) or ([] if names else [rule.codes.text for rule in self.rules]):
            raise InputError(f'No marker matches "{missing[0]}". This recording has: {listing(counts)}.')
        if len(names) > limits.CONDITIONS and (advice := pooling_advice([name for name in names if counts.get(name)])):
            raise InputError(
                f"There are {len(names)} distinct markers, past the limit of {limits.CONDITIONS} conditions. {advice}"
            )
        self._check_contrasts(self.settings.contrast, [*names, *(rule.name for rule in self.rules)], all_known=True)
        self._check_sham(list(names))

    def _check_sham(self, conditions: list[str]) -> None:
        if self.settings.sham is not None and not any(map(self.settings.is_sham, conditions)):
            raise InputError(f'--sham "{self.settings.sham}" is no condition. There are: {listing(conditions)}.')

    def _check_types(self, counts: Mapping[str, int]) -> None:
        """Refuse a code or a range that fits markers of several types, such as Stimulus/1 and Response/1."""
        named = [Codes(each, (each,), ()) for each in _patterns(self.settings) if "*" not in each]
        named += [Codes(f"{low}..{high}", (), ((low, high),)) for low, high in _ranges(self.settings)]
        for group in namesakes(counts):
            for codes in named:
                if namesakes(fitting := {code: counts[code] for code in group if is_among(codes, code)}):
                    raise InputError(
                        f'"{codes.text}" fits markers of different types: {listing(fitting)}. Add the type.'
                    )

    @staticmethod
    def _check_contrasts(texts: Iterable[str], conditions: list[str], all_known: bool) -> None:
        taken = set(conditions)
        for text in texts:
            name = parse_contrast(text, conditions, all_known).name
            if name in taken and name != text:
                raise InputError(
                    f'The contrast "{name}" has the name of a condition or of another contrast. Rename it.'
                )
            taken.add(name)
