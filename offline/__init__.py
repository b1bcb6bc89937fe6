"""Replay: recordings on disk come in, and labels, reports and exports go out. `replay` and `Replay` are public."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .api import Replay as Replay
    from .api import replay as replay

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs={"api": ["Replay", "replay"]})
