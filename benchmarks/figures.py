"""The figures of docs/validation.md, one function each. The tests call the same functions."""

from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu, pearsonr

from erpwatch.core import Monitor, Settings, find_heartbeats, measure_waves, slow_wave_index, wavelet_filter
from erpwatch.core.inputs import Samples
from erpwatch.offline.simulation.simulator import Participant, Simulation


def auc(truth, scores):
    truth, scores = np.asarray(truth, bool), np.asarray(scores, float)
    return mannwhitneyu(scores[truth], scores[~truth])[0] / (truth.sum() * (~truth).sum())


@cache
def eeglab(data):
    """Channel names, rate, (samples, channels) in µV, and the samples of the `square` stimuli."""
    raw = mne.io.read_raw(data / "eeglab/eeglab_data.set", verbose="error")
    squares = np.round(raw.annotations.onset[raw.annotations.description == "square"] * 128).astype(int)
    return raw.ch_names, 128, raw.get_data().T * 1e6, squares


@cache
def muse(data, block):
    table = pd.read_csv(data / f"muse/oddball_block{block}.csv")
    return list(table.columns[1:6]), 256, table.iloc[:, 1:6].to_numpy(), table["Marker"].to_numpy()


def label(names, rate_hz, samples_uv, onsets, **settings):
    """The rows and the one condition's summary, for markers at these samples."""
    monitor = Monitor(names, rate_hz, Settings(**settings))
    for onset in onsets:
        monitor.add_marker("x", sample=onset)
    rows = monitor.add_samples(samples_uv) + monitor.finish()
    return rows, monitor.summary().conditions["x"]


def label_simulation(participant, **settings):
    """The rows, the summary, and the truth by trial."""
    simulation = Simulation(participant)
    recording = simulation.recording()
    data = np.concatenate([event.data for event in recording.inputs() if isinstance(event, Samples)])
    names, onsets = [channel.name for channel in recording.source_info.channels], [t.sample for t in simulation.truth]
    return *label(names, participant.rate_hz, data, onsets, **settings), dict(enumerate(simulation.truth, 1))


def random_markers(data, source, seeds):
    """Shares of trials with p ≤ 0.05, of efficient ones and of chance; and of runs that announce a component."""
    rows, announced = [], 0
    for seed in range(seeds):
        names, rate_hz, samples_uv, _ = eeglab(data) if source == "EEGLAB" else muse(data, 1 + seed % 6)
        onsets = np.sort(np.random.default_rng([seed, 99]).choice(len(samples_uv), 100, replace=False))
        found, condition = label(names, rate_hz, samples_uv, onsets, seed=seed)
        rows += [row for row in found if row.component == "response" and row.p is not None]
        announced += any(component.discovered for component in condition.components)
    shares = np.mean([(row.p <= 0.05, row.label == "efficient", row.chance) for row in rows], axis=0)
    return *shares, announced / seeds


def real_against_empty(data, **settings):
    """The AUC of `evidence`, with an empty marker 1.5 s before each square from the third on."""
    names, rate_hz, samples_uv, squares = eeglab(data)
    rows, _ = label(
        names, rate_hz, samples_uv, sorted([*squares, *squares[2:] - 192]), component="P3:300:550", **settings
    )
    rows = [row for row in rows if row.evidence is not None]
    return auc([row.sample in squares for row in rows], [row.evidence for row in rows])


def wavelet_agreement(data):
    """The share of mask cells that agree with the authors' program, and the lowest correlation of a filtered trial."""
    reference = np.load(data / "reference/cz_trials.npz")
    epochs, times_ms = reference["epochs_uv"], reference["times_s"] * 1000
    filtered, mask = wavelet_filter(epochs, times_ms)
    pairs = zip(filtered, reference["wavelet_filtered"], strict=True)
    return np.mean(mask == reference["wavelet_mask"]), min(np.corrcoef(ours, theirs)[0, 1] for ours, theirs in pairs)


HU_WAVES = ((207, 32, -22.4), (364, 48, 12.9))  # peak and SD in ms, and µV; the paper gives no widths
HU_WINDOWS = ((150, 270), (300, 450))


def hu_waves(times_ms):
    return [uv * np.exp(-0.5 * ((times_ms - at) / sd) ** 2) for at, sd, uv in HU_WAVES]


@cache
def hu_noise(data, source):
    """Real EEG at 1–30 Hz: its rate, the signal, and where 1.5 s epochs without a stimulus's response start."""
    if source == "resting":  # as in the paper: resting EEG at Cz
        raw = mne.io.read_raw(data / "sleep/awake_200hz_raw.fif", verbose="error")
        rate_hz, signal, starts = 200, raw.get_data("CZ-A2")[0] * 1e6, np.arange(600, 71000, 300)
    else:
        names, rate_hz, samples_uv, squares = eeglab(data)
        signal, starts = samples_uv[:, names.index("Cz")], squares[2:-1] + 160
    return rate_hz, mne.filter.filter_data(signal, rate_hz, 1, 30, verbose="error"), starts


