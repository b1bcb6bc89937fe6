"""The adaptive detector: its level, how it follows a response, and how often it is right on real EEG."""

import numpy as np
import pytest
import steadiness
from helpers import passes, pink, with_waves
from small_runs import RATE, recording, rows_of

from erpwatch.core import Monitor, Settings
from erpwatch.core.methods.chance import adaptive_level

LEVELS = (0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)


def uniform(count):
    return (np.arange(count) + 0.5) / count


@pytest.mark.parametrize("silent", [0, 30, 60])
def test_the_level_has_the_fewest_errors_among_trials_whose_truth_is_known(silent):
    responding = uniform(100 - silent) ** 4 / 2
    errors = [np.sum(responding > level) + np.sum(uniform(silent) <= level) for level in LEVELS]
    chosen = adaptive_level(np.r_[responding, uniform(silent)], 0.05)
    assert errors[LEVELS.index(chosen)] <= min(errors) + 1


def test_the_level_stays_lowest_until_significantly_few_p_values_are_above_a_half():
    """Of 20 tosses of a coin, at most 4 are heads with p = 0.006, and at most 5 with p = 0.021."""
    assert adaptive_level(np.r_[[0.3] * 15, [0.8] * 5], 0.05) == 0.05
    assert adaptive_level(np.r_[[0.3] * 16, [0.8] * 4], 0.05) == 0.3


def test_a_trial_is_efficient_within_its_level_and_the_chance_rate_is_the_mean_level():
    onsets = np.arange(2, 152, 1.5)
    live, final = passes(with_waves(pink(154), onsets, 12), onsets, component="P3:250:450", detector="adaptive")
    for each in (live, final):
        rows = [row for row in each.rows if row.level is not None]
        assert [row.label == "efficient" for row in rows] == [row.matched_p <= row.level for row in rows]
        assert 0.05 < max(row.level for row in rows) <= 0.5
        (component,) = each.summary.conditions["x"].components
        assert component.chance_rate == pytest.approx(np.mean([row.level for row in rows]))
    assert next(row.level for row in live.rows if row.level) == 0.05
    assert len({row.level for row in final.rows if row.level}) == 1


def test_the_level_falls_soon_after_a_response_stops():
    """By its last 100 trials alone, the level would stay high for dozens of trials."""
    rows = rows_of(*recording([15] * 100 + [0] * 40, interval=1.4), detector="adaptive")
    assert rows[99].level >= 0.3
    assert {row.level for row in rows[120:]} == {0.05}


def test_an_early_verdict_has_the_level_of_its_label():
    data, onsets = recording([15] * 70, interval=0.7)
    verdicts = []
    monitor = Monitor(["Cz"], RATE, Settings(component="P3:200:400", detector="adaptive"), on_early=verdicts.append)
    for onset in onsets:
        monitor.add_marker("x", sample=onset)
    pairs = list(zip(monitor.add_samples(data) + monitor.finish(), verdicts, strict=True))
    scored = [(row, verdict) for row, verdict in pairs if row.level]
    assert len({row.level for row, _ in scored}) > 1
    assert all((row.level, row.matched_p) == (verdict.level, verdict.matched_p) for row, verdict in scored)


@pytest.mark.slow
@pytest.mark.parametrize(("design", "least"), [("real", 0.9), ("both", 0.8), ("empty", 0.85)])
def test_its_labels_are_right_on_eeglabs_sample(data, design, least):
    assert min(steadiness.right_labels(data, "adaptive", design, steadiness.WAVES[0])) >= least


@pytest.mark.slow
def test_the_flat_rule_leaves_eeglabs_p3_to_the_efficient_trials(data):
    """Where no threshold leaves a flat mean, the smallest mean is a matter of luck."""
    assert steadiness.right_labels(data, "shape", "real", steadiness.WAVES[0])[1] > 0.75
    assert steadiness.right_labels(data, "shape, smallest", "real", steadiness.WAVES[0])[1] < 0.5
