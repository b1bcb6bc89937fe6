"""The window's colours, light or dark for a night, and the unit that its panels name."""

from functools import cache

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication

from ....run.display.colours import BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, SKY, VERMILION


class _Look:
    """The current colours and the amplitude unit. All panels share the one instance, `LOOK`."""

    def __init__(self) -> None:
        self.unit = "µV"
        self._set_colours(dark=False)

    def _set_colours(self, dark: bool) -> None:
        self.paper, self.button, self.field = (
            ("#16181C", "#2A2D33", "#33373F") if dark else ("#FFFFFF", "#F0F0F0", "#FFFFFF")
        )
        self.ink, self.grey, self.pale, self.blue = (
            ("#D0D0D0", "#A0A0A0", "#4A4A4A", SKY) if dark else (INK, GREY, PALE, BLUE)
        )
        self.alarm = "background: #4A2608; color: #FFC9A0" if dark else "background: #FFE9D6; color: #7A2E00"
        self.news = "background: #10304A; color: #BFE2FA" if dark else "background: #E3F1FB; color: #0B4466"
        self.conditions: tuple[str, ...] = (VERMILION, self.ink, GREEN, self.blue, PURPLE, ORANGE, self.grey)

    def choose(self, dark: bool) -> None:
        """Switch the application to dark or light colours. Panels that exist already keep those they were made with."""
        self._set_colours(dark)
        pg.setConfigOptions(background=self.paper, foreground=self.ink, imageAxisOrder="row-major")
        if QApplication.style().name() != "fusion":
            QApplication.setStyle("Fusion")  # which looks the same on every system, and takes a palette
        QApplication.setPalette(self._palette())

    def _palette(self) -> QPalette:
        palette, role = QPalette(QColor(self.button), QColor(self.paper)), QPalette.ColorRole
        for part in (role.WindowText, role.Text, role.ButtonText):
            palette.setColor(part, QColor(self.ink))
            palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(self.grey))
        palette.setColor(role.Highlight, QColor(BLUE))
        palette.setColor(role.HighlightedText, QColor("white"))
        palette.setColor(role.Base, QColor(self.field))
        palette.setColor(role.PlaceholderText, QColor(self.grey))
        return palette


def system_is_dark() -> bool:
    scheme = QGuiApplication.styleHints().colorScheme()
    return _has_dark_palette() if scheme == Qt.ColorScheme.Unknown else scheme == Qt.ColorScheme.Dark


@cache
def _has_dark_palette() -> bool:
    """Look at the system's palette. This is done once, before erpwatch has replaced it by its own."""
    return QGuiApplication.palette().window().color().lightness() < 128


LOOK = _Look()
