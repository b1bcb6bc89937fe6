"""Run folders stay readable: those of format 1 in every later version."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import NOISE, erpwatch, refusal, summary_of, table

from erpwatch.core import InputError
from erpwatch.offline import replay

FORMAT_1 = Path(__file__).parents[2] / "format1"  # a live run of simulated EEG; never make it again
OF_0_2_0 = FORMAT_1.with_name("format1_v0.2.0")  # the same, with a contrast, live stages and a user's changes
OF_0_4_0 = FORMAT_1.with_name("format1_v0.4.0")  # the same, with a change of settings in mid-run


def test_a_run_folder_of_format_1_replays_to_its_own_labels_and_gets_a_report(tmp_path):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "old"))
    old, new = table(folder / "trials.tsv"), replay(folder).trials
    assert len(old) > 20
    assert set(old.columns) <= set(new.columns)
    for column in ("sample", "label", "component", "state"):
        assert list(new[column].fillna(-1)) == list(old[column].fillna(-1))
    np.testing.assert_allclose(new["s"], old["s"], atol=1e-6)
    erpwatch("report", folder)
    assert summary_of(folder, "final.json")["samples"] == summary_of(folder)["samples"]
    assert "tone" in erpwatch("inspect", folder).stdout


@pytest.fixture(scope="module")
def replayed_0_2_0(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release") / "again"
    replay(OF_0_2_0, out=folder, final=False)
    return folder


def test_a_live_run_of_0_2_0_replays_to_its_own_rows(replayed_0_2_0):
    old, new = (table(folder / "trials.tsv") for folder in (OF_0_2_0, replayed_0_2_0))
    waves = ["amplitude_uv", "latency_ms", "width_ms"]  # 0.2.0's wavelet filter let 1 Hz through, unlike Hu's
    by_nulls = ["p", "evidence", "responsive", "matched_p", "matched_evidence"]  # it renewed its models at every trial
    same = new.iloc[:, : old.shape[1]].drop(columns=waves + by_nulls)
    pd.testing.assert_frame_equal(same, old.drop(columns=waves + by_nulls), rtol=1e-3, atol=1e-3)
    for column in by_nulls:
        assert new[column].isna().equals(old[column].isna()), column
        assert new[column].corr(old[column]) > 0.95, column
    assert new["amplitude_uv"].corr(old["amplitude_uv"]) > 0.8


def test_its_contrast_has_the_same_rows_although_rejected_trials_have_left_the_template(replayed_0_2_0):
    old, new = (table(folder / "contrasts.tsv") for folder in (OF_0_2_0, replayed_0_2_0))
    pd.testing.assert_frame_equal(new.drop(columns=["evidence", "p"]), old.drop(columns=["evidence", "p"]))
    assert new["evidence"].corr(old["evidence"]) > 0.95


@pytest.mark.parametrize("key", ["notes", "actions", "electrodes", "samples", "states_model_scored"])
def test_a_live_run_of_0_2_0_replays_to_its_own_summary(replayed_0_2_0, key):
    assert summary_of(replayed_0_2_0)[key] == summary_of(OF_0_2_0)[key]


@pytest.mark.slow
def test_the_report_of_a_live_run_of_0_2_0_has_what_its_user_did(tmp_path):
    folder = Path(shutil.copytree(OF_0_2_0, tmp_path / "old"))
    erpwatch("report", folder)
    final, page = summary_of(folder, "final.json"), (folder / "report.html").read_text("utf-8")
    (component,) = final["conditions"]["tone"]["components"]
    assert (component["start_ms"], component["end_ms"]) == (280, 440)
    assert [contrast["name"] for contrast in final["contrasts"]] == ["tone-standard"]
    assert "door slammed" in page
    assert "Fz was marked bad" in page
    assert "The live stages agree with those scored afresh on" in page


@pytest.mark.slow
def test_a_live_run_of_0_4_0_replays_through_its_change_of_settings_to_its_own_labels(tmp_path):
    result = replay(OF_0_4_0, out=tmp_path, export=False)
    old, new = table(OF_0_4_0 / "trials.tsv"), table(tmp_path / "trials.tsv")
    assert list(old["channel"].unique()) == ["Cz", "Pz"]
    assert old["threshold"].nunique() > 3
    kept = ["sample", "condition", "channel", "label", "s", "threshold", "epsilon", "ttv", "mean_uv"]
    pd.testing.assert_frame_equal(new[kept], old[kept], rtol=1e-4, atol=1e-4)
    assert result.final_summary["post_hoc"] == summary_of(OF_0_4_0)["post_hoc"]
    assert result.final_summary["contrasts"][0]["found"]


@pytest.mark.parametrize("name", ["summary.json", "run.json"])
def test_a_newer_format_is_refused_by_name(tmp_path, name):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "new"))
    (folder / name).write_text(json.dumps(summary_of(folder, name) | {"format": 2}), encoding="utf-8")
    assert "format 2" in refusal("report", folder)


@pytest.mark.slow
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
