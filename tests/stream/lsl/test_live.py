"""`live` over real LSL, with a sender in another process."""

import json
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pylsl
import pytest
import pyxdf
from helpers import COMMAND, RATE, codes_of, erpwatch, in_a_process, refusal, signal, summary_of, table, text_of

from erpwatch.offline import replay

ONSETS = np.arange(2, 12, 2) * RATE


@pytest.mark.slow
def test_play_into_live_gives_the_labels_of_replay_and_so_does_its_recording(data, rig, tmp_path):
    path, flags = data / "eeglab/eeglab_data.set", ["--event", "square", "--response", "rt"]
    rig.launch(*flags, "--final")
    in_a_process("play", path, "--name", rig.name, "--speed", 60)
    rig.wait_for("[stream_lost]", times=2)
    rig.end()
    erpwatch("replay", path, *flags, "--no-final", "--out", tmp_path / "file")
    erpwatch("replay", rig.folder / "raw.xdf", *flags, "--no-final", "--out", tmp_path / "again")
    live, from_file, again = (
        (folder / "trials.tsv").read_text("utf-8") for folder in (rig.folder, tmp_path / "file", tmp_path / "again")
    )
    assert live == from_file == again
    assert live.count("\tresponse\t") == 80
    assert not [code for code in codes_of(rig.folder) if "stamp" in code]
    streams = {s["info"]["type"][0]: s for s in pyxdf.load_xdf(rig.folder / "raw.xdf")[0]}
    assert streams["EEG"]["time_series"].shape == (30504, 32)
    assert len(streams["Markers"]["time_series"]) == 154
    assert all(
        (rig.folder / name).is_file() for name in ("settings.toml", "final.tsv", "trials-epo.fif", "report.html")
    )


