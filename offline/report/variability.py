"""The part of a report on one channel's ε and trial-to-trial variability, as Zhuravlev and Wolff et al. show them."""

from collections.abc import Iterator, Mapping
from typing import Any

from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.methods.quality import Table
from ...core.summary import ChannelSummary, Course, Curve, Estimate, MedianSplit, RtTertiles, Summary, Variability
from ...run.display.colours import BLUE, GREY, INK, PURPLE, VERMILION
from ...run.display.phrases import interval, p_text
from .drawing import CONDITION_COLOURS, legend, nothing_to_show, over_epoch, row_of_axes, short
from .page import folded, paragraph, picture, table

_PERCENT = "SD change from onset (%)"
_COURSES = {
    "low": "TTV, low prestimulus SD",
    "high": "TTV, high prestimulus SD",
    "pseudo": "pseudotrials",
    "pseudo_low": "pseudotrials, low",
    "pseudo_high": "pseudotrials, high",
    "cttv": "cTTV",
    "cttv_low": "cTTV, low",
    "cttv_high": "cTTV, high",
}


def _curve(axes: Axes, curve: Curve | None, colour: str, name: str, line: str = "-", band: bool = True) -> None:
    if curve:
        if band:
            axes.fill_between(curve.times_ms, curve.low, curve.high, color=colour, alpha=0.2, lw=0, gid=name)
        axes.plot(curve.times_ms, curve.value, line, color=colour, lw=1.3, label=name)


def _ttv(axes: Axes, curve: Curve | None, title: str, why: str | None) -> None:
    """Plot a variability curve with its interval and the range of chance, or say `why` there is none."""
    if curve is None:
        nothing_to_show(axes, title, f"Unavailable: {why}.")
        return
    _curve(axes, curve, PURPLE, title)
    for edge in (curve.null_low, curve.null_high):
        if edge is not None:
            axes.plot(curve.times_ms, edge, "--", color=GREY, lw=0.8, label="chance")
    over_epoch(axes, title, _PERCENT)


def _epsilon_peaks(axes: Axes, summary: Summary, channel: ChannelSummary, usual: Table) -> None:
    """Draw the mean with the windows in which ε looks for peaks, and the peaks that it found."""
    if not channel.epsilon_peaks or channel.mean_uv is None:
        nothing_to_show(axes, "ε's peaks", f"Unavailable: {channel.epsilon.reason}.")
        return
    axes.plot(summary.times_ms, channel.mean_uv, color=INK, lw=1.2, label="mean")
    for index, (peak, (name, at_ms, spread_ms, _)) in enumerate(zip(channel.epsilon_peaks, usual, strict=True)):
        style: dict[str, Any] = {"color": VERMILION if name.startswith("P") else BLUE}
        bar: dict[str, Any] = style | {"transform": axes.get_xaxis_transform()}
        axes.plot([at_ms - spread_ms, at_ms + spread_ms], [height := 0.02 + 0.1 * (index % 2)] * 2, lw=2.5, **bar)
        axes.text(at_ms, height + 0.02, short(name, 6), ha="center", va="bottom", fontsize=7, **bar)
        if peak.latency_ms is not None and peak.amplitude_uv is not None:
            axes.plot(peak.latency_ms, peak.amplitude_uv, "o", ms=5, label=f" {short(name)}", **style)
    over_epoch(axes, "ε's peaks and their windows", summary.unit)
    low, high = axes.get_ylim()
    axes.set(ylim=(low - 0.3 * (high - low), high), xlim=(0, 1.15 * max(at + spread for _, at, spread, _ in usual)))


def variability_figure(summary: Summary, channel: ChannelSummary, usual: Table) -> Figure:
    figure, (peaks, plain, corrected) = row_of_axes([1, 1, 1], 2.7)
    _epsilon_peaks(peaks, summary, channel, usual)
    _ttv(plain, channel.variability.curve, "TTV", channel.variability.ttv.reason)
    _ttv(corrected, channel.variability.cttv_curve, "cTTV: less the pseudotrials'", channel.variability.cttv.reason)
    return figure


