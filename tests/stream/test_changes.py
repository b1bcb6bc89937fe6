"""Changing the settings of a live run. Packets go where the inlets put theirs, so nothing waits for a clock."""

import errno
import gc
import threading
import tomllib
import weakref

import numpy as np
import pytest
from helpers import RATE, codes_of, raw_of, signal, summary_of, table, wait_until

from erpwatch.core import Settings
from erpwatch.core.inputs import Action, Channel, SourceInfo, WindowChange
from erpwatch.offline import replay
from erpwatch.run.changes.change import ChangeRequest
from erpwatch.run.changes.successor import Successor
from erpwatch.run.outputs.output import Output
from erpwatch.run.recording.packets import Chunk, make_header
from erpwatch.run.recording.run_folder import create_folder
from erpwatch.run.run import Run
from erpwatch.stream.loop import LiveLoop

SECONDS, CHUNK, NAMES = 40, 25, ("Cz", "Pz", "Fz")
ONSETS = np.arange(2 * RATE, (SECONDS - 2) * RATE, 130)  # so close that a trial is always under way
CODES = np.random.default_rng(1).choice(["1", "2", "button"], len(ONSETS))
DATA = signal(SECONDS, ONSETS[CODES == "1"], channels=3)
AMP = SourceInfo(tuple(Channel(name, unit="uV") for name in NAMES), RATE)
EEG, MARKERS = 1001, 1002
NAMED = {"event": ["rare=1", "frequent=2"], "response": "button", "contrast": "rare-frequent"}


class Listener(Output):
    def __init__(self):
        self.ends, self.verdicts, self.told = [], [], []

    def change(self, progress):
        self.ends += [progress.error] * (progress.done is None)

    def early(self, verdict):
        self.verdicts.append((verdict.sample, verdict.component))

    def notice(self, message):
        self.told.append(message)


class Live:
    def __init__(self, folder, **values):
        settings = Settings(**{"component": "P3:200:400", "reject": "off", "wavelet": False, **values})
        self.folder, self.heard, self._sent = folder / "run", Listener(), 0
        create_folder(self.folder, settings, (), ())
        self.run = Run(AMP, settings, ["amp"], [self.heard])
        self.loop = LiveLoop(self.run, settings, self.folder)
        self.run.start(self.folder, None, self.loop.remote)
        self.loop.deliver(make_header(EEG, "eeg", "amp", "double64", AMP))
        self.loop.deliver(make_header(MARKERS, "markers", "task", "string", SourceInfo((Channel(""),), 0)))
        self._thread = threading.Thread(target=self.loop.loop, daemon=True)
        self._thread.start()

    def send_until(self, seconds):
        for first in range(self._sent, round(seconds * RATE), CHUNK):
            for at in np.flatnonzero((first <= ONSETS) & (first + CHUNK > ONSETS)):
                code = np.array([[CODES[at].encode()]], object)
                self.loop.deliver(Chunk(MARKERS, np.array([1000 + ONSETS[at] / RATE]), code))
            self.loop.deliver(Chunk(EEG, 1000 + (first + np.arange(CHUNK)) / RATE, DATA[first : first + CHUNK]))
            self._sent = first + CHUNK
        wait_until(lambda: self.run.samples == self._sent)

    def change(self, at, values=(), until=None, **more):
        """Ask for a change after so many seconds, send on `until` then, and return why it failed, if it did."""
        self.send_until(at)
        count = len(self.heard.ends)
        self.loop.remote.change(ChangeRequest(dict(values), **more))
        self.send_until(until or at)
        return wait_until(lambda: self.heard.ends[count:])[0]

    def end(self):
        self.send_until(SECONDS)
        return self.close()

    def close(self):
        self.loop.stop()
        self._thread.join()
        assert self.loop.close()
        return table(self.folder / "trials.tsv")


