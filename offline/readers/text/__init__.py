"""A file for each program's text export, listed in `_EXPORTS`, and one for any other table."""

import re
from pathlib import Path

from ....core.settings import Settings
from ...tables.table import first_lines
from ..recording import Recording
from . import emotiv, mind_monitor, openbci, plain, unicorn

_HEAD_LINES = 12
_EXPORTS = (  # each is told by words on one of its first lines, in any order, spacing and letter case
    (openbci.SIGNS, openbci.read_openbci),
    (emotiv.SIGNS, emotiv.read_emotiv),
    (mind_monitor.SIGNS, mind_monitor.read_mind_monitor),
    (unicorn.SIGNS, unicorn.read_unicorn),
)


def read_text(path: Path, settings: Settings) -> Recording:
    lines = [re.sub(r"[\W_]", "", line.casefold()) for line in first_lines(path, lambda _: None)[:_HEAD_LINES]]
    fitting = (read for signs, read in _EXPORTS for line in lines if all(re.search(sign, line) for sign in signs))
    read = next(fitting, plain.read_plain)
    return read(path, settings)
