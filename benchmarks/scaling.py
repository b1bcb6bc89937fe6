"""Replay of ten times the trials, the length and the labelled channels, on 16 channels at 250 Hz."""

import tempfile
from pathlib import Path

from common import ERPWATCH, measure, write_brainvision

CASES = {  # seconds, seconds between stimuli, labelled channels
    "base": (1800, 5.0, 1),
    "ten times the trials": (1800, 0.5, 1),
    "ten times the length": (18_000, 5.0, 1),
    "ten times the labelled channels": (1800, 5.0, 10),
}

if __name__ == "__main__":
    base = {}
    for name, (duration, interval, labelled) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            names, trials = write_brainvision(path := Path(folder, "bench.vhdr"), duration, 16, 250, interval)
            channels = [word for channel in names[:labelled] for word in ("--channel", channel)]
            for flag in ("--no-final", "--final"):
                seconds, mib = measure([*ERPWATCH, "replay", path, *channels, flag, "--out", Path(folder, flag)])
                print(
                    f"{name}, {trials} trials, {flag}: {seconds:.1f} s "
                    f"({seconds / base.setdefault(flag, seconds):.1f}), {mib:.0f} MiB"
                )
