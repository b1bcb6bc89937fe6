"""A methods paragraph that fits one run, and its references."""

from collections.abc import Iterator
from importlib.metadata import version

from ...core.scoring.detector import detector_class
from ...core.settings import Settings
from ...core.summaries.contrasts import SCALP_WINDOW_MS
from ...core.summary import Summary
from ...core.syntax.rules import Rule
from ...run.display.phrases import counted, delay_text

REFERENCES = (
    "Fedorov GO, Levichkina E, Limanskaya AV, Pigareva ML, Pigarev IN (2023). Assessment of a single trial impact on "
    "the amplitude of the averaged event related potentials. Front Neural Circuits 17:1138774. "
    "doi:10.3389/fncir.2023.1138774",
    "Hu L, Liang M, Mouraux A, Wise RG, Hu Y, Iannetti GD (2011). Taking into account latency, amplitude, and "
    "morphology: improved estimation of single-trial ERPs by wavelet filtering and multiple linear regression. "
    "J Neurophysiol 106:3216–3229. doi:10.1152/jn.00220.2011",
    "Wolff A, Chen L, Tumati S, Golesorkhi M, Gomez-Pilar J, Hu J, Jiang S, Mao Y, Longtin A, Northoff G (2021). "
    "Prestimulus dynamics blend with the stimulus in neural variability quenching. NeuroImage 118160. "
    "doi:10.1016/j.neuroimage.2021.118160",
    "Zhuravlev M, Novikov M, Parsamyan R, Selskii A, Runnova A (2023). The objective assessment of event-related "
    "potentials: an influence of chronic pain on ERP parameters. Neurosci Bull. doi:10.1007/s12264-023-01035-8",
)
_SHUFFLING = (
    "All EEG channels were filtered to 1–16 Hz, weighted, whitened and clipped without regard to the conditions, and "
    "each trial had the mean of the ten before it subtracted. The energy of the difference, in all and at its largest "
    "moment, was compared with that of shuffled conditions, or where their order was not random, of random signs."
)


def _rule_sentence(rule: Rule) -> str:
    """Say in plain words which markers a rule takes."""
    parts = []
    for clause in rule.clauses:
        verb, codes = "followed" if clause.ahead else "preceded", clause.codes.text
        within = " within {:g} to {:g} ms".format(*clause.within_ms) if clause.within_ms else ""
        parts.append(f"{'not ' * clause.negated}{'directly ' * (not within)}{verb} by {codes}{within}")
    demands = f" that were {' and '.join(parts)}" if parts else ""
    return f'The condition "{rule.name}" was locked to the markers {rule.codes.text}{demands}.'


def _contrast_sentences(settings: Settings, summary: Summary) -> list[str]:
    """Return the sentences on the contrasts and their tests."""
    if not (formulas := {contrast.name: contrast.formula for contrast in summary.contrasts}):
        return []
    named = "; ".join(name if name == formula else f"{name} = {formula}" for name, formula in formulas.items())
    windows = ", ".join(f"{c.start_ms:g} to {c.end_ms:g} ms" for c in settings.components)
    shares = "three quarters, and the search the rest" if settings.component else "half, as did the search"
    over_scalp = any(contrast.scalp_p is not None for contrast in summary.contrasts)
    return [
        f"Each contrast ({named}) was measured as its mean amplitude in {windows}, and tested there by a two-sided "
        "Welch's t test over blocks of overlapping trials, which also gave its 95 % interval. Its whole wave was "
        f"searched by Welch's t, corrected by Rice's formula. Of these tests' α, the windows had {shares}.",
        f"Half of α went to a test over the scalp, in {SCALP_WINDOW_MS[0]:g} to {SCALP_WINDOW_MS[1]:g} ms. {_SHUFFLING}"
        if over_scalp
        else "",
        "Pairs of conditions were also told apart trial by trial by the matched detector, leaving each trial out."
        * any(contrast.auc is not None for contrast in summary.contrasts),
    ]


def _onsets(settings: Settings, summary: Summary) -> list[str]:
    """Return the sentences on how the stimuli's onsets were timed."""
    if summary.photodiode:
        taken = f"Each onset was taken where a sensor on {settings.photodiode} first crossed half of its swing."
        return [taken, delay_text(summary.photodiode)]
    moved = (
        f"Markers{' other than responses' * bool(settings.response)} were delayed by {settings.marker_delay_ms:g} ms."
    )
    return [moved] if settings.marker_delay_ms else []


