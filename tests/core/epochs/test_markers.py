"""From markers to conditions and trials."""

import numpy as np
import pytest
from helpers import RATE, signal

from erpwatch.core import Monitor, Settings
from erpwatch.core.codes import marker_code
from erpwatch.core.markers.conditions import Conditions
from erpwatch.core.markers.triggers import TriggerEdges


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
    assert [(i + at, code) for i in range(len(levels)) for at, code in edges.push(levels[i : i + 1])] == whole
