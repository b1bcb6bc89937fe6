"""Each method does what it claims, on real EEG and on simulated truth. benchmarks/validation.py has larger samples."""

import figures
import numpy as np
import pytest
from helpers import codes_of

from erpwatch.offline import replay


@pytest.mark.slow
@pytest.mark.parametrize("source", ["EEGLAB", "Muse"])
def test_random_markers_do_as_chance_says(data, source):
    significant, efficient, chance, announcing = figures.random_markers(data, source, seeds=12)
    assert 0.02 <= significant <= 0.08
    assert abs(efficient - chance) <= 0.07
    assert announcing <= 0.1


def test_the_p3_is_discovered_unprompted_and_labelled_from_then_on(data):
    result = replay(data / "eeglab/eeglab_data.set", event="square")
    (found,) = [c for c in result.summary["conditions"]["square"]["components"] if c["discovered"]]
    assert found["name"].startswith("P")
    assert found["start_ms"] < 410 < found["end_ms"]
    assert result.trials.query("component == @found['name']")["trial"].min() <= 40
    assert found["pure_trials"] > 0


@pytest.mark.slow
def test_the_muse_blocks_are_one_run_whose_contrast_finds_the_oddball(data):
    result = replay(sorted(data.glob("muse/oddball_block*.csv")), contrast="2-1")
    summary, trials = result.summary, result.trials.query("component == 'response'")
    assert summary["eeg_channels"] == ["TP9", "AF7", "AF8", "TP10"]
    assert summary["rate_hz"] == 256
    codes = np.concatenate([figures.muse(data, block)[3] for block in range(1, 7)])
    assert list(trials["sample"]) == list(np.flatnonzero(codes))
    assert list(trials["condition"]) == list(map(str, codes[codes > 0]))
    assert trials["onset"].is_monotonic_increasing
    assert trials["onset"].max() > 700
    (contrast,) = summary["contrasts"]
    assert contrast["channel"] == "TP9"
    assert abs(contrast["peak_ms"] - 320) < 20
    assert contrast["peak_t"] < -7
    assert any(wave["start_ms"] < 320 < wave["end_ms"] for wave in contrast["components"])
    condition = summary["conditions"]["1"]
    variability, bands = condition["channels"][0]["variability"], condition["channels"][0]["variability"]["bands"]
    assert variability["cttv"]["value"] is None
    assert "overlap" in variability["cttv"]["reason"]
    assert [band["ttv"]["value"] is None for band in bands] == [False, False, False, True, True]
    assert "--notch 50" in bands[3]["ttv"]["reason"]
    assert "Nyquist" in bands[4]["ttv"]["reason"]
    assert condition["scalp"]["front_back_ratio"] is None
    assert "front channel" in condition["scalp"]["reason"]
    assert "stimuli_overlap" in codes_of(summary)


def test_the_notch_frees_gamma(data):
    summary = replay(data / "muse/oddball_block1.csv", notch_hz=50).summary
    assert summary["conditions"]["1"]["channels"][0]["variability"]["bands"][3]["ttv"]["value"] is not None
    assert "hum" not in codes_of(summary)


def test_the_matched_detector_tells_real_from_empty_markers(data):
    assert figures.real_against_empty(data, detector="matched") >= 0.9


@pytest.mark.slow
def test_shape_tells_real_from_empty_markers_as_well_as_its_definition_allows(data):
    """Slow drift inside the window holds it to 0.70 at the default high-pass; see docs/validation.md."""
    assert figures.real_against_empty(data) == pytest.approx(0.70, abs=0.02)
    assert figures.real_against_empty(data, highpass_hz=0.5) >= 0.75


def test_the_wavelet_filter_agrees_with_hus_program(data):
    assert min(figures.wavelet_agreement(data)) >= 0.99


def test_single_trial_estimates_follow_the_truth(data):
    (n2_amplitude, n2_latency), (p2_amplitude, p2_latency) = figures.hu_correlations(data, "resting")
    assert min(n2_amplitude, n2_latency, p2_amplitude) >= 0.5
    assert p2_latency >= 0.3  # the smaller, broader wave does not reach 0.5; see docs/validation.md
    means, errors = figures.hu_silent(data)
    assert (np.abs(means) < errors).all()
    assert min(figures.hu_widths()) >= 0.9


@pytest.mark.slow
def test_the_simulated_participant_is_seen_to_drift_off():
    area, (rate_on, rate_off), (epsilon_on, epsilon_off) = figures.default_participant()
    assert area >= 0.85
    assert rate_off < rate_on / 2
    assert epsilon_off < epsilon_on / 2


@pytest.mark.slow
@pytest.mark.parametrize("depth", [0, 0.3])
def test_quenching_of_known_depth_is_recovered(depth):
    variability = figures.quenching(depth)
    assert variability.cttv.trials > 950
    for estimate in (variability.ttv, variability.cttv, variability.late, variability.bands[1].ttv):
        assert abs(estimate.value + 100 * depth) < 3 * estimate.se < 12
    assert (variability.ttv.value < variability.ttv.null_low) == bool(depth)
    assert variability.split.low.value > variability.split.high.value  # regression to the mean
