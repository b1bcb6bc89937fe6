"""An epoch's span, its baseline and its windows."""

import numpy as np
import pytest

from erpwatch.core import InputError, Settings
from erpwatch.core.syntax.components import Component
from erpwatch.core.timing.epoch_times import EpochTimes


def times_of(**settings):
    return EpochTimes(Settings(**settings), 100, 1)


def test_an_epoch_includes_both_of_its_ends():
    np.testing.assert_allclose(times_of(pre_ms=200, post_ms=700).ms, np.arange(-200, 701, 10))


@pytest.mark.parametrize(("lowpass_hz", "wait"), [(30, 81 + 10), (0, 81), (50, 81)])
def test_a_label_waits_for_half_of_the_lowpass_if_there_is_one(lowpass_hz, wait):
    assert times_of(lowpass_hz=lowpass_hz).wait == wait


@pytest.mark.parametrize(("baseline_ms", "level"), [(200, -100), (50, -25), (0, 0)])
def test_the_baseline_is_the_mean_up_to_the_onset(baseline_ms, level):
    times = times_of(baseline_ms=baseline_ms)
    assert times.baseline(times.ms[None]) == pytest.approx(level)


def test_a_window_is_shifted_only_inside_the_epoch():
    times = times_of(max_shift_ms=30)
    window = times.window(Component("late", 700, 790))
    assert times.ms[window.samples][[0, -1]].tolist() == [700, 790]
    assert times.ms[window.span][[0, -1]].tolist() == [670, 800]


def test_a_window_of_two_samples_is_refused():
    with pytest.raises(InputError, match="Widen it"):
        times_of(component="P3:300:310")
