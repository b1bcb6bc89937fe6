"""The real window, drawn by Qt without a screen."""

import os
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from helpers import AWAKE, NIGHT, NOISE, RATE, erpwatch, raw_of, signal, summary_of, table, wait_until

from erpwatch.core.events import Edit
from erpwatch.offline import replay
from erpwatch.offline.plan import make_plan
from erpwatch.offline.replaying import run_replay
from erpwatch.stream.outputs.output import Output
from erpwatch.stream.window.messages import Eeg, Mark, Setup

OFFSCREEN = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
ONSETS = np.arange(2, 40, 2) * RATE
# Plays the user in the window's own process: `user(window)` runs whenever the window has caught up.
USER = """
import sys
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
    def show(source, **settings):
        from erpwatch.stream.window.main_window import MainWindow

        messages, edits = Messages(), []
        run_replay(make_plan([source], settings), tmp_path, [messages], threading.Event())
        window = MainWindow(messages.setup, edits.append)
        window.resize(1360, 720)
        window.show()
        window.receive(messages.all)
        settle(qt, window)
        return window, edits

    return show


def test_the_window_shows_the_run_and_follows_the_chosen_channel(qt, shown, tmp_path):
    window, _ = shown(AWAKE, channel=["Cz", "Pz"], target_sme_uv=0.2)
    rows, tone = (
        table(tmp_path / "trials.tsv").query("component == 'response'"),
        summary_of(tmp_path)["conditions"]["tone"],
    )
    assert "P3" in window.headline.text() and "found; responding now" in window.headline.text()
    assert all(
        part in window.details.text() for part in ("awake.fif", f"{tone['trials']} trials", "by chance", "more trials")
    )
    for index, channel in enumerate(("Cz", "Pz")):
        window.channel.setCurrentIndex(index)
        settle(qt, window)
        own = rows.query("channel == @channel")
        np.testing.assert_allclose(
            window.similarity.dots["efficient"].getData()[1], own.query("label == 'efficient'")["s"], atol=1e-6
        )
        np.testing.assert_allclose(window.quality.epsilon.getData()[1], own["epsilon"], atol=1e-6)
        assert window.image.image.image.shape[0] == (own["label"] != "rejected").sum() == len(window.image.side.image)
        times_ms, template = window.template.template.getData()
        assert template.max() == pytest.approx(
            next(c for c in tone["components"] if c["channel"] == channel)["peak_uv"]
        )
        assert 300 < times_ms[template.argmax()] < 400 and channel in window.template.heading
    assert [point.data() for point in window.scalp.dots.points()] == pytest.approx(
        list(tone["rolling_epsilon"].values())
    )
    assert not window.ttv.fill.path().isEmpty() and len(window.rate.chance.getData()[0]) > 100
    assert window.eeg.mark_lines[0].label.toPlainText() == "tone" and not window.night.isVisible()
    assert window.minimumSizeHint().width() <= 1366 and window.minimumSizeHint().height() <= 700
    window.save.click()
    assert next(tmp_path.glob("window-*.png")).stat().st_size > 20_000


def test_noise_is_not_announced_as_a_response(shown):
    assert shown(NOISE)[0].headline.text().startswith("No response found")


def test_a_night_has_its_strip(shown, tmp_path):
    window, _ = shown(NIGHT, preset="sleep", component="N550:300:1100")
    np.testing.assert_allclose(
        window.night.responsive.getData()[1], table(tmp_path / "trials.tsv")["responsive"].dropna(), atol=1e-6
    )
    assert (
        window.night.isVisible()
        and len(set(window.night.stage.getData()[1])) == 5
        and "now REM" in window.details.text()
    )


def test_a_flat_channel_is_named_and_markup_stays_text(qt, shown):
    from PySide6.QtCore import Qt

    data = signal(42, ONSETS) * [1, 0]
    window, _ = shown(raw_of(data, ["<i>A</i>", "Fz"], [(o, "<b>{x}\x1b" if o % 1000 else "two") for o in ONSETS]))
    assert window.alarm.isVisible() and window.alarm.text().startswith("Fz is flat")
    assert window.condition.currentText() == "<b>{x}\\x1b" and window.headline.textFormat() == Qt.TextFormat.PlainText
    assert "<i>A</i>" in window.template.item.titleLabel.item.toPlainText()
    assert "<b>{x}\\x1b" in {line.label.toPlainText() for line in window.eeg.mark_lines}
    window.condition.setCurrentIndex(1)
    settle(qt, window)
    assert "9 trials" in window.details.text() and window.headline.text().startswith("Warming up: 9 of 10")


def test_dragging_an_edge_with_the_mouse_asks_for_the_new_window(qt, shown):
    from PySide6.QtCore import QPointF, Qt
    from PySide6.QtTest import QTest

    window, edits = shown(NOISE)
    panel = window.template
    path = [panel.mapFromScene(panel.item.vb.mapViewToScene(QPointF(ms, 0))) for ms in (590, 600, 560, 520, 500)]
    for step, point in enumerate(path):
        QTest.mouseMove(panel.viewport(), point)
        QTest.qWait(30)
        if step == 1:
            QTest.mousePress(panel.viewport(), Qt.MouseButton.LeftButton, pos=point)
    QTest.mouseRelease(panel.viewport(), Qt.MouseButton.LeftButton, pos=path[-1])
    assert edits == [Edit("tone", "Cz", "response", 100, pytest.approx(500, abs=6))]


def as_user(tmp_path, action):
    (tmp_path / "sitecustomize.py").write_text(USER.format(action), encoding="utf-8")
    return OFFSCREEN | {"PYTHONPATH": str(tmp_path)}


DRAG_AFTER = (
    "'{} trials' in window.details.text() and window.template.region.getRegion()[0] < 600 and "
    "window.template.region.setRegion((600, 750))"
)


def test_a_drag_changes_later_labels_and_replay_repeats_it_and_closing_ends_the_run(qt, rig, tmp_path):
    rig.begin(
        window=True,
        env=as_user(tmp_path, DRAG_AFTER.format(19) + "; '38 trials' in window.details.text() and window.close()"),
    )
    rig.send(signal(42, ONSETS), ONSETS)
    rig.wait_for("was moved to 600–750 ms")
    rig.send(signal(42, ONSETS, seed=1), ONSETS + 42 * RATE, first=42 * RATE)
    assert rig.process.wait(60) == 0
    rows = table(rig.folder / "trials.tsv")
    assert rows["s"][10:19].max() < 0.3 < rows["s"][19:].mean() and summary_of(rig.folder)["samples"] == 84 * RATE
    again = replay(rig.folder)
    np.testing.assert_allclose(again.trials["s"], rows["s"], atol=1e-6)
    assert again.final["s"][:19].mean() > 0.3


def test_a_drag_in_a_paced_replay_is_kept_too(qt, tmp_path):
    user = as_user(tmp_path, DRAG_AFTER.format(""))
    erpwatch("replay", NOISE, "--speed", 7, "--out", tmp_path / "run", env=user)
    rows = table(tmp_path / "run/trials.tsv")
    np.testing.assert_allclose(replay(tmp_path / "run").trials["s"], rows["s"], atol=1e-6)
    assert (
        not np.allclose(replay(NOISE).trials["s"], rows["s"], equal_nan=True)
        and (tmp_path / "run/report.html").is_file()
    )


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
    done = erpwatch(
        "replay", NOISE, "--speed", 25, "--no-final", "--out", tmp_path, env=os.environ | {"QT_QPA_PLATFORM": "absent"}
    )
    (line,) = done.stderr.splitlines()
    assert "no window" in line and "qt.qpa" in line and done.stdout.count("\ntrial ") == 98
