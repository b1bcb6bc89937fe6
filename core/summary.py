"""The results of a run so far, as nested frozen dataclasses with `Summary` at the top.

None means that the data can't support a number, and a `reason` beside it says why. The stored trials are the last 500
accepted ones live, and all in the final pass. docs/methods.md and docs/responses.md define each figure.
"""

from collections.abc import Iterable
from dataclasses import field, replace

from .arrays import Array
from .notices import Code, Notice
from .results import TrialResult, result_class

FORMAT = 1  # the version of the run folder's format

# Reasons to doubt that a condition's wave is the brain's response. core/checks/locking.py explains them.
STIMULUS_ARTIFACT: Code = "stimulus_artifact"
HEART_FIELD: Code = "heart_field"
MARKERS_FOLLOW_EEG: Code = "markers_follow_eeg"
EYES = "eyes"  # a reason to doubt a difference over the scalp

_DRAWN = {"json": False}  # marks a field that only the views use; summary.json and the repr leave it out


@result_class
class Estimate:
    """A value with its 95 % bootstrap interval and standard error, and the range that as many null epochs give.

    For ε, `null_high` is the noise floor (95th percentile) and there is no `null_low`. For TTV the two span 95 %.
    """

    value: float | None = None
    low: float | None = None
    high: float | None = None
    se: float | None = None
    null_low: float | None = None
    null_high: float | None = None
    trials: int = 0
    reason: str | None = None


@result_class
class Curve:
    """TTV in % over time, with its 95 % interval and the range that null epochs give."""

    times_ms: Array
    value: Array
    low: Array
    high: Array
    null_low: Array | None = None
    null_high: Array | None = None


@result_class
class Course:
    """The TTV curve of some trials, its means over 0–300 and 300–600 ms, and its lowest point in 0–600 ms."""

    early: Estimate
    late: Estimate
    deepest: float | None
    deepest_ms: float | None
    curve: Curve | None = field(compare=False, metadata=_DRAWN)


@result_class
class MedianSplit:
    """TTV, or cTTV, of the trials below and above the median prestimulus SD."""

    low: Estimate
    high: Estimate


@result_class
class RtTertiles:
    """Mean reaction times of the lowest and highest thirds of prestimulus SD, and Mann–Whitney's p between them."""

    low_rt_ms: float | None = None
    high_rt_ms: float | None = None
    p: float | None = None
    trials: int = 0
    reason: str | None = None


@result_class
class Band:
    """TTV in one frequency band. Where the band is unavailable, `ttv.reason` says why."""

    name: str
    low_hz: float
    high_hz: float
    ttv: Estimate
    split: MedianSplit
    rt_thirds: RtTertiles
    cttv: Estimate
    curve: Curve | None = field(compare=False, metadata=_DRAWN)  # this and the next come from the final pass only
    cttv_curve: Curve | None = field(compare=False, metadata=_DRAWN)


@result_class
class Variability:
    """The trial-to-trial variability (TTV, in %) of one condition on one channel, after Wolff et al. 2021.

    `ttv` is over the whole run, and `rolling_ttv` over the latest trials. `deepest` is the curve's lowest value in
    0–600 ms. cTTV is TTV less that of pseudotrials, which are epochs cut shortly before each stimulus.
    """

    ttv: Estimate
    rolling_ttv: Estimate
    early: Estimate  # 0–300 ms
    late: Estimate  # 300–600 ms
    deepest: float | None
    deepest_ms: float | None
    curve: Curve | None
    split: MedianSplit
    cttv: Estimate
    cttv_curve: Curve | None
    cttv_split: MedianSplit
    rt_thirds: RtTertiles
    bands: tuple[Band, ...]
    # From the final pass only: "low" and "high" by prestimulus SD; and where there are pseudotrials, "pseudo",
    # "pseudo_low", "pseudo_high", "cttv", "cttv_low" and "cttv_high".
    courses: dict[str, Course]


@result_class
class Peak:
    """One of ε's components, as found on the mean. It is absent if it has no latency."""

    name: str
    latency_ms: float | None
    amplitude_uv: float | None


@result_class
class Covariation:
    """Spearman's ρ of a covariate with one measure of the single trials, with its 95 % interval and uncorrected p."""

    name: str
    measure: str
    rho: float | None
    low: float | None
    high: float | None
    p: float | None
    trials: int


@result_class
class FittedTrial:
    """One trial, and the part of it that the regression takes for a component's wave."""

    trial: int
    times_ms: Array
    trial_uv: Array
    fitted_uv: Array


@result_class
class Difference:
    """A significant wave that a search of the whole epoch has found: in a contrast, or in one condition's mean."""

    name: str
    start_ms: float
    end_ms: float
    peak_ms: float
    peak_uv: float
    t: float
    p: float  # from the test that found it, allowing for every time point


