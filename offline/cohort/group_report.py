"""The cohort's report."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from ...core.epochs.bands import BANDS
from ...run.display.colours import BLUE, INK
from ...run.display.phrases import counted, figure, p_clause, p_text
from ..report.drawing import report_style, row_of_axes, short
from ..report.page import bullets, document, heading, paragraph, picture, table
from .comparison import RT_THIRDS, Comparison, Measure
from .confounds import too_small
from .grand_averages import grand_averages, grand_maps
from .members import Member
from .quality import Quality
from .waves import RHO, ParticipantErp
from .within import WithinTest

_TITLES = {
    "sum_epsilon": "Σε",
    "n_m": "N_m",
    "front_back_ratio": "front/back ratio",
    "epsilon": "ε",
    "ttv": "TTV (%)",
    "epsilon_steady": "steady ε",
    "ttv_steady": "steady TTV (%)",
    "efficient_over_chance": "efficient − chance rate",
    "mean_uv": "mean amplitude",
    "peak_uv": "peak amplitude",
    "peak_ms": "peak latency",
    "area_latency_ms": "50 % area latency",
    "sme_uv": "measurement error",
    "responded_share": "share that responded",
    "auc": "single-trial AUC",
    "cttv": "cTTV (%)",
    "cttv_high_less_low": "cTTV (%), high less low prestimulus SD",
    "amplitude_uv": "single trials' amplitude",
    "amplitude_sd_uv": "SD of single trials' amplitude",
    "latency_ms": "single trials' latency",
    "latency_sd_ms": "SD of single trials' latency",
    "width_ms": "single trials' width",
    "distortion": "distortion",
    f"{RT_THIRDS}ms": "reaction time, high less low prestimulus SD",
    **{f"{RT_THIRDS}{b.name}_ms": f"reaction time, high less low {b.name.replace('_', ' ')} SD" for b in BANDS},
}
_PER_ROW, _MOST_DRAWN, _MOST_FINDINGS = 3, 48, 12
_ALPHA = 0.05


@dataclass(frozen=True, kw_only=True)
class Cohort:
    """All that the report shows."""

    members: Sequence[Member]
    measures: Sequence[Measure]
    comparisons: Sequence[Comparison]
    within: Sequence[WithinTest]
    quality: Sequence[Quality]
    warnings: Sequence[str]
    waves: Sequence[tuple[Member, ParticipantErp]]

    @property
    def unit(self) -> str:
        return self.waves[0][1].unit if self.waves else ""

    @property
    def sizes(self) -> Counter[str]:
        """The number of participants in each group."""
        return Counter(member.group for member in self.members)


def _title(result: Measure | Comparison | WithinTest) -> str:
    place = ", ".join(filter(None, (result.component, result.channel, result.state)))
    name = _TITLES.get(result.measure) or f"ρ of {result.measure.removeprefix(RHO)}"
    name += " as Fisher's z" * (isinstance(result, WithinTest) and result.measure.startswith(RHO))
    return name + (f" ({place})" if place else "")


def _unit(result: Measure | Comparison | WithinTest, amplitude: str) -> str:
    return "" if result.measure.startswith(RHO) else {"_uv": amplitude, "_ms": "ms"}.get(result.measure[-3:], "")


def _within_findings(cohort: Cohort) -> Iterator[str]:
    """Yield a sentence for each contrast's test against zero, and for each other test that is significant."""
    tested = [test for test in cohort.within if test.p_holm is not None]
    shown = [test for test in tested if test.measure == "mean_uv" or (test.p_holm or 0) <= _ALPHA]
    for test in shown[:_MOST_FINDINGS]:
        verdict = "differs" if (test.p_holm or 0) <= _ALPHA else "is not shown to differ"
        mean = f"{figure(test.mean, 2)} {_unit(test, cohort.unit)}".strip()
        about = f"{test.condition}, in {test.group}" if len(cohort.sizes) > 1 else test.condition
        yield (
            f"{about}: {_title(test)} is {mean} (95 % interval {figure(test.low, 2)} to "
            f"{figure(test.high, 2)}), and {verdict} from zero: t({test.n - 1}) = {figure(test.t, 2)}, Holm's "
            f"{p_clause(test.p_holm)}, dz = {figure(test.dz, 2)}."
        )
    if tested:
        more = f", and {len(shown) - _MOST_FINDINGS} further results are in the tables" * (len(shown) > _MOST_FINDINGS)
        yield f"erpwatch made {counted(len(tested), 'test')} against zero, corrected within each measure{more}."


