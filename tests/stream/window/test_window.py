"""The real window, drawn by Qt without a screen."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from helpers import AWAKE, NIGHT, NOISE, RATE, raw_of, signal, summary_of, table, text_of

from erpwatch.core.inputs import Action, Samples, WindowChange
from erpwatch.offline import replay
from erpwatch.offline.plan import make_plan
from erpwatch.offline.replaying import run_replay
from erpwatch.offline.simulation.simulator import Participant, Simulation
from erpwatch.run.changes.change import ChangeProgress, ChangeRequest
from erpwatch.run.outputs.output import Output
from erpwatch.run.staging.gate import StageRow
from erpwatch.stream.window.state.messages import Eeg, Mark, Saving, Setup

ONSETS = np.arange(2, 40, 2) * RATE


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

    def notice(self, message):
        self.all.append(message)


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
        windows.append(window)
        return window, edits

    windows = []
    yield show
    for window in windows:
        window.model.ended = True
        window.close()
        window.deleteLater()


def test_the_window_shows_the_run_and_follows_the_chosen_channel(qt, shown, tmp_path):
    window, _ = shown(AWAKE, channel=["Cz", "Pz"], target_sme_uv=0.2)
    rows, tone = (
        table(tmp_path / "trials.tsv").query("component == 'response'"),
        summary_of(tmp_path)["conditions"]["tone"],
    )
    assert "P3" in window.headline.text()
    assert "found on Cz; responding now" in window.headline.text()
    assert window.headline.text().startswith(window.bar.component.currentData())
    parts = "carried the wave", f"{tone['trials']} trials", "by chance", "more accepted trials"
    assert [part for part in parts if part not in window.details.text()] == []
    window.bar.component.setCurrentIndex(at := window.bar.component.findData("response"))
    window.bar.component.activated.emit(at)
    for channel in ("Cz", "Pz"):
        window.choose_channel(channel)
        settle(qt, window)
        own = rows.query("channel == @channel")
        np.testing.assert_allclose(
            window.trials.similarity.dots["efficient"].getData()[1], own.query("label == 'efficient'")["s"], atol=1e-6
        )
        quality = window.trials.quality
        np.testing.assert_allclose(quality.epsilon.getData()[1], own["epsilon_steady"].dropna(), atol=1e-5)
        np.testing.assert_allclose(quality.papers.getData()[1], own["epsilon"].dropna(), atol=1e-6)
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
    window.bar.save.click()
    assert next(tmp_path.glob("window-*.png")).stat().st_size > 20_000


def test_noise_is_not_announced_as_a_response(shown):
    assert shown(NOISE)[0].headline.text().startswith("No response found")


@pytest.mark.slow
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
    row = StageRow(
        onset=305,
        stage="N2",
        p_w=0.1,
        p_n1=0.1,
        p_n2=0.6,
        p_n3=0.1,
        p_rem=0.1,
        aroused=False,
        stimulate=True,
        reason=None,
    )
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
    assert window.bar.condition.currentText() == "<b>{x}\\x1b"
    assert window.headline.textFormat() == Qt.TextFormat.PlainText
    assert "<i>A</i>" in window.trials.template.item.titleLabel.item.toPlainText()
    window.bar.condition.setCurrentIndex(1)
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


@pytest.mark.slow
def test_responses_are_shown_from_the_first_trial_and_a_click_chooses_any_channel(qt, shown):
    from PySide6.QtCore import Qt
    from PySide6.QtTest import QTest

    window, _ = shown(raw := oddball(), None, contrast="tone-standard")
    tab, result = window.responses, replay(raw)
    assert window.tabs.currentWidget() is tab
    assert window.headline.text() == "tone differs from standard on Cz in 280–440 ms"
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
    assert window.bar.channel.currentData() == "P4"
    assert not tab.difference.stretches
    assert 280 < tab.means.cursor_line.value() < 420


def test_a_legend_that_is_wider_than_its_plot_takes_more_rows(shown):
    names = [f"a long condition {n}" for n in range(6)]
    markers = [(onset, names[at % 6]) for at, onset in enumerate(ONSETS)]
    window, _ = shown(raw_of(signal(42, ONSETS), ["Cz", "Pz"], markers), "responses")
    panel = window.responses.means
    title = panel.item.titleLabel.item
    assert all(name in title.toPlainText().replace("\xa0", " ") for name in names)
    assert title.sceneBoundingRect().left() + title.document().idealWidth() <= panel.width()
    assert title.sceneBoundingRect().bottom() <= panel.item.vb.sceneBoundingRect().top() + 2


def test_before_any_marker_the_electrodes_are_shown_and_judged(qt, shown):
    data = signal(12, channels=4)
    data[:, 1] *= 30
    window, _ = shown(raw_of(data, ["Cz", "Pz", "EOG", "EMG"], [(2999, "late")]), "electrodes")
    assert window.model.setup.channels == ("Cz", "Pz", "EOG", "EMG")
    assert "Pz" in window.alarm.text()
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


def test_no_part_of_a_long_verdict_is_cut_off(shown):
    markers = [(onset, "W" * 20 if onset % 1000 else "M" * 20) for onset in ONSETS]
    source = raw_of(signal(42, ONSETS), ["Cz", "Pz"], markers)
    window, _ = shown(source, participant="W" * 24, contrast=[f"{'W' * 20}-{'M' * 20}"])
    assert window.headline.fontMetrics().horizontalAdvance(window.headline.text()) > window.headline.width()
    for label in (window.about, window.headline):
        assert label.minimumSizeHint().width() <= label.width()
        assert label.heightForWidth(label.width()) <= label.height()


def test_the_top_line_never_shows_a_stale_verdict(qt, shown, monkeypatch):
    window, _ = shown(raw_of(signal(42, ONSETS), ["Cz", "Pz"], [(onset, "x") for onset in ONSETS]))
    window.model.ended, window.model.setup, now = False, replace(window.model.setup, live=True), time.monotonic()

    def line(*messages, after=0):
        monkeypatch.setattr(time, "monotonic", lambda: now)
        window.receive(messages)
        monkeypatch.setattr(time, "monotonic", lambda: now + after)
        window.refresh()
        return window.recording.text(), window.headline.text()

    assert line(Eeg(42 * RATE, np.zeros((2, 10)))) == (
        "● Recording",
        "response found on Cz in 100–600 ms; responding now",
    )
    assert line(after=4) == ("○ NOT recording", "no EEG for 4 s")
    assert line(Eeg(170 * RATE, np.zeros((2, 10)))) == ("● Recording", "no marker for 2 min")
    assert line(Saving(False)) == ("○ NOT recording", "raw.xdf can't be written")


@pytest.mark.slow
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


def press(qt, window, *keys):
    """Press keys as a user would, in whichever window has the keyboard."""
    from PySide6.QtGui import QKeySequence
    from PySide6.QtTest import QTest

    for key in keys:
        (active := qt.activeModalWidget() or window).activateWindow()
        assert QTest.qWaitForWindowActive(active)
        QTest.keySequence(qt.focusWidget() or active, QKeySequence(key))
        settle(qt, window)


def test_no_single_key_changes_the_run_and_a_note_takes_any(qt, shown):
    window, controls = shown(NOISE)
    press(qt, window, *"bprfz", "Space", "Return")
    assert controls == []
    assert "Ctrl+R" in window.news.text()
    press(qt, window, "Down", "Ctrl+B", "Ctrl+P", *"1nbp1", "Return")
    assert controls == [Action("bad", window.model.setup.channels[1]), Action("pause"), Action("note", "bp1")]
    assert window.tabs.currentWidget() is window.electrodes


@pytest.mark.slow
def test_averaging_afresh_asks_and_can_be_undone(qt, shown):
    window, controls = shown(NOISE)
    for no in ("Return", "Space", "Escape"):
        press(qt, window, "Ctrl+R", no)
    press(qt, window, "Ctrl+Z")
    assert controls == []
    window.bar.restart.click()
    next(button for button in qt.activeModalWidget().buttons() if button.text() == "Average afresh").click()
    window.receive([replace(window.model.summary, averaged_from_trial=50)])
    settle(qt, window)
    window.bar.undo.click()
    assert controls == [Action("restart"), ChangeRequest(undo_restart=True)]
    assert window.progress.isVisible()


@pytest.mark.slow
def test_a_change_that_fails_says_why_in_the_form_and_keeps_the_edits(qt, shown):
    from PySide6.QtTest import QTest

    window, controls = shown(NOISE, "set_up")
    QTest.keyClicks(window.set_up.form.fields["notch_hz"].editor, "50")
    window.set_up.form.check()
    window.set_up.apply.click()
    assert controls == [ChangeRequest({"notch_hz": 50})]
    assert not window.set_up.apply.isEnabled()
    window.receive([ChangeProgress(None, "The disk is full.")])
    assert window.set_up.form.said.text() == "Not changed. The disk is full."
    assert window.set_up.apply.isEnabled()
    assert not window.progress.isVisible()


def test_the_plots_hold_their_bands_and_follow_the_wheel_and_the_keys(qt, shown):
    from PySide6.QtCore import QPoint, QPointF, Qt
    from PySide6.QtGui import QWheelEvent

    window, _ = shown(raw_of(signal(12), ["Cz", "Pz"], [(500, "x"), (1000, "x"), (1500, "x")]), "responses")
    panel, evoked = window.responses.means, window.model.summary.evoked["x"]
    low, high = panel.item.viewRange()[1]
    assert low < (evoked.means_uv - 1.96 * evoked.errors_uv)[0].min()
    assert high > (evoked.means_uv + 1.96 * evoked.errors_uv)[0].max()
    at = np.abs(window.model.summary.evoked_times_ms - 300).argmin()
    panel.item.scene().sigMouseMoved.emit(panel.item.vb.mapViewToScene(QPointF(300, 0)))
    assert panel.values.toPlainText() == f"300 ms: x {evoked.means_uv[0, at]:.1f} µV"
    for keys in (Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ControlModifier):
        notch = QPoint(), QPoint(0, 120), Qt.MouseButton.NoButton, keys, Qt.ScrollPhase.NoScrollPhase, False
        qt.sendEvent(window.responses, QWheelEvent(QPointF(99, 99), QPointF(99, 99), *notch))
    press(qt, window, "+", "Right")
    expected = [300 + np.array([-800, 500]) / 1.25**2, np.array([low, high]) / 1.25**2]
    np.testing.assert_allclose(panel.item.viewRange(), expected, atol=1e-3)
    press(qt, window, "0", "U")
    assert panel.item.viewRange()[0] == [-500, 800]
    assert panel.item.vb.mapViewToScene(QPointF(0, -1)).y() < panel.item.vb.mapViewToScene(QPointF(0, 1)).y()


def test_a_channel_with_hum_is_drawn_and_mapped_and_the_trials_view_names_the_channel_it_shows(qt, shown):
    data = signal(42, ONSETS)
    data[:, 1] += 300 * np.sin(2 * np.pi * 50 * np.arange(len(data)) / RATE)
    window, _ = shown(raw_of(data, ["Cz", "Pz"], [(onset, "x") for onset in ONSETS]), "responses")
    assert window.model.summary.electrodes["Pz"] == "hum"
    np.testing.assert_allclose(window.responses.voltage.values_uv, 20, atol=3)
    press(qt, window, "3")
    assert not window.trials.other_channel.isVisible()
    press(qt, window, "Down")
    assert window.trials.other_channel.isVisible()
    assert window.trials.other_channel.text().startswith("This is Cz, since Pz is not labelled")


def test_good_news_is_not_shown_as_a_warning(qt, shown):
    data = signal(42, ONSETS)
    data[: 12 * RATE, 1] *= 30
    window, _ = shown(raw_of(data, ["Cz", "Pz"], [(onset, "x") for onset in ONSETS]))
    assert window.news.text() == text_of(window.model.summary, "electrode_good")
    assert "Pz" not in window.alarm.text()
