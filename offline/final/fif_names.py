"""Names in any script for FIF files, which hold only Latin-1 text, and only ASCII in a channel's name.

MNE reads HTML's character references, such as &#001094; for ц, if one in the text has six digits. It writes them with
fewer, so that a name doesn't come back, and their semicolons break its list of event names.
"""

import re

# A reference that is read as no character at all. It makes a channel's name too long for the short field, of which
# MNE reads no references, so MNE stores the whole name as text too.
_NOTHING = "&#0000000000001;"


def _referenced(pattern: str, text: str) -> str:
    return re.sub(pattern, lambda found: f"&#{ord(found[0]):06};", text)


def fif_text(text: str) -> str:
    """Return what must be saved as the name of an event or a mean, for MNE to read `text`."""
    return _referenced(r"&|[^\0-\xff]", text)


def fif_channel(name: str) -> str:
    """Return what must be saved as the name of a channel, for MNE to read `name`."""
    return name if name.isascii() else _NOTHING + _referenced(r"&|[^\0-\x7f]", name)
