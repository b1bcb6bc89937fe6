"""A contrast's mean amplitude, error, interval and test in the windows that were set."""

import numpy as np
import pytest
from helpers import passes, pink, with_waves
from scipy import stats
from small_runs import PLAIN, RATE, TIMES_MS, cut, less_baseline, recording

from erpwatch.core.methods.contrast import blocks_of, welch_test


def contrasted(codes, uv, seed=0, **values):
    """Both passes' contrast, and each condition's mean amplitudes in 200–500 ms. `uv` is each code's wave."""
    data, onsets = recording([uv.get(code, 0) for code in codes], seed=seed)
    amplitudes = less_baseline(cut(data, onsets))[:, (TIMES_MS >= 200) & (TIMES_MS <= 500)].mean(axis=1)
    both = passes(data, onsets / RATE, codes=codes, **PLAIN | {"contrast": "a-b"} | values)
    return [each.summary.contrasts[0] for each in both], {c: amplitudes[np.array(list(codes)) == c] for c in codes}


def test_a_window_has_welchs_test_and_interval():
    both, own = contrasted("abbb" * 8, {"a": 30})
    expected = stats.ttest_ind(own["a"], own["b"], equal_var=False)
    for contrast in both:
        (window,) = contrast.windows
        assert window.mean_uv == pytest.approx(own["a"].mean() - own["b"].mean())
        assert window.p == pytest.approx(expected.pvalue)
        assert (window.low, window.high) == pytest.approx(expected.confidence_interval())
        assert contrast.found


def test_any_weighted_sum_has_its_mean_its_error_and_the_trials_that_it_still_needs():
    (_, contrast), own = contrasted("abc" * 10, {"a": 9}, contrast="both = (a + b) / 2 - c", target_sme_uv=1)
    weights, (window,) = {"a": 0.5, "b": 0.5, "c": -1}, contrast.windows
    error = np.sqrt(sum((weight * stats.sem(own[name])) ** 2 for name, weight in weights.items()))
    assert window.mean_uv == pytest.approx(sum(weight * own[name].mean() for name, weight in weights.items()))
    assert window.sme_uv == pytest.approx(error)
    assert window.trials_needed == np.ceil(30 * error**2) - 30
    assert contrast.auc is None


@pytest.mark.parametrize(("trials", "found"), [(4, None), (5, True)])
def test_it_is_tested_from_five_trials_in_each_condition(trials, found):
    both, _ = contrasted("ab" * trials + "bbbb", {"a": 200})
    assert [contrast.found for contrast in both] == [found, found]


def with_p(p, **values):
    """The verdicts, live and in hindsight, on 16 trials of each, with a wave so large that Welch's test gives `p`."""
    _, noise = contrasted("ab" * 16, {})
    of_one_uv = contrasted("ab" * 16, {"a": 1})[1]["a"].mean() - noise["a"].mean()
    test = stats.ttest_ind(noise["a"], noise["b"], equal_var=False)
    error = np.hypot(stats.sem(noise["a"]), stats.sem(noise["b"]))
    uv = (stats.t.isf(p / 2, test.df) - test.statistic) * error / of_one_uv
    both, _ = contrasted("ab" * 16, {"a": uv}, **values)
    assert both[1].windows[0].p == pytest.approx(p)
    return [contrast.windows[0].found for contrast in both]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p", "values", "verdicts"),
    [
        (0.0085, {}, [True, True]),  # a live run keeps half of the windows' 1.875 % for its end
        (0.018, {}, [False, True]),
        (0.0195, {}, [False, False]),
        (0.010, {"component": ["P3:200:500", "N1:50:150"]}, [False, False]),  # two windows share it
    ],
)
def test_the_windows_share_three_quarters_of_what_the_scalp_leaves(p, values, verdicts):
    assert with_p(p, **values) == verdicts


def test_trials_that_overlap_count_as_blocks():
    """Stimuli 100 ms apart, in runs of ten of one condition, share most of their noise."""
    samples, is_a, plain, blocked = np.arange(100, 4100, 10), np.arange(400) // 10 % 2 == 0, [], []
    blocks = blocks_of(samples, 200, 80)
    for seed in range(200):
        trace = pink(42, seed=seed)[:, 0]
        amplitudes = np.array([[trace[at + 20 : at + 51].mean()] for at in samples])
        a, b = amplitudes[is_a], amplitudes[~is_a]
        plain.append(stats.ttest_ind(a[:, 0], b[:, 0], equal_var=False).pvalue)
        blocked.append(welch_test([a, b], [blocks[is_a], blocks[~is_a]], [1, -1]).p[0])
    assert np.mean(np.array(plain) <= 0.05) > 3 * 0.05
    assert np.mean(np.array(blocked) <= 0.05) <= 0.08


def test_a_burst_of_trials_within_one_block_is_not_tested():
    onsets = 2 + 0.1 * np.arange(12)
    data = with_waves(pink(6), onsets[::2], 50)
    contrast = passes(data, onsets, codes="ab" * 6, contrast="a-b", reject="off")[1].summary.contrasts[0]
    assert contrast.found is None
    assert contrast.windows[0].reason == "the trials cover too short a time"


def test_conditions_that_share_trials_have_a_mean_but_no_error():
    (_, contrast), own = contrasted("12" * 12, {"1": 30}, condition=["a = 1", "b = 1..2"])
    (window,) = contrast.windows
    assert window.mean_uv == pytest.approx((own["1"].mean() - own["2"].mean()) / 2)
    assert [window.sme_uv, window.low, window.p, contrast.found, contrast.auc] == [None] * 5
    assert "share trials" in window.reason
