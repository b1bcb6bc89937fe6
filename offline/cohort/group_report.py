"""The cohort's report."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from ...run.display.colours import BLUE, INK
from ...run.display.phrases import figure, p_clause, p_text
from ..report.drawing import report_style, row_of_axes, short
from ..report.page import Html, bullets, document, heading, paragraph, picture, table
from .comparison import Comparison, Measure
from .confounds import too_small
from .grand_averages import grand_averages
from .members import Member
from .waves import ParticipantErp

_TITLES = {
    "sum_epsilon": "Σε",
    "n_m": "N_m",
    "front_back_ratio": "front/back ratio",
    "epsilon": "ε",
    "ttv": "TTV (%)",
    "efficient_over_chance": "efficient − chance rate",
    "mean_uv": "mean amplitude",
    "peak_uv": "peak amplitude",
    "peak_ms": "peak latency",
    "area_latency_ms": "50 % area latency",
    "sme_uv": "measurement error",
    "responded_share": "share that responded",
    "auc": "single-trial AUC",
}
_PER_ROW, _MOST_DRAWN = 3, 48


def _title(result: Measure | Comparison) -> str:
    place = ", ".join(filter(None, (result.component, result.channel, result.state)))
    return _TITLES[result.measure] + (f" ({place})" if place else "")


def _unit(result: Measure | Comparison, amplitude: str) -> str:
    return {"_uv": amplitude, "_ms": "ms"}.get(result.measure[-3:], "")


def _dots(measures: Sequence[Sequence[Measure]], groups: Sequence[str], unit: str) -> Figure:
    """Draw a row of dot plots, one for each list in `measures`, with a dot for each participant by group."""
    drawn, row = row_of_axes([1] * _PER_ROW, 2.4)
    for axes, same in zip(row, measures, strict=False):
        for x, group in enumerate(groups):
            if values := [m.value for m in same if m.group == group and m.value is not None]:
                axes.plot(x + np.linspace(-0.15, 0.15, len(values)), values, "o", color=BLUE, ms=4, alpha=0.7)
                axes.hlines(float(np.median(values)), x - 0.3, x + 0.3, color=INK)
        axes.set_xticks(range(len(groups)), [short(group) for group in groups])
        axes.set(title=short(_title(same[0]), 44), ylabel=_unit(same[0], unit), xlim=(-0.6, len(groups) - 0.4))
    for axes in row[len(measures) :]:
        axes.set_axis_off()
    return drawn


def _parts(
    members: Sequence[Member],
    measures: Sequence[Measure],
    comparisons: Sequence[Comparison],
    warnings: Sequence[str],
    waves: Sequence[tuple[Member, ParticipantErp]],
) -> Iterator[Html]:
    """Yield the report's sections: findings, warnings, grand averages, each condition's tests, and methods."""
    unit = waves[0][1].unit if waves else ""
    sizes = Counter(member.group for member in members)
    tested = [c for c in comparisons if c.p is not None]
    yield heading(2, "Findings")
    counts = ", ".join(f"{n} in {group}" for group, n in sizes.items())
    lines = [f"{len(members)} participants were analysed: {counts or 'none'}."]
    for c in (c for c in tested if c.p is not None and c.p <= 0.05):
        holds = "also" if c.p is not None and c.p <= 0.05 / len(tested) else "but not"
        higher, lower = (c.group_a, c.group_b) if (c.rank_biserial or 0) > 0 else (c.group_b, c.group_a)
        lines.append(
            f"{c.condition}: {_title(c)} is higher in {higher} than in {lower} ({p_clause(c.p)}), {holds} after "
            f"Bonferroni's correction for {len(tested)} tests."
        )
    if len(lines) == 1:
        lines += too_small(sizes)
    if len(lines) == 1:
        lines.append(
            "No measure differs between the groups at p ≤ 0.05." if tested else "There are no two groups to compare."
        )
    yield bullets(lines)
    if warnings:
        yield heading(2, "Warnings")
        yield bullets(warnings, warning=True)
    yield from grand_averages([(member.group, wave) for member, wave in waves], list(sizes))
    by_what: dict[tuple, list[Measure]] = {}
    for measure in measures:
        if measure.measure in _TITLES and measure.value is not None:
            by_what.setdefault(measure.what, []).append(measure)
    drawn = list(by_what.values())[:_MOST_DRAWN]
    counted = {measure.condition for measure in measures if measure.measure == "trials"}
    for condition in dict.fromkeys(measure.condition for measure in measures):
        yield heading(2, f"{'Condition' if condition in counted else 'Contrast'}: {condition}")
        rows = (
            [
                ", ".join(filter(None, (_title(c), _unit(c, unit)))),
                f"{c.group_a}: {figure(c.median_a, 2)} (n = {c.n_a})",
                f"{c.group_b}: {figure(c.median_b, 2)} (n = {c.n_b})",
                figure(c.u),
                p_text(c.p),
                figure(c.rank_biserial, 2),
            ]
            for c in comparisons
            if c.condition == condition
        )
        yield table(["measure", "median of A", "median of B", "U", "p", "rank-biserial r"], rows)
        own = [same for same in drawn if same[0].condition == condition]
        for start in range(0, len(own), _PER_ROW):
            dots = _dots(own[start : start + _PER_ROW], list(sizes), unit)
            yield picture(dots, "A dot for each participant, and a line at the median.")
    yield heading(2, "Methods")
    yield paragraph(
        "Each participant's measures come from the final pass; the report in each run folder gives its settings "
        "and methods. Groups were compared by two-sided Mann–Whitney tests, whose p values are shown uncorrected. The "
        "effect size is the rank-biserial correlation, 2U / (n_A · n_B) − 1. Σε and N_m are comparable only between "
        "recordings with the same channels. Noise raises the ε of few trials, so each channel's ε is that of its first "
        "accepted trials, as many as every participant has (epsilon_trials in cohort.tsv). Amplitudes and latencies "
        "are measured on each participant's mean wave, or difference wave, in the component's window. The 50 % area "
        "latency halves the area on the component's side of zero. The measurement error is the standard error of the "
        "mean amplitude. Noise and few trials inflate a peak, but not a mean amplitude."
    )


def group_report(
    title: str,
    members: Sequence[Member],
    measures: Sequence[Measure],
    comparisons: Sequence[Comparison],
    warnings: Sequence[str],
    waves: Sequence[tuple[Member, ParticipantErp]],
) -> str:
    """Return the HTML of the cohort's report."""
    with report_style():
        return document(f"erpwatch cohort: {title}", _parts(members, measures, comparisons, warnings, waves))
