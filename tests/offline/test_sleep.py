"""Stages, responsive stretches and heartbeats."""

from collections import Counter

import asleep
import figures
import mne
import numpy as np
import pytest
from helpers import NIGHT, RATE, codes_of, erpwatch, raw_of, run, signal, summary_of, table, text_of

from erpwatch.core import Monitor, Settings, find_heartbeats
from erpwatch.core.methods.heartbeats import HeartbeatFinder
from erpwatch.offline import replay
from erpwatch.offline.tables.hypnogram import read_hypnogram


def epochs_by_stage(states):
    counts = Counter()
    for state, following in zip(states, states[1:], strict=False):  # noqa: RUF007
        counts[state.name] += round((following.onset - state.onset) / 30)
    return counts


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("hypnogram_numbers.txt", {"W": 43, "N1": 22, "N2": 318, "N3": 182, "REM": 155}),
        ("hypnogram_letters.txt", {"W": 36, "N1": 9, "N2": 31, "N3": 22}),
    ],
)
def test_text_hypnograms_load(data, name, counts):
    assert epochs_by_stage(read_hypnogram(data / "sleep" / name, Settings(), pytest.fail)) == counts


def test_an_edf_hypnogram_loads_with_stages_3_and_4_as_n3(data):
    path, expected = data / "sleep/SC4001EC-Hypnogram.edf", Counter()
    annotations = mne.read_annotations(path)
    assert len(annotations) == 154
    for text, duration in zip(annotations.description, annotations.duration, strict=True):
        expected[{"W": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "R": "REM", "?": None}[text[-1]]] += (
            duration / 30
        )
    del expected[None]
    assert epochs_by_stage(read_hypnogram(path, Settings(), pytest.fail)) == expected


@pytest.mark.parametrize(
    ("text", "settings", "stages", "said"),
    [
        ("0\n2\n4\n", {}, ["W", "N2", "REM"], "4 = REM"),
        ("0\n4\n5\n", {}, ["W", "N3", "REM"], "4 = N3"),
        ("0\n2\n4\n", {"hypnogram_coding": "rk"}, ["W", "N2", "N3"], ""),
        ("5\n4\n1\n", {"hypnogram_coding": "5=W,4=REM,1=N3"}, ["W", "REM", "N3"], ""),
    ],
)
def test_an_assumed_coding_is_stated(tmp_path, text, settings, stages, said):
    (tmp_path / "h.txt").write_text(text, encoding="utf-8")
    warnings = []
    assert [state.name for state in read_hypnogram(tmp_path / "h.txt", Settings(**settings), warnings.append)] == [
        *stages,
        None,
    ]
    assert said in text_of(warnings, "hypnogram_coding_assumed")
    assert bool(said) == bool(warnings)


def test_a_trial_on_a_boundary_gets_the_stage_that_starts_there(tmp_path):
    (tmp_path / "h.txt").write_text("W\nN2\nREM\n", encoding="utf-8")
    onsets = [2 * RATE, 10 * RATE, 40 * RATE - 1, 40 * RATE, 70 * RATE, 100 * RATE]
    raw = raw_of(signal(200), ["Cz", "Pz"], [(onset, "x") for onset in onsets])
    result = replay(raw, hypnogram=tmp_path / "h.txt", hypnogram_offset=10)
    assert list(result.trials["state"].fillna("n/a")) == ["n/a", "W", "W", "N2", "REM", "n/a"]
    assert "hypnogram_length_differs" in codes_of(result.summary)


