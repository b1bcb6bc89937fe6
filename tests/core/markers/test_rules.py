"""Conditions by rule: which markers become trials, and when."""

import numpy as np
import pytest
from helpers import codes_of, text_of
from hypothesis import given, settings
from hypothesis import strategies as st

from erpwatch.core import Monitor, Settings

RATE = 100
SHORT = {"pre_ms": 100, "post_ms": 200, "component": "w:50:150", "wavelet": False, "reject": "off", "null_rate_hz": 0.1}
WAIT = 20 + 1 + 10  # samples from an onset to its label: the epoch, and the low-pass's margin
NOISE = np.random.default_rng(0).normal(0, 10, (6000, 1))


def labelled(markers, chunk=10, lag=0, seconds=None, **values):
    """Returns each row with the count of samples at which it came, and the summary. Markers come `lag` samples late."""
    monitor, rows, waiting = Monitor(["Cz"], RATE, Settings(**SHORT | values)), [], list(markers)
    size = seconds * RATE if seconds else markers[-1][0] + 300
    for start in range(0, size, chunk):
        stop = min(size, start + chunk)
        while waiting and waiting[0][0] + lag < stop:
            sample, code = waiting.pop(0)
            rows += [(row, start) for row in monitor.add_marker(code, sample=sample)]
        rows += [(row, stop) for row in monitor.add_samples(NOISE[start:stop])]
    return rows + [(row, None) for row in monitor.finish()], monitor.summary()


def trials(markers, **options):
    return sorted((row.condition, row.sample) for row, _ in labelled(markers, **options)[0])


RANGES = st.tuples(st.integers(1, 4), st.integers(0, 2)).map(lambda pair: (pair[0], sum(pair)))
SPANS_MS = st.none() | st.tuples(st.integers(0, 5), st.integers(0, 8)).map(lambda p: (100 * p[0], 100 * sum(p)))
CLAUSES = st.none() | st.tuples(st.booleans(), RANGES, SPANS_MS)
RULES = st.lists(st.tuples(RANGES, CLAUSES, CLAUSES), min_size=1, max_size=3)
MARKERS = st.lists(
    st.tuples(st.sampled_from([1, 9, 10, 11, 20, 30, 50, 130]), st.integers(1, 5)), min_size=1, max_size=20
)


def written(name, codes, *clauses):
    text = "{} = {}..{}".format(name, *codes)
    for word, clause in zip(("after", "then"), clauses, strict=True):
        if clause:
            text += " {}{} {}..{}".format(word, " no" * clause[0], *clause[1])
            text += " within {}..{}".format(*clause[2]) if clause[2] else ""
    return text


def holds(clause, own, others):
    """`others` are the markers on one side of the trial's own, nearest first."""
    negated, (low, high), span_ms = clause
    counted = [m for m in others if span_ms[0] <= 10 * abs(m[0] - own) <= span_ms[1]] if span_ms else others[:1]
    return any(low <= code <= high for _, code in counted) != negated


@pytest.mark.slow
@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(RULES, MARKERS, st.sampled_from([3, 17, 1000]), st.sampled_from([0, 0, 70]))
def test_rules_take_the_markers_that_a_plain_loop_takes(rules, steps, chunk, lag):
    markers = [(100, 9), *zip(300 + np.cumsum([step for step, _ in steps]), [code for _, code in steps], strict=True)]
    expected = [
        (f"c{number}", sample)
        for number, ((low, high), after, then) in enumerate(rules)
        for at, (sample, code) in enumerate(markers)
        if low <= code <= high
        and (not after or holds(after, sample, markers[:at][::-1]))
        and (not then or holds(then, sample, markers[at + 1 :]))
    ]
    conditions = [written(f"c{number}", *rule) for number, rule in enumerate(rules)]
    assert trials(markers, chunk=chunk, lag=lag, condition=conditions) == sorted(expected)


def test_a_range_fits_brainvisions_stimuli_but_not_its_responses():
    markers = [(100, "S  7"), (200, "R  7"), (300, "Stimulus/S 12"), (400, "S 41"), (500, "7b")]
    assert trials(markers, condition="a = 1..40") == [("a", 100), ("a", 300)]


def test_beside_a_rule_only_named_markers_are_conditions():
    markers = [(100, "go left"), (200, "stop"), (300, "other")]
    assert trials(markers, condition="a = go*", event="stop") == [("a", 100), ("stop", 200)]


def test_the_delay_moves_stimuli_but_not_responses_and_rules_go_by_the_moved_times():
    markers = [(100, 1), (124, 201), (300, 1), (325, 201)]  # answers 190 and 200 ms after the stimuli appear
    rules = ["hit = 1 then 201 within 200..1000", "press = 201 after 1 within 200..1000"]
    found = trials(markers, condition=rules, response="201..202", marker_delay_ms=50)
    assert found == [("hit", 305), ("press", 325)]


@pytest.mark.parametrize(
    ("rule", "answer", "soonest"),
    [
        ("a = 1 after 9", 260, 200 + WAIT),  # it needs only the epoch
        ("a = 1 then 2 within 0..2000", 210, 200 + WAIT),  # the answer comes inside the epoch
        ("a = 1 then 2 within 0..2000", 260, 260),  # and after it
        ("a = 1 then 2", 260, 260),
        ("a = 1 then no 3 within 0..1500", 260, 350),
        ("a = 1 then no 2", 590, 400),  # nothing comes within `late`
    ],
)
def test_a_label_waits_no_longer_than_its_rule_needs(rule, answer, soonest):
    ((_, came),), _ = labelled([(100, 9), (200, 1), (answer, 2)], chunk=1, condition=rule, late=2)
    placing = 0 if soonest == 200 + WAIT else 0.1 * RATE + 3  # the timestamps after a marker that fix its sample
    assert soonest <= came <= soonest + placing


def test_a_miss_that_the_recordings_end_cannot_confirm_is_rejected():
    rows, _ = labelled([(100, 1), (350, 1)], seconds=4, condition="miss = 1 then no 2 within 0..1000")
    assert [row.reason for row, _ in rows] == [None, "edge"]


def test_a_rule_without_a_trial_says_which_part_failed():
    markers = [(100 * n + lag, code) for n in range(1, 26) for lag, code in ((0, 1), (10, 201))]
    _, summary = labelled(markers, condition="hit = 1 after no 7 then 201 within 200..900")
    assert "20 " in text_of(summary, "rule_without_trials")
    assert summary.rules[0].left_out == {"then 201 within 200..900": {"201 too near": 25}}


def test_a_marker_that_comes_too_late_for_its_rule_is_reported():
    monitor = Monitor(["Cz"], RATE, Settings(**SHORT, condition="miss = 1 then no 2 within 0..500"))
    monitor.add_marker(1, sample=100)
    assert len(monitor.add_samples(NOISE[:400])) == 1
    monitor.add_marker(2, sample=120)
    assert "rule_decided_late" in codes_of(monitor.summary())


def test_conditions_that_overlap_each_have_the_trial_and_reject_it_alike():
    markers = [(100 * n, 1 + n % 2) for n in range(1, 58)]
    rows, _ = labelled(markers, condition=["all = 1..2", "odd = 2"], reject="auto", reject_sd=0.5)
    reasons = {name: {r.sample: r.reason for r, _ in rows if r.condition == name} for name in ("all", "odd")}
    assert [len(own) for own in reasons.values()] == [57, 29]
    assert set(reasons["odd"].values()) == {None, "artifact"}
    assert reasons["odd"].items() <= reasons["all"].items()
