"""The parts of a report that only a night has: its course, and what its stimuli did besides evoking a wave."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...core.arrays import Array
from ...core.results import TrialResult
from ...core.sleep.measures import PICTURED_HZ, PICTURED_SPAN, SIGMA_HZ, SPINDLE_SPAN
from ...core.summary import ContrastSummary, SleepSummary, Summary
from ...run.display.colours import BLUE, INK, ORANGE, VERMILION, VOLTAGE
from ...run.display.contrasts import formula_text
from ...run.display.night import arousal_text, even_columns, state_levels
from .drawing import nothing_to_show, row_of_axes, short
from .page import heading, paragraph, picture

_POWER = "Power is in dB over its mean in the 30 s before each stimulus. The box is the spindles' band and time."


def night_figure(summary: Summary, rows: Sequence[TrialResult], live: Mapping[int | None, str | None]) -> Figure:
    """Draw each trial's state, the spectrogram, the slow-wave index and the probability of responding.

    `live` maps trials' samples to the stages that were given live. It is empty if they are the final ones.
    """
    figure, margins = Figure((10, 5)), {"left": 0.09, "right": 0.965, "top": 0.94, "bottom": 0.1, "hspace": 0.25}
    stages, spectrum, slow, responsive = figure.subplots(4, sharex=True, gridspec_kw=margins)
    minutes, levels = [row.onset / 60 for row in rows], state_levels([*(row.state for row in rows), *live.values()])
    stages.step(minutes, [levels.get(row.state or "", np.nan) for row in rows], where="post", color=INK)
    if any(live.values()):
        heights = np.array([levels.get(live.get(row.sample) or "", np.nan) for row in rows])
        stages.step(minutes, heights - 0.12, where="post", color=ORANGE, lw=1)
        stages.set_title("black: the whole night scored afresh; orange: live", loc="right")
    elif live:
        stages.set_title("no live stage ever came", loc="right", color=VERMILION)
    stages.set_yticks(list(levels.values()), [short(name)[:10] for name in levels])
    model_scored = " (model-scored)" * summary.states_model_scored
    stages.set_title(f"State of each trial{model_scored}" if levels else "There are no states")
    if summary.spectrogram:
        power_db, (start, end), (low, high) = even_columns(summary.spectrogram)
        extent = start / 60, end / 60, 0.5, len(power_db) + 0.5
        spectrum.imshow(power_db, "viridis", vmin=low, vmax=high, aspect="auto", origin="lower", extent=extent)
        spectrum.set_ylabel(f"{short(summary.spectrogram.channel, 10)} (Hz)")
    else:
        spectrum.set_visible(False)
    slow.plot(minutes, np.array([row.slow_wave for row in rows], float), color=VERMILION, lw=0.8)
    slow.set(ylabel="slow-wave\nindex", ylim=(0, 1.02))
    scored = [row for row in rows if row.responsive is not None]
    responsive.fill_between([row.onset / 60 for row in scored], [row.responsive for row in scored], color=BLUE, lw=0)
    responsive.set(ylabel="responsive\n(probability)", ylim=(0, 1.02), xlabel="time (min)")
    return figure


def _power(axes: Axes, power_db: Array | None, title: str) -> None:
    """Draw a time–frequency picture, with a box around where spindles are measured."""
    if power_db is None:
        nothing_to_show(axes, title, "No trial has enough signal around it.")
        return
    limit, colours = max(3.0, float(np.abs(power_db).max())), LinearSegmentedColormap.from_list("", VOLTAGE)
    extent = *PICTURED_SPAN, PICTURED_HZ[0] - 0.5, PICTURED_HZ[-1] + 0.5
    drawn = axes.imshow(power_db, colours, vmin=-limit, vmax=limit, aspect="auto", origin="lower", extent=extent)
    axes.plot(np.take(SPINDLE_SPAN, [0, 1, 1, 0, 0]), np.take(SIGMA_HZ, [0, 0, 1, 1, 0]), color=INK, lw=0.7)
    axes.axvline(0, color=INK, lw=0.7, ls=":")
    axes.set(title=title, xlabel="time from onset (s)", ylabel="Hz")
    axes.figure.colorbar(drawn, ax=axes, pad=0.02).ax.set_title("dB", loc="center")


def of_condition(sleep: SleepSummary, drawn: bool) -> Iterator[Markup]:
    """Yield the section on one condition's arousals, spindles and phases, on one labelled channel."""
    yield heading(3, f"Arousals, spindles and slow waves on {sleep.channel}")
    yield paragraph(arousal_text(sleep))
    if drawn:
        figure, (power, phases) = row_of_axes([1.5, 1], 2.8)
        _power(power, sleep.power_db, "The accepted trials' mean power")
        phases.hist(sleep.phases_deg, range(0, 361, 30), color=BLUE, edgecolor="white")
        phases.set_xticks(range(0, 361, 90), ["0\ncrest", "90", "180\ntrough", "270", "360\ncrest"])
        phases.set(title="The slow waves' phase at onset (°)", ylabel="trials")
        phases.locator_params(axis="y", integer=True)
        yield picture(figure, _POWER)


def of_contrast(summary: Summary, contrast: ContrastSummary) -> Iterator[Markup]:
    """Yield the time–frequency picture of a contrast, if each of its conditions has one."""
    terms = [
        weight * own.power_db
        for name, weight in contrast.weights.items()
        for own in summary.conditions[name].sleep
        if own.channel == contrast.channel and own.power_db is not None
    ]
    if len(terms) == len(contrast.weights):
        figure, (power, unused) = row_of_axes([1.5, 1], 2.8)
        unused.set_axis_off()
        _power(power, np.sum(terms, axis=0), f"Power: {short(formula_text(contrast, 48), 60)}")
        yield picture(figure, f"{_POWER} All states are pooled, and nothing here is tested.")
