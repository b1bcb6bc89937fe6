"""`--blinks correct`, and the regression of the ECG."""

import artifacts
import numpy as np
import pytest
from helpers import codes_of, passes, pink, text_of, with_waves

from erpwatch import Monitor, Settings
from erpwatch.core.artifacts.blinks import BlinkSums, Covariances
from erpwatch.core.artifacts.correction import without_blinks, without_heart
from erpwatch.core.inputs import Channel, SourceInfo
from erpwatch.core.notices import NoticeLog
from erpwatch.core.signal.channel_map import ChannelMap

RATE, NAMES = 100, ("Cz", "Fz", "Pz", "Fp1", "VEOG")
OF_BLINK, OF_P3 = np.array([0.12, 0.25, 0.05, 1, -0.6]), [1, 0.7, 1, 0.1, 0]
ONSETS = np.arange(3, 100, 1.6)
BLINKS = ONSETS[1::3] + 0.4  # the peaks, in every third trial
# As in real EEG, the channels share much of their noise.
CLEAN = with_waves(pink(103, 5, sd=3) + pink(103, seed=1, sd=6) * OF_P3, ONSETS, 15, weights=OF_P3)
BLINKING = with_waves(CLEAN, BLINKS, 250, at=0, weights=OF_BLINK)
P3 = {"component": "P3:250:450", "channel": "Fz"}


def both(data=BLINKING, names=NAMES, **settings):
    return passes(data, ONSETS, names, **P3 | {"blinks": "correct"} | settings)


def amplitudes(one_pass):
    return np.array([row.mean_uv for row in one_pass.rows], float)


@pytest.fixture(scope="module")
def corrected():
    return both()


def test_the_final_pass_corrects_every_trial_and_leaves_the_erp(corrected):
    expected, found = amplitudes(both(CLEAN, blinks="reject", reject="off")[1]), amplitudes(corrected[1])
    assert np.isnan(found).sum() <= 2
    assert np.nanmax(np.abs(found - expected)) < 6  # of a blink's 35 µV in this window
    assert np.nanmean((found - expected)[::3]) == pytest.approx(0, abs=0.05 * expected.mean())


def test_live_blinks_reject_until_there_have_been_three(corrected):
    with_blink = corrected[0].rows[1::3]
    assert [row.label for row in with_blink[:3]] == ["rejected"] * 3
    assert np.mean([row.label == "rejected" for row in with_blink[4:]]) < 0.1


def test_each_corrected_blink_has_its_time_and_all_are_counted(corrected):
    times_ms = np.array([row.blink_ms for row in corrected[1].rows], float)
    np.testing.assert_allclose(times_ms[1::3], 400, atol=20)
    assert np.isnan(np.delete(times_ms, np.s_[1::3])).all()
    for each in corrected:
        assert (each.summary.blinks.count, each.summary.blinks.corrected) == (len(BLINKS), True)


def test_the_matched_detector_does_not_take_corrected_blinks_for_a_response():
    data = with_waves(pink(103, 5, sd=6), ONSETS[::2] + 0.35, 250, at=0, weights=OF_BLINK)
    final = both(data)[1].summary.conditions["x"]
    assert final.rejected <= 3
    assert not final.response_found


@pytest.mark.parametrize("chunk", [7, 333])
def test_no_result_depends_on_the_chunks(corrected, chunk):
    monitor, rows = Monitor(NAMES, RATE, Settings(**P3, blinks="correct", wavelet=False)), []
    for onset in ONSETS:
        monitor.add_marker("x", sample=round(onset * RATE))
    for start in range(0, 50 * RATE, chunk):
        rows += monitor.add_samples(BLINKING[start : start + chunk])
    assert rows == corrected[0].rows[: len(rows)]
    assert any(row.blink_ms for row in rows)


@pytest.mark.parametrize(
    ("channel", "shape"),
    [(3, lambda t: np.exp(-t / 0.1)), (4, lambda t: t < 3), (3, lambda t: np.exp(-0.5 * ((t - 0.2) / 0.06) ** 2))],
    ids=["pop", "step", "as smooth as a blink"],
)
def test_an_electrode_that_jumps_among_the_first_blinks_does_not_spoil_the_fit(corrected, channel, shape):
    data = BLINKING.copy()
    for start in (130, 720):
        data[start:, channel] += 900 * shape(np.arange(len(data) - start) / RATE)
    live, final = both(data)
    assert final.summary.blinks.count <= len(BLINKS)
    for spoiled, expected in zip((live, final), corrected, strict=True):
        assert np.nanmax(np.abs(amplitudes(spoiled) - amplitudes(expected))[20:]) < 6


