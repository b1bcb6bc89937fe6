"""Live latency and CPU beside mne-lsl's EpochsStream: python benchmarks/live_latency.py [SECONDS [64|256]]

This process sends 10 ms chunks with a trial each second, and listens for the answers. Latency runs from pushing the
chunk that completes a trial, or closes an early verdict's window, to receiving the answer over LSL.
"""

import subprocess
import sys
import tempfile
import threading
import time
import uuid

import numpy as np
import psutil
import pylsl
from common import ERPWATCH, simulated_blocks

from erpwatch.stream.lsl.loopback import use_loopback

SKIPPED = 15  # trials, so that the warm-up's cheap labels don't count
TIMINGS = {"mne-lsl": {"complete": 80}, "early verdict": {"stream": "erpwatch-early", "end": 45, "complete": 45}}
STUDY = (
    *("--condition", "seen = 1 then no 9 within 0..600", "--derive", "ROI = (P3 + Pz + P4) / 3"),
    *("--channel", "ROI", "--blinks", "correct"),
)
PEER = """
import sys, time, mne_lsl
from mne_lsl.lsl import StreamInfo, StreamOutlet
from mne_lsl.stream import EpochsStream, StreamLSL
mne_lsl.set_log_level("error")
name, poll = sys.argv[1], float(sys.argv[2])
outlet = StreamOutlet(StreamInfo("erpwatch-labels", "Labels", 1, 0, "string", "peer"))
events = StreamLSL(10, name=name + "-markers").connect(poll, processing_flags=["clocksync"], timeout=10)
eeg = StreamLSL(4, name=name).connect(poll, processing_flags=["clocksync"], timeout=10).filter(0.1, 30)
epochs = EpochsStream(
    eeg, 10, event_id=None, event_channels=events.ch_names[0], event_stream=events,
    tmin=-0.5, tmax=0.8, baseline=(-0.2, 0)
).connect(None)
while True:
    epochs.acquire()
    if epochs.n_new_epochs:
        epochs.get_data(epochs.n_new_epochs)
        outlet.push_sample(["epoch"])
    time.sleep(poll)
"""
# No work at all: what LSL and this machine's scheduler cost any listener.
ECHO = """
import sys, pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", sys.argv[1])[0], as_numpy=True)
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("erpwatch-labels", "Labels", 1, 0, "string", "echo"))
rate, count = inlet.info().nominal_srate(), 0
due = 2.905 * rate
while True:
    count += len(inlet.pull_chunk(1.0, 512, min_samples=1)[1])
    if count > due:
        outlet.push_sample(["label"])
        due += rate
"""


def listen(stream, received):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", stream, timeout=30)[0], recover=False)
    last = None
    try:
        while True:
            stamp = inlet.pull_sample()[1]
            if stamp != last:
                received.append(pylsl.local_clock())
            last = stamp
    except pylsl.util.LostError:
        pass


def cpu_seconds(process):
    return sum(sum(p.cpu_times()[:2]) for p in (process, *process.children()))


def run_case(names, data, rate_hz, command, stream="erpwatch-labels", end=80, complete=90):
    """Latencies in ms from the chunks that come `complete` and `end` after a stimulus's, and the % of a core."""
    name, size, received = f"bench-{uuid.uuid4().hex[:8]}", rate_hz // 100, []
    info = pylsl.StreamInfo(name, "EEG", len(names), rate_hz, "float32", name)
    info.set_channel_labels(names)
    info.set_channel_types("eeg")
    info.set_channel_units("microvolts")
    marker_info = pylsl.StreamInfo(f"{name}-markers", "Markers", 1, 0, "int32", f"{name}-markers")
    eeg, markers = pylsl.StreamOutlet(info), pylsl.StreamOutlet(marker_info)
    process = psutil.Popen(command(name), stdout=subprocess.DEVNULL)
    listener = threading.Thread(target=listen, args=(stream, received), daemon=True)
    listener.start()
    assert eeg.wait_for_consumers(60)
    time.sleep(1.5)  # for the listener to connect
    start, pushed = pylsl.local_clock(), []
    for index in range(len(data) // size):
        time.sleep(max(0, start + (index + 1) / 100 - pylsl.local_clock()))
        if index % 100 == 0 and 200 <= index < len(data) // size - 150:
            markers.push_sample([1], start + (index * size + size // 2) / rate_hz)
        if index == 100 * (SKIPPED + 2):
            cpu_from = cpu_seconds(process), time.monotonic()
        pushed.append(pylsl.local_clock())
        eeg.push_chunk(data[index * size : (index + 1) * size], start + ((index + 1) * size - 1) / rate_hz)
    cpu = 100 * (cpu_seconds(process) - cpu_from[0]) / (time.monotonic() - cpu_from[1])
    process.terminate()
    process.wait()
    listener.join(5)
    onsets = np.arange(200, len(pushed) - 150, 100)[SKIPPED:]
    ends, completes = np.array(pushed)[onsets + end], np.array(pushed)[onsets + complete]
    answers = np.array([*received, np.inf])[np.searchsorted(received, ends)]
    return 1000 * (answers - completes), 1000 * (answers - ends), cpu


def blinks(names, length, rate_hz):
    """(samples, channels) with a blink every 3.3 s, so that their correction has begun by the first timed trial."""
    course = 150 * np.exp(-0.5 * ((np.arange(length) / rate_hz % 3.3 - 1.5) / 0.06) ** 2)
    return np.outer(course, [1.0 if name.startswith("Fp") else 0.1 for name in names]).astype(np.float32)


def main(seconds=45, only=None):
    use_loopback()
    for channels, rate_hz in ((64, 1000), (256, 2000)):
        if only not in (None, channels):
            continue
        names, _, blocks = simulated_blocks(seconds, channels, rate_hz, 1000)
        data = np.concatenate(list(blocks))
        after = np.arange(rate_hz) / rate_hz
        response = 15 * np.exp(-0.5 * ((after - 0.35) / 0.05) ** 2) - 8 * np.exp(-0.5 * ((after - 0.1) / 0.02) ** 2)
        data += np.resize(response, len(data))[:, None].astype(np.float32)  # so that components are found and labelled
        data += blinks(names, len(data), rate_hz)
        with tempfile.TemporaryDirectory() as folder:

            def ours(*flags, folder=folder):
                return lambda name: [
                    *ERPWATCH,
                    "live",
                    "--eeg",
                    name,
                    "--lsl-out",
                    "--no-final",
                    "--no-window",
                    "--out",
                    f"{folder}/{name}",
                    *flags,
                ]

            cases = {
                f"mne-lsl, {ms} ms polling": lambda name, ms=ms: [sys.executable, "-c", PEER, name, str(ms / 1000)]
                for ms in (1, 10)
            }
            cases |= {
                "bare pylsl echo": lambda name: [sys.executable, "-c", ECHO, name],
                "erpwatch": ours(),
                "rules, sum and blinks": ours(*STUDY),
                "early verdict": ours("--early", "--component", "P3:250:450"),
            }
            print(f"{channels} channels at {rate_hz} Hz: median, 99th percentile, median from the epoch's end; CPU")
            for title, command in cases.items():
                timing = TIMINGS.get(title.split(",")[0], {})
                latency, from_end, cpu = run_case(names, data, rate_hz, command, **timing)
                figures = np.median(latency), np.percentile(latency, 99), np.median(from_end)
                print(f"  {title:24}", *(f"{ms:7.2f} ms" for ms in figures), f"{cpu:5.1f} %", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