@result_class
class ComponentSummary:
    """One component of one condition on one channel, and in one state with --split-by-state."""

    channel: str
    name: str
    state: str | None
    discovered: bool
    found_at_trial: int | None  # counted among this condition's accepted trials
    start_ms: float
    end_ms: float
    peak_ms: float | None
    peak_uv: float | None
    p: float | None
    p_reason: str | None
    threshold: float | None  # None for a detector that has none
    scored: int
    efficient_rate: float | None
    chance_rate: float | None
    sme_uv: float | None  # the standardized measurement error of mean_uv
    trials_needed: int | None  # further accepted trials to reach target_sme_uv; 0 when there are enough
    mean_width_ms: float | None  # the wave's width in the mean; divided by a trial's width_ms, that trial's distortion
    pure_trials: int  # trials that are efficient for this component and for no other
    found: bool  # on this channel, or over the scalp in this window
    found_on_channel: bool
    scalp_p: float | None  # from the matched detector's test over all channels; only for a window that the user set
    mean_uv: float | None
    matched_auc: float | None
    responded_share: float | None
    responded_share_low: float | None
    residual_share_low: float | None  # the lower bound of the share that responded, among the residual trials
    weakened_since_trial: int | None  # from this trial on, both the evidence and the wave are significantly lower
    wave_share_low: float | None  # at least this share of trials carried this wave, on this channel
    covariates: tuple[Covariation, ...]  # this and the next come from the final pass only
    fits: tuple[FittedTrial, ...] = field(compare=False, metadata=_DRAWN)
    # The means of the stored efficient, residual and pure trials, on Summary.times_ms.
    efficient_uv: Array | None = field(compare=False, metadata=_DRAWN)
    residual_uv: Array | None = field(compare=False, metadata=_DRAWN)
    pure_uv: Array | None = field(compare=False, metadata=_DRAWN)
    # The result of each trial in ChannelSummary.trials_uv, or None where it has none for this component.
    rows: tuple[TrialResult | None, ...] = field(compare=False, metadata=_DRAWN)
    residual_wave_share: float | None  # how much of a found wave the residual trials hold
    measured_unfiltered: bool  # whether the wavelet filter removes its wave, so that trials are measured without that


@result_class
class ChannelSummary:
    """One condition on one labelled channel, and in one state with --split-by-state."""

    channel: str
    state: str | None
    accepted: int
    epsilon: Estimate
    rolling_epsilon: Estimate
    epsilon_peaks: tuple[Peak, ...]
    variability: Variability
    prestim_sd_uv: float | None  # the stored trials' median, which shows how noisy the EEG is
    # These waveforms are baseline-corrected, and lie on Summary.times_ms.
    mean_uv: Array | None = field(compare=False, metadata=_DRAWN)
    sem_uv: Array | None = field(compare=False, metadata=_DRAWN)
    template_uv: Array | None = field(compare=False, metadata=_DRAWN)
    trials_uv: Array = field(compare=False, metadata=_DRAWN)  # (stored trials, times), oldest first
    trial_numbers: tuple[int, ...] = field(compare=False, metadata=_DRAWN)
    # (30 frequencies of 1–30 Hz, times). Its times are spread evenly over the epoch, and may be fewer than times_ms.
    wavelet_mask: Array | None = field(compare=False, metadata=_DRAWN)
    # The steady forms of ε and TTV: of the stored trials, and of the latest ones.
    epsilon_steady: Estimate
    rolling_epsilon_steady: Estimate
    ttv_steady: Estimate
    rolling_ttv_steady: Estimate
    follows_closely: bool  # whether the time before onset, steady TTV's baseline, mostly holds the last response
    unplanned: Difference | None  # a clear wave, where none was found in the windows and discovery is off


@result_class
class Scalp:
    """ε over the scalp: its sum, the number of channels above half the largest ε, and the front/back ratio."""

    sum_epsilon: float | None = None
    n_m: int | None = None
    front_back_ratio: float | None = None
    reason: str | None = None


@result_class
class Note:
    """Something typed or done during the run, `onset` seconds after its first sample."""

    onset: float
    text: str


@result_class
class Start:
    """When a recording began. If its file doesn't say, this is when its replay began and `of_recording` is false."""

    moment: str  # ISO 8601, with its offset from UTC
    of_recording: bool = True


@result_class
class Evoked:
    """The (channels, times) means and standard errors on Summary.evoked_times_ms, and each channel's trial count.

    They are NaN where a channel has too few trials.
    """

    means_uv: Array
    errors_uv: Array
    trials: Array


@result_class
class LabelRates:
    """How many of a component's scored trials were efficient, how many would be by chance, and how many responded."""

    channel: str
    name: str
    scored: int
    efficient_rate: float | None
    chance_rate: float | None
    matched_auc: float | None
    responded_share: float | None
    responded_share_low: float | None


