"""The start screen and the run's window on a real display, worked by real clicks and keys, without a flag."""

import tomllib
import uuid

import mne
import numpy as np
import pytest
from desktop import Desktop
from helpers import NOISE, in_a_process, summary_of, table, wait_until

from erpwatch.offline import replay


@pytest.fixture
def desktop(qt, tmp_path):
    made = Desktop(tmp_path)
    yield made
    made.close()


def finish(desktop, folder):
    desktop.click("Finish")
    desktop.click("Finish the run")
    desktop.wait_for(f"Finished: {folder.name}")
    assert desktop.browsed.read_text("utf-8").splitlines()[-1] == (folder / "report.html").as_uri()


def repeated(recording, times, path):
    """The recording from 12 s before its first marker, so many times over."""
    raw = mne.io.read_raw(recording, verbose="error")
    raw.crop(raw.annotations.onset[0] - raw.first_time - 12)
    whole = mne.concatenate_raws([raw.copy() for _ in range(times)], verbose="error")
    whole.annotations.delete(np.flatnonzero(~np.isin(whole.annotations.description, raw.annotations.description)))
    whole.save(path, verbose="error")
    return path


@pytest.mark.slow
def test_an_experiment_is_set_up_in_mid_run_and_the_next_participant_takes_three_clicks(desktop, data, tmp_path):
    # Once the EEG ends, the headline says so in place of the finding. So the recording outlasts every wait below.
    recording = repeated(data / "p300/speller_a_raw.fif", 12, tmp_path / "speller_raw.fif")
    amp, runs = f"speller-{uuid.uuid4().hex[:8]}", desktop.home / "erpwatch runs"
    speller = "play", recording, "--name", amp, "--speed", 3
    player, _ = desktop.launch(*speller), desktop.launch("gui")
    desktop.click(amp)
    desktop.click("Participant")
    desktop.type("p01")
    desktop.click("Start")
    rows = runs / "p01/trials.tsv"
    wait_until(lambda: rows.exists() and rows.read_bytes().count(b"\n") > 160, 120)  # 30 s of flashes

    desktop.click("Set up (5)")
    for code, name in (("target", "rare"), ("nontarget", "frequent")):
        desktop.click(f"{code}: name")
        desktop.type(name)
    desktop.click("Choose Contrasts")
    desktop.click("rare-frequent")
    desktop.click("Apply to the whole run")
    desktop.wait_for("rare differs from frequent")
    desktop.click("Save as protocol")
    desktop.point_at("QFileDialog")
    desktop.type("speller\n")
    desktop.wait_for("Saved ")
    desktop.click("Responses (2)")
    desktop.type("rest, please be quick\n")  # R, P and B are the keys of controls, but only with Ctrl
    finish(desktop, runs / "p01")

    labels, final = table(rows).drop_duplicates("trial"), summary_of(runs / "p01", "final.json")
    assert set(labels["condition"]) == {"target", "nontarget", "rare", "frequent"}
    assert list(labels["onset"]) == list(table(runs / "p01/final.tsv").drop_duplicates("trial")["onset"])
    for summary in (summary_of(runs / "p01"), final):
        assert summary["conditions"]["rare"]["trials"] == labels["condition"].isin(["target", "rare"]).sum()
        assert summary["contrasts"][0]["found"]
        assert summary["actions"] == []
    assert "contrast: rare-frequent" in final["post_hoc"][0]["text"]
    assert replay(runs / "p01", final=False).trials["label"].equals(table(rows)["label"])
    protocol = tomllib.loads((desktop.home / "speller.toml").read_text("utf-8"))
    assert protocol.pop("detector") == "adaptive"
    assert protocol == {"eeg": amp, "event": ["rare=target", "frequent=nontarget"], "contrast": ["rare-frequent"]}

    before = rows.read_bytes()
    player.kill()
    desktop.wait_for(f'No stream called "{amp}" is in sight')
    desktop.launch(*speller)
    desktop.place_of(amp)
    desktop.click("Participant")
    desktop.type("p01")
    desktop.click("Start")
    assert wait_until(lambda: desktop.texts().count("is never overwritten") == 2)  # beside the folder and the button
    desktop.clicks = 0
    desktop.click("Participant")
    desktop.xdotool("key", "ctrl+a")
    desktop.type("p02")
    desktop.click("Start")
    assert desktop.clicks <= 3
    desktop.wait_for("rare differs from frequent")
    finish(desktop, runs / "p02")
    assert set(table(runs / "p02/trials.tsv")["condition"]) == {"rare", "frequent"}
    assert summary_of(runs / "p02", "final.json")["post_hoc"] == []
    assert rows.read_bytes() == before
    assert "Traceback" not in desktop.said()


@pytest.mark.slow
def test_a_recording_is_set_up_and_replayed_straight_to_its_report(desktop):
    desktop.launch("gui")
    desktop.click("Open a recording")
    desktop.point_at("QFileDialog")
    desktop.type(f"{NOISE}\n")
    desktop.click("Set up")
    desktop.click("tone: name")
    desktop.type("beep")
    desktop.click("Labelled channels")
    desktop.type("Nose")
    desktop.wait_for('No channel is called "Nose"')
    desktop.click("Start")
    desktop.wait_for("The settings have a fault")
    desktop.click("Labelled channels")
    desktop.xdotool("key", "ctrl+a", "BackSpace")
    desktop.click("Start")
    desktop.wait_for("Finished")
    (folder,) = (desktop.home / "erpwatch runs").iterdir()
    assert list(summary_of(folder, "final.json")["conditions"]) == ["beep"]
    assert summary_of(folder)["detector"] == "adaptive"
    assert desktop.browsed.read_text("utf-8").split() == [(folder / "report.html").as_uri()]
    desktop.wait_for("no response was found")
    assert "matched p" not in desktop.texts()  # single labels would crowd the findings out


@pytest.mark.slow
def test_without_a_display_the_command_says_what_to_use(desktop):
    shown = {name: value for name, value in desktop.env.items() if "DISPLAY" not in name and "QT_" not in name}
    assert "erpwatch live" in in_a_process("gui", status=2, env=shown).stderr
