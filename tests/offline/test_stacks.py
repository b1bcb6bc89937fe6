"""A replay works on stacks of trials, and gives what one trial at a time would."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import tracemalloc
from dataclasses import replace
from itertools import count, takewhile

import mne
import numpy as np
import pytest
from helpers import COMMAND, codes_of, pink, raw_of, summary_of, table, wait_until, with_waves

from erpwatch.core import InputError, context
from erpwatch.core.epochs.trial_maker import TrialMaker
from erpwatch.core.inputs import Action, Samples, State, WindowChange
from erpwatch.offline import final_files, replay
from erpwatch.offline.final import epoch_store
from erpwatch.offline.plan import make_plan
from erpwatch.offline.replaying import run_replay
from erpwatch.run.run import Run

RATE = 100
FILES = ("trials.tsv", "contrasts.tsv", "summary.json", "final.tsv", "final_contrasts.tsv", "final.json")
CASES = {
    "two channels": {"channel": ["Cz", "Pz"], "early": True},
    "overlapping conditions": {"event": ["a", "b"], "condition": "fast = a then press within 0..1300"},
    "a night with a sham": {"preset": "sleep", "sham": "b", "null_min": 5, "template": "last", "split_by_state": True},
}


def recording(seconds):
    """Two conditions, with answers that come after the trial's end, and a few artifacts."""
    onsets = np.arange(2, seconds - 2, 1.5)
    markers = [(round(onset * RATE), "aab"[n % 3]) for n, onset in enumerate(onsets)]
    markers += [(sample + 120 + n % 20, "press") for n, (sample, _) in enumerate(markers)]
    data = with_waves(pink(seconds, 4), onsets[:200:3], 20, weights=[1, 0.8, 0.2, 0.1])
    data = with_waves(data, onsets[5:200:17], 500, weights=[1, 0, 0, 1])
    return raw_of(data, ["Cz", "Pz", "Fz", "Oz"], markers, RATE)


@pytest.mark.parametrize("case", [pytest.param(c, marks=[pytest.mark.slow] * bool(n)) for n, c in enumerate(CASES)])
def test_every_file_is_the_same_as_from_one_trial_at_a_time(tmp_path, monkeypatch, case):
    edits = (
        (4000, Action("restart")),
        (9000, Action("bad", "Oz")),
        (11_000, WindowChange("a", "Cz", "response", 200, 500)),
        (12_000, WindowChange("a", "Cz", "response", 200, 201)),
    )
    plan = make_plan([recording(160)], {"response": "press", "contrast": "a-b"} | CASES[case])
    plan = replace(plan, edits=edits, states=(State("W", onset=0), State("N2", onset=70)))
    monkeypatch.setattr(final_files, "write_report", lambda *_: None)
    sizes, cut = [], TrialMaker.cut
    monkeypatch.setattr(TrialMaker, "cut", lambda maker, trials: sizes.append(len(trials)) or cut(maker, trials))
    largest = {}
    for name in ("stacks", "singly"):
        replayed = run_replay(plan, tmp_path / name, [], threading.Event())
        final_files.write_final_files(replayed.final.result(), tmp_path / name)
        largest[name] = max(sizes)
        sizes.clear()
        monkeypatch.setattr(context, "_STACK", 0)
    stacks, singly = tmp_path / "stacks", tmp_path / "singly"
    assert largest["stacks"] >= 10
    assert largest["singly"] <= 3
    for name in FILES:
        assert (stacks / name).read_bytes() == (singly / name).read_bytes(), name
    condition = summary_of(stacks, "final.json")["conditions"]["a"]
    assert condition["answered"] == condition["trials"]
    assert condition["rejected"]
    assert table(stacks / "contrasts.tsv")["p"].notna().sum() > 10
    assert "window_not_moved" in codes_of(summary_of(stacks))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is sent as a signal")
def test_ctrl_c_leaves_a_whole_run_folder(tmp_path):
    recording(3000).save(tmp_path / "long_raw.fif", verbose="error")
    command = [*COMMAND, "replay", tmp_path / "long_raw.fif", "--out", tmp_path / "run"]
    trials = tmp_path / "run" / "trials.tsv"
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, encoding="utf-8") as process:
        wait_until(lambda: trials.exists() and trials.stat().st_size > 3000)
        os.kill(process.pid, signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 0
    counted = sum(condition["trials"] for condition in summary_of(tmp_path / "run")["conditions"].values())
    assert counted == table(trials)["trial"].max() < 3000


def test_a_fault_in_a_stack_keeps_the_earlier_rows_and_a_summary_of_them(tmp_path, monkeypatch):
    cut = TrialMaker.cut
    monkeypatch.setattr(TrialMaker, "cut", lambda maker, trials: cut(maker, trials) if maker.count < 30 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        replay(recording(60), out=tmp_path)
    counted = sum(condition["trials"] for condition in summary_of(tmp_path)["conditions"].values())
    assert counted == table(tmp_path / "trials.tsv")["trial"].max() >= 30


def test_a_file_that_breaks_off_keeps_the_rows_of_the_trials_that_were_waiting(tmp_path):
    plan = make_plan([recording(30)], {"response": "press"})

    def breaking_off():
        seconds = count()
        yield from takewhile(lambda item: not isinstance(item, Samples) or next(seconds) < 12, plan.inputs())
        raise InputError("It can't be read past 12 s")

    damaged = replace(plan, recordings=(replace(plan.recordings[0], inputs=breaking_off),))
    with pytest.raises(InputError, match="past 12 s"):
        run_replay(damaged, tmp_path, [], threading.Event())
    assert table(tmp_path / "trials.tsv")["onset"].max() == 11


def test_a_summary_that_cannot_be_made_is_said_to_be_out_of_date(tmp_path, monkeypatch):
    snapshot = Run._snapshot

    def failing(run):
        wait_until(lambda: not run.samples > 100 or (tmp_path / "summary.json").exists())
        return snapshot(run) if run.samples <= 100 else 1 / 0

    monkeypatch.setattr(Run, "_snapshot", failing)
    with pytest.raises(ZeroDivisionError):
        replay(recording(30), out=tmp_path)
    assert "summary_out_of_date" in codes_of(tmp_path)


def test_the_epochs_wait_on_disk_and_come_back_unchanged():
    epochs = np.random.default_rng(0).normal(size=(100, 64, 2000)).astype(np.float32)
    tracemalloc.start()
    stored = epoch_store.EpochData(("E",) * 64, ("eeg",) * 64, 2000)
    for trial, epoch in enumerate(epochs):
        stored.append(trial, epoch)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < epochs.nbytes / 20
    np.testing.assert_array_equal(list(stored), epochs)
    np.testing.assert_array_equal(list(pickle.loads(pickle.dumps(stored))), epochs)


def test_without_a_temporary_folder_only_the_export_is_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(epoch_store, "_IN_MEMORY", 10_000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    result = replay(recording(30), out=tmp_path / "run", response="press")
    assert "export_skipped" in codes_of(result.final_summary)
    assert len(mne.read_evokeds(tmp_path / "run" / "evoked-ave.fif", verbose="error")) == 2
    with pytest.raises(InputError, match="no epochs"):
        result.epochs()
