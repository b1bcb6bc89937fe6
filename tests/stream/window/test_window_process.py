"""The window as a process of a live run or a replay: what the user does there, and what happens if it fails."""

import os
import sys
import time

import numpy as np
import psutil
import pytest
from helpers import NOISE, RATE, in_a_process, raw_of, signal, summary_of, table, wait_until

from erpwatch.offline import replay
from erpwatch.run.recording.run_folder import EDITS

OFFSCREEN = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
ONSETS = np.arange(2, 40, 2) * RATE
# Plays the user in the window's own process: `user(window)` runs whenever the window has caught up.
USER = """
import os, sys, time
if "erpwatch.stream.window" in sys.orig_argv:
    from erpwatch.stream.window.main_window import MainWindow
    from PySide6.QtWidgets import QApplication
    refresh = MainWindow.refresh
    def agree():
        next(b for b in QApplication.activeModalWidget().buttons() if "Cancel" not in b.text()).click()
    def user(window):
        {}
    MainWindow.refresh = lambda window: (refresh(window), window.is_current and user(window))
"""


# After 10 trials: a note, Pz bad, and a pause. After 15: go on, afresh.
CONTROLS = (
    "summary = window.model.summary; done = window.__dict__.setdefault('done', set()); "
    "count = summary and summary.conditions and summary.conditions['x'].trials; "
    "count == 10 and not done and (done.add(1), window.bar.note.setText('=<b>sneezed'), "
    "window.bar.note.returnPressed.emit(), window.choose_channel('Pz'), window.bar.bad.click(), "
    "window.bar.pause.click()); "
    "count == 15 and summary.paused and 2 not in done and "
    "(done.add(2), window.bar.pause.click(), window.bar.restart.click(), agree())"
)


@pytest.mark.slow
def test_each_control_changes_the_run_and_its_replay_gives_the_live_labels(qt, rig, tmp_path):
    rig.open_eeg(("Cz", "Pz", "Fz"))
    rig.begin("--reference", "average", "--participant", "<i>Ann", window=True, env=as_user(tmp_path, CONTROLS))
    onsets = np.arange(2, 62, 2) * RATE
    data = signal(64, onsets, 3) * [1, 0, 0] + signal(64, channels=3, seed=1)
    data[22 * RATE :, 1] *= 100
    for start, stop, actions in ((0, 21.5, 2), (21.5, 31.5, 4), (31.5, 64, 4)):
        rig.send(data[round(start * RATE) : round(stop * RATE)], onsets, first=round(start * RATE))
        wait_until(
            lambda actions=actions: (
                (rig.folder / "summary.json").exists() and len(summary_of(rig.folder)["actions"]) == actions
            )
        )
    rig.wait_for_rows(30)
    rows, summary = rig.end(), summary_of(rig.folder)
    assert list(rows["reason"].fillna("")[10:15]) == ["paused"] * 5
    assert list(rows["label"][15:25]) == ["warmup"] * 10
    assert set(rows["label"][25:]) == {"efficient"}
    assert rows["matched_p"][27:].max() < 0.1
    assert summary["electrodes"]["Pz"] == "bad"
    assert summary["samples"] == len(data)
    assert summary["averaged_from_trial"] == 16
    assert summary["notes"] == [{"onset": pytest.approx(21.5), "text": "=<b>sneezed"}]
    again = replay(rig.folder, out=tmp_path / "again")
    assert (tmp_path / "again/trials.tsv").read_bytes() == (rig.folder / "trials.tsv").read_bytes()
    assert (again.summary["participant"], again.summary["started"]) == ("<i>Ann", summary["started"])
    report = (tmp_path / "again/report.html").read_text(encoding="utf-8")
    parts = (
        "Note: =&lt;b&gt;sneezed",
        "Participant &lt;i&gt;Ann",
        "Pz was marked bad",
        "Resumed",
        "afresh",
        "5 paused",
    )
    assert [part for part in parts if part not in report] == []


def as_user(tmp_path, action, in_the_run=""):
    """The environment in which the window's process does `action`, and the run's process runs `in_the_run` first."""
    code = USER.format(action) + (
        f"else:\n    from erpwatch.stream.window import link\n    {in_the_run}\n" * bool(in_the_run)
    )
    (tmp_path / "sitecustomize.py").write_text(code, encoding="utf-8")
    return OFFSCREEN | {"PYTHONPATH": str(tmp_path)}


