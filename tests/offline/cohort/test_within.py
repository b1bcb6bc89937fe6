"""One group with two conditions, which is the commonest ERP study. Its participants are simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import erpwatch, pink, raw_of, summary_of, table, with_waves
from scipy.stats import PermutationMethod, mannwhitneyu, ttest_1samp

from erpwatch.offline import replay
from erpwatch.offline.cohort.comparison import Measure, compare_groups, mann_whitney, measures_of
from erpwatch.offline.cohort.members import Member
from erpwatch.offline.cohort.quality import shared_warnings
from erpwatch.offline.cohort.within import within_tests


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Four people whose `a` has a P3 that grows with its rating. The last has an artifact in half of the trials."""
    folder, lines, onsets = (
        tmp_path_factory.mktemp("study"),
        ["recording,participant,group,events"],
        np.arange(3, 75, 3),
    )
    for n in range(4):
        data, ratings = pink(80, 3, seed=n, sd=8), np.random.default_rng(n).permutation(24) / 24
        for onset, rating in zip(onsets[::2], ratings[::2], strict=True):
            data = with_waves(data, [onset], 20 + 40 * rating, weights=[0.3, 1, 0.5])
        data = with_waves(data, onsets[12:], 900 * (n == 3), weights=[1, 1, 1])
        raw_of(data, ["Fz", "Cz", "Pz"], rate_hz=100).save(folder / f"p{n}_raw.fif", verbose="error")
        pd.DataFrame({"onset": onsets, "trial_type": [*"ab"] * 12, "rating": ratings}).to_csv(folder / f"p{n}.csv")
        lines.append(f"p{n}_raw.fif,p{n},all,p{n}.csv")
    (folder / "study.csv").write_text("\n".join(lines), encoding="utf-8")
    flags = ["--contrast", "a-b", "--component", "P3:250:450", "--reject", 200, "--covariate", "rating"]
    erpwatch("cohort", folder / "study.csv", *flags, "--out", folder / "out")
    return folder / "out"


@pytest.mark.slow
def test_the_tests_against_zero_are_scipys_and_come_first_in_the_report(study):
    within, measures = table(study / "within.tsv"), table(study / "cohort.tsv").dropna(subset="value")
    assert {"mean_uv", "ttv", "cttv", "efficient_over_chance", "rho_rating_amplitude_uv", "ttv_steady"} <= set(
        within["measure"]
    )
    for row in within.dropna(subset="t").itertuples():
        values = measures["value"][(measures["condition"] == row.condition) & (measures["measure"] == row.measure)]
        values = np.arctanh(values) if row.measure.startswith("rho_") else values
        test = ttest_1samp(values, 0)
        expected = len(values), values.mean(), *test.confidence_interval(), *test, values.mean() / values.std()
        assert (row.n, row.mean, row.low, row.high, row.t, row.p, row.dz) == pytest.approx(expected, rel=1e-3)
    found = within[within["p"] < 0.05].set_index(["condition", "measure"]).index
    assert within.loc[0, ["condition", "measure"]].tolist() == ["a-b", "mean_uv"]
    assert {("a-b", "mean_uv"), ("a", "rho_rating_mean_uv")} <= set(found)
    report = (study / "report.html").read_text("utf-8")
    assert report.split("<li>")[1].startswith("a-b: mean amplitude (P3, Cz) is")
    assert "one-sample t tests" in report
    assert "Mann–Whitney" not in report  # there is one group
    assert "A line joins each participant" in report
    assert "P3: the grand mean" in report


@pytest.mark.slow
def test_the_quality_table_shows_whom_to_look_at(study):
    quality = table(study / "quality.tsv").set_index("participant")
    assert list(quality["kept"]) == [24, 24, 24, 12]
    assert quality.loc["p3", "lost_by_reason"] == "12 artifact"
    assert list(quality["look_at"].dropna().index) == ["p3"]


