"""Reads a contrast: either `A-B`, or a weighted sum of conditions with or without a name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..codes import code_key, types_agree
from ..errors import InputError, listing, quoted
from .sums import Weights, any_word, parse_sum


@dataclass(frozen=True)
class Contrast:
    """A weighted sum of conditions. `formula` is that sum as the user wrote it."""

    name: str
    formula: str
    weights: Weights

    @property
    def pair(self) -> tuple[str, str] | None:
        """The two conditions, if it is one less another. Only then can single trials be told apart."""
        first, *others = sorted(self.weights, key=lambda name: -self.weights[name])
        return (first, others[0]) if len(others) == 1 and self.weights[first] > 0 > self.weights[others[0]] else None

    @property
    def conditions(self) -> tuple[str, ...]:
        return self.pair or tuple(self.weights)


def _sides(text: str) -> list[tuple[str, str]]:
    """Return each way to read a text as A-B. There are several if a name holds a hyphen itself."""
    return [(code_key(text[: at.start()]), code_key(text[at.end() :])) for at in re.finditer("-", text)]


def parse_contrast(text: str, conditions: Iterable[str], all_known: bool = True) -> Contrast:
    """Read a contrast among these conditions, or raise an InputError that points at the word.

    Unless they are `all_known`, any other word is taken for a condition that is still to come.
    """
    names = list(dict.fromkeys(conditions))

    def known(word: str) -> str | None:
        fitting = [name for name in names if code_key(name) == code_key(word) and types_agree(name, word)]
        return word.strip() if word.strip() in names else fitting[0] if len(fitting) == 1 else None

    for at in re.finditer("-", text):
        if (a := known(text[: at.start()])) and (b := known(text[at.end() :])) and a != b:
            return Contrast(text, text, {a: 1.0, b: -1.0})
    name, equals, formula = (part.strip() for part in text.partition("="))
    name, formula = (name, formula) if name and equals else (text, text)

    def find(word: str) -> str | None:
        return known(word) or (None if all_known else any_word(word))

    try:
        weights = parse_sum(formula, find, "condition", listing(names))
        if len(weights) < 2 and formula == text:
            raise InputError(f"there is only one condition. There are: {listing(names)}.")
    except InputError as error:
        raise InputError(f"--contrast {quoted(text)} is not A-B, or NAME = a sum of conditions: {error}") from None
    return Contrast(name, formula, weights)


def contrasts_among(texts: Iterable[str], conditions: Iterable[str]) -> dict[str, Contrast]:
    """Return, by their text, the contrasts that these conditions are enough for."""
    found, conditions = {}, list(conditions)
    for text in texts:
        try:
            found[text] = parse_contrast(text, conditions)
        except InputError:
            continue
    return found


def awaited_pair(text: str, condition: str, conditions: Iterable[str]) -> str | None:
    """Return a contrast's name if it sets this condition against one other, which may not have come yet."""
    if any(a != b and code_key(condition) in (a, b) for a, b in _sides(text)) and " =" not in text:
        return text
    try:
        contrast = parse_contrast(text, [*conditions, condition], all_known=False)
    except InputError:
        return None
    return contrast.name if condition in (contrast.pair or ()) else None
