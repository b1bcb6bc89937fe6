"""Returns to 0, doubles from two sources, and markers that are new every time."""

import json
import re
import shlex
from collections import Counter

import numpy as np
import pytest
from helpers import RATE, codes_of, notices, signal

from erpwatch.core import InputError, Monitor, Settings
from erpwatch.core.markers.conditions import Conditions

KINDS = [1, 1, 2, 1, 1, 1, 2, 1, 12, 1]
ONSETS = np.arange(2, 12) * RATE


def trials(markers, levels=None, chunk=100, **settings):
    """markers: (seconds, code), which arrive with their samples. Returns (condition, sample) pairs and the summary."""
    data = np.c_[signal(14), np.zeros(14 * RATE) if levels is None else levels]
    monitor, rows = Monitor(["Cz", "Pz", "Trigger"], RATE, Settings(component="P3:200:400", **settings)), []
    for start in range(0, len(data), chunk):
        for time, code in markers:
            rows += monitor.add_marker(code, time=time) if start <= time * RATE < start + chunk else []
        rows += monitor.add_samples(data[start : start + chunk])
    return [(row.condition, row.sample) for row in rows + monitor.finish()], monitor.summary()


def pulses(rest=0):
    levels = np.full(14 * RATE, rest)
    levels[ONSETS], levels[ONSETS + 3] = KINDS, 0
    return levels


TRUTH = [(str(kind), onset) for kind, onset in zip(KINDS, ONSETS, strict=True)]


@pytest.mark.parametrize("width", [0.004, 0.1, 0.25])
def test_a_ports_return_is_no_condition_and_ends_no_reaction_time(width):
    steps = ((0, None), (width, 0), (0.5, 99), (0.5 + width, 0))
    found, summary = trials(
        [(o / RATE + at, kind if c is None else c) for kind, o in TRUTH for at, c in steps], response=99
    )
    assert found == TRUTH
    assert summary.conditions["1"].median_rt_ms == pytest.approx(500)
    assert "trigger_reset" in codes_of(summary)


@pytest.mark.parametrize(
    ("codes", "spacing"), [("1010101010", 1), ("0110100011", 0.7), ("0001000010000100", 0.15), ("1101110", 0.4)]
)
def test_a_task_that_uses_zero_keeps_it(codes, spacing):
    found, _ = trials([(2 + n * spacing, code) for n, code in enumerate(codes)])
    assert "".join(code for code, _ in found) == codes


def test_a_zero_that_is_asked_for_is_kept_however_soon_it_comes():
    assert trials([(2, "1"), (2.02, "0")], event=[0, 1])[0] == [("1", 500), ("0", 505)]


def test_a_channel_that_rests_at_minus_one_gives_its_codes_alone():
    assert trials([], pulses(-1))[0] == TRUTH


@pytest.mark.parametrize("chunk", [7, 5000])
@pytest.mark.parametrize("shift", [-0.02, 0, 0.012])
@pytest.mark.parametrize("form", ["{}", "S{:>3}"])
def test_one_trigger_from_two_sources_is_one_trial_at_the_channels_sample(chunk, shift, form):
    found, summary = trials([(onset / RATE + shift, form.format(kind)) for kind, onset in TRUTH], pulses(), chunk)
    assert found == TRUTH
    assert "marker_two_sources" in codes_of(summary)


def test_a_marker_that_is_asked_for_by_its_own_spelling_takes_the_channels_sample():
    found, _ = trials([(onset / RATE + 0.02, f"S  {kind}") for kind, onset in TRUTH], pulses(), event="S 2")
    assert found == [("S 2", ONSETS[2]), ("S 2", ONSETS[6])]


def test_a_word_beside_a_trigger_is_pooled_with_it_or_else_ends_no_reaction_time():
    words = [(onset / RATE + at, code) for onset in ONSETS for at, code in ((0.01, "tone"), (0.4, "press"))]
    assert trials(words, pulses(), event="any=1,2,12,tone")[0] == [("any", onset) for onset in ONSETS]
    assert trials(words, pulses(), response="press")[1].conditions["1"].median_rt_ms == pytest.approx(400)


def test_a_marker_without_a_trigger_is_kept_and_the_setting_keeps_both():
    assert trials([(2.5, "1")], pulses())[0][:2] == [("1", 500), ("1", 625)]
    assert trials([(2.012, "1")], pulses(), same_trigger_ms=0)[0][:2] == [("1", 500), ("1", 503)]


def test_a_senders_count_is_no_part_of_a_marker():
    counted = [(onset / RATE, f"mk{n}=S  {kind}") for n, (kind, onset) in enumerate(TRUTH)]
    assert trials(counted)[0] == [(f"S  {kind}", onset) for kind, onset in TRUTH]
    assert len(trials(counted, event="S 2")[0]) == len(trials(counted, event="odd=mk*=S 2")[0]) == 2


WORDS = {1: "nontarget", 2: "target", 12: "novel"}
FORMS = {
    "json": lambda n, kind: json.dumps({"trial": n, "kind": kind, "time": 1.7e9 + n * 1.013}),
    "json with words": lambda n, kind: json.dumps({"type": WORDS[kind], "n": n, "rt": round(np.sin(n), 3)}),
    "xml": lambda n, kind: f'<event trial="{n}"><name>{WORDS[kind]}</name></event>',
    "count first": lambda n, kind: f"{n:03d}_{WORDS[kind]}",
    "count last": lambda n, kind: f"stim,{kind},{n}",
    "clock": lambda n, kind: f"{WORDS[kind]} at 12:00:{n:02d}.5",
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_markers_that_are_always_new_are_pooled_by_the_flags_that_are_printed(form):
    codes = [form(n, kind) for n, kind in enumerate(KINDS, 1)]
    assert "markers_all_new" in codes_of(trials(list(zip(ONSETS[:5] / RATE, codes, strict=False)))[1])
    advice = notices(trials(list(zip(ONSETS / RATE, codes, strict=True)))[1], "markers_all_new")[-1]["text"]
    conditions = Conditions(Settings(event=shlex.split(advice.partition("give: ")[2])[1::2]))
    later = [(kind, conditions.condition_of(form(n, kind))) for n, kind in enumerate(KINDS * 4, 11)]
    assert len(set(later)) == len({name for _, name in later} - {None}) == 3


@pytest.mark.parametrize("codes", [range(1, 11), [f"S {n}" for n in range(1, 11)], "abcdefghij", ["go 1", "go 2"] * 5])
def test_a_task_with_many_codes_gets_no_such_advice(codes):
    assert trials(list(zip(ONSETS / RATE, codes, strict=True)))[1].warnings == ()


def test_a_replay_with_too_many_markers_is_refused_with_the_flags_that_pool_them():
    with pytest.raises(InputError, match=re.escape('--event "target=*_target"')):
        Conditions(Settings()).check_against(Counter(f"{n}_{WORDS[1 + n % 2]}" for n in range(300)))


def test_markers_of_two_types_that_join_one_condition_are_warned_of_live():
    monitor = Monitor(["Cz", "Pz"], RATE, Settings(event="1"))
    for code, time in (("Stimulus/1", 2), ("Response/1", 4)):
        monitor.add_marker(code, time=time)
    monitor.add_samples(signal(6))
    assert "marker_types_pooled" in codes_of(monitor.summary())
