"""The engine: samples and markers come in, and labels and summaries go out.

The public names are `Monitor`, `Settings`, `TrialResult`, `InputError` and the methods on arrays, as `dir()` shows.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError as InputError
    from .methods.heartbeats import find_heartbeats as find_heartbeats
    from .methods.quality import epsilon as epsilon
    from .methods.regression import measure_waves as measure_waves
    from .methods.similarity import shifted_correlations as shifted_correlations
    from .methods.similarity import sine_similarity as sine_similarity
    from .methods.spectra import slow_wave_index as slow_wave_index
    from .methods.variability import ttv_curve as ttv_curve
    from .methods.wavelet import wavelet_filter as wavelet_filter
    from .monitor import Monitor as Monitor
    from .results import TrialResult as TrialResult
    from .settings import Settings as Settings


def lazy_exports(package: str, homes: dict[str, str]) -> tuple[Callable[[str], Any], Callable, list[str]]:
    """Make a package's `__getattr__`, `__dir__` and `__all__`, given each public name's module.

    A name is then imported on first use, since scipy takes a second that `erpwatch --help` must not spend.
    """

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f".{homes[name]}", package), name)

    return load, lambda: list(homes), list(homes)


_HOMES = {
    "InputError": "errors",
    "Monitor": "monitor",
    "Settings": "settings",
    "TrialResult": "results",
    "epsilon": "methods.quality",
    "find_heartbeats": "methods.heartbeats",
    "measure_waves": "methods.regression",
    "shifted_correlations": "methods.similarity",
    "sine_similarity": "methods.similarity",
    "slow_wave_index": "methods.spectra",
    "ttv_curve": "methods.variability",
    "wavelet_filter": "methods.wavelet",
}
__getattr__, __dir__, __all__ = lazy_exports(__name__, _HOMES)