@pytest.mark.slow
@pytest.mark.parametrize("night", [False, True])
def test_the_demo_ends_by_itself_and_says_why_it_has_no_window(tmp_path, night):
    bare = {
        name: value
        for name, value in os.environ.items()
        if name not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    words = ["--sleep", "--no-final", "--speed", 60] if night else ["--speed", 20]
    done = in_a_process("demo", "--duration", 3, *words, "--out", tmp_path, env=bare)
    rows = table(tmp_path / "trials.tsv")
    assert {"efficient", "residual"} <= set(rows["label"])
    assert rows["level"].notna().any()  # it uses the adaptive detector
    assert not [code for code in codes_of(tmp_path) if "stamp" in code]
    assert done.stderr.count("[no_window]") == (sys.platform == "linux")
    assert {"N2", "N3"} <= set(rows["state"]) if night else (tmp_path / "report.html").is_file()


def test_onsets_hold_through_bursts_drift_and_a_dropout(rig):
    onsets, index = np.arange(2, 99) * RATE + 13, np.r_[: 50 * RATE, 50 * RATE + 125 : 100 * RATE]
    true = rig.start + np.arange(100 * RATE) / RATE / 1.0003
    stamps = true + np.repeat(np.random.default_rng(0).uniform(-0.012, 0.012, 10 * RATE), 10)
    rig.begin("--reject", "off")
    for onset in onsets:
        rig.markers.push_sample(["x"], true[onset])
    rig.send(signal(100)[index], stamps=stamps[index])
    rows = rig.end()
    touching = (onsets + 200 >= 50 * RATE) & (onsets - 125 < 50 * RATE + 125)
    assert list(rows["reason"].fillna("")) == ["gap" if touches else "" for touches in touching]
    assert np.mean(np.abs(rows["sample"] - index.searchsorted(onsets))[~touching] <= 1) >= 0.95
    assert np.mean(np.abs(rows["onset"] - (true[onsets] - rig.start)) <= 1.01 / RATE) >= 0.95


@pytest.mark.slow
def test_markers_of_every_kind_and_a_trigger_channel_in_integer_eeg(rig):
    rig.open_eeg(("Cz", "Cz", "Status"), value_format="int16")
    kinds = {"text": {}, "ints": {"value_format": "int32"}, "floats": {"value_format": "float32"}, "wide": {"width": 2}}
    outlets = {
        name: rig.outlet(name, **options)
        for name, options in (kinds | {"held": {"value_format": "int16", "rate_hz": RATE}}).items()
    }
    rig.launch(markers=outlets, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    rig.connected(*outlets.values(), rig.eeg)
    sent = [("text", [b" padded \0"]), ("text", [b""]), ("text", [b'{"a": 1}']), ("text", [b"caf\xe9"]), ("ints", [7])]
    sent += [
        ("floats", [7.0]),
        ("floats", [2.5]),
        ("wide", [b"go", b"left"]),
        ("text", [b"\x1b[31m=red" + b"x" * 9000]),
    ]
    for second, (name, value) in enumerate(sent, 1):
        outlets[name].push_sample(value, rig.start + second)
    held, data = np.zeros((14 * RATE, 1)), np.c_[signal(14), np.zeros(14 * RATE)].round()
    held[10 * RATE : 10 * RATE + 30], data[11 * RATE : 11 * RATE + 30, 2] = 5, 9
    outlets["held"].push_chunk(held, list(rig.start + np.arange(len(held)) / RATE))
    rig.send(data)
    rows = rig.end()
    codes = ["padded", '{"a": 1}', "café", "7", "7", "2.5", "go/left", "\\x1b[31m=red", "5", "9"]
    assert [code.rstrip("x") for code in rows["condition"]] == codes
    assert list(rows["onset"]) == [1, *range(3, 12)]
    assert "Cz_2" in text_of(rig.folder, "channels_named")
    assert "marker_too_long" in codes_of(rig.folder)
    assert "\x1b" not in rig.said()
    assert " pylsl\n" in rig.said()
    assert " mne\n" not in rig.said()
    assert " PySide6\n" not in rig.said()
    assert list(replay(rig.folder).trials["sample"]) == list(rows["sample"])


@pytest.mark.slow
def test_a_bare_stream_in_volts_with_an_odd_name_is_found_unaided(rig):
    rig.name = 'Jürgen\'s "amp" ' + rig.name
    rig.open_eeg(("", ""))
    rig.markers = rig.outlet("markers")
    assert rig.name in in_a_process("streams").stdout
    with rig.log.open("wb") as log:
        rig.process = subprocess.Popen(
            [*COMMAND, "live", "--no-window", "--no-final", "--duration", "2", "--out", rig.folder], stdout=log
        )
    rig.connected(rig.markers, rig.eeg)
    rig.send(signal(12, ONSETS) * 1e-6, ONSETS)
    assert rig.process.wait(60) == 0
    assert list(table(rig.folder / "trials.tsv")["prestim_sd_uv"].between(1, 5)) == [True] * 5
    assert "Ch1, Ch2" in text_of(rig.folder, "channels_named")
    assert "unit_guessed" in codes_of(rig.folder)


@pytest.mark.slow
def test_a_headset_that_names_nothing_starts_late_and_stamps_bursts_gives_trials_that_replay_alike(rig):
    size, rng = 12 * RATE, np.random.default_rng(0)
    data = np.c_[np.zeros(size), signal(12, ONSETS), rng.normal([0, 1, 0], 0.003, (size, 3)), np.arange(size)]
    rig.open_eeg([""] * 7)
    rig.begin("--window", env=os.environ | {"QT_QPA_PLATFORM": "offscreen"})
    rig.wait_for("labelling Ch1")
    rig.send(data, ONSETS, stamps=rig.start + (np.arange(size) // 100 * 100 + 99) / RATE)
    rows, again = rig.end(), replay(rig.folder).trials
    assert list(rows["sample"]) == list(again["sample"]) == list(ONSETS)
    assert rows["reason"].count() == 0
    assert set(rows["channel"]) == set(again["channel"]) == {"Ch2"}
    assert "window failed" not in rig.said()
    assert "3 EEG channels at 250 Hz; labelling Ch2" in rig.said()


@pytest.mark.slow
def test_namesakes_are_asked_about_and_told_apart_by_source_id(rig):
    rig.open_eeg(source_id="left")
    twin = rig.eeg
    rig.open_eeg(source_id="right")
    message = refusal("live", "--eeg", rig.name, "--out", rig.folder)
    assert '--eeg "left"' in message
    assert '--eeg "right"' in message
    rig.begin("--eeg", "right")
    rig.eeg = None
    rig.wait_for("[stream_lost]")
    time.sleep(1)  # in which a wrong inlet would subscribe; a slow machine can't make this fail
    assert not twin.have_consumers()  # a namesake is somebody else's amplifier
    rig.end()


@pytest.mark.slow
def test_markers_in_unix_time_are_aligned_and_delayed_as_asked(rig):
    rig.begin("--marker-delay", 40)
    rig.send(signal(12), ONSETS, marker_shift=time.time() - pylsl.local_clock())
    np.testing.assert_allclose(rig.end()["sample"], ONSETS + 10, atol=1)
    assert "stamps_in_unix_time" in codes_of(rig.folder)


@pytest.mark.slow
def test_markers_on_an_unknown_clock_are_reported_while_the_run_goes_on(rig):
    rig.begin()
    data = signal(12)
    rig.send(data[:RATE])  # the markers' clock is compared with that of EEG which has come
    rig.wait_until_recorded()
    rig.send(data[RATE:], ONSETS, first=RATE, marker_shift=123_456)
    rig.wait_for("[markers_on_other_clock]")
    assert list(rig.end()["label"]) == ["rejected"] * 5


@pytest.mark.slow
def test_states_and_heartbeats_come_live_and_are_kept(rig, data):
    ecg = np.interp(
        np.arange(20 * RATE) / RATE, np.arange(7200) / 360, np.loadtxt(data / "ecg/ecg_360hz_mv.txt")[:7200]
    )
    rig.open_eeg(("Cz", "Pz", "ECG"))
    states = rig.outlet("states", kind="Stages")
    rig.launch("--event", "ecg:ECG", "--states", f"{rig.name}-states", markers=())
    rig.connected(states, rig.eeg)
    for second, name in ((0, "wake"), (10, "eyes closed")):
        states.push_sample([name], rig.start + second)
    rig.send(np.c_[signal(20), -1000 * ecg])
    rows, marked = rig.end().drop_duplicates("trial"), np.loadtxt(data / "ecg/beat_samples.txt") / 360
    np.testing.assert_allclose(rows["onset"], marked[marked < 20], atol=0.05)
    assert list(rows["state"]) == ["W" if onset < 10 else "eyes closed" for onset in rows["onset"]]
    assert list(replay(rig.folder).trials.drop_duplicates("trial")["state"]) == list(rows["state"])


@pytest.mark.slow
def test_an_lsl_client_gets_each_label_stamped_with_its_onset(rig):
    rig.begin("--lsl-out")
    (info,) = pylsl.resolve_byprop("name", "erpwatch-labels", timeout=60)
    inlet, received = pylsl.StreamInlet(info), []
    inlet.open_stream(60)
    listener = threading.Thread(target=lambda: received.extend(inlet.pull_sample(60) for _ in ONSETS))
    listener.start()
    rig.send(signal(12), ONSETS)
    listener.join()
    rows = rig.end()
    expected = [row | {"run": "run"} for row in rows.astype(object).where(rows.notna(), None).to_dict("records")]
    assert info.type() == "Labels"
    assert [json.loads(text) for (text,), _ in received] == [pytest.approx(row) for row in expected]
    np.testing.assert_allclose([stamp for _, stamp in received], rig.start + ONSETS / RATE, atol=0.002)
    assert summary_of(rig.folder)["samples"] == 12 * RATE


def test_a_player_destroys_no_outlet_since_that_can_crash_liblsl(rig):
    script = f"""
import pylsl
from erpwatch.core.inputs import Channel, SourceInfo
from erpwatch.stream.lsl.player import Player
pylsl.lib.lib.lsl_destroy_outlet = lambda _: print("destroyed")
Player({rig.name!r}, SourceInfo((Channel("Cz"),), 100), states=True)
print("player dropped")
pylsl.StreamOutlet(pylsl.StreamInfo({rig.name!r}, source_id='id'))
"""
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["player dropped", "destroyed"]  # only pylsl's own outlet is
