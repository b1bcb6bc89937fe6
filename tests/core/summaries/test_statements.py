"""Each sentence claims no more than its number measures."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import erpwatch, notices, passes, pink, raw_of, summary_of, text_of, with_waves

from erpwatch import Settings
from erpwatch.run.display.findings import findings, summary_lines

ONSETS = np.arange(2, 152, 1.5)
NAMES = ("Cz", "Oz")


def final(data, onsets=ONSETS, codes=None, **values):
    """The final pass's summary, and its findings as one text."""
    summary = passes(data, onsets, NAMES[: data.shape[1]], codes, **values)[1].summary
    return summary, " ".join(line.strip() for line in summary_lines(summary, Settings(**values)))


def first(summary):
    return summary.conditions["x"].components[0]


def test_only_trials_with_the_wave_on_that_channel_carried_it():
    elsewhere = with_waves(pink(154, 2, sd=5), ONSETS, 30, weights=[0, 1])
    summary, said = final(with_waves(elsewhere, ONSETS[::2], 30, weights=[1, 0]), component="P3:250:450", reject="off")
    assert first(summary).responded_share_low > 0.9
    assert 0.2 < first(summary).wave_share_low <= 0.5
    assert f"At least {int(100 * first(summary).wave_share_low)} % of trials carried it." in said
    assert "of trials had some response in 250–450 ms, over the scalp" in said


@pytest.mark.slow
@pytest.mark.parametrize("at", [0.2, 0.55])
def test_a_slope_that_reaches_into_a_window_is_said_to_be_that(at):
    summary, said = final(with_waves(pink(154, sd=1), ONSETS, 30, at, sd=0.1), component="P3:250:500")
    assert not first(summary).found_on_channel
    assert first(summary).peak_ms is None
    largest_ms = re.search(
        r"no P3 was found on Cz in that window: its window has only the slope of a wave that is largest at (\d+)", said
    )[1]
    assert int(largest_ms) == pytest.approx(1000 * at, abs=10)


def test_a_peak_inside_the_window_is_found_beside_a_higher_slope():
    data = with_waves(with_waves(pink(154, sd=3), ONSETS, 40, 0.21, sd=0.04), ONSETS, 10, 0.4, sd=0.04)
    component = first(final(data, component="P3:250:500")[0])
    assert component.found_on_channel
    assert component.peak_ms == pytest.approx(400, abs=10)


def test_rejected_trials_are_in_no_auc_but_have_their_rows():
    data = with_waves(pink(154, 2), ONSETS[::4], 600, weights=[1, 1])  # half of a's trials
    for each in passes(data, ONSETS, NAMES, "ab" * 50, contrast="a-b", reject=200):
        assert each.summary.contrasts[0].auc_low < 0.5 < each.summary.contrasts[0].auc_high
        assert each.contrast_rows[-4].evidence is not None


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "uv", "weakened"), [(40, 20, False), (0, 0, True)], ids=["tenses up", "stops"])
def test_weakened_needs_the_wave_to_fall_and_not_only_the_evidence(noise, uv, weakened):
    data = with_waves(with_waves(pink(154, sd=4), ONSETS[:60], 20), ONSETS[60:], uv)
    data[round(100 * ONSETS[60]) :] += np.random.default_rng(0).normal(0, noise, (len(data) - 9200, 1))
    final_pass = passes(data, ONSETS, component="P3:250:450", reject="off")[1]
    evidence = [row.matched_evidence for row in final_pass.rows]
    assert np.median(evidence[60:]) < np.quantile(evidence[:60], 0.1)
    assert (first(final_pass.summary).weakened_since_trial is not None) == weakened


@pytest.mark.parametrize(("trials", "words"), [(9, "too few trials to tell"), (12, "no response was found")])
def test_no_response_is_denied_before_a_test_has_run(trials, words):
    summary, said = final(pink(70), 5.0 * np.arange(1, trials + 1), reject="off")
    assert summary.conditions["x"].tested == (trials >= 10)
    assert words in said


def test_epsilon_says_what_it_looked_for_where_it_disagrees_with_the_verdict():
    summary, said = final(with_waves(pink(154), ONSETS, 30, 0.7, sd=0.04), component="P7:600:790")
    assert summary.conditions["x"].response_found
    assert "peaks at the usual times of P1 to N3 (52–492 ms)" in said
    assert "ε is low for a wave that peaks at other times" in said


def test_a_discovered_wave_has_one_name():
    said = final(with_waves(pink(154, sd=2), ONSETS, 30))[1]
    assert "Cz has a wave of 29 µV at 350 ms (called P350; p < 0.001), in " in said
    assert "has a response of" not in said


def test_electrodes_are_judged_over_the_time_that_has_trials():
    data = pink(154, 2)
    data[50 * 100 :] = 0  # the cap has come off, and the file runs on
    for each in passes(data, ONSETS[:30], NAMES):
        assert each.summary.electrodes == {"Cz": "good", "Oz": "good"}
        assert each.summary.conditions["x"].scalp.sum_epsilon is not None