def from_the_start(**values):
    raw = raw_of(DATA, NAMES, list(zip(ONSETS, CODES, strict=True)))
    return replay(raw, **{"component": "P3:200:400", "reject": "off", "wavelet": False, **values})


def assert_replays_alike(folder, *tables):
    replay(folder, out=folder.with_name("again"), final=False)
    replay(folder.with_name("again"), out=folder.with_name("once more"), final=False)
    for name in ("trials.tsv", *tables):
        assert (folder.with_name("again") / name).read_bytes() == (folder / name).read_bytes()
        assert (folder.with_name("once more") / name).read_bytes() == (folder / name).read_bytes()


def test_a_change_frees_the_old_analysis_without_waiting_for_the_collector(tmp_path):
    live = Live(tmp_path)
    live.send_until(5)
    old = weakref.ref(live.run.analysis._signal)
    gc.disable()
    try:
        assert live.change(6, {"lowpass_hz": 20}) is None
        live.send_until(7)
        assert old() is None
    finally:
        gc.enable()
        live.close()


def test_a_change_counts_for_the_whole_run_and_leaves_the_rows_that_are_out(tmp_path):
    live = Live(tmp_path)
    live.send_until(20)
    wait_until(lambda: len(table(live.folder / "trials.tsv")) == (ONSETS + 0.91 * RATE <= 20 * RATE).sum())
    out = (live.folder / "trials.tsv").read_bytes()
    assert live.change(20, NAMED | {"channel": "Fz"}, until=24) is None
    rows, expected = live.end(), from_the_start(**NAMED, channel="Fz")
    assert (live.folder / "trials.tsv").read_bytes().startswith(out)
    assert list(rows["trial"]) == list(range(1, len(rows) + 1))
    assert rows["sample"].is_unique
    assert set(ONSETS[CODES != "button"]) <= set(rows["sample"])
    later = rows[rows["condition"].isin(["rare", "frequent"])]
    assert len(later) > 15
    np.testing.assert_allclose(later["s"], expected.trials["s"][-len(later) :], atol=1e-6)
    assert list(table(live.folder / "contrasts.tsv")["trial"]) == list(later["trial"])
    contrast = summary_of(live.folder)["contrasts"][0]
    assert contrast["trials"] == [(CODES == "1").sum(), (CODES == "2").sum()]
    assert contrast["found"]
    assert tomllib.loads((live.folder / "settings.toml").read_text("utf-8"))["channel"] == ["Fz"]
    assert_replays_alike(live.folder, "contrasts.tsv")
    again = replay(live.folder, out=tmp_path / "whole", export=False)
    np.testing.assert_allclose(again.final["s"], expected.final["s"], atol=1e-6)
    chosen = (tmp_path / "whole/report.html").read_text("utf-8").partition("Chosen after the data had been seen</h2>")
    assert "channel: Fz (it was not set)" in chosen[2]


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), [(500, 1900), (1900, 500)])
def test_no_trial_is_labelled_twice_or_skipped_when_labels_come_sooner_or_later(tmp_path, before, after):
    live = Live(tmp_path, post_ms=before, early=True)
    assert live.change(20, {"post_ms": after, "component": "P3:200:480", "event": ["one=1", "2", "button"]}) is None
    assert list(live.end()["sample"]) == list(ONSETS)
    assert len(set(live.heard.verdicts)) == len(live.heard.verdicts)
    assert_replays_alike(live.folder)


def test_a_new_condition_has_all_its_trials_in_the_summary_but_no_stale_labels_are_published(tmp_path):
    live = Live(tmp_path, event="1")
    assert live.change(20, {"event": ["1", "2"]}) is None
    assert live.end().query("condition == '2'")["onset"].min() > 19
    assert summary_of(live.folder)["conditions"]["2"]["trials"] == (CODES == "2").sum()


