"""The final pass's files: names in any script, a full disk, and a signal in the middle of the export."""

import errno
import os
import signal as signals
import subprocess
import sys

import mne
import numpy as np
import pytest
from helpers import ONSETS, raw_of, signal, summary_of, table

from erpwatch.offline import final_files, replay

CODES = ["цель", "标准", "Tür &amp 🙂"]
CHANNELS = ["Cz", "Темя", "α", "Fé", "额叶"]


@pytest.fixture(scope="module")
def result():
    markers = [(onset, CODES[number % 3]) for number, onset in enumerate(ONSETS)]
    raw = raw_of(signal(62, ONSETS, channels=5), CHANNELS, markers)
    raw.info["bads"] = ["α", "额叶"]
    return replay(raw, channel="Темя", component="P3:200:400", contrast="цель-标准")


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(final_files, "write_report", lambda *_: None)


def test_names_in_any_script_come_back_from_every_file(result, tmp_path):
    final_files.write_final_files(result._final, tmp_path)
    epochs = mne.read_epochs(tmp_path / "trials-epo.fif", verbose="error")
    assert list(epochs.event_id) == CODES
    assert epochs.ch_names == CHANNELS
    assert epochs.info["bads"] == ["α", "额叶"]
    assert "label_Темя_P3" in epochs.metadata
    np.testing.assert_allclose(epochs["цель"].get_data(), result.epochs()["цель"].get_data(), atol=1e-10)
    evokeds = mne.read_evokeds(tmp_path / "evoked-ave.fif", verbose="error")
    assert [evoked.comment for evoked in evokeds] == [*CODES, "цель-标准"]
    assert evokeds[0].ch_names == CHANNELS
    assert list(table(tmp_path / "final.tsv")["condition"][:3]) == CODES
    assert list(summary_of(tmp_path, "final.json")["conditions"]) == CODES


def test_an_accent_in_either_form_is_one_condition_and_one_channel():
    markers = [(onset, ["r\u00e9", "re\u0301"][number % 2]) for number, onset in enumerate(ONSETS[:4])]
    raw = raw_of(signal(10), ["Cz", "F\u00e9"], markers)
    trials = replay(raw, channel="Fe\u0301", final=False).trials
    assert list(zip(trials["condition"], trials["channel"], strict=True)) == [("r\u00e9", "F\u00e9")] * 4


def test_a_full_disk_says_what_is_safe_and_how_to_finish(result, tmp_path, monkeypatch):
    def fill(_final, path):
        path.write_bytes(b"half of it")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(final_files, "save_evokeds", fill)
    with pytest.raises(OSError, match=r"could not write trials-epo\.fif, evoked-ave\.fif") as failure:
        final_files.write_final_files(result._final, tmp_path)
    assert "The recording, trials.tsv, final.tsv" in failure.value.strerror
    assert failure.value.strerror.endswith(f"Free some space, and then run: erpwatch report {tmp_path}")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["final.json", "final.tsv", "final_contrasts.tsv"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_sigterm_ends_the_process_and_leaves_no_unfinished_files(tmp_path):
    script = """
import pathlib, signal, sys
from erpwatch.run.recording.run_folder import scratch_folder
with scratch_folder(pathlib.Path(sys.argv[1])) as folder:
    folder.mkdir()
    (folder / "trials-epo.fif").touch()
    signal.raise_signal(signal.SIGTERM)
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path], timeout=60).returncode == -signals.SIGTERM
    assert not list(tmp_path.iterdir())


def test_what_a_killed_export_left_is_removed_by_the_next(result, tmp_path):
    (left := tmp_path / ".partial-0123").mkdir()
    final_files.write_final_files(result._final, tmp_path)
    assert not left.exists()
