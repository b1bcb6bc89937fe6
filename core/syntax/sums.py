"""Reads a weighted sum of names, such as `(P3 + Pz + P4) / 3`. Derived channels and contrasts are both written so."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from .. import limits
from ..errors import InputError, quoted

Weights = dict[str, float]
Find = Callable[[str], str | None]  # gives the proper name of what a piece of text names, or None

_SIGNS = re.compile(r"[-+*/()−–×]")  # with the minus and times signs that word processors make
_PLAIN_SIGNS = str.maketrans("−–×", "--*")
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_MOST_SIGNS, _MOST_DEPTH = 8, 30  # in one name; and of brackets within brackets


class _Term(NamedTuple):
    """What a part of a sum can mean. It can be both, since conditions are often called `1` and `2`."""

    text: str
    number: float | None
    weights: Weights | None


def _scaled(weights: Weights, factor: float) -> Weights:
    return {name: factor * weight for name, weight in weights.items()}


class _Reader:
    """A recursive-descent parser: a sum consists of products, and a product of factors."""

    def __init__(self, text: str, find: Find, kind: str, choices: str) -> None:
        self._text, self._find, self._kind, self._choices, self._at = text, find, kind, choices, 0

    @property
    def rest(self) -> str:
        return self._text[self._at :].strip()

    def _take(self, signs: str) -> str | None:
        """Take the next character if it is one of these signs."""
        if (sign := self.rest[:1].translate(_PLAIN_SIGNS)) and sign in signs:
            self._at = self._text.index(self.rest[0], self._at) + 1
            return sign
        return None

    def _unknown(self, word: str) -> NoReturn:
        raise InputError(f"{quoted(word, 60)} is no {self._kind}.{self._choices}")

    def weights(self, term: _Term) -> Weights:
        """Return a term's weights, or refuse one that is only a number."""
        return self._unknown(term.text) if term.weights is None else term.weights

    def sum(self, depth: int = 0) -> _Term:
        start, total = self._at, self._product(depth)
        while sign := self._take("+-"):
            term, factor, number, weights = self._product(depth), 1 if sign == "+" else -1, None, None
            if total.number is not None and term.number is not None:
                number = total.number + factor * term.number
            if number is None or (total.weights is not None and term.weights is not None):
                weights = dict(self.weights(total))
                for name, weight in self.weights(term).items():
                    weights[name] = weights.get(name, 0.0) + factor * weight
            total = _Term(self._text[start : self._at].strip(), number, weights)
        return total

    def _product(self, depth: int) -> _Term:
        """Where either side of `*` could be the number, the first is."""
        start, left = self._at, self._factor(depth)
        while sign := self._take("*/"):
            right = self._factor(depth)
            if sign == "*" and left.number is not None and right.weights is not None:
                left, right = right, left
            if right.number is None:
                raise InputError(f'"{sign}" needs a number, and {quoted(right.text, 60)} is none.')
            if sign == "/" and not right.number:
                raise InputError(f"it divides by {quoted(right.text, 60)}, which is zero.")
            factor = right.number if sign == "*" else 1 / right.number
            number = None if left.number is None else left.number * factor
            left = _Term(self._text[start : self._at].strip(), number, left.weights and _scaled(left.weights, factor))
        return left

    def _factor(self, depth: int) -> _Term:
        if depth > _MOST_DEPTH:
            raise InputError(f"its brackets are past the limit of {_MOST_DEPTH} within each other.")
        if term := self._name_or_number():
            return term
        if sign := self._take("+-"):
            text, number, weights = self._factor(depth + 1)
            factor = 1 if sign == "+" else -1
            return _Term(text, None if number is None else factor * number, weights and _scaled(weights, factor))
        if self._take("("):
            inside = self.sum(depth + 1)
            if not self._take(")"):
                raise InputError(f'a ")" is missing {self._where()}.')
            return inside
        if word := _SIGNS.split(self.rest)[0].strip():
            self._unknown(word)
        raise InputError(f"a {self._kind} or a number is missing {self._where()}.")

    def _where(self) -> str:
        return f"before {quoted(self.rest, 30)}" if self.rest else f'after "{self._text.strip()[-30:]}"'

    def _name_or_number(self) -> _Term | None:
        """Take the longest text that is a name, so that `C3-M2` is one where it exists; or else a number."""
        rest, start = self.rest, len(self._text) - len(self._text[self._at :].lstrip())
        if rest[:1] in ("'", '"') and (end := rest.find(rest[0], 1)) > 0:
            self._at, word = start + end + 1, rest[1:end]
            return _Term(word, None, {self._find(word) or self._unknown(word): 1.0})
        ends = [*(sign.start() for sign in _SIGNS.finditer(rest)), len(rest)][: _MOST_SIGNS + 1]
        for end in reversed(ends):
            word = rest[:end].strip()
            name, number = self._find(word) if word else None, float(word) if _NUMBER.fullmatch(word) else None
            if name is not None or number is not None:
                self._at = start + end
                return _Term(word, number, None if name is None else {name: 1.0})
        return None


def any_word(text: str) -> str | None:
    """Take any text without a sign for a name. This reads a sum whose names aren't known yet."""
    return None if _SIGNS.search(text) else text


def parse_sum(text: str, find: Find, kind: str, choices: str = "") -> Weights:
    """Return each name's weight, in the order in which they are written. Names that cancel out are left out.

    If the text can't be read, an InputError points at the word. It speaks of a name as a `kind`, such as "channel",
    and lists the `choices`.
    """
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(f"it is past the limit of {limits.FORMULA_CHARACTERS} characters.")
    reader = _Reader(text, find, kind, choices and f" There are: {choices}.")
    total = reader.sum()
    if reader.rest:
        raise InputError(f"{quoted(reader.rest, 30)} can't stand there: a sign or the end can.")
    weights = reader.weights(total)
    if not all(math.isfinite(weight) and abs(weight) <= limits.WEIGHT for weight in weights.values()):
        raise InputError(f"a weight is past the limit of {limits.WEIGHT:g}.")
    if not (weights := {name: weight for name, weight in weights.items() if abs(weight) > 1e-12}):
        raise InputError(f"{quoted(total.text, 60)} cancels out to nothing.")
    return weights
