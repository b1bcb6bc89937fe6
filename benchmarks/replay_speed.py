"""Replay beside MNE's read, filter, epoch and average, on 30 min of 64 channels at 1 kHz; and the time to --help."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ERPWATCH, measure, write_brainvision

ROUNDS = 5
PEER = """
import sys, mne
mne.set_log_level("error")
raw = mne.io.read_raw_brainvision(sys.argv[1], preload=True).filter(0.1, 30)
mne.Epochs(raw, mne.events_from_annotations(raw)[0], tmin=-0.5, tmax=0.8, baseline=(-0.2, 0), preload=True).average()
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bench.vhdr")
        print(write_brainvision(path, 1800, 64, 1000, 2.0)[1], f"trials; medians of {ROUNDS} rounds")
        flags = {"--no-final": ["--no-final"], "with final pass and report": []}
        rounds = [
            [measure([sys.executable, "-c", PEER, path])]
            + [
                measure([*ERPWATCH, "replay", path, *extra, "--out", Path(folder, f"{n}-{i}")])
                for i, extra in enumerate(flags.values())
            ]
            for n in range(ROUNDS)
        ]
    rounds = np.array(rounds)
    ratios = rounds / rounds[:, :1]  # within each round, since a shared machine's speed drifts
    for index, name in enumerate(["MNE", *flags]):
        (seconds, mib), (of_time, of_memory) = (np.median(each[:, index], axis=0) for each in (rounds, ratios))
        spread = f"{ratios[:, index, 0].min():.2f} to {ratios[:, index, 0].max():.2f}"
        print(f"{name:28} {seconds:5.1f} s ({of_time:.2f}; {spread})  {mib:5.0f} MiB ({of_memory:.2f})")
    for words in (["--help"], ["live", "--help"]):
        print(f"erpwatch {' '.join(words)}: {np.median([measure([*ERPWATCH, *words])[0] for _ in range(9)]):.2f} s")