def _halves_figure(own: Variability) -> Figure:
    curves = {name: course.curve for name, course in own.courses.items()}
    figure, row = row_of_axes([1] * (3 if "pseudo" in curves else 1), 2.7)
    halves = row[len(row) // 2]
    for name, colour in (("low", BLUE), ("high", VERMILION)):
        _curve(halves, curves.get(name), colour, name)
        _curve(halves, curves.get(f"pseudo_{name}"), colour, f"{name}, pseudo", "--", band=False)
        _curve(row[-1], curves.get(f"cttv_{name}"), colour, name)
    over_epoch(halves, "TTV by prestimulus SD", _PERCENT)
    if len(row) > 1:
        _curve(row[0], own.curve, PURPLE, "real")
        _curve(row[0], curves["pseudo"], GREY, "pseudo", "--")
        over_epoch(row[0], "Real trials and pseudotrials", _PERCENT)
        over_epoch(row[2], "cTTV by prestimulus SD", _PERCENT)
    for axes in row:
        legend(axes, 0.25, columns=2)
    return figure


def _bands_figure(own: Variability) -> Figure:
    figure, row = row_of_axes([1] * (1 + any(band.cttv_curve for band in own.bands)), 2.6)
    for axes, title in zip(row, ("TTV", "cTTV"), strict=False):
        for band, colour in zip(own.bands, CONDITION_COLOURS, strict=False):
            curve = band.curve if title == "TTV" else band.cttv_curve
            _curve(axes, curve, colour, band.name.replace("_", " "), band=False)
        over_epoch(axes, f"{title} by band", _PERCENT)
    legend(row[0], 0.3, columns=3)
    return figure


def _short(estimate: Estimate) -> str:
    return "n/a" if estimate.value is None else interval(estimate, 0)


def _chance(ttv: Estimate) -> str:
    return "" if ttv.null_low is None else f"{ttv.null_low:z.0f} to {ttv.null_high:z.0f}"


def _deepest(own: Course | Variability) -> str:
    return "n/a" if own.deepest is None else f"{own.deepest:z.0f} at {own.deepest_ms:.0f} ms"


def _windows_table(own: Variability) -> Markup:
    """Tabulate TTV, cTTV and both by frequency band, with their splits by prestimulus SD."""

    def line(name: str, whole: Estimate, split: MedianSplit | None = None, rt: RtTertiles | None = None) -> list[str]:
        halves = [_short(split.low), _short(split.high)] if split else ["", ""]
        thirds = "" if rt is None or rt.p is None else f"{rt.low_rt_ms:.0f} / {rt.high_rt_ms:.0f} ms, p {p_text(rt.p)}"
        return [name, interval(whole, 0), _chance(whole), *halves, thirds]

    rows = [
        line("TTV", own.ttv, own.split, own.rt_thirds),
        line("early (0–300 ms)", own.early),
        line("late (300–600 ms)", own.late),
        ["deepest", _deepest(own), "", "", "", ""],
        line("cTTV", own.cttv, own.cttv_split),
    ]
    for band in own.bands:
        name = band.name.replace("_", " ")
        rows.append(line(f"{name} ({band.low_hz:g}–{band.high_hz:g} Hz)", band.ttv, band.split, band.rt_thirds))
        rows += [] if band.cttv.value is None else [line(f"{name}, cTTV", band.cttv)]
    splits = ["low prestimulus SD", "high prestimulus SD", "reaction time, low / high third"]
    return table(["as in the paper", "% (95 % interval)", "chance", *splits], rows)


def _steady_table(channel: ChannelSummary) -> Markup:
    """Tabulate ε and TTV in their steady forms and in the papers' own, each with what chance gives."""

    def epsilon(estimate: Estimate) -> list[str]:
        return [interval(estimate), "" if estimate.null_high is None else f"up to {estimate.null_high:.1f}"]

    def ttv(estimate: Estimate) -> list[str]:
        return [interval(estimate, 0), _chance(estimate)]

    rows = [
        ["ε", *epsilon(channel.epsilon_steady), *epsilon(channel.epsilon)],
        ["TTV (%)", *ttv(channel.ttv_steady), *ttv(channel.variability.ttv)],
    ]
    return table(["", "steady (95 % interval)", "its chance", "as in the papers", "its chance"], rows)


def _courses_table(courses: Mapping[str, Course]) -> Markup:
    known = ((title, courses[name]) for name, title in _COURSES.items() if name in courses)
    rows = ([title, _short(own.early), _short(own.late), _deepest(own)] for title, own in known)
    return table(["% (95 % interval)", "early (0–300 ms)", "late (300–600 ms)", "deepest"], rows)


def section(summary: Summary, channel: ChannelSummary, usual: Table, drawn: bool, in_full: bool) -> Iterator[Markup]:
    """Yield the figures and tables. The first figure needs `drawn`, and the others `in_full`."""
    own = channel.variability
    if drawn:
        caption = (
            "Left: the mean, the windows in which ε looks for a peak, and the peaks that it found. TTV below 0 is "
            "quenched variability. Shaded: the 95 % interval. Dashed: the range of chance."
        )
        yield picture(variability_figure(summary, channel, usual), caption)
    yield _steady_table(channel)
    yield _windows_table(own)
    yield paragraph(
        "Trials picked for a low or a high SD drift back to the usual one even without a stimulus. Only cTTV's split "
        "allows for that.",
        note=True,
    )
    if "low" in own.courses:
        parts = [picture(_halves_figure(own), "Shaded: the 95 % interval.")] if in_full else []
        parts += [
            _courses_table(own.courses),
            paragraph("Noise alone gives a curve a deepest point below 0.", note=True),
        ]
        if in_full and any(band.curve for band in own.bands):
            parts.append(picture(_bands_figure(own), "The table above has the intervals."))
        yield folded("Variability by prestimulus SD, and by band", parts)
