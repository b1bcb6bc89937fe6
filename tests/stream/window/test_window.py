"""The real window, drawn by Qt without a screen."""

import os
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
from helpers import AWAKE, NIGHT, NOISE, RATE, erpwatch, raw_of, signal, summary_of, table, wait_until

from erpwatch.core.inputs import Action, Samples, WindowChange
from erpwatch.offline import replay
from erpwatch.offline.plan import make_plan
from erpwatch.offline.replaying import run_replay
from erpwatch.offline.simulation.simulator import Participant, Simulation
from erpwatch.run.outputs.output import Output
from erpwatch.run.recording.run_folder import EDITS
from erpwatch.run.staging.gate import StageRow
from erpwatch.stream.window.state.messages import Eeg, Mark, Saving, Setup

OFFSCREEN = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
ONSETS = np.arange(2, 40, 2) * RATE
# Plays the user in the window's own process: `user(window)` runs whenever the window has caught up.
USER = """
import os, sys, time
if "erpwatch.stream.window" in sys.orig_argv:
    from erpwatch.stream.window.main_window import MainWindow
    refresh = MainWindow.refresh
    def user(window):
        {}
    MainWindow.refresh = lambda window: (refresh(window), window.is_current and user(window))
"""


class Messages(Output):
    wants_samples = True

    def open(self, run):
        self.setup, self.all = Setup.of(run), []

    def trial(self, rows):
        self.all += rows

    def samples(self, first, data_uv):
        self.all.append(Eeg(first, data_uv))

    def marker(self, sample, code):
        self.all.append(Mark(sample, code))

    def summary(self, summary):
        self.all.append(summary)

    def warning(self, message):
        self.all.append(message)


@pytest.fixture(scope="module")
def qt():
    widgets = pytest.importorskip("PySide6.QtWidgets", reason="Qt's system libraries are missing", exc_type=ImportError)
    return widgets.QApplication.instance() or widgets.QApplication(["tests", "-platform", "offscreen"])


def settle(qt, window):
    window.refresh()
    while not window.is_current:
        window.refresh()
    qt.processEvents()


@pytest.fixture
def shown(qt, tmp_path):
    def show(source, tab="trials", **settings):
        from erpwatch.stream.window.main_window import MainWindow

        messages, edits = Messages(), []
        run_replay(make_plan([source], settings), tmp_path, [messages], threading.Event())
        window = MainWindow(messages.setup, edits.append)
        window.resize(1360, 720)
        window.show()
        window.receive(messages.all)
        window.model.ended = True
        settle(qt, window)
        if tab:
            window.tabs.setCurrentWidget(getattr(window, tab))
            settle(qt, window)
        return window, edits

    return show


def test_the_window_shows_the_run_and_follows_the_chosen_channel(qt, shown, tmp_path):
    window, _ = shown(AWAKE, channel=["Cz", "Pz"], target_sme_uv=0.2)
    rows, tone = (
        table(tmp_path / "trials.tsv").query("component == 'response'"),
        summary_of(tmp_path)["conditions"]["tone"],
    )
    assert "P3" in window.headline.text()
    assert "found; responding now" in window.headline.text()
    assert window.headline.text().startswith(window.component.currentData())
    parts = "carried the wave", f"{tone['trials']} trials", "by chance", "more accepted trials"
    assert [part for part in parts if part not in window.details.text()] == []
    window.component.setCurrentIndex(at := window.component.findData("response"))
    window.component.activated.emit(at)
    for channel in ("Cz", "Pz"):
        window.choose_channel(channel)
        settle(qt, window)
        own = rows.query("channel == @channel")
        np.testing.assert_allclose(
            window.trials.similarity.dots["efficient"].getData()[1], own.query("label == 'efficient'")["s"], atol=1e-6
        )
        np.testing.assert_allclose(window.trials.quality.epsilon.getData()[1], own["epsilon"], atol=1e-6)
        assert (
            window.trials.image.image.image.shape[0]
            == (own["label"] != "rejected").sum()
            == len(window.trials.image.side.image)
        )
        times_ms, template = window.trials.template.template.getData()
        assert template.max() == pytest.approx(
            next(c for c in tone["components"] if c["channel"] == channel)["peak_uv"]
        )
        assert 300 < times_ms[template.argmax()] < 400
        assert channel in window.trials.template.heading
    over_floor = np.array([point.data() for point in window.trials.scalp.dots.points()])
    floors = np.array(list(tone["rolling_epsilon"].values())) / over_floor
    assert floors[0] == pytest.approx(tone["channels"][0]["rolling_epsilon"]["null_high"], rel=0.5)
    assert not window.trials.ttv.fill.path().isEmpty()
    assert len(window.trials.rate.chance.getData()[0]) > 100
    evidence = np.concatenate([dots.getData()[1] for dots in window.trials.evidence.dots.values()])
    np.testing.assert_allclose(np.sort(evidence), np.sort(own["matched_evidence"].dropna()), atol=1e-6)
    assert not window.tabs.isTabVisible(window.tabs.indexOf(window.night))
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 700
    window.save.click()
    assert next(tmp_path.glob("window-*.png")).stat().st_size > 20_000