@result_class
class StateSummary:
    """One condition in one state."""

    trials: int
    rejected: int
    epsilon: dict[str, float | None]
    ttv: dict[str, float | None]
    components: tuple[LabelRates, ...]
    responded: bool  # whether the condition's response is shown in this state
    evoked: Evoked | None = field(compare=False, metadata=_DRAWN)  # the labelled channels


@result_class
class ResponsivePeriod:
    """Consecutive scored trials with `responsive` above 0.5. `start` and `end` are the first and last one's onsets."""

    channel: str
    component: str
    start: float
    end: float
    trials: int
    states: dict[str, int]


@result_class
class SleepSummary:
    """What one condition's stimuli did in a night, on one labelled channel, besides evoking a wave."""

    channel: str
    judged: int  # the trials of which it is known whether they aroused the sleeper
    aroused: int
    sigma_db: float | None  # the median of the accepted trials without an arousal
    sigma_p: float | None  # this and the next come from the final pass only
    spindles_found: bool | None
    phases_deg: Array = field(compare=False, metadata=_DRAWN)
    power_db: Array | None = field(compare=False, metadata=_DRAWN)  # (frequencies, times), as in core/sleep/measures.py


@result_class
class Spectrogram:
    """One channel's (1 to 30 Hz, columns) power in dB. Each column is of the 30 s around one of the `times`."""

    channel: str
    times: Array
    power_db: Array


@result_class
class ConditionSummary:
    """One condition. `rejected` counts trials rejected on at least one labelled channel."""

    trials: int
    rejected: int
    rejections: dict[str, int]  # by reason
    epsilon: dict[str, float | None]  # this and the next three: every EEG channel
    ttv: dict[str, float | None]
    rolling_epsilon: dict[str, float | None]
    rolling_ttv: dict[str, float | None]
    scalp: Scalp
    answered: int
    median_rt_ms: float | None
    components: tuple[ComponentSummary, ...]
    channels: tuple[ChannelSummary, ...]
    states: dict[str, StateSummary]  # empty in a run without states; unscored is "n/a"
    stretches: tuple[ResponsivePeriod, ...]
    response_found: bool
    epsilon_floor: dict[str, float | None]  # the ε that noise alone reaches, on each EEG channel
    tested: bool  # whether there have been enough trials for `response_found` to mean anything
    doubts: tuple[str, ...]
    sleep: tuple[SleepSummary, ...]  # for each labelled channel; empty unless the run is of a night
    rolling_epsilon_floor: dict[str, float | None] = field(metadata=_DRAWN)

    def components_on(self, channel: ChannelSummary) -> list[ComponentSummary]:
        """Return the components that belong to this channel and its state."""
        return [c for c in self.components if (c.channel, c.state) == (channel.channel, channel.state)]


@result_class
class ContrastWindow:
    """A contrast's mean amplitude in one component's window, with its standard error, 95 % interval and test."""

    component: str
    start_ms: float
    end_ms: float
    mean_uv: float | None
    sme_uv: float | None
    low: float | None
    high: float | None
    p: float | None  # of one two-sided test; `found` also allows for the other windows, channels and live looks
    found: bool | None
    trials_needed: int | None  # further accepted trials, of all its conditions together, to reach target_sme_uv
    reason: str | None  # why it has no test


@result_class
class ScalpPeak:
    """Where and when a difference over the scalp is largest, for its error. It describes, and is no test."""

    channel: str
    peak_ms: float
    peak_uv: float


@result_class
class ContrastSummary:
    """A weighted sum of conditions' means on one channel; `peak_ms` is where Welch's |t| is largest."""

    name: str
    channel: str
    state: str | None
    trials: tuple[int, ...]  # the accepted ones of each of its `conditions`
    peak_ms: float | None
    peak_uv: float | None
    peak_t: float | None
    reason: str | None
    components: tuple[Difference, ...]
    auc: float | None  # of the trials' evidence for the first component, with its 95 % interval
    auc_low: float | None
    auc_high: float | None
    formula: str
    weights: dict[str, float]  # by condition; of two, the one that is subtracted comes last
    windows: tuple[ContrastWindow, ...]
    found: bool | None  # the one verdict: on this channel, or over the scalp. None while it can't be tested
    difference_uv: Array | None = field(compare=False, metadata=_DRAWN)
    error_uv: Array | None = field(compare=False, metadata=_DRAWN)
    t: Array | None = field(compare=False, metadata=_DRAWN)
    found_on_channel: bool | None  # in a window, or anywhere in this channel's wave
    found_over_scalp: bool | None  # this and the next three are the same for every labelled channel
    scalp_p: float | None  # live, that of the latest look
    scalp_peak: ScalpPeak | None
    doubts: tuple[str, ...]  # why a difference over the scalp may not be the brain's

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(self.weights)