def test_the_terminals_closing_words_are_the_final_passs(tmp_path):
    markers = [(round(100 * onset), "x") for onset in ONSETS[:30]]
    raw_of(with_waves(pink(50), ONSETS[:30], 20), ["Cz"], markers, 100).save(tmp_path / "a_raw.fif", verbose="error")
    said = erpwatch("replay", "a_raw.fif", "--component", "P3:250:450", "--out", "run", cwd=tmp_path).stdout
    live, last = (
        summary_of(tmp_path / "run", name)["conditions"]["x"]["components"][0]
        for name in ("summary.json", "final.json")
    )
    assert [f"{100 * each['efficient_rate']:.0f} % of trials had" in said for each in (live, last)] == [False, True]


def test_a_wave_outside_the_window_is_named_as_unplanned():
    summary, said = final(with_waves(pink(154), ONSETS, -15, 0.55), component="N170:170:260")
    assert not summary.conditions["x"].response_found
    assert summary.conditions["x"].channels[0].unplanned.peak_ms == pytest.approx(550, abs=20)
    assert (
        said.index("Cz has an unplanned wave of -1") < said.index("none in 170–260 ms") < said.index("--marker-delay")
    )
    assert "no response was found" not in said


def test_noise_has_no_unplanned_wave_and_its_finding_names_the_window():
    summary, said = final(pink(154), component="N170:170:260")
    assert summary.conditions["x"].channels[0].unplanned is None
    assert re.search(r"On Cz and over the scalp, no response was found in the mean of \d+ .*, in 170–260 ms", said)


def test_what_was_found_comes_first():
    data = with_waves(pink(154, 2, seed=2), ONSETS[2::3], 25, weights=[0, 1])
    values = {"component": "P3:250:450", "channel": NAMES, "contrast": "a-b", "highpass_hz": 0}
    summary = final(data, codes=("abc" * 34)[:100], **values)[0]
    found = findings(summary, Settings(**values))
    assert [(each.about, each.source.channel) for each in found[:3]] == [("c", "Oz"), ("c", "Cz"), ("a-b", "Cz")]
    assert re.fullmatch(r"Oz has a P3 of .*, in 250–450 ms\.", found[0].answer[0])


@pytest.mark.parametrize(("is_final", "words"), [(False, "isn't yet sure enough"), (True, "isn't sure enough")])
def test_an_interval_without_zero_or_a_high_auc_never_stands_beside_no_difference(is_final, words):
    values = {"component": "P3:250:450", "contrast": "a-b"}
    summary = final(pink(154), codes="ab" * 50, **values)[0]
    (contrast,) = summary.contrasts
    window = replace(contrast.windows[0], low=0.2, high=4.0, p=0.03, found=False)
    unsure = replace(contrast, found=False, windows=(window,), auc=0.7, auc_low=0.6, auc_high=0.8)
    said = " ".join(summary_lines(replace(summary, contrasts=(unsure,), is_final=is_final), Settings(**values)))
    assert said.count(words) >= 2
    assert "no difference" not in said
    assert "can be told apart" not in said


def weak_wave(**values):
    """A wave that every trial has, but that is too weak for most of them to show its shape."""
    return final(with_waves(pink(154), ONSETS, 12), component="P3:250:450", **values)


@pytest.mark.parametrize(("values", "count"), [({"threshold": 0.3}, 1), ({}, 0), ({"detector": "adaptive"}, 0)])
def test_shape_labels_that_leave_over_a_third_of_a_wave_get_one_warning(values, count):
    summary, said = weak_wave(**values)
    assert text_of(summary, "residual_trials_respond").count("--detector adaptive") == count
    assert (first(summary).residual_wave_share > 1 / 3) == ("The residual trials hold" in said) == bool(count)


def test_a_slow_wave_that_the_wavelet_filter_removes_is_measured_without_it():
    """A burst of 12 Hz early in each trial takes up the filter's mask."""
    times = np.arange(15400) / 100
    bursts = with_waves(np.zeros((15400, 1)), ONSETS, 25, at=0.1, sd=0.12) * np.sin(2 * np.pi * 12.1 * times)[:, None]
    data = with_waves(pink(154, sd=2), ONSETS, 15, at=0.6, sd=0.25) + bursts
    last = passes(data, ONSETS, component="P3:400:750", wavelet=True, reject="off")[1]
    assert first(last.summary).measured_unfiltered
    assert np.mean([row.amplitude_uv for row in last.rows]) == pytest.approx(first(last.summary).peak_uv, rel=0.1)
    assert [notice["subject"] for notice in notices(last.summary, "wave_unfiltered")] == ["P3"]


@pytest.mark.slow
def test_the_terminal_has_each_warning_of_both_passes_once(tmp_path):
    """With --zero-phase the final pass reads the recording by itself."""
    markers = [(round(100 * onset), "x") for onset in ONSETS]
    raw_of(with_waves(pink(154), ONSETS, 12), ["Cz"], markers, 100).save(tmp_path / "a_raw.fif", verbose="error")
    (tmp_path / "small.toml").write_text("export_limit_mb = 0.001", encoding="utf-8")
    flags = "--component P3:250:450 --threshold 0.3 --zero-phase --config small.toml --out run"
    said = erpwatch("replay", "a_raw.fif", *flags.split(), cwd=tmp_path).stderr
    warnings = summary_of(tmp_path / "run", "final.json")["warnings"]
    assert len(warnings) > len(summary_of(tmp_path / "run")["warnings"]) > 0
    assert [said.count(warning) for warning in warnings] == [1] * len(warnings)
    assert all(warning in erpwatch("report", "run", cwd=tmp_path).stderr for warning in warnings)