def test_noise_is_not_announced_as_a_response(shown):
    assert shown(NOISE)[0].headline.text().startswith("No response found")


def test_a_night_has_its_strip(shown, tmp_path):
    window, _ = shown(NIGHT, None, preset="sleep", component="N550:300:1100")
    np.testing.assert_allclose(
        window.night.night.responsive.getData()[1], table(tmp_path / "trials.tsv")["responsive"].dropna(), atol=1e-6
    )
    assert window.night.isVisible()
    assert len(set(window.night.night.stage.getData()[1][:-2])) == 5
    assert "now REM" in window.details.text()
    assert window.night.spectrogram.image.image.shape[1] == 30
    assert (
        f"tone {summary_of(tmp_path)['conditions']['tone']['sleep'][0]['aroused']} of" in window.night.arousals.text()
    )


def test_the_night_view_says_whether_to_stimulate_and_says_no_once_it_hears_nothing(qt, shown):
    window, _ = shown(raw_of(signal(42, ONSETS), ["Cz", "Pz"], [(o, "x") for o in ONSETS]), "night", preset="sleep")
    setup = window.model.setup
    window.model.setup = replace(setup, live=True, settings=setup.settings.model_copy(update={"stage": "Cz"}))
    row = StageRow(305, "N2", 0.1, 0.1, 0.6, 0.1, 0.1, False, True, None)
    window.receive([row])
    settle(qt, window)
    assert window.night.gate.text() == "N2 (model-scored): stimulate"
    window.model.stage = row, time.monotonic() - 11
    settle(qt, window)
    assert window.night.gate.text().startswith("Don't stimulate")


def test_a_flat_channel_is_named_and_markup_stays_text(qt, shown):
    from PySide6.QtCore import Qt

    data = signal(42, ONSETS) * [1, 0]
    window, _ = shown(
        raw_of(data, ["<i>A</i>", "Fz"], [(o, "<b>{x}\x1b" if o % 1000 else "two") for o in ONSETS]),
        participant="<u>Ann</u>",
    )
    assert window.alarm.isVisible()
    assert "Fz is flat" in window.alarm.text()
    assert window.condition.currentText() == "<b>{x}\\x1b"
    assert window.headline.textFormat() == Qt.TextFormat.PlainText
    assert "<i>A</i>" in window.trials.template.item.titleLabel.item.toPlainText()
    window.condition.setCurrentIndex(1)
    settle(qt, window)
    assert "9 trials" in window.details.text()
    assert window.headline.text() == "two: Warming up: 9 of 10 clean trials"
    for tab in (window.responses, window.electrodes):
        window.tabs.setCurrentWidget(tab)
        settle(qt, window)
    assert "<b>{x}\\x1b (10)" in window.responses.means.item.titleLabel.item.toPlainText()
    assert "<b>{x}\\x1b (10)" in window.electrodes.markers.text()
    assert "<u>Ann</u>" in window.about.text()
    assert {label.textFormat() for label in (window.about, window.electrodes.markers)} == {Qt.TextFormat.PlainText}


def test_dragging_an_edge_with_the_mouse_asks_for_the_new_window(qt, shown):
    from PySide6.QtCore import QPointF, Qt
    from PySide6.QtTest import QTest

    window, edits = shown(NOISE)
    panel = window.trials.template
    path = [panel.mapFromScene(panel.item.vb.mapViewToScene(QPointF(ms, 0))) for ms in (590, 600, 560, 520, 500)]
    for step, point in enumerate(path):
        QTest.mouseMove(panel.viewport(), point)
        QTest.qWait(30)
        if step == 1:
            QTest.mousePress(panel.viewport(), Qt.MouseButton.LeftButton, pos=point)
    QTest.mouseRelease(panel.viewport(), Qt.MouseButton.LeftButton, pos=path[-1])
    assert edits == [WindowChange("tone", "Cz", "response", 100, pytest.approx(500, abs=6))]


