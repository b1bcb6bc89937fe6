"""Streams that come and go, and everything that could cost a recording."""

import os
import signal as signals
import subprocess
import sys
import time

import numpy as np
import pylsl
import pytest
import pyxdf
from helpers import RATE, codes_of, erpwatch, signal, summary_of, table, text_of, wait_until

from erpwatch.offline import replay
from erpwatch.run.recording import recorder

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
ONSETS = np.arange(2, 12, 2) * RATE


def recorded(folder):
    """The samples of each EEG stream in raw.xdf, as pyxdf reads them."""
    streams = pyxdf.load_xdf(folder / "raw.xdf", dejitter_timestamps=False)[0]
    return [stream["time_series"] for stream in streams if stream["info"]["type"] == ["EEG"]]


@pytest.mark.slow
def test_streams_that_appear_late_or_fall_silent_are_waited_for_aloud(rig):
    rig.launch(markers=())
    rig.wait_for("Waiting")
    rig.open_eeg()
    rig.wait_for("[no_marker_stream]")
    rig.wait_for("[stream_silent]")
    rig.markers = rig.outlet("markers")
    rig.wait_for("[marker_stream_appeared]")
    rig.connected(rig.markers, rig.eeg)
    rig.send(signal(12), ONSETS)
    assert list(rig.end()["sample"]) == list(ONSETS)
    assert "stream_sends_again" in codes_of(rig.folder)


