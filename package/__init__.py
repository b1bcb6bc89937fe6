"""Label EEG trials as efficient or residual, live over Lab Streaming Layer or in replay.

`replay` analyses a recording, `Monitor` analyses samples and markers as you feed them in, and `Settings` holds the
options of both. The methods on plain arrays are in `erpwatch.core`.
"""

# The subpackages lie beside this folder in a clone, and inside it only once erpwatch is installed.
# pyright: reportMissingImports=false

from typing import TYPE_CHECKING, Any

import lazy_loader

if TYPE_CHECKING:
    from .core import Monitor as Monitor
    from .core import Settings as Settings
    from .offline import replay as replay

_load, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"core": ["Monitor", "Settings"], "offline": ["replay"]}
)


def __getattr__(name: str) -> Any:
    """Import a public name, or look up `__version__`, on first use, so that no command waits for them."""
    if name != "__version__":
        return _load(name)
    from importlib.metadata import version

    return version("erpwatch")
