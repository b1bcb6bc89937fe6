"""The figures of docs/validation.md on whether the brain responded, one function each. The tests call them too."""

from dataclasses import dataclass
from functools import cache

import figures
import mne
import numpy as np
from scipy.io import loadmat

from erpwatch.core import Settings
from erpwatch.core.analysis import Analysis
from erpwatch.core.context import RunContext
from erpwatch.core.epochs.intake import informed_intake, needs_hindsight
from erpwatch.core.inputs import Break, Channel, Marker, Samples, SourceInfo, State
from erpwatch.core.labelling.live_pass import Callbacks
from erpwatch.core.methods.responsive import fall_since
from erpwatch.core.summaries.estimates import summarize
from erpwatch.offline.final.final_pass import FinalPass

ODDBALLS = ("speller_a", "speller_b", "invaders", "muse")
BACKGROUNDS = ("eeglab", *ODDBALLS, "dreams2", "dreams5")
CONTRAST = {"contrast": "target-nontarget"}


@dataclass(frozen=True)
class Eeg:
    names: tuple
    rate_hz: float
    blocks: tuple  # each (samples, channels) in µV
    markers: tuple  # (sample, code)


@cache
def load(data, name):
    if name == "eeglab":
        names, rate_hz, samples_uv, squares = figures.eeglab(data)
        return Eeg(names, rate_hz, (samples_uv,), tuple((sample, "target") for sample in squares))
    if name == "muse":
        names, rates, blocks, codes = zip(*(figures.muse(data, block) for block in range(1, 7)), strict=True)
        codes = np.concatenate(codes)
        markers = tuple((at, "target" if codes[at] == 2 else "nontarget") for at in np.flatnonzero(codes))
        return Eeg(names[0], rates[0], blocks, markers)
    if name.startswith("dreams"):
        return Eeg(("Cz",), 200, (loadmat(data / f"dreams/Subject{name[-1]}.mat")["X"].reshape(-1, 1),), ())
    raw = mne.io.read_raw(data / f"p300/{name}_raw.fif", verbose="error")
    onsets = raw.time_as_index(raw.annotations.onset - raw.first_time, use_rounding=True)
    markers = tuple(zip(onsets, raw.annotations.description, strict=True))
    return Eeg(raw.ch_names, raw.info["sfreq"], (raw.get_data().T * 1e6,), markers)


@dataclass(frozen=True)
class Pass:
    rows: list
    contrast_rows: list
    summary: object


def inputs_of(eeg, states):
    yield from (State(name, onset=onset) for name, onset in states)
    waiting, end = sorted(eeg.markers, reverse=True), 0
    for block in eeg.blocks:
        if end:
            yield Break(new_file=True)
        end += len(block)
        while waiting and waiting[-1][0] < end:
            sample, code = waiting.pop()
            yield Marker(str(code), sample=int(sample))
        yield Samples(block)


def both_passes(eeg, states=(), **settings):
    """Live and in hindsight, as a replay has them, but without files."""
    rows, contrast_rows = [], []
    source_info = SourceInfo(tuple(Channel(name, unit="uV") for name in eeg.names), eeg.rate_hz)
    context = RunContext(source_info, Settings(**{"export": False, "wavelet": False} | settings))
    analyses = [Analysis(context, Callbacks(rows.extend, contrast_rows.extend))]
    if needs_hindsight(context):
        again = RunContext(source_info, context.settings)
        analyses.append(Analysis(again, None, informed_intake(again, inputs_of(eeg, states))))
    final = FinalPass(analyses[-1])
    for analysis in analyses:
        for item in inputs_of(eeg, states):
            analysis.feed(item, may_wait=True)
        analysis.finish()
    result, summary = final.result(), summarize(analyses[0].snapshot())
    return Pass(rows, contrast_rows, summary), Pass(result.rows, result.contrast_rows, result.summary)


@cache
def oddball(data, name):
    return both_passes(load(data, name), **CONTRAST)


def contrast_auc(one_pass, accepted_only=False):
    """The summary's own AUC leaves rejected trials out. Beside a peer that rejects none, they must count."""
    left_out = {row.trial for row in one_pass.rows if row.reason and accepted_only}
    rows = [row for row in one_pass.contrast_rows if row.evidence is not None and row.trial not in left_out]
    return figures.auc([row.condition == "target" for row in rows], [row.evidence for row in rows])


