"""Derived channels, the amplifier's own reference, and the zero-phase high-pass."""

import numpy as np
import pytest
from helpers import pink, raw_of, reasons, with_waves
from scipy.signal import butter, sosfiltfilt

from erpwatch import Monitor, Settings, replay
from erpwatch.core import InputError
from erpwatch.core.settings import build_settings

RATE, NAMES = 100, ["C3", "C4", "Pz", "HEOG_left", "HEOG_right"]
ONSETS = np.arange(200, 3000, 150)
DATA = with_waves(pink(32, 5), ONSETS / RATE, 20, weights=[1, 0.2, 0.5, 0, 0])
PLAIN = {"highpass_hz": 0, "lowpass_hz": 0, "reject": "off", "wavelet": False, "component": "P3:200:500"}


def results(data=DATA, **values):
    monitor = Monitor(NAMES, RATE, Settings(**PLAIN | values))
    for onset in ONSETS:
        monitor.add_marker("x", sample=onset)
    return monitor.add_samples(data) + monitor.finish(), monitor.summary()


def amplitudes(trace, onsets=ONSETS):
    return [trace[at + 20 : at + 51].mean() - trace[at - 20 : at + 1].mean() for at in onsets]


C3, C4, PZ = DATA.T[:3]


@pytest.mark.parametrize(
    ("values", "trace"),
    [
        ({"derive": "x = (C3 + C4) / 2", "reference": "Pz"}, (C3 + C4) / 2 - PZ),
        ({"derive": "x = 3 * C3", "reference": "average"}, 3 * (C3 - (C3 + C4 + PZ) / 3)),
        ({"derive": ["y = C3 - C4", "x = y / 2 + Pz"]}, (C3 - C4) / 2 + PZ),
        ({"recorded_reference": "x", "reference": "average"}, -(C3 + C4 + PZ) / 4),
        ({"recorded_reference": "M1", "reference": "M1,Pz", "derive": "x = C3"}, C3 - PZ / 2),
    ],
)
def test_a_channel_is_made_after_the_reference_and_is_no_part_of_it(values, trace):
    rows, _ = results(channel="x", **values)
    np.testing.assert_allclose([row.mean_uv for row in rows], amplitudes(trace), atol=1e-9)


def test_a_derived_channel_is_no_electrode():
    plain, derived = (results(channel="C3", **more) for more in ({}, {"derive": "big = 9 * C3"}))
    assert [row.matched_p for row in derived[0]] == [row.matched_p for row in plain[0]]
    assert derived[1].conditions["x"].scalp == plain[1].conditions["x"].scalp
    assert list(derived[1].electrodes) == ["C3", "C4", "Pz"]


def test_it_is_rejected_where_one_of_its_parts_is_flat():
    data = DATA.copy()
    data[ONSETS[2] - 60 : ONSETS[2] + 90, 1] = 7
    assert reasons(results(data, derive="x = C3 - C4", channel="x")[0], "x") == {3: "flat"}


def test_it_is_rejected_while_one_of_its_parts_is_marked_bad():
    monitor = Monitor(NAMES, RATE, Settings(derive="x = C3 - C4", channel=["x", "Pz"]))
    monitor.mark_bad("C4")
    monitor.add_marker("x", sample=200)
    assert [row.reason for row in monitor.add_samples(DATA[:400])] == ["bad", None]


def test_made_of_eye_channels_it_is_one():
    raw = raw_of(DATA, NAMES, [(at, "x") for at in ONSETS], RATE)
    epochs = replay(raw, derive=["HEOG = HEOG_left - HEOG_right", "mid = C3 + C4"], **PLAIN).epochs()
    assert epochs.get_channel_types(["HEOG", "mid"]) == ["eog", "eeg"]
    np.testing.assert_allclose(epochs.get_data("mid")[:, 0], epochs.get_data(["C3", "C4"]).sum(axis=1), atol=1e-10)


def test_the_zero_phase_final_pass_is_scipys_and_the_live_pass_stays_causal():
    onsets = np.arange(2000, 5000, 150)  # away from the ends, where the two pad differently
    data = with_waves(pink(70) + 300, onsets / RATE, 20, sd=0.15)
    raw, values = raw_of(data, ["Cz"], [(at, "x") for at in onsets], RATE), PLAIN | {"highpass_hz": 0.3}
    both_ways, causal = replay(raw, zero_phase=True, **values), replay(raw, **values)
    expected = amplitudes(sosfiltfilt(butter(1, 0.3, "high", fs=RATE, output="sos"), data[:, 0]), onsets)
    np.testing.assert_allclose(both_ways.final["mean_uv"], expected, atol=1e-6)
    assert np.abs(causal.final["mean_uv"] - expected).max() > 1
    assert both_ways.trials.equals(causal.trials)


def test_the_zero_phase_filter_does_not_reach_back_from_the_next_block():
    raws = [raw_of(pink(12, seed=n) * scale, ["Cz"], [(1100, "x")], RATE) for n, scale in ((0, 1), (1, 50))]
    alone, joined = (replay(raws[:n], zero_phase=True, reject="off").final["mean_uv"][0] for n in (1, 2))
    assert joined == pytest.approx(alone)


def test_too_many_sums_or_covariates_are_refused_in_plain_words():
    with pytest.raises(InputError, match=r"\(--derive\): there are 257 values, past the limit of 256\.$"):
        build_settings({"derive": [f"d{n} = Cz - Pz" for n in range(257)]})
    with pytest.raises(InputError, match=r"\(--covariate\): there are 9 values, past the limit of 8\.$"):
        build_settings({"covariate": list("abcdefghi")})
