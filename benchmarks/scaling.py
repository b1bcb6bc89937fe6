"""Replay of ten times the trials, and of ten times the length, on 16 channels at 250 Hz."""

import tempfile
from pathlib import Path

from common import ERPWATCH, measure, write_brainvision

CASES = {"base": (1800, 5.0), "ten times the trials": (1800, 0.5), "ten times the length": (18_000, 5.0)}

if __name__ == "__main__":
    base = {}
    for name, (duration, interval) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            trials = write_brainvision(path := Path(folder, "bench.vhdr"), duration, 16, 250, interval)
            for flag in ("--no-final", "--final"):
                seconds, mib = measure([*ERPWATCH, "replay", path, flag, "--out", Path(folder, flag)])
                print(
                    f"{name}, {trials} trials, {flag}: {seconds:.1f} s "
                    f"({seconds / base.setdefault(flag, seconds):.1f}), {mib:.0f} MiB"
                )
