"""What the speed benchmarks share."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from erpwatch.core.inputs import Samples
from erpwatch.offline.simulation.simulator import Participant, Simulation

ERPWATCH = [sys.executable, "-P", "-m", "erpwatch"]


def simulated_blocks(duration, channels, rate_hz, interval):
    """Channel names, the stimuli's samples, and blocks of (samples, channels) in µV. All channels are EEG."""
    simulation = Simulation(Participant(duration, rate_hz=rate_hz, channels=channels, interval=interval))
    recording = simulation.recording()
    blocks = (event.data[:, :channels].astype(np.float32) for event in recording.inputs() if isinstance(event, Samples))
    return (
        [c.name for c in recording.source_info.channels[:channels]],
        [trial.sample for trial in simulation.truth],
        blocks,
    )


def write_brainvision(path: Path, duration, channels, rate_hz, interval):
    """A simulated recording. Returns its channels and its number of trials."""
    names, onsets, blocks = simulated_blocks(duration, channels, rate_hz, interval)
    write_samples(path, names, rate_hz, blocks, [(onset, "S  1") for onset in onsets])
    return names, len(onsets)


def write_samples(path: Path, names, rate_hz, blocks, markers):
    """In BrainVision format, block by block, since a long recording is too large for pybv, which wants it whole."""
    with path.with_suffix(".eeg").open("wb") as file:
        for block in blocks:
            file.write(block.astype("<f4").tobytes())
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\nSamplingInterval={1e6 / rate_hz}\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{n}={name},,1,µV\n" for n, name in enumerate(names, 1)),
        encoding="utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        + "".join(f"Mk{n}=Stimulus,{code},{onset + 1},1,0\n" for n, (onset, code) in enumerate(markers, 1)),
        encoding="utf-8",
    )


def measure(command, environment=None):
    """A command's wall time in seconds, and the peak memory of all its processes in MiB, as sampled every 10 ms."""
    started, peak, looks, family = time.perf_counter(), 0, 0, []
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, env=environment)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = family if (looks := looks + 1) % 20 else process.children()  # which is slow to ask
            peak = max(peak, sum(each.memory_info().rss for each in (process, *family)))
        time.sleep(0.01)
    if process.wait():
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - started, peak / 2**20
