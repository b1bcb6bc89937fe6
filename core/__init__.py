"""The engine. Samples and markers come in; rows and summaries go out. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError
    from .methods.heartbeats import find_heartbeats
    from .methods.quality import epsilon
    from .methods.regression import measure_waves
    from .methods.similarity import shifted_correlations, sine_similarity
    from .methods.spectra import slow_wave_index
    from .methods.variability import ttv_curve
    from .methods.wavelet import wavelet_filter
    from .monitor import Monitor
    from .results import TrialResult
    from .settings import Settings

__all__ = [
    "InputError",
    "Monitor",
    "Settings",
    "TrialResult",
    "epsilon",
    "find_heartbeats",
    "measure_waves",
    "shifted_correlations",
    "sine_similarity",
    "slow_wave_index",
    "ttv_curve",
    "wavelet_filter",
]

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


def __getattr__(name: str) -> Any:
    """Import on first use: scipy takes a second, which `erpwatch --help` must not."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
