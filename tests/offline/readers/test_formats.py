"""The formats that MNE opens: told by their content, read in pieces, and refused for the true cause."""

import gzip
import shutil
import warnings
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
import scipy.io
from helpers import RATE, codes_of, raw_of, signal
from reading import breaks_of, markers_of, opened, samples_of

from erpwatch.core import InputError, Settings
from erpwatch.offline import replay
from erpwatch.offline.readers import stored

EEG = signal(10)


def small_raw():
    return raw_of(EEG, ["Cz", "Pz"], [(500, "Stimulus/S  1")])


@pytest.mark.parametrize(
    ("name", "reader", "options"),
    [
        ("vendors/test_1ch.gdf", "gdf", {}),
        ("vendors/Andy_101-raw.cnt", "ant", {}),
        ("vendors/scan41_short.cnt", "cnt", {"data_format": "int16"}),
        ("vendors/test_egi_multiepoch_paused.mff", "egi", {}),
        ("vendors/test_bdf_stim_channel Curry 7.dat", "curry", {}),
        ("vendors/MB0400FU.EEG", "nihon", {}),
        ("vendors/test_VAmp.ahdr", "brainvision", {}),
        ("formats/testbva.vhdr", "brainvision", {"ignore_marker_types": True}),
        ("eeglab/eeglab_data.set", "eeglab", {}),
    ],
)
def test_other_makers_files_in_pieces_are_what_mne_reads_whole(data, monkeypatch, capsys, name, reader, options):
    monkeypatch.setattr(stored, "piece_length", lambda _: 997)
    recording = opened(data / name)
    pieces = samples_of(recording)
    assert "categories.xml" not in capsys.readouterr().out
    with warnings.catch_warnings(action="ignore"):
        raw = getattr(mne.io, f"read_raw_{reader}")(data / name, preload=True, verbose="error", **options)
    assert [c.name for c in recording.source_info.channels] == raw.ch_names
    assert recording.source_info.rate_hz == raw.info["sfreq"]
    np.testing.assert_array_equal(pieces, raw.get_data().T)
    no_markers = ("BAD_ACQ_SKIP", "", *["0"] * (reader == "cnt"))  # MNE calls Neuroscan's mark of the end "0"
    stimuli = [entry for entry in raw.annotations if entry["description"] not in no_markers]
    assert markers_of(recording) == [(round(e["onset"] * raw.info["sfreq"]), e["description"]) for e in stimuli]
    assert recording.marker_counts(Settings()).total() == len(stimuli)


@pytest.mark.slow
def test_a_set_of_matlab_7_3_is_read(data):
    recording = opened(data / "vendors/test_raw_hdf5.set")
    assert (samples_of(recording).shape, recording.source_info.rate_hz, len(recording.markers)) == ((256, 271), 1024, 6)


def test_an_mff_folder_replays_and_so_does_its_run_folder(data, tmp_path):
    path = data / "vendors/test_egi_multiepoch_paused.mff"
    assert breaks_of(opened(path)) == [326, 443, 2165, 3074]
    assert opened(path).facts.start.hour == 10
    first = replay(path, event="AM40", final=False, out=tmp_path / "run").trials
    assert len(first) == 4
    assert first.equals(replay(tmp_path / "run").trials)


def brainvision(folder):
    mne.export.export_raw(folder / "a.vhdr", small_raw(), verbose="error")
    return folder / "a.vhdr"


@pytest.mark.parametrize("names", [("A.VHDR", "A.EEG", "A.VMRK"), ("b.vhdr", "b.eeg", "b.vmrk"), ("a.txt",)])
def test_brainvision_files_may_have_been_renamed(tmp_path, names):
    brainvision(tmp_path)
    for old, new in zip(("a.vhdr", "a.eeg", "a.vmrk"), names, strict=False):
        (tmp_path / old).rename(tmp_path / new)
    recording = opened(tmp_path / names[0])
    np.testing.assert_allclose(samples_of(recording) * 1e6, EEG, atol=1e-4)
    assert markers_of(recording) == [(500, "S  1")]
    assert ("file_renamed" in codes_of(recording)) == (names[0] == "b.vhdr")


def test_a_copied_header_that_names_another_recording_is_warned_of(tmp_path):
    brainvision(tmp_path)
    for ending in ("vhdr", "eeg", "vmrk"):
        shutil.copy(tmp_path / f"a.{ending}", tmp_path / f"b.{ending}")
    assert "file_other_part" in codes_of(opened(tmp_path / "b.vhdr"))


