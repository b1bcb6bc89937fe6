"""The refreshing view on a small terminal."""

import contextlib
import io
import os
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import AWAKE, signal, wait_until
from rich.console import Console

from erpwatch.offline.plan import make_plan
from erpwatch.offline.replaying import run_replay
from erpwatch.run.outputs.screen import Screen
from erpwatch.run.outputs.terminal import RefreshingView


@pytest.mark.slow
def test_it_fits_80_by_24_with_the_verdict_first_and_no_number_cut_off(tmp_path, monkeypatch):
    view = RefreshingView(Screen(io.StringIO()))
    view._console = console = Console(file=io.StringIO(), width=80, height=24)
    plan = make_plan([AWAKE], {"channel": ["Cz", "Pz", "Fz", "C3"], "final": False, "wavelet": False})
    run_replay(plan, tmp_path, [view], threading.Event())

    def lines():
        with console.capture() as captured:
            console.print(view._panel())
        return captured.get().splitlines()

    assert len(lines()) <= 22
    assert max(map(len, lines())) <= 80
    assert "Cz has a wave of" in lines()[2]
    assert lines()[-2].endswith(f"{view._rows[-1].ttv_steady:z.0f}")
    assert any(line.endswith("TTV %") for line in lines())
    view._run, later = replace(view._run, total_samples=None), time.monotonic() + 200
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert lines()[0].startswith("NOT recording")
    assert lines()[1] == "no EEG for 3 min"
    assert "has a" not in "".join(lines())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_a_lost_stream_writes_nothing_past_the_view(rig, tmp_path):
    import pty

    (ours, theirs), shown = pty.openpty(), []

    def watch():
        with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as screen:
            shown.extend(iter(lambda: screen.read(65536), b""))

    threading.Thread(target=watch, daemon=True).start()
    config = Path(os.environ["LSLAPICFG"]).read_text("utf-8").replace("level = -3", "level = -2")  # liblsl's errors
    (tmp_path / "lsl.cfg").write_text(config, "utf-8")
    rig.begin(stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm", "LSLAPICFG": str(tmp_path / "lsl.cfg")})
    os.close(theirs)
    rig.send(signal(4))
    wait_until(lambda: b"of EEG" in b"".join(shown))
    rig.eeg = None
    wait_until(lambda: b"was lost" in b"".join(shown) and b"NOT recording" in b"".join(shown))
    assert b"broke off" not in b"".join(shown)


def test_on_a_terminal_long_lines_break_between_words(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("COLUMNS", "80")
    line, shown, piped = "Trial-to-trial variability fell. " * 9 + "/a" * 60, Terminal(), io.StringIO()
    for screen in map(Screen, (shown, piped)):
        screen.say(line)
        screen.wait(None)
    assert shown.getvalue().split() == line.split()
    assert max(map(len, shown.getvalue().splitlines()[:-1])) < 80
    assert piped.getvalue() == line + "\n"
