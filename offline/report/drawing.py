"""What the report's figures share."""

import contextlib
import textwrap
import warnings
from collections.abc import Iterator, Sequence

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...run.display.colours import BLUE, GREEN, GREY, INK, ORANGE, PALE, SKY, VERMILION
from ...run.recording.text import printable

CONDITION_COLOURS = (VERMILION, INK, BLUE, ORANGE, GREEN, SKY)
TIME = "time from onset (ms)"


@contextlib.contextmanager
def report_style() -> Iterator[None]:
    """Within the block, draw in the report's style, whatever the user's own matplotlib settings are.

    Users' text, such as a marker's name, is never parsed as mathematics.
    """
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rc("text", parse_math=False)
        matplotlib.rc("font", size=9)
        matplotlib.rc("svg", fonttype="none", hashsalt="erpwatch")  # editable text, and no random names
        matplotlib.rc("axes", titlesize=9.5, titlelocation="left", titley=1.0)  # searching for its place is slow
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("legend", frameon=False, fontsize=8)
        warnings.filterwarnings("ignore", "Glyph")
        yield


def row_of_axes(widths: Sequence[float], height: float = 2.8, **margins: float) -> tuple[Figure, list[Axes]]:
    """Make a figure with one row of axes, of these relative `widths` and of `height` inches.

    The margins are fixed, because a layout engine would take longer than the drawing. `margins` replace them.
    """
    figure = Figure((10, height))
    gap = 0.1 * len(widths) + 0.03
    usual = {"left": 0.065, "right": 0.965, "top": 1 - 0.3 / height, "bottom": 0.5 / height, "wspace": gap}
    return figure, list(
        figure.subplots(1, len(widths), squeeze=False, width_ratios=widths, gridspec_kw=usual | margins)[0]
    )


def short(text: str, most: int = 24) -> str:
    """Make users' text printable, and cut it to `most` characters."""
    return printable(text)[:most]


def over_epoch(axes: Axes, title: str, unit: str) -> None:
    """Label axes that show an epoch, and draw lines at zero amplitude and at the stimulus."""
    axes.axhline(0, color=PALE, lw=0.8, zorder=0)
    axes.axvline(0, color=PALE, lw=0.8, zorder=0)
    axes.set(title=title, xlabel=TIME, ylabel=unit)
    axes.margins(x=0)


def legend(axes: Axes, headroom: float = 0.0, columns: int = 1) -> None:
    """Draw the legend, if anything has a name. The y axis first grows by the share `headroom`, to make room for it."""
    if axes.get_legend_handles_labels()[0]:
        if headroom:
            low, high = axes.get_ylim()
            axes.set_ylim(low, high + headroom * (high - low))
        axes.legend(loc="upper left", ncols=columns, columnspacing=1)


def nothing_to_show(axes: Axes, title: str, why: str) -> None:
    """Replace a plot by a note that says why it is empty."""
    axes.set_title(title)
    axes.text(0.5, 0.5, textwrap.fill(why, 38), ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set_axis_off()