def _corrections(settings: Settings, summary: Summary) -> Iterator[str]:
    """Yield the sentences on what was taken out of the signal."""
    if settings.blank_ms:
        yield "Before filtering, {:g} to {:g} ms around each stimulus were bridged by a line.".format(
            *settings.blank_ms
        )
    if settings.heartbeat_codes:
        regressed = ", which was regressed out of the EEG by least squares in 1–20 Hz" * bool(
            summary.regressed_channels
        )
        yield f"Heartbeats were taken as the R peaks of the ECG{regressed}."
    if summary.blinks.corrected:
        yield (
            "Blinks were corrected by removing one spatial component: the first generalized eigenvector of the "
            f"covariance in 1–20 Hz during {summary.blinks.count} blinks against that away from them."
        )
    if settings.blinks == "correct" and summary.blinks.reason:
        why = "where" if summary.blinks.corrected else "instead, since"
        yield f"Blinks were rejected {why} {summary.blinks.reason}."


def _signal(settings: Settings, summary: Summary) -> list[str]:
    """Return the sentences on filters, reference, epochs and rejection. Those that don't apply are empty."""
    s = settings
    direction = (
        "first-order Butterworth, run forwards and backwards" if s.zero_phase else "causal first-order Butterworth"
    )
    steps = [
        f"high-passed at {s.highpass_hz:g} Hz ({direction})" if s.highpass_hz else "",
        f"notch-filtered at {s.notch_hz:g} Hz and its harmonics" if s.notch_hz else "",
        f"low-passed at {s.lowpass_hz:g} Hz (linear-phase FIR, delay removed)"
        if 0 < s.lowpass_hz < summary.rate_hz / 2
        else "",
    ]
    baseline = "no baseline correction"
    if s.baseline:
        baseline = "the mean of {:zg} to {:zg} ms subtracted, except for TTV".format(*s.baseline)
    within = " in {:g} to {:g} ms".format(*s.reject_window_ms) if s.reject_window_ms else ""
    floor = f", and at least {s.reject_floor_uv:g} {summary.unit}" if s.reject_floor_uv else ""
    limit = (
        f"the median plus {s.reject_sd:g} robust SD of the last {s.reject_trials} trials{floor}"
        if s.reject == "auto"
        else f"{s.reject} {summary.unit}"
    )
    step = f", or the signal jumped by over {s.reject_step_uv:g} {summary.unit} between samples"
    source = f"EEG ({counted(len(summary.eeg_channels), 'channel')} at {summary.rate_hz:g} Hz)"
    if s.spikes:
        source = f"Spike density ({len(summary.eeg_channels)} units, Gaussian of SD {s.spike_sd_ms:g} ms)"
    named = "the average of the EEG channels" if (s.reference or "").casefold() == "average" else s.reference
    reference = f"It was re-referenced to {named}." if named else "The reference was left as recorded."
    eyes = "an EOG channel" if s.preset == "sleep" else "an EOG channel (without one: Fp1, Fp2 or Fpz)"
    left = "if it outlasted the correction" if summary.blinks.corrected else "where there was one"
    rejection = (
        f"A channel's epoch was rejected if its peak-to-peak amplitude{within} exceeded {limit}"
        f"{step if s.reject_step_uv else ''}; a blink on {eyes}, {left}, rejected all channels."
    )
    if s.saccade_channel:
        rejection += f" So did a step of over {s.saccade_uv:g} µV between neighbouring 100 ms on {s.saccade_channel}."
    return [
        (f"{source} was analysed with erpwatch {version('erpwatch')}."),
        f"It was {', '.join(filter(None, steps)) or 'not filtered'}.",
        f"The recording's reference, {s.recorded_reference}, was put back as a channel."
        if s.recorded_reference
        else "",
        "" if s.spikes and not named else reference,
        f"These channels were then derived: {'; '.join(s.derive)}." if s.derive else "",
        "Channels and stretches that the file marks as bad were left out." if s.skip_bad else "",
        f"{', '.join(s.bad)} {'was' if len(s.bad) == 1 else 'were'} left out." if s.bad else "",
        *_onsets(s, summary),
        *map(_rule_sentence, s.rules),
        *_corrections(s, summary),
        f"Epochs ran from {-s.pre_ms:g} to {s.post_ms:g} ms, with {baseline}.",
        "No epoch was rejected for its amplitude." if s.reject == "off" else rejection,
    ]


