"""What Windows, macOS and Linux each do to a run. Windows' refusals are imitated."""

import os
import shutil
import sys
from pathlib import Path

import psutil
import pytest
from helpers import NOISE, in_a_process, raw_of, signal, summary_of, table, wait_until

from erpwatch.cli.options import expanded, one_file
from erpwatch.core import InputError
from erpwatch.offline import replay
from erpwatch.run.recording.run_folder import replace_file
from erpwatch.stream import awake


def test_the_computer_is_kept_awake_for_just_the_run_and_a_refusal_is_said(monkeypatch):
    said, word = [], "import sys; sys.stdin.read()"

    def holders():
        return [child for child in psutil.Process().children() if word in child.cmdline()]

    monkeypatch.setattr(awake, "_command", lambda: [sys.executable, "-c", word])
    with awake._inhibitor(said.append):
        assert wait_until(holders)
    assert not holders()
    assert not said
    for command, cause in (
        ([sys.executable, "-c", "exit('Access denied')"], "Access denied"),
        (["nothing"], "nothing"),
    ):
        monkeypatch.setattr(awake, "_command", command.copy)
        with awake._inhibitor(said.append):
            assert cause in wait_until(lambda: said and said.pop())


@pytest.mark.slow
def test_files_that_another_program_holds_open_cost_no_result(tmp_path, monkeypatch):
    held, replace = {"summary.json", "final.tsv", "trials-epo.fif"}, os.replace

    def refusing(source, target):
        if Path(target).name in held:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    with pytest.warns(UserWarning, match="holds .* open") as caught:
        replay(raw_of(signal(8), ["Cz", "Pz"], [(500, "x"), (1000, "x")]), out=tmp_path)
    assert "new-final.tsv" in str(caught.pop(UserWarning).message)
    assert (tmp_path / "report.html").is_file()
    assert (
        len(table(tmp_path / "new-final.tsv")) == summary_of(tmp_path, "new-summary.json")["conditions"]["x"]["trials"]
    )
    assert (tmp_path / "new-trials-epo.fif").is_file()
    assert not list(tmp_path.glob("*partial*"))
    held.clear()
    replace_file(tmp_path / "final.tsv", "again")
    assert not (tmp_path / "new-final.tsv").exists()


@pytest.mark.slow
def test_wildcards_are_expanded_in_files_and_never_in_events_and_piped_text_is_utf_8(tmp_path):
    for name in ("tone_b.fif", "tone_a.fif"):
        shutil.copy(NOISE, tmp_path / name)
    assert [path.name for path in expanded([tmp_path / "tone*", Path("none*")])] == [
        "tone_a.fif",
        "tone_b.fif",
        "none*",
    ]
    with pytest.raises(InputError, match="several files"):
        one_file(tmp_path / "tone*")
    ascii_only = os.environ | {"PYTHONIOENCODING": "", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = in_a_process("replay", "*_a.fif", "--event", "tone*", "--no-final", cwd=tmp_path, env=ascii_only)
    assert "tone: 98 trials" in done.stdout
    assert "ε" in done.stdout


def test_an_lsl_library_that_does_not_load_is_explained(tmp_path):
    (tmp_path / "lsl.dll").write_bytes(b"no library")
    said = in_a_process("streams", status=1, env=os.environ | {"PYLSL_LIB": str(tmp_path / "lsl.dll")}).stderr
    assert "LSL's library can't be loaded" in said
    assert ("Visual C++" in said) == (sys.platform == "win32")
