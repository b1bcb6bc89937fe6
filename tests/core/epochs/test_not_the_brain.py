"""Stimulus artifacts and `--blank`, markers that follow the EEG, eyes that go with a contrast, and the photodiode."""

import artifacts
import numpy as np
import pytest
from helpers import codes_of, passes, pink, raw_of, text_of, with_waves
from scipy.signal import butter, find_peaks, sosfilt

from erpwatch import Monitor, Settings, replay

RATE, NAMES = 500, ("Cz", "Pz")
ONSETS = np.round(np.cumsum(np.random.default_rng(0).uniform(1.4, 1.8, 40)) * RATE) / RATE
SAMPLES = np.round(ONSETS * RATE).astype(int)
NOISE = pink(70, 2, sd=6, rate_hz=RATE)


def with_spikes(data, uv=200, weights=(1, 0.5)):
    return with_waves(data, ONSETS, uv, at=0.004, sd=0.002, weights=weights, rate_hz=RATE)


def final(data, **settings):
    return passes(data, ONSETS, NAMES, rate_hz=RATE, **settings)[1].summary


@pytest.mark.parametrize("weights", [(1, 0.5), (0, 1)], ids=["on the labelled channel", "on another"])
def test_a_stimulus_artifact_is_called_that_and_is_no_response(weights):
    summary = final(with_spikes(NOISE, 1000, weights), component="early:0:150", discover=True)
    condition = summary.conditions["x"]
    assert condition.doubts == ("stimulus_artifact",)
    assert "--blank" in text_of(summary, "stimulus_artifact")
    assert not condition.response_found
    assert [(c.name, c.responded_share_low, c.scalp_p) for c in condition.components] == [("early", None, None)]


def test_a_real_wave_after_an_artifact_is_still_found():
    condition = final(with_waves(with_spikes(NOISE), ONSETS, 15, weights=[1, 1], rate_hz=RATE)).conditions["x"]
    assert condition.components[0].found_on_channel


def test_a_rhythm_in_step_with_the_stimuli_is_no_artifact():
    rhythm = 10 * np.sin(2 * np.pi * 10 * np.arange(len(NOISE)) / RATE)[:, None]
    assert (
        "stimulus_artifact"
        not in passes(NOISE + rhythm, range(2, 68), NAMES, rate_hz=RATE)[1].summary.conditions["x"].doubts
    )


def bridged(data):
    """The same samples, with a line from the last sample before −2 ms to the first after 12 ms."""
    data = data.copy()
    for at in SAMPLES:
        data[at - 2 : at + 8] = np.linspace(data[at - 2], data[at + 7], 10)
    return data


def rows_of(data, chunk, lag=0, **values):
    settings = Settings(component="w:20:300", wavelet=False, notch_hz=50, reference="Pz", reject="off", **values)
    monitor, rows, waiting = Monitor(NAMES, RATE, settings), [], list(SAMPLES[:14])
    for start in range(0, 30 * RATE, chunk):
        while waiting and waiting[0] + lag < start + chunk:
            rows += monitor.add_marker("x", sample=waiting.pop(0))
        rows += monitor.add_samples(data[start : start + chunk])
    return rows


