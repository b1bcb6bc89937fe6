"""How often within.tsv finds an effect in simulated people, with one and without: python benchmarks/cohorts.py

Each of 8 people has 60 trials in red noise. With effects, the noise is quenched by 30 %, and there is a P3
that grows with a rating.
"""

import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from erpwatch import replay
from erpwatch.offline.cohort.comparison import Measure, measures_of
from erpwatch.offline.cohort.within import within_tests

RATE, TRIALS, PEOPLE, COHORTS = 100, 60, 8, 12


def person(seed, effects):
    rng, onsets, times = np.random.default_rng(seed), 5 + 4 * np.arange(TRIALS), np.arange(RATE) / RATE
    signal_uv, ratings = lfilter([4], [1, -0.9], rng.normal(size=(4 * TRIALS + 8) * RATE)), rng.random(TRIALS)
    for start, rating in zip(onsets * RATE, ratings, strict=True) if effects else ():
        signal_uv[start : start + RATE] *= 1 - 0.3 * np.exp(-0.5 * ((times - 0.5) / 0.15) ** 2)
        signal_uv[start : start + RATE] += (10 + 15 * rating) * np.exp(-0.5 * ((times - 0.3) / 0.05) ** 2)
    raw = mne.io.RawArray(signal_uv[None] * 1e-6, mne.create_info(["Cz"], RATE, "eeg"), verbose="error")
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"onset": onsets, "rating": ratings}).to_csv(events := Path(folder) / "events.csv", index=False)
        summary = replay(raw, events=events, covariate="rating", component="P3:200:400", export=False).final_summary
    who = {"participant": str(seed), "group": "all", "condition": "event", "channel": "Cz", "component": "P3"}
    related = summary["conditions"]["event"]["components"][0]["covariates"]
    correlations = [Measure(**who, measure=f"rho_rating_{own['measure']}", value=own["rho"]) for own in related]
    return [*measures_of(str(seed), "all", summary), *correlations]


def cohort(number, effects):
    tests = within_tests([each for n in range(PEOPLE) for each in person(number * PEOPLE + n, effects)])
    return {test.measure: test.p <= 0.05 for test in tests if test.p is not None}


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for has_effects, count in ((True, COHORTS // 3), (False, COHORTS)):
            runs = list(pool.map(cohort, range(count), [has_effects] * count))
            found = Counter(measure for run in runs for measure, is_found in run.items() if is_found)
            print(
                f"effects {has_effects}, {count} cohorts: {found.total()} of {sum(map(len, runs))} tests; {dict(found)}"
            )
