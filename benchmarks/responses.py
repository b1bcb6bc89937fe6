"""Whether the brain responded, beside pyRiemann: python benchmarks/responses.py FOLDER_OF_PUBLIC_RECORDINGS [PART…]

The parts are oddballs, shuffled and meaningless.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the runs go side by side

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import detection
import figures
import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from validation import show

REFITS, FOLDS = 11, 5


def peer_epochs(eeg):
    """0 to 800 ms at 64 Hz, after a zero-phase filter of 1 to 24 Hz; and which are targets."""
    rows = [row for row, name in enumerate(eeg.names) if "AUX" not in name]
    band = butter(4, [1, 24], "band", fs=eeg.rate_hz, output="sos")
    signal = np.hstack([sosfiltfilt(band, block.T[rows]) for block in eeg.blocks])
    offsets = np.arange(0, round(0.8 * eeg.rate_hz), round(eeg.rate_hz / 64))
    usable = [(sample, code) for sample, code in eeg.markers if sample + offsets[-1] < signal.shape[1]]
    return np.array([signal[:, at + offsets] for at, _ in usable]), np.array([code == "target" for _, code in usable])


def peer_aucs(eeg):
    """xDAWN covariances, tangent space and logistic regression: refitted as trials come, and over folds."""
    epochs, targets = peer_epochs(eeg)

    def scorer(trained):
        covariances = XdawnCovariances(min(4, epochs.shape[1] // 2), estimator="oas", xdawn_estimator="oas")
        model = make_pipeline(covariances, TangentSpace(), LogisticRegression(max_iter=500))
        return model.fit(epochs[trained], targets[trained]).decision_function

    edges, live = np.geomspace(np.flatnonzero(targets)[10], len(targets), REFITS + 1).round().astype(int), []
    for start, stop in pairwise(edges):
        scores = scorer(slice(start))(epochs[:stop])
        reference = scores[:start][~targets[:start]]
        live += list((scores[start:] - reference.mean()) / reference.std())
    folds = np.arange(len(targets)) * FOLDS // len(targets)
    held_out = [figures.auc(targets[folds == k], scorer(folds != k)(epochs[folds == k])) for k in range(FOLDS)]
    return figures.auc(targets[edges[0] :], live), np.mean(held_out)


def oddball_figures(data, name):
    passes = detection.oddball(data, name)
    rows = [row for row in passes[0].rows if (row.condition, row.component) == ("target", "response")]
    found = [each.summary.conditions["target"].response_found for each in passes]
    ours = [detection.contrast_auc(each) for each in passes]
    return [*ours, *peer_aucs(detection.load(data, name)), *found, detection.ever_said_to_weaken(rows, 200)]


def oddballs(data, pool):
    print("AUC live and in hindsight; pyRiemann's; targets found live and in hindsight; shuffled runs said to weaken")
    for name, values in zip(
        detection.ODDBALLS, pool.map(partial(oddball_figures, data), detection.ODDBALLS), strict=True
    ):
        show(name, values)
    passes = detection.both_passes(detection.load(data, "eeglab"), component="P3:300:550")
    show(
        "EEGLAB: responded_share_low",
        [p.summary.conditions["target"].components[0].responded_share_low for p in passes],
    )
    show("EEGLAB: shuffled runs said to weaken", detection.ever_said_to_weaken(passes[0].rows, 200))
    show("EEGLAB with empty markers: [responded_share, AUC] live and in hindsight", detection.with_empty_markers(data))


def shuffled(data, pool):
    names, seeds = zip(*product(detection.ODDBALLS, range(50)), strict=True)
    outcomes = np.sum(list(pool.map(partial(detection.shuffled_outcomes, data), names, seeds)), axis=0)
    show(f"{len(names)} shuffled runs: [found, interval holds 0, AUC's holds 0.5] live and in hindsight", outcomes)


def meaningless(data, pool):
    for names, seeds, options in (
        (detection.BACKGROUNDS, 15, {}),
        (("eeglab", "speller_a", "speller_b", "invaders"), 25, {"channels": 8, "trials": 40}),
        (detection.BACKGROUNDS, 15, {"states": 5, "trials": 125}),
    ):
        cases = list(product(names, range(seeds), (False, True)))
        runs = np.array(list(pool.map(partial(detection.meaningless, data, **options), *zip(*cases, strict=True))))
        found, significant, scored = runs.sum(axis=0).T
        show(
            f"{len(runs)} runs {options}: found live and in hindsight; trials with p ≤ 0.05",
            [found, significant / scored],
        )
        for name, own in zip(names, runs.reshape(len(names), -1, 2, 3).sum(axis=1), strict=True):
            show(f"  {name}", [own[:, 0], own[:, 1] / own[:, 2]])


if __name__ == "__main__":
    with ProcessPoolExecutor() as executor:
        for part in (oddballs, shuffled, meaningless):
            if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
                part(Path(sys.argv[1]), executor)
