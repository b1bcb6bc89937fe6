"""The readers of text files: one for each program's export, listed in `_EXPORTS`, and one for any other table."""

import re
from pathlib import Path

from ....core.settings import Settings
from ...tables.table import first_lines
from ..recording import Recording
from . import emotiv, mind_monitor, openbci, plain, unicorn

_HEAD_LINES = 12
_EXPORTS = (  # an export is recognised if one of its first lines matches all its SIGNS, ignoring case and spacing
    (openbci.SIGNS, openbci.read_openbci),
    (emotiv.SIGNS, emotiv.read_emotiv),
    (mind_monitor.SIGNS, mind_monitor.read_mind_monitor),
    (unicorn.SIGNS, unicorn.read_unicorn),
)


def read_text(path: Path, settings: Settings) -> Recording:
    """Read a text file with the reader of the program that exported it, or else as a plain table."""
    lines = [re.sub(r"[\W_]", "", line.casefold()) for line in first_lines(path, lambda _: None)[:_HEAD_LINES]]
    fitting = (read for signs, read in _EXPORTS for line in lines if all(re.search(sign, line) for sign in signs))
    read = next(fitting, plain.read_plain)
    return read(path, settings)
