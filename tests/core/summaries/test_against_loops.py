"""MLR, cTTV, the deepest TTV and the thirds of reaction time, against plain loops over the docs' definitions."""

from functools import cache

import numpy as np
import pytest
from helpers import raw_of, with_waves
from plain_reference import inside, ttv
from scipy.interpolate import CubicHermiteSpline
from scipy.stats import mannwhitneyu
from small_runs import PLAIN, RATE, TIMES_MS, cut, less_baseline, recording, ttv_at

from erpwatch.offline import replay

TRIALS, LEAD = 41, 150  # the pseudotrials' lead, in samples
CROWDED, UNANSWERED = 25, (3, 17, 30)
both_passes = pytest.mark.parametrize("which", ["summary", "final_summary"])


@cache
def quenched():
    """The noise shrinks around 400 ms, and still more at 700 ms, which is too late for `deepest`.

    A marker of another condition lies in one pseudotrial. Some trials have no answer.
    """
    data, onsets = recording([0] * TRIALS, interval=3, seed=2)
    for at, depth in ((0.4, 0.6), (0.7, 0.9)):
        data *= with_waves(np.ones_like(data), onsets / RATE, -depth, at=at, sd=0.04)
    delays = np.random.default_rng(0).permutation(np.arange(25, 75))[:TRIALS]
    answered = [index for index in range(TRIALS) if index not in UNANSWERED]
    markers = [(onset, "x") for onset in onsets] + [(onsets[CROWDED] - LEAD, "other")]
    markers += [(onsets[index] + delays[index], "press") for index in answered]
    result = replay(raw_of(data, ["Cz"], sorted(markers), RATE), response="press", **PLAIN)
    return data, onsets, {index: 10.0 * delays[index] for index in answered}, result


def variability(which):
    return getattr(quenched()[3], which)["conditions"]["x"]["channels"][0]["variability"]


def real_and_pseudotrials():
    data, onsets, *_ = quenched()
    paired = np.delete(onsets, CROWDED)
    return cut(data, paired), cut(data, paired - LEAD)


def prestim_sd(epoch):
    return np.std(epoch[inside(TIMES_MS, -500, 0)], ddof=1)


def half(epochs, side):
    """The epochs whose prestimulus SD is below (`low`) or above (`high`) their own median."""
    sds = np.array([prestim_sd(epoch) for epoch in epochs])
    return epochs[sds < np.median(sds) if side == "low" else sds > np.median(sds)]


@both_passes
def test_the_cttv_curve_is_the_trials_ttv_less_the_pseudotrials(which):
    real, pseudo = real_and_pseudotrials()
    curve = variability(which)["cttv_curve"]
    assert curve["times_ms"] == list(TIMES_MS)
    expected = [ttv_at(real, ms) - ttv_at(pseudo, ms) for ms in TIMES_MS]
    assert curve["value"] == pytest.approx(expected, abs=0.006)  # a curve is saved with two decimals


@both_passes
@pytest.mark.parametrize("side", ["low", "high"])
def test_the_cttv_split_halves_trials_and_pseudotrials_each_by_their_own_prestimulus_sd(which, side):
    real, pseudo = (half(epochs, side) for epochs in real_and_pseudotrials())
    estimate = variability(which)["cttv_split"][side]
    assert estimate["trials"] == (TRIALS - 1) // 2
    assert estimate["value"] == pytest.approx(ttv(real, TIMES_MS) - ttv(pseudo, TIMES_MS), abs=1e-3)


@both_passes
def test_deepest_is_the_lowest_ttv_up_to_600_ms(which):
    epochs = cut(*quenched()[:2])
    lowest, lowest_ms = min((ttv_at(epochs, ms), ms) for ms in range(0, 601, 10))
    assert ttv_at(epochs, 700) < lowest, "the recording must have a deeper dip that doesn't count"
    assert variability(which)["deepest"] == pytest.approx(lowest, abs=1e-3)
    assert variability(which)["deepest_ms"] == lowest_ms


@both_passes
def test_rt_thirds_compare_the_answers_after_the_quietest_and_the_noisiest_prestimuli(which):
    data, onsets, rt_ms, _ = quenched()
    epochs = cut(data, onsets)
    by_sd = [rt_ms[index] for index in sorted(rt_ms, key=lambda index: prestim_sd(epochs[index]))]
    third = len(by_sd) // 3
    low, high = by_sd[:third], by_sd[-third:]
    thirds = variability(which)["rt_thirds"]
    assert thirds["trials"] == TRIALS - len(UNANSWERED)
    assert thirds["low_rt_ms"] == pytest.approx(np.mean(low))
    assert thirds["high_rt_ms"] == pytest.approx(np.mean(high))
    assert thirds["p"] == pytest.approx(mannwhitneyu(low, high, alternative="two-sided").pvalue, rel=1e-4)


