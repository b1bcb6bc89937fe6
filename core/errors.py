"""The error for faults in the user's input, and the wording that such messages share."""

from collections.abc import Iterable, Mapping


class InputError(ValueError):
    """Raised when a recording, a stream or an argument is at fault, and not erpwatch.

    It is a `ValueError`. Its message names the cause and what to do, in one or two lines.

    Examples
    --------
    >>> from erpwatch import replay
    >>> from erpwatch.core import InputError
    >>> try:
    ...     replay(42)
    ... except InputError as error:
    ...     print(error)
    replay() takes a path, an mne.io.Raw, or a list of them.
    """


def quoted(text: str, longest: int = 160) -> str:
    """Quote the user's text for a message. If it is longer than `longest`, an ellipsis stands for the rest."""
    return f'"{text[:longest]}{"…" * (len(text) > longest)}"'


def listing(items: Iterable[str] | Mapping[str, int], most: int = 40) -> str:
    """List up to `most` items for a message: "Cz, Pz", or "square (80), rt (74)" for a mapping of counts."""
    words = [f"{k[:60]} ({n})" for k, n in items.items()] if isinstance(items, Mapping) else [w[:160] for w in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more if words else "none"
