"""A figure as files: a drawing in SVG, and a table of the numbers that it shows."""

import io
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from ...core.arrays import Array
from ...run.recording.text import cell

_MOST_CELLS = 5000  # an image with more, such as that of all trials, stays out of the table


def svg_of(figure: Figure) -> bytes:
    drawn = io.BytesIO()
    figure.savefig(drawn, format="svg", dpi=110, metadata={"Date": None, "Creator": None})
    return drawn.getvalue()


def _series(axes: Axes) -> Iterator[tuple[str, Array]]:
    """Yield a name and the (points, 2 or 3) numbers of each thing that is drawn in data coordinates."""
    for artist in (*axes.lines, *axes.collections, *axes.patches):
        label = str(artist.get_gid() or artist.get_label())
        name = "" if label.startswith("_") else label.strip()
        if artist in axes.lines and artist.get_transform() is axes.transData:
            yield name or "line", np.asarray(artist.get_xydata())  # pyright: ignore[reportAttributeAccessIssue]
        elif isinstance(artist, PathCollection):
            yield name or "dots", np.asarray(artist.get_offsets())
        elif isinstance(artist, PolyCollection):
            yield from ((f"{name} outline".strip(), np.asarray(path.vertices)) for path in artist.get_paths())
        elif isinstance(artist, Polygon):
            yield f"{name} outline".strip(), artist.get_xy()
    for bars in axes.containers:
        yield "bars", np.array([(bar.get_center()[0], bar.get_height()) for bar in bars])
    for image in axes.images:
        values, (left, right, bottom, top) = np.asarray(image.get_array()), image.get_extent()
        if values.ndim == 2 and values.size <= _MOST_CELLS:
            y, x = np.indices(values.shape).reshape(2, -1) + 0.5
            x, y = left + x * (right - left) / values.shape[1], bottom + y * (top - bottom) / len(values)
            yield "image", np.c_[x, y, values.ravel()]


def table_of(figure: Figure) -> bytes:
    """Return a TSV with the columns panel, series, x, y and value. `value` is the colour of an image's cell.

    A figure whose dots stand for named things, as on a map, lists them itself with `set_numbers`.
    """
    lines = ["panel\tseries\tx\ty\tvalue"]
    for axes in (each for each in figure.axes if each.get_label() != "<colorbar>"):
        panel = cell(axes.get_title("left"))
        for name, points in getattr(axes, "numbers", None) or _series(axes):
            pattern = "\t".join(["%.6g"] * points.shape[1] + ["n/a"] * (3 - points.shape[1]))
            start = f"{panel}\t{cell(name)}\t"
            lines += (start + (pattern % tuple(point)).replace("nan", "n/a") for point in points.tolist())
    return "\n".join([*lines, ""]).encode()


def set_numbers(axes: Axes, numbers: list[tuple[str, Array]]) -> None:
    """Have the table list these names and (points, 2 or 3) numbers, in place of what the axes draw."""
    vars(axes)["numbers"] = numbers