def _labels(settings: Settings, summary: Summary) -> list[str]:
    """Return the sentences on labelling and on the statistical tests. Those that don't apply are empty."""
    s = settings
    compared = (
        f"Each trial on {', '.join(summary.labelled_channels)} was compared with the mean of all other accepted "
        f"trials by sine similarity S, over shifts of up to {s.max_shift_ms:g} ms (Fedorov et al. 2023)."
    )
    staged = any(condition.states for condition in summary.conditions.values())
    return [
        compared,
        detector_class(s.detector).method(s),
        (
            "Whether it responded was judged by a matched detector: its projection, over all EEG channels, on the mean "
            "of the trials that did not overlap it, after whitening by a vector autoregression."
        ),
        (
            f"Single trials' p values, chance rates and noise floors came from up to {s.null_pool} epochs at random "
            "times near the stimuli, treated like trials. The share with some response is the one-sided 95 % lower "
            "bound of 1 − 2k/n, where k of n trials had a matched p above 0.5. For the share that carried a wave, k "
            "counted the trials whose projection on the other trials' mean, in that window and on that channel, was "
            "below the null epochs' median or below zero."
        ),
        (
            "A mean was tested against the null epochs' drift by the largest t over blocks of trials, corrected for "
            f"the times searched by Rice's formula{'; components were discovered alike' if s.discovers else ''}. "
            f"These tests and that of the matched scores shared α = {s.alpha:g} for each condition (Bonferroni)."
        ),
        f'In all of this, the trials of "{s.sham}" took the place of the epochs at random times, their mean was '
        "subtracted from the matched template and from each mean that was tested, and the matched scores' test gave "
        f"way to one of each condition against the sham, over the scalp. {_SHUFFLING}"
        if s.sham
        else "",
        *_contrast_sentences(s, summary),
        f"The window of {', '.join(s.post_hoc)} was chosen after the data had been seen, so its test was corrected "
        "for all times of the epoch and both signs."
        if s.post_hoc
        else "",
        "Some settings were chosen after the data had been seen." if summary.post_hoc else "",
        "A trial counted as arousing if 16–30 Hz power exceeded three times its median of the last 5 minutes in three "
        "seconds in a row, within 10 s and before the next stimulus. Spindle power was that in 11–16 Hz and 0.5–2 s "
        "over its median in the 30 s before, tested in the trials without an arousal. The slow waves' phase was the "
        "Hilbert phase of 0.5–2 Hz at onset."
        if any(condition.sleep for condition in summary.conditions.values())
        else "",
        f"Sleep stages were model-scored by YASA from {s.stage}." if s.stage else "",
        "Each state had a template and statistics of its own." if s.split_by_state and staged else "",
        "Responsive stretches came from a hidden Markov model over the matched scores." if staged else "",
    ]


def methods_paragraph(settings: Settings, summary: Summary) -> str:
    """Describe how this run was analysed, in a paragraph for the methods section of a paper."""
    channels = [channel for condition in summary.conditions.values() for channel in condition.channels]
    filtered = "wavelet filtering and " if any(channel.wavelet_mask is not None for channel in channels) else ""
    model = "with a dispersion term (MLRd)" if settings.regression == "mlrd" else "(MLR)"
    corrected = any(channel.variability.cttv.value is not None for channel in channels)
    components = (each for condition in summary.conditions.values() for each in condition.components)
    unfiltered = dict.fromkeys(each.name for each in components if each.measured_unfiltered)
    start_ms, end_ms = settings.ttv_window_ms
    measures = [
        (
            f"Single-trial amplitude, latency and width were estimated by {filtered}multiple linear regression "
            f"{model} (Hu et al. 2011), scaled to the mean's own peak."
        ),
        f"Where the wavelet filter removed the wave of {', '.join(unfiltered)}, it was left out." if unfiltered else "",
        f"These were related to {', '.join(settings.covariate)} by Spearman's ρ." if settings.covariate else "",
        "The quality ε of each mean followed Zhuravlev et al. (2023).",
        (
            "Trial-to-trial variability (TTV; Wolff et al. 2021) was the percent change of the SD over trials from "
            f"onset, averaged over {start_ms:g}–{end_ms:g} ms."
        ),
        f"For cTTV, the TTV of pseudotrials {settings.pseudotrial_lead:g} s earlier was subtracted."
        if corrected
        else "",
        "Steady ε was the mean ε of 200 means under Poisson weights. For steady TTV, the SD at onset was replaced by "
        "the root of the mean variance before onset.",
        "The intervals of ε and TTV are 95 % bootstrap percentiles; that of steady ε comes from its bootstrap standard "
        "error on a logarithmic scale.",
    ]
    return " ".join(filter(None, [*_signal(settings, summary), *_labels(settings, summary), *measures]))
