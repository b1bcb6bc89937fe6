"""Cohorts: serially, in processes, and on a real Dask cluster."""

import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, erpwatch, free_port, pink, raw_of, summary_of, table, wait_until, with_waves

from erpwatch.offline.cohort.comparison import Measure, compare_groups
from erpwatch.offline.cohort.confounds import too_small
from erpwatch.offline.cohort.grand_averages import grand_average
from erpwatch.offline.cohort.waves import ParticipantErp, area_latency
from erpwatch.offline.simulation.files import write_simulation
from erpwatch.offline.simulation.simulator import Participant

GROUPS = ("=strong", "<b>weak</b>")
FLAGS = ("--component", "P3:250:450")
TABLES = ("cohort.tsv", "groups.tsv", "within.tsv", "quality.tsv")


def simulate(folder, size):
    lines = ["recording,participant,group"]
    for n in range(size):
        who = Participant(26, seed=n, rate_hz=100, channels=3, amplitude=0.3 if n % 2 else 3, blinks_per_minute=0)
        if not (folder / f"p{n}.fif").exists():
            write_simulation(who, folder / f"p{n}.fif")
        lines.append(f"p{n}.fif,p{n},{GROUPS[n % 2]}")
    (folder / "study.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "study.csv"


def test_the_comparison_gives_the_published_migraine_statistics(data):
    rows = pd.read_csv(data / "reference/migraine_table.tsv", sep="\t").rename(columns={"channels_above_half": "n_m"})
    names = ("front_back_ratio", "n_m")
    ratio, n_m = compare_groups(
        [
            Measure(
                participant=r["patient"],
                group=r["group"],
                condition="c",
                state=None,
                channel=None,
                component=None,
                measure=m,
                value=r[m],
            )
            for m in names
            for _, r in rows.iterrows()
        ]
    )
    assert (ratio.u, round(ratio.p, 4), n_m.u, round(n_m.p, 3)) == (122, 0.0013, 100.5, 0.051)
    assert ratio.rank_biserial == pytest.approx(2 * 122 / (9 * 15) - 1)


@pytest.fixture
def cluster(tmp_path):
    port, dask = free_port(), [sys.executable, "-P", "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    worker = [*dask, "worker", f"tcp://127.0.0.1:{port}", *local, "--nthreads", "1", "--no-nanny"]
    processes = [
        subprocess.Popen(words, **options)
        for words in ([*dask, "scheduler", *local, "--port", str(port)], worker, worker)
    ]
    yield f"tcp://127.0.0.1:{port}", processes[1]
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_the_tables_are_the_same_however_a_cohort_is_run_and_twelve_participants_show_a_difference(tmp_path, cluster):
    study, (address, victim) = simulate(tmp_path, 4), cluster
    erpwatch("cohort", study, *FLAGS, "--out", tmp_path / "serial")
    erpwatch("cohort", study, *FLAGS, "--out", tmp_path / "local", "--jobs", 2)
    words = ["cohort", study, *FLAGS, "--out", tmp_path / "dask", "--scheduler", address]
    running = subprocess.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL)
    wait_until(
        lambda: len(list(tmp_path.glob("dask/runs/p*"))) >= 1 and len(list(tmp_path.glob("dask/runs/.partial*"))) == 2,
        120,
    )
    victim.kill()
    assert running.wait(200) == 0
    assert not list(tmp_path.glob("dask/runs/.partial*"))
    for name in (*TABLES, "runs/p3/final.tsv"):
        assert len({(tmp_path / way / name).read_bytes() for way in ("serial", "local", "dask")}) == 1
    erpwatch("cohort", simulate(tmp_path, 12), *FLAGS, "--out", tmp_path / "serial")
    groups = table(tmp_path / "serial/groups.tsv").set_index("measure")
    assert {"sum_epsilon", "n_m", "front_back_ratio", "ttv", "efficient_over_chance"} <= set(groups.index)
    assert groups.loc["efficient_over_chance", "p"] < 0.01
    assert groups.loc["efficient_over_chance", "rank_biserial"] > 0.7
    assert groups.loc["mean_uv", "p"] < 0.01
    assert groups.loc["mean_uv", "rank_biserial"] > 0.7
    report = (tmp_path / "serial/report.html").read_text(encoding="utf-8")
    assert set(groups["group_a"]) == {"'=strong"}
    assert "<b>" not in report
    assert "higher in =strong than in &lt;b&gt;weak" in report
    assert "12 participants: 6 in =strong, 6 in &lt;b&gt;weak&lt;/b&gt;." in report
    assert "Mann–Whitney" in report


@pytest.mark.slow
def test_a_bad_recording_is_reported_and_a_second_run_does_only_what_is_missing_or_changed(tmp_path):
    study, out = simulate(tmp_path, 3), tmp_path / "out"
    study.write_text(study.read_text(encoding="utf-8").replace(",p2,", ",../p2,"), encoding="utf-8")
    (tmp_path / "p1.fif").rename(tmp_path / "elsewhere.fif")
    assert "[participant_left_out]" in erpwatch("cohort", study, *FLAGS, "--out", out, status=2).stderr
    assert set(table(out / "cohort.tsv")["participant"]) == {"p0", "../p2"}
    assert not (out / "p2").exists()
    (tmp_path / "elsewhere.fif").rename(tmp_path / "p1.fif")
    os.utime(tmp_path / "p2.fif")
    written = (out / "runs/p0/final.tsv").stat().st_mtime_ns
    assert "1 are up to date, and 2 to do" in erpwatch("cohort", study, *FLAGS, "--out", out).stdout
    assert (out / "runs/p0/final.tsv").stat().st_mtime_ns == written
    assert table(out / "cohort.tsv")["participant"].nunique() == 3
    assert "0 are up to date" in erpwatch("cohort", study, *FLAGS, "--lowpass", 20, "--out", out).stdout


def test_the_area_latency_halves_the_area_of_the_components_sign():
    times = np.arange(401.0)
    wave = np.where(times <= 200, times, -1.0)  # a ramp's area is halved at 1 / √2 of its length
    assert area_latency(wave, times, 1) == area_latency(-wave, times, 0) == pytest.approx(200 / 2**0.5, abs=0.5)
    assert area_latency(wave, times, -1) == pytest.approx(300, abs=0.5)
    assert area_latency(times, times, -1) is None


def test_a_grand_average_counts_each_participant_once_whatever_the_rate():
    def ramp(slope, start_ms, rate_hz):
        return ParticipantErp(
            condition="x",
            state=None,
            channel="Cz",
            unit="µV",
            start_ms=start_ms,
            rate_hz=rate_hz,
            values=list(slope * np.arange(start_ms, 101, 1000 / rate_hz)),
            measures={},
        )

    times, mean, error = grand_average([ramp(1, -100, 100), ramp(3, -104, 250)])
    np.testing.assert_allclose([times, mean, error], [np.arange(-100, 101, 4), 2 * times, np.abs(times)], atol=1e-9)


def test_conditions_and_contrasts_are_measured_and_drawn_across_rates_without_the_export(tmp_path):
    onsets = np.arange(1, 25) * 1.5
    for rate in (100, 250):
        data = with_waves(pink(38, sd=0.3, rate_hz=rate), onsets[::2], 10, at=0.35, sd=0.03, rate_hz=rate)
        markers = [(onset * rate, "ab"[n % 2]) for n, onset in enumerate(onsets)]
        raw_of(data, ["Cz"], markers, rate).save(tmp_path / f"{rate}_raw.fif", verbose="error")
    (tmp_path / "study.csv").write_text("recording,participant,group\n100_raw.fif,p,g\n250_raw.fif,q,g", "utf-8")
    (tmp_path / "lab.toml").write_text('export = false\nhighpass_hz = 0\nreject = "off"\ncontrast = "a-b"', "utf-8")
    erpwatch("cohort", tmp_path / "study.csv", *FLAGS, "--config", tmp_path / "lab.toml", "--out", tmp_path / "out")
    rows = table(tmp_path / "out/cohort.tsv")
    values = rows.pivot(index=["condition", "measure"], columns="participant", values="value")
    expected = {
        "mean_uv": 10 * 0.03 * (2 * np.pi) ** 0.5 / 0.205,
        "peak_uv": 10,
        "peak_ms": 350,
        "area_latency_ms": 350,
    }
    for condition in ("a", "a-b"):
        for measure, value in expected.items():
            assert list(values.loc[condition, measure]) == pytest.approx([value] * 2, abs=3 if value > 99 else 0.35)
    by_trial = table(tmp_path / "out/runs/q/final.tsv").groupby("condition")["mean_uv"].sem()
    errors = [values.loc[(condition, "sme_uv"), "q"] for condition in ("a", "b", "a-b")]
    assert errors == pytest.approx([*by_trial, np.hypot(*by_trial)], rel=0.01)
    assert values.loc["a-b", "auc"].min() > 0.9
    assert values.loc["a", "responded_share"].min() > 0.9
    older = rows.index[rows["measure"] == "efficient_over_chance"]
    assert older.max() < rows.index[rows["measure"] == "mean_uv"].min()
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Grand averages" in report
    assert "Contrast: a-b" in report
    assert not list(tmp_path.glob("out/runs/*/*.fif"))


@pytest.mark.slow
def test_epsilon_is_compared_at_equal_trial_counts_and_unfair_groups_are_warned_of(tmp_path):
    """The two have the same first 14 trials; the second has 30 more, in three times the noise."""
    data = pink(95, 2)
    data[3100:] *= 3
    for name, trials in (("few", 14), ("many", 44)):
        markers = [(200 + 200 * n, "x") for n in range(trials)]
        raw_of(data, ["Cz", "Pz"], markers, 100).save(tmp_path / f"{name}_raw.fif", verbose="error")
    (tmp_path / "study.csv").write_text("recording,participant,group\nfew_raw.fif,a,few\nmany_raw.fif,b,many", "utf-8")
    said = erpwatch("cohort", tmp_path / "study.csv", *FLAGS, "--reject", "off", "--out", tmp_path / "out").stderr
    values = table(tmp_path / "out/cohort.tsv").pivot(index="measure", columns="group", values="value")
    own = summary_of(tmp_path / "out/runs/a", "final.json")["conditions"]["x"]
    assert list(values.loc["epsilon_trials"]) == [14, 14]
    assert list(values.loc["accepted"]) == [14, 44]
    assert list(values.loc["sum_epsilon"]) == pytest.approx([own["scalp"]["sum_epsilon"]] * 2)
    assert list(values.loc["epsilon"]) == pytest.approx([own["epsilon"]["Cz"]] * 2)
    lines = re.findall(r"warning: (.*) \[(groups_\w+)\]", said)
    assert sorted(code for _, code in lines) == ["groups_confounded", "groups_confounded", "groups_too_small"]
    assert all(text in (tmp_path / "out/report.html").read_text(encoding="utf-8") for text, _ in lines)
    assert not list(too_small({"a": 4, "b": 4}))
    assert list(too_small({"a": 3, "b": 4}))