def test_brainvisions_units_may_be_misspelled_and_its_trigger_channel_has_whole_codes(tmp_path):
    raw = raw_of(np.c_[EEG[:, 0], np.arange(len(EEG)) // 100 % 3], ["Cz", "Trigger"])
    mne.export.export_raw(path := tmp_path / "a.vhdr", raw, verbose="error")
    path.write_bytes(path.read_bytes().replace("µV".encode(), b"uv"))
    values = samples_of(opened(path))
    np.testing.assert_allclose(values[:, 0] * 1e6, EEG[:, 0], atol=1e-4)
    assert set(values[:, 1]) == {0, 1, 2}


def eeglab(path, types, trials=1, events=None, **fields):
    events = events or [(kind, 100.5 + 500 * i) for i, kind in enumerate(types)]
    events = np.array(events, [("type", "O"), ("latency", "O")])
    names = np.array([("Cz",), ("Pz",)], [("labels", "O")])
    sizes = {"nbchan": 2, "pnts": len(EEG), "trials": trials, "srate": float(RATE), "xmin": 0.0}
    dataset = {**sizes, "data": EEG.T, "event": events, "chanlocs": names, **fields}
    scipy.io.savemat(path, {"EEG": dataset}, appendmat=False)
    return path


def test_eeglabs_numeric_boundary_is_a_break_unless_it_is_claimed(tmp_path):
    recording = opened(path := eeglab(tmp_path / "a.set", [1.0, -99.0, 2.0]))
    assert [code for _, code in markers_of(recording)] == ["1", "2"]
    assert breaks_of(recording) == [600]
    assert [code for _, code in markers_of(opened(path, event="-99"))] == ["1", "-99", "2"]


@pytest.mark.parametrize(
    ("odd", "code"),
    [
        (("early", -40.0), "markers_outside"),
        (("late", 1e6), "markers_outside"),
        ((np.empty(0), 50.0), "markers_unreadable"),
        (("x", np.empty(0)), "markers_unreadable"),
        (("x", np.nan), "markers_unreadable"),
    ],
)
def test_one_odd_eeglab_event_is_left_out_and_the_others_stay(tmp_path, odd, code):
    recording = opened(eeglab(tmp_path / "a.set", [], events=[("tone", 501.0), odd, ("tone", 1001.0)]))
    assert markers_of(recording) == [(500, "tone"), (1000, "tone")]
    assert code in codes_of(recording)


def test_a_single_eeglab_event_is_read(tmp_path):
    assert markers_of(opened(eeglab(tmp_path / "a.set", [], events=[("tone", 501.0)]))) == [(500, "tone")]


@pytest.mark.parametrize(("stated", "code"), [(1000, "header_wrong"), (4000, "file_cut_off")])
def test_an_fdt_is_believed_over_the_count_in_its_set(tmp_path, stated, code):
    EEG.astype("<f4").tofile(tmp_path / "a.fdt")
    recording = opened(eeglab(tmp_path / "a.set", [1.0], data="a.fdt", pnts=stated))
    np.testing.assert_allclose(samples_of(recording) * 1e6, EEG, rtol=1e-6)
    assert code in codes_of(recording)


@pytest.mark.parametrize(("made", "name"), [("a.edf", "a.bdf"), ("a.edf", "a.dat"), ("a_raw.fif", "a.edf")])
def test_a_format_is_told_by_its_content(tmp_path, made, name):
    if made.endswith("fif"):
        small_raw().save(tmp_path / made, verbose="error")
    else:
        mne.export.export_raw(tmp_path / made, small_raw(), verbose="error")
    recording = opened((tmp_path / made).rename(tmp_path / name))
    np.testing.assert_allclose(samples_of(recording) * 1e6, EEG, atol=0.01)
    assert recording.format == made[-3:].upper()


def epochs():
    return mne.make_fixed_length_epochs(small_raw(), preload=True, verbose="error")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a-epo.fif", lambda path: epochs().save(path, verbose="error"), "already cut into epochs"),
        ("a-ave.fif", lambda path: epochs().average().save(path, verbose="error"), "holds averages"),
        ("a.set", lambda path: eeglab(path, [1.0, 2.0], trials=2), "already cut into epochs"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"X": EEG}), "holds no EEGLAB dataset"),
        ("a.edf", b"version https://git-lfs", "pointer of Git LFS"),
        ("a.set", b"\n<!DOCTYPE html><html>", "is a web page"),
        ("a.edf.gz", gzip.compress(b"0", mtime=0), "Unpack it first"),
        ("a.cnt", b"anything else", "neither as ANT's nor as Neuroscan's"),
        ("a.cnt", b"RIFF\xff\xff\0\0CNT LIST", "cut off"),
        ("a.mff", b"anything", "an MFF recording is a folder"),
        ("a.bin", b"GDF 2.10", "Rename it to end in .gdf"),
        ("a.csv", b"time,unit\n1,2A\n", "a table of spike times"),
        ("a.csv", b"onset,trial_type\n1,x\n", "Give it with --events"),
    ],
)
def test_a_file_that_cannot_be_used_gets_its_true_cause(tmp_path, name, content, cause):
    content(tmp_path / name) if callable(content) else (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as refusal:
        opened(tmp_path / name)
    assert "damaged" not in str(refusal.value)


def test_mnes_epochs_are_refused_as_such():
    with pytest.raises(InputError, match="already cut into epochs"):
        replay(epochs())


def test_a_files_own_marks_and_facts_are_kept_and_said(tmp_path):
    raw = small_raw().set_meas_date(datetime(2021, 3, 4, 22, 30, tzinfo=UTC)).filter(1, 40, verbose="error")
    raw.annotations.append(4, 0.5, "BAD_blink")
    raw.set_eeg_reference(projection=True, verbose="error").info["bads"] = ["Pz"]
    raw.crop(1).save(path := tmp_path / "a_raw.fif.gz", verbose="error")
    facts = opened(path).facts
    assert (facts.start, facts.first_samp) == (datetime(2021, 3, 4, 22, 30, 1), RATE)
    assert (facts.highpass_hz, facts.lowpass_hz, facts.bad_channels) == (1, 40, ("Pz",))
    assert facts.bad_spans == ((750, 875),)
    assert sorted(codes_of(opened(path))) == ["channels_marked_bad", "projectors_unapplied", "stretches_marked_bad"]
    assert codes_of(opened(path, bad="Pz", reference="average")) == ["stretches_marked_bad"]