def test_equal_reaction_times_are_ties_in_the_p_of_rt_thirds():
    """Answers fall on samples, so equal times are common. Rounding error must not rank them."""
    data, onsets = recording([0] * 15, interval=1.7)
    delays = np.resize([33, 41], len(onsets))
    markers = [(onset, "x") for onset in onsets] + [(sample, "press") for sample in onsets + delays]
    result = replay(raw_of(data, ["Cz"], sorted(markers), RATE), response="press", final=False, **PLAIN)
    by_sd = delays[np.argsort([prestim_sd(epoch) for epoch in cut(data, onsets)])]
    thirds = result.summary["conditions"]["x"]["channels"][0]["variability"]["rt_thirds"]
    assert thirds["p"] == pytest.approx(mannwhitneyu(by_sd[:5], by_sd[-5:]).pvalue, rel=1e-4)


# MLR, after Hu et al. 2011.

WAVES = {"N2": (-1, 150, 260), "P3": (1, 300, 450)}  # sign, and window in ms
FINE_MS = np.arange(0, 800)


@cache
def two_waves():
    """An N2 and a P3 that vary in height, latency and width, and are inverted in one trial."""
    data, onsets = recording([0] * 24, interval=1.5, seed=3)
    data, rng = 0.2 * data, np.random.default_rng(3)
    for index, onset in enumerate(onsets / RATE):
        for uv, at, sd in ((-15, 0.21, 0.03), (20, 0.36, 0.05)):
            height = uv * rng.uniform(0.5, 1.5) * (-1 if index == 5 else 1)
            data = with_waves(data, [onset], height, at + rng.uniform(-0.02, 0.02), sd * rng.uniform(0.8, 1.2))
    raw = raw_of(data, ["Cz"], [(onset, "x") for onset in onsets], RATE)
    components = [f"{name}:{start}:{end}" for name, (_, start, end) in WAVES.items()]
    # With null epochs this rare there are none, so the scaling needs only the mean.
    result = replay(raw, **{**PLAIN, "component": components}, regression="mlr", null_rate_hz=1e-4)
    return less_baseline(cut(data, onsets)), result.final


def wave_of(mean, sign, start_ms, end_ms):
    """The mean between the zero crossings around its peak in a window, and 0 elsewhere."""
    first = last = max(inside(TIMES_MS, start_ms, end_ms), key=lambda index: sign * mean[index])
    while sign * mean[first - 1] > 0 and TIMES_MS[first] > 0:
        first -= 1
    while last + 1 < len(mean) and sign * mean[last + 1] > 0:
        last += 1
    return np.array([value if first <= index <= last else 0 for index, value in enumerate(mean)])


def width_at_half(curve, peak, times_ms):
    level, ends = curve[peak] / 2, []
    for step in (-1, 1):
        index = peak
        while curve[index + step] >= level:
            index += step
        outer = index + step
        ends.append(np.interp(level, [curve[outer], curve[index]], [times_ms[outer], times_ms[index]]))
    return ends[1] - ends[0]


def mlr(trial, mean, name):
    """The unscaled amplitude, the latency and the width of one wave, with all waves fitted jointly."""
    waves = {other: wave_of(mean, *spec) for other, spec in WAVES.items()}
    design = np.column_stack([part for wave in waves.values() for part in (wave, np.gradient(wave))])
    weights = np.linalg.lstsq(design[TIMES_MS >= 0], trial[TIMES_MS >= 0])[0]
    own, sign, wave = 2 * list(WAVES).index(name), WAVES[name][0], waves[name]
    fitted = design[:, own : own + 2] @ weights[own : own + 2]
    direction = sign * np.sign(fitted @ wave)
    upright = direction * CubicHermiteSpline(TIMES_MS, fitted, np.gradient(fitted, TIMES_MS))(FINE_MS)
    mean_peak = np.argmax(sign * wave)
    reach_ms = min(0.6 * width_at_half(sign * wave, mean_peak, TIMES_MS), 50)
    near = inside(FINE_MS, TIMES_MS[mean_peak] - reach_ms, TIMES_MS[mean_peak] + reach_ms)
    peak = max(near, key=lambda index: upright[index])
    return direction * upright[peak], FINE_MS[peak], width_at_half(upright, peak, FINE_MS)


@pytest.mark.parametrize("name", WAVES)
def test_mlr_fits_each_wave_of_the_mean_and_its_derivative(name):
    trials, final = two_waves()
    mean, rows = trials.mean(axis=0), final[final["component"] == name]
    amplitudes, latencies, widths = np.transpose([mlr(trial, mean, name) for trial in trials])
    gain = max(wave_of(mean, *WAVES[name]), key=abs) / mlr(mean, mean, name)[0]  # the mean gives back its own peak
    assert list(rows["amplitude_uv"]) == pytest.approx(gain * amplitudes, rel=1e-4)
    assert list(rows["latency_ms"]) == list(latencies)
    assert list(rows["width_ms"]) == pytest.approx(widths, rel=1e-4)
