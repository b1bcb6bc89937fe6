"""The command line: what it refuses, what it writes, and what it loads."""

import os
import subprocess
import sys
import tomllib
from datetime import datetime

import mne
import numpy as np
import pytest
from helpers import AWAKE, COMMAND, NOISE, erpwatch, in_a_process, refusal, summary_of, table, text_of

from erpwatch.core import InputError, Settings
from erpwatch.core.settings import layer_settings
from erpwatch.offline import replay
from erpwatch.replay_data import FOLDER
from erpwatch.replay_data.__main__ import main as make_replay_data


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["replay", FOLDER / "wake.fif"], "awake.fif"),
        (["replay", NOISE, "--event", "target"], 'No marker matches "target". This recording has: tone (98).'),
        (["replay", NOISE, "--channel", "Oz"], "Cz, Fz, Pz"),
        (["replay", NOISE, "--component", "late:700:900"], "-500 to 800 ms"),
        (["replay", NOISE, "--detector", "magic"], "'shape' or 'matched'"),
        (["replay", NOISE, "--chanel", "Cz"], "--channel"),
        (["replay", NOISE, "--mqtt", "http://somewhere"], "mqtt://HOST:PORT"),
        (["live", "--eeg", "nobody", "--wait", "0"], 'no stream called "nobody"'),
    ],
)
def test_input_faults_say_what_there_is_and_write_nothing(tmp_path, words, said):
    assert said in refusal(*words, "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"response": "press"}, "tone"),
        ({"contrast": "tone-noise"}, "There are: tone"),
        ({"bad": "Cz", "channel": "Cz"}, "--bad"),
        ({"reference": "M1"}, "Cz, Fz, Pz"),
        ({"event": "ecg:EKG"}, "Cz, Fz, Pz"),
        ({"component": "P3"}, "NAME:START:END"),
        ({"component": "thin:300:301"}, "Widen"),
        ({"reject": "some"}, "auto, off"),
        ({"highpass_hz": "nan"}, "finite"),
        ({"notch_hz": 70}, "half of the rate"),
        ({"highpas": 1}, "highpass_hz"),
        ({"hypnogram_coding": "5=deep"}, "aasm"),
        ({"states": "stages"}, "--hypnogram"),
    ],
)
def test_bad_settings_are_explained(settings, said):
    with pytest.raises(InputError, match=said):
        replay(NOISE, **settings)


