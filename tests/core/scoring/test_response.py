"""Whether a response is found: the error rate, how it is shared out, and what must not pass for a response."""

import detection
import numpy as np
import pytest
from helpers import passes, pink, with_waves
from scipy import stats

from erpwatch.core.methods.chance import beats_chance
from erpwatch.core.methods.significance import AlphaSpending, BlockSums

NAMES, ONSETS = ("Cz", "Pz", "Fz"), np.arange(2, 122, 2.0)
SHARED = {"channel": NAMES, "component": ["P3:250:450", "N1:70:140"], "reject": "off", "split_by_state": True}
STATES = [("a", 0), ("b", 61)]


def first(one_pass):
    return one_pass.summary.conditions["x"].components[0]


def turns_at(alpha, found):
    """Whether `found` is false just below this alpha, and true just above it."""
    assert 0.002 < alpha < 0.45
    return [bool(found(alpha * factor)) for factor in (0.97, 1.03)] == [False, True]


@pytest.mark.slow
def test_the_final_pass_shares_alpha_among_windows_channels_and_states():
    data = with_waves(pink(125, 3), ONSETS, 7, weights=[1, 0, 0])

    def component(alpha=0.05):
        return first(passes(data, ONSETS, NAMES, states=STATES, alpha=alpha, **SHARED)[1])

    assert turns_at(component().p * 2 * (2 * 3 * 2), lambda alpha: component(alpha).found_on_channel)


def test_the_matched_evidence_has_half_of_alpha_shared_among_windows_and_states():
    data = with_waves(pink(125, 3), ONSETS, 5, sd=0.03, weights=[0, 1, -1])

    def component(alpha=0.05):
        return first(passes(data, ONSETS, NAMES, states=STATES, alpha=alpha, **SHARED | {"channel": "Cz"})[1])

    assert turns_at(component().scalp_p * 2 * (2 * 2), lambda alpha: component(alpha).found)


@pytest.mark.slow
def test_discovery_has_a_quarter_of_alpha_shared_among_channels():
    data = with_waves(pink(125, 3), ONSETS, 6.3, weights=[1, 0, 0])

    def discovered(alpha):
        components = passes(data, ONSETS, NAMES, channel=NAMES, alpha=alpha)[1].summary.conditions["x"].components
        return [c for c in components if c.discovered and c.channel == "Cz" and c.start_ms < 350 < c.end_ms]

    assert turns_at(discovered(0.5)[0].p * 4 * 3, discovered)


def test_the_first_live_look_at_the_first_state_has_its_share_only():
    data = with_waves(pink(24, 1), ONSETS[:10], 24)

    def component(alpha=0.05):
        settings = {"component": "P3:250:450", "reject": "off", "split_by_state": True, "alpha": alpha}
        return first(passes(data, ONSETS[:10], **settings)[0])

    assert turns_at(component().p * 2 * 7 * 4, lambda alpha: component(alpha).found)


@pytest.mark.slow
def test_a_contrast_shares_alpha_among_channels_and_states():
    data, codes = with_waves(pink(125, 3), np.arange(2, 122, 2), 11, weights=[1, 0, 0]), "ab" * 60

    def found(alpha):
        settings = SHARED | {"contrast": "a-b", "alpha": alpha}
        return (
            passes(data, np.arange(2, 122), NAMES, codes, states=STATES, **settings)[1].summary.contrasts[0].components
        )

    assert turns_at(min(wave.p for wave in found(0.5)) * 3 * 2 * 8, found)  # the scalp has 1/2, the window 3/8


