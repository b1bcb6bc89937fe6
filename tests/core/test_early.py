"""Verdicts that go out as their windows close."""

from functools import cache

import numpy as np
import pytest
from helpers import pink, with_waves

from erpwatch.core import Monitor, Settings
from erpwatch.core.scoring.matched import LiveMatched

RATE = 100
ENDS = {"N1": 16, "P3": 45}  # each window's last sample after the onset
SETTINGS = {"component": ["N1:60:160", "P3:250:450"], "contrast": "a-b", "early": True, "channel": ["Cz", "Pz"]}
SPACINGS = pytest.mark.parametrize("spacing", [0.1, 1.1])


@cache
def recording(spacing):
    """A wave after a and none after b, with a blink, a NaN and a dropout."""
    rng = np.random.default_rng(0)
    onsets = np.round(2 + np.cumsum(spacing * rng.uniform(1, 1.2, 190 if spacing < 1 else 60)), 2)
    codes = rng.choice(["a", "b"], len(onsets), p=[0.45, 0.55])
    data = with_waves(pink(onsets[-1] + 2, 3), onsets[codes == "a"], 15, weights=[1, 0.8, 0.2])
    data[round(onsets[-20] * RATE) + 60 :][:15] += 400
    data[round(onsets[-12] * RATE) + 30, 1] = np.nan
    kept = np.delete(np.arange(len(data)), round(onsets[-6] * RATE) + np.arange(55, 110))
    return data[kept], kept / RATE, list(zip(onsets, codes, strict=True))


def play(spacing, edges=(), data=None, **settings):
    """The verdicts, how many samples were in as each came, the rows, and the contrast's rows."""
    original, stamps, markers = recording(spacing)
    data, verdicts, came, rows = original if data is None else data, [], [], []
    contrasts, settings = [], Settings(**SETTINGS | settings)
    monitor = Monitor(["Cz", "Pz", "Fz"], RATE, settings, on_early=verdicts.append, on_contrast=contrasts.append)
    markers = markers[::-1]
    for start, stop in zip([0, *edges], [*edges, len(data)], strict=True):
        while markers and markers[-1][0] <= stamps[stop - 1]:
            time, code = markers.pop()
            monitor.add_marker(code, time=time)
        rows += monitor.add_samples(data[start:stop], stamps[start:stop])
        came += [stop] * (len(verdicts) - len(came))
    return verdicts, came, rows + monitor.finish(), contrasts


all_at_once = cache(play)


@pytest.mark.slow
@SPACINGS
def test_each_verdict_comes_with_its_windows_last_sample_whatever_the_chunks(spacing):
    length = len(recording(spacing)[0])
    verdicts, came, *_ = play(spacing, range(1, length))
    assert verdicts == all_at_once(spacing)[0] == play(spacing, range(37, length, 37))[0]
    assert len(verdicts) == 2 * len(recording(spacing)[2])
    waits = {(v.component, at - v.sample - 1) for v, at in zip(verdicts, came, strict=True) if v.matched_p is not None}
    assert waits == set(ENDS.items())


@pytest.mark.slow
@SPACINGS
@pytest.mark.parametrize("component", ENDS)
def test_no_sample_after_its_window_changes_a_verdict(spacing, component):
    verdicts, data = all_at_once(spacing)[0], recording(spacing)[0].copy()
    at, last = [(n, v) for n, v in enumerate(verdicts) if v.component == component and v.contrasts["a-b"]["p"]][-22]
    end = last.sample + ENDS[component] + 1
    data[end:] = np.random.default_rng(1).normal(0, 300, data[end:].shape)
    changed = play(spacing, data=data)[0]
    assert changed[: at + 1] == verdicts[: at + 1]
    assert changed != verdicts
    data[end - 3 :] += 30
    assert play(spacing, data=data)[0][at] != last


@SPACINGS
def test_the_rows_hold_the_same_numbers_unless_the_trial_is_rejected(spacing):
    verdicts, _, rows, contrasts = all_at_once(spacing)
    early = {(verdict.onset, verdict.component): verdict for verdict in verdicts}
    kept = [row for row in rows if row.label != "rejected"]
    assert sum(row.matched_p is not None for row in kept) > 100
    for row in kept:
        verdict = early[row.onset, row.component]
        assert all(getattr(row, key) == getattr(verdict, key) for key in ("sample", "matched_p", "matched_evidence"))
    scored = [row for row in contrasts if row.p is not None]
    assert len(scored) > 40
    assert all(early[r.onset, r.component].contrasts == {"a-b": {"p": r.p, "evidence": r.evidence}} for r in scored)
    rejected = [row for row in rows if row.label == "rejected"]
    assert all(row.matched_p is None for row in rejected)
    assert any(early[row.onset, row.component].matched_p for row in rejected)


@SPACINGS
def test_asking_for_early_verdicts_changes_no_row(spacing):
    (data, stamps, markers), contrasts = recording(spacing), []
    monitor = Monitor(["Cz", "Pz", "Fz"], RATE, Settings(**SETTINGS | {"early": False}), on_contrast=contrasts.append)
    for time, code in markers:
        monitor.add_marker(code, time=time)
    assert monitor.add_samples(data, stamps) + monitor.finish() == all_at_once(spacing)[2]
    assert contrasts == all_at_once(spacing)[3]  # also of the trial whose dropout comes after its windows


def test_a_verdict_waits_for_no_filter_of_a_later_window(monkeypatch):
    happened, make = [], LiveMatched.filter_for

    def watched(matched, start, key):
        happened.append((start.event.sample, key.window))
        return make(matched, start, key)

    monkeypatch.setattr(LiveMatched, "filter_for", watched)
    settings = Settings(component=["P3:250:450", "N1:60:160"], early=True)
    monitor = Monitor(["Cz"], RATE, settings, on_early=lambda v: happened.append((v.sample, v.component)))
    for sample in range(200, 4000, 150):
        monitor.add_marker("a", sample=sample)
    monitor.add_samples(pink(42))  # in one chunk, so that there is no time to make a filter beforehand
    early_window, first, late_window, second = (what for sample, what in happened if sample == 3950)
    assert (first, second) == ("N1", "P3")
    assert early_window < late_window
