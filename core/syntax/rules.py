"""Reads a condition's rule: NAME = CODES [after [no] CODES [within A..B]] [then [no] CODES [within A..B]]."""

import difflib
import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NoReturn

from .. import limits
from ..errors import InputError, quoted

_WORDS = ("after", "then", "within")
# Text in quotes, a comma, or a word. A range may have spaces around its dots.
_TOKEN = re.compile(r"""\"[^"]*"|'[^']*'|,|[^\s,]*[^\s,.]\s*\.\.\s*-?\d[^\s,]*|[^\s,]+""")
_WHOLE_RANGE = re.compile(r"(-?\d{1,15})\s*\.\.\s*(-?\d{1,15})")
_TIME_RANGE = re.compile(r"(\d+(?:\.\d+)?)\s*\.\.\s*(\d+(?:\.\d+)?)(?:ms)?")


@dataclass(frozen=True)
class Codes:
    """A list of markers: `patterns`, in which `*` is a wildcard, and `ranges` of whole numbers with both ends."""

    text: str
    patterns: tuple[str, ...] = ()
    ranges: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Clause:
    """A demand on the markers before a trial's own, or `ahead` of it. Without `within_ms`, only the next one counts."""

    ahead: bool
    negated: bool
    codes: Codes
    within_ms: tuple[float, float] | None

    def __str__(self) -> str:
        within = " within {:g}..{:g}".format(*self.within_ms) if self.within_ms else ""
        return f"{'then' if self.ahead else 'after'}{' no' * self.negated} {self.codes.text}{within}"


@dataclass(frozen=True)
class Rule:
    """A marker is a trial of the condition `name` if it is one of the `codes` and every clause holds."""

    name: str
    codes: Codes
    clauses: tuple[Clause, ...]  # `after` comes first

    def __str__(self) -> str:
        return " ".join([self.codes.text, *map(str, self.clauses)])


def range_in(text: str) -> tuple[int, int] | None:
    """Return the ends of a range like `1..40`, or None if the text is no such thing."""
    found = _WHOLE_RANGE.fullmatch(text.strip())
    return (int(found[1]), int(found[2])) if found else None


class _Reader:
    """Takes a rule's tokens from the front, one part of the rule at a time."""

    def __init__(self, text: str, body: str) -> None:
        self._text, self.tokens = text, _TOKEN.findall(body)

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"in {quoted(self._text)}, {problem}")

    def take(self, *words: str) -> str | None:
        """Take the next token if it is one of these words."""
        return self.tokens.pop(0) if self.tokens and self.tokens[0] in words else None

    def _marker_words(self, before: str) -> list[str]:
        """Take the words of one marker, which may have spaces, as `S  7` has."""
        words = []
        while self.tokens and self.tokens[0] not in (",", *_WORDS):
            words.append(self.tokens.pop(0))
        if not words:
            found = f'"{self.tokens[0]}" does. A marker of that name needs quotes' if self.tokens else "nothing does"
            self.refuse(f'a marker must follow "{before}", but {found}')
        for word in words:
            if word[0] in "\"'" and (len(word) < 2 or word[-1] != word[0]):
                self.refuse(f"the quote that opens {word[:40]} is not closed")
        # Several words are more often a slip than one marker, and a slip must not become a marker that never comes.
        if len(words) > 1 and words[0].casefold() in ("not", "no") and before in _WORDS:
            self.refuse(f'"{words[0]}" should be "no". If it is part of a marker, put that in quotes')
        for previous, word in pairwise(words):
            if meant := difflib.get_close_matches(word.casefold(), _WORDS, 1, 0.75):
                self.refuse(f'"{word}" may be meant for "{meant[0]}". If it is part of a marker, put that in quotes')
            if previous.isdecimal() or any(".." in each or each[0] in "\"'" for each in (previous, word)):
                self.refuse(
                    f'"{word}" can\'t follow "{previous}": a comma, "after" or "then" can. If they are one marker, put '
                    "that in quotes"
                )
        return words

    def codes(self, before: str) -> Codes:
        patterns, ranges, written = [], [], []
        while not written or (before := self.take(",") or ""):
            written.append(text := " ".join(self._marker_words(before)))
            if text[0] in "\"'":
                patterns.append(text[1:-1])
            elif ".." not in text:
                patterns.append(text)
            elif (ends := range_in(text)) and ends[0] <= ends[1]:
                ranges.append(ends)
            else:
                self.refuse(f'"{text}" is not a range of whole numbers from low to high, such as 1..40')
        return Codes(",".join(written), tuple(patterns), tuple(ranges))

    def clause(self, word: str) -> Clause:
        negated = self.take("no")
        codes = self.codes(negated or word)
        if not self.take("within"):
            return Clause(word == "then", bool(negated), codes, None)
        text = self.tokens.pop(0) if self.tokens else ""
        if not (found := _TIME_RANGE.fullmatch(text)) or float(found[1]) > float(found[2]):
            instead = f'"{text}" is not that' if text else "nothing follows it"
            self.refuse(f'"within" needs times in ms from low to high, such as 200..1000, and {instead}')
        if float(found[2]) > limits.RULE_MS:
            self.refuse(f'"{text}" is past the limit of {limits.RULE_MS:g} ms')
        self.take("ms")
        return Clause(word == "then", bool(negated), codes, (float(found[1]), float(found[2])))


@lru_cache(maxsize=2 * limits.RULES)
def parse_rule(text: str) -> Rule:
    """Read one rule, or raise an InputError that points at the word that can't be read."""
    name, equals, body = text.partition("=")
    reader = _Reader(text, body[: limits.FORMULA_CHARACTERS])
    if not equals or not name.strip():
        reader.refuse('a name and "=" must come first, as in "face = 1..40 then 201 within 200..1000"')
    if len(body) > limits.FORMULA_CHARACTERS:
        reader.refuse(f"the rule is past the limit of {limits.FORMULA_CHARACTERS} characters")
    codes, clauses = reader.codes("="), {}
    while word := reader.take("after", "then"):
        if word in clauses:
            reader.refuse(f'"{word}" comes twice, and may come once')
        clauses[word] = reader.clause(word)
    if reader.tokens:
        hint = 'It needs an "after" or a "then" first' if reader.tokens[0] == "within" else "The rule is complete"
        reader.refuse(f'"{reader.tokens[0]}" can\'t stand there. {hint}')
    return Rule(name.strip(), codes, tuple(clauses[word] for word in sorted(clauses)))