def test_a_used_folder_is_refused_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine", encoding="utf-8")
    assert "notes.txt" in refusal("replay", NOISE, "--out", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.slow
def test_flags_win_over_the_config_and_settings_toml_gives_the_run_again(tmp_path):
    (tmp_path / "mine.toml").write_text("lowpass_hz = 20\nthreshold = 0.5\nwarmup_trials = 5\n", encoding="utf-8")
    done = erpwatch("replay", NOISE, "--config", "mine.toml", "--threshold", "0.8", "--no-final", cwd=tmp_path)
    (first,) = (tmp_path / "runs").iterdir()
    written = tomllib.loads((first / "settings.toml").read_text(encoding="utf-8"))
    assert Settings(**written) == Settings(lowpass_hz=20, threshold=0.8, warmup_trials=5, final=False)
    assert done.stdout.count("\ntrial ") == 98
    assert "\x1b" not in done.stdout
    assert "by chance" in done.stdout
    erpwatch("replay", NOISE, "--config", first / "settings.toml", "--out", tmp_path / "again")
    assert (tmp_path / "again/trials.tsv").read_bytes() == (first / "trials.tsv").read_bytes()
    trials = replay(first, threshold=0.6).trials
    assert set(trials["threshold"].dropna()) == {0.6}
    np.testing.assert_allclose(trials["s"], table(first / "trials.tsv")["s"], atol=1e-6)


def test_the_preset_gives_way_to_what_the_user_set():
    settings = layer_settings(Settings(post_ms=1500).model_dump(), {"preset": "sleep", "reject_floor_uv": 700})
    assert (settings.pre_ms, settings.post_ms, settings.reject_floor_uv, settings.wavelet) == (1000, 1500, 700, False)


def test_inspect_describes_a_recording(data):
    shown = erpwatch("inspect", data / "eeglab/eeglab_data.set").stdout
    assert all(part in shown for part in ("128 Hz", "238.3 s", "square (80), rt (74)", "eog channels (2", "EOG1, EOG2"))


def test_a_simulation_is_the_same_in_both_formats_and_has_its_truth_beside_it(tmp_path):
    for name in ("a.fif", "b.xdf"):
        erpwatch("simulate", tmp_path / name, "--duration", 40, "--channels", 3)
    fif, xdf, truth = (
        replay(tmp_path / "a.fif").trials,
        replay(tmp_path / "b.xdf").trials,
        table(tmp_path / "a_truth.tsv"),
    )
    assert list(fif["sample"].unique()) == list(xdf["sample"].unique()) == list(truth["sample"])
    np.testing.assert_allclose(fif["s"], xdf["s"], atol=1e-4)
    assert "exists already" in refusal("simulate", tmp_path / "a.fif")


def test_replay_data_is_small_and_can_be_made_again(tmp_path):
    make_replay_data(tmp_path)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 5e6
    for path in tmp_path.glob("*.fif"):
        made, kept = (mne.io.read_raw(p, verbose="error") for p in (path, FOLDER / path.name))
        np.testing.assert_allclose(made.get_data(), kept.get_data(), atol=1e-9)
        assert table(path.with_name(f"{path.stem}_truth.tsv")).equals(table(FOLDER / f"{path.stem}_truth.tsv"))


def test_help_loads_nothing_heavy():
    for words in (["--help"], ["live", "--help"], ["--version"]):
        imported = in_a_process(*words, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        assert "typer" in imported
        assert not any(f" {name}\n" in imported for name in ("mne", "PySide6", "numpy"))


@pytest.mark.slow
def test_a_terminal_without_unicode_is_no_obstacle(tmp_path):
    plain = os.environ | {
        "PYTHONIOENCODING": "ascii",
        "PYTHONWARNDEFAULTENCODING": "1",
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
    }
    done = in_a_process("replay", NOISE, "--out", tmp_path, env=plain)
    assert "efficient" in done.stdout
    assert "ε" in (tmp_path / "report.html").read_text(encoding="utf-8")
    ours = [line for line in done.stderr.splitlines() if "EncodingWarning" in line and "site-packages" not in line]
    assert not [line for line in ours if str(FOLDER.parent) in line]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_on_a_terminal_the_view_is_refreshed_in_place(tmp_path):
    import pty

    ours, theirs = pty.openpty()
    words = ["replay", AWAKE, "--speed", "100", "--no-window", "--no-final", "--out", tmp_path]
    process = subprocess.Popen([*COMMAND, *words], stdout=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as screen, pytest.raises((OSError, EOFError)):
        while chunk := screen.read(65536):
            shown += chunk
        raise EOFError
    assert process.wait() == 0
    assert all(part in shown.decode() for part in ("\x1b[2K", "of EEG", "━", "efficient", "noise floor", "TTV"))


def test_a_participants_name_goes_safely_into_the_folders_name(tmp_path):
    erpwatch("replay", NOISE, "--participant", "../Zoë 1", "--no-final", cwd=tmp_path)
    (folder,) = (tmp_path / "runs").iterdir()
    assert "___Zo__1" in folder.name
    assert summary_of(folder)["participant"] == "../Zoë 1"
    assert datetime.fromisoformat(summary_of(folder)["started"]).utcoffset() is not None


def test_an_unknown_contrast_lists_the_conditions():
    with pytest.raises(InputError, match=r"There are: tone\.$"):
        replay(NOISE, contrast="a-b")


def test_a_simulated_oddball_has_its_p3_in_tone_and_a_loose_electrode(tmp_path):
    erpwatch("simulate", tmp_path / "odd.fif", "--oddball", "--loose", "--duration", 80, "--rate", 100)
    summary = replay(tmp_path / "odd.fif", component="P3:300:400", final=False).summary
    tone, standard = (summary["conditions"][name]["components"][0]["mean_uv"] for name in ("tone", "standard"))
    assert tone > 6 > 3 > abs(standard)
    assert "F7" in text_of(summary, "electrode_noisy")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["live", "--channel", "Cz", "Pz"], "--channel Cz --channel Pz"),
        (["replay", NOISE, "--channel", "Cz", "Pz", "Fz", "--no-final"], "--channel Cz --channel Pz --channel Fz"),
        (["replay", "--event", "S", "1", NOISE], "put that in quotes"),
        (["replay", AWAKE, "--channel", "Cz,Pz"], "--channel Cz --channel Pz"),
        (["replay", NOISE, "--component", "P3:0.3:0.55"], "not in seconds: did you mean 300:550?"),
        (["replay", "--channel", "Cz", "absent"], "absent"),
    ],
)
def test_a_list_after_one_flag_and_times_in_seconds_are_named_as_such(words, said):
    assert said in refusal(*words)


def test_help_is_in_the_groups_of_the_settings_page_and_has_examples():
    said = erpwatch("live", "--help").stdout
    assert said.index("What most people need:") < said.index("--event CODE") < said.index("Filtering:")
    assert said.index("Filtering:") < said.index("--highpass") < said.index("Examples:\n  erpwatch live --event")


@pytest.mark.parametrize(("words", "status"), [(["protocol"], 0), (["protocol", "nonesuch"], 2)])
def test_a_command_needs_no_console(words, status):
    """Python has no standard streams under a Windows launcher."""
    without = "import sys; sys.stdout = sys.stderr = None; from erpwatch.cli import main; main()"
    assert subprocess.run([sys.executable, "-P", "-c", without, *words], timeout=200).returncode == status
