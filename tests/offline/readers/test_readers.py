"""Recordings of every format, whole and damaged."""

import shutil
import tracemalloc

import mne
import numpy as np
import pytest
from helpers import RATE, codes_of, raw_of, signal, text_of

from erpwatch.core import InputError, Settings
from erpwatch.core.inputs import Channel, Samples, SourceInfo
from erpwatch.offline import replay
from erpwatch.offline.readers import open_recording
from erpwatch.run.recording import xdf
from erpwatch.run.recording.packets import Chunk, make_header

ONSETS = np.arange(2, 40, 2) * RATE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("formats/test.bdf", {"255": 40}),
        ("formats/testbva.vhdr", {"S  4": 12, "S  1": 2, "S  2": 1, "S  3": 1}),
        ("muse/jittered_timestamps.csv", {"1": 142, "2": 53}),
        ("muse/one_marker.csv", {"2": 1}),
    ],
)
def test_public_files_replay(data, name, counts):
    result = replay(data / name)
    assert {name: condition["trials"] for name, condition in result.summary["conditions"].items()} == counts
    assert "gap" not in set(result.trials["reason"])
    assert result.summary["rate_hz"] in (200, 256)


@pytest.mark.slow
def test_an_xdf_with_clock_resets_a_hole_and_a_wrong_rate_replays(data):
    result = replay(data / "xdf/clock_resets.xdf", event="any=*")
    trials = result.trials.query("component == 'response'")
    assert len(trials) == 175
    assert trials["reason"].count() < 15
    assert trials["onset"].max() > 560
    assert "93." in text_of(result.summary, "rate_differs")
    assert "273." in text_of(result.summary, "gap")
    assert "Ch1" in text_of(result.summary, "channels_named")


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("formats/test.edf", "no markers"),
        ("formats/test.xdf", "no markers"),
        ("formats/testmusemonitor.csv", "Muse Monitor summary"),
        ("formats/testbva.vmrk", "testbva.vhdr"),
        ("formats/testbva.dat", "testbva.vhdr"),
        ("xdf/minimal.xdf", "rate is 10 Hz"),
        ("xdf/empty_streams.xdf", "no EEG stream"),
    ],
)
def test_the_other_public_files_are_refused_for_their_true_reason(data, name, said):
    with pytest.raises(InputError, match=said):
        replay(data / name)


@pytest.mark.parametrize("name", ["formats/test.edf", "formats/test.xdf", "formats/test.bdf"])
def test_a_bids_table_gives_the_markers(data, tmp_path, name):
    (tmp_path / "events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n2\t0\tgo\t1\n4.5\tn/a\tn/a\t2\n", encoding="utf-8"
    )
    trials = replay(data / name, events=tmp_path / "events.tsv").trials
    assert list(trials["condition"]) == ["go", "2"]
    assert list(trials["onset"]) == pytest.approx([2, 4.5], abs=0.02)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        (["eeglab/eeglab_data.set"], "eeglab_data.fdt"),
        (["formats/testbva.vhdr", "formats/testbva.dat"], "testbva.vmrk"),
        (["formats/testbva.vhdr", "formats/testbva.vmrk"], "testbva.dat"),
    ],
)
def test_a_missing_part_is_named(data, tmp_path, files, said):
    with pytest.raises(InputError, match=said):
        replay([shutil.copy(data / name, tmp_path) for name in files][0])  # noqa: RUF015


