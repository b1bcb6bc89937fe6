import gc
import os
from pathlib import Path

import pytest
from brokers import Broker

from erpwatch.stream.lsl.loopback import use_loopback

use_loopback()  # before liblsl is loaded, here or in any child process
os.environ["PYTHONIOENCODING"] = "utf-8"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of hundreds of commands compiles erpwatch anew
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side
gc.set_threshold(100_000)  # as the command does


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = os.environ.get("ERPWATCH_TEST_DATA")
    if not folder:
        pytest.skip("ERPWATCH_TEST_DATA does not name the folder of public recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def qt(tmp_path_factory):
    """The Qt application, without a screen, and with preferences of its own."""
    widgets = pytest.importorskip("PySide6.QtWidgets", reason="Qt's system libraries are missing", exc_type=ImportError)
    from PySide6.QtCore import QSettings

    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path_factory.mktemp("qt")))
    return widgets.QApplication.instance() or widgets.QApplication(["tests", "-platform", "offscreen"])


@pytest.fixture
def broker(tmp_path):
    made = Broker(tmp_path)
    yield made
    made.stop()


@pytest.fixture
def rig(tmp_path):
    from rig import Rig

    made = Rig(tmp_path)
    yield made
    made.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("ERPWATCH_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Skipped in CI: {report.longrepr}"
    return report


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Run the slow tests too.")


def pytest_collection_modifyitems(config, items):
    """Leave the slow tests out, unless they are asked for. The longest go first, so that none is left to run alone."""
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
    items.sort(key=lambda item: not item.name.startswith("test_live_stages_agree"))
