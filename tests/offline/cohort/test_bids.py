"""Which files of a BIDS folder are used, and that nothing is left out in silence."""

import re
import sys
from pathlib import Path

import pytest
from helpers import text_of

from erpwatch.core import InputError
from erpwatch.offline.cohort import run_cohort
from erpwatch.offline.cohort.bids import read_bids
from erpwatch.offline.cohort.members import read_members

FIRST = "sub-01/eeg/sub-01_task-a_run-1_eeg.edf"


def study(tmp_path, *names):
    """Make a folder of empty files, whose own name would be a pattern to a glob."""
    root = tmp_path / "study [2021]"
    for name in (FIRST, *names):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return root


def found_in(root):
    notes = []
    return read_bids(root, notes.append), notes


@pytest.mark.parametrize(
    ("used", "others"),
    [
        ("task-a_events.tsv", ["task-b_events.tsv"]),
        ("events.tsv", ["sub-02/task-a_events.tsv"]),
        ("sub-01/eeg/sub-01_task-a_events.tsv", ["sub-01/sub-01_task-a_run-1_events.tsv", "task-a_events.tsv"]),
        ("sub-01/eeg/sub-01_task-a_run-01_events.tsv", ["sub-01/eeg/sub-01_task-a_events.tsv"]),
        (None, ["sub-01/eeg/sub-01_task-a_acq-b_run-1_events.tsv", "sub-01/beh/sub-01_task-a_run-1_events.tsv"]),
        (None, ["sub-01/eeg/sub-01_task-ab_run-1_events.tsv", "derivatives/task-a_events.tsv"]),
    ],
)
def test_the_nearest_table_that_applies_is_inherited(tmp_path, used, others):
    (entry,), _ = found_in(root := study(tmp_path, *filter(None, [used]), *others))
    assert entry.sidecars == ({"events": str(root / used)} if used else {})


def test_two_tables_that_apply_equally_are_refused(tmp_path):
    with pytest.raises(InputError, match="Several tables in one folder"):
        found_in(study(tmp_path, "task-a_events.tsv", "run-1_events.tsv"))


@pytest.mark.parametrize(
    "name",
    [
        "sub-02/eeg/sub-02_task-a_eeg.EDF",
        "sub-02/eeg/sub-02_task-a_eeg.gdf",
        "sub-02/ieeg/sub-02_task-a_ieeg.nwb",
        "sub-02/sub-02_task-a_eeg.fif.gz",
        "sub-02/ses-1/EEG/sub-02_task-a_own-1_eeg.set",
        "sub-Иван_2.b/eeg/sub-Иван_2.b_task-a_eeg.edf",
    ],
)
def test_a_recording_is_found_whatever_its_name_ending_or_folder(tmp_path, name):
    entries, _ = found_in(root := study(tmp_path, name))
    assert [(e.participant, e.recording) for e in entries] == [
        ("sub-01", root / FIRST),
        (Path(name).parts[0], root / name),
    ]


@pytest.mark.parametrize(
    ("name", "code", "named"),
    [
        ("sub-01/eeg/sub-01_task-a_run-1_eeg.set", "bids_recordings_twice", "sub-01_task-a_run-1_eeg.set"),
        ("sub-01/eeg/oddball.vhdr", "bids_files_misplaced", "sub-01/eeg/oddball.vhdr"),
        ("pilot/sub-03/eeg/sub-03_task-a_eeg.edf", "bids_files_misplaced", "pilot/sub-03/eeg/sub-03_task-a_eeg.edf"),
        ("sub-01/eeg/sub-01_task-a_run-2_eeg.json", "bids_recordings_missing", "sub-01_task-a_run-2_eeg.json"),
        ("sub-01/eeg/sub-01_task-b_events.tsv", "bids_tables_unused", "sub-01_task-b_events.tsv"),
        ("sub-02/anat/sub-02_T1w.nii", "bids_participants_absent", "sub-02"),
    ],
)
def test_what_is_left_out_is_named(tmp_path, name, code, named):
    entries, said = found_in(study(tmp_path, name))
    assert [entry.recording.name for entry in entries] == [Path(FIRST).name]
    assert named in text_of(said, code)


def test_a_participant_who_is_only_in_the_table_is_named(tmp_path):
    ((root := study(tmp_path)) / "participants.tsv").write_bytes(b"participant_id\nsub-01\nsub-07\n")
    assert "sub-07" in text_of(found_in(root)[1], "bids_participants_absent")


def test_a_split_fif_is_one_recording(tmp_path):
    entries, _ = found_in(study(tmp_path, *(f"sub-02/eeg/sub-02_task-a_split-0{n}_eeg.fif" for n in (1, 2))))
    assert [entry.recording.name for entry in entries[1:]] == ["sub-02_task-a_split-01_eeg.fif"]


@pytest.mark.skipif(sys.platform == "win32", reason="Links need special rights")
def test_a_link_that_leads_nowhere_fails_its_participant_and_the_report_says_so(tmp_path):
    root = study(tmp_path, "sub-02/anat/sub-02_T1w.nii")
    (root / FIRST).unlink()
    (root / FIRST).symlink_to("../../.git/annex/objects/missing")
    assert run_cohort(root, tmp_path / "out", [], 1, None, print, print) == {"sub-01": True}
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "datalad get" in report
    assert re.search(r"<li>[^<]*sub-02", report)


def test_an_accent_in_either_form_is_one_participant_and_one_group(tmp_path):
    rows = "recording,participant,group\na.edf,Zo\u00e9,t\u00e9moin\nb.edf,Zoe\u0301,te\u0301moin\n"
    (tmp_path / "study.csv").write_text(rows, "utf-8")
    assert [len(member.recordings) for member in read_members(tmp_path / "study.csv", print)] == [2]
