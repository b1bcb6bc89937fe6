"""What the report's figures share."""

import contextlib
import textwrap
import warnings
from collections.abc import Iterator, Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...run.display.colours import GREY, PALE
from ...run.recording.text import printable

TIME = "time after stimulus (ms)"


@contextlib.contextmanager
def report_style() -> Iterator[None]:
    """Users' text is never parsed as mathematics, and their own matplotlib settings don't apply."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {"text.parse_math": False, "font.size": 9, "axes.titlesize": 9.5, "axes.titlelocation": "left"}
        )
        matplotlib.rcParams.update(
            {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False, "legend.fontsize": 8}
        )
        warnings.filterwarnings("ignore", "Glyph")
        yield


def row_of_axes(widths: Sequence[float], height: float = 2.8) -> tuple[Figure, list[Axes]]:
    """Fixed margins: a layout engine would take longer than the drawing."""
    figure = Figure((10, height))
    margins = {
        "left": 0.065,
        "right": 0.965,
        "top": 1 - 0.3 / height,
        "bottom": 0.5 / height,
        "wspace": 0.1 * len(widths) + 0.03,
    }
    return figure, list(figure.subplots(1, len(widths), squeeze=False, width_ratios=widths, gridspec_kw=margins)[0])


def short(text: str, most: int = 24) -> str:
    return printable(text)[:most]


def over_epoch(axes: Axes, title: str, unit: str) -> None:
    axes.axhline(0, color=PALE, lw=0.8, zorder=0)
    axes.axvline(0, color=PALE, lw=0.8, zorder=0)
    axes.set(title=title, xlabel=TIME, ylabel=unit)
    axes.margins(x=0)


def legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left")


def nothing_to_show(axes: Axes, title: str, why: str) -> None:
    axes.set_title(title)
    axes.text(0.5, 0.5, textwrap.fill(why, 38), ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set_axis_off()
