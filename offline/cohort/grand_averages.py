"""Grand averages: the mean of the participants' mean waves in each group, and their figures in the report."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from ...core.arrays import Array
from ...run.display.colours import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION
from ..report.drawing import legend, over_epoch, row_of_axes, short
from ..report.maps import MAPS_PER_ROW, has_places, largest, voltage_maps
from ..report.page import heading, paragraph, picture
from .waves import ParticipantErp

_COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY)
_STYLES = [(colour, line) for line in ("-", "--", ":") for colour in _COLOURS]
_PER_ROW, _MOST_DRAWN, _MOST_GROUPS = 3, 24, 6


def grand_average(waves: Sequence[ParticipantErp]) -> tuple[Array, Array, Array | None]:
    """Return the times in ms, the mean over participants, and its standard error (None for one participant).

    Every participant has the same weight. The times are those of the recording with the highest rate, cut to the span
    that all waves cover. The other waves are interpolated to them.
    """
    axes = [wave.times_ms for wave in waves]
    times = max(waves, key=lambda wave: wave.rate_hz).times_ms
    times = times[(times > max(axis[0] for axis in axes) - 1e-3) & (times < min(axis[-1] for axis in axes) + 1e-3)]
    each = np.array([np.interp(times, axis, wave.values or ()) for axis, wave in zip(axes, waves, strict=True)])
    return times, each.mean(axis=0), each.std(axis=0, ddof=1) / np.sqrt(len(each)) if len(each) > 1 else None


def _draw(axes: Axes, by_group: Mapping[str, Sequence[ParticipantErp]], groups: Sequence[str]) -> None:
    for group, (colour, line) in zip(groups, cycle(_STYLES)):
        if waves := by_group.get(group):
            times, mean, error = grand_average(waves)
            # matplotlib hides a label that starts with an underscore.
            axes.plot(times, mean, color=colour, ls=line, lw=1.3, label=f" {short(group)} (n = {len(waves)})")
            if error is not None:
                axes.fill_between(times, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
    wave = next(iter(by_group.values()))[0]
    over_epoch(axes, ", ".join(short(part) for part in (wave.condition, wave.channel, wave.state) if part), wave.unit)
    legend(axes)


def grand_averages(waves: Sequence[tuple[str, ParticipantErp]], groups: Sequence[str]) -> Iterator[Markup]:
    """Yield the report's section of grand averages. `waves` has every participant's waves, each with its group."""
    found = defaultdict[tuple[str, str | None, str], dict[str, list[ParticipantErp]]](lambda: defaultdict(list))
    for group, wave in waves:
        if wave.values:
            found[wave.channel, wave.state, wave.condition][group].append(wave)
    if not found:
        return
    yield heading(2, "Grand averages")
    panels = sorted(found.values(), key=lambda by_group: -sum(map(len, by_group.values())))[:_MOST_DRAWN]
    for start in range(0, len(panels), _PER_ROW):
        own = panels[start : start + _PER_ROW]
        drawn, row = row_of_axes([1] * len(own))
        for axes, by_group in zip(row, own, strict=True):
            _draw(axes, by_group, groups)
        low, high = min(axes.get_ylim()[0] for axes in row), max(axes.get_ylim()[1] for axes in row)
        for axes in row:
            axes.set_ylim(low, high)
        yield picture(
            drawn, "The mean of the participants' means, with a band of one standard error between participants."
        )
    if len(found) > len(panels):
        yield paragraph(f"Of {len(found)} waves, the {len(panels)} with the most participants are drawn.", note=True)


def grand_maps(waves: Sequence[tuple[str, ParticipantErp]]) -> Iterator[Markup]:
    """Yield each component's maps: for each group and condition, the mean over those who have each electrode."""
    found = defaultdict[str, dict[tuple[str, str], list[dict[str, float]]]](lambda: defaultdict(list))
    for group, wave in waves:
        for component, values in wave.maps.items():
            if has_places(list(values)):
                found[component][wave.condition, group].append(values)
    for component, by_condition in found.items():
        rows = defaultdict[str, list[tuple[str, dict[str, float]]]](list)
        for (condition, group), own in by_condition.items():
            by_channel = defaultdict[str, list[float]](list)
            for channel, value in (pair for values in own for pair in values.items()):
                by_channel[channel].append(value)
            means = {channel: float(np.mean(each)) for channel, each in by_channel.items() if 2 * len(each) > len(own)}
            rows[group].append((condition, means))
        limit = largest(each for row in rows.values() for each in row)
        for group, row in list(rows.items())[:_MOST_GROUPS]:
            whose = f", in {group}" if len({name for name, _ in waves}) > 1 else ""
            caption = f"{component}: the grand mean in its window{whose}, on the electrodes that most have."
            yield picture(voltage_maps(row[::-1][:MAPS_PER_ROW], waves[0][1].unit, limit), caption)
