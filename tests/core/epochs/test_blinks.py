"""Blinks are rejected however often they come."""

import numpy as np
import pytest
from helpers import codes_of, passes, pink, text_of, with_waves

ONSETS = np.arange(2, 162, 2.0)


def blinking(share, eye, **settings):
    """Whether each trial has a blink, whether it was rejected, and the summary."""
    blinked = np.random.default_rng(0).random(len(ONSETS)) < share
    data = with_waves(pink(166, 2), ONSETS[blinked], 200, at=0.4, weights=[0.1, 1]) if share else pink(166, 2)
    live = passes(data, ONSETS, ("Cz", eye), component="P3:250:450", **settings)[0]
    return blinked, np.array([row.label == "rejected" for row in live.rows]), live.summary


@pytest.mark.slow
@pytest.mark.parametrize(("share", "eye"), [(0.6, "VEOG"), (1, "VEOG"), (0.3, "Fp1"), (0.9, "EEG Fpz-A1")])
def test_a_habit_of_blinking_is_rejected_and_warned_of(share, eye):
    blinked, rejected, summary = blinking(share, eye)
    assert rejected[blinked].all()
    assert rejected[~blinked].sum() <= 2
    assert eye in text_of(summary, "eyes_follow_stimulus")


def test_quiet_eyes_reject_nothing():
    _, rejected, summary = blinking(0, "Fp1")
    assert rejected.sum() <= 2
    assert "eyes_follow_stimulus" not in codes_of(summary)


def test_asleep_the_forehead_does_not_stand_in_for_the_eyes():
    _, rejected, summary = blinking(0.5, "Fp1", preset="sleep", reject_floor_uv=0)
    assert rejected.sum() <= 2
    assert "eyes_follow_stimulus" not in codes_of(summary)


def test_a_response_that_reaches_the_forehead_is_no_blink():
    live = passes(with_waves(pink(166, 2, sd=3), ONSETS, 40, weights=[1, 0.7]), ONSETS, ("Cz", "Fp2"))[0]
    assert live.summary.conditions["x"].rejected <= 2
    assert "eyes_follow_stimulus" not in codes_of(live.summary)
