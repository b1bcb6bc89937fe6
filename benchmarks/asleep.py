"""The figures of docs/sleep.md, on three scored recordings: python benchmarks/asleep.py DATA

The tests call the same functions.
"""

import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import figures
import mne
import numpy as np
import pandas as pd
from common import ERPWATCH
from scipy.io import loadmat

from erpwatch.offline import replay
from erpwatch.stream.lsl.loopback import use_loopback

RATE, SPEED = 200, 10
SCORED = ("DREAMS 2", "DREAMS 5", "prerau")
STAGES = {5: "W", 4: "REM", 3: "N1", 2: "N2", 1: "N3", 0: "N3"}


def excerpt(data, subject):
    """CZ-A1 in µV, and the expert's stage for each 5 s."""
    stages = [STAGES[code] for code in np.loadtxt(data / f"dreams/Hypnogram_excerpt{subject}.txt", int, skiprows=1)]
    return loadmat(data / f"dreams/Subject{subject}.mat")["X"].ravel(), np.array(stages)


def scored(data, name):
    """One of SCORED: the signal in µV, its rate, and the expert's stage for each 5 s."""
    if name != "prerau":
        signal_uv, stages = excerpt(data, int(name[-1]))
        return signal_uv, RATE, stages
    raw = mne.io.read_raw(data / "sleep/prerau_raw.fif", verbose="error")
    stages = (data / "sleep/prerau_stages.txt").read_text("utf-8").split()
    return raw.get_data()[0] * 1e6, raw.info["sfreq"], np.repeat(stages, 6)


def with_tones(signal_uv, onsets, rate_hz=RATE):
    raw = mne.io.RawArray(signal_uv[None] * 1e-6, mne.create_info(["Cz"], rate_hz, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(onsets, 0, "tone"))


def agreement(table, stages):
    """The share of trials after the first 5 minutes whose state is the expert's stage."""
    late = table[table["onset"] > 300].drop_duplicates("trial")
    return np.mean(late["state"].to_numpy() == stages[(late["onset"] // 5).astype(int)])


def with_expert(rows, stages):
    """The rows of stages.tsv after the first 5 minutes, with the `expert`'s stage for the 5 s that follow each."""
    rows = rows[rows["onset"].between(305, 5 * len(stages) - 5)]
    return rows.assign(expert=stages[(rows["onset"] // 5).astype(int)])


def staged_live(data, name, folder):
    """Play a recording with a tone every 5 s. Return `with_expert`'s rows, and the final pass's agreement."""
    signal_uv, rate_hz, stages = scored(data, name)
    stream, file, run = f"bench-{uuid.uuid4().hex[:8]}", folder / "night_raw.fif", folder / "run"
    with_tones(signal_uv, np.arange(2.5, 5 * len(stages) - 5, 5), rate_hz).save(file, verbose="error")
    flags = ["--eeg", stream, "--stage", "Cz", "--preset", "sleep", "--no-window", "--out", run]
    with subprocess.Popen([*ERPWATCH, "live", *flags], stdout=subprocess.DEVNULL) as live:
        subprocess.run([*ERPWATCH, "play", file, "--name", stream, "--speed", str(SPEED)], check=True)
        time.sleep(2)  # for what is still on its way
        live.terminate()
    rows, final = (pd.read_csv(run / table, sep="\t") for table in ("stages.tsv", "final.tsv"))
    return with_expert(rows, stages), agreement(final, stages)


def print_gate(name, rows):
    asleep, awake = rows["expert"].isin(["N2", "N3"]), rows["expert"] == "W"
    allowed, said_n3 = rows["stimulate"] == 1, rows["stage"] == "N3"
    print(
        f"{name}: live stages agree {np.mean(rows['stage'] == rows['expert']):.1%};",
        f"always N2 {np.mean(rows['expert'] == 'N2'):.1%}; stimulate in {allowed[asleep].mean():.1%} of N2 and N3,",
        f"in {allowed[awake].sum()} of {awake.sum()} rows of wake; N2 or N3 when allowed {asleep[allowed].mean():.1%};",
        f"N3 when said {np.mean(rows['expert'][said_n3] == 'N3'):.1%}",
    )


def with_k_complexes(data, subject, folder, seed=0):
    """A simulated K-complex of −60 µV follows the tones of every other stretch of 20 to 40, if in N2 or N3.

    Returns the AUC of `responsive` live and in hindsight, and the replay, whose files are in `folder`.
    """
    (signal_uv, stages), rng = excerpt(data, subject), np.random.default_rng([seed, subject])
    onsets = np.round(np.cumsum(rng.uniform(4, 6, 340)) * RATE) / RATE
    stretches = np.repeat(np.arange(20) % 2 == 0, rng.integers(20, 41, 20))[: len(onsets)]
    answered = stretches & np.isin(stages[(onsets // 5).astype(int)], ["N2", "N3"])
    times = np.arange(2 * RATE) / RATE
    wave = sum(uv * np.exp(-0.5 * ((times - at) / sd) ** 2) for at, sd, uv in ((0.55, 0.09, -60), (0.95, 0.15, 30)))
    for start in np.round(onsets[answered] * RATE).astype(int):
        signal_uv[start : start + len(wave)] += wave * rng.normal(1, 0.2)
    (folder / "stages.txt").write_text("\n".join(stages), encoding="utf-8")
    settings = {"preset": "sleep", "hypnogram": folder / "stages.txt", "hypnogram_epoch": 5}
    result = replay(with_tones(signal_uv, onsets), out=folder / "run", **settings)
    tables = [
        rows[(rows["component"] == "N550") & rows["responsive"].notna()] for rows in (result.trials, result.final)
    ]
    return *(figures.auc(answered[rows["trial"] - 1], rows["responsive"]) for rows in tables), result


if __name__ == "__main__":
    use_loopback()
    data, every = Path(sys.argv[1]), []
    for name in SCORED:
        with tempfile.TemporaryDirectory() as folder:
            rows, final = staged_live(data, name, Path(folder))
        print_gate(name, rows)
        print(f"  final stages agree {final:.1%}", flush=True)
        every.append(rows)
    print_gate("All three", pd.concat(every))
    for number in (2, 5):
        with tempfile.TemporaryDirectory() as folder:
            aucs = with_k_complexes(data, number, Path(folder))
        print("Excerpt {}: AUC of responsive, live and in hindsight: {:.2f} {:.2f}".format(number, *aucs))
