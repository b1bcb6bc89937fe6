"""From the levels of a trigger channel to markers."""

import numpy as np
import pytest
from helpers import RATE, signal

from erpwatch.core import Monitor, Settings
from erpwatch.core.markers.triggers import TriggerEdges


def markers(*stretches, rate_hz=RATE, **settings):
    """stretches: (level, samples). The markers must be the same however the samples are cut."""
    levels, results = np.repeat(*zip(*stretches, strict=True)).astype(np.float32), []
    for size in (len(levels), 1, 7):
        edges = TriggerEdges.of(Settings(**settings), rate_hz)
        found = [(i + at, code) for i in range(0, len(levels), size) for at, code in edges.push(levels[i : i + size])]
        results.append(found + [(len(levels) + at, code) for at, code in edges.finish()])
    assert results[0] == results[1] == results[2]
    return results[0]


@pytest.mark.parametrize("start", [(-1, 1), (0, 1), (4, 1)])
def test_a_rest_at_minus_one_is_no_marker_whatever_the_first_sample_shows(start):
    assert markers(start, (-1, 99), (1, 1), (-1, 99), (1, 1), (-1, 99), (2, 1)) == [(100, "1"), (200, "1"), (300, "2")]


def test_minus_one_is_a_code_where_the_rest_is_zero():
    assert markers((0, 100), (-1, 5), (0, 95), (1, 5), (0, 5)) == [(100, "-1"), (200, "1")]


def test_bits_that_settle_apart_give_one_marker_at_the_first_change():
    rising, falling, across = [(1, 1), (3, 1), (7, 8)], [(6, 1), (4, 1), (0, 8)], [(1, 10), (3, 1), (2, 9)]
    assert markers((0, 10), *rising, *falling, *across, (0, 5)) == [(10, "7"), (30, "1"), (40, "2")]
    assert markers((0, 10), (2, 3), (6, 40), (0, 9), rate_hz=4096) == [(10, "6")]


def test_pulses_of_one_sample_are_kept_even_side_by_side():
    assert markers((0, 10), (1, 1), (0, 1), (1, 1), (2, 1), (0, 5), (0.5, 1), (0, 5)) == [
        *[(10, "1"), (12, "1"), (13, "2"), (19, "0.5")]
    ]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([1, 257, 1], ["1", "256"]),
        ([1, 513, 512], ["1", "512"]),  # the code ends first
        ([256, 258, 2], ["256", "2"]),  # the button is down when the code comes
        ([1, 129, 1, 129, 1], ["1", "129", "129"]),  # a button on the port's own byte
        ([300, 301, 45], ["300", "301", "45"]),  # codes of 16 bits, one straight after the other
        ([1, 2, 1], ["1", "2", "1"]),
    ],
)
def test_a_button_over_a_held_code_does_not_repeat_the_code(levels, expected):
    assert [code for _, code in markers((0, 20), *((level, 20) for level in levels), (0, 20))] == expected


def test_inputs_that_are_on_at_rest_are_no_part_of_a_code_unless_it_is_asked_for_so():
    stretches = [(level, 10) for level in (65280, 65281, 65280, 65024, 65280, 65282, 65280)]
    assert markers(*stretches) == [(10, "1"), (30, "256"), (50, "2")]
    assert markers(*stretches, event="65281")[0] == (10, "65281")


def test_the_setting_takes_every_level_as_it_is():
    found = markers((0, 10), (1, 1), (3, 9), (259, 10), (3, 10), (0, 5), triggers="plain")
    assert found == [(10, "1"), (11, "3"), (20, "259"), (30, "3")]


def test_a_trigger_on_the_last_sample_gets_its_row_and_an_analogue_channel_none():
    last, analogue = np.r_[np.zeros(4 * RATE - 1), 5], np.sin(np.arange(4 * RATE) / 9)
    monitor = Monitor(["Cz", "Pz", "Status", "Event marker"], RATE, Settings(component="P3:200:400"))
    rows = monitor.add_samples(np.c_[signal(4), last, analogue]) + monitor.finish()
    assert [(row.condition, row.sample, row.reason) for row in rows] == [("5", 4 * RATE - 1, "edge")]
