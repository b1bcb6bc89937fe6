"""The docs' examples run, and the docs describe the product as it is."""

import contextlib
import html
import io
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import get_args

import mne
import numpy as np
import pylsl
import pytest
from helpers import NIGHT, NOISE, RATE, erpwatch, signal, table

from erpwatch.cli import app
from erpwatch.core import Settings
from erpwatch.core.notices import Code
from erpwatch.core.results import COLUMNS
from erpwatch.core.settings import flag_of
from erpwatch.offline import replay

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FLAG = r"--[a-z][a-z-]+"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def commands_of(page):
    commands = [shlex.split(line) for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]
    assert commands
    assert all(words[0] == "erpwatch" for words in commands)
    return commands


def example(name, *words):
    return subprocess.Popen(
        [sys.executable, DOCS / "examples" / name, *map(str, words)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
    )


def assert_does_its_job(words, said):
    """Check what a command of the docs has left or said, and that a run has the settings that its flags give."""
    command, given = words[0], dict(pairwise(words))
    if command == "inspect":
        assert "markers: tone" in said
    elif command == "simulate":
        assert mne.io.read_raw(words[1], verbose="error").annotations
    else:
        folder = Path(re.search(r"(?m)^(?:Run folder|Tables and report): (.*)", said)[1])
        assert folder == Path(given.get("--out", folder))
        assert (folder / "report.html").is_file() == ("--no-final" not in words)
        runs = list(folder.glob("runs/*/")) if command == "cohort" else [folder]
        flags = {name: given[flag] for name in Settings.model_fields if (flag := flag_of(name)["flag"]) in given}
        flags = {name: value for name, value in flags.items() if flag_of(name)["value"] not in ("", "FILE")}
        assert runs
        for run in runs:
            used = Settings(**tomllib.loads((run / "settings.toml").read_text(encoding="utf-8")))
            assert "efficient" in set(table(run / "trials.tsv")["label"])
            assert Settings(**used.model_dump() | flags) == used


@pytest.mark.slow
@pytest.mark.parametrize("page", ["replay.md", "sleep.md", "settings.md"])
def test_the_commands_and_the_code_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    night = mne.io.read_raw(NIGHT, verbose="error").crop(0, 299.99)
    mne.export.export_raw(
        "night.edf", night.set_annotations(night.annotations[night.annotations.description == "tone"]), verbose="error"
    )
    Path("night.txt").write_text("W\nW\n" + "N2\n" * 8, encoding="utf-8")
    for name, text in (("study.csv", blocks(page, "csv")), ("lab.toml", blocks(page, "toml"))):
        Path(name).write_text("".join(text), encoding="utf-8")
    for words in commands_of(page):
        assert_does_its_job(words[1:], erpwatch(*words[1:]).stdout)
    exec("".join(blocks(page, "python")), {})


@pytest.mark.slow
def test_the_python_examples_run(capsys):
    exec("".join(blocks("python.md", "python")), {})
    assert "efficient" in capsys.readouterr().out


def test_the_settings_tables_are_the_models_and_have_each_setting_once():
    page = (DOCS / "settings.md").read_text(encoding="utf-8")
    assert page.endswith(runpy.run_path(DOCS / "make_settings_table.py")["tables"]())
    assert sorted(re.findall(r"(?m)^\| `(\w+)` \|", page)) == sorted(Settings.model_fields)


@pytest.mark.slow
def test_the_worked_example_says_what_its_recording_gives(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for ending in (".set", ".fdt"):
        shutil.copy(data / "eeglab" / f"eeglab_data{ending}", tmp_path)
    said = "".join(erpwatch(*words[1:]).stdout for words in commands_of("example.md"))
    said += html.unescape(Path("p3/report.html").read_text(encoding="utf-8"))
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec("".join(blocks("example.md", "python")), {})
    quoted = [part.strip() for block in blocks("example.md", "text") for part in re.split("[\n…]", block)]
    assert len(quoted) > 15
    assert [part for part in quoted if part not in said + printed.getvalue()] == []


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\]\(docs/(\w+\.md)", PAGES[0].read_text(encoding="utf-8"))
    assert set(linked) == {page.name for page in PAGES[1:]}


def test_every_column_and_every_public_name_is_documented():
    import erpwatch.core

    for page, names in (("outputs.md", COLUMNS), ("python.md", erpwatch.core.__all__)):
        assert [name for name in names if f"`{name}" not in (DOCS / page).read_text(encoding="utf-8")] == []


def test_links_lead_somewhere():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        assert [link for link in re.findall(r"\]\((?!http)([^)#]+)", text) if not (page.parent / link).exists()] == []


@cache
def flags_of(*command):
    return set(re.findall(r"(?m)(?:^  | / )(--[a-z-]+)", erpwatch(*command, "--help").stdout))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_flag_exists_and_each_command_has_the_flags_that_it_is_shown_with(page):
    text, commands = page.read_text(encoding="utf-8").replace("\\\n", ""), app._COMMANDS
    for command, words in re.findall(rf"erpwatch ({'|'.join(commands)})\b([^`\n]*)", text):
        assert set(re.findall(FLAG, words)) <= flags_of(command), f"erpwatch {command}{words}"
    assert set(re.findall(FLAG, text)) <= {"--slow"}.union(flags_of(), *map(flags_of, commands))


def test_troubleshooting_has_each_code_once_and_in_order():
    explained, plain = (DOCS / "troubleshooting.md").read_text(encoding="utf-8").split("\n## ")[1].rsplit("|\n", 1)
    rows = [re.findall(r"`(\w+)`", cell) for cell in re.findall(r"(?m)^\| (`[^|]+)\|", explained)]
    others = re.findall(r"`(\w+)`", plain)
    assert rows == sorted(rows)
    assert others == sorted(others)
    assert sorted([*(code for row in rows for code in row), *others]) == sorted(get_args(Code))


def test_the_mqtt_subscriber_prints_labels(broker):
    subscriber = example("mqtt_subscriber.py", "127.0.0.1", broker.start().port)
    try:
        assert subscriber.stdout.readline() == "listening\n"
        replay(NOISE, mqtt=f"mqtt://127.0.0.1:{broker.port}")
        assert subscriber.stdout.readline() == "1 response warmup\n"
    finally:
        subscriber.kill()


@pytest.mark.slow
def test_the_marker_sender_and_the_lsl_subscriber_work_with_live(rig):
    rig.open_eeg()
    rig.launch("--markers", "stimuli", "--lsl-out", markers=())
    sender, subscriber = example("send_markers.py", 1), example("lsl_subscriber.py")
    try:
        rig.connected(rig.eeg)
        assert subscriber.stdout.readline() == "listening\n"
        assert sender.wait(30) == 0
        rig.send(signal(30), stamps=pylsl.local_clock() - 25 + np.arange(30 * RATE) / RATE)
        assert subscriber.stdout.readline().startswith("1 response warmup")
        assert rig.end()["condition"][0] in ("target", "standard")
    finally:
        subscriber.kill()
        sender.kill()


@pytest.mark.slow
def test_the_sleep_stimulator_stops_when_it_is_told_to_and_when_messages_stop():
    stages = pylsl.StreamOutlet(pylsl.StreamInfo("erpwatch-stages", "Stages", 1, 0, "string", "test-stages"))
    program = example("sleep_stimulation.py")
    try:
        assert program.stdout.readline() == "listening\n"
        for stimulate, expected in (("true", "stimulating"), ("false", "stopped"), ("true", "stimulating")):
            stages.push_sample([f'{{"stimulate": {stimulate}}}'], pylsl.local_clock() - 3)
            assert program.stdout.readline().strip() == expected
        assert program.stdout.readline() == "stopped\n"
    finally:
        program.kill()
        program.wait()


@pytest.mark.slow
def test_the_staircase_goes_down_while_the_brain_answers_and_up_when_it_does_not(rig):
    rig.open_eeg()
    rig.markers = rig.outlet("markers")
    rig.launch("--markers", "stimuli", "--component", "P3:200:400", "--early", "--lsl-out")
    staircase, onsets, history = example("adaptive_level.py", 3), np.arange(2, 58, 2) * RATE, 60 * RATE
    try:
        rig.connected(rig.eeg, rig.markers)
        assert staircase.stdout.readline().startswith("Press Enter")
        tones = pylsl.StreamInlet(pylsl.resolve_byprop("name", "stimuli", timeout=20)[0])
        tones.open_stream(10)
        rig.start = pylsl.local_clock() - 60
        data, answers, sent = signal(120, onsets), [20, 20, -20], history
        rig.send(data[:history], onsets, code="tone")  # for the warm-up
        rig.wait_for_rows(len(onsets))
        print(file=staircase.stdin, flush=True)
        while staircase.poll() is None:
            now = round((pylsl.local_clock() - rig.start) * RATE)
            if stamp := tones.pull_sample(0.0)[1]:
                data[round((stamp - rig.start + 0.2) * RATE) :][:50] += answers.pop(0) * np.hanning(50)[:, None]
            if now > sent:
                rig.eeg.push_chunk(data[sent:now], list(rig.start + np.arange(sent, now) / RATE))
            sent = now
            time.sleep(0.02)
        assert staircase.stdout.read().split() == ["58", "56", "58"]
        assert list(rig.end()["matched_p"][-3:] <= 0.05) == [True, True, False]
    finally:
        staircase.kill()