def oddball(seconds=100, **options):
    recording = Simulation(Participant(seconds, rate_hz=125, interval=0.9, oddball=True, **options)).recording()
    data = np.concatenate([item.data for item in recording.inputs() if isinstance(item, Samples)])
    channels, markers = recording.source_info.channels, [(marker.sample, marker.code) for marker in recording.markers]
    return raw_of(data, [c.name for c in channels], markers, 125, [c.kind for c in channels])


def test_responses_are_shown_from_the_first_trial_and_a_click_chooses_any_channel(qt, shown):
    from PySide6.QtCore import Qt
    from PySide6.QtTest import QTest

    window, _ = shown(raw := oddball(), None, contrast="tone-standard")
    tab, result = window.responses, replay(raw)
    assert window.tabs.currentWidget() is tab
    assert window.headline.text() == "tone differs from standard"
    assert "AUC 0." in tab.difference.heading
    assert any(low < 345 < high for low, high in (s.getRegion() for s in tab.difference.stretches))
    assert window.trials.template.template.getData()[1] is None  # what is out of sight is not drawn
    QTest.mouseClick(tab.scalp, Qt.MouseButton.LeftButton, pos=tab.scalp.box("P4").center().toPoint())
    settle(qt, window)
    tone, standard = (result.evoked(name).get_data(units="uV") for name in ("tone", "standard"))
    row = result.evoked("tone").ch_names.index("P4")
    np.testing.assert_allclose(
        [mean.line.getData()[1] for mean in tab.means.means[:2]], [tone[row], standard[row]], atol=1e-3
    )
    at = round((tab.means.cursor_line.value() + 496) / 8)
    np.testing.assert_allclose(tab.voltage.values_uv, (tone - standard)[:, at], atol=1e-3)
    assert window.channel.currentData() == "P4"
    assert not tab.difference.stretches
    assert 280 < tab.means.cursor_line.value() < 420


def test_before_any_marker_the_electrodes_are_shown_and_judged(qt, shown):
    data = signal(12, channels=4)
    data[:, 1] *= 30
    window, _ = shown(raw_of(data, ["Cz", "Pz", "EOG", "EMG"], [(2999, "late")]), "electrodes")
    assert window.model.setup.channels == ("Cz", "Pz", "EOG", "EMG")
    assert "Pz is noisy" in window.alarm.text()
    assert window.electrodes.head.heading == "Electrodes: 1 of 2 not good"
    hz, power = window.electrodes.spectrum.power.getOriginalDataset()
    assert hz[9] == 10
    assert power.mean() == pytest.approx(25 / 125, rel=0.2)
    shown_uv = window.model.traces.shown.read(slice(None), 100, 1400)
    np.testing.assert_allclose(shown_uv.std(axis=1), np.array([5, 150, 5, 5]) * np.sqrt(28 / 125), rtol=0.1)
    pictures = []
    for gain in (1, 5):
        window.electrodes.gain.setCurrentIndex(gain)
        settle(qt, window)
        pictures.append(window.electrodes.sweep.grab().toImage())
    assert pictures[0] != pictures[1]
    assert window.electrodes.sweep.spacing_uv == 200


def test_the_top_line_never_shows_a_stale_verdict(qt, shown, monkeypatch):
    window, _ = shown(raw_of(signal(42, ONSETS), ["Cz", "Pz"], [(onset, "x") for onset in ONSETS]))
    window.model.ended, window.model.setup, now = False, replace(window.model.setup, live=True), time.monotonic()

    def line(*messages, after=0):
        monkeypatch.setattr(time, "monotonic", lambda: now)
        window.receive(messages)
        monkeypatch.setattr(time, "monotonic", lambda: now + after)
        window.refresh()
        return window.recording.text(), window.headline.text()

    assert line(Eeg(42 * RATE, np.zeros((2, 10)))) == ("● Recording", "response found; responding now")
    assert line(after=4) == ("○ NOT recording", "no EEG for 4 s")
    assert line(Eeg(170 * RATE, np.zeros((2, 10)))) == ("● Recording", "no marker for 2 min")
    assert line(Saving(False)) == ("○ NOT recording", "raw.xdf can't be written")


def test_the_look_follows_the_systems(qt, shown, monkeypatch):
    from erpwatch.stream.window import main_window

    window, _ = shown(NOISE, "responses")
    lightness = []
    for dark in (True, False):
        monkeypatch.setattr(main_window, "system_is_dark", lambda dark=dark: dark)
        qt.styleHints().colorSchemeChanged.emit(qt.styleHints().colorScheme())
        settle(qt, window)
        lightness.append(window.grab().toImage().scaled(1, 1).pixelColor(0, 0).lightness())
        assert window.tabs.currentWidget() is window.responses
        assert "Means on Cz" in window.responses.means.heading
    assert lightness[0] < 60
    assert lightness[1] > 200


