"""Settings from a TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.notices import Warn
from ...core.settings import Role, settings_with
from .text_files import open_text

_LARGEST = 2**20  # characters


def read_config(path: Path, warn: Warn) -> dict[str, Any]:
    """Read a TOML file of settings. Names may be in any letter case, and paths are relative to the file."""
    with open_text(path, warn) as file:
        text = file.read(_LARGEST + 1)
    if len(text) > _LARGEST:
        raise InputError(f"{path.name} has over {_LARGEST:,} characters, so it is no settings file.")
    text = re.sub(r"(?m)^[^\"'\n]+", lambda match: match[0].replace("\u00a0", " "), text)  # pasted from a page
    try:
        written = tomllib.loads(text.rstrip("\x1a\0"))
    except (ValueError, RecursionError) as error:
        hint = "Write name = value, with decimal points, text in 'single quotes', and # before a title"
        raise InputError(f"{path.name} is not valid TOML: {error}. {hint}.") from None
    values = {name.strip().casefold().replace("-", "_"): value for name, value in written.items()}
    if len(values) < len(written):
        raise InputError(f"{path.name} gives a setting twice, in different spellings. Remove one.")
    return values | {
        name: str(path.parent / values[name]) for name in settings_with(Role.PATH) if isinstance(values.get(name), str)
    }
