"""The figures of a run's report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure

from ...core.arrays import Array, block_means
from ...core.results import EFFICIENT, RESIDUAL
from ...core.signal.health import GOOD
from ...core.summary import (
    ChannelSummary,
    ComponentSummary,
    ConditionSummary,
    ContrastSummary,
    MeanBlink,
    Summary,
)
from ...core.syntax.components import Component
from ...run.display.colours import BLUE, DIVERGING, GREEN, GREY, INK, OF_LABEL, ORANGE, PALE, PURPLE, SKY, VERMILION
from ...run.display.contrasts import formula_text
from ...run.display.rates import RATE_TRIALS, rated, rolling_rates
from .drawing import CONDITION_COLOURS, TIME, legend, nothing_to_show, over_epoch, row_of_axes, short
from .figure_files import set_numbers
from .maps import head_map, with_colour_bar

_FEWEST_PURE = 5  # a mean of fewer is noise that would dwarf the other shapes
_IMAGE_ROWS = 1000  # more trials than this are averaged in groups


def _window(axes: Axes, start_ms: float, end_ms: float, name: str, index: int = 0) -> None:
    """Mark a component's window by a named green bar near the bottom. A higher `index` puts the bar higher."""
    height, middle_ms = 0.02 + 0.085 * index, (start_ms + end_ms) / 2
    style: dict[str, Any] = {"color": GREEN, "transform": axes.get_xaxis_transform()}  # x in ms, y from 0 to 1
    axes.plot([start_ms, end_ms], [height] * 2, lw=3, solid_capstyle="butt", **style)
    axes.text(middle_ms, height + 0.015, short(name), ha="center", va="bottom", fontsize=7.5, **style)


def _with_band(
    axes: Axes, times_ms: Array, mean: Array | None, error: Array | None, colour: str, name: str = ""
) -> None:
    """Plot a mean, with a 95 % band if its standard `error` is known."""
    assert mean is not None
    if error is not None:
        axes.fill_between(times_ms, mean - 1.96 * error, mean + 1.96 * error, color=colour, alpha=0.18, lw=0, gid=name)
    axes.plot(times_ms, mean, color=colour, label=f" {name}" if name else None)  # a leading _ would hide the name


