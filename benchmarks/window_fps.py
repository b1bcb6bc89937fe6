"""Frames a second and CPU of each view, live with 64 channels at 1 kHz and a trial each second. Needs a display.

The CPU is that of `erpwatch live` and its window together. A frame is a turn of the window's timer, with its painting.
"""

import os
import subprocess
import tempfile
import threading
import time
import uuid
from pathlib import Path

import numpy as np
import psutil
from common import ERPWATCH
from live_latency import cpu_seconds

from erpwatch.offline.simulation.simulator import Participant, Simulation
from erpwatch.stream.lsl.loopback import use_loopback

WARM_UP, SECONDS, VIEWS = 30, 20, ("Electrodes", "Responses", "Trials", "Night")
# Runs in the window's process: shows the view that a file names, and notes the time of each frame.
WATCHER = """
import os, sys, time
if "erpwatch.stream.window" in sys.orig_argv:
    from erpwatch.stream.window.main_window import MainWindow
    here, refresh = os.path.dirname(__file__), MainWindow.refresh
    frames = open(here + "/frames", "w", buffering=1)
    def timed(window):
        window.tabs.setCurrentIndex(os.path.getsize(here + "/view"))
        refresh(window)
        print(time.time(), file=frames)
    MainWindow.refresh = timed
"""


def main(folder):
    use_loopback()
    from erpwatch.stream.lsl.player import Player

    duration, name = WARM_UP + len(VIEWS) * SECONDS + 10, f"bench-{uuid.uuid4().hex[:8]}"
    recording = Simulation(Participant(duration, rate_hz=1000, channels=64, interval=1.0, oddball=True)).recording()
    inputs, player = list(recording.inputs()), Player(name, recording.source_info, False)
    (folder / "sitecustomize.py").write_text(WATCHER, encoding="utf-8")
    (folder / "stages.txt").write_text("W\nN1\nN2\nN2\nN3\n", encoding="utf-8")
    (folder / "view").touch()
    flags = ["--contrast", "tone-standard", "--hypnogram", folder / "stages.txt", "--no-final", "--out", folder / "run"]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    process = psutil.Popen([*ERPWATCH, "live", "--eeg", name, *flags], stdout=subprocess.DEVNULL, env=environment)
    player.wait_for_listeners()
    threading.Thread(target=player.play, args=(iter(inputs), 1.0), daemon=True).start()
    time.sleep(WARM_UP)
    for index, view in enumerate(VIEWS):
        (folder / "view").write_bytes(b"." * index)
        time.sleep(1)
        start, spent = time.time(), cpu_seconds(process)
        time.sleep(SECONDS - 1)
        share = (cpu_seconds(process) - spent) / (time.time() - start)
        frames = np.histogram(np.loadtxt(folder / "frames"), start + np.arange(SECONDS - 1))[0]
        print(
            f"{view}: {frames.mean():.1f} frames a second, {frames.min()} in the worst; {share:.0%} of a core",
            flush=True,
        )
    process.terminate()
    process.wait()
    player.stopping.set()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
