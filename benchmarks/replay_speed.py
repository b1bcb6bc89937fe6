"""Replay beside MNE's read, filter, epoch and average, on 30 min of 64 channels at 1 kHz; and the time to --help.

With `blinks` as its argument, both sides also correct the blinks. MNE does so as in its tutorial on ICA.
"""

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


def main(folder, blinks):
    path, rounds = Path(folder, "bench.vhdr"), []
    flags = [["--blinks", "correct"]] if blinks else [["--no-final"], []]
    print(write_brainvision(path, 1800, 64, 1000, 2.0)[1], f"trials; medians of {(count := 3 if blinks else 5)} rounds")
    for _ in range(count):
        rounds.append([measure([sys.executable, "-c", PEER, path, *["ica"] * blinks])])
        for extra in flags:
            rounds[-1].append(measure([*ERPWATCH, "replay", path, *extra, "--out", Path(folder, "run")]))
            shutil.rmtree(Path(folder, "run"))
    rounds = np.array(rounds)
    ratios = rounds / rounds[:, :1]  # within each round, since a shared machine's speed drifts
    for index, name in enumerate(["MNE" + " with ICA" * blinks, *(" ".join(["replay", *extra]) for extra in flags)]):
        (seconds, mib), (of_time, of_memory) = (np.median(each[:, index], axis=0) for each in (rounds, ratios))
        spread = f"{ratios[:, index, 0].min():.2f} to {ratios[:, index, 0].max():.2f}"
        print(f"{name:28} {seconds:5.1f} s ({of_time:.2f}; {spread})  {mib:5.0f} MiB ({of_memory:.2f})")
    print(f"erpwatch --help: {np.median([measure([*ERPWATCH, '--help'])[0] for _ in range(9)]):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(temporary, sys.argv[1:] == ["blinks"])
