"""How single trials were sorted and measured, as Fedorov et al. and Hu et al. show it, and their covariates."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.figure import Figure

from ...core.arrays import Array, between, block_means
from ...core.methods.wavelet import WaveletFilter
from ...core.summary import ChannelSummary, ComponentSummary, Summary
from ...run.display.colours import BLUE, GREY, INK, PALE, VERMILION
from ...run.display.phrases import figure as figure_text
from ...run.display.phrases import p_text
from ..final.covariates import pairs_of
from ..final.result import distortions
from .drawing import legend, over_epoch, row_of_axes, short
from .page import paragraph, picture, table

_OVERLAID = 30  # trials that are drawn before and after the wavelet filter
_NAMES = {
    "amplitude_uv": "amplitude",
    "latency_ms": "latency",
    "width_ms": "width",
    "mean_uv": "mean amplitude",
    "prestim_sd_uv": "prestimulus SD",
}


def threshold_sweep(
    summary: Summary, channel: ChannelSummary, own: ComponentSummary, choices: Sequence[float]
) -> Markup:
    """Draw the efficient and the residual mean under each threshold, and how much of the wave is left residual."""
    figure, (efficient, residual, flatness) = row_of_axes([1, 1, 1], 2.6)
    window = between(summary.times_ms, own.start_ms, own.end_ms)
    trials = channel.trials_uv[:, window].astype(float)
    parts = np.vecdot(trials, trials.sum(axis=0) - trials)
    s = np.array([np.nan if row is None or row.s is None else row.s for row in own.rows])
    thresholds = sorted({*choices, own.threshold or 0})
    for index, threshold in enumerate(thresholds):
        style = {"color": colormaps["viridis"](0.9 * index / len(thresholds)), "lw": 0.9, "label": f"{threshold:g}"}
        style |= {"color": VERMILION, "lw": 2, "zorder": 3} if threshold == own.threshold else {}
        for axes, chosen in ((efficient, s <= threshold), (residual, s > threshold)):
            if chosen.any():
                axes.plot(summary.times_ms[window], trials[chosen].mean(axis=0), **style)
        left = 100 * parts[s > threshold].sum() / (parts.sum() or np.nan)
        flatness.plot(threshold, left, "o", color=style["color"], label=style["label"])
    residual.sharey(efficient)
    for axes, title in ((efficient, f"{short(own.name)}: efficient means"), (residual, "Residual means")):
        axes.axhline(0, color=PALE, lw=0.8, zorder=0)
        axes.set(title=title, xlabel="time from onset (ms)", ylabel=summary.unit)
    flatness.set(title="The wave in the residual trials", xlabel="threshold on S", ylabel="% of the wave")
    caption = (
        f"The sweep of thresholds, in the colours of the dots. Red: {own.threshold:g}, which made the labels. The "
        "methods say how it was chosen."
    )
    return picture(figure, caption)


def _signal_to_noise(mean: Array, times_ms: Array, own: ComponentSummary) -> float:
    """Return the size of the mean's peak over its SD before the stimulus, as Hu et al. define it."""
    before = mean[times_ms < min(0, own.start_ms)]
    return abs(np.interp(own.peak_ms or 0, times_ms, mean)) / (before.std() or np.nan) if len(before) > 1 else np.nan


def wavelet_filtering(summary: Summary, channel: ChannelSummary, own: ComponentSummary) -> Iterator[Markup]:
    """Yield some trials and the mean of all, before and after the wavelet filter."""
    if channel.wavelet_mask is None or channel.mean_uv is None:
        return
    step = len(summary.times_ms) // channel.wavelet_mask.shape[1]
    some = channel.trials_uv[:: -(-len(channel.trials_uv) // _OVERLAID)]
    times_ms, before = block_means(summary.times_ms, step), block_means(np.r_[[channel.mean_uv], some], step)
    after = WaveletFilter(times_ms).apply(before, channel.wavelet_mask)
    figure, row = row_of_axes([1, 1], 2.6)
    for axes, (mean, *trials), title in zip(row, (before, after), ("Before", "After"), strict=True):
        axes.plot(times_ms, np.transpose(trials), color=PALE, lw=0.5, gid="trial")
        axes.plot(times_ms, mean, color=INK, label="the mean of all trials")
        over_epoch(axes, f"{title} the wavelet filter", summary.unit)
    row[1].sharey(row[0])
    legend(row[0])
    caption = f"{len(some)} trials, spread evenly over the run."
    if np.isfinite(ratios := [_signal_to_noise(each[0], times_ms, own) for each in (before, after)]).all():
        caption += (
            f" The mean's signal-to-noise ratio at {own.name}'s peak goes from {ratios[0]:.1f} to {ratios[1]:.1f}. The "
            "filter drops most of the baseline, so noise alone would gain too. It drops all under 2 Hz, so a slow "
            "wave may lose."
        )
    yield picture(figure, caption)


def fitted_trials(own: ComponentSummary, unit: str) -> Iterator[Markup]:
    if not own.fits:
        return
    figure, row = row_of_axes([1] * len(own.fits), 2.2, wspace=0.3)
    limit = max(float(np.abs(wave).max()) for fit in own.fits for wave in (fit.trial_uv, fit.fitted_uv))
    for axes, fit in zip(row, own.fits, strict=True):
        axes.plot(fit.times_ms, fit.trial_uv, color=GREY, lw=0.8, label="trial")
        axes.plot(fit.times_ms, fit.fitted_uv, color=BLUE, label="fit")
        over_epoch(axes, f"Trial {fit.trial}", unit if axes is row[0] else "")
        axes.set_ylim(-1.05 * limit, 1.05 * limit)
    ratios = list(distortions(own).values())
    wider = f" The wave is {np.median(ratios):.2f} times as wide in the mean as in the median trial." if ratios else ""
    yield picture(figure, f"Blue: the fitted {own.name}, in trials that are spread evenly over the run.{wider}")


def _scatter(own: ComponentSummary, name: str, by_trial: Mapping[int, float], unit: str) -> Figure:
    figure, row = row_of_axes([1, 1, 1], 2.4)
    for axes, measure in zip(row, _NAMES, strict=False):
        axes.plot(*pairs_of(own, measure, by_trial), ".", color=BLUE, alpha=0.6, label="trials")
        title = f"{short(own.name)}: {_NAMES[measure]}"
        axes.set(title=title, xlabel=short(name), ylabel=unit if measure.endswith("_uv") else "ms")
    return figure


def covariates(
    own: ComponentSummary, values: Mapping[str, Mapping[int, float]], unit: str, drawn: bool
) -> Iterator[Markup]:
    """Yield a component's correlations with each covariate, and their scatter plots."""
    if not own.covariates:
        return
    rows = (
        [
            f"{own.name}: {_NAMES[each.measure]}",
            each.name,
            each.trials,
            figure_text(each.rho, 2),
            "n/a" if each.rho is None else f"{each.low:z.2f} to {each.high:z.2f}",
            p_text(each.p),
        ]
        for each in own.covariates
    )
    yield table(["measure", "covariate", "trials", "Spearman's ρ", "95 % interval", "p"], rows)
    yield paragraph(
        "The p values are uncorrected, and take the trials as independent: two things that both drift through a "
        "session correlate too. A weak wave's width is biased, so the width follows whatever the amplitude does."
        + " No wave was found here, so its amplitude, latency and width are those of noise."
        * (not own.found_on_channel),
        note=True,
    )
    for name, by_trial in values.items():
        if drawn and any(each.rho is not None for each in own.covariates if each.name == name):
            yield picture(_scatter(own, name, by_trial, unit), "A dot for each accepted trial.")