@pytest.mark.slow
def test_settings_that_are_given_to_a_replay_hold_with_the_last_ones_for_the_whole_run(tmp_path):
    live = Live(tmp_path)
    assert live.change(20, NAMED) is None
    live.end()
    rows = replay(live.folder, channel="Pz", final=False).trials
    np.testing.assert_allclose(rows["s"], from_the_start(**NAMED, channel="Pz", final=False).trials["s"], atol=1e-6)


def test_averaging_afresh_can_be_undone_and_other_actions_stay(tmp_path):
    live = Live(tmp_path, event="1")
    live.send_until(10)
    live.loop.control(Action("note", "a sneeze"))
    live.loop.control(Action("restart"))
    assert live.change(20, undo_restart=True) is None
    rows, summary = live.end(), summary_of(live.folder)
    assert summary["averaged_from_trial"] == 1
    assert [note["text"] for note in summary["notes"]] == ["a sneeze"]
    assert summary["post_hoc"] == []
    late = rows["onset"] > 20
    np.testing.assert_allclose(rows["s"][late], from_the_start(event="1", final=False).trials["s"][late], atol=1e-6)
    assert_replays_alike(live.folder)


@pytest.mark.parametrize(("at", "post_hoc"), [(1, []), (20, ["P3"])])
def test_a_window_is_post_hoc_once_trials_have_been_seen_and_replaces_a_dragged_one(tmp_path, at, post_hoc):
    live = Live(tmp_path, event="1")
    live.loop.control(WindowChange("1", "Cz", "P3", 500, 700))
    assert live.change(at, {"component": "P3:240:360"}) is None
    live.end()
    assert tomllib.loads((live.folder / "settings.toml").read_text("utf-8"))["post_hoc"] == post_hoc
    for summary in (summary_of(live.folder), replay(live.folder).summary):
        assert summary["conditions"]["1"]["components"][0]["start_ms"] == 240


@pytest.mark.slow
def test_a_change_that_is_refused_or_fails_leaves_the_old_analysis_running_and_says_why(tmp_path, monkeypatch):
    live = Live(tmp_path)
    assert 'No channel is called "Oz"' in live.change(10, {"channel": "Oz"})
    assert "rate_hz can't be changed" in live.change(12, {"rate_hz": 100})

    def run_out(*_):
        raise MemoryError

    with monkeypatch.context() as patched:
        patched.setattr(Successor, "_keep", run_out)
        assert "MemoryError" in live.change(20, NAMED)
    np.testing.assert_allclose(live.end()["s"], from_the_start(final=False).trials["s"], atol=1e-6)
    assert codes_of(live.heard.told).count("settings_not_changed") == 3
    assert not (live.folder / "initial_settings.toml").exists()
    assert_replays_alike(live.folder)


@pytest.mark.slow
def test_a_change_is_refused_while_the_disk_lacks_a_part_of_the_run(tmp_path, monkeypatch):
    live = Live(tmp_path)
    appender = live.loop._recorder._file

    class Full:
        seek, truncate, fileno = appender._file.seek, appender._file.truncate, appender._file.fileno

        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr(appender, "_file", Full())
        assert "disk" in live.change(10, NAMED)
    assert live.change(20, NAMED) is None
    live.end()
    assert_replays_alike(live.folder)


def test_a_change_that_is_under_way_at_the_end_still_reaches_the_final_pass(tmp_path):
    live = Live(tmp_path)
    live.send_until(SECONDS)
    live.loop.stop()
    live.loop.remote.change(ChangeRequest(NAMED))
    live.close()
    assert set(replay(live.folder).final["condition"]) == {"rare", "frequent"}


def test_the_warnings_of_settings_that_are_gone_are_withdrawn(tmp_path):
    live = Live(tmp_path, event="typo")
    live.send_until(20)
    assert ("marker_unmatched", "typo") in [notice.key for notice in live.heard.told]
    assert live.change(20, {"event": "1"}) is None
    live.end()
    assert "marker_unmatched" not in codes_of(live.folder)
