"""The steady forms of ε and TTV."""

import numpy as np
import plain_reference as plain
import pytest
import steadiness
from helpers import pink
from small_runs import RATE, TIMES_MS, cut, less_baseline, recording, rows_and_summary, rows_of


def test_steady_epsilon_is_the_mean_epsilon_of_means_under_poisson_weights():
    data, onsets = recording([20] * 30)
    trials = less_baseline(cut(data, onsets))
    weights = np.random.default_rng(1).poisson(1, (2000, 30))
    values = [plain.epsilon(own @ trials / own.sum(), TIMES_MS) for own in weights]
    error = np.std(values) / np.sqrt(200)
    assert rows_of(data, onsets)[-1].epsilon_steady == pytest.approx(np.mean(values), abs=3 * error)


def test_one_more_trial_hardly_moves_it():
    rows = rows_of(*recording([10] * 150, interval=1.4))[20:]
    papers, steady = np.exp(np.abs(np.diff(np.log([(row.epsilon, row.epsilon_steady) for row in rows]), axis=0))).T
    assert papers.max() > 2
    assert steady.max() < 1.4


def test_on_real_eeg_too(data):
    papers, steady = steadiness.epsilon_steps(data, steadiness.WAVES[2]).T
    assert np.mean(papers > 1.25) > 0.2
    assert np.mean(steady > 1.25) < 0.06


def test_steady_ttv_is_measured_from_all_the_time_before_onset():
    data, onsets = recording([20] * 70)
    rows, condition = rows_and_summary(data, onsets)
    epochs, (channel,) = cut(data, onsets), condition.channels
    assert rows[-1].ttv_steady == pytest.approx(plain.steady_ttv(epochs[-50:], TIMES_MS), abs=1e-4)
    assert channel.ttv_steady.value == pytest.approx(plain.steady_ttv(epochs, TIMES_MS), abs=1e-4)
    assert channel.rolling_ttv_steady.value == pytest.approx(rows[-1].ttv_steady, abs=1e-4)
    assert channel.rolling_epsilon_steady.value == pytest.approx(rows[-1].epsilon_steady, rel=1e-5)


def test_a_quenching_and_a_clear_wave_are_beyond_chance():
    data, onsets = recording([0] * 120)
    for onset in onsets:
        data[onset + 30 : onset + 70] *= 0.6
    data += recording([30] * 120)[0] - recording([0] * 120)[0]
    (channel,) = rows_and_summary(data, onsets)[1].channels
    assert channel.ttv_steady.low < -40 < channel.ttv_steady.high < channel.ttv_steady.null_low
    assert channel.epsilon_steady.value > channel.epsilon_steady.null_high


def test_one_wild_trial_widens_the_range_of_chance_as_much_as_it_raises_ttv():
    data, onsets = recording([0] * 40)
    data[onsets[-1] + 40 : onsets[-1] + 60] += 150
    ttv = rows_and_summary(data, onsets)[1].channels[0].ttv_steady
    assert ttv.value > 100
    assert ttv.null_high == pytest.approx(ttv.value, rel=0.05)


@pytest.mark.slow
def test_noise_seldom_leaves_the_ranges_of_chance():
    """Steady ε lies higher than the paper's, so it needs a floor of its own."""
    onsets = np.arange(12, 72, 1.5) * RATE
    channels = [rows_and_summary(pink(75, seed=seed), onsets.astype(int))[1].channels[0] for seed in range(60)]
    ttvs = [channel.ttv_steady for channel in channels]
    assert sum(own.epsilon_steady.value > own.epsilon_steady.null_high for own in channels) <= 7
    assert sum(not ttv.null_low <= ttv.value <= ttv.null_high for ttv in ttvs) <= 7
    spread = np.std([ttv.value for ttv in ttvs])
    assert np.mean([ttv.null_high - ttv.null_low for ttv in ttvs]) == pytest.approx(2 * 1.96 * spread, rel=0.35)
    assert spread < np.std([channel.variability.ttv.value for channel in channels])
    floor = np.percentile([own.epsilon_steady.value for own in channels], 95)
    assert np.median([own.epsilon_steady.null_high for own in channels]) == pytest.approx(floor, rel=0.25)


@pytest.mark.parametrize(("interval", "is_close"), [(0.9, True), (1.1, False)])
def test_it_says_when_the_time_before_onset_holds_the_last_response(interval, is_close):
    """The epoch starts 500 ms before onset, and the window ends 500 ms after it."""
    assert rows_and_summary(*recording([10] * 20, interval))[1].channels[0].follows_closely == is_close
