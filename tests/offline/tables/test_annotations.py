"""Markers, stages, bad stretches and breaks are told apart, in a recording and in a table of events."""

import pytest
from helpers import codes_of, text_of
from text_samples import quiet

from erpwatch.core import InputError, Settings
from erpwatch.offline.tables.annotations import Annotation, sort_annotations
from erpwatch.offline.tables.event_table import read_events


def sort(entries, **settings):
    found = sort_annotations([Annotation(*entry) for entry in entries], Settings(**settings), "a.edf", 600)
    return [m.text for m in found.markers], [(s.onset, s.name) for s in found.states], found.notes, found


@pytest.mark.parametrize("names", [("stage1", "stage2"), ("Stage 1", "Stage 3"), ("N1", "N2"), ("bad", "bad_word")])
@pytest.mark.parametrize("duration", [0, 0.004])
def test_a_tasks_markers_stay_markers_whatever_they_are_called(names, duration):
    markers, states, notes, _ = sort([(2 + 2 * n, duration, names[n % 2]) for n in range(40)])
    assert markers == [*names] * 20
    assert not states
    assert "annotations_as_markers" in codes_of(notes)


@pytest.mark.parametrize(
    "entries",
    [
        [(0, 30, "W"), (30, 60, "N2"), (90, 30, "R")],
        [(0, 0, "W"), (30, 0, "N2"), (90, 0, "REM")],
        [(0, 30, "Wake"), (30, 60, "S2"), (90, 30, "REM")],
        [(0, 0, "W"), (30, 0, "Stage 2"), (60, 0, "Stage 2"), (90, 0, "REM")],
        [(at, 5, "W" if at < 30 else "N2" if at < 90 else "REM") for at in range(0, 120, 5)],
    ],
)
def test_stages_without_the_word_sleep_are_taken_for_stages_and_that_is_said(entries):
    markers, states, notes, _ = sort([*entries, (41.3, 0, "S1"), (47, 0, "R")])
    assert markers == ["S1", "R"]
    assert states[:3] == [(0, "W"), (30, "N2"), (90, "REM")]
    assert "annotations_as_stages" in codes_of(notes)
    assert "R (1)" in text_of(notes, "annotations_as_markers")


@pytest.mark.parametrize(("names", "duration"), [(("L", "R"), 10), (("S1", "S2"), 10), (("stage1", "stage2"), 12.5)])
def test_a_tasks_long_trials_are_no_stages(names, duration):
    markers, states, notes, _ = sort([(17 * n, duration, names[n % 2]) for n in range(8)])
    assert markers == [*names] * 4
    assert not states
    assert "annotations_as_markers" in codes_of(notes)


def test_an_unknown_stage_ends_the_one_before():
    markers, states, notes, _ = sort([(0, 0, "Sleep stage 2"), (30, 0, "Sleep stage X"), (60, 0, "SLEEP-REM")])
    assert not markers
    assert states == [(0, "N2"), (30, None), (60, "REM")]
    assert "Sleep stage X" in text_of(notes, "stages_unknown")


def test_a_stage_goes_on_after_a_shorter_one_inside_it():
    states = sort([(0, 90, "Sleep stage 2"), (40, 5, "Sleep stage W")])[1]
    assert states == [(0, "N2"), (40, "W"), (45, "N2"), (90, None)]


@pytest.mark.parametrize(
    ("settings", "claimed"),
    [
        ({}, []),
        ({"event": "any=*"}, []),
        ({"event": ["stage*", "wrong=bad_word,x"]}, ["stage1", "stage2", "bad_word"]),
        ({"response": "boundary"}, ["boundary"]),
    ],
)
def test_what_is_left_out_is_said_and_can_be_claimed(settings, claimed):
    entries = [(0, 30, "stage1"), (30, 30, "stage2"), (40, 1, "bad_word"), (50, 0, "boundary")]
    markers, states, notes, found = sort(entries, **settings)
    assert markers == claimed
    assert [text for _, _, text in entries if text not in text_of(notes)] == claimed
    assert [bool(states), bool(found.bad_spans), bool(found.breaks)] == [
        text not in claimed for text in ("stage1", "bad_word", "boundary")
    ]


EVENTS = b"onset\tduration\ttrial_type\tvalue\tside\n1\t0\tcue\t11\tleft\n2\t3\tBAD_move\t9\t-\n4\tx\tcue\t12\tright\n"


@pytest.mark.parametrize(
    ("settings", "column", "codes", "note"),
    [
        ({}, None, ["cue", "cue"], []),
        ({"event": "cue"}, None, ["cue", "cue"], []),
        ({"event": "11"}, None, ["11", "12"], ["events_column_chosen"]),
        ({}, "Side", ["left", "right"], []),
    ],
)
def test_the_column_of_conditions_can_be_chosen(tmp_path, settings, column, codes, note):
    (tmp_path / "e.tsv").write_bytes(EVENTS)
    notes = []
    events = read_events(tmp_path / "e.tsv", Settings(**settings), notes.append, column)
    assert events == [Annotation(1, 0, codes[0]), Annotation(2, 3, "BAD_move"), Annotation(4, 0, codes[1])]
    assert codes_of(notes) == note


def test_a_missing_column_is_refused_with_those_there_are(tmp_path):
    (tmp_path / "e.tsv").write_bytes(EVENTS)
    with pytest.raises(InputError, match=r'no column "hand"\. It has: onset, duration, trial_type, value, side'):
        read_events(tmp_path / "e.tsv", Settings(), quiet, "hand")


def test_a_trial_type_that_tells_nothing_apart_is_warned_of(data):
    notes = []
    assert len(read_events(data / "vendors/faces_events.tsv", Settings(), notes.append)) == 299
    assert '"value"' in text_of(notes, "events_all_alike")
