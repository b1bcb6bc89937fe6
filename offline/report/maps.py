"""Figures of the whole scalp: maps of a value on each electrode, and every channel's mean in its place."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

from ...core.arrays import Array, between
from ...core.summary import Summary
from ...run.display.colours import GREY, PALE, VOLTAGE
from ...run.display.scalp import IMAGE_EDGE, head_outline, is_drawn, places, scalp_positions, voltage_image
from .drawing import CONDITION_COLOURS, nothing_to_show, short
from .figure_files import set_numbers

MAPS_PER_ROW = 5


def has_places(channels: Sequence[str]) -> bool:
    return len(scalp_positions(channels)) >= 3


def head_map(axes: Axes, values: Mapping[str, float], title: str, smooth: bool = False, **colours: Any) -> Any:
    """Draw each channel's value at its place on the head, as a dot or with `smooth` as a thin-plate spline.

    Returns what a colour bar needs, or None if the places are unknown.
    """
    if not (positions := scalp_positions(values)):
        nothing_to_show(axes, title, "The channels' positions are unknown.")
        return None
    points, own = np.array(list(positions.values())), np.array([values[name] for name in positions])
    axes.plot(*head_outline(), color=GREY, lw=1)
    if smooth and (image := voltage_image(values, positions)) is not None:
        extent = -IMAGE_EDGE, IMAGE_EDGE, -IMAGE_EDGE, IMAGE_EDGE
        drawn = axes.imshow(image, origin="upper", extent=extent, **colours)
        axes.plot(*points.T, "k.", ms=1.5)
    else:
        drawn = axes.scatter(
            points[:, 0], points[:, 1], min(150, 3600 / len(points)), own, edgecolors=GREY, lw=0.4, **colours
        )
    axes.set(aspect="equal", title=title, xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    axes.set_axis_off()
    set_numbers(axes, [(name, np.array([[*place, values[name]]])) for name, place in positions.items()])
    return drawn


def with_colour_bar(axes: Axes, drawn: ScalarMappable | None) -> None:
    if drawn:
        axes.figure.colorbar(drawn, ax=axes, shrink=0.8)


def largest(maps: Iterable[tuple[str, Mapping[str, float]]]) -> float:
    return max((abs(value) for _, values in maps for value in values.values()), default=0) or 1


def voltage_maps(maps: Sequence[tuple[str, Mapping[str, float]]], unit: str, limit: float) -> Figure:
    """Draw a row of titled maps, whose colours run from −limit to limit."""
    figure = Figure((10, 2.2))
    row = [figure.add_axes((0.02 + 0.178 * at, 0.02, 0.17, 0.83)) for at in range(len(maps))]
    colours = {"cmap": LinearSegmentedColormap.from_list("", VOLTAGE), "vmin": -limit, "vmax": limit}
    drawn = [head_map(axes, own, short(title), True, **colours) for axes, (title, own) in zip(row, maps, strict=False)]
    if scale := next(filter(None, drawn), None):
        bar = figure.add_axes((0.025 + 0.178 * len(maps), 0.15, 0.012, 0.6), label="<colorbar>")
        figure.colorbar(scale, bar).set_label(unit)
    return figure


def weighted_means(summary: Summary, weights: Mapping[str, float]) -> dict[str, Array]:
    """Return a weighted sum of conditions' means, on each EEG channel that has them all and `is_drawn`."""
    if not all(name in summary.evoked for name in weights):
        return {}
    means = np.sum([weight * summary.evoked[name].means_uv for name, weight in weights.items()], axis=0)
    named = zip(summary.eeg_channels, means, strict=False)
    return {name: own for name, own in named if is_drawn(summary.electrodes, name) and np.isfinite(own).all()}


def window_means(summary: Summary, weights: Mapping[str, float], start_ms: float, end_ms: float) -> dict[str, float]:
    """Return the mean amplitude of `weighted_means` in a window."""
    window = between(summary.evoked_times_ms, start_ms, end_ms)
    means = weighted_means(summary, weights) if window.stop > window.start else {}
    return {name: float(own[window].mean()) for name, own in means.items()}


def every_channel(summary: Summary, names: Sequence[str]) -> tuple[Figure, float]:
    """Draw these conditions' means on each sound channel. Also return the largest amplitude, which fills a box."""
    means, times_ms = {name: weighted_means(summary, {name: 1}) for name in names}, summary.evoked_times_ms
    positions, on_head = places(summary.eeg_channels)
    points = np.array(list(positions.values()))
    width = float(np.clip(0.9 * np.median(np.sort(cdist(points, points))[:, 1]), 0.05, 0.4))
    limit = max((float(np.abs(own).max()) for each in means.values() for own in each.values()), default=0) or 1
    figure = Figure((10, 7 if len(points) > 6 else 4))
    axes, span_ms = figure.add_axes((0, 0, 1, 0.95)), times_ms[-1] - times_ms[0]
    across = (np.r_[times_ms, 0] - times_ms.mean()) / span_ms * width  # the last is the onset
    if on_head:
        axes.plot(*head_outline(), color=PALE, lw=0.8)
    for channel, (x, y) in positions.items():
        ends, height = x + across[[0, -2]], 0.6 * width
        axes.plot([*ends, np.nan, *[x + across[-1]] * 2], [y, y, np.nan, y - height / 3, y + height / 3], PALE, lw=0.6)
        if len(points) <= 128:
            axes.text(ends[0], y + height / 4, short(channel, 8), fontsize=7, color=GREY)
    for (name, own), colour in zip(means.items(), CONDITION_COLOURS, strict=False):
        boxes = ((positions[channel], mean * 0.6 * width / limit) for channel, mean in own.items())
        lines = [np.c_[np.r_[x + across[:-1], np.nan], np.r_[y + mean, np.nan]] for (x, y), mean in boxes]
        axes.plot(*np.concatenate(lines or [np.zeros((0, 2))]).T, color=colour, lw=0.9, label=f" {short(name)}")
    axes.set_title("Every channel's mean")
    axes.set_axis_off()
    axes.legend(loc="upper right")
    set_numbers(
        axes, [(f"{name}, {c}", np.c_[times_ms, mean]) for name, own in means.items() for c, mean in own.items()]
    )
    return figure, limit
