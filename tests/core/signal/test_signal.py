"""Channels, units, filters and references."""

import pytest
from helpers import ONSETS, RATE, codes_of, run, signal

from erpwatch.core import Monitor, Settings
from erpwatch.core.inputs import Channel
from erpwatch.core.signal.channel_types import settle_channels


def test_filters_leave_the_wave_in_place_on_a_headset_that_idles_high():
    component = run(signal(64, ONSETS) + 4000, ONSETS)[1].conditions["x"].components[0]
    assert abs(component.peak_ms - 300) <= 12
    assert component.peak_uv == pytest.approx(20, abs=2.5)


@pytest.mark.parametrize(("reference", "share"), [("Pz", 1), ("pz,Fz", 1), ("average", 2 / 3)])
def test_rereferencing_subtracts_the_reference(reference, share):
    data = signal(64, channels=4) / 100 + signal(64, seed=1, channels=1)
    data[:, 0] += signal(64, ONSETS, seed=2)[:, 0] - signal(64, seed=2)[:, 0]
    data[:, 3] *= 1000
    summary = run(data, ONSETS, ("Cz", "Pz", "Fz", "Oz"), reference=reference, bad="oz", highpass_hz=0)[1]
    assert summary.conditions["x"].components[0].peak_uv == pytest.approx(20 * share, rel=0.01)


@pytest.mark.parametrize(
    ("scale", "unit", "codes"), [(1e-6, None, ["unit_guessed"]), (1e-3, "mV", []), (1e-6, "V", [])]
)
def test_volts_are_recognised_or_declared(scale, unit, codes):
    summary = run(signal(64, ONSETS) * scale, ONSETS, unit=unit)[1]
    assert summary.conditions["x"].components[0].peak_uv == pytest.approx(20, abs=2.5)
    assert codes_of(summary)[:1] == codes


def quiet_start(seconds):
    data = signal(64, ONSETS)
    data[: round(seconds * RATE)] *= 2e-5
    return data


def test_a_stated_unit_outlasts_a_quiet_start_whose_trials_are_rejected():
    rows, summary = run(quiet_start(2.4), ONSETS)
    assert [row.reason for row in rows[:2]] == ["flat", None]
    assert summary.conditions["x"].components[0].peak_uv == pytest.approx(20, abs=2.5)
    assert "unit_guessed" not in codes_of(summary)


def test_a_stated_unit_that_has_proved_right_outlasts_any_quiet_stretch():
    data = signal(64, ONSETS)
    data[20 * RATE : 40 * RATE] *= 2e-5
    assert "unit_guessed" not in codes_of(run(data, ONSETS)[1])


def test_a_guess_at_the_unit_is_taken_back_at_the_same_sample_whatever_the_chunks():
    data, monitor = quiet_start(9), Monitor(("Cz", "Pz"), RATE, Settings(component="P3:200:400", reject="off"))
    rows, summary = run(data, ONSETS, reject="off")
    for onset in ONSETS:
        monitor.add_marker("x", sample=onset)
    in_chunks = [row for at in range(0, len(data), 37) for row in monitor.add_samples(data[at : at + 37])]
    assert max(abs(row.mean_uv) for row in rows[5:]) < 20
    assert "unit_guess_withdrawn" in codes_of(summary)
    assert [row.mean_uv for row in in_chunks] == pytest.approx([row.mean_uv for row in rows])


def test_an_implausible_scale_is_pointed_out_and_not_guessed():
    assert "unit_implausible" in codes_of(run(signal(64, ONSETS) * 0.001, ONSETS)[1])


def test_channels_are_typed_by_name_and_get_names_of_their_own():
    names = ["Cz", "cz", "", "EOG1", "Ekg2", "EMG chin", "Right AUX", "Status", "EEG Fpz-Cz", "E1"]
    settled = settle_channels(tuple(Channel(name, "EEG") for name in names))
    assert [c.name for c in settled[:3]] == ["Cz", "cz_2", "Ch3"]
    assert [c.kind for c in settled] == ["eeg"] * 3 + ["eog", "ecg", "emg", "misc", "stim", "eeg", "eeg"]
