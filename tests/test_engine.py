"""Channels, rejection, markers and settings, through the Python surface."""

import numpy as np
import pytest
from helpers import RATE, run, signal

from erpwatch.core import InputError, Monitor, Settings
from erpwatch.core.codes import marker_code
from erpwatch.core.conditions import Conditions
from erpwatch.core.events import Channel
from erpwatch.core.montage import settle_channels
from erpwatch.core.triggers import TriggerEdges

ONSETS = np.arange(2, 62, 2) * RATE


def reasons(rows, channel="Cz"):
    return {row.trial: row.reason for row in rows if row.reason and row.channel == channel}


def test_filters_leave_the_wave_in_place_on_a_headset_that_idles_high():
    component = run(signal(64, ONSETS) + 4000, ONSETS)[1].conditions["x"].components[0]
    assert abs(component.peak_ms - 300) <= 12 and component.peak_uv == pytest.approx(20, abs=2.5)


def test_an_artifact_rejects_its_channel_and_a_blink_rejects_all():
    data = signal(64, ONSETS, channels=3)
    data[ONSETS[14] + 50 : ONSETS[14] + 90, 0] += 80
    data[ONSETS[20] + 50 : ONSETS[20] + 90, 2] += 200
    rows, summary = run(data, ONSETS, ("Cz", "Pz", "VEOG"), channel=["Cz", "Pz"], reject_sd=8)
    assert reasons(rows) == {15: "artifact", 21: "artifact"} and reasons(rows, "Pz") == {21: "artifact"}
    assert [channel.accepted for channel in summary.conditions["x"].channels] == [28, 29]
    assert list(summary.conditions["x"].epsilon) == ["Cz", "Pz"]


def test_the_limit_adapts_to_the_recording_unless_it_is_fixed():
    data = 6 * signal(64, ONSETS)
    assert len(reasons(run(data, ONSETS)[0])) <= 2
    assert len(reasons(run(data, ONSETS, reject=100)[0])) == 30


def test_a_pop_in_the_very_first_trial_does_not_enter_the_template():
    data = signal(64, ONSETS)
    data[ONSETS[0] + 50 : ONSETS[0] + 90, 0] += 900
    assert reasons(run(data, ONSETS)[0])[1] == "artifact"


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, 187_500.0, 3.0])
def test_missing_and_stuck_samples_reject_as_flat(value):
    data = signal(64, ONSETS)
    data[ONSETS[12] + 20 : ONSETS[12] + 100, 0] = value
    rows, summary = run(data, ONSETS, reject_sd=8)
    assert reasons(rows)[13] == "flat" and rows[-1].s is not None
    assert value == 187_500 or len(reasons(rows)) == 1  # only a real swing to the rail rings on in the high-pass
    assert any("Cz is flat" in warning for warning in summary.warnings)


def test_a_channel_that_comes_alive_is_labelled_at_once():
    data = signal(64, ONSETS) + 4000
    data[: ONSETS[15] + RATE, 0] = np.nan
    assert reasons(run(data, ONSETS, reject_sd=8)[0]) == dict.fromkeys(range(1, 17), "flat")


@pytest.mark.parametrize(("reference", "share"), [("Pz", 1), ("pz,Fz", 1), ("average", 2 / 3)])
def test_rereferencing_subtracts_the_reference(reference, share):
    data = signal(64, channels=4) / 100 + signal(64, seed=1, channels=1)
    data[:, 0] += signal(64, ONSETS, seed=2)[:, 0] - signal(64, seed=2)[:, 0]
    data[:, 3] *= 1000
    summary = run(data, ONSETS, ("Cz", "Pz", "Fz", "Oz"), reference=reference, bad="oz", highpass_hz=0)[1]
    assert summary.conditions["x"].components[0].peak_uv == pytest.approx(20 * share, rel=0.01)


@pytest.mark.parametrize(
    ("scale", "unit", "said"), [(1e-6, None, "taken to be in V"), (1e-3, "mV", ""), (1e-6, "V", "")]
)
def test_volts_are_recognised_or_declared(scale, unit, said):
    summary = run(signal(64, ONSETS) * scale, ONSETS, unit=unit)[1]
    assert summary.conditions["x"].components[0].peak_uv == pytest.approx(20, abs=2.5)
    assert said in "".join(summary.warnings) and bool(said) == bool(summary.warnings)


def test_an_implausible_scale_is_pointed_out_and_not_guessed():
    assert "implausible" in run(signal(64, ONSETS) * 1e-3, ONSETS)[1].warnings[0]


def test_channels_are_typed_by_name_and_get_names_of_their_own():
    names = ["Cz", "cz", "", "EOG1", "Ekg2", "EMG chin", "Right AUX", "Status", "EEG Fpz-Cz", "E1"]
    settled = settle_channels(tuple(Channel(name, "EEG") for name in names))
    assert [c.name for c in settled[:3]] == ["Cz", "cz_2", "Ch3"]
    assert [c.kind for c in settled] == ["eeg"] * 3 + ["eog", "ecg", "emg", "misc", "stim", "eeg", "eeg"]


