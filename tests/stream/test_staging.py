"""Sleep stages scored live, from a real process, over real LSL."""

import json
import re
import subprocess
import sys

import asleep
import numpy as np
import psutil
import pylsl
import pytest
from brokers import Subscriber
from helpers import codes_of, summary_of, table, wait_until

from erpwatch.core import Settings
from erpwatch.core.inputs import Channel, Samples, SourceInfo
from erpwatch.offline import replay
from erpwatch.run.staging import live, model
from erpwatch.run.staging.sleep_epochs import SleepEpocher

RATE = asleep.RATE
SLEEP_EPOCH = 30 * RATE
SOURCE = SourceInfo((Channel("Cz", unit="uV"),), RATE)
STAGE_SAMPLE = rb"\x08.{8}\x04.\0\0\0(?:[W?]|N[123]|REM)"
WITHOUT_YASA = "import runpy, sys; sys.modules['yasa'] = None; runpy.run_module('erpwatch', run_name='__main__')"


class Night:
    """Sends one sleep epoch at a time, with a tone every 10 s, and waits for each stage as real time would."""

    def __init__(self, rig, signal_uv, *flags):
        self.rig, self.signal_uv, self.sent, self.tones = rig, signal_uv, 0, 0
        self._stages = self._searched = 0
        rig.open_eeg(["Cz"], rate_hz=RATE)
        rig.begin("--stage", "Cz", "--preset", "sleep", *flags)
        wait_until((rig.folder / "raw.xdf").exists)

    def stages_recorded(self):
        """Counts the samples of raw.xdf that are a stamp and a stage."""
        with (self.rig.folder / "raw.xdf").open("rb") as file:
            file.seek(self._searched)  # this is polled, and the whole file would take long to search
            new = file.read()
        ends = [found.end() for found in re.finditer(STAGE_SAMPLE, new, re.DOTALL)]
        self._stages += len(ends)
        self._searched += max(0, len(new) - 20, *ends)  # the last bytes may be the start of one
        return self._stages

    def send(self, epochs):
        for _ in range(epochs):
            before = self.stages_recorded()
            samples = np.arange(
                self.sent, min(len(self.signal_uv), (self.sent // SLEEP_EPOCH + 1) * SLEEP_EPOCH + RATE)
            )
            stamps, self.sent = self.rig.start + samples / RATE, samples[-1] + 1
            for stamp in stamps[samples % (10 * RATE) == 5 * RATE]:
                self.rig.markers.push_sample(["tone"], stamp)
                self.tones += 1
            # Half a minute of EEG comes at once, so markers that it overtook would be rejected as late.
            wait_until(lambda: (self.rig.folder / "raw.xdf").read_bytes().count(b"tone") >= self.tones)
            self.rig.eeg.push_chunk(self.signal_uv[samples, None], list(stamps))
            if self.sent > 10 * SLEEP_EPOCH and self.sent % SLEEP_EPOCH:
                wait_until(lambda before=before: self.stages_recorded() > before, 120)

    def stager(self):
        (child,) = [c for c in psutil.Process(self.rig.process.pid).children() if "staging" in " ".join(c.cmdline())]
        return child


def check_the_gate(rows, stages, inlet, subscriber):
    """The staging process was killed at 331 s."""
    assert list(rows) == ["onset", "stage", "p_w", "p_n1", "p_n2", "p_n3", "p_rem", "aroused", "stimulate"]
    assert list(rows["onset"]) == list(range(5, 5 * len(rows) + 1, 5))
    assert not rows["stimulate"][(rows["onset"] <= 300) | rows["onset"].between(335, 355)].any()
    assert rows["stimulate"].iloc[-1] == 0
    scored = asleep.with_expert(rows, stages)
    assert scored["stimulate"][scored["expert"].isin(["N2", "N3"])].mean() > 0.75
    over_lsl = [json.loads(text) for (text,) in inlet.pull_chunk(1.0, 1000)[0]]
    assert [(each["onset"], each["stimulate"]) for each in over_lsl] == list(
        zip(rows["onset"], rows["stimulate"] == 1, strict=True)
    )
    over_mqtt = [json.loads(text) for text in subscriber.on("stage")]  # which drops any that it can't send at once
    assert any(each["stimulate"] for each in over_mqtt)
    assert all(each in over_lsl for each in over_mqtt)


@pytest.mark.slow
def test_live_stages_agree_with_the_expert_outlive_their_process_and_replay_as_they_were(rig, data, tmp_path, broker):
    (signal_uv, stages), subscriber = asleep.excerpt(data, 2), Subscriber(broker.start())
    night = Night(rig, signal_uv, "--lsl-out", "--mqtt", broker.url)
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "erpwatch-stages", timeout=60)[0])
    inlet.open_stream(60)
    inlet.info(60)  # or else the first pull asks for it, and waits for ever if the stream has ended
    wait_until(lambda: subscriber.on("status"))
    night.send(11)
    recorded = night.stages_recorded()
    night.stager().kill()
    rig.wait_for("[staging_failed]")
    wait_until(lambda: night.stages_recorded() > recorded)
    night.send(49)
    rig.wait_for_rows(179)
    stager, rows = night.stager(), rig.end().drop_duplicates("trial")
    assert len(rows) == 180
    assert summary_of(rig.folder)["samples"] == len(signal_uv)
    assert not stager.is_running()
    assert list(rows["onset"][rows["state"].isna()]) == [*range(5, 300, 10), 335, 345, 355]
    assert "staging_failed" in codes_of(rig.folder)
    assert "staging_back" in codes_of(rig.folder)
    assert asleep.agreement(rows.dropna(subset="state"), stages) >= 0.62
    assert summary_of(rig.folder)["states_model_scored"]
    check_the_gate(table(rig.folder / "stages.tsv"), stages, inlet, subscriber)
    late = Subscriber(broker)
    wait_until(lambda: late.on("summary") and late.on("status"))
    assert late.on("stage") == []

    words = [sys.executable, "-P", "-c", WITHOUT_YASA, "replay", rig.folder, "--no-final", "--out", tmp_path / "again"]
    subprocess.run(words, check=True, capture_output=True)
    assert (tmp_path / "again/trials.tsv").read_bytes() == (rig.folder / "trials.tsv").read_bytes()

    final = replay(rig.folder, out=tmp_path / "final").final
    assert final["state"].notna().all()
    assert asleep.agreement(final, stages) >= 0.85
    assert "The live stages agree with those scored afresh on" in (tmp_path / "final/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_frozen_staging_process_holds_nothing_up_and_is_ended(data, monkeypatch):
    signal_uv, begun, said = asleep.excerpt(data, 2)[0], [], []
    stager = live.LiveStager(SOURCE, Settings(stage="Cz"), said.append)
    stager.start(lambda stage, stamp: begun.append(stage))

    def feed(first, last):
        samples = np.arange(first * SLEEP_EPOCH + (first > 0), last * SLEEP_EPOCH + 1)
        stager.feed(Samples(signal_uv[samples, None], samples / RATE))

    try:
        feed(0, 10)
        wait_until(lambda: begun and begun[-1], 120)
        frozen = psutil.Process(stager._child.pid)
        assert sum(stager.stage()) == pytest.approx(1)
        frozen.suspend()
        with monkeypatch.context() as patch:
            patch.setattr(live, "_SCORE_TIMEOUT", 3.0)
            patch.setattr(live, "_LATE", 0.1)
            feed(10, 59)  # more than a pipe holds
            wait_until(lambda: stager.stage() == "the stage is late")
            wait_until(lambda: begun[-1] is None)
        assert said[-1].code == "staging_failed"
        assert not frozen.is_running()
        assert stager.stage() == "the staging process has failed"
    finally:
        stager.stop()


def test_a_run_in_which_no_stage_came_says_so():
    said = []
    stager = live.LiveStager(SOURCE, Settings(stage="Cz"), said.append)
    stager.feed(Samples(np.zeros((22 * SLEEP_EPOCH, 1)), np.arange(22 * SLEEP_EPOCH) / RATE))
    stager.stop()
    assert codes_of(said) == ["staging_late", "staging_late"]  # after 10 minutes, and at the end


@pytest.mark.slow
def test_the_classifier_is_used_as_yasa_itself_uses_it(data):
    epochs = list(asleep.excerpt(data, 2)[0][: 12 * SLEEP_EPOCH].reshape(12, -1))
    with model._quietly():
        expected = model._staging(epochs).predict().proba.iloc[7]
    assert list(expected.index) == ["WAKE", "N1", "N2", "N3", "REM"]
    assert model.LiveModel().probabilities(epochs, 7) == pytest.approx(tuple(expected))


def test_without_yasa_live_says_so_before_it_records(tmp_path):
    words = [sys.executable, "-P", "-c", WITHOUT_YASA, "live", "--stage", "Cz", "--out", tmp_path / "run"]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", timeout=60)
    assert done.returncode == 2
    assert '".[sleep]"' in done.stderr
    assert not (tmp_path / "run").exists()


def test_sleep_epochs_keep_their_places_across_gaps():
    samples = np.delete(
        np.arange(10 * SLEEP_EPOCH + 1),
        np.r_[SLEEP_EPOCH + 100 : SLEEP_EPOCH + 900, 3 * SLEEP_EPOCH + 500 : 6 * SLEEP_EPOCH + 300],
    )
    signal_uv = np.random.default_rng(0).normal(0, 10, len(samples)) + 5000 * (samples > SLEEP_EPOCH + 500)
    epochs = SleepEpocher(SOURCE, Settings(stage="Cz")).feed(Samples(signal_uv[:, None], 100 + samples / RATE))
    usable = [epoch for epoch in epochs if epoch.samples_uv is not None]
    assert [epoch.index for epoch in usable] == [0, 1, 2, 6, 7, 8, 9]
    np.testing.assert_allclose([epoch.stamp for epoch in usable], [130 + 30 * epoch.index for epoch in usable])
    assert all(len(epoch.samples_uv) == SLEEP_EPOCH and np.ptp(epoch.samples_uv) < 200 for epoch in usable)
