"""The answer to "may I stimulate now?" is no whenever anything is in doubt."""

import numpy as np
import pytest
from helpers import pink

from erpwatch.core import Monitor, Settings
from erpwatch.core.inputs import Action, Channel, Samples, SourceInfo
from erpwatch.run.staging.gate import StimulationGate

RATE = 200
N2, AWAKE = (0.05, 0.05, 0.7, 0.1, 0.1), (0.7, 0.1, 0.1, 0.05, 0.05)


class Sleeper:
    """Feeds an engine and its gate a second at a time, on a clock of its own, and stands in for the stager."""

    def __init__(self, lag=0, **settings):
        settings = Settings(stage="Cz", preset="sleep", **settings)
        self.engine, self.present, self.now, self.lag = Monitor(["Cz"], RATE, settings)._analysis, N2, 0, lag
        source = SourceInfo((Channel("Cz", unit="uV"),), RATE)
        self.scoring = False
        self.gate = StimulationGate(source, settings, self, lambda: self.now + self.lag)
        self.background = pink(600, sd=20, rate_hz=RATE)
        self.sleep(61)

    def stage(self):
        return self.present

    def is_scoring(self):
        return self.scoring

    def give(self, item):
        self.engine.feed(item)
        return [*self.gate.feed(item, self.engine), *self.gate.overdue()]

    def sleep(self, seconds, change=lambda data, times: data):
        rows = []
        for _ in range(seconds):
            samples, self.now = np.arange(self.now * RATE, (self.now + 1) * RATE), self.now + 1
            rows += self.give(Samples(change(self.background[samples], samples[:, None] / RATE), samples / RATE))
        return rows

    def silence(self, seconds):
        rows = []
        for _ in range(seconds):
            self.now += 1
            rows += self.gate.overdue()
        return rows


def allowed(rows):
    return [row.stimulate for row in rows]


def test_quiet_n2_may_be_stimulated_and_says_so_every_5_s():
    rows = Sleeper().sleep(20)
    assert [(row.onset, row.stage, row.aroused, row.stimulate) for row in rows] == [
        (onset, "N2", False, True) for onset in (65, 70, 75, 80)
    ]
    assert (rows[0].p_w, rows[0].p_n1, rows[0].p_n2, rows[0].p_n3, rows[0].p_rem) == N2


@pytest.mark.parametrize(
    ("stage", "settings", "expected"),
    [
        (AWAKE, {}, False),
        ((0.4, 0.0, 0.3, 0.3, 0.0), {}, True),  # wake is the likeliest, but N2 and N3 together are likelier
        (N2, {"stimulate_p": 0.9}, False),
        (N2, {"stimulate_stages": ["N3"]}, False),
        (AWAKE, {"stimulate_stages": ["W"]}, True),
        ("the stage is late", {}, False),
    ],
)
def test_the_wanted_stages_must_be_likely_enough_together(stage, settings, expected):
    sleeper = Sleeper(**settings)
    sleeper.present = stage
    assert allowed(sleeper.sleep(5)) == [expected]


def test_a_row_waits_a_second_for_a_new_stage_but_an_arousal_does_not():
    sleeper = Sleeper()
    sleeper.scoring = True
    assert sleeper.sleep(5) == []
    sleeper.present, sleeper.scoring = AWAKE, False
    assert [(row.onset, row.stage) for row in sleeper.gate.overdue()] == [(65, "W")]
    sleeper.scoring = True
    assert [row.onset for row in sleeper.sleep(6)] == [70]
    assert [row.aroused for row in sleeper.sleep(4, lambda data, times: data + 40 * np.sin(140 * times))] == [True]


def test_an_arousal_stops_stimulation_for_15_s():
    sleeper = Sleeper()
    rows = sleeper.sleep(4, lambda data, times: data + 25 * np.sin(2 * np.pi * 22 * times)) + sleeper.sleep(16)
    assert [row.aroused for row in rows] == [True, True, True, False]
    assert allowed(rows) == [False, False, False, True]


@pytest.mark.parametrize("factor", [0, np.nan], ids=["flat", "missing"])
def test_a_dead_channel_is_not_stimulated_until_it_is_well_again(factor):
    sleeper = Sleeper()
    assert allowed(sleeper.sleep(30, lambda data, _: factor * data)) == [False] * 6
    assert allowed(sleeper.sleep(60))[-1]


def test_a_channel_is_not_stimulated_once_it_is_known_to_be_faulty():
    sleeper = Sleeper()
    rows = sleeper.sleep(15, lambda data, times: data + 2000 * np.sin(2 * np.pi * 50 * times))
    assert {(row.stimulate, row.reason) for row in rows[1:]} == {(False, "Cz is swamped by hum")}


def test_two_flat_seconds_are_enough():
    sleeper = Sleeper()
    rows = sleeper.sleep(2, lambda data, _: 0 * data) + sleeper.sleep(18)
    assert allowed(rows) == [False, False, False, True]


def test_a_pause_is_not_stimulated():
    sleeper = Sleeper()
    sleeper.give(Action("pause"))
    assert [(row.stimulate, row.reason) for row in sleeper.sleep(5)] == [(False, "the run is paused")]
    sleeper.give(Action("resume"))
    assert allowed(sleeper.sleep(5)) == [True]


def test_rows_go_on_without_eeg_and_none_comes_twice_when_it_is_back():
    sleeper = Sleeper()
    silent, back = sleeper.silence(22), sleeper.sleep(33)
    assert {(row.stimulate, row.reason) for row in silent} == {(False, "no EEG is coming")}
    assert [row.onset for row in silent + back] == list(range(65, 120, 5))
    assert allowed(back) == [False, False, False, True, True, True, True]


def test_eeg_that_comes_late_allows_nothing():
    assert {(row.stimulate, row.reason) for row in Sleeper(lag=3).sleep(15)} == {(False, "the EEG is behind the clock")}


def test_the_last_row_of_a_run_forbids():
    assert not Sleeper().gate.last().stimulate
