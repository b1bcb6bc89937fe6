"""Markers land on the right sample although the samples are stamped as they arrive."""

import numpy as np
import pytest
from helpers import RATE, codes_of, signal

from erpwatch.core import Monitor, Settings

SIZE = 40 * RATE
ONSETS = np.arange(2 * RATE, SIZE - 3 * RATE, 233)
TRUE = 500 + np.arange(SIZE) / RATE


def on_arrival(sizes, delay=0.0, step=2e-5, true=TRUE):
    """Each burst comes when its last sample is taken, and on average `delay` later."""
    rng, ends = np.random.default_rng(0), np.cumsum(np.resize(sizes, SIZE))
    bursts = np.split(true, ends[ends < SIZE])
    return np.concatenate([burst[-1] + rng.exponential(delay) + np.arange(len(burst)) * step for burst in bursts])


def place(stamps, kept=slice(None), chunk=50, true=TRUE, **settings):
    monitor, rows = Monitor(["Cz", "Pz"], RATE, Settings(component="P3:200:400", reject="off", **settings)), []
    for onset in ONSETS:
        monitor.add_marker("x", time=true[onset])
    data, stamps = signal(40, ONSETS)[kept], stamps[kept]
    for at in range(0, len(data), chunk):
        rows += monitor.add_samples(data[at : at + chunk], stamps[at : at + chunk])
    return rows + monitor.finish(), monitor.summary()


def errors_ms(rows):
    return np.abs([row.sample for row in rows] - ONSETS) * 1000 / RATE


@pytest.mark.parametrize(
    ("sizes", "delay", "step", "most_ms"),
    [
        ([120], 0, 2e-5, 4),
        ([125], 0, 0, 0),
        ([10], 0.003, 2e-5, 4),
        ([300], 0.005, 2e-5, 12),
        ([120], 0.015, 2e-5, 16),
        ([30, 140, 12, 90, 61], 0.002, 2e-5, 8),
    ],
)
def test_bursts_are_dated_back_from_their_early_edge(sizes, delay, step, most_ms):
    rows, summary = place(on_arrival(sizes, delay, step))
    assert not any(row.reason for row in rows)
    assert errors_ms(rows).max() <= most_ms
    assert summary.samples == SIZE
    assert len(summary.warnings) == 1
    assert "stamps_in_bursts" in codes_of(summary)


def test_the_result_does_not_depend_on_the_chunks():
    stamps = on_arrival([30, 140, 12, 90, 61], 0.004)[: 15 * RATE]
    first, *others = (place(stamps, slice(len(stamps)), chunk)[0] for chunk in (1, 77, SIZE))
    for rows in others:
        assert [(row.sample, row.label, row.onset) for row in rows] == [(r.sample, r.label, r.onset) for r in first]


def test_a_sender_that_is_held_up_in_mid_burst_and_whose_rate_is_a_little_off_is_followed():
    true = 500 + np.arange(SIZE) / (RATE + 0.6)
    rows, _ = place(on_arrival([120], true=true) + 0.006 * (np.arange(SIZE) % 360 % 120 > 50), true=true)
    assert not any(row.reason for row in rows)
    assert errors_ms(rows).max() <= 12


@pytest.mark.parametrize("lost", [20, 120, 600])
def test_a_loss_among_bursts_is_still_a_gap_and_later_onsets_are_right(lost):
    start = 40 * 120
    rows, _ = place(on_arrival([120], 0.001), np.r_[:start, start + lost : SIZE])
    touching = (start - 200 <= ONSETS) & (start + lost + 125 > ONSETS)
    assert [row.reason for row in rows] == ["gap" if touches else None for touches in touching]
    assert np.abs([row.sample for row in rows] - (ONSETS - lost * (start < ONSETS)))[~touching].max() <= 1


def test_jitter_on_both_sides_is_placed_just_as_without_this_rule():
    stamps = TRUE + np.random.default_rng(1).normal(0, 0.004, SIZE)
    rows, summary = place(stamps)
    assert errors_ms(rows).max() == 0
    assert not summary.warnings
    assert [row.sample for row in rows] == [row.sample for row in place(stamps, timestamps="centred")[0]]


def test_the_setting_fits_the_early_edge_of_chunks_that_are_evenly_stamped_but_late():
    stamps = TRUE + np.repeat(np.random.default_rng(1).uniform(0, 0.05, SIZE // 10), 10)
    assert np.median(errors_ms(place(stamps)[0])) >= 20
    assert np.median(errors_ms(place(stamps, timestamps="late")[0])) <= 4
