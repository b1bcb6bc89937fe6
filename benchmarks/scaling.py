"""Replay of ten times the trials, the length, the rules and the labelled channels, on 16 channels at 250 Hz."""

import tempfile
from pathlib import Path

from common import ERPWATCH, measure, write_brainvision

CASES = {  # seconds, seconds between stimuli, rules, labelled channels
    "base": (1800, 5.0, 1, 1),
    "ten times the trials": (1800, 0.5, 1, 1),
    "ten times the length": (18_000, 5.0, 1, 1),
    "ten times the rules, each of which takes every marker": (1800, 5.0, 10, 1),
    "ten times the labelled channels": (1800, 5.0, 1, 10),
}

if __name__ == "__main__":
    base = {}
    for name, (duration, interval, rules, labelled) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            names, trials = write_brainvision(path := Path(folder, "bench.vhdr"), duration, 16, 250, interval)
            flags = [word for channel in names[:labelled] for word in ("--channel", channel)]
            flags += [word for n in range(rules) for word in ("--condition", f"c{n} = 1 then no 9 within 0..{200 + n}")]
            for flag in ("--no-final", "--final"):
                seconds, mib = measure([*ERPWATCH, "replay", path, *flags, flag, "--out", Path(folder, flag)])
                print(
                    f"{name}, {trials} markers, {flag}: {seconds:.1f} s "
                    f"({seconds / base.setdefault(flag, seconds):.1f}), {mib:.0f} MiB",
                    flush=True,
                )