@pytest.mark.slow
def test_steady_epsilon_is_compared_at_the_count_that_everyone_has(study):
    rows = table(study / "cohort.tsv").query("condition == 'a' and participant == 'p0'").set_index("measure")["value"]
    whole = summary_of(study / "runs/p0", "final.json")["conditions"]["a"]["channels"][0]
    assert rows["ttv_steady"] == pytest.approx(whole["ttv_steady"]["value"], abs=1e-4)
    live = table(study / "runs/p0/trials.tsv").query("condition == 'a'")["epsilon_steady"]
    assert rows["epsilon_steady"] == pytest.approx(live.iloc[int(rows["epsilon_trials"]) - 1], rel=1e-4)


def test_reaction_times_are_set_against_the_prestimulus_sd_of_each_band():
    """Every third trial has more alpha before it, and is answered 200 ms later. Drift hides that in the whole band."""
    onsets, data = np.arange(300, 18300, 300), pink(186, sd=3)
    data[:, 0] += np.repeat(np.random.default_rng(0).uniform(0, 80, 62), 300) * np.sin(np.arange(18600) * 0.06)
    for onset in onsets[::3]:
        data[onset - 80 : onset, 0] += 6 * np.sin(np.arange(80) * 2 * np.pi / 10)
    markers = [(at, "x") for at in onsets] + [(at + 40 + 20 * (n % 3 == 0), "key") for n, at in enumerate(onsets)]
    summary = replay(raw_of(data, ["Cz"], markers, 100), response="key", reject="off", wavelet=False).final_summary
    found = {each.measure: each.value for each in measures_of("p", "all", summary)}
    assert found["rt_thirds_alpha_ms"] == pytest.approx(200)
    assert abs(found["rt_thirds_ms"]) < 100


def test_no_test_between_groups_rests_on_one_person():
    def p_of(values):
        own = [
            Measure(
                participant=f"p{n}",
                group="ab"[n < 8],
                condition="x",
                state=None,
                channel="Cz",
                component="P3",
                measure="amplitude_uv",
                value=v,
            )
            for n, v in enumerate(values)
        ]
        return compare_groups(own)[0].p

    assert p_of([*range(8), 20, None, None]) is None
    assert p_of([*range(8), 20, 21, None]) < 0.05


def measures(name, by_condition):
    return [
        Measure(
            participant=f"p{n}",
            group="all",
            condition=condition,
            state=None,
            channel="Cz",
            component=None,
            measure=name,
            value=value,
        )
        for condition, values in by_condition.items()
        for n, value in enumerate(values)
    ]


def test_holms_correction_is_within_a_measure():
    values = {"a": [1, 2, 3, 4], "b": [4, 5, 6, 5.5], "c": [1, 2, 3, 4.1]}
    a, b, c, alone = within_tests(measures("ttv", values) + measures("cttv", {"a": values["a"]}))
    assert b.p < a.p < c.p
    assert [test.p_holm for test in (b, a, c, alone)] == pytest.approx([3 * b.p, 2 * a.p, 2 * a.p, alone.p])


def test_one_participant_or_equal_values_have_no_test():
    assert [test.p for test in within_tests(measures("ttv", {"a": [3], "b": [2, 2, 2]}))] == [None, None]


@pytest.mark.parametrize(
    ("a", "b"), [([1, 1], [2, 2]), ([1, 2, 2, 5], [2, 3, 3, 6, 7]), ([4, 4, 9, 9, 9, 10], [1, 4]), ([1, 1], [1, 1])]
)
def test_small_groups_with_ties_have_the_exact_p(a, b):
    assert mann_whitney(a, b) == pytest.approx(tuple(mannwhitneyu(a, b, method=PermutationMethod(np.inf))))


def test_a_warning_that_several_share_stands_once_with_their_names():
    said = [["a.fif has 12.5 % gaps.", "C3 is flat."], ["b.fif has 3 % gaps.", "C4 is flat."], ["C3 is flat."]]
    members = [Member(name, "all", (), ()) for name in "abc"]
    summaries = [{"sources": [f"{name}.fif"], "warnings": own} for name, own in zip("abc", said, strict=True)]
    assert list(shared_warnings(members, summaries)) == [
        "a, b: a.fif has 12.5 % gaps. (The details are a's.)",
        "a, c: C3 is flat.",
        "b: C4 is flat.",
    ]