def shuffled_contrasts(data, name, seed, markers):
    """The contrast live and in hindsight, on so many trials in a row whose conditions are put in random order."""
    eeg, rng = load(data, name), np.random.default_rng(seed)
    first = rng.integers(len(eeg.markers) - markers + 1)
    samples, codes = zip(*eeg.markers[first : first + markers], strict=True)
    start, stop = max(0, samples[0] - round(12 * eeg.rate_hz)), samples[-1] + round(2 * eeg.rate_hz)
    edges = np.cumsum([0, *map(len, eeg.blocks)])
    blocks = (block[max(0, start - at) : max(0, stop - at)] for block, at in zip(eeg.blocks, edges, strict=False))
    shuffled = tuple(zip(np.subtract(samples, start), rng.permutation(codes), strict=True))
    piece = Eeg(eeg.names, eeg.rate_hz, tuple(block for block in blocks if len(block)), shuffled)
    return [each.summary.contrasts[0] for each in both_passes(piece, component="P3:300:500", seed=seed, **CONTRAST)]


def shuffled_outcomes(data, name, seed, markers=250):
    """Live and in hindsight: whether it is found, its window's interval holds 0, and the AUC's interval holds 0.5."""
    return [
        (own.found, own.windows[0].low <= 0 <= own.windows[0].high, own.auc_low <= 0.5 <= own.auc_high)
        for own in shuffled_contrasts(data, name, seed, markers)
    ]


def _interval(eeg, rng, periodic, rounded):
    """Round intervals are in step with the mains. Those in step with the real stimuli would not be meaningless."""
    spacings = np.diff([sample for sample, _ in eeg.markers]) / eeg.rate_hz
    while True:
        interval = np.exp(rng.uniform(np.log(0.1), np.log(3)))
        interval = round(interval, 1) if rounded else interval
        if not periodic or not eeg.markers:
            return interval
        ratio = max(interval / np.median(spacings), np.median(spacings) / interval)
        if abs(ratio - round(ratio)) > 0.05:
            return interval


def meaningless(data, name, seed, periodic, channels=1, states=0, trials=100):
    """A stretch of a recording with markers 0.1 to 3 s apart, on average if not `periodic`.

    Returns, live and in hindsight: whether a response was found, the trials with `matched_p` ≤ 0.05, and all with one.
    """
    eeg, rng = load(data, name), np.random.default_rng([seed, periodic, BACKGROUNDS.index(name)])
    signal = eeg.blocks[rng.integers(len(eeg.blocks))]
    interval = _interval(eeg, rng, periodic, rounded=seed % 2)
    length = min(len(signal), round(max(30, trials * interval) * eeg.rate_hz))
    start, step = rng.integers(len(signal) - length + 1), interval * eeg.rate_hz
    onsets = np.arange(rng.uniform(0, step), length, step) if periodic else rng.uniform(0, length, int(length / step))
    markers = tuple((sample, "x") for sample in np.unique(onsets.astype(int)))
    turns = [(f"s{n % states}", n * length / eeg.rate_hz / (2 * states)) for n in range(2 * states)]
    labelled = (
        [name for name in eeg.names if "EOG" not in name and "AUX" not in name][-channels:] if channels > 1 else []
    )
    piece = Eeg(eeg.names, eeg.rate_hz, (signal[start : start + length],), markers)
    outcomes = []
    for each in both_passes(piece, turns, seed=seed, channel=labelled, split_by_state=bool(states)):
        p = np.array([row.matched_p for row in each.rows if row.component == "response" and row.matched_p])
        outcomes.append((each.summary.conditions["x"].response_found, (p <= 0.05).sum(), len(p)))
    return outcomes


def with_empty_markers(data):
    """EEGLAB with an empty marker 1.5 s before each square: the responded share and the AUC, in each pass."""
    eeg = load(data, "eeglab")
    squares = [sample for sample, _ in eeg.markers]
    markers = eeg.markers + tuple((sample - 192, "target") for sample in squares[2:])
    outcomes = []
    for each in both_passes(Eeg(eeg.names, eeg.rate_hz, eeg.blocks, markers), component="P3:300:550"):
        rows = [row for row in each.rows if row.matched_evidence is not None]
        area = figures.auc([row.sample in squares for row in rows], [row.matched_evidence for row in rows])
        outcomes.append((each.summary.conditions["target"].components[0].responded_share, area))
    return outcomes


def ever_said_to_weaken(rows, runs):
    """The share of random orders of these rows' evidence in which a fall is seen after any trial."""
    evidence, hits = [row.matched_evidence for row in rows if row.matched_evidence is not None], 0
    for seed in range(runs):
        order = np.random.default_rng(seed).permutation(evidence)
        hits += any(fall_since(order[max(0, end - 500) : end]) is not None for end in range(len(order) + 1))
    return hits / runs
