"""Replay: recordings on disk come in, and labels, reports and exports go out. `replay` and `Replay` are public."""

from typing import TYPE_CHECKING

from ..core import lazy_exports

if TYPE_CHECKING:
    from .api import Replay as Replay
    from .api import replay as replay

__getattr__, __dir__, __all__ = lazy_exports(__name__, {"Replay": "api", "replay": "api"})
