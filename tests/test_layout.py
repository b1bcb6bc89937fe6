"""Each folder imports only what it may."""

import ast
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parent.parent
# Each stage imports only those before it. A name with a file's ending is that file alone.
STAGES = [
    "core/limits.py",
    "core/errors.py",
    "core/codes.py",
    "core/notices",
    "core/syntax",
    "core",
    "core/methods",
    "core/sleep/measures.py",
    "core/timing",
    "core/signal",
    "core/context.py",
    "core/artifacts",
    "core/markers",
    "core/epochs",
    "core/checks",
    "core/sleep",
    "core/scoring",
    "core/summaries",
    "core/labelling",
    "core/analysis.py",
    "core/monitor.py",
    "core/__init__.py",
    "protocols",
    "run/child.py",
    "run/recording",
    "run/staging",
    "run/display",
    "run/memory.py",
    "run/changes",
    "run/outputs",
    "run",
    "stream/lsl",
    "stream/window/state",
    "stream/window/panels",
    "stream/window/form",
    "stream/window",
    "stream",
    "offline/tables",
    "offline/readers",
    "offline/readers/text",
    "offline/readers/binary",
    "offline/readers/__init__.py",
    "offline/simulation",
    "offline/final",
    "offline/report",
    "offline",
    "offline/cohort",
    "replay_data",
    "cli",
    "cli/start",
]
MODULES = [path.relative_to(ROOT) for top in STAGES if "/" not in top for path in (ROOT / top).rglob("*.py")]
LIBRARIES = {"numpy", "scipy", "pywt", "pydantic", "lazy_loader"}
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


def imports(module):
    """Our modules that this one imports, and the top names of all others."""
    own, others = set(), set()
    for node in ast.walk(ast.parse((ROOT / module).read_bytes())):
        if isinstance(node, ast.Import):
            others |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            others.add(node.module.split(".")[0])
        elif isinstance(node, ast.ImportFrom):
            source = module.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                places = [source / f"{alias.name}.py", source.with_suffix(".py"), source / "__init__.py"]
                own.add(next(place for place in places if place in MODULES))
    return own, others


def stage(module):
    return STAGES.index(module.as_posix() if module.as_posix() in STAGES else module.parent.as_posix())


def test_each_stage_imports_only_those_before_it():
    assert [(module, used) for module in MODULES for used in imports(module)[0] if stage(used) > stage(module)] == []
    assert [module for module in MODULES if "erpwatch" in imports(module)[1]] == []


def test_a_replay_imports_nothing_of_the_live_code():
    used = {used for module in MODULES if module.parts[0] == "offline" for used in imports(module)[0]}
    assert {module.parts[0] for module in used} == {"core", "run", "offline"}


def test_each_folder_is_small_and_says_what_it_is_for():
    for folder, modules in Counter(module.parent for module in MODULES).items():
        assert modules <= 15, folder
        assert ast.get_docstring(ast.parse((ROOT / folder / "__init__.py").read_bytes())), folder


def test_core_has_no_clock_thread_file_or_socket():
    found = {name for module in MODULES if module.parts[0] == "core" for name in imports(module)[1]}
    assert found - sys.stdlib_module_names == LIBRARIES
    assert not found & WORLDLY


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
        assert set(module.__all__) == names
        assert all(callable(getattr(module, name)) for name in names)
