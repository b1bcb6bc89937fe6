"""Input past the limits, or of the wrong shape."""

import numpy as np
import pytest
from helpers import RATE, codes_of, run, signal

from erpwatch.core import InputError, Monitor, Settings


@pytest.mark.parametrize(
    ("channels", "rate_hz", "settings", "said"),
    [(2000, 250, {}, "limit of 1024"), (2, 1e6, {}, "50000 Hz"), (256, 2000, {"post_ms": 20_000}, "Shorten")],
)
def test_sources_past_the_limits_are_refused(channels, rate_hz, settings, said):
    with pytest.raises(InputError, match=said):
        Monitor([f"E{n}" for n in range(channels)], rate_hz, Settings(**settings))


@pytest.mark.slow
def test_markers_past_the_limits_are_pointed_out_and_the_run_goes_on():
    monitor = Monitor(["Cz", "Pz"], RATE)
    for n in range(300):
        monitor.add_marker(f"code {n}", sample=500 + n)
    assert len(monitor.add_samples(signal(6))) == 256
    assert "too_many_conditions" in codes_of(monitor.summary())
    rows, summary = run(signal(8), range(250, 1400))
    assert rows[-1].reason == "late"
    assert "too_many_markers" in codes_of(summary)


def test_a_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"\(samples, 2\)"):
        Monitor(["Cz", "Pz"], RATE).add_samples(np.zeros((2, 100)))


def test_a_channel_that_is_marked_bad_is_rejected_until_it_is_marked_good():
    monitor, data, rows = Monitor(["Cz", "Pz"], RATE), signal(12), []
    for part, bad in enumerate((False, True, False)):
        monitor.mark_bad("cz", bad)
        monitor.add_marker("x", time=4 * part + 2)
        rows += monitor.add_samples(data[4 * part * RATE :][: 4 * RATE])
    assert [row.reason for row in rows] == [None, "bad", None]
    assert [action.text for action in monitor.summary().actions] == ["Cz was marked bad.", "Cz was marked good."]


def test_marking_an_unknown_channel_names_the_choices():
    with pytest.raises(InputError, match="There are: Cz, Pz"):
        Monitor(["Cz", "Pz"], RATE).mark_bad("Oz")
