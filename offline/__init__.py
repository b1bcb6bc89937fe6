"""Replay. Recordings on disk come in; labels, reports and exports go out. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import Replay, replay

__all__ = ["Replay", "replay"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the commands load only what they need."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api

    return getattr(api, name)