@pytest.mark.slow
def test_a_night_is_labelled_by_stage_with_its_stretches(tmp_path):
    erpwatch("replay", NIGHT, "--preset", "sleep", "--component", "N550:300:1100", "--out", tmp_path)
    truth, rows = table(NIGHT.with_name("night_truth.tsv")), table(tmp_path / "final.tsv")
    assert list(rows["state"]) == list(truth["state"])
    assert set(rows["condition"]) == {"tone"}
    assert np.mean((rows["responsive"] > 0.5) == truth["responded"]) > 0.9
    tone = summary_of(tmp_path, "final.json")["conditions"]["tone"]
    assert {state: of["trials"] for state, of in tone["states"].items()} == Counter(truth["state"])
    assert all(
        of["epsilon"]["Cz"] is not None and of["components"][0]["chance_rate"] < 0.4 for of in tone["states"].values()
    )
    starts = truth["onset"][truth["responded"].diff().fillna(truth["responded"]) == 1]
    np.testing.assert_allclose([stretch["start"] for stretch in tone["stretches"]], starts, atol=15)
    assert all(sum(stretch["states"].values()) == stretch["trials"] for stretch in tone["stretches"])


def test_each_state_has_its_own_template_when_split():
    onsets = np.arange(2, 118, 2) * RATE
    data = signal(120, onsets)
    data[60 * RATE - 100 :] *= -1
    monitor = Monitor(["Cz", "Pz"], RATE, Settings(component="wave:200:400", split_by_state=True, reject="off"))
    for onset in onsets:
        monitor.add_marker("x", sample=onset)
    monitor.add_state("Sleep stage 4", onset=60)
    labels = Counter((row.state, row.label) for row in monitor.add_samples(data))
    assert labels == {(None, "warmup"): 10, (None, "efficient"): 19, ("N3", "warmup"): 10, ("N3", "efficient"): 19}
    assert [np.sign(component.peak_uv) for component in monitor.summary().conditions["x"].components] == [1, -1]


def test_a_marker_that_names_a_sleep_stage_is_a_state():
    monitor = Monitor(["Cz", "Pz"], RATE)
    for code, time in (("Sleep stage 2", 1), ("x", 2), ("Stage 1", 4)):
        monitor.add_marker(code, time=time)
    assert [(row.condition, row.state) for row in monitor.add_samples(signal(6))] == [("x", "N2"), ("Stage 1", "N2")]


def test_a_stimulus_called_r_is_no_stage():
    raw = raw_of(signal(20), ["Cz", "Pz"], [(1000, "R"), (1700, "L"), (2500, "R")])
    assert list(replay(raw).trials["condition"]) == ["R", "L", "R"]


@pytest.mark.slow
def test_stages_from_yasa_are_marked_as_model_scored(data, tmp_path):
    (tmp_path / "events.tsv").write_text("onset\n" + "\n".join(map(str, range(5, 350, 10))), encoding="utf-8")
    flags = ["--events", tmp_path / "events.tsv", "--stage", "CZ-A2", "--out", tmp_path / "run"]
    done = erpwatch("replay", data / "sleep/awake_200hz_raw.fif", *flags)
    assert (table(tmp_path / "run/trials.tsv")["state"] == "W").mean() > 0.8
    assert "W (model-scored)" in done.stdout
    assert summary_of(tmp_path / "run")["states_model_scored"]
    assert "W (model-scored)" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_gap_does_not_make_the_models_stages_slip(data):
    signal_uv, stages = asleep.excerpt(data, 2)
    signal_uv[100_000:119_000] = np.nan
    rows = replay(asleep.with_tones(signal_uv, np.arange(2.5, 1795, 15)), stage="Cz", final=False).trials
    unscored = rows["onset"][rows["state"].isna()]
    assert unscored.between(510, 600).all()
    assert len(unscored)
    assert asleep.agreement(rows.dropna(subset="state"), stages) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("subject", [2, 5])
def test_simulated_k_complexes_in_real_sleep_are_found_in_their_stretches_and_stages(data, subject, tmp_path):
    live, in_hindsight, _ = asleep.with_k_complexes(data, subject, tmp_path)
    assert min(live, in_hindsight) >= 0.9
    report = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "The brain answered in N2, N3; no response was shown in W, N1" in report
    assert "For a night, set epsilon_table" in report
    assert "Cz has an N550 of -" in report.split("<li>")[1]