def test_keys_work_the_controls_but_not_while_a_note_is_typed(qt, shown):
    from PySide6.QtCore import Qt
    from PySide6.QtTest import QTest

    window, controls = shown(NOISE)
    window.activateWindow()
    assert QTest.qWaitForWindowActive(window)
    for key in (Qt.Key.Key_Down, *"bpr1n", *"bp 1", Qt.Key.Key_Return):
        QTest.keyClick(qt.focusWidget() or window, key)
    second = window.model.setup.channels[1]
    assert controls == [Action("bad", second), Action("pause"), Action("restart"), Action("note", "bp 1")]
    assert window.tabs.currentWidget() is window.electrodes


# After 10 trials: a note, Pz bad, and a pause. After 15: go on, afresh.
CONTROLS = (
    "summary = window.model.summary; done = window.__dict__.setdefault('done', set()); "
    "count = summary and summary.conditions and summary.conditions['x'].trials; "
    "count == 10 and not done and (done.add(1), window.note.setText('=<b>sneezed'), window.note.returnPressed.emit(), "
    "window.choose_channel('Pz'), window.bad.click(), window.pause.click()); "
    "count == 15 and summary.paused and 2 not in done and (done.add(2), window.pause.click(), window.restart.click())"
)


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


def test_a_drag_changes_later_labels_and_replay_repeats_it_and_closing_ends_the_run(qt, rig, tmp_path):
    all_sent = tmp_path / "all sent"
    close = f"; '38 trials' in window.details.text() and os.path.exists({str(all_sent)!r}) and window.close()"
    rig.begin(window=True, env=as_user(tmp_path, DRAG_AFTER.format(19) + close))
    rig.send(signal(42, ONSETS), ONSETS)
    rig.wait_for("was moved to 600–750 ms")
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


def test_a_drag_in_a_paced_replay_is_kept_too(qt, tmp_path):
    # The replay crawls until the drag has come, however long the window takes to open.
    crawl = f"link.WindowLink.progress = lambda self, _: (self._run.folder / {EDITS!r}).exists() or time.sleep(0.4)"
    user = as_user(tmp_path, DRAG_AFTER.format(""), crawl)
    erpwatch("replay", NOISE, "--speed", 50, "--out", tmp_path / "run", env=user)
    rows = table(tmp_path / "run/trials.tsv")
    np.testing.assert_allclose(replay(tmp_path / "run").trials["s"], rows["s"], atol=1e-6)
    assert not np.allclose(replay(NOISE).trials["s"], rows["s"], equal_nan=True)
    assert (tmp_path / "run/report.html").is_file()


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
    rig.wait_for("the run goes on without it")
    expected = replay(
        raw_of(data.astype(float), ["Cz", "Pz"], [(onset, "x") for onset in ONSETS]), component="P3:200:400"
    )
    np.testing.assert_allclose(rig.end()["s"], expected.trials["s"], atol=1e-6)
    assert summary_of(rig.folder)["samples"] == len(data)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack Qt's system libraries")
def test_without_a_working_qt_the_terminal_view_runs_and_one_line_says_why(qt, tmp_path):
    # The run may be over before Qt has failed, and the thread that says so is slow to get its turn.
    slow = (
        "link._CLOSE_TIMEOUT, report = 100, link.WindowLink._report_end; "
        "link.WindowLink._report_end = lambda *a, **k: (a[0]._closing.wait(), time.sleep(0.5), report(*a, **k))"
    )
    env = as_user(tmp_path, "pass", slow) | {"QT_QPA_PLATFORM": "absent"}
    done = erpwatch("replay", NOISE, "--speed", 1000, "--no-final", "--out", tmp_path / "run", env=env)
    (line,) = done.stderr.splitlines()
    assert "no window" in line
    assert "qt.qpa" in line
    assert done.stdout.count("\ntrial ") == 98


def test_a_live_run_says_at_once_that_qt_does_not_work_and_goes_on(qt, rig):
    rig.begin(window=True, env=os.environ | {"QT_QPA_PLATFORM": "absent"})
    rig.wait_for("There is no window, only this view: qt.qpa")
    rig.send(signal(12), ONSETS)
    assert len(rig.end()) == 5
