"""Saving settings as a protocol, and remembering the protocols and the folder that were used last."""

import time
from pathlib import Path

import tomli_w
from PySide6.QtCore import QSettings

from ....core.settings import Role, Settings, settings_with
from ....run.recording.run_folder import replace_file
from .draft import given_values

# These belong to one participant or one run. And for the next participant, no window is chosen post hoc.
_MOST_RECENT = 8


def _preferences() -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "erpwatch", "erpwatch")


def recent_protocols() -> list[Path]:
    """Return the protocols that were saved or used last and still exist, the latest first."""
    lines = str(_preferences().value("protocols", "")).splitlines()
    return [Path(line) for line in lines if Path(line).is_file()]


def saved_since(moment: float) -> Path | None:
    """Return the latest protocol, if it was saved after this moment of `time.time`."""
    return next((path for path in recent_protocols()[:1] if moment <= path.stat().st_mtime <= time.time()), None)


def remember_protocol(path: Path) -> None:
    paths = list(dict.fromkeys([path.resolve(), *recent_protocols()]))[:_MOST_RECENT]
    _preferences().setValue("protocols", "\n".join(map(str, paths)))


def study_folder() -> Path:
    """Return the folder in which the last run was saved, or else a new one in the user's home."""
    return Path(str(_preferences().value("folder", str(Path.home() / "erpwatch runs"))))


def remember_study_folder(path: Path) -> None:
    _preferences().setValue("folder", str(path.resolve()))


def save_protocol(settings: Settings, path: Path) -> None:
    """Write a file that --config reads."""
    values = {
        name: value for name, value in given_values(settings).items() if name not in settings_with(Role.NOT_IN_PROTOCOL)
    }
    values["detector"] = settings.detector  # since the commands and the start screen differ in their default
    if settings.mqtt_ca_file:
        values["mqtt_ca_file"] = str(Path(settings.mqtt_ca_file).resolve())
    replace_file(
        path,
        "# A protocol for erpwatch. Choose it on the start screen, or give it as --config.\n" + tomli_w.dumps(values),
    )
    remember_protocol(path)