DRAG_AFTER = (
    "'{} trials' in window.details.text() and not window.tabs.setCurrentWidget(window.trials) and "
    "window.is_current and window.trials.template.region.getRegion()[0] < 600 and "
    "window.trials.template.region.setRegion((600, 750))"
)


@pytest.mark.slow
def test_a_drag_changes_later_labels_and_replay_repeats_it_and_closing_ends_the_run(qt, rig, tmp_path):
    all_sent = tmp_path / "all sent"
    close = (
        f"; '38 trials' in window.details.text() and os.path.exists({str(all_sent)!r}) and (window.close(), agree())"
    )
    rig.begin(window=True, env=as_user(tmp_path, DRAG_AFTER.format(19) + close))
    rig.send(signal(42, ONSETS), ONSETS)
    rig.wait_for("[window_moved]")
    rig.send(signal(42, ONSETS, seed=1), ONSETS + 42 * RATE, first=42 * RATE)
    rig.wait_until_recorded()
    all_sent.touch()
    assert rig.process.wait(60) == 0
    rows = table(rig.folder / "trials.tsv")
    assert rows["s"][10:19].max() < 0.3 < rows["s"][19:].mean()
    assert summary_of(rig.folder)["samples"] == 84 * RATE
    again = replay(rig.folder)
    np.testing.assert_allclose(again.trials["s"], rows["s"], atol=1e-6)
    assert again.final["s"][:19].mean() > 0.3


@pytest.mark.slow
def test_a_drag_in_a_paced_replay_is_kept_too(qt, tmp_path):
    # The replay crawls until the drag has come, however long the window takes to open.
    crawl = f"link.WindowLink.progress = lambda self, _: (self._run.folder / {EDITS!r}).exists() or time.sleep(0.4)"
    user = as_user(tmp_path, DRAG_AFTER.format(""), crawl)
    in_a_process("replay", NOISE, "--speed", 50, "--out", tmp_path / "run", env=user)
    rows = table(tmp_path / "run/trials.tsv")
    np.testing.assert_allclose(replay(tmp_path / "run").trials["s"], rows["s"], atol=1e-6)
    assert not np.allclose(replay(NOISE).trials["s"], rows["s"], equal_nan=True)
    assert (tmp_path / "run/report.html").is_file()


@pytest.mark.slow
def test_a_frozen_or_crashed_window_changes_no_label_and_loses_no_sample(qt, rig, tmp_path):
    rig.begin(window=True, env=as_user(tmp_path, f"open({str(tmp_path / 'up')!r}, 'w').close()"))
    wait_until((tmp_path / "up").exists)
    (window,) = [child for child in psutil.Process(rig.process.pid).children() if "-m" in child.cmdline()]
    window.suspend()
    frozen, data = time.monotonic(), signal(42, ONSETS).astype(np.float32)
    rig.send(data, ONSETS)
    rig.wait_for_rows(19)
    time.sleep(max(0, frozen + 5 - time.monotonic()))
    window.kill()
    rig.wait_for("[window_failed]")
    expected = replay(
        raw_of(data.astype(float), ["Cz", "Pz"], [(onset, "x") for onset in ONSETS]), component="P3:200:400"
    )
    np.testing.assert_allclose(rig.end()["s"], expected.trials["s"], atol=1e-6)
    assert summary_of(rig.folder)["samples"] == len(data)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack Qt's system libraries")
def test_without_a_working_qt_the_terminal_view_runs_and_one_line_says_why(qt, tmp_path):
    # The run may be over before Qt has failed, and the thread that says so is slow to get its turn.
    slow = (
        "link._CLOSE_TIMEOUT, report = 100, link.WindowLink._report_end; "
        "link.WindowLink._report_end = lambda *a, **k: (a[0]._closing.wait(), time.sleep(0.5), report(*a, **k))"
    )
    env = as_user(tmp_path, "pass", slow) | {"QT_QPA_PLATFORM": "absent"}
    done = in_a_process("replay", NOISE, "--speed", 1000, "--no-final", "--out", tmp_path / "run", env=env)
    (line,) = done.stderr.splitlines()
    assert "no window" in line
    assert "qt.qpa" in line
    assert done.stdout.count("\ntrial ") == 98


@pytest.mark.slow
def test_a_live_run_says_at_once_that_qt_does_not_work_and_goes_on(qt, rig):
    rig.begin(window=True, env=os.environ | {"QT_QPA_PLATFORM": "absent"})
    rig.wait_for("[no_window]")
    rig.send(signal(12), ONSETS)
    assert len(rig.end()) == 5