@result_class
class RuleCount:
    """How many `markers` with its codes a condition's rule has decided on, and how many of them became `trials`."""

    condition: str
    rule: str
    markers: int
    trials: int
    left_out: dict[str, dict[str, int]]  # by the clause that didn't hold, and by what was found in its place


@result_class
class MeanBlink:
    """The mean blink as (channels, times), before and after its correction."""

    channels: tuple[str, ...]
    times_ms: Array
    before_uv: Array
    after_uv: Array


@result_class
class Blinks:
    """How many blinks were found, and whether they are corrected. `reason` says why not, or not on every channel."""

    count: int | None  # None without a channel that shows them
    per_minute: float | None
    corrected: bool
    reason: str | None
    mean: MeanBlink | None = field(compare=False, metadata=_DRAWN)


@result_class
class SensorDelay:
    """The median and the SD of the time from a marker to its stimulus, and for how many the sensor showed none."""

    delay_ms: float | None
    jitter_ms: float | None
    missed: int


@result_class
class Summary:
    """The results of a whole run so far, as `Monitor.summary` returns them: summary.json as objects.

    Attributes
    ----------
    conditions : dict of str to ConditionSummary
        Each condition's trial counts, `response_found`, `components` and `channels`.
    contrasts : tuple of ContrastSummary
        Each contrast's difference of means, on each labelled channel.
    electrodes : dict of str to str
        Each electrode's state, such as "good", "flat", "hum" or "noisy".
    notices, warnings : tuple
        The run's notices in order, each with a `code`, a `subject`, a `level` and a `text`; and their texts alone.
    eeg_channels, labelled_channels : tuple of str
        All EEG channels, and those whose trials get labels.
    rate_hz, samples
        The sampling rate, and the number of samples so far.
    times_ms : ndarray, shape (times,)
        The time axis of the waveforms in each condition's `channels` and `components`.

    docs/outputs.md describes the other fields.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch import Monitor
    >>> monitor = Monitor(["Cz"], 250)
    >>> _ = monitor.add_marker("tone", time=2.0)
    >>> _ = monitor.add_samples(np.random.default_rng(0).normal(0, 10, (1000, 1)))
    >>> tone = monitor.summary().conditions["tone"]
    >>> tone.trials, tone.response_found
    (1, False)
    """

    format: int
    sources: tuple[str, ...]
    rate_hz: float
    samples: int
    warnings: tuple[str, ...]
    detector: str
    eeg_channels: tuple[str, ...]
    labelled_channels: tuple[str, ...]
    flat_channels: tuple[str, ...]  # in the latest epoch
    states_model_scored: bool
    target_sme_uv: float | None
    conditions: dict[str, ConditionSummary]
    contrasts: tuple[ContrastSummary, ...]
    participant: str | None
    started: str | None  # ISO 8601
    notes: tuple[Note, ...]
    actions: tuple[Note, ...]
    electrodes: dict[str, str]
    unit: str  # the unit of every figure whose name ends in _uv
    averaged_from_trial: int  # 1, unless the averages were started afresh
    derived_channels: tuple[str, ...]
    rules: tuple[RuleCount, ...]
    blinks: Blinks
    photodiode: SensorDelay | None
    post_hoc: tuple[Note, ...]  # what was chosen after results had been seen
    spectrogram: Spectrogram | None = field(compare=False, metadata=_DRAWN)
    regressed_channels: tuple[str, ...] = field(metadata=_DRAWN)  # the ECG channels that were taken out of the EEG
    recorded: str | None = field(metadata=_DRAWN)  # `started`, if it is the recording's own
    duration: float = field(metadata=_DRAWN)
    paused: bool = field(metadata=_DRAWN)
    marked_bad: tuple[str, ...] = field(metadata=_DRAWN)
    good_shares: dict[str, float] = field(metadata=_DRAWN)  # the share of trials at which each electrode was good
    state_changes: tuple[tuple[float, str | None], ...] = field(metadata=_DRAWN)
    evoked: dict[str, Evoked] = field(compare=False, metadata=_DRAWN)  # of the largest conditions
    evoked_times_ms: Array = field(compare=False, metadata=_DRAWN)
    times_ms: Array = field(compare=False, metadata=_DRAWN)
    is_final: bool = field(default=False, metadata=_DRAWN)  # if not, its tests are repeated as trials come
    notices: tuple[Notice, ...] = ()

    def with_notices(self, notices: Iterable[Notice]) -> "Summary":
        """Return this summary with these `notices`, and with their texts as its `warnings`."""
        notices = tuple(notices)
        return replace(self, notices=notices, warnings=tuple(notice.text for notice in notices))

    @property
    def averaged_channels(self) -> tuple[str, ...]:
        """The channels that have means: the EEG channels, and then the derived ones."""
        return self.eeg_channels + self.derived_channels
