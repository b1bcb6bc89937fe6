"""A run's figures, and those that the data can't support."""

from helpers import ONSETS, RATE, run, signal


def test_figures_that_the_data_cannot_support_are_none_with_a_reason():
    rows, summary = run(signal(8, ONSETS[:3]), ONSETS[:3])
    channel, component = summary.conditions["x"].channels[0], summary.conditions["x"].components[0]
    assert component.p is None
    assert "10 accepted trials" in component.p_reason
    assert channel.epsilon.value is None
    assert channel.epsilon.reason
    assert {row.p for row in rows} == {None}
    rows, summary = run(signal(64, ONSETS), ONSETS, post_ms=400)
    channel = summary.conditions["x"].channels[0]
    assert "doesn't cover" in channel.epsilon.reason
    assert "doesn't cover" in channel.variability.ttv.reason
    assert (rows[-1].epsilon, rows[-1].ttv) == (None, None)
    assert rows[-1].label == "efficient"


def test_without_enough_null_epochs_there_is_no_p():
    rows, summary = run(signal(64, ONSETS), ONSETS, null_rate_hz=0.1)
    assert rows[-1].s is not None
    assert rows[-1].p is None
    assert rows[-1].evidence is None
    assert "null epochs" in summary.conditions["x"].components[0].p_reason


def test_a_pure_shape_has_the_trials_that_are_efficient_for_one_component_alone():
    data = signal(64, ONSETS)
    for onset in ONSETS[::2]:
        data[onset + 75 : onset + 75 + RATE] -= signal(1, [0]) - signal(1)  # a trough at 600 ms
    rows, summary = run(data, ONSETS, component=["P3:200:400", "N6:500:700"], threshold=0.3, reject="off")
    p3, n6 = summary.conditions["x"].components
    assert (p3.pure_trials, n6.pure_trials) == (10, 0)
    assert abs(p3.pure_uv[summary.times_ms == 600]) < 4 < -p3.efficient_uv[summary.times_ms == 600]
    last = rows[-2]
    assert abs(last.latency_ms - 300) < 20
    assert 10 < last.amplitude_uv < 30
    assert 70 < last.width_ms < 160