@pytest.mark.slow
def test_the_simulated_night_is_like_a_real_one():
    result, truth = (
        replay(NIGHT, preset="sleep", epsilon_table="sleep", final=False),
        table(NIGHT.with_name("night_truth.tsv")),
    )
    assert set(truth["state"][truth["responded"] == 1]) == {"N2", "N3"}
    assert {"response", "N550"} <= set(result.trials["component"])
    slow = result.trials.groupby("state")["slow_wave"].median()
    assert slow["N3"] > slow["N2"] > max(slow["W"], slow["REM"])
    assert slow["N3"] > slow["W"] + 0.3
    (epsilon,) = [channel["epsilon"] for channel in result.summary["conditions"]["tone"]["channels"]]
    assert epsilon["value"] > epsilon["null_high"]
    raw = mne.io.read_raw(NIGHT, verbose="error").pick("Cz").load_data(verbose="error").filter(12, 14, verbose="error")
    sigma = truth.assign(uv=[np.abs(raw.get_data()[0, at : at + 400]).max() * 1e6 for at in truth["sample"]])
    assert set(sigma["state"][sigma["uv"] > 20]) == {"N2"}


@pytest.mark.slow
def test_slow_wave_is_high_asleep_and_low_awake(data):
    n2, n3, awake = figures.slow_waves(data)
    assert 0.84 <= n2 <= 0.89
    assert 0.84 <= n3 <= 0.89
    assert 0.25 <= awake <= 0.35
    assert [row.slow_wave is None for row in run(signal(20), [9 * RATE, 11 * RATE])[0]] == [True, False]


@pytest.mark.slow
def test_responsive_finds_weak_stretches_and_stays_low_without_any():
    single, responsive, _ = figures.night(3600)
    assert 0.80 <= single <= 0.85
    assert responsive >= 0.9
    assert figures.night(1800, amplitude=0)[2] < 0.1


def test_the_sleep_preset_keeps_a_k_complex_and_rejects_a_pop():
    onsets, data, times = np.arange(3, 90, 4) * RATE, signal(95), np.arange(2 * RATE) / RATE
    data[onsets[15] : onsets[15] + 2 * RATE, 0] += -200 * np.exp(-((times - 0.55) ** 2) / 0.016) + 100 * np.exp(
        -((times - 0.95) ** 2) / 0.045
    )
    data[onsets[18] + 100 : onsets[18] + 100 + 2 * RATE, 0] += 200 * np.exp(-times / 0.2)
    assert {row.trial: row.reason for row in run(data, onsets, preset="sleep")[0] if row.reason} == {19: "artifact"}
    assert run(data, onsets, post_ms=2000)[0][15].reason == "artifact"


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_heartbeats_are_found_either_way_up_however_the_signal_is_chunked(data, sign):
    marked, found, false = figures.heartbeats(data, sign)
    assert marked == 371
    assert found >= 0.99 * marked
    assert false <= 0.01 * marked
    ecg, finder = sign * np.loadtxt(data / "ecg/ecg_360hz_mv.txt"), HeartbeatFinder(360)
    chunks = np.split(ecg, np.unique(np.random.default_rng(0).integers(1, len(ecg), 4000)))
    assert [beat for chunk in chunks for beat in finder.push(chunk)] + finder.finish() == list(
        find_heartbeats(ecg, 360)
    )


def test_a_loose_lead_has_no_heartbeats():
    assert len(find_heartbeats(np.random.default_rng(0).normal(size=60 * 360), 360)) <= 3
    assert len(find_heartbeats(np.zeros(3600), 360)) == 0


@pytest.mark.slow
def test_heartbeats_are_events(data):
    ecg, marked = np.loadtxt(data / "ecg/ecg_360hz_mv.txt")[:21_600], np.loadtxt(data / "ecg/beat_samples.txt")
    trials = replay(
        raw_of(np.c_[signal(60, rate_hz=360), 1000 * ecg], ["Cz", "Pz", "ECG"], rate_hz=360), event="ecg:ecg"
    ).trials
    np.testing.assert_allclose(trials["sample"].unique().astype(int), marked[marked < 21_600], atol=18)