def test_a_channel_that_would_lose_its_erp_keeps_its_blinks_and_they_reject_there():
    live, final = both(channel=["Fp1", "Cz"])
    assert final.summary.blinks.corrected
    assert "Fp1 would lose" in final.summary.blinks.reason
    assert "Fp1" in text_of(live.summary, "blinks_not_corrected")
    rejected = {name: [row.label == "rejected" for row in final.rows if row.channel == name] for name in ("Fp1", "Cz")}
    assert all(rejected["Fp1"][1::3])
    assert sum(rejected["Cz"]) <= 2


@pytest.mark.parametrize(("ratio", "corrected"), [(19, False), (21, True)])
def test_blinks_must_have_20_times_the_power_of_the_eeg(ratio, corrected):
    source = SourceInfo((Channel("Cz"), Channel("VEOG")), RATE)
    channel_map, one = ChannelMap(source, Settings(), NoticeLog()), np.ones(1)
    found = Covariances(BlinkSums(3, one, one, 3 * np.diag([1.0, ratio]), np.eye(2)), 1000 * np.eye(2), 1000)
    usable = np.ones(2, bool)
    assert without_blinks(without_heart(found, channel_map, usable), found, channel_map, usable).has_blinks == corrected


def test_without_an_eye_channel_the_run_says_why_it_corrects_nothing():
    summary = both(BLINKING[:, :3], NAMES[:3])[0].summary
    assert not summary.blinks.corrected
    assert "AF7" in text_of(summary, "blinks_not_corrected")


def test_an_eye_electrode_that_dies_is_left_out_of_the_correction():
    data = BLINKING.copy()
    data[60 * RATE :, 4] = 0
    expected = amplitudes(both(CLEAN, blinks="reject", reject="off")[0])
    assert np.nanmax(np.abs(amplitudes(both(data, channel="Fz", reject="off")[0]) - expected)[40:]) < 12


@pytest.mark.parametrize(("every", "named"), [(5, True), (8, False)])
def test_a_run_that_loses_over_15_percent_to_blinks_names_the_flag(every, named):
    summary = both(with_waves(CLEAN, ONSETS[2::every] + 0.4, 250, at=0, weights=OF_BLINK), blinks="reject")[0].summary
    assert ("trials_lost_to_blinks" in codes_of(summary)) == named
    assert (summary.blinks.count, summary.blinks.corrected) == (len(ONSETS[2::every]), False)


@pytest.mark.slow
def test_real_blinks_are_taken_out_and_the_p3_stays(data):
    raw = artifacts.with_blink_markers(data)
    before, after = artifacts.blink_and_p3(raw), artifacts.blink_and_p3(artifacts.with_pop(raw), blinks="correct")
    assert abs(after[0]) <= 0.05 * before[0]
    assert after[2:] == pytest.approx(before[2:], rel=0.05)


def heartbeats(second_lead):
    """The final summary of EEG without a response, which has the ECG's T wave and R peak, and maybe another lead's."""
    beats, silence = np.cumsum(np.random.default_rng(0).uniform(0.9, 1.1, 100)), np.zeros((103 * RATE, 1))
    ecg = with_waves(with_waves(silence, beats, 1000, at=0, sd=0.012), beats, 250, at=0.3, sd=0.05)
    other = with_waves(with_waves(silence, beats, 1000, at=-0.02, sd=0.012), beats, -1000, at=0.02, sd=0.012)
    eeg = pink(103, 2, sd=6) + ecg * [0.05, -0.03] + second_lead * other
    return passes(np.c_[eeg, ecg], [], ("Cz", "Pz", "ECG"), event="ecg:ECG", component="HEP:250:350")[1].summary


def test_the_ecg_is_regressed_out_and_the_run_says_so():
    summary = heartbeats(0)
    assert summary.conditions["ecg:ECG"].tested
    assert not summary.conditions["ecg:ECG"].response_found
    assert codes_of(summary) == ["ecg_regressed"]


@pytest.mark.slow
def test_a_field_that_one_lead_cannot_remove_gets_a_warning():
    assert heartbeats(0.02).conditions["ecg:ECG"].doubts == ("heart_field",)
