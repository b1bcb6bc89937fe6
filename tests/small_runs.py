"""Short runs at 100 Hz with the filters off, so that a test can cut the very same epochs itself."""

import numpy as np
from helpers import pink, with_waves

from erpwatch.core import Monitor, Settings

RATE = 100
TIMES_MS = np.arange(-500, 801, 10)
WINDOW_MS = (200, 500)
PLAIN = {"highpass_hz": 0, "lowpass_hz": 0, "reject": "off", "wavelet": False, "component": "P3:200:500"}


def recording(uv, interval=2.0, seed=0):
    """(samples, 1) of pink noise of 10 µV, and the onsets' samples. Trial i has a wave of uv[i] at 350 ms."""
    onsets = np.round(np.arange(1, len(uv) + 1) * interval * RATE).astype(int)
    data = pink(onsets[-1] / RATE + 2, seed=seed)
    wave = with_waves(np.zeros((RATE, 1)), [0], 1)
    for onset, height in zip(onsets, uv, strict=True):
        data[onset : onset + RATE] += height * wave
    return data, onsets


def monitor_for(onsets, **settings):
    """A Monitor of Cz that has its markers, and waits for the samples."""
    monitor = Monitor(["Cz"], RATE, Settings(**{**PLAIN, **settings}))
    for onset in onsets:
        monitor.add_marker("x", sample=onset)
    return monitor


def rows_of(data, onsets, **settings):
    monitor = monitor_for(onsets, **settings)
    return monitor.add_samples(data) + monitor.finish()


def rows_and_summary(data, onsets, **settings):
    """The rows, and the summary of the one condition."""
    monitor = monitor_for(onsets, **settings)
    return monitor.add_samples(data) + monitor.finish(), monitor.summary().conditions["x"]


def cut(data, onsets):
    """(trials, times) epochs of the first channel, with their baselines left in."""
    return np.array([data[onset - 50 : onset + 81, 0] for onset in onsets])


def less_baseline(epochs):
    baseline = (TIMES_MS >= -200) & (TIMES_MS <= 0)
    return np.array([epoch - epoch[baseline].mean() for epoch in epochs])


def ttv_at(epochs, ms):
    """100 · (σ(t) − σ(0)) / σ(0)."""
    sd, at_onset = (np.std(epochs[:, list(TIMES_MS).index(time)], ddof=1) for time in (ms, 0))
    return 100 * (sd - at_onset) / at_onset
