"""The window's colours, light or dark for a night, and the unit that its panels name."""

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette

from ....run.display.colours import BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, SKY, VERMILION


class _Look:
    """The current colours and the amplitude unit. All panels share the one instance, `LOOK`."""

    def __init__(self) -> None:
        self.unit = "µV"
        self.choose(dark=False)

    def choose(self, dark: bool) -> None:
        """Switch to the dark or the light colours.

        Panels that already exist keep the colours that they were made with.
        """
        self.paper, self.button = ("#16181C", "#2A2D33") if dark else ("#FFFFFF", "#F0F0F0")
        self.ink, self.grey, self.pale, self.blue = (
            ("#D0D0D0", "#909090", "#4A4A4A", SKY) if dark else (INK, GREY, PALE, BLUE)
        )
        self.alarm = "background: #4A2608; color: #FFC9A0" if dark else "background: #FFE9D6; color: #7A2E00"
        self.conditions: tuple[str, ...] = (VERMILION, self.ink, GREEN, self.blue, PURPLE, ORANGE, self.grey)
        pg.setConfigOptions(background=self.paper, foreground=self.ink, imageAxisOrder="row-major")

    def palette(self) -> QPalette:
        palette, role = QPalette(QColor(self.button), QColor(self.paper)), QPalette.ColorRole
        for part in (role.WindowText, role.Text, role.ButtonText):
            palette.setColor(part, QColor(self.ink))
            palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(self.grey))
        palette.setColor(role.Base, QColor(self.paper))
        palette.setColor(role.PlaceholderText, QColor(self.grey))
        return palette


def system_is_dark() -> bool:
    scheme = QGuiApplication.styleHints().colorScheme()
    if scheme == Qt.ColorScheme.Unknown:
        return QGuiApplication.palette().window().color().lightness() < 128
    return scheme == Qt.ColorScheme.Dark


LOOK = _Look()