@pytest.mark.slow
def test_the_states_of_a_run_that_is_not_split_share_alpha_and_must_beat_chance_clearly():
    data = with_waves(with_waves(pink(125), ONSETS[:30], 40), ONSETS[30:], 4)

    def weak_state(alpha=0.05):
        final = passes(data, ONSETS, states=STATES, alpha=alpha, component="P3:250:450", reject="off")[1]
        return final.summary.conditions["x"].states["b"]

    p = stats.norm.sf((weak_state().components[0].matched_auc - 0.5) * np.sqrt(12 * 30))
    assert turns_at(p * 2, lambda alpha: weak_state(alpha).responded)
    assert [beats_chance(auc, 100_000, 0.05) for auc in (0.55, 0.57)] == [False, True]


def test_all_looks_together_spend_no_more_than_the_whole():
    looks = AlphaSpending(10, 1.25, 6)
    assert 0.8 < sum(looks.take(trials) for trials in range(100_000) if looks.is_due(trials)) <= 1


def test_no_number_of_windows_hides_a_clear_response():
    names = [f"A{n}" for n in range(9)]
    data, windows = with_waves(pink(85, 9), ONSETS[:40], 50), ["N1:70:140", "P2:150:250", "P3:250:450"]
    for each in passes(data, ONSETS[:40], names, channel=names, component=windows):
        found = {(c.channel, c.name) for c in each.summary.conditions["x"].components if c.found_on_channel}
        assert {(name, "P3") for name in names} <= found
        assert not any(name == "N1" for _, name in found)


def test_a_response_that_the_labelled_channel_lacks_is_found_over_the_scalp():
    for each in passes(with_waves(pink(125, 3), ONSETS, 25, weights=[0, 1, 1]), ONSETS, NAMES):
        assert each.summary.conditions["x"].response_found
        assert first(each).found
        assert not first(each).found_on_channel


def test_drift_is_no_response():
    for each in passes(pink(185) + 20_000 + 30 * np.arange(18_500)[:, None] / 100, 1.5 * ONSETS, highpass_hz=0):
        assert abs(first(each).peak_uv) > 15
        assert first(each).p > 0.01
        assert first(each).scalp_p > 0.01
        assert not each.summary.conditions["x"].response_found


def test_noisy_breaks_change_no_p_and_no_noise_floor():
    onsets = np.r_[ONSETS[:30], ONSETS[:30] + 200]
    quiet = with_waves(pink(265), onsets, 8)
    noisy = quiet * np.where((np.arange(26_500) > 6500) & (np.arange(26_500) < 18_900), 2, 1)[:, None]
    for one, other in zip(passes(quiet, onsets, highpass_hz=0), passes(noisy, onsets, highpass_hz=0), strict=True):
        floors = [each.summary.conditions["x"].channels[0].epsilon.null_high for each in (one, other)]
        assert floors[0] == pytest.approx(floors[1])
        assert first(one).p == pytest.approx(first(other).p)


@pytest.mark.slow
def test_the_noise_floor_of_many_trials_is_not_that_of_the_pools_own_mean():
    def floor(count):
        onsets = 12 + np.arange(count) * 0.25
        return passes(pink(110), onsets, null_pool=20, discover=False)[1].summary.conditions["x"].channels[0].epsilon

    assert floor(384).null_high < floor(24).null_high / 2.8  # 1/√16, with room for chance


def test_the_range_of_chance_of_ttv_is_centred_on_no_change():
    final = passes(pink(110), 12 + np.arange(384) * 0.25, null_pool=20, discover=False)[1]
    variability = final.summary.conditions["x"].channels[0].variability
    for estimate in (variability.ttv, variability.early, variability.late):
        assert abs(estimate.null_low + estimate.null_high) < (estimate.null_high - estimate.null_low) / 4


@pytest.mark.slow
def test_in_hindsight_the_scalps_test_goes_by_earlier_trials_only():
    """Left-out scores err together, which would spread the z values by √2."""
    codes = [f"c{n % 30}" for n in range(480)]
    final = passes(pink(490, 6), 3 + np.arange(480), list("ABCDEF"), codes, discover=False, rolling_min=16)[1]
    z = stats.norm.isf([condition.components[0].scalp_p for condition in final.summary.conditions.values()])
    assert np.sqrt(np.mean(z * z)) < 1.1


