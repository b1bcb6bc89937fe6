"""Replay beside MNE's read, filter, epoch and average, on 64 channels at 1 kHz; and the time to --help.

    python replay_speed.py [usual | blinks | speller] [--earlier FOLDER]

`usual` is 30 minutes with a stimulus every 2 s. With `blinks`, both sides also correct the blinks, and MNE does so as
in its tutorial on ICA. `speller` is 10 minutes with five stimuli a second. `--earlier` times another release in the
same rounds: give the folder into which `pip install --no-deps --target` has put it.
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ERPWATCH, measure, write_brainvision

PEER = """
import sys, mne
mne.set_log_level("error")
raw = mne.io.read_raw_brainvision(sys.argv[1], preload=True).filter(0.1, 30)
if sys.argv[2:]:
    ica = mne.preprocessing.ICA(n_components=15, max_iter="auto", random_state=97).fit(raw.copy().filter(1, None))
    ica.apply(raw, exclude=ica.find_bads_eog(raw, ch_name="Fp1")[0])
mne.Epochs(raw, mne.events_from_annotations(raw)[0], tmin=-0.5, tmax=0.8, baseline=(-0.2, 0), preload=True).average()
"""
CASES = {  # seconds, seconds between stimuli, rounds, and the flags of each replay
    "usual": (1800, 2.0, 5, [["--no-final"], []]),
    "blinks": (1800, 2.0, 3, [["--blinks", "correct"]]),
    "speller": (600, 0.2, 3, [["--no-final"]]),
}


def main(folder, case, earlier):
    duration, interval, count, flags = CASES[case]
    path, out = Path(folder, "bench.vhdr"), Path(folder, "run")
    print(write_brainvision(path, duration, 64, 1000, interval)[1], f"trials; medians of {count} rounds")
    with_ica = case == "blinks"
    commands = {"MNE" + " with ICA" * with_ica: ([sys.executable, "-c", PEER, path, *["ica"] * with_ica], None)}
    for extra in flags:
        name, command = " ".join(["replay", *extra]), [*ERPWATCH, "replay", path, *extra, "--out", out]
        commands[name] = command, None
        if earlier:
            commands[f"{name}, earlier"] = command, os.environ | {"PYTHONPATH": earlier}
    rounds = np.zeros((count, len(commands), 2))
    for figures in rounds:
        for index, (command, environment) in enumerate(commands.values()):
            figures[index] = measure(command, environment)
            shutil.rmtree(out, ignore_errors=True)
    ratios = rounds / rounds[:, :1]  # within each round, since a shared machine's speed drifts
    for index, name in enumerate(commands):
        (seconds, mib), (of_time, of_memory) = (np.median(each[:, index], axis=0) for each in (rounds, ratios))
        spread = f"{ratios[:, index, 0].min():.2f} to {ratios[:, index, 0].max():.2f}"
        print(f"{name:34} {seconds:5.1f} s ({of_time:.2f}; {spread})  {mib:5.0f} MiB ({of_memory:.2f})")
    print(f"erpwatch --help: {np.median([measure([*ERPWATCH, '--help'])[0] for _ in range(9)]):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("case", nargs="?", choices=CASES, default="usual")
    parser.add_argument("--earlier")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(temporary, given.case, given.earlier)
