"""The definitions of docs/methods.md as slow, plain loops, sharing nothing with the engine."""

import numpy as np

TABLE = [("P", 58, 6, 1), ("N", 100, 9, 1), ("P", 179, 26, 1), ("N", 258, 36, 1), ("P", 336, 73, 2), ("N", 405, 87, 1)]


def inside(times_ms, start, end):
    return np.flatnonzero((times_ms >= start) & (times_ms <= end))


def s_and_shift(trial, template, window, most):
    r, shift = max((np.corrcoef(trial[window + k], template[window])[0, 1], k) for k in range(-most, most + 1))
    return (1 - r**2 if r > 0 else 1.0), shift


CHOICES = (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9)


def threshold(scores, windows, last=None, choices=CHOICES):
    """The lowest choice that leaves a tenth of the wave at most, and within two choices of the `last` one."""
    choices = sorted(choices)
    parts = [window @ (sum(windows) - window) for window in windows]
    left = [sum(part for part, s in zip(parts, scores, strict=True) if s > choice) for choice in choices]
    at = next((n for n, own in enumerate(left) if own <= 0.1 * sum(parts)), len(choices) - 1)
    if last is not None:
        at = min(max(at, choices.index(last) - 2), choices.index(last) + 2)
    return choices[at]


def epsilon(mean, times_ms):
    peaks = []
    for kind, latency, spread, _ in TABLE:
        wave = mean if kind == "P" else -mean
        turns = [i for i in inside(times_ms, latency - spread, latency + spread) if wave[i - 1] < wave[i] > wave[i + 1]]
        peaks.append(max(turns, key=lambda i: abs(mean[i]), default=None))
    amplitudes = [0, *(0 if i is None else mean[i] for i in peaks), 0]
    total = 0
    for n, (i, (_, latency, spread, rank)) in enumerate(zip(peaks, TABLE, strict=True), 1):
        if i is not None:
            magnitude = abs(amplitudes[n] - amplitudes[n - 1]) + abs(amplitudes[n] - amplitudes[n + 1])
            total += magnitude * rank * spread / (50 * max(abs(times_ms[i] - latency), 2))
    return total


def ttv(epochs, times_ms):
    sd = np.std(epochs, axis=0, ddof=1)
    at_onset = sd[times_ms == 0][0]
    return np.mean(100 * (sd[inside(times_ms, 450, 550)] - at_onset) / at_onset)


def steady_ttv(epochs, times_ms):
    variance = np.var(epochs, axis=0, ddof=1)
    at_rest = np.sqrt(np.mean(variance[times_ms <= 0]))
    return np.mean(100 * (np.sqrt(variance[inside(times_ms, 450, 550)]) - at_rest) / at_rest)
