"""The baseline, the window for rejection, saccades, and components before onset."""

import numpy as np
import pytest
from helpers import passes, pink, reasons, with_waves
from small_runs import RATE, TIMES_MS, cut, recording, rows_of

ONSETS = np.arange(2, 122, 2.0)
BEFORE = {"pre_ms": 800, "post_ms": 200, "baseline_window_ms": "-800:-600", "wavelet": True}


def test_any_baseline_window_is_subtracted():
    data, onsets = recording([20] * 5)
    epochs = cut(data, onsets)
    window, baseline = (
        epochs[:, (a <= TIMES_MS) & (b >= TIMES_MS)].mean(axis=1) for a, b in ((200, 500), (-400, -250))
    )
    rows = rows_of(data, onsets, baseline_window_ms=[-400, -250])
    np.testing.assert_allclose([row.mean_uv for row in rows], window - baseline)


def test_rejection_looks_only_into_its_window():
    data, onsets = recording([0] * 4)
    data[onsets[1] + 30] += 400
    data[onsets[2] + 70] += 400
    assert reasons(rows_of(data, onsets, reject=200)) == {2: "artifact", 3: "artifact"}
    assert reasons(rows_of(data, onsets, reject=200, reject_window_ms=[-200, 600])) == {2: "artifact"}


def test_a_step_on_the_saccade_channel_rejects_but_a_slow_drift_as_large_does_not():
    data = pink(16, 3, sd=2)
    data[420:500, 1] += 40  # about two and a half degrees, in the second trial
    data[620:700, 1] += 20
    data[750:900, 1] += np.linspace(0, 60, 150)
    data[900:1100, 1] += np.linspace(60, 0, 200)
    eyes = {"derive": "HEOG = HEOG_L - HEOG_R", "saccade_channel": "HEOG", "component": "w:100:600"}
    for each in passes(data, ONSETS[:5], ("Cz", "HEOG_L", "HEOG_R"), **eyes):
        assert reasons(each.rows) == {2: "saccade"}


@pytest.fixture(scope="module")
def before_onset():
    """A wave of −20 µV that peaks 100 ms before each marker, as one before a button press does."""
    data = with_waves(pink(124, 2, sd=4), ONSETS, -20, at=-0.1, sd=0.04, weights=[1, 0.5])
    return passes(data, ONSETS, ("Cz", "Pz"), component="N1:-200:0", **BEFORE)


@pytest.mark.parametrize("which", [0, 1], ids=["live", "final"])
def test_every_detector_and_measure_works_before_onset(before_onset, which):
    rows, (component,) = before_onset[which].rows[20:], before_onset[which].summary.conditions["x"].components
    rows = [row for row in rows if not row.reason]
    assert component.found_on_channel
    assert component.scalp_p < 0.001
    assert component.peak_ms == pytest.approx(-100, abs=10)
    assert np.mean([row.label == "efficient" for row in rows]) > 0.9
    assert np.mean([row.matched_p <= 0.05 for row in rows]) > 0.9
    assert np.mean([row.amplitude_uv for row in rows]) == pytest.approx(-20, rel=0.15)
    assert np.median([row.latency_ms for row in rows]) == pytest.approx(-100, abs=10)
    assert np.median([row.width_ms for row in rows]) == pytest.approx(2.355 * 40, rel=0.25)


def test_a_wave_between_an_early_baseline_and_onset_is_discovered():
    data = with_waves(pink(124, sd=4), ONSETS, -20, at=-0.2, sd=0.04)
    components = passes(data, ONSETS, rate_hz=RATE, **BEFORE)[1].summary.conditions["x"].components
    assert any(c.discovered and c.peak_ms == pytest.approx(-200, abs=10) for c in components)