def hu_simulation(data, source, sets=12, silent=0):
    """Truth and estimates: (sets, trials, waves, amplitude and latency).

    As in the paper: 30 trials, gain and compression 1.5 ± 0.5, 20 ms of jitter. `silent` more have no response.
    """
    rate_hz, noise, starts = hu_noise(data, source)
    times_ms, fine_ms = np.arange(-rate_hz // 2, rate_hz + 1) * 1000 / rate_hz, np.arange(-500.0, 1000)
    truths, estimates = [], []
    for seed in range(sets):
        rng, count = np.random.default_rng(seed), 30 + silent
        gains, compressions = np.maximum(0.5, rng.normal(1.5, 0.5, (2, count, 1)))
        gains[30:], jitters = 0, rng.normal(0, 20, (count, 1))
        trials, clean = (
            gains * sum(hu_waves(280 + compressions * (at_ms - 280 - jitters)))  # compressed about the zero crossing
            for at_ms in (times_ms, fine_ms)
        )
        trials += [noise[start : start + len(times_ms)] for start in rng.choice(starts, count, replace=False)]
        peaks = np.c_[clean.min(1), fine_ms[clean.argmin(1)]], np.c_[clean.max(1), fine_ms[clean.argmax(1)]]
        truths.append(np.stack(peaks, 1))
        estimates.append(measure_waves(wavelet_filter(trials, times_ms)[0], times_ms, HU_WINDOWS)[..., :2])
    return np.array(truths), np.array(estimates)


def hu_correlations(data, source):
    """(N2 and P2, amplitude and latency): r with the truth, averaged over the sets."""
    truths, estimates = hu_simulation(data, source)
    return pearsonr(truths, estimates, axis=1)[0].mean(axis=0)


def hu_silent(data):
    """The mean amplitude of trials without a response, and its standard error over a set of 30, for N2 and P2."""
    amplitudes = hu_simulation(data, "resting", silent=30)[1][:, 30:, :, 0]
    return amplitudes.mean(axis=(0, 1)), amplitudes.std(axis=1, ddof=1).mean(axis=0) / np.sqrt(30)


def hu_widths():
    """r of 1/width with the compression, for N2 and P2, without noise, jitter or the wavelet filter."""
    times_ms, compressions = np.arange(-500.0, 1000, 4), np.linspace(1, 2, 30)
    trials = sum(hu_waves(at + compressions[:, None] * (times_ms - at))[i] for i, (at, _, _) in enumerate(HU_WAVES))
    widths = measure_waves(trials, times_ms, HU_WINDOWS)[..., 2]
    return [np.corrcoef(1 / width, compressions)[0, 1] for width in widths.T]


def default_participant(seed=0):
    """The AUC of S; then the efficient rate and the rolling ε, each while attending and when drifted off."""
    rows, _, truth = label_simulation(Participant(seed=seed))
    rows = [row for row in rows if row.component == "response" and row.s is not None]
    off = [row for row in rows if not truth[row.trial].attending]
    before = [row for row in rows if row.trial < off[0].trial]
    rates = [np.mean([row.label == "efficient" for row in part]) for part in (before, off)]
    epsilons = [np.median([row.epsilon for row in part[-20:]]) for part in (before, off)]
    return auc([truth[row.trial].responded for row in rows], [-row.s for row in rows]), rates, epsilons


def quenching(depth, seed=0):
    """The variability of 1,000 trials without waves, whose background shrinks by `depth`."""
    participant = Participant(
        3205, seed=seed, rate_hz=100, channels=1, interval=3.2, amplitude=0, quench=depth, blinks_per_minute=0
    )
    return label_simulation(participant, kept_trials=1000, component="wave:100:600")[1].channels[0].variability


WEAK_NIGHT = Participant(3 * 3600, sleep=True, rate_hz=100, channels=1, amplitude=0.5, quench=0)


def night(duration, amplitude=WEAK_NIGHT.amplitude, seed=0):
    """The AUCs of `matched_evidence` and `responsive` (None without a response), and the latter's share over 0.5."""
    participant = replace(WEAK_NIGHT, duration=duration, amplitude=amplitude, seed=seed)
    rows, _, truth = label_simulation(participant, preset="sleep", component="N550:300:1100")
    rows = [row for row in rows if row.responsive is not None]
    responded = [truth[row.trial].responded for row in rows]
    aucs = [
        auc(responded, [getattr(row, name) for row in rows]) if amplitude else None
        for name in ("matched_evidence", "responsive")
    ]
    return *aucs, np.mean([row.responsive > 0.5 for row in rows])


def slow_waves(data):
    """The index of the N2 and the N3 sample, and the median of the column over waking trials at CZ-A2."""
    asleep = [
        float(slow_wave_index(np.loadtxt(data / "sleep" / name), rate))
        for name, rate in (("n2_15s_200hz.txt", 200), ("n3_30s_100hz.txt", 100))
    ]
    raw = mne.io.read_raw(data / "sleep/awake_200hz_raw.fif", verbose="error")
    rows, _ = label(raw.ch_names, 200, raw.get_data().T * 1e6, range(6000, 71000, 1000), channel="CZ-A2")
    return *asleep, np.median([row.slow_wave for row in rows])


def heartbeats(data, sign=1):
    """Marked beats, those found within 50 ms, and false ones."""
    marked = np.loadtxt(data / "ecg/beat_samples.txt")
    distances = np.abs(find_heartbeats(sign * np.loadtxt(data / "ecg/ecg_360hz_mv.txt"), 360)[:, None] - marked) / 360
    return len(marked), int((distances.min(axis=0) <= 0.05).sum()), int((distances.min(axis=1) > 0.05).sum())
