"""The engine: samples and markers come in, and labels and summaries go out.

The public names are `Monitor`, `Settings`, `TrialResult`, `InputError` and the methods on arrays, as `dir()` shows.
"""

from typing import TYPE_CHECKING

import lazy_loader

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


# A name is imported on first use, since scipy takes a second that `erpwatch --help` must not spend.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "errors": ["InputError"],
        "methods.heartbeats": ["find_heartbeats"],
        "methods.quality": ["epsilon"],
        "methods.regression": ["measure_waves"],
        "methods.similarity": ["shifted_correlations", "sine_similarity"],
        "methods.spectra": ["slow_wave_index"],
        "methods.variability": ["ttv_curve"],
        "methods.wavelet": ["wavelet_filter"],
        "monitor": ["Monitor"],
        "results": ["TrialResult"],
        "settings": ["Settings"],
    },
)
