"""How right and how steady labels, ε and TTV are: python benchmarks/steadiness.py FOLDER_OF_PUBLIC_RECORDINGS [PART…]

The parts are labels, following, steps, chance, contrasts and shams. The tests call the same functions.
A real marker has a response. An empty one lies at a random time between the real ones, and has none.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the runs go side by side

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import detection
import mne
import numpy as np
from validation import show

from erpwatch import replay

# Each recording with a channel and a component in which its targets have a wave.
WAVES = (
    ("eeglab", "Pz", "P3:300:600"),
    ("eeglab", "Cz", "P3:300:600"),
    ("speller_a", "Cz", "P3:250:500"),
    ("speller_b", "Cz", "P3:300:550"),
    ("invaders", "O2", "P2:180:350"),
)
DETECTORS = {
    "adaptive": {"detector": "adaptive"},
    "matched": {"detector": "matched"},
    "shape": {},
    "shape, smallest": {"threshold_rule": "smallest"},
}
DESIGNS = ("real", "both", "empty")
MUSE_TASKS = {"faces1": "face-house", "faces2": "face-house", "hemifield": "left-right", "tones": "deviant-standard"}


def replayed(eeg, samples, codes=None, **settings):
    """Replay a recording's first block with markers at these samples, in place of its own."""
    kinds = ["eog" if "EOG" in name else "misc" if "AUX" in name else "eeg" for name in eeg.names]
    raw = mne.io.RawArray(eeg.blocks[0].T * 1e-6, mne.create_info(list(eeg.names), eeg.rate_hz, kinds), verbose="error")
    raw.set_annotations(mne.Annotations(np.divide(samples, eeg.rate_hz), 0, "x" if codes is None else codes))
    return replay(raw, wavelet=False, export=False, **settings)


def real_and_empty(eeg, seed):
    """Return the targets' samples, and about as many at random that are at least 0.4 s from any target."""
    real = np.array([sample for sample, code in eeg.markers if code == "target"])[2:]
    times = np.arange(real[0], real[-1])
    after = real.searchsorted(times, "right")
    nearest = np.minimum(times - real[after - 1], real[after] - times)
    empty = np.sort(np.random.default_rng(seed).choice(times[nearest > 0.4 * eeg.rate_hz], len(real), replace=False))
    return real, empty[np.r_[True, np.diff(empty) > 0.15 * eeg.rate_hz]]


def labelled(table):
    return table[table["label"].isin(["efficient", "residual"])]


def right_labels(data, detector, design, wave, seed=0):
    """Return the share of labels that are right, live and in hindsight."""
    name, channel, component = wave
    eeg = detection.load(data, name)
    real, empty = real_and_empty(eeg, seed)
    samples = {"real": real, "both": np.union1d(real, empty), "empty": empty}[design]
    result = replayed(eeg, samples, channel=channel, component=component, **DETECTORS[detector])
    tables = labelled(result.trials), labelled(result.final)
    return [np.mean((table["label"] == "efficient") == table["sample"].isin(real)) for table in tables]


