"""Each block of a cohort has its own hypnogram and events, from a table or from a BIDS folder."""

import threading

import numpy as np
import pytest
from edf_files import Signal, write_edf
from helpers import text_of
from text_samples import quiet

from erpwatch.core import InputError
from erpwatch.core.signal.channel_types import settle_channels
from erpwatch.offline import replay
from erpwatch.offline.cohort.members import read_members
from erpwatch.offline.plan import make_plan
from erpwatch.offline.replaying import run_replay

NOISE = np.random.default_rng(0).normal(0, 10, 4000)
FILES = {
    "w.txt": "W\nW\nW\n",
    "n3.txt": "N3\nN3\n",
    "night.txt": "W\nN2\nREM\n",
    "clock.csv": "time,duration,stage\n22:30:00,600,W\n22:40:00,30,N3\n",
    "e1.tsv": "onset\ttrial_type\n5\ta\n",
    "e2.tsv": "onset\ttrial_type\n6\tb\n7\tb\n",
}


def block(path, start="04.03.2122.30.00"):
    """40 s, with the trigger 7 at 25 s."""
    path.parent.mkdir(parents=True, exist_ok=True)
    trigger = Signal("Trigger", 7 * (np.arange(4000) // 10 == 250), 100)
    write_edf(path, [Signal("Cz", NOISE, 100), Signal("X1", NOISE, 100), trigger], start=start)


def plan_of(member, **flags):
    return make_plan(member.recordings, {"final": False, **flags}, dict(member.files), sidecars=member.sidecars)


@pytest.mark.parametrize(
    ("column", "cells", "trials"),
    [
        ("hypnogram", ("w.txt", "n3.txt"), [(25, "7", "W"), (65, "7", "N3")]),
        ("hypnogram", ("", "n3.txt"), [(25, "7", ""), (65, "7", "N3")]),
        ("hypnogram", ("night.txt", ""), [(25, "7", "W"), (65, "7", "REM")]),
        ("hypnogram", ("clock.csv", "clock.csv"), [(25, "7", "W"), (65, "7", "N3")]),
        ("events", ("e1.tsv", "e2.tsv"), [(5, "a", ""), (46, "b", ""), (47, "b", "")]),
        ("events", ("e1.tsv", "e1.tsv"), [(5, "a", ""), (45, "a", "")]),
        ("events", ("e1.tsv", ""), [(5, "a", ""), (65, "7", "")]),
    ],
)
def test_each_block_has_its_own_files_and_its_run_folder_keeps_them(tmp_path, column, cells, trials):
    block(tmp_path / "1.edf")
    block(tmp_path / "2.edf", "04.03.2122.40.00")
    study = f"recording,participant,group,{column}\n1.edf,p,g,{cells[0]}\n2.edf,p,g,{cells[1]}\n"
    for name, text in (FILES | {"study.csv": study}).items():
        (tmp_path / name).write_bytes(text.encode())
    (member,) = read_members(tmp_path / "study.csv", quiet)
    run_replay(plan_of(member), tmp_path / "run", [], threading.Event())
    found = replay(tmp_path / "run").trials.fillna({"state": ""})
    assert list(zip(found["onset"].round(2), found["condition"], found["state"], strict=True)) == trials


def test_a_bids_folder_is_a_cohort(tmp_path):
    for name in ("sub-01_task-a_run-2", "sub-01_task-a_run-10", "sub-02_task-a", "sub-03_task-a"):
        block(tmp_path / name[:6] / "eeg" / f"{name}_eeg.edf")
    block(tmp_path / "derivatives/clean/sub-01/eeg/sub-01_task-a_eeg.edf")
    for name, text in {
        "participants.tsv": "participant_id\tage\tgroup\nsub-01\t30\tcontrol\nsub-02\t31\tControl\nsub-03\t29\tn/a\n",
        "sub-01/eeg/sub-01_task-a_run-2_events.tsv": FILES["e1.tsv"],
        "sub-01/eeg/sub-01_task-a_run-10_events.tsv": FILES["e2.tsv"],
        "sub-02/eeg/sub-02_task-a_channels.tsv": "name\ttype\tstatus\nCz\tEEG\tbad\nX1\tVEOG\tgood\n",
    }.items():
        (tmp_path / name).write_bytes(text.encode())
    notes = []
    members = read_members(tmp_path, notes.append)
    assert [(m.participant, m.group) for m in members] == [
        ("sub-01", "control"),
        ("sub-02", "control"),
        ("sub-03", "unknown"),
    ]
    assert len(notes) == 1
    assert "sub-03" in text_of(notes, "bids_no_groups")
    assert [[marker.code for marker in r.markers] for r in plan_of(members[0]).recordings] == [["a"], ["b", "b"]]
    second = plan_of(members[1])
    assert [channel.kind for channel in settle_channels(second.source_info.channels)] == ["eeg", "eog", "stim"]
    assert second.recordings[0].facts.bad_channels == ("Cz",)
    assert "Cz" in text_of(second, "channels_marked_bad")


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no BIDS folder"):
        read_members(tmp_path, quiet)
