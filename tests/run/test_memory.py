"""Memory is taken as trials come, and a run that can't fit is refused."""

import tracemalloc

import numpy as np
import pytest
from helpers import codes_of, raw_of

from erpwatch.core import InputError, Monitor, Settings
from erpwatch.core.inputs import Channel, SourceInfo
from erpwatch.offline import replay
from erpwatch.run import memory
from erpwatch.run.run import Run

NAMES = [f"E{n}" for n in range(128)]


def test_a_condition_with_one_trial_takes_little():
    monitor, data = Monitor(NAMES, 1000), np.random.default_rng(0).normal(0, 10, (6000, 128))
    monitor.add_samples(data[:2000])
    for n in range(20):
        monitor.add_marker(f"c{n}", sample=2000 + 100 * n)
    tracemalloc.start()
    try:
        assert len(monitor.add_samples(data[2000:])) == 20
        assert tracemalloc.get_traced_memory()[0] / 20 < 5e6  # 50 trials take over 20 MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("conditions", "settings", "said"),
    [
        (200, {}, "averages of 200 conditions on 128 channels.*--event"),
        (1, {"channel": NAMES}, "128 labelled channels.*--channel"),
    ],
)
def test_a_run_that_cannot_fit_is_refused_by_name_before_anything_is_written(
    conditions, settings, said, monkeypatch, tmp_path
):
    monkeypatch.setattr(memory, "room", lambda: 1e9)
    markers = [(1000 + 11 * n, f"c{n % conditions}") for n in range(1000)]
    raw = raw_of(np.random.default_rng(0).normal(0, 10, (14_000, 128)), NAMES, markers, 1000)
    with pytest.raises(InputError, match=f"there are 1.0 GB.*{said}"):
        replay(raw, out=tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("labelled", "warned"), [(1, False), (128, True)])
def test_a_live_run_that_would_outgrow_memory_starts_with_a_warning(labelled, warned, monkeypatch):
    monkeypatch.setattr(memory, "room", lambda: 1e9)
    run = Run(
        SourceInfo(tuple(Channel(name, "eeg", "uV") for name in NAMES), 1000),
        Settings(channel=NAMES[:labelled]),
        (),
        (),
    )
    assert ("memory_short" in codes_of(run.log.all())) == warned
