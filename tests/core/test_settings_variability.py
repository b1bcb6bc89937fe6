"""The settings of quality, variability and single trials' waves do what their descriptions say."""

from functools import cache

import numpy as np
import pytest
from plain_reference import epsilon, inside, ttv
from small_runs import RATE, TIMES_MS, WINDOW_MS, cut, less_baseline, recording, rows_and_summary, rows_of, ttv_at


@cache
def rolling_over_12():
    """The 12 latest accepted epochs at each trial from the 10th on, those trials' rows, and the summary."""
    data, onsets = recording([20] * 24)
    data[onsets[17] + 30] += 1000  # rejected, so it takes no place among the 12
    epochs, latest = cut(data, onsets), []
    for trial in range(10, len(onsets) + 1):
        latest.append(epochs[[index for index in range(trial) if index != 17][-12:]])
    rows, summary = rows_and_summary(data, onsets, reject=500, rolling_trials=12)
    return latest, rows[9:], summary


def test_the_rolling_epsilon_goes_over_the_latest_rolling_trials():
    latest, rows, summary = rolling_over_12()
    expected = [epsilon(less_baseline(epochs).mean(axis=0), TIMES_MS) for epochs in latest]
    assert [row.epsilon for row in rows] == pytest.approx(expected, rel=1e-4)
    assert summary.channels[0].rolling_epsilon.value == pytest.approx(expected[-1], rel=1e-4)


def test_the_rolling_ttv_goes_over_the_latest_rolling_trials():
    latest, rows, summary = rolling_over_12()
    expected = [ttv(epochs, TIMES_MS) for epochs in latest]
    assert [row.ttv for row in rows] == pytest.approx(expected, abs=1e-3)
    assert summary.channels[0].variability.rolling_ttv.value == pytest.approx(expected[-1], abs=1e-3)


@cache
def keeping_50_of_60():
    data, onsets = recording([20] * 60, interval=1.4)
    return cut(data, onsets), rows_and_summary(data, onsets, kept_trials=50)[1]


def test_the_ttv_curve_is_of_the_kept_trials_while_ttv_is_of_all():
    epochs, summary = keeping_50_of_60()
    variability = summary.channels[0].variability
    assert variability.curve.value == pytest.approx([ttv_at(epochs[-50:], ms) for ms in TIMES_MS], abs=1e-3)
    assert variability.ttv.value == pytest.approx(ttv(epochs, TIMES_MS), abs=1e-3)


def test_the_measurement_error_takes_its_sd_from_the_kept_trials():
    epochs, summary = keeping_50_of_60()
    amplitudes = less_baseline(epochs)[:, inside(TIMES_MS, *WINDOW_MS)].mean(axis=1)
    assert summary.components[0].sme_uv == pytest.approx(np.std(amplitudes[-50:], ddof=1) / np.sqrt(60), rel=1e-4)


def test_ttv_is_averaged_over_ttv_window_ms():
    data, onsets = recording([20] * 14)
    rows, summary = rows_and_summary(data, onsets, ttv_window_ms=(100, 230))
    expected = pytest.approx(np.mean([ttv_at(cut(data, onsets), ms) for ms in range(100, 231, 10)]), abs=1e-3)
    assert rows[-1].ttv == expected
    assert summary.ttv["Cz"] == expected
    assert summary.channels[0].variability.ttv.value == expected


@pytest.mark.parametrize("prestim_ms", [120, 1500])
def test_the_prestimulus_sd_is_of_prestim_ms_even_if_the_epoch_is_shorter(prestim_ms):
    data, onsets = recording([20] * 4)
    expected = [np.std(data[onset - prestim_ms * RATE // 1000 : onset + 1], ddof=1) for onset in onsets]
    rows = rows_of(data, onsets, prestim_ms=prestim_ms)
    assert [row.prestim_sd_uv for row in rows] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("lead", [1.0, 3.5])
def test_a_pseudotrial_lies_pseudotrial_lead_before_its_stimulus(lead):
    data, onsets = recording([20] * 12, interval=5)
    _, summary = rows_and_summary(data, onsets, pseudotrial_lead=lead)
    expected = ttv(cut(data, onsets), TIMES_MS) - ttv(cut(data, onsets - round(lead * RATE)), TIMES_MS)
    assert summary.channels[0].variability.cttv.value == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("keep", [0.05, 0.5])
def test_the_wavelet_mask_keeps_the_share_wavelet_keep_of_the_plane(keep):
    _, summary = rows_and_summary(*recording([20] * 12), wavelet=True, wavelet_keep=keep)
    cells = 30 * len(TIMES_MS)  # 1 to 30 Hz
    assert np.count_nonzero(summary.channels[0].wavelet_mask) == pytest.approx(keep * cells, abs=1)
