"""Sham trials, and what a night's stimuli do besides evoking a wave. The sleep is real, and all responses simulated."""

import asleep
import numpy as np
import pytest
from helpers import codes_of, pink, raw_of
from scipy.signal import butter, find_peaks, sosfilt
from scipy.stats import circmean

from erpwatch.core import InputError, Monitor, Settings
from erpwatch.offline import replay
from erpwatch.offline.report.night import night_figure

RATE = asleep.RATE
TIMES = np.arange(5 * RATE) / RATE


def bell(at, sd):
    return np.exp(-0.5 * ((TIMES - at) / sd) ** 2)


def night(signal_uv, onsets, codes, added=None, **settings):
    """`added` gives, for a code, a function that makes what each of its stimuli evokes."""
    signal_uv = signal_uv.copy()
    for onset, code in zip(onsets, codes, strict=True):
        if code in (added or {}):
            signal_uv[onset : onset + len(TIMES)] += added[code]()
    raw = raw_of(signal_uv[:, None], ["Cz"], list(zip(onsets, codes, strict=True)), RATE)
    return replay(raw, preset="sleep", component="N550:300:1100", export=False, **settings)


def k_complex():
    return 40 * bell(0.95, 0.15) - 75 * bell(0.55, 0.1)


def spindle(rng):
    return 25 * bell(1.2, 0.25) * np.sin(2 * np.pi * (13 * TIMES + rng.random()))


@pytest.fixture(scope="module")
def closed_loop(data):
    """Markers 0.4 s after the troughs of slow waves, which are in turn a sham, a silent stimulus and a tone."""
    signal_uv = asleep.excerpt(data, 2)[0]
    slow = sosfilt(butter(2, (0.3, 4), "bandpass", fs=RATE, output="sos"), signal_uv)
    onsets = find_peaks(-slow[: -8 * RATE], height=30, distance=4 * RATE)[0] + round(0.4 * RATE)
    return signal_uv, onsets, np.resize(["sham", "silent", "tone"], len(onsets)), {"tone": k_complex}