def test_every_marker_gets_its_row_whenever_it_comes():
    monitor = Monitor(["Cz", "Pz"], RATE, Settings(component="P3:200:400"))
    for time in (8, 4, -3, 0.1, 6, 6, 500):  # early, out of order, before the start, twice, after the end
        monitor.add_marker("x", time=time)
    rows = monitor.add_samples(signal(100))
    for time in (92, 90, 70, 5, 99.9):  # late, out of order, too late, long gone, cut off
        rows += monitor.add_marker("x", time=time)
    rows += monitor.finish()
    assert [row.trial for row in rows] == list(range(1, 13))
    assert sorted((round(row.onset, 1), row.reason or "") for row in rows) == [
        *[(-3, "edge"), (0.1, "edge"), (4, ""), (5, "late"), (6, ""), (6, "duplicate"), (8, "")],
        *[(70, "late"), (90, ""), (92, ""), (99.9, "edge"), (500, "edge")],
    ]


def test_the_marker_delay_moves_stimuli_and_not_answers():
    monitor = Monitor(["Cz", "Pz"], RATE, Settings(marker_delay_ms=40, response="press"))
    for code, time in (("x", 2), ("press", 2.5), ("press", 2.7), ("x", 4), ("x", 6), ("press", 6.5)):
        monitor.add_marker(code, time=time)
    assert [row.sample for row in monitor.add_samples(signal(10))] == [510, 1010, 1510]
    condition = monitor.summary().conditions["x"]
    assert (condition.answered, condition.median_rt_ms) == (2, pytest.approx(460))


def test_events_are_chosen_pooled_and_matched_by_wildcard():
    conditions = Conditions(Settings(event=["odd=1,S 3", "face*", "a=b", "7.0"], response="face_press"))
    codes = ["1", "S  3", "face_sad", "face_press", "a=b", "7", "2", "[x]"]
    assert [conditions.condition_of(code) for code in codes] == ["odd", "odd", "face_sad", None, "a=b", "7", None, None]


def test_marker_values_become_plain_text():
    values = [1.0, np.float32(2), np.float32(0.1), "3.0", " S  4\0", b"caf\xe9", "café".encode(), np.nan, "007"]
    assert list(map(marker_code, values)) == ["1", "2", "0.1", "3", "S  4", "café", "café", "", "007"]


def test_a_trigger_counts_once_however_long_it_is_held_and_whatever_its_status_bits():
    levels = np.repeat([5, 0, 3, 3 + 2**16, 2**16, 7, 2, 0, 7], 10).astype(np.float32)
    whole = TriggerEdges(0xFFFF).push(levels)
    assert whole == [(20, "3"), (50, "7"), (60, "2"), (80, "7")]
    edges = TriggerEdges(0xFFFF)
    assert [(i, code) for i in range(len(levels)) for _, code in edges.push(levels[i : i + 1])] == whole


def test_figures_that_the_data_cannot_support_are_none_with_a_reason():
    rows, summary = run(signal(8, ONSETS[:3]), ONSETS[:3])
    channel, component = summary.conditions["x"].channels[0], summary.conditions["x"].components[0]
    assert component.p is None and "10 accepted trials" in component.p_reason
    assert channel.epsilon.value is None and channel.epsilon.reason and {row.p for row in rows} == {None}
    rows, summary = run(signal(64, ONSETS), ONSETS, post_ms=400)
    channel = summary.conditions["x"].channels[0]
    assert "doesn't cover" in channel.epsilon.reason and "doesn't cover" in channel.variability.ttv.reason
    assert (rows[-1].epsilon, rows[-1].ttv) == (None, None) and rows[-1].label == "efficient"


def test_without_enough_null_epochs_there_is_no_p():
    rows, summary = run(signal(64, ONSETS), ONSETS, null_rate_hz=0.1)
    assert rows[-1].s is not None and rows[-1].p is None and rows[-1].evidence is None
    assert "null epochs" in summary.conditions["x"].components[0].p_reason


def test_a_pure_shape_has_the_trials_that_are_efficient_for_one_component_alone():
    data = signal(64, ONSETS)
    for onset in ONSETS[::2]:
        data[onset + 75 : onset + 75 + RATE] -= signal(1, [0]) - signal(1)  # a trough at 600 ms
    rows, summary = run(data, ONSETS, component=["P3:200:400", "N6:500:700"], threshold=0.3, reject="off")
    p3, n6 = summary.conditions["x"].components
    assert (p3.pure_trials, n6.pure_trials) == (10, 0)
    assert abs(p3.pure_uv[summary.times_ms == 600]) < 4 < -p3.efficient_uv[summary.times_ms == 600]
    last = rows[-2]
    assert abs(last.latency_ms - 300) < 20 and 10 < last.amplitude_uv < 30 and 70 < last.width_ms < 160


@pytest.mark.parametrize(
    ("channels", "rate_hz", "settings", "said"),
    [(2000, 250, {}, "limit of 1024"), (2, 1e6, {}, "50000 Hz"), (256, 2000, {"post_ms": 20_000}, "Shorten")],
)
def test_sources_past_the_limits_are_refused(channels, rate_hz, settings, said):
    with pytest.raises(InputError, match=said):
        Monitor([f"E{n}" for n in range(channels)], rate_hz, Settings(**settings))


def test_markers_past_the_limits_are_pointed_out_and_the_run_goes_on():
    monitor = Monitor(["Cz", "Pz"], RATE)
    for n in range(300):
        monitor.add_marker(f"code {n}", sample=500 + n)
    assert len(monitor.add_samples(signal(6))) == 256 and "distinct markers" in "".join(monitor.summary().warnings)
    rows, summary = run(signal(8), range(250, 1400))
    assert rows[-1].reason == "late" and "markers a second" in "".join(summary.warnings)


def test_a_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"\(samples, 2\)"):
        Monitor(["Cz", "Pz"], RATE).add_samples(np.zeros((2, 100)))
