"""Differences over the scalp: in a contrast, and against a sham."""

import numpy as np
import pytest
import steadiness
from helpers import passes, pink, with_waves

from erpwatch import Settings
from erpwatch.core.methods.scalp import ShuffleTest, whitened
from erpwatch.run.display.findings import findings

ONSETS = np.arange(12, 132, 1.5)
CODES = np.random.default_rng(0).permutation(list("ab" * 40))
VALUES = {"contrast": "a-b", "component": "P3:250:450"}


def elsewhere(name="Oz", uv=25, **values):
    """Both passes' summaries, where a has a wave at 550 ms on the second of three channels."""
    data = with_waves(pink(135, 3), ONSETS[CODES == "a"], uv, at=0.55, weights=[0, 1, 0])
    return [each.summary for each in passes(data, ONSETS, ("Cz", name, "C3"), list(CODES), **VALUES | values)]


def answer(summary):
    return " ".join(findings(summary, Settings(**VALUES))[0].answer)


def test_a_difference_on_another_channel_is_found_and_described():
    for summary in elsewhere():
        (contrast,) = summary.contrasts
        assert (contrast.found, contrast.found_on_channel, contrast.doubts) == (True, False, ())
        assert contrast.scalp_p < 0.001
        assert contrast.scalp_peak.channel == "Oz"
        assert contrast.scalp_peak.peak_ms == pytest.approx(550, abs=40)
        assert answer(summary).startswith("Over the scalp the conditions differ in 100–700 ms")
        assert "a description, and not a test" in answer(summary)


def test_one_that_is_largest_beside_the_eyes_is_doubted():
    summary = elsewhere("F7")[1]
    assert summary.contrasts[0].doubts == ("eyes",)
    assert "eye movements" in answer(summary)


def test_so_is_one_with_which_an_eye_channel_moves():
    data = with_waves(pink(135, 3), ONSETS[CODES == "a"], 25, at=0.55, weights=[0, 1, 2])
    summary = passes(data, ONSETS, ("Cz", "Oz", "VEOG"), list(CODES), reject="off", **VALUES)[1].summary
    assert summary.contrasts[0].doubts == ("eyes",)


def test_an_artifact_at_onset_is_no_difference_over_the_scalp():
    data = pink(135, 2)
    for onset in np.round(100 * ONSETS[CODES == "a"]).astype(int):
        data[onset : onset + 60, 1] += 80 * np.exp(-np.arange(60) / 15)
    summary = passes(data, ONSETS, ("Cz", "Oz"), list(CODES), reject="off", **VALUES)[1].summary
    assert summary.conditions["a"].doubts == ("stimulus_artifact",)
    assert (summary.contrasts[0].found, summary.contrasts[0].scalp_p) == (False, None)


def test_artifacts_that_follow_one_condition_are_no_difference():
    data = with_waves(pink(135, 2), ONSETS[CODES == "a"][::2], 600, weights=[1, 1])
    summary = passes(data, ONSETS, ("Cz", "Oz"), list(CODES), reject=200, highpass_hz=0, **VALUES)[1].summary
    assert summary.contrasts[0].scalp_p > 0.05


def test_any_balanced_sum_is_tested_from_five_trials_in_each_condition():
    codes = list(np.random.default_rng(0).permutation(list("abc" * 5)))
    data = with_waves(pink(40, 2), ONSETS[:15][np.array(codes) == "c"], 60, weights=[0, 1])
    tested = [
        passes(data, ONSETS[:count], ("Cz", "Oz"), codes[:count], contrast=contrast, reject="off")[1].summary.contrasts
        for count, contrast in ((15, "d = (a + b) / 2 - c"), (14, "d = (a + b) / 2 - c"), (15, "d = a + c"))
    ]
    assert [contrast.found_over_scalp for (contrast,) in tested] == [True, None, None]


@pytest.mark.slow
@pytest.mark.parametrize(("p", "verdicts"), [(0.012, [True, True]), (0.024, [False, True]), (0.026, [False, False])])
def test_it_has_half_of_the_error_rate_and_live_keeps_half_of_that_for_the_end(monkeypatch, p, verdicts):
    monkeypatch.setattr(ShuffleTest, "p", p)
    assert [summary.contrasts[0].found_over_scalp for summary in elsewhere(uv=0)] == verdicts


def p_of(trials, is_first, blocks=None):
    shares = np.where(is_first, 1 / is_first.sum(), -1 / (~is_first).sum())
    blocks = np.arange(len(trials)) if blocks is None else blocks
    test = ShuffleTest(whitened(trials), shares, blocks, 40, np.random.default_rng(0))
    test.shuffle(400)
    return test.p


def noise(seed, count=120):
    return np.random.default_rng(seed).normal(size=(count, 24, 3))


def test_p_is_uniform_without_a_difference():
    p = [p_of(noise(seed), np.random.default_rng(seed).permutation(120) < 30) for seed in range(100)]
    assert 1 <= np.sum(np.array(p) <= 0.05) <= 10
    assert np.mean(p) == pytest.approx(0.5, abs=0.08)


def test_a_wave_that_slowly_grows_is_no_difference_between_blocks():
    in_blocks = np.arange(120) // 30 % 2 == 0
    p = [p_of(noise(seed) + np.linspace(0, 1.5, 120)[:, None, None] * noise(100, 1), in_blocks) for seed in range(40)]
    assert np.sum(np.array(p) <= 0.05) <= 5


def test_trials_that_overlap_are_no_difference_between_blocks():
    """Each trial shares its noise with the three before it, as where stimuli come fast."""
    in_blocks, p = np.arange(240) // 30 % 2 == 0, []
    for seed in range(40):
        own = noise(seed, 243)
        p.append(p_of(own[3:] + own[2:-1] + own[1:-2] + own[:-3], in_blocks, np.arange(240) // 10))
    assert np.sum(np.array(p) <= 0.05) <= 6


def test_a_few_noisy_trials_and_a_noisy_channel_hide_no_difference():
    trials, is_first = noise(0), np.random.default_rng(0).permutation(120) < 60
    trials[is_first, 10:16, 0] += 0.8
    trials[::8] *= 100
    trials[..., 2] *= 100
    assert p_of(trials, is_first) < 0.005


@pytest.mark.slow
def test_faces_are_told_from_houses_off_the_labelled_channel(data):
    assert steadiness.muse_contrast(data, "faces2") == [True, False]


def test_against_a_sham_any_wave_in_the_window_is_a_response():
    """The component is negative by its name, and the stimulus adds a positive wave."""
    codes = ["sham" if code == "b" else "tone" for code in CODES]
    data = with_waves(with_waves(pink(135), ONSETS, 20, at=0.3), ONSETS[CODES == "a"], 20, at=0.6)
    for each in passes(data, ONSETS, codes=codes, sham="sham", component="N4:200:700"):
        (component,) = each.summary.conditions["tone"].components
        assert (component.found, component.found_on_channel) == (True, False)
        assert component.scalp_p < 0.005
