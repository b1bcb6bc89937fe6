"""The settings of filtering, rejection and reading do what their descriptions say."""

import numpy as np
import pytest
from helpers import raw_of
from plain_reference import inside
from scipy.signal import firwin
from scipy.stats import median_abs_deviation, norm
from small_runs import PLAIN, RATE, TIMES_MS, WINDOW_MS, cut, less_baseline, monitor_for, recording, rows_of

from erpwatch.offline import replay


@pytest.mark.parametrize("length_ms", [60, 600])
def test_lowpass_length_ms_is_the_length_of_the_fir_filter(length_ms):
    data, onsets = recording([20] * 4)
    taps = firwin(length_ms * RATE // 1000 + 1, 8, fs=RATE)
    epochs = less_baseline(cut(np.convolve(data[:, 0], taps, "same")[:, None], onsets))
    rows = rows_of(data, onsets, lowpass_hz=8, lowpass_length_ms=length_ms)
    expected = epochs[:, inside(TIMES_MS, *WINDOW_MS)].mean(axis=1)
    assert [row.mean_uv for row in rows] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("length_ms", [60, 600])
def test_a_label_waits_half_of_lowpass_length_ms(length_ms):
    data, onsets = recording([20], interval=6)
    monitor = monitor_for(onsets, lowpass_hz=30, lowpass_length_ms=length_ms)
    last = onsets[0] + (800 + length_ms // 2) * RATE // 1000
    assert monitor.add_samples(data[:last]) == []
    assert [row.trial for row in monitor.add_samples(data[last : last + 1])] == [1]


@pytest.mark.parametrize("trials", [10, 20])
def test_reject_trials_is_how_many_earlier_trials_set_the_limit(trials):
    """The EEG falls to a third, and every sixth trial is as large as before. A short memory soon rejects those."""
    data, onsets = recording([0] * 55)
    for index, onset in enumerate(onsets):
        if index >= 25 and index % 6:
            data[onset - 100 : onset + 100] /= 3
    amplitudes, expected = np.ptp(cut(data, onsets), axis=1), []
    for index in range(10, len(onsets)):
        earlier = amplitudes[max(0, index - trials) : index]
        spread = max(1.48 * median_abs_deviation(earlier), 0.05 * np.median(earlier))
        if amplitudes[index] > np.median(earlier) + 4 * spread:
            expected.append(index + 1)
    rows = rows_of(data, onsets, reject="auto", reject_trials=trials)
    assert [row.trial for row in rows if row.label == "rejected"] == expected


@pytest.mark.parametrize(("step_uv", "rejected"), [(45, [2, 3, 4]), (55, [3, 4]), (75, [4])])
def test_reject_step_uv_rejects_the_trials_with_a_larger_step(step_uv, rejected):
    noise, onsets = recording([0] * 5)
    data = noise / 20  # its own steps are about 1 µV at most
    for onset, step in zip(onsets, [40, 50, -70, 80, 0], strict=True):
        data[onset + 30 :] += step
    rows = rows_of(data, onsets, reject="auto", reject_step_uv=step_uv)
    assert {row.trial: row.reason for row in rows if row.reason} == dict.fromkeys(rejected, "artifact")


@pytest.mark.parametrize("mask", [0x0F, 0xFF])
def test_trigger_mask_keeps_only_its_bits_of_a_code(mask):
    levels = [0x101, 0x211, 0x102, 0x300, 0x023]
    data, onsets = recording([0] * len(levels))
    triggers = np.zeros(len(data))
    for onset, level in zip(onsets, levels, strict=True):
        triggers[onset : onset + 10] = level
    raw = raw_of(np.column_stack([data, triggers]), ["Cz", "STI 014"], rate_hz=RATE, kinds=["eeg", "stim"])
    raw[1, :] = triggers  # codes, not µV
    trials = replay(raw, trigger_mask=mask, final=False, **PLAIN).trials
    expected = {onset: str(level & mask) for onset, level in zip(onsets, levels, strict=True) if level & mask}
    assert dict(zip(trials["sample"], trials["condition"], strict=True)) == expected


@pytest.mark.parametrize("seconds", [5, 10])
def test_hypnogram_epoch_is_how_long_each_listed_stage_lasts(tmp_path, seconds):
    stages = ["W", "N1", "N2", "N3", "REM", "N2"][: 30 // seconds]
    (tmp_path / "stages.txt").write_text("\n".join(stages), encoding="utf-8")
    data, onsets = recording([0] * 9, interval=3.1)
    raw = raw_of(data, ["Cz"], [(onset, "x") for onset in onsets], RATE)
    trials = replay(raw, hypnogram=tmp_path / "stages.txt", hypnogram_epoch=seconds, final=False, **PLAIN).trials
    assert list(trials["state"]) == [stages[onset // (seconds * RATE)] for onset in onsets]


@pytest.mark.parametrize("sd_ms", [5, 50])
def test_spike_sd_ms_is_the_sd_of_the_gaussian_that_a_spike_becomes(tmp_path, sd_ms):
    spikes, events = tmp_path / "spikes.csv", tmp_path / "events.tsv"
    spikes.write_text("time,unit\n1.35,a\n3.35,a\n", encoding="utf-8")
    events.write_text("onset\tduration\ttrial_type\n1\t0\tx\n3\t0\tx\n", encoding="utf-8")
    evoked = replay(spikes, spikes=True, events=events, spike_sd_ms=sd_ms, wavelet=False).evoked("x")
    assert evoked.data[0] == pytest.approx(norm.pdf(evoked.times, 0.35, sd_ms / 1000), abs=1e-3)