def _between_findings(cohort: Cohort) -> Iterator[str]:
    """Yield a sentence for each measure that differs between two groups, and one on how many were tested."""
    tested = [c for c in cohort.comparisons if c.p is not None]
    differing = sorted((c for c in tested if (c.p or 0) <= _ALPHA), key=lambda c: c.p or 0)
    for c in differing[:_MOST_FINDINGS]:
        holds = "also" if (c.p or 0) <= _ALPHA / len(tested) else "but not"
        higher, lower = (c.group_a, c.group_b) if (c.rank_biserial or 0) > 0 else (c.group_b, c.group_a)
        yield (
            f"{c.condition}: {_title(c)} is higher in {higher} than in {lower} ({p_clause(c.p)}), {holds} after "
            f"Bonferroni's correction. That rests on {c.n_a} in {c.group_a} and {c.n_b} in {c.group_b}."
        )
    yield from () if differing else (notice.text for notice in too_small(cohort.sizes))
    if tested:
        yield f"erpwatch made {counted(len(tested), 'test')} between groups, and {len(differing)} had p ≤ {_ALPHA:g}."


def _quality_table(cohort: Cohort) -> Markup:
    rows = (
        [
            own.participant,
            own.group,
            f"{own.kept} of {own.trials}",
            own.lost_by_reason or "",
            own.faulty_electrodes or "",
            figure(own.blinks_per_minute),
            figure(own.sme_uv, 2),
            own.look_at or "",
        ]
        for own in sorted(cohort.quality, key=lambda own: not own.look_at)
    )
    names = ["participant", "group", "trials kept", "lost", "faulty electrodes", "blinks a minute"]
    return table([*names, f"measurement error ({cohort.unit})", "look at"], rows)


