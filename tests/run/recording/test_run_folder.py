"""Run folders stay readable: those of format 1 in every later version."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import NOISE, erpwatch, refusal, summary_of, table

from erpwatch.core import InputError
from erpwatch.offline import replay

FORMAT_1 = Path(__file__).parents[2] / "format1"  # a live run of simulated EEG; never make it again


def test_a_run_folder_of_format_1_replays_to_its_own_labels_and_gets_a_report(tmp_path):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "old"))
    old, new = table(folder / "trials.tsv"), replay(folder).trials
    assert len(old) > 20 and set(old.columns) <= set(new.columns)
    for column in ("sample", "label", "component", "state"):
        assert list(new[column].fillna(-1)) == list(old[column].fillna(-1))
    np.testing.assert_allclose(new["s"], old["s"], atol=1e-6)
    erpwatch("report", folder)
    assert summary_of(folder, "final.json")["samples"] == summary_of(folder)["samples"]
    assert "tone" in erpwatch("inspect", folder).stdout


@pytest.mark.parametrize("name", ["summary.json", "run.json"])
def test_a_newer_format_is_refused_by_name(tmp_path, name):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "new"))
    (folder / name).write_text(json.dumps(summary_of(folder, name) | {"format": 2}), encoding="utf-8")
    assert "format 2" in refusal("report", folder)


def test_a_replays_folder_finds_its_recording_after_a_move_and_notices_a_change(tmp_path):
    (tmp_path / "study").mkdir()
    (hypnogram := tmp_path / "h.txt").write_text("W\nN1\nN2\nN2\n", encoding="utf-8")
    first = replay(shutil.copy(NOISE, tmp_path / "study"), out=tmp_path / "study/run", final=False, hypnogram=hypnogram)
    (tmp_path / "study").rename(tmp_path / "moved")
    hypnogram.unlink()
    assert replay(tmp_path / "moved/run").trials.equals(first.trials)
    with (tmp_path / "moved/noise.fif").open("ab") as file:
        file.write(b"more")
    with pytest.raises(InputError, match="has changed"):
        replay(tmp_path / "moved/run")
