"""Which epochs are rejected, and why."""

import numpy as np
import pytest
from helpers import ONSETS, RATE, codes_of, reasons, run, signal


def test_an_artifact_rejects_its_channel_and_a_blink_rejects_all():
    data = signal(64, ONSETS, channels=3)
    data[ONSETS[14] + 50 : ONSETS[14] + 90, 0] += 80
    data[ONSETS[20] + 50 : ONSETS[20] + 90, 2] += 200
    rows, summary = run(data, ONSETS, ("Cz", "Pz", "VEOG"), channel=["Cz", "Pz"], reject_sd=8)
    assert reasons(rows) == {15: "artifact", 21: "artifact"}
    assert reasons(rows, "Pz") == {21: "artifact"}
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
    assert reasons(rows)[13] == "flat"
    assert rows[-1].s is not None
    assert value == 187_500 or len(reasons(rows)) == 1  # only a real swing to the rail rings on in the high-pass
    assert "flat_in_trial" in codes_of(summary)


def test_a_channel_that_comes_alive_is_labelled_at_once():
    data = signal(64, ONSETS) + 4000
    data[: ONSETS[15] + RATE, 0] = np.nan
    assert reasons(run(data, ONSETS, reject_sd=8, channel="Cz")[0]) == dict.fromkeys(range(1, 17), "flat")
