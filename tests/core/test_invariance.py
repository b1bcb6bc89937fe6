"""Chunks and arrival times change nothing, and no label peeks ahead. Every column of both tables is compared."""

from functools import cache

import numpy as np
import pytest

from erpwatch.core import Monitor, Settings
from erpwatch.core.inputs import Samples
from erpwatch.core.results import COLUMNS, CONTRAST_COLUMNS
from erpwatch.offline.simulation.simulator import Participant, Simulation
from erpwatch.run.recording.text import to_jsonable

RATE = 125
CASES = {
    "default": {"channel": ["Cz", "Fz"], "contrast": "a-b", "response": "press"},
    "sham": {"detector": "adaptive", "sham": "b", "component": "P3:250:450", "contrast": "a-b", "null_min": 10},
    "adaptive": {
        "detector": "adaptive",
        "reference": "average",
        "notch_hz": 50,
        "split_by_state": True,
        "contrast": "b-a",
    },
}


@cache
def recording():
    """Jittery stamps with a dropout, a stretch of NaN, blinks, two conditions and answers."""
    simulation = Simulation(Participant(90, rate_hz=RATE, channels=3, interval=0.9))
    data = np.concatenate([event.data for event in simulation.recording().inputs() if isinstance(event, Samples)])
    stamps = (
        500
        + np.arange(len(data)) / RATE
        + np.repeat(np.random.default_rng(0).uniform(-0.01, 0.01, len(data)), 5)[: len(data)]
    )
    data[3000:3010, 1] = np.nan
    kept = np.r_[:6000, 6060:8000, 8012 : len(data)]
    markers = [(500 + trial.onset, "aab"[n % 3]) for n, trial in enumerate(simulation.truth)]
    return data[kept], stamps[kept], sorted(markers + [(time + 0.4, "press") for time, _ in markers[::2]])


def play(case, edges, arrivals, data=None):
    """Markers go in ahead of the chunk in which they arrive. Returns rows, when each came, the monitor."""
    original, stamps, markers = recording()
    data = original if data is None else data
    contrast_rows = []
    monitor = Monitor(["Cz", "Fz", "Pz", "EOG"], RATE, Settings(**CASES[case]), on_contrast=contrast_rows.append)
    monitor.contrast_rows = contrast_rows
    for onset, stage in ((0, "W"), (35, "N2")):
        monitor.add_state(stage, onset=onset)
    waiting, rows, came = list(zip(arrivals, markers, strict=True)), [], []
    for start, stop in zip([0, *edges], [*edges, len(data)], strict=True):
        while waiting and (waiting[0][0] <= stamps[stop - 1] or stop == len(data)):
            time, code = waiting.pop(0)[1]
            rows += monitor.add_marker(code, time=time)
        rows += monitor.add_samples(data[start:stop], stamps[start:stop])
        came += [stop] * (len(rows) - len(came))
    return rows + monitor.finish(), came, monitor


def results(rows, monitor):
    summary = monitor.summary()
    return to_jsonable([rows, monitor.contrast_rows, summary.conditions, summary.contrasts])


@cache
def all_at_once(case):
    rows, _, monitor = play(case, [], np.zeros(len(recording()[2])))
    return results(rows, monitor)


def test_the_recording_exercises_every_column():
    rows = all_at_once("default")[0]
    empty = [column for column in COLUMNS if all(row[column] is None for row in rows)]
    assert empty == ["blink_ms", "delay_ms", "level"]  # which need settings of their own
    assert len({row["level"] for row in all_at_once("adaptive")[0]}) > 2
    assert all_at_once("default")[3][0]["scalp_p"] is not None
    assert all(any(row[column] is not None for row in all_at_once("default")[1]) for column in CONTRAST_COLUMNS)
    assert {row["reason"] for row in rows} == {None, "artifact", "flat", "gap"}
    assert len({row["component"] for row in rows}) > 1


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(3))
def test_chunks_and_arrival_times_change_nothing(case, seed):
    rng, (data, _, markers) = np.random.default_rng(seed), recording()
    edges = np.unique(rng.integers(1, len(data), (3000, 300, 40)[seed]))
    arrivals = np.maximum.accumulate([time + rng.uniform(-5, 10) for time, _ in markers])
    rows, _, monitor = play(case, edges, arrivals)
    assert results(rows, monitor) == all_at_once(case)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(3))
def test_samples_after_a_trials_end_never_change_its_label(case, seed):
    rng, rows = np.random.default_rng(seed), all_at_once(case)[0]
    last = rng.choice([row for row in rows if row["p"] is not None and row["trial"] < 80])
    data = recording()[0].copy()
    end = last["sample"] + 100 + 12 + 1  # the epoch, and the low-pass's delay
    data[end:] = rng.normal(0, 300, data[end:].shape)
    changed = results(*play(case, [], np.zeros(len(recording()[2])), data)[::2])
    for original, other in zip(all_at_once(case)[:2], changed[:2], strict=True):
        before = [row for row in original if row["trial"] <= last["trial"]]
        assert other[: len(before)] == before
        assert other != original


def test_a_label_comes_with_the_very_sample_that_ends_its_trial():
    rows, came, _ = play("default", range(1, 1500), np.zeros(len(recording()[2])))
    early = [(row.sample + 100 + 12 + 1, when) for row, when in zip(rows, came, strict=False) if when < 1500]
    assert len(early) > 10
    assert all(end == when for end, when in early)


def test_notices_come_in_the_order_of_their_causes_although_a_large_chunk_lets_trials_wait():
    data = np.random.default_rng(0).normal(0, 10, (14 * RATE, 2))
    data[3 * RATE, 1] = np.nan
    stamps = np.arange(len(data)) / RATE
    stamps[8 * RATE :] += 2
    monitor = Monitor(["Cz", "Pz"], RATE)
    monitor.add_marker("x", time=2.8)
    monitor.add_samples(data, stamps)
    assert [notice.code for notice in monitor.summary().notices] == ["flat_in_trial", "gap"]