@pytest.fixture(scope="module")
def with_sham(closed_loop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sham")
    return night(*closed_loop, sham="sham", out=folder), folder


@pytest.mark.slow
def test_stimuli_that_follow_slow_waves_are_tested_against_the_sham(with_sham):
    result, folder = with_sham
    for summary in (result.summary, result.final_summary):
        found = {name: own["response_found"] for name, own in summary["conditions"].items()}
        assert (bool(found["sham"]), found["silent"], found["tone"]) == (False, False, True)
    silent, tone = (result.final_summary["conditions"][name] for name in ("silent", "tone"))
    (wave,) = [each for each in tone["components"] if each["name"] == "N550"]
    assert wave["peak_uv"] == pytest.approx(-70, abs=15)
    assert silent["stretches"] == []
    report = (folder / "report.html").read_text("utf-8")
    assert "against the sham" in report
    assert "this is the sham" in report


@pytest.mark.slow
def test_single_silent_trials_match_no_more_often_than_sham_trials_do(closed_loop, with_sham):
    against_sham, against_random_times = (
        (result.final.query("condition == 'silent'")["matched_p"].dropna() <= 0.05).mean()
        for result in (with_sham[0], night(*closed_loop, event="silent"))
    )
    assert against_sham < 0.12 < against_random_times


@pytest.mark.slow
def test_a_sham_that_is_no_condition_is_refused_with_those_there_are(closed_loop):
    with pytest.raises(InputError, match=r'"placebo" is no condition.*silent'):
        night(*closed_loop, sham="placebo")


def test_a_sham_that_never_comes_is_warned_of_live():
    monitor = Monitor(["Cz"], 100, Settings(sham="sham"))
    monitor.add_marker("tone", time=2)
    monitor.add_samples(pink(5))
    monitor.finish()
    assert "sham_missing" in codes_of(monitor.summary())


@pytest.fixture(scope="module")
def cued(data, tmp_path_factory):
    """Words evoke a spindle, loud cues an arousal, tones a K-complex, and the others nothing."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("cued")
    onsets = np.arange(40, 1780, 9) * RATE
    added = {
        "word": lambda: spindle(rng),
        "loud": lambda: 20 * np.sin(2 * np.pi * (21 * TIMES + rng.random())) * (TIMES > 0.8) * (TIMES < 4.5),
        "tone": k_complex,
    }
    codes = np.resize(["word", "loud", "tone", "none"], len(onsets))
    return night(asleep.excerpt(data, 5)[0], onsets, codes, added, contrast="word-none", out=folder), folder


@pytest.mark.slow
def test_a_spindle_response_is_found_where_there_is_one(cued):
    result, folder = cued
    sleep = {name: own["sleep"][0] for name, own in result.final_summary["conditions"].items()}
    assert {name for name, own in sleep.items() if own["spindles_found"]} == {"word"}
    assert sleep["word"]["sigma_db"] > 5 > abs(sleep["none"]["sigma_db"]) + 3
    assert (folder / "report.html").read_text("utf-8").count("There is a spindle response on Cz") == 1
    assert result.summary["conditions"]["word"]["sleep"][0]["sigma_p"] is None


@pytest.mark.slow
def test_arousals_are_flagged_and_counted_live_and_in_the_report(cued):
    result, folder = cued
    trials = result.final.drop_duplicates("trial")
    shares = trials.groupby("condition")["arousal"].mean()
    assert shares["loud"] > 0.9
    assert shares.drop("loud").max() < 0.15
    loud = trials["arousal"][trials["condition"] == "loud"]
    live = result.summary["conditions"]["loud"]["sleep"][0]
    assert (live["aroused"], live["judged"]) == (loud.sum(), loud.count())
    assert f"followed {loud.sum():.0f} of {loud.count()} trials" in (folder / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_spindles_that_the_sham_has_too_are_no_response():
    rng, onsets = np.random.default_rng(1), np.arange(40, 400, 6) * RATE
    signal_uv, codes = pink(420, sd=20, rate_hz=RATE)[:, 0], ["sham", "word"] * 30
    added = dict.fromkeys(codes, lambda: spindle(rng))
    summaries = (night(signal_uv, onsets, codes, added, sham=sham).final_summary for sham in (None, "sham"))
    assert [each["conditions"]["word"]["sleep"][0]["spindles_found"] for each in summaries] == [True, False]


def test_an_arousal_belongs_to_the_last_stimulus_before_it():
    times = np.arange(120 * RATE) / RATE
    signal_uv = pink(120, sd=20, rate_hz=RATE)[:, 0] + 30 * np.sin(2 * np.pi * 20 * times) * (abs(times - 67) < 2)
    rows = night(signal_uv, np.array([10, 60, 64, 90, 92]) * RATE, "xxxxx").final.drop_duplicates("trial")
    assert list(rows["arousal"].fillna(-1)) == [-1, 0, 1, -1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("phase_deg", [0, 90, 180, 270])
def test_the_phase_is_the_slow_waves_own_whatever_the_high_pass(phase_deg):
    times = np.arange(100 * RATE) / RATE
    signal_uv = 60 * np.cos(2 * np.pi * 0.8 * times + np.radians(phase_deg)) + pink(100, sd=3, rate_hz=RATE)[:, 0]
    onsets = np.arange(20, 90, 5) * RATE
    phases = night(signal_uv, onsets, "x" * len(onsets), highpass_hz=0.3).final["slow_phase_deg"]
    assert circmean(phases - phase_deg, 180, -180) == pytest.approx(0, abs=4)


def test_sigma_db_is_the_rise_in_power():
    times = np.arange(100 * RATE) / RATE
    size_uv = np.where(abs(times - 61.25) < 1.25, 40, 10)
    signal_uv = size_uv * np.sin(2 * np.pi * 13 * times) + pink(100, sd=1, rate_hz=RATE)[:, 0]
    rows = night(signal_uv, np.array([40, 60]) * RATE, "xx").final.drop_duplicates("trial")
    assert list(rows["sigma_db"]) == pytest.approx([0, 20 * np.log10(4)], abs=0.3)


def test_the_nights_figure_says_if_no_live_stage_came():
    monitor = Monitor(["Cz"], 100, Settings(preset="sleep"))
    monitor.add_state("N2", onset=0)
    monitor.add_marker("tone", time=2)
    rows = monitor.add_samples(pink(6))
    said = [night_figure(monitor.summary(), rows, {1: live}).axes[0].get_title("right") for live in (None, "N3")]
    assert said == ["no live stage ever came", "black: the whole night scored afresh; orange: live"]
