"""The error for faults in the user's input, and the wording that such messages share."""

from collections.abc import Iterable, Mapping


class InputError(ValueError):
    """The input is at fault. The message names the cause and the way out, in one or two lines."""


def listing(items: Iterable[str] | Mapping[str, int], most: int = 40) -> str:
    """What there is to choose from: "Cz, Pz", or "square (80), rt (74)" for counts."""
    words = [f"{k[:60]} ({n})" for k, n in items.items()] if isinstance(items, Mapping) else [w[:160] for w in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more if words else "none"
