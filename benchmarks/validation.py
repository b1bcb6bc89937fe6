"""Make the figures of docs/validation.md again: python benchmarks/validation.py FOLDER_OF_PUBLIC_RECORDINGS"""

import sys
from pathlib import Path

import figures
import numpy as np
from threadpoolctl import threadpool_limits

from erpwatch.offline import replay


def show(name, value):
    print(f"{name}: {np.round(np.array(value, float), 3).tolist()}", flush=True)


def real_recordings(data):
    square = replay(data / "eeglab/eeglab_data.set", event="square", response="rt").summary["conditions"]["square"]
    found = next(component for component in square["components"] if component["discovered"])
    show("EEGLAB: trials, rejected", [square["trials"], square["rejected"]])
    keys = ("found_at_trial", "peak_ms", "peak_uv", "efficient_rate", "chance_rate")
    show(f"EEGLAB {found['name']}: {', '.join(keys)}", [found[key] for key in keys])
    for filtered in ({"highpass_hz": 0}, {"zero_phase": True}, {}):
        p3 = replay(data / "eeglab/eeglab_data.set", event="square", component="P3:300:550", reject="off", **filtered)
        show(f"EEGLAB's P3 without rejection, {filtered}: mean_uv", p3.final["mean_uv"].mean())
    contrast = replay(sorted(data.glob("muse/oddball_block*.csv")), contrast="2-1").summary["contrasts"][0]
    show(
        f"Muse contrast, {contrast['components'][0]['name']}: largest t and its ms",
        [contrast["peak_t"], contrast["peak_ms"]],
    )
    for source in ("EEGLAB", "Muse"):
        name = f"random markers, {source}, shape: p ≤ 0.05, efficient, chance, runs announcing"
        show(name, figures.random_markers(data, source, 30))
    show("real against empty, shape: AUC", figures.real_against_empty(data))
    show(
        "real against empty, shape, --highpass 0.5 and 1: AUC",
        [figures.real_against_empty(data, highpass_hz=hz) for hz in (0.5, 1)],
    )
    show("wavelet: mask agreement, lowest r", figures.wavelet_agreement(data))
    for source in ("resting", "EEGLAB"):
        noise = f"{source} EEG of {figures.hu_noise(data, source)[1].std():.0f} µV"
        show(f"Hu in {noise}: r of [amplitude, latency] for N2 and P2", figures.hu_correlations(data, source))
    show("Hu: silent trials' mean amplitudes, and their SEs", figures.hu_silent(data))
    show("slow_wave: N2, N3, awake", figures.slow_waves(data))
    show("heartbeats, upright and inverted: marked, found, false", [figures.heartbeats(data, sign) for sign in (1, -1)])


def simulations():
    show("Hu: r of 1/width", figures.hu_widths())
    area, rates, epsilons = figures.default_participant()
    show("default participant: AUC of S; efficient rate and ε, attending and drifted off", [area, *rates, *epsilons])
    for depth in (0, 0.3):
        v = figures.quenching(depth)
        show(f"quenching by {depth}: TTV, its SE, cTTV, its SE", [v.ttv.value, v.ttv.se, v.cttv.value, v.cttv.se])
    show("weak night: AUC of matched_evidence, of responsive", figures.night(3 * 3600)[:2])
    show("silent night: responsive over 0.5", figures.night(3 * 3600, amplitude=0)[2])


if __name__ == "__main__":
    with threadpool_limits(1):
        real_recordings(Path(sys.argv[1]))
        simulations()