@pytest.mark.slow
@pytest.mark.parametrize("name", ["xdf/clock_resets.xdf", "muse/oddball_block1.csv", "formats/test.bdf"])
def test_a_cut_off_file_gives_what_is_there_with_a_warning(data, tmp_path, name):
    content, path = (data / name).read_bytes(), tmp_path / f"cut{name[-4:]}"
    path.write_bytes(content[: content.index(b",", len(content) // 4) if name.endswith("csv") else len(content) // 4])
    summary, whole = replay(path).summary, open_recording(data / name, Settings()).samples
    assert 0.2 < summary["samples"] / whole < 0.3
    assert summary["conditions"]
    assert "file_cut_off" in codes_of(summary)


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a_raw.fif"])
def test_formats_agree_on_samples_units_and_markers(tmp_path, name):
    raw = raw_of(signal(42, ONSETS), ["Cz", "Pz"], [(onset, "Comment/Tür") for onset in ONSETS])
    if name.endswith("fif"):
        raw = raw.crop(0.5)  # so that the file starts at another sample than 0
        raw.save(tmp_path / name, verbose="error")
    else:
        mne.export.export_raw(tmp_path / name, raw, verbose="error")
    expected, found = replay(raw).trials, replay(tmp_path / name).trials
    assert set(found["condition"]) == {"Tür"}
    assert list(found["sample"]) == list(ONSETS - raw.first_samp)
    np.testing.assert_allclose(found["prestim_sd_uv"], expected["prestim_sd_uv"], rtol=1e-3)


def test_the_unit_flag_overrides_what_a_file_says(tmp_path):
    raw = raw_of(signal(42, ONSETS) / 1000, ["Cz", "Pz"], [(onset, "x") for onset in ONSETS])
    mne.export.export_raw(tmp_path / "a.edf", raw, verbose="error")  # millivolts, declared as µV
    peak = replay(tmp_path / "a.edf", unit="mV").summary["conditions"]["x"]["components"][0]["peak_uv"]
    assert peak == pytest.approx(20, abs=3)


def test_a_pause_in_a_file_is_a_gap():
    raw = raw_of(signal(12), ["Cz", "Pz"], [(1000, "x"), (2000, "x"), (2050, "boundary"), (2500, "BAD_movement")])
    assert list(replay(raw).trials["reason"].fillna("")) == ["", "gap"]


def test_blocks_with_other_channels_are_refused():
    blocks = [raw_of(signal(5), names, [(500, "x")]) for names in (["Cz", "Pz"], ["Cz", "Oz"])]
    with pytest.raises(InputError, match="same channels"):
        replay(blocks)


def test_mnes_formats_are_read_in_pieces(tmp_path):
    raw = raw_of(np.zeros((600 * RATE, 32)), [f"E{n}" for n in range(32)])
    raw.save(tmp_path / "long_raw.fif", verbose="error")
    tracemalloc.start()
    count = sum(
        len(e.data) for e in open_recording(tmp_path / "long_raw.fif", Settings()).inputs() if isinstance(e, Samples)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 600 * RATE
    assert peak < count * 32 * 8 / 5


def foreign_xdf(path, stamps, marker_times):
    chunks = [
        make_header(1, "eeg", "amp", "float32", SourceInfo((Channel("Cz", unit="uV"),), RATE)),
        make_header(2, "markers", "stim", "string", SourceInfo((Channel(""),), 0)),
        Chunk(1, stamps, signal(42, ONSETS, channels=1).astype(np.float32)),
        Chunk(2, marker_times, np.array([[b"x"]] * len(marker_times), object)),
    ]
    path.write_bytes(xdf.file_start().replace(b"erpwatch", b"somebody") + b"".join(map(xdf.encode, chunks)))
    return path


def test_markers_in_an_xdf_follow_a_reset_that_the_recorder_did_not_notice(tmp_path):
    stamps = 9000 + np.arange(42 * RATE) / RATE
    stamps[21 * RATE + 50 :] -= 8000
    trials = replay(foreign_xdf(tmp_path / "a.xdf", stamps, stamps[ONSETS])).trials
    assert list(trials["sample"]) == list(ONSETS)
    assert trials["reason"].count() == 0


def test_markers_on_an_unrelated_clock_get_rows_and_a_warning_but_no_labels(tmp_path):
    stamps = np.arange(42 * RATE) / RATE
    result = replay(foreign_xdf(tmp_path / "a.xdf", stamps, 1.7e9 + stamps[ONSETS]))
    assert list(result.trials["label"]) == ["rejected"] * len(ONSETS)
    assert "markers_on_other_clock" in codes_of(result.summary)


def test_too_many_distinct_markers_are_refused_before_any_work():
    with pytest.raises(InputError, match="300 distinct markers"):
        replay(raw_of(signal(10), ["Cz", "Pz"], [(500 + n, f"id {n}") for n in range(300)]))
