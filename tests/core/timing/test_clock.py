"""Markers land on the right sample whatever the timestamps do."""

import numpy as np
import pytest
from helpers import RATE, codes_of, signal, text_of

from erpwatch.core import Monitor, Settings

ONSETS = np.arange(2, 98, 2) * RATE + 7
SIZE = 100 * RATE


def place(stamps, marker_times, kept=slice(None), data=None):
    """Markers arrive with their samples. Returns the rows, and the notices."""
    monitor, rows = Monitor(["Cz", "Pz"], RATE, Settings(component="P3:200:400", reject="off")), []
    data, index = signal(100, ONSETS) if data is None else data, np.arange(SIZE)[kept]
    for chunk in np.array_split(index, 400):
        for onset, time in zip(ONSETS, marker_times, strict=True):
            if time is not None and index[max(0, index.searchsorted(chunk[0]) - 1)] < onset <= chunk[-1]:
                rows += monitor.add_marker("x", time=time)
        rows += monitor.add_samples(data[chunk], stamps[chunk])
    return rows + monitor.finish(), monitor.summary().notices


def errors(rows):
    return np.abs([row.sample for row in rows] - ONSETS)


def test_real_bluetooth_jitter_is_fitted_away_and_is_no_gap(data):
    jittery = np.loadtxt(data / "muse/jittered_timestamps.csv", delimiter=",", skiprows=1, usecols=0)[:SIZE]
    line = np.polyval(np.polyfit(np.arange(SIZE), jittery, 1), np.arange(SIZE))
    true = 1000 + np.arange(SIZE) / RATE
    rows, warnings = place(true + jittery - line, true[ONSETS])
    assert errors(rows).max() <= 1
    assert not any(row.reason for row in rows)
    assert not warnings


@pytest.mark.slow
@pytest.mark.parametrize(("real_hz", "warned"), [(250.5, False), (232.5, True)])
def test_drift_is_followed_and_reported_past_one_percent(real_hz, warned):
    stamps = np.arange(SIZE) / real_hz
    rows, warnings = place(stamps, stamps[ONSETS])
    assert errors(rows).max() == 0
    assert ("232.5 Hz" in text_of(warnings, "rate_differs")) == warned == bool(warnings)
    np.testing.assert_allclose([row.onset for row in rows], stamps[ONSETS], atol=0.5 / RATE)


@pytest.mark.slow
@pytest.mark.parametrize(("lost", "jitter"), [(1, 0), (12, 0.003), (125, 0.012), (400, 0.012)])
def test_only_trials_that_touch_a_dropout_are_lost_and_later_onsets_are_right(lost, jitter):
    true, start = np.arange(SIZE) / RATE, ONSETS[20] - 40
    stamps = true + np.repeat(np.random.default_rng(0).uniform(-jitter, jitter, SIZE // 10), 10)
    rows, warnings = place(stamps, true[ONSETS], np.r_[:start, start + lost : SIZE])
    touching = [start - 200 < onset < start + lost + 125 for onset in ONSETS]
    assert [row.reason for row in rows] == ["gap" if touches else None for touches in touching]
    assert warnings
    clean = ~np.array(touching)
    assert np.abs([row.sample for row in rows] - (ONSETS - lost * (start < ONSETS)))[clean].max() <= 1
    assert np.abs([row.onset for row in rows] - true[ONSETS])[clean].max() <= 1.01 / RATE


def test_filters_restart_after_a_gap():
    stamps, data = np.arange(SIZE) / RATE, signal(100, ONSETS)
    data[ONSETS[20] :] += 5000
    rows, _ = place(stamps, stamps[ONSETS], np.r_[: ONSETS[20] - 100, ONSETS[20] + 100 : SIZE], data)
    assert rows[21].label == "efficient"
    assert rows[21].prestim_sd_uv < 5


def test_a_backlog_that_is_stamped_all_at_once_misplaces_no_later_marker():
    true = np.arange(SIZE) / RATE
    stamps = np.where((true > 40.9) & (true < 41.9), 41.9, true)
    rows, _ = place(stamps, true[ONSETS])
    assert errors(rows)[[not row.reason for row in rows]].max() == 0
    assert sum(bool(row.reason) for row in rows) <= 1


@pytest.mark.parametrize("jump", [-5000, -7, 1e9])
def test_markers_follow_a_clock_that_resets(jump):
    stamps = 6000 + np.arange(SIZE) / RATE
    stamps[ONSETS[20] + 300 :] += jump
    rows, warnings = place(stamps, stamps[ONSETS])
    assert errors(rows).max() == 0
    assert not any(row.reason for row in rows)
    assert "clock_jump" in codes_of(warnings)
    np.testing.assert_allclose([row.onset for row in rows], ONSETS / RATE, atol=1e-6)


def test_markers_that_stay_on_the_old_clock_are_rejected_and_not_misplaced():
    true = 6000 + np.arange(SIZE) / RATE
    rows, warnings = place(true - 5000 * (np.arange(SIZE) > ONSETS[20] + 300), true[ONSETS])
    assert len(rows) == len(ONSETS)
    assert all(row.reason for row in rows[21:])
    assert "marker_after_clock_jump" in codes_of(warnings)


def test_stamps_that_are_not_numbers_are_bridged():
    stamps = np.arange(SIZE) / RATE
    marker_times = stamps[ONSETS]
    stamps[5000:5020] = np.nan
    assert errors(place(stamps, marker_times)[0]).max() == 0