@pytest.mark.slow
@pytest.mark.parametrize(("source_id", "names"), [("amp-1", ("Cz", "Pz")), ("", ("Fz", "Pz", "Cz"))])
def test_streams_that_die_and_come_back_are_joined_by_channel_name(rig, source_id, names):
    rig.open_eeg(source_id=source_id)
    rig.begin()
    rig.send(signal(12), ONSETS)
    rig.wait_for_rows(5)
    rig.wait_until_recorded()
    rig.eeg = rig.markers = None
    wait_until(lambda: rig.said().count("[stream_lost]") == 2)
    rig.open_eeg(names, source_id=source_id)
    rig.markers = rig.outlet("markers")
    wait_until(lambda: rig.said().count("[stream_back]") == 2)
    rig.connected(rig.markers, rig.eeg)
    later = signal(12, channels=len(names)) * [1 if name == "Cz" else 10 for name in names]
    rig.send(later, [20 * RATE + 10, *ONSETS + 20 * RATE], first=20 * RATE)
    rows = rig.end()
    assert list(rows["reason"].fillna("")) == [""] * 5 + ["gap"] + [""] * 5
    assert rows["prestim_sd_uv"].max() < 5
    assert list(rows["onset"][6:]) == pytest.approx(20 + ONSETS / RATE)
    assert list(rows["sample"][6:]) == list(12 * RATE + ONSETS)
    np.testing.assert_allclose(replay(rig.folder).trials["prestim_sd_uv"], rows["prestim_sd_uv"], atol=1e-6)
    assert [len(samples) // RATE for samples in recorded(rig.folder)] == ([24] if len(names) == 2 else [12, 12])


@pytest.mark.slow
def test_another_layout_is_recorded_and_never_mixed_in(rig):
    rig.begin()
    rig.send(signal(12), ONSETS)
    rig.wait_for_rows(5)
    rig.wait_until_recorded()
    rig.open_eeg(("O1", "O2"))
    rig.wait_for("[stream_changed]")
    rig.connected(rig.eeg)
    rig.send(signal(12), ONSETS + 20 * RATE, first=20 * RATE)
    assert list(rig.end()["label"]) == ["warmup"] * 5 + ["rejected"] * 5
    assert [len(samples) for samples in recorded(rig.folder)] == [12 * RATE] * 2


@pytest.mark.slow
def test_a_reset_of_the_senders_clock_is_followed(rig):
    rig.begin()
    rig.send(signal(12), ONSETS)
    rig.start -= 500
    rig.send(signal(12), ONSETS + 12 * RATE, first=12 * RATE)
    rows = rig.end()
    assert list(rows["sample"]) == [*ONSETS, *ONSETS + 12 * RATE]
    assert rows["reason"].count() == 0
    assert "clock_jump" in codes_of(rig.folder)


@pytest.mark.slow
def test_a_marker_scored_late_is_scored_as_late_in_replay(rig):
    onsets = np.arange(2, 40, 2) * RATE
    rig.begin()
    rig.send(signal(42, onsets), onsets)
    rig.wait_for_rows(19)
    rig.wait_until_recorded()
    for second in (35, 5):
        rig.markers.push_sample(["x"], rig.start + second)
    rows, again = rig.end(), replay(rig.folder).trials
    assert list(rows["label"][-2:]) == ["residual", "rejected"]
    assert rows["reason"].iloc[-1] == "late"
    assert list(again["label"]) == list(rows["label"])
    assert list(again["sample"]) == list(rows["sample"])


@pytest.mark.slow
@posix
def test_sigterm_leaves_a_complete_folder(rig):
    data = signal(12)
    rig.begin()
    rig.send(data, [*ONSETS, 12 * RATE - 20])
    assert rig.end(signals.SIGTERM)["reason"].iloc[-1] == "edge"
    assert summary_of(rig.folder)["conditions"]["x"]["trials"] == 6
    np.testing.assert_array_equal(recorded(rig.folder)[0], data.astype(np.float32))


@pytest.mark.slow
def test_a_run_without_any_sample_ends_complete(rig):
    rig.begin("--final")
    assert rig.end().empty
    assert "There were no trials" in (rig.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_kill_costs_at_most_the_last_second(rig):
    rig.begin("--response", "never sent")
    rig.send(signal(12), ONSETS)
    assert recorder._FLUSH_EVERY <= 0.5  # which leaves half of the second for the writing
    rig.wait_until_recorded()
    rig.wait_for_rows(5)
    rig.process.kill()
    rig.process.wait()
    assert len(recorded(rig.folder)[0]) == 12 * RATE
    assert len(table(rig.folder / "trials.tsv")) == 5
    with (rig.folder / "raw.xdf").open("ab") as file:
        file.write(b"\4\xff\x20\0\0\3\0half a chunk")
    assert "file_cut_off" in codes_of(replay(rig.folder).summary)
    erpwatch("report", rig.folder)
    assert set(table(rig.folder / "final.tsv")["label"]) <= {"efficient", "residual"}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it limits the size of another process's files")
@pytest.mark.parametrize("freed", [False, True])
def test_a_full_disk_is_announced_while_labelling_goes_on(rig, freed):
    import resource

    rig.begin()
    rig.send(signal(12), ONSETS)
    rig.wait_for_rows(5)
    rig.wait_until_recorded()
    resource.prlimit(
        rig.process.pid, resource.RLIMIT_FSIZE, ((rig.folder / "raw.xdf").stat().st_size + 100, resource.RLIM_INFINITY)
    )
    rig.send(signal(12), ONSETS + 12 * RATE, first=12 * RATE, recording=False)
    rig.wait_for("[disk_full]")
    rig.wait_for_rows(10)
    if freed:
        resource.prlimit(rig.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        rig.wait_for("[disk_has_room]")
    rig.end(status=0 if freed else 1, recording=freed)
    assert len(recorded(rig.folder)[0]) == (24 if freed else 12) * RATE


@pytest.mark.slow
def test_a_failure_in_the_analysis_never_stops_the_recording(rig, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from erpwatch.core.labelling.live_pass import LivePass\nLivePass.label = None\n", encoding="utf-8"
    )
    paths = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
    rig.begin(env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)})
    rig.send(signal(12), ONSETS)
    rig.wait_for("[analysis_stopped]")
    rig.send(signal(12), ONSETS + 12 * RATE, first=12 * RATE)
    assert rig.end(status=1).empty
    assert len(replay(rig.folder).trials) == 10


@pytest.mark.slow
def test_a_pipe_that_nobody_reads_holds_nothing_up(rig):
    onsets = np.arange(2 * RATE, 38 * RATE, 25)
    rig.begin(stdout=subprocess.PIPE)
    rig.send(signal(40), onsets, code="long" * 100)
    rig.wait_for_rows(len(onsets))
    assert len(rig.end()) == len(onsets)
    assert len(rig.process.stdout.read()) < 400 * len(onsets)


@pytest.mark.slow
def test_a_namesake_and_an_unnamed_task_are_recorded_and_analysed_only_by_a_replay_that_names_them(rig):
    rig.begin()
    task = rig.outlet("second-task")
    rig.send(signal(12, ONSETS), ONSETS)
    rig.wait_until_recorded()
    rig.connected(task)
    rig.eeg = None
    rig.wait_for("[stream_lost]")
    rig.open_eeg(source_id="somebody else")
    rig.connected(rig.eeg)
    task.push_sample(["y"], rig.start + 22)
    rig.send(-signal(12, ONSETS), first=20 * RATE)
    rows, uid = rig.end(), rig.eeg.get_info().uid()
    assert list(rows["condition"]) == ["x"] * 5
    assert summary_of(rig.folder)["samples"] == 12 * RATE
    assert f'--eeg "{uid}"' in text_of(rig.folder, "stream_not_analysed")
    assert "marker_stream_unused" in codes_of(rig.folder)
    assert [len(samples) for samples in recorded(rig.folder)] == [12 * RATE] * 2
    assert list(replay(rig.folder, final=False).trials["mean_uv"]) == pytest.approx(list(rows["mean_uv"]), abs=1e-3)
    other = replay(rig.folder, final=False, eeg=uid, markers=f"{rig.name}-second-task").trials
    assert list(other["condition"]) == ["y"]
    assert other["mean_uv"][0] < -5


@pytest.mark.slow
def test_counts_stamped_ahead_give_true_trials_with_a_task_that_opens_late(rig):
    rig.open_eeg(value_format="int16", scaling_factor="0.100000")
    silent = rig.outlet("triggers")
    rig.launch("--component", "P3:280:320", markers=())
    rig.connected(silent, rig.eeg)
    task = rig.outlet("task")
    rig.connected(task)
    rig.wait_for_rows(0)
    counts = np.rint(10 * signal(1, [0]))  # a wave of 20 µV in each second of the run
    start, sent = pylsl.local_clock(), 0
    # Unscaled, the wave would be 190 µV, and unmended, it would lie half a second from its marker.
    while not (sent > 2 * RATE and table(rig.folder / "trials.tsv")["mean_uv"].between(14, 25).any()):
        assert sent < 90 * RATE, rig.said()
        for index in np.arange(sent, sent + RATE).reshape(-1, 5):
            time.sleep(max(0.0, start + (index[-1] + 1) / RATE - pylsl.local_clock()))
            rig.eeg.push_chunk(counts[index % RATE], list(start + 3.5 + index / RATE))
        sent += RATE
        task.push_sample(["x"], start + sent / RATE)
    rows, again = rig.end(), replay(rig.folder, final=False).trials
    assert list(again["onset"]) == pytest.approx(list(rows["onset"]))
    assert "stamps_ahead" in codes_of(rig.folder)
    assert "marker_stream_appeared" in codes_of(rig.folder)