def _trial_image(axes: Axes, times_ms: Array, channel: ChannelSummary, component: ComponentSummary, unit: str) -> None:
    """Draw each accepted trial as a row of colours (an ERP image), with its label as a bar at the left."""
    trials, span = channel.trials_uv, times_ms[-1] - times_ms[0]
    step = -(-len(trials) // _IMAGE_ROWS)
    image = block_means(trials.T, step).T
    limit = float(np.percentile(np.abs(image), 98)) or 1.0
    colours = LinearSegmentedColormap.from_list("", DIVERGING)
    extent = (times_ms[0], times_ms[-1], 0.5, len(trials) + 0.5)
    drawn = axes.imshow(image, colours, vmin=-limit, vmax=limit, aspect="auto", origin="lower", extent=extent)
    sides = np.array([[to_rgb(OF_LABEL[row.label] if row else "white")] for row in component.rows])
    side = (times_ms[0] - 0.07 * span, times_ms[0] - 0.02 * span, *extent[2:])
    axes.imshow(sides, aspect="auto", origin="lower", extent=side, interpolation="nearest")
    axes.set(xlim=(side[0], times_ms[-1]), title="Every accepted trial", xlabel=TIME, ylabel="trials, in order")
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    axes.figure.colorbar(drawn, ax=axes, pad=0.02).ax.set_title(unit, loc="center")


def response_figure(
    times_ms: Array, channel: ChannelSummary, components: Sequence[ComponentSummary], unit: str
) -> Figure:
    """Draw one channel's mean with its components' windows, the image of its trials, and the wavelet mask."""
    figure, (mean, image, mask) = row_of_axes([1.25, 1.15, 0.8], 3.1)
    _with_band(mean, times_ms, channel.mean_uv, channel.sem_uv, INK)
    over_epoch(mean, f"Mean of {channel.accepted} trials" if channel.accepted > 1 else "The one trial", unit)
    low, high = mean.get_ylim()
    mean.set_ylim(low - (0.05 + 0.13 * min(len(components), 4)) * (high - low), high)
    for index, component in enumerate(components):
        _window(mean, component.start_ms, component.end_ms, component.name, index and 1 + (index - 1) % 3)
    _trial_image(image, times_ms, channel, components[0], unit)
    if channel.wavelet_mask is None:
        nothing_to_show(mask, "Wavelet mask", "The wavelet filter was not used.")
    else:
        extent = (times_ms[0], times_ms[-1], 0.5, 30.5)
        mask.imshow(channel.wavelet_mask, "Greys", vmin=0, vmax=1.5, aspect="auto", origin="lower", extent=extent)
        mask.set(title="Wavelet mask (dark: kept)", xlabel=TIME, ylabel="Hz")
    return figure


def component_figure(times_ms: Array, component: ComponentSummary, unit: str) -> Figure:
    """Draw one component's efficient and residual means, its rolling efficient rate, and single-trial histograms."""
    figure, (shapes, rate, *spreads) = row_of_axes([2.1, 1.5, 1, 1, 1], 2.5, wspace=0.5)
    rows = [row for row in component.rows if row and row.label in (EFFICIENT, RESIDUAL)]
    efficient = sum(row.label == EFFICIENT for row in rows)
    shapes.axvspan(component.start_ms, component.end_ms, color=SKY, alpha=0.18, lw=0)
    waves = [
        (component.efficient_uv, BLUE, "-", f"efficient ({efficient})"),
        (component.residual_uv, ORANGE, "-", f"residual ({len(rows) - efficient})"),
    ]
    if _FEWEST_PURE <= component.pure_trials < efficient:
        waves.append((component.pure_uv, INK, ":", f"pure ({component.pure_trials})"))
    for wave, colour, style, name in waves:
        if wave is not None:
            shapes.plot(times_ms, wave, style, color=colour, lw=1.2, label=name)
    over_epoch(shapes, f"{short(component.name)}: shapes", unit)
    legend(shapes, 0.45)
    known, size = rated(rows), max(RATE_TRIALS, len(rows) // 100)
    if len(known) > size:
        rates = rolling_rates(known, size, size)
        rate.plot(rates.trials, rates.efficient, "-", color=BLUE)
        rate.plot(rates.trials, rates.chance, "--", color=GREY)
        rate.set(title="Efficient; chance dashed", xlabel="trial", ylabel=f"% of the last {size}", ylim=(-2, 102))
    else:
        nothing_to_show(rate, "Efficient rate", "Too few trials.")
    measures = ("amplitude_uv", "Amplitude", unit), ("latency_ms", "Latency", "ms"), ("width_ms", "Width", "ms")
    for axes, (name, title, own_unit) in zip(spreads, measures, strict=True):
        groups = [
            [v for row in rows if row.label == label and (v := getattr(row, name)) is not None]
            for label in (EFFICIENT, RESIDUAL)
        ]
        if any(groups):
            axes.hist(groups, 14, stacked=True, color=[BLUE, ORANGE], histtype="stepfilled")
            axes.set(title=title, xlabel=own_unit, ylabel="trials" if axes is spreads[0] else "")
            axes.locator_params(nbins=3)
            axes.locator_params(axis="y", integer=True)
        else:
            nothing_to_show(axes, title, "No wave.")
    return figure


def quality_figure(condition: ConditionSummary, electrodes: Mapping[str, str]) -> Figure:
    """Draw each channel's ε as a bar with its noise floor, and head maps of ε and of the ratio of the two."""
    figure, (bars, plain, scalp) = row_of_axes([1.9, 1, 1], 3.0, bottom=0.2, wspace=0.15)
    known = {name: value for name, value in condition.epsilon.items() if value is not None}
    sound = [electrodes.get(name, GOOD) == GOOD for name in known]
    bars.bar(range(len(known)), list(known.values()), color=[GREEN if good else PALE for good in sound])
    every = -(-len(known) // 48)
    bars.set_xticks(
        range(0, len(known), every), [short(name)[:8] for name in known][::every], rotation=90, fontsize=7.5
    )
    bars.set(title="ε on each channel", ylabel="ε")
    floors = [condition.epsilon_floor.get(name) or np.nan for name in known]
    bars.plot(floors, "_", color=INK, ms=min(14, 400 / len(known)), label="its own noise floor")
    legend(bars, 0.15)
    set_numbers(bars, [(name, np.array([[at, known[name], floors[at]]])) for at, name in enumerate(known)])
    over = {
        name: known[name] / floor for name, floor, good in zip(known, floors, sound, strict=True) if good and floor > 0
    }
    of_sound = {name: value for (name, value), good in zip(known.items(), sound, strict=True) if good}
    with_colour_bar(plain, head_map(plain, of_sound, "ε", vmin=0))
    with_colour_bar(scalp, head_map(scalp, over, "ε over its floor", vmin=0, vmax=max([3.0, *over.values()])))
    return figure


def blink_figure(blink: MeanBlink, eeg_channels: Sequence[str], labelled: str) -> Figure:
    """Draw the mean blink's map at its peak, and its course on every channel before and after the correction."""
    figure, (scalp, *courses) = row_of_axes([1, 1.2, 1.2], 2.8)
    at_peak = blink.before_uv[:, np.abs(blink.times_ms).argmin()]
    largest, limit = blink.channels[np.abs(at_peak).argmax()], float(np.abs(at_peak).max())
    values = {name: float(uv) for name, uv in zip(blink.channels, at_peak, strict=True) if name in eeg_channels}
    colours = LinearSegmentedColormap.from_list("", DIVERGING)
    with_colour_bar(scalp, head_map(scalp, values, "The blink's peak (µV)", cmap=colours, vmin=-limit, vmax=limit))
    for axes, waves, title in zip(courses, (blink.before_uv, blink.after_uv), ("before", "after"), strict=True):
        axes.plot(blink.times_ms, waves.T, color=PALE, lw=0.6)
        for name, colour in {largest: VERMILION, labelled: BLUE}.items():
            axes.plot(blink.times_ms, waves[blink.channels.index(name)], color=colour, label=f" {short(name)}")
        over_epoch(axes, f"The mean blink: {title} correction", "µV")
        axes.set(xlabel="time from its peak (ms)", ylim=courses[0].get_ylim())
        legend(axes)
    return figure


def means_figure(summary: Summary, names: Sequence[str], windows: Sequence[Component]) -> Figure:
    """Draw these conditions' means together, on each of the first three labelled channels."""
    figure, row = row_of_axes([1] * len(summary.labelled_channels[:3]), 3.0)
    for axes, channel in zip(row, summary.labelled_channels, strict=False):
        at = summary.averaged_channels.index(channel)
        for name, colour in zip(names, CONDITION_COLOURS, strict=False):
            own = summary.evoked[name]
            label = f"{short(name)} ({own.trials[at]:.0f} trials)"
            _with_band(axes, summary.evoked_times_ms, own.means_uv[at], own.errors_uv[at], colour, label)
        for window in windows:
            axes.axvspan(window.start_ms, window.end_ms, color=SKY, alpha=0.18, lw=0)
        over_epoch(axes, f"Means on {short(channel)}", summary.unit)
        legend(axes)
    return figure


def contrast_figure(summary: Summary, contrast: ContrastSummary) -> Figure:
    """Draw the means of a contrast's conditions, and their weighted sum with its windows."""
    figure, (means, difference) = row_of_axes([1, 1], 3.0)
    colours = CONDITION_COLOURS
    for name, colour, count in zip(contrast.conditions, colours, contrast.trials, strict=False):
        own = next(
            c for c in summary.conditions[name].channels if (c.channel, c.state) == (contrast.channel, contrast.state)
        )
        _with_band(means, summary.times_ms, own.mean_uv, own.sem_uv, colour, f"{short(name)} ({count} trials)")
    over_epoch(
        means, "The conditions' means" if len(contrast.trials) <= len(colours) else "The first six means", summary.unit
    )
    legend(means, 0.25)
    _with_band(difference, summary.times_ms, contrast.difference_uv, contrast.error_uv, PURPLE)
    over_epoch(difference, short(formula_text(contrast, 48), 60), summary.unit)
    low, high = difference.get_ylim()
    difference.set_ylim(low - 0.15 * (high - low), high)
    for found in contrast.components:
        _window(difference, found.start_ms, found.end_ms, found.name)
    for window in contrast.windows:
        difference.axvspan(window.start_ms, window.end_ms, color=SKY, alpha=0.18, lw=0)
    return figure
