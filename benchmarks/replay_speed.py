"""Replay beside MNE's read, filter, epoch and average, on 30 min of 64 channels at 1 kHz; and the time to --help."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ERPWATCH, measure, write_brainvision

PEER = """
import sys, mne
mne.set_log_level("error")
raw = mne.io.read_raw_brainvision(sys.argv[1], preload=True).filter(0.1, 30)
mne.Epochs(raw, mne.events_from_annotations(raw)[0], tmin=-0.5, tmax=0.8, baseline=(-0.2, 0), preload=True).average()
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bench.vhdr")
        print(write_brainvision(path, 1800, 64, 1000, 2.0), "trials; medians of 3 rounds")
        flags = {"--no-final": ["--no-final"], "with final pass and report": []}
        rounds = [
            [measure([sys.executable, "-c", PEER, path])]
            + [
                measure([*ERPWATCH, "replay", path, *extra, "--out", Path(folder, f"{n}-{i}")])
                for i, extra in enumerate(flags.values())
            ]
            for n in range(3)
        ]
    medians = np.median(rounds, axis=0)
    for name, (seconds, mib) in zip(["MNE", *flags], medians, strict=True):
        print(f"{name:28} {seconds:5.1f} s ({seconds / medians[0, 0]:.2f})  {mib:5.0f} MiB ({mib / medians[0, 1]:.2f})")
    for words in (["--help"], ["live", "--help"]):
        print(f"erpwatch {' '.join(words)}: {np.median([measure([*ERPWATCH, *words])[0] for _ in range(9)]):.2f} s")
