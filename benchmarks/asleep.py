"""The figures of docs/sleep.md, on the DREAMS excerpts: python benchmarks/asleep.py DATA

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
STAGES = {5: "W", 4: "REM", 3: "N1", 2: "N2", 1: "N3", 0: "N3"}


def excerpt(data, subject):
    """CZ-A1 in µV, and the expert's stage for each 5 s."""
    stages = [STAGES[code] for code in np.loadtxt(data / f"dreams/Hypnogram_excerpt{subject}.txt", int, skiprows=1)]
    return loadmat(data / f"dreams/Subject{subject}.mat")["X"].ravel(), np.array(stages)


def with_tones(signal_uv, onsets):
    raw = mne.io.RawArray(signal_uv[None] * 1e-6, mne.create_info(["Cz"], RATE, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(onsets, 0, "tone"))


def agreement(table, stages):
    """The share of trials after the first 5 minutes whose state is the expert's stage."""
    late = table[table["onset"] > 300].drop_duplicates("trial")
    return np.mean(late["state"].to_numpy() == stages[(late["onset"] // 5).astype(int)])


def staged_live(data, subject, folder):
    """With a tone in the middle of each 5 s: the agreement of the live stages, and of those scored afresh."""
    signal_uv, stages = excerpt(data, subject)
    name, file, run = f"bench-{uuid.uuid4().hex[:8]}", folder / "night_raw.fif", folder / "run"
    with_tones(signal_uv, np.arange(2.5, 1795, 5)).save(file, verbose="error")
    flags = ["--eeg", name, "--stage", "Cz", "--preset", "sleep", "--no-window", "--out", run]
    with subprocess.Popen([*ERPWATCH, "live", *flags], stdout=subprocess.DEVNULL) as live:
        subprocess.run([*ERPWATCH, "play", file, "--name", name, "--speed", str(SPEED)], check=True)
        time.sleep(2)  # for what is still on its way
        live.terminate()
    return [agreement(pd.read_csv(run / table, sep="\t"), stages) for table in ("trials.tsv", "final.tsv")]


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
    for number in (2, 5):
        with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
            print(f"Excerpt {number}, live and in hindsight")
            print(
                "  agreement with the expert: {:.0%} {:.0%}".format(*staged_live(Path(sys.argv[1]), number, Path(one)))
            )
            print(
                "  AUC of responsive: {:.2f} {:.2f}".format(*with_k_complexes(Path(sys.argv[1]), number, Path(other)))
            )
