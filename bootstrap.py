"""Set erpwatch up in .venv beside this file, and run it: `python bootstrap.py gui`, `python bootstrap.py test`.

Needs nothing but Python. Any words other than `test` go to the `erpwatch` command. `test --slow` adds the
slow tests.
"""

from __future__ import annotations  # so that an old Python gets as far as the message

import hashlib
import os
import re
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> int:
    """Run pip, and return its exit status. Of its many lines, only those that show how far it has come are shown."""
    command = [PYTHON, "-u", "-m", "pip", "install", "--editable", f".{extra}"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, errors="replace") as pip:
        count = 0
        for line in pip.stdout or ():
            if line.startswith("Collecting "):
                count, name = count + 1, re.split(r"[^\w.-]", line.split()[1])[0]
                print(f"  Fetching package {count}: {name}", flush=True)
            elif line.startswith("Installing collected packages"):
                print(f"  Unpacking {line.count(',') + 1} packages, which takes about a minute.", flush=True)
    return pip.returncode


def set_up(extra: str) -> None:
    """Install erpwatch with this extra into .venv, unless that was done before from the same pyproject.toml."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:12]
    done = ROOT / ".venv" / f"installed-{extra}-{digest}"
    if done.exists():
        return
    print("Installing erpwatch into .venv. The first time, this takes a few minutes.", flush=True)
    if not PYTHON.with_name("pip.exe" if os.name == "nt" else "pip").exists():
        venv.create(ROOT / ".venv", with_pip=True)
    if install(extra):
        sys.exit("The installation failed; pip says why above.")
    done.touch()
    activate = ROOT / ".venv" / ("Scripts/activate" if os.name == "nt" else "bin/activate")
    print(
        f"Installed. To get the command `erpwatch` in a terminal, run: {'source ' * (os.name != 'nt')}{activate}",
        flush=True,
    )


def main(words: list[str]) -> int:
    if sys.hexversion < 0x030B0000:
        sys.exit(f"erpwatch needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    testing = words[:1] == ["test"]
    set_up("[test]" if testing else "")
    command = ["pytest", "-q", "-n", "3", "--dist", "worksteal", *words[1:]] if testing else ["erpwatch", *words]
    process = subprocess.Popen([PYTHON, "-P", "-m", *command], cwd=ROOT if testing else None)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the command too, which must be left to finish
    signal.signal(signal.SIGTERM, lambda *_: process.terminate())
    return process.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
