"""A replay that is scored in a second process."""

import os
import re
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import mne
import numpy as np
import psutil
import pytest
from helpers import COMMAND, codes_of, pink, raw_of, summary_of, table, text_of, wait_until, with_waves

from erpwatch.core.inputs import Action, State, WindowChange
from erpwatch.offline import final_files, second_core
from erpwatch.offline.plan import make_plan
from erpwatch.offline.replaying import run_replay

RATE = 100


def recording(seconds):
    """Two conditions, with answers that come after the trial's end."""
    onsets = np.arange(2, seconds - 2, 1.5)
    markers = [(round(onset * RATE), "aab"[n % 3]) for n, onset in enumerate(onsets)]
    markers += [(sample + 120 + n % 20, "press") for n, (sample, _) in enumerate(markers)]
    data = with_waves(pink(seconds, 4), onsets[:200:3], 20, weights=[1, 0.8, 0.2, 0.1])
    return raw_of(data, ["Cz", "Pz", "Fz", "Oz"], markers, RATE)


@pytest.mark.slow
def test_every_file_is_the_same_as_from_one_process(tmp_path, monkeypatch):
    settings = {"channel": ["Cz", "Pz"], "response": "press", "contrast": "a-b", "early": True}
    edits = (
        (4000, Action("restart")),
        (9000, Action("bad", "Oz")),
        (11_000, WindowChange("a", "Cz", "response", 200, 500)),
        (12_000, WindowChange("a", "Cz", "response", 200, 201)),
    )
    plan = replace(
        make_plan([recording(160)], settings), edits=edits, states=(State("W", onset=0), State("N2", onset=70))
    )
    monkeypatch.setattr(final_files, "write_report", lambda *_: None)
    with second_core.scoring_child(plan) as worker:
        for name, used in (("one", None), ("two", worker)):
            replayed = run_replay(plan, tmp_path / name, [], threading.Event(), used)
            final_files.write_final_files(replayed.final.result(), tmp_path / name)
    one, two = tmp_path / "one", tmp_path / "two"
    for name in ("trials.tsv", "contrasts.tsv", "summary.json", "final.tsv", "final_contrasts.tsv", "final.json"):
        assert (one / name).read_bytes() == (two / name).read_bytes(), name
    condition = summary_of(two, "final.json")["conditions"]["a"]
    assert condition["answered"] == condition["trials"]
    assert table(two / "contrasts.tsv")["p"].notna().sum() > 30
    assert condition["channels"][0]["variability"]["bands"][0]["ttv"]["value"] is not None
    assert "window_not_moved" in codes_of(summary_of(two))
    assert len(mne.read_epochs(two / "trials-epo.fif", verbose="error")) == table(two / "final.tsv")["trial"].max()


@pytest.fixture
def under_way(tmp_path):
    """A long replay that has written some rows, and its scoring process."""
    recording(3000).save(tmp_path / "long_raw.fif", verbose="error")
    process = subprocess.Popen(
        [*COMMAND, "replay", tmp_path / "long_raw.fif", "--out", tmp_path / "run"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
    )
    trials = tmp_path / "run" / "trials.tsv"
    wait_until(lambda: trials.exists() and trials.stat().st_size > 3000)
    children = psutil.Process(process.pid).children()
    if not children:
        process.kill()
        pytest.skip("This machine has one core")
    yield process, children[0], tmp_path / "run"
    process.kill()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is sent as a signal")
def test_ctrl_c_leaves_a_whole_run_folder_and_no_process(under_way):
    process, child, folder = under_way
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 0
    assert "Traceback" not in process.stderr.read()
    assert not child.is_running()
    trials = sum(condition["trials"] for condition in summary_of(folder)["conditions"].values())
    assert trials == table(folder / "trials.tsv")["trial"].max() < 3000


@pytest.mark.slow
def test_the_end_of_the_scoring_process_is_named_and_the_rows_are_kept(under_way):
    process, child, folder = under_way
    wait_until((folder / "summary.json").exists)
    child.kill()
    assert process.wait(60) == 1
    assert process.stderr.read().splitlines()[-1].endswith("was ended. Is memory short?")
    assert len(table(folder / "trials.tsv")) > 10
    counted = sum(condition["trials"] for condition in summary_of(folder)["conditions"].values())
    written = table(folder / "trials.tsv")["trial"].nunique()
    assert re.findall(r"\d+", text_of(folder, "summary_out_of_date"))[:2] == [str(counted), str(written)]


@pytest.mark.slow
def test_the_scoring_process_does_not_outlive_the_replay(under_way):
    process, child, _ = under_way
    process.kill()
    assert process.communicate(timeout=60)
    assert wait_until(lambda: not child.is_running() or child.status() == "zombie")


def test_only_a_long_replay_without_a_pace_or_early_verdicts_to_publish_is_split(monkeypatch):
    monkeypatch.setattr(second_core, "has_second_core", lambda: True)
    cases = [(400, {}), (400, {"early": True}), (60, {}), (400, {"speed": 5}), (400, {"early": True, "lsl_out": True})]
    split = [second_core.gains_by_second_core(make_plan([recording(seconds)], given)) for seconds, given in cases]
    assert split == [True, True, False, False, False]
