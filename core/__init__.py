"""The engine: samples and markers come in, and labels and summaries go out.

The public names are `Monitor`, `Settings`, `TrialResult`, `InputError` and the methods on arrays, as `dir()` shows.
"""

import ast
import inspect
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


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Make a package's `__getattr__`, `__dir__` and `__all__`, so that each public name is imported on first use.

    Importing scipy takes a second, which `erpwatch --help` must not spend. The public names are read from the
    package's own source: they are those written as `from .module import name as name` under `if TYPE_CHECKING`.
    That form also tells type checkers and editors that a name is exported, so one list serves them and the program.
    """
    nodes = ast.walk(ast.parse(inspect.getsource(import_module(package))))
    homes = {a.name: node.module for node in nodes if isinstance(node, ast.ImportFrom) for a in node.names if a.asname}

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f".{homes[name]}", package), name)

    return load, lambda: list(homes), sorted(homes)


__getattr__, __dir__, __all__ = lazy_exports(__name__)