def _joined_conditions(cohort: Cohort, conditions: set[str]) -> Iterator[Markup]:
    """Yield plots of each participant's mean amplitudes, in which a line joins their conditions."""
    panels = defaultdict[tuple, dict[str, dict[str, float]]](lambda: defaultdict(dict))
    for m in cohort.measures:
        if m.measure == "mean_uv" and m.condition in conditions and m.value is not None:
            panels[m.component, m.channel, m.state, m.group][m.participant][m.condition] = m.value
    joined = [pair for pair in panels.items() if any(len(own) > 1 for own in pair[1].values())][: 4 * _PER_ROW]
    for start in range(0, len(joined), _PER_ROW):
        drawn, row = row_of_axes([1] * _PER_ROW, 2.6)
        for axes, (place, people) in zip(row, joined[start:], strict=False):
            names = list(dict.fromkeys(name for own in people.values() for name in own))[:8]
            for participant, own in people.items():
                values = [own.get(name, np.nan) for name in names]
                axes.plot(values, "o-", color=BLUE, alpha=0.55, lw=0.9, ms=3.5, label=f" {participant}")
            axes.set_xticks(range(len(names)), [short(name, 32 // len(names)) for name in names])
            title = short(", ".join(filter(None, place)), 40)
            axes.set(title=title, ylabel=cohort.unit, xlim=(-0.4, len(names) - 0.6))
        for axes in row[len(joined) - start :]:
            axes.remove()
        yield picture(drawn, "Mean amplitudes. A line joins each participant's conditions.")


def _within_table(tests: Sequence[WithinTest], unit: str) -> Markup:
    rows = (
        [
            ", ".join(filter(None, (_title(test), _unit(test, unit)))),
            f"{test.group} (n = {test.n})",
            figure(test.mean, 2),
            "n/a" if test.low is None else f"{figure(test.low, 2)} to {figure(test.high, 2)}",
            figure(test.t, 2),
            p_text(test.p),
            p_text(test.p_holm),
            figure(test.dz, 2),
        ]
        for test in tests
    )
    return table(["against zero", "group", "mean", "95 % interval", "t", "p", "Holm's p", "dz"], rows)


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


def _methods(cohort: Cohort) -> Iterator[str]:
    """Yield the sentences of the methods. A test is described only if it was made."""
    yield "Each participant's measures come from the final pass; the report in each run folder gives its methods."
    if any(test.p is not None for test in cohort.within):
        yield (
            "Each group's means were tested against zero by two-sided one-sample t tests, with Holm's correction "
            "within each measure; dz is the mean over the SD."
        )
    if any(comparison.p is not None for comparison in cohort.comparisons):
        yield (
            "Groups were compared by two-sided Mann–Whitney tests, which are exact if a group has at most 8 members, "
            "and whose p values are shown uncorrected. The effect size is the rank-biserial correlation, "
            "2U / (n_A · n_B) − 1."
        )
    yield (
        "Σε and N_m are comparable only between recordings with the same channels. Noise raises the ε of few trials, "
        "so each channel's ε and steady ε are those of its first accepted trials, as many as every participant has "
        "(epsilon_trials in cohort.tsv). Amplitudes and latencies are measured on each participant's mean wave, or "
        "difference wave, in the component's window. The 50 % area latency halves the area on the component's side of "
        "zero. The measurement error is the standard error of the mean amplitude. Noise and few trials inflate a peak, "
        "but not a mean amplitude."
    )


def _parts(cohort: Cohort) -> Iterator[Markup]:
    """Yield the report's sections: findings, quality, warnings, grand averages, each condition's tests, and methods."""
    unit, measures, comparisons, sizes = cohort.unit, cohort.measures, cohort.comparisons, cohort.sizes
    counts = ": " + ", ".join(f"{n} in {group}" for group, n in sizes.items()) if len(sizes) > 1 else ""
    yield paragraph(f"The analysis has {counted(len(cohort.members), 'participant')}{counts}.")
    yield heading(2, "Findings")
    lines = [*_within_findings(cohort), *_between_findings(cohort)]
    yield bullets(lines or ["There are too few participants for any test."])
    yield heading(2, "Quality")
    yield _quality_table(cohort)
    if cohort.warnings:
        yield heading(2, "Warnings")
        yield bullets(cohort.warnings, warning=True)
    waves = [(member.group, wave) for member, wave in cohort.waves]
    conditions = {measure.condition for measure in measures if measure.measure == "trials"}
    yield from grand_averages(waves, list(sizes))
    yield from grand_maps(waves)
    yield from _joined_conditions(cohort, conditions)
    by_what: dict[tuple, list[Measure]] = {}
    for measure in measures:
        if measure.measure in _TITLES and measure.value is not None:
            by_what.setdefault(measure.what, []).append(measure)
    drawn = list(by_what.values())[:_MOST_DRAWN]
    for condition in dict.fromkeys(measure.condition for measure in measures):
        yield heading(2, f"{'Condition' if condition in conditions else 'Contrast'}: {condition}")
        if tests := [test for test in cohort.within if test.condition == condition]:
            yield _within_table(tests, unit)
        if len(sizes) < 2:
            continue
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
        yield table(["measure", "one group's median", "the other's", "U", "p", "rank-biserial r"], rows)
        own = [same for same in drawn if same[0].condition == condition]
        for start in range(0, len(own), _PER_ROW):
            dots = _dots(own[start : start + _PER_ROW], list(sizes), unit)
            yield picture(dots, "" if start else "A dot for each participant, and a line at the median.")
    yield heading(2, "Methods")
    yield paragraph(" ".join(_methods(cohort)))


def group_report(title: str, cohort: Cohort) -> str:
    """Return the HTML of the cohort's report."""
    with report_style():
        return document(f"erpwatch cohort: {title}", _parts(cohort))
