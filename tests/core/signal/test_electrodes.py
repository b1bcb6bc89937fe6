"""Faulty electrodes are named soon, cleared after their repair, and kept out of the figures over the scalp."""

import re

import detection
import numpy as np
import pytest
from helpers import ONSETS, codes_of, notices, passes, pink, run, signal, with_waves

from erpwatch.core import Monitor, Settings

NAMES = ("Cz", "Fz", "Pz", "O1", "Fp1")


def broken(fault, size, rate_hz):
    times = np.arange(size) / rate_hz
    return {
        "noisy": np.random.default_rng(0).normal(0, 150, size),
        "hum": 200 * np.sin(2 * np.pi * 60 * times) + pink(size / rate_hz, rate_hz=rate_hz)[:, 0],
        "flat": np.full(size, 187_500.0),
    }[fault]


@pytest.mark.parametrize("rate_hz", [128, 1000])
@pytest.mark.parametrize("fault", ["noisy", "hum", "flat"])
def test_a_fault_is_named_within_15_s_without_markers_and_cleared_after_its_repair(fault, rate_hz):
    data = pink(60, 5, rate_hz=rate_hz)
    data[20 * rate_hz : 40 * rate_hz, 2] = broken(fault, 20 * rate_hz, rate_hz)
    monitor, seen = Monitor(NAMES, rate_hz, Settings(reference="average")), []
    for part in np.split(data, np.array([5, 35, 55]) * rate_hz)[:3]:
        monitor.add_samples(part)
        seen.append(monitor.summary().electrodes)
    good = dict.fromkeys(NAMES, "good")
    assert seen == [good, good | {"Pz": fault}, good]
    warning, note = monitor.summary().notices
    assert (warning.code, warning.subject, warning.level) == (f"electrode_{fault}", "Pz", "warning")
    assert (note.code, note.subject, note.level) == ("electrode_good", "Pz", "note")
    assert 20 < warning.onset < 35
    assert 40 < warning.ended == note.onset < 55
    assert monitor.summary().warnings == (warning.text, note.text)


def test_a_notice_about_several_electrodes_ends_when_the_last_is_good_again():
    data = pink(80, 5)
    data[2000:4000, 1] = data[2000:6000, 2] = 0
    both, first, second = passes(data, [], NAMES)[0].summary.notices[:3]
    assert both.subject == f"{first.subject}, {second.subject}"
    assert both.ended == second.onset > first.onset


def test_blinks_and_one_movement_are_no_fault():
    data = with_waves(pink(40, 5), np.arange(1, 40, 2.5), 250, weights=[0.1, 0.3, 0, 0, 1])
    data[2000:2400] *= 40
    assert codes_of(passes(data, [], NAMES)[0].summary) == ["no_trials"]


@pytest.mark.slow
def test_clean_recordings_are_good_and_faults_among_real_eeg_are_named(data):
    speller = detection.load(data, "speller_b")
    monitor = Monitor(speller.names, speller.rate_hz)
    monitor.add_samples(speller.blocks[0])
    assert set(monitor.summary().electrodes.values()) == {"good"}
    eeg = detection.load(data, "eeglab")
    samples, faults = eeg.blocks[0].copy(), {"Pz": "noisy", "O1": "hum", "F3": "flat"}
    for name, fault in faults.items():
        samples[:, eeg.names.index(name)] = broken(fault, len(samples), 128)
    for each in detection.both_passes(detection.Eeg(eeg.names, 128, (samples,), eeg.markers), bad="T7"):
        assert {name: state for name, state in each.summary.electrodes.items() if state != "good"} == faults | {
            "T7": "bad"
        }
        target = each.summary.conditions["target"]
        assert target.scalp.sum_epsilon == pytest.approx(
            sum(e for name, e in target.epsilon.items() if name not in faults)
        )
        assert target.epsilon_floor["Pz"] > 3 * target.epsilon_floor["Cz"]
        assert target.epsilon_floor["Cz"] == pytest.approx(target.channels[0].epsilon.null_high, rel=0.5)


def test_the_final_pass_gives_the_state_for_most_of_the_run():
    data = pink(60, 5)
    data[4500:, 1] *= 20
    assert [each.summary.electrodes["Fz"] for each in passes(data, range(2, 59), NAMES)] == ["noisy", "good"]


def test_a_limit_in_volts_is_explained():
    (notice,) = notices(run(signal(64, ONSETS), ONSETS, reject=100e-6)[1], "trials_rejected")
    assert notice["subject"] == "Cz: artifact"
    assert re.search(r"\b2\d µV.*0.0001 µV", notice["text"])


@pytest.mark.slow
def test_one_lost_stimulus_in_many_conditions_is_not_most_trials():
    data = signal(64, ONSETS)
    data[ONSETS[10] :][:100] += 1000
    rows, summary = run(data, ONSETS, condition=[f"c{n} = *" for n in range(12)], reject=200)[:2]
    assert len({row.condition for row in rows if row.label == "rejected"}) == 12
    assert "trials_rejected" not in codes_of(summary)
