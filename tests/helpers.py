"""Running the command, and making small signals and files."""

import contextlib
import io
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from detection import Eeg, both_passes

from erpwatch.cli import console
from erpwatch.cli.app import run_words
from erpwatch.core import Monitor, Settings
from erpwatch.replay_data import FOLDER
from erpwatch.run.recording.text import to_jsonable

COMMAND = [sys.executable, "-P", "-m", "erpwatch"]
AWAKE, NOISE, NIGHT = (FOLDER / f"{name}.fif" for name in ("awake", "noise", "night"))
RATE = 250
ONSETS = np.arange(2, 62, 2) * RATE


def erpwatch(*words, status=0, cwd="."):
    """Run a command in this process, which saves the second that a new one spends on its imports."""
    out, errors = io.StringIO(), io.StringIO()
    console.screens.cache_clear()
    with contextlib.chdir(cwd), contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
        returned = run_words(list(map(str, words)))
    assert returned == status, errors.getvalue()
    return subprocess.CompletedProcess(words, returned, out.getvalue(), errors.getvalue())


def in_a_process(*words, status=0, **options):
    """Run a command as a user does: for signals, pipes, encodings, the environment and LSL."""
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, encoding="utf-8", timeout=200, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def refusal(*words):
    """The message of a command that must exit with 2."""
    message = erpwatch(*words, status=2).stderr
    assert 1 <= len(message.splitlines()) <= 2
    return message


def table(path):
    return pd.read_csv(path, sep="\t", dtype={"condition": str}, keep_default_na=False, na_values="n/a")


def summary_of(folder, name="summary.json"):
    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return json.loads((folder / name).read_bytes(), parse_constant=refuse)


def notices(of, code=None):
    """The notices, or those with this code, as dictionaries: of a run folder, a summary, a recording or a list."""
    of = summary_of(of) if isinstance(of, Path) else of
    found = of["notices"] if isinstance(of, dict) else to_jsonable(list(getattr(of, "notices", of)))
    return [notice for notice in found if code in (None, notice["code"])]


def codes_of(of):
    return [notice["code"] for notice in notices(of)]


def text_of(of, code=None):
    """The text of the notices with this code, in which to look for a figure, a name or a flag."""
    return "\n".join(notice["text"] for notice in notices(of, code))


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def signal(seconds, onsets=(), channels=2, seed=0, rate_hz=RATE):
    """(samples, channels) of white noise, 5 µV, with a wave of 20 µV at 300 ms after each onset."""
    data = np.random.default_rng(seed).normal(0, 5, (round(seconds * rate_hz), channels))
    wave = 20 * np.exp(-0.5 * ((np.arange(rate_hz) / rate_hz - 0.3) / 0.05) ** 2)
    for onset in onsets:
        data[onset : onset + rate_hz] += wave[: len(data) - onset, None]
    return data


def run(data, onsets, names=("Cz", "Pz"), **settings):
    """One component's rows, and the summary, for markers at these samples."""
    monitor = Monitor(names, RATE, Settings(**{"component": "P3:200:400", **settings}))
    for onset in onsets:
        monitor.add_marker("x", sample=onset)
    return monitor.add_samples(data) + monitor.finish(), monitor.summary()


def raw_of(data_uv, names, markers=(), rate_hz=RATE, kinds="eeg"):
    """markers: (sample, code) pairs."""
    raw = mne.io.RawArray(data_uv.T * 1e-6, mne.create_info(list(names), rate_hz, kinds), verbose="error")
    return raw.set_annotations(mne.Annotations([s / rate_hz for s, _ in markers], 0, [code for _, code in markers]))


def reasons(rows, channel="Cz"):
    return {row.trial: row.reason for row in rows if row.reason and row.channel == channel}


def pink(seconds, channels=1, seed=0, sd=10, rate_hz=100):
    """(samples, channels) of noise whose power falls as 1/f, like EEG's."""
    size = round(seconds * rate_hz)
    hz = np.maximum(np.fft.rfftfreq(size, 1 / rate_hz), 0.3)
    spectrum = np.random.default_rng(seed).normal(size=(channels, len(hz), 2)) @ [1, 1j] / np.sqrt(hz)
    noise = np.fft.irfft(spectrum, size).T
    return sd * noise / noise.std()


def with_waves(data, onsets, uv, at=0.35, sd=0.06, weights=1.0, rate_hz=100):
    """A copy with a Gaussian wave after each onset, all in seconds."""
    times = np.arange(len(data)) / rate_hz
    wave = sum(np.exp(-0.5 * np.minimum(np.abs(times - onset - at) / sd, 9) ** 2) for onset in onsets)
    return data + uv * np.outer(wave, weights)


def passes(data, onsets, names=("Cz",), codes=None, rate_hz=100, **settings):
    """Live and in hindsight, for markers at these times."""
    markers = tuple(zip(np.round(np.multiply(onsets, rate_hz)).astype(int), codes or "x" * len(onsets), strict=True))
    return both_passes(Eeg(names, rate_hz, (data,), markers), **settings)
