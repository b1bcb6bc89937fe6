"""The settings of S and of its threshold do what their descriptions say."""

from functools import cache

import numpy as np
import pytest
from helpers import with_waves
from plain_reference import inside, s_and_shift, threshold
from small_runs import RATE, TIMES_MS, WINDOW_MS, cut, less_baseline, recording, rows_of

WARMUP = 10
WINDOW = inside(TIMES_MS, *WINDOW_MS)
DEFAULTS = {
    "threshold_start": 0.7,
    "threshold_choices": (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9),
    "threshold_after": 30,
    "threshold_every": 10,
    "threshold_side": 5,
}


def scores_and_shifts(epochs, most):
    """S and the best shift of each trial after the warm-up, against the mean of those before it."""
    return [s_and_shift(epochs[n], epochs[:n].mean(axis=0), WINDOW, most) for n in range(WARMUP, len(epochs))]


@pytest.mark.parametrize("max_shift_ms", [0, 45, 100])
def test_max_shift_ms_is_how_far_a_trial_is_shifted_to_fit(max_shift_ms):
    delays_ms = [0] * WARMUP + [70, -70, 30, -10]
    noise, onsets = recording([0] * len(delays_ms))
    data = with_waves(noise / 100, onsets / RATE + np.divide(delays_ms, 1000), 20)
    rows = rows_of(data, onsets, max_shift_ms=max_shift_ms)[WARMUP:]
    most = max_shift_ms // 10  # whole samples
    expected = scores_and_shifts(less_baseline(cut(data, onsets)), most)
    assert [row.shift_ms for row in rows] == [10 * np.clip(delay // 10, -most, most) for delay in delays_ms[WARMUP:]]
    assert [row.s for row in rows] == pytest.approx([s for s, _ in expected], abs=1e-5)


@cache
def mixed():
    """Waves of every size from none to clear, so that S takes all values. Also each scored trial's S and window."""
    data, onsets = recording(np.random.default_rng(1).uniform(0, 25, 64), interval=1.4, seed=1)
    epochs = less_baseline(cut(data, onsets))
    return data, onsets, np.array([s for s, _ in scores_and_shifts(epochs, 2)]), epochs[WARMUP:, WINDOW]


def smallest_residual_mean(scores, windows, choices, side):
    sizes = {}
    for choice in sorted(choices):
        residual = windows[scores > choice]
        if min(len(residual), len(scores) - len(residual)) >= side:
            sizes[choice] = np.abs(np.mean(residual, axis=0)).sum()
    return min(sizes, key=sizes.get, default=None)


def thresholds_by_loop(rule, threshold_start, threshold_choices, threshold_after, threshold_every, threshold_side):
    """The threshold in force for each scored trial."""
    *_, scores, windows = mixed()
    thresholds, chosen = [], None
    for scored in range(len(scores)):
        if scored >= threshold_after and (scored - threshold_after) % threshold_every == 0:
            so_far = scores[:scored], windows[:scored]
            if rule == "flat":
                chosen = threshold(*so_far, chosen, threshold_choices)
            else:
                chosen = smallest_residual_mean(*so_far, threshold_choices, threshold_side) or chosen
        thresholds.append(chosen or threshold_start)
    return thresholds


CHANGES = [("threshold_start", 0.33), ("threshold_choices", (0.62, 0.22, 0.42)), ("threshold_after", 17)]
CHANGES += [("threshold_every", 3)]


@pytest.mark.parametrize(
    ("rule", "name", "value"),
    [*((rule, *change) for rule in ("flat", "smallest") for change in CHANGES), ("smallest", "threshold_side", 14)],
    ids=str,
)
def test_the_threshold_is_chosen_as_its_settings_say(rule, name, value):
    data, onsets, scores, _ = mixed()
    expected = thresholds_by_loop(rule, **{**DEFAULTS, name: value})
    assert expected != thresholds_by_loop(rule, **DEFAULTS), "the recording must tell this value from the default"
    rows = rows_of(data, onsets, threshold_rule=rule, **{name: value})[WARMUP:]
    assert [row.threshold for row in rows] == expected
    assert [row.label for row in rows] == list(np.where(scores <= expected, "efficient", "residual"))


def test_in_noise_the_threshold_never_swings_between_its_ends():
    data, onsets = recording([0] * 200, interval=1.4)
    thresholds = [row.threshold for row in rows_of(data, onsets, threshold_every=2)[WARMUP + 30 :]]
    assert np.ptp(thresholds) > 0.2
    assert np.abs(np.diff(thresholds)).max() == pytest.approx(0.1)
