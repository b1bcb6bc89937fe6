"""Each folder imports only what it may."""

import ast
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
OWN = {"core": {"core"}, "stream": {"core", "stream"}, "offline": {"core", "stream", "offline"}}
NUMERICAL = {"numpy", "scipy", "pywt", "pydantic"}
WORLDLY = {
    "time",
    "datetime",
    "threading",
    "concurrent",
    "asyncio",
    "socket",
    "os",
    "io",
    "pathlib",
    "subprocess",
    "random",
}


def imports(folder):
    """Ours as ".core", and others by their top name."""
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        package = path.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                parts = (*package[: len(package) - node.level + 1], *(node.module or "").split("."))
                found.add(f".{parts[0]}" if node.level else node.module.split(".")[0])
    return found


@pytest.mark.parametrize("folder", OWN)
def test_folders_import_only_those_below_them(folder):
    found = imports(folder)
    assert {name[1:] for name in found if name.startswith(".")} == OWN[folder] and "erpwatch" not in found


def test_core_has_no_clock_thread_file_or_socket():
    found = imports("core") - {".core"}
    assert found - sys.stdlib_module_names == NUMERICAL and not found & WORLDLY


def test_the_public_surface_is_what_was_released():
    import erpwatch.core
    import erpwatch.offline

    methods = {
        "epsilon",
        "find_heartbeats",
        "measure_waves",
        "shifted_correlations",
        "sine_similarity",
        "slow_wave_index",
    }
    core = {"InputError", "Monitor", "Settings", "TrialResult", "ttv_curve", "wavelet_filter", *methods}
    for module, names in ((erpwatch.core, core), (erpwatch.offline, {"Replay", "replay"})):
        assert set(module.__all__) == names and all(callable(getattr(module, name)) for name in names)
