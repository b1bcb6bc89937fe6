"""What holds for every recording: chunks, scale, offset and the order of the channels change no result."""

from functools import cache
from itertools import cycle

import numpy as np
import pytest
from helpers import pink, with_waves
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from erpwatch.core import Monitor, Settings

RATE = 100
# No eye channel is among them, since a blink has a floor in µV.
NAMES = ("Cz", "Pz", "Fz", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "Oz")
ONSETS = np.arange(6, 32)  # seconds
CASES = {
    "as recorded": {},
    "average reference": {"reference": "average"},
    "no rejection": {"reject": "off"},
}
REFERENCES = ["as recorded", "average reference"]
EXACT = ("trial", "channel", "component", "label", "reason", "threshold", "shift_ms", "p", "matched_p")
UNITLESS = ("s", "evidence", "matched_evidence", "responsive", "ttv", "slow_wave", "latency_ms", "width_ms")
IN_UV = ("amplitude_uv", "mean_uv", "prestim_sd_uv", "epsilon")


def seeded(examples):
    """An example is a whole run, so shrinking one that fails would take minutes."""
    phases = (Phase.explicit, Phase.generate)
    return settings(max_examples=examples, derandomize=True, database=None, deadline=None, phases=phases)


@cache
def recording():
    """Two trials in three have a wave, which differs by channel. The 20th has an artifact on Cz."""
    noise = pink(ONSETS[-1] + 1.5, len(NAMES), seed=1)
    data = with_waves(noise, ONSETS[ONSETS % 3 > 0], 25, weights=np.linspace(1, -0.6, len(NAMES)))
    return with_waves(data, [ONSETS[19]], 150, at=0.2, sd=0.02, weights=np.eye(len(NAMES))[0])


def play(data, case, names=NAMES, sizes=(10_000,)):
    """The rows and the monitor, for chunks of these sizes in turn."""
    chosen = Settings(channel=["Cz", "Pz"], component="P3:200:500", threshold_after=12, **CASES[case])
    monitor, rows, start = Monitor(names, RATE, chosen), [], 0
    for onset in ONSETS:
        monitor.add_marker("x", sample=onset * RATE)
    for size in cycle(sizes):
        if start >= len(data):
            return rows + monitor.finish(), monitor
        rows += monitor.add_samples(data[start : start + size])
        start += size


@cache
def original(case):
    return play(recording(), case)


@cache
def original_summary(case):
    return original(case)[1].summary().conditions["x"]


def column(rows, name):
    return [getattr(row, name) for row in rows]


def assert_alike(rows, expected, scale=1.0):
    """Some steps are in single precision, hence the tolerance."""
    for name in EXACT:
        assert column(rows, name) == column(expected, name), name
    for name in UNITLESS + IN_UV:
        values = np.array(column(rows, name), float) / (scale if name in IN_UV else 1)
        np.testing.assert_allclose(values, np.array(column(expected, name), float), 1e-4, 1e-3, err_msg=name)


@pytest.mark.parametrize("case", REFERENCES)
def test_the_recording_has_every_label(case):
    assert set(column(original(case)[0], "label")) == {"warmup", "efficient", "residual", "rejected"}


@pytest.mark.parametrize("case", CASES)
def test_the_recording_has_values_in_every_column_that_is_compared(case):
    rows = original(case)[0]
    sparse = {name for name in EXACT + UNITLESS + IN_UV if len(rows) - column(rows, name).count(None) < 20}
    assert sparse == {"reason"}


@pytest.mark.parametrize("case", REFERENCES)
@seeded(5)
@given(sizes=st.lists(st.integers(0, 3) | st.integers(4, 400), min_size=1, max_size=8).filter(lambda s: sum(s) > 40))
@example(sizes=[1])
@example(sizes=[0, 37, 0, 0, 1])
def test_any_chunking_gives_exactly_the_same_rows(case, sizes):
    assert play(recording(), case, sizes=sizes)[0] == original(case)[0]


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCES)
@seeded(3)
@given(scale=st.floats(0.05, 2))
@example(scale=1.7)
def test_a_scale_changes_only_the_amplitudes_while_early_trials_stay_below_300_uv(case, scale):
    """Until there are 10 trials, the limit of rejection has that floor."""
    assert_alike(play(scale * recording(), case)[0], original(case)[0], scale)


@seeded(4)
@given(exponent=st.floats(-3, 3))
@example(exponent=-3)
@example(exponent=3)
def test_without_rejection_any_scale_changes_only_the_amplitudes(exponent):
    scale = 10.0**exponent
    assert_alike(play(scale * recording(), "no rejection")[0], original("no rejection")[0], scale)


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCES)
@seeded(3)
@given(offsets_uv=st.lists(st.floats(-2e5, 2e5), min_size=len(NAMES), max_size=len(NAMES)))
@example(offsets_uv=list(np.linspace(-2e5, 1e5, len(NAMES))))
def test_any_offset_on_each_channel_changes_nothing(case, offsets_uv):
    """An amplifier without a high-pass can have offsets of some 200 mV."""
    assert_alike(play(recording() + offsets_uv, case)[0], original(case)[0])


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCES)
@seeded(3)
@given(order=st.permutations(range(len(NAMES))))
@example(order=list(range(len(NAMES)))[::-1])
def test_any_order_of_channels_gives_the_same_results_by_name(case, order):
    rows, monitor = play(recording()[:, order], case, [NAMES[index] for index in order])
    assert_alike(rows, original(case)[0])
    summary = monitor.summary().conditions["x"]
    for name in ("epsilon", "ttv", "rolling_epsilon", "rolling_ttv", "epsilon_floor"):
        assert getattr(summary, name) == pytest.approx(getattr(original_summary(case), name), rel=1e-4, abs=1e-3), name
    assert summary.scalp.sum_epsilon == pytest.approx(original_summary(case).scalp.sum_epsilon, rel=1e-4)
    assert summary.scalp.front_back_ratio == pytest.approx(original_summary(case).scalp.front_back_ratio, rel=1e-4)