def after_a_change(data, stops, wave, seed=0):
    """Return the adaptive detector's live rows after a response has stopped, or started, half-way through a run."""
    name, channel, component = wave
    eeg = detection.load(data, name)
    real, empty = real_and_empty(eeg, seed)
    middle = real[len(real) // 2]
    first, second = (real, empty) if stops else (empty, real)
    samples = np.r_[first[first < middle], second[second >= middle]]
    rows = labelled(
        replayed(eeg, samples, channel=channel, component=component, detector="adaptive", final=False).trials
    )
    return rows[rows["sample"] >= middle]


def trials_to_follow(rows, stops):
    """Count the trials until the level is back at 0.05, or has left that. If it never does, that is all of them."""
    has_followed = (rows["level"] == 0.05) == stops
    return int(np.r_[has_followed, True].argmax())


def epsilon_steps(data, wave):
    """Return by how many times each further trial moved the paper's rolling ε, and the steady one."""
    name, channel, component = wave
    eeg = detection.load(data, name)
    rows = replayed(eeg, real_and_empty(eeg, 0)[0], channel=channel, component=component, final=False).trials
    values = rows[rows["label"] != "rejected"][["epsilon", "epsilon_steady"]].to_numpy()[20:]
    return np.exp(np.abs(np.diff(np.log(values), axis=0)))


def beyond_chance(data, name, seed):
    """Lay 30 to 80 meaningless markers, 0.3 to 3 s apart on average, over one channel of a recording.

    Returns whether ε and TTV are beyond chance, as [steady, the paper's], and then TTV's two values.
    """
    eeg, rng = detection.load(data, name), np.random.default_rng([seed, detection.BACKGROUNDS.index(name)])
    count, length = rng.integers(30, 81), len(eeg.blocks[0])
    span = min(length - 14 * eeg.rate_hz, count * eeg.rate_hz * np.exp(rng.uniform(np.log(0.3), np.log(3))))
    start = round(rng.uniform(0, length - span - 14 * eeg.rate_hz))
    column = list(eeg.names).index("Cz") if "Cz" in eeg.names else 0
    signal = eeg.blocks[0][start : start + round(span + 14 * eeg.rate_hz), [column]]
    piece = detection.Eeg(("Cz",), eeg.rate_hz, (signal,), ())
    samples = np.unique(np.round(12 * eeg.rate_hz + rng.uniform(0, span, count)))
    own = replayed(piece, samples, seed=seed, final=False).summary["conditions"]["x"]["channels"][0]
    epsilons, ttvs = (own["epsilon_steady"], own["epsilon"]), (own["ttv_steady"], own["variability"]["ttv"])
    if any(estimate["null_high"] is None for estimate in (*epsilons, *ttvs)):
        return np.full((3, 2), np.nan)
    return np.array(
        [
            [each["value"] > each["null_high"] for each in epsilons],
            [not each["null_low"] <= each["value"] <= each["null_high"] for each in ttvs],
            [each["value"] for each in ttvs],
        ]
    )


def meaningless_contrast(data, in_blocks, name, seed):
    """Give 240 trials in a row two conditions: at random, or in turns of 30. Returns `found` live and in hindsight."""
    if name in MUSE_TASKS:
        files = sorted(data.glob(f"muse_tasks/{name}_*"))
        raw = mne.io.read_raw(files[seed % len(files)], verbose="error").pick("eeg")
        onsets = raw.time_as_index(raw.annotations.onset - raw.first_time, use_rounding=True)
        eeg = detection.Eeg(raw.ch_names, raw.info["sfreq"], (raw.get_data().T * 1e6,), ())
    else:
        eeg = detection.load(data, name)
        onsets = np.array([at for at, code in eeg.markers if code == "nontarget" and at < len(eeg.blocks[0])])
    rng = np.random.default_rng([seed, in_blocks])
    first = rng.integers(max(1, len(onsets) - 240))
    samples = onsets[first : first + 240]
    start = max(0, samples[0] - round(12 * eeg.rate_hz))
    piece = detection.Eeg(eeg.names, eeg.rate_hz, (eeg.blocks[0][start : samples[-1] + round(2 * eeg.rate_hz)],), ())
    codes = np.array(["a", "b"])[(np.arange(len(samples)) + rng.integers(30)) // 30 % 2]
    codes = codes if in_blocks else rng.permutation(codes)
    result = replayed(piece, samples - start, codes, contrast="a-b", component="P3:300:500", seed=seed)
    return [summary["contrasts"][0]["found"] is True for summary in (result.summary, result.final_summary)]


def muse_contrast(data, name):
    """Return whether a real contrast is found live: at all, and on a channel and in a window that miss most of them."""
    files = sorted(data.glob(f"muse_tasks/{name}_*"))
    result = replay(files, contrast=MUSE_TASKS[name], channel="AF7", component="N1:140:200", final=False)
    return [result.summary["contrasts"][0][key] for key in ("found", "found_on_channel")]


def against_shams(data, size_uv, seed):
    """Give 38 of 76 tones in real sleep a simulated K-complex whose P900 is stronger than its N550. The rest are shams.

    Returns whether a response is found, live and in hindsight.
    """
    eeg, rng = detection.load(data, ("dreams2", "dreams5")[seed % 2]), np.random.default_rng(seed)
    rate = round(eeg.rate_hz)
    start = rng.integers(len(eeg.blocks[0]) - 480 * rate)
    signal = eeg.blocks[0][start : start + 480 * rate].copy()
    samples = np.round(rate * (12 + np.cumsum(rng.uniform(4, 6, 76)))).astype(int)
    codes = rng.permutation(["tone", "sham"] * 38)
    times = np.arange(2 * rate) / rate
    wave = np.exp(-0.5 * ((times - 0.9) / 0.12) ** 2) - 0.3 * np.exp(-0.5 * ((times - 0.55) / 0.08) ** 2)
    for sample in samples[codes == "tone"]:
        signal[sample : sample + len(wave), 0] += size_uv * wave
    piece = detection.Eeg(eeg.names, eeg.rate_hz, (signal,), ())
    result = replayed(piece, samples, codes, preset="sleep", sham="sham", component="N550:350:1100", seed=seed)
    return [summary["conditions"]["tone"]["response_found"] for summary in (result.summary, result.final_summary)]


def over(pool, function, *ranges):
    """Call a function with every combination of the values in these ranges."""
    return list(pool.map(function, *zip(*product(*ranges), strict=True)))


def labels(data, pool):
    for detector in DETECTORS:
        right = [
            np.mean(over(pool, partial(right_labels, data, detector, each), WAVES, range(2)), 0) for each in DESIGNS
        ]
        show(f"{detector}: right [live, in hindsight] with {DESIGNS} markers, and in all", [*right, np.mean(right, 0)])


def following(data, pool):
    for stops in (True, False):
        runs = over(pool, partial(after_a_change, data, stops), WAVES, range(5))
        counts = [trials_to_follow(rows, stops) for rows in runs]
        show(f"stops={stops}: trials until the level follows, least, median, most", np.percentile(counts, [0, 50, 100]))
        spans = (slice(0, 10), slice(10, 20), slice(20, 30))
        rates = [np.mean([(rows["label"].iloc[span] == "efficient").mean() for rows in runs]) for span in spans]
        show("  efficient in trials 1–10, 11–20 and 21–30 after the change", rates)


def steps(data, pool):
    ratios = np.concatenate(over(pool, partial(epsilon_steps, data), WAVES))
    show("[the paper's ε, steady]: steps of over a quarter; the largest", [(ratios > 1.25).mean(0), ratios.max(0)])


def chance(data, pool):
    runs = np.array(over(pool, partial(beyond_chance, data), detection.BACKGROUNDS, range(100)))
    runs = runs[np.isfinite(runs).all(axis=(1, 2))]
    show(f"{len(runs)} runs, [steady, the paper's]: ε and TTV beyond chance", runs[:, :2].mean(axis=0))
    show("  the SD of TTV", runs[:, 2].std(axis=0))


def contrasts(data, pool):
    found = over(pool, partial(muse_contrast, data), MUSE_TASKS)
    show(f"{', '.join(MUSE_TASKS)}: [found, on the channel]", found)
    for in_blocks in (False, True):
        runs = over(pool, partial(meaningless_contrast, data, in_blocks), (*detection.ODDBALLS, *MUSE_TASKS), range(40))
        show(f"{len(runs)} runs, in_blocks={in_blocks}: found live and in hindsight", np.sum(runs, axis=0))
        show("  by recording", np.reshape(runs, (8, -1, 2)).sum(axis=1))


def shams(data, pool):
    for size_uv in (0, 20):
        runs = over(pool, partial(against_shams, data, size_uv), range(100))
        show(f"100 runs, a P900 of {size_uv} µV against shams: found live and in hindsight", np.sum(runs, axis=0))


if __name__ == "__main__":
    with ProcessPoolExecutor() as executor:
        for part in (labels, following, steps, chance, contrasts, shams):
            if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
                part(Path(sys.argv[1]), executor)
