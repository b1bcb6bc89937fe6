"""Each stated limit from just below and just above, and some combinations, in 6 GB of address space. Linux only."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import ERPWATCH, write_samples

CAP = 6_000_000 * 1024
LARGEST = {"channels": 128, "rate_hz": 1000, "flags": "--pre 15000 --post 16249"}
SHORT = "--pre 200 --post 590"
# States other than sleep stages come from a stream, or from Python.
STATES = """
import sys, numpy as np
from erpwatch.core import Monitor, Settings
monitor = Monitor([f"E{n}" for n in range(128)], 1000, Settings(split_by_state=True))
for n in range(int(sys.argv[1])):
    monitor.add_state(f"state {n}", onset=12 * n)
    for second in range(12 * n, 12 * n + 12):
        monitor.add_marker("x", time=second + 0.05)
        monitor.add_samples(np.random.default_rng(second).normal(0, 10, (1000, 128)))
summary = monitor.summary()
assert len(summary.conditions["x"].states.keys() - {"n/a"}) == 32
assert ("too_many_states" in [notice.code for notice in summary.notices]) == (int(sys.argv[1]) > 32)
"""


def listed(setting, form, count):
    """A line of a settings file with so many values, in which {n} counts them."""
    return f"{setting} = {[form.format(n=n) for n in range(count)]}"


def long_sum(characters):
    """A derived channel whose sum has just so many characters."""
    terms = "+".join(["E1"] * ((characters - 2) // 3))
    return f"derive = 'sum={terms}{'+E2'.rjust(characters - len(terms))}'"


RULE = "r{n} = c{n} after no x within 0..60000 then no x within 0..60000"
# name: (whether it must run, what differs from the small recording of `attempt`)
CASES = {
    "1,024 channels": (True, {"channels": 1024}),
    "1,025 channels": (False, {"channels": 1025}),
    "5 million values a second": (True, {"channels": 1000, "rate_hz": 5000, "seconds": 16, "flags": SHORT}),
    "more values": (False, {"channels": 1001, "rate_hz": 5000, "seconds": 3}),
    "20 Hz": (True, {"rate_hz": 20}),
    "19 Hz": (False, {"rate_hz": 19}),
    "50 kHz": (True, {"rate_hz": 50_000, "seconds": 16}),
    "50,001 Hz": (False, {"rate_hz": 50_001, "seconds": 3}),
    "20 s on each side": (True, {"seconds": 120, "every": 4, "flags": "--pre 20000 --post 20000"}),
    "longer": (False, {"flags": "--post 20001"}),
    "4 million values in an epoch": (True, LARGEST | {"seconds": 70, "every": 3}),
    "a larger epoch": (False, LARGEST | {"flags": "--pre 15000 --post 16250"}),
    "256 conditions on 128 channels": (True, {"channels": 128, "rate_hz": 1000, "every": 0.1, "conditions": 256}),
    "257 conditions": (False, {"every": 0.1, "conditions": 257}),
    "100 markers a second": (True, {"every": 0.0101, "seconds": 16}),
    "more markers": (False, {"every": 0.008}),
    "32 states": (True, {"states": 32}),
    "33 states, with a warning": (True, {"states": 33}),
    "256 rules that look 60 s each way": (
        True, {"seconds": 130, "every": 0.1, "conditions": 256, "config": listed("condition", RULE, 256)}),
    "257 rules": (False, {"config": listed("condition", RULE, 257)}),
    "a rule that looks further": (False, {"config": "condition = 'r = c0 then x within 0..60001'"}),
    "256 derived channels": (True, {"config": listed("derive", "d{n} = (E1 + E2) / 2 - E3", 256)}),
    "257 derived channels": (False, {"config": listed("derive", "d{n} = E1 - E2", 257)}),
    "256 contrasts": (True, {"conditions": 2, "config": listed("contrast", "k{n} = c0 - c1", 256)}),
    "257 contrasts": (False, {"conditions": 2, "config": listed("contrast", "k{n} = c0 - c1", 257)}),
    "a sum of 8,000 characters": (True, {"config": long_sum(8000)}),
    "a longer sum": (False, {"config": long_sum(8001)}),
    "256 conditions with the largest epochs": (False, LARGEST | {"every": 0.1, "conditions": 256}),
    "256 conditions of 50 trials on 256 channels": (
        False, {"channels": 256, "rate_hz": 1000, "seconds": 140, "every": 0.0105, "conditions": 256}),
    "the most values without a high-pass, which are kept in double precision, and markers 120 s late": (
        False, {"channels": 1000, "rate_hz": 5000, "seconds": 4, "flags": f"{SHORT} --highpass 0",
                "config": "late = 120"}),
    "1,024 labelled channels": (
        False, {"channels": 1024, "rate_hz": 1000, "seconds": 100, "every": 0.5, "labelled": 1024}),
}  # fmt: skip


def attempt(
    folder, channels=4, rate_hz=250, seconds=30, every=1.0, conditions=1, labelled=1, states=0, flags="", config=""
):
    """Replays white noise under the cap. Returns the finished process, and the seconds that it took."""
    rng, names = np.random.default_rng(0), [f"E{n}" for n in range(channels)]
    blocks = (10 * rng.standard_normal((rate_hz, channels), np.float32) for _ in range(seconds))
    markers = [(round(at * rate_hz), f"c{n % conditions}") for n, at in enumerate(np.arange(1, seconds - 1, every))]
    write_samples(path := Path(folder, "limit.vhdr"), names, rate_hz, blocks, markers)
    Path(folder, "config.toml").write_text(f"channel = {names[:labelled]}\n{config}", encoding="utf-8")
    replay = [*ERPWATCH, "replay", path, "--out", "run", "--config", "config.toml", *flags.split()]
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-P", "-c", STATES, str(states)] if states else replay,
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )
    return done, time.perf_counter() - started


if __name__ == "__main__":
    wrong = 0
    for name, (fits, differences) in CASES.items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as folder:
            done, seconds = attempt(folder, **differences)
        wrong += (failed := done.returncode != (0 if fits else 2))
        said = done.stderr.strip().splitlines()[-1] if done.returncode else "runs"
        print(f"{'WRONG' if failed else 'ok':5} {name}, {seconds:.0f} s: {said}", flush=True)
    sys.exit(bool(wrong))