@pytest.mark.parametrize("lag", [0, RATE // 2], ids=["in time", "late markers"])
def test_blanking_gives_what_a_line_drawn_before_any_filter_gives(lag):
    spiking = with_spikes(NOISE, 20_000)
    expected, found = rows_of(bridged(spiking), 100), rows_of(spiking, 100, lag, blank_ms="-2:12")
    assert len(found) == 14
    np.testing.assert_allclose([row.mean_uv for row in found], [row.mean_uv for row in expected], atol=1e-6)


def test_blanking_does_not_depend_on_the_chunks():
    one, other = (rows_of(with_spikes(NOISE, 20_000), chunk, blank_ms="-2:12") for chunk in (13, 1111))
    assert one == other


def test_blanking_works_with_the_zero_phase_final_pass():
    spiking, markers = with_spikes(NOISE, 20_000)[: 20 * RATE], [(at, "x") for at in SAMPLES[SAMPLES < 20 * RATE]]
    found, expected = (
        replay(raw_of(data, NAMES, markers, RATE), zero_phase=True, reject="off", **values).final["mean_uv"]
        for data, values in ((spiking, {"blank_ms": [-2, 12]}), (bridged(with_spikes(NOISE, 20_000))[: 20 * RATE], {}))
    )
    np.testing.assert_allclose(found[:10], expected[:10], atol=1e-3)


def test_markers_that_follow_slow_waves_get_a_warning_and_random_ones_do_not():
    slow = sosfilt(butter(2, (0.6, 1.5), "band", fs=100, output="sos"), pink(300, sd=60), axis=0) + pink(300, seed=1)
    troughs = find_peaks(-slow[:-400, 0], distance=400)[0][1:] / 100
    summaries = [
        passes(slow, troughs + lag, preset="sleep")[1].summary for lag in (0.5, np.linspace(0, 0.9, len(troughs)))
    ]
    assert [summary.conditions["x"].doubts for summary in summaries] == [("markers_follow_eeg",), ()]
    assert "markers_follow_eeg" in codes_of(summaries[0])


@pytest.mark.parametrize(
    ("onsets", "at", "values"),
    [
        (np.arange(2, 60, 0.6), 0.35, {}),  # the previous stimulus's response
        (np.arange(2, 120, 2.0), -0.2, {"component": "w:-300:0"}),
        (np.arange(2, 120, 2.0), -0.2, {"response": "x", "condition": "press = x"}),
    ],
    ids=["overlap", "a window before onset", "locked to a response"],
)
def test_a_wave_before_onset_that_has_its_explanation_gets_no_warning(onsets, at, values):
    (condition,) = passes(with_waves(pink(122), onsets, 30, at), onsets, **values)[1].summary.conditions.values()
    assert condition.doubts == ()


@pytest.mark.parametrize(("uv", "warned"), [(6, True), (0, False)])
def test_small_eye_movements_that_go_with_a_contrast_get_a_warning(uv, warned):
    onsets, data = np.arange(2, 122, 1.5), pink(124, 2, sd=3)
    for n, onset in enumerate(onsets):
        data[round(100 * onset) + 20 :][:40, 1] += uv * (-1) ** n
    summary = passes(data, onsets, ("PO7", "HEOG"), "ab" * 40, contrast="a-b")[1].summary
    assert ("gaze_follows_contrast" in codes_of(summary)) == warned


DELAYS = np.random.default_rng(1).integers(10, 30, len(ONSETS))  # samples


def sensed(pulse, hum=0, missing=(), **values):
    """The rows and the summary, with a sensor that shows each stimulus after its delay, but for the `missing`."""
    seconds = np.arange(len(NOISE)) / RATE
    sensor = 5000 + np.random.default_rng(2).normal(0, 3, len(NOISE)) + hum * np.sin(2 * np.pi * 49.9 * seconds)
    for at in np.delete(SAMPLES + DELAYS, missing):
        sensor[at : at + len(pulse)] += pulse
    live = passes(np.c_[NOISE, sensor], ONSETS, (*NAMES, "Fz"), rate_hz=RATE, photodiode="Fz", **values)[0]
    return [row for row in live.rows if row.component == "response"], live.summary


@pytest.mark.parametrize(
    ("pulse", "hum", "slack"),
    [(np.full(4, 900), 0, 0), (np.full(100, -900), 2000, 2), (900 * np.cos(np.arange(50) * 2.5), 0, 0)],
    ids=["one frame", "darker, under hum", "a tone"],
)
def test_the_photodiode_gives_each_stimulus_its_true_onset(pulse, hum, slack):
    rows, summary = sensed(pulse, hum, marker_delay_ms=26)
    np.testing.assert_allclose([row.sample for row in rows], SAMPLES + DELAYS, atol=slack)
    np.testing.assert_allclose([row.delay_ms for row in rows], 2 * DELAYS, atol=2 * slack + 1e-6)
    assert summary.photodiode.delay_ms == pytest.approx(2 * np.median(DELAYS), abs=slack + 1e-6)
    assert summary.photodiode.jitter_ms == pytest.approx(2 * np.std(DELAYS, ddof=1), abs=0.5)
    assert summary.eeg_channels == NAMES


def test_a_trial_without_a_crossing_keeps_the_median_delay():
    rows, summary = sensed(np.full(50, 900), missing=[9])
    assert (rows[9].sample, rows[9].delay_ms) == (SAMPLES[9] + np.median(DELAYS[:9]), None)
    assert summary.photodiode.missed == 1


def test_a_sensor_that_shows_nothing_gets_a_warning_and_the_marker_delay_holds():
    rows, summary = sensed(np.zeros(1), marker_delay_ms=20)
    assert [row.sample for row in rows] == list(SAMPLES + 10)
    assert "photodiode_missed" in codes_of(summary)


@pytest.mark.slow
def test_a_real_light_sensor_shows_its_screens_delay_and_its_leak_is_doubted(data):
    summary = artifacts.light_sensor(data)
    assert summary["photodiode"]["delay_ms"] == pytest.approx(120, abs=4)
    assert summary["conditions"]["standard"]["doubts"] == ["stimulus_artifact"]