@pytest.mark.slow
def test_fast_periodic_markers_over_real_alpha_are_no_response(data):
    eeg, p = detection.load(data, "eeglab"), []
    alpha = eeg.blocks[0][:, [eeg.names.index("O2")]]
    for start in range(0, 128 * 200, 128 * 50):
        live, final = passes(alpha[start : start + 128 * 23], np.arange(1, 22, 0.1), rate_hz=128)
        assert not live.summary.conditions["x"].response_found
        p += [first(final).p, first(final).scalp_p]
    assert min(p) > 0.004


def blocks_p(values, span=1):
    blocks = BlockSums(span, span)
    for sample, value in enumerate(values):
        blocks.add(sample, np.atleast_1d(value))
    curve = blocks.t_curve()
    return curve.p(np.abs(curve.t).max(), slice(0, len(curve.t)), 2)


def test_one_time_of_independent_trials_is_students_test():
    values = np.array([1.0, -0.5, 2.0, 0.1, 1.4, -0.2, 0.9, 0.3])
    assert blocks_p(values) == pytest.approx(stats.ttest_1samp(values, 0).pvalue)


def test_the_p_of_the_largest_t_allows_for_every_time_searched():
    trials = pink(0.6 * 16 * 400, sd=1).reshape(400, 16, 60)
    smooth = np.diff(np.cumsum(trials, axis=2)[..., ::3], axis=2)
    assert 0.015 <= np.mean([blocks_p(run - run[:, :1]) <= 0.05 for run in smooth]) <= 0.07


@pytest.mark.parametrize("span", [1, 8])
def test_dependent_trials_are_not_taken_for_independent_ones(span):
    """With a span of 1 only the blocks' own correlation can show it."""
    runs = np.random.default_rng(0).normal(size=(600, 48 * span + span))
    dependent = np.lib.stride_tricks.sliding_window_view(runs, 1 + span, axis=1).sum(axis=2)
    assert np.mean([blocks_p(run, span) <= 0.05 for run in dependent]) <= 0.08


def discovered(data, onsets):
    components = passes(data, onsets, highpass_hz=0, reject="off")[1].summary.conditions["x"].components
    return [(c.name[0], round(c.peak_ms, -2)) for c in components if c.discovered]


def test_discovery_leaves_the_next_stimuluss_wave_to_it():
    onsets = np.arange(12, 90, 0.5)
    found = discovered(with_waves(pink(92, sd=3), onsets, 10, at=0.2, sd=0.03), onsets)
    assert ("P", 200) in found
    assert max(peak for _, peak in found) <= 500


def test_discovery_does_not_name_an_offset_from_the_baseline():
    noise = pink(125, sd=3)
    assert discovered(with_waves(noise, ONSETS, -25, at=-0.1, sd=0.03), ONSETS) == []
    assert discovered(with_waves(with_waves(noise, ONSETS, -25, at=-0.1, sd=0.03), ONSETS, 20, at=0.3), ONSETS) == [
        ("P", 300)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [False, True])
def test_meaningless_markers_over_real_eeg_do_as_chance_says(data, periodic):
    names = ("eeglab", "muse", "speller_a", "dreams2")
    runs = [detection.meaningless(data, name, seed, periodic) for name in names for seed in range(3)]
    found, significant, scored = np.sum(runs, axis=0).T
    assert found.max() <= 1
    assert (np.abs(significant / scored - 0.05) <= 0.02).all()


@pytest.mark.slow
def test_a_contrast_of_shuffled_conditions_is_seldom_found_and_its_interval_holds_zero(data):
    runs = np.array([detection.shuffled_outcomes(data, "speller_a", seed, markers=200) for seed in range(6)])
    found, holds_zero, _ = runs.reshape(-1, 3).sum(axis=0)
    assert found <= 1
    assert holds_zero >= 10
