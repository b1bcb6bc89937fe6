"""The definitions of docs/methods.md as slow, plain loops, sharing nothing with the engine."""

import numpy as np

TABLE = [("P", 58, 6, 1), ("N", 100, 9, 1), ("P", 179, 26, 1), ("N", 258, 36, 1), ("P", 336, 73, 2), ("N", 405, 87, 1)]


def inside(times_ms, start, end):
    return np.flatnonzero((times_ms >= start) & (times_ms <= end))


def s_and_shift(trial, template, window, most):
    r, shift = max((np.corrcoef(trial[window + k], template[window])[0, 1], k) for k in range(-most, most + 1))
    return (1 - r**2 if r > 0 else 1.0), shift


def threshold(scores, windows):
    scores, best = np.array(scores), None
    for candidate in np.round(np.arange(0.5, 0.91, 0.05), 2):
        residual = scores > candidate
        if min(residual.sum(), (~residual).sum()) >= 5:
            flatness = np.abs(np.mean(np.array(windows)[residual], axis=0)).sum()
            if best is None or flatness < best[0]:
                best = flatness, candidate
    return best and best[1]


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
