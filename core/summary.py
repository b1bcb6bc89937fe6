"""The results of a run so far. None means that the data can't support a number; a `reason` says why."""

from dataclasses import field

from .arrays import Array
from .results import TrialResult, result_class

FORMAT = 1  # of the run folder

_DRAWN = {"json": False}  # for the views only; summary.json leaves it out


@result_class
class Estimate:
    """A value with its 95 % bootstrap interval, and what as many null epochs give.

    For ε, `null_high` is the noise floor (95th percentile) and there is no `null_low`; for TTV they span 95 %.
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


@result_class
class Variability:
    """Wolff et al. 2021, for one condition on one channel."""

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


@result_class
class Peak:
    """One of ε's components on the mean; without a latency it is absent."""

    name: str
    latency_ms: float | None
    amplitude_uv: float | None


@result_class
class ComponentSummary:
    """One component of one condition on one channel, and in one state with --split-by-state."""

    channel: str
    name: str
    state: str | None
    discovered: bool
    found_at_trial: int | None  # of this condition's accepted trials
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
    sme_uv: float | None
    trials_needed: int | None  # further accepted trials to reach target_sme_uv; 0 when there are enough
    mean_width_ms: float | None  # of the mean's wave; over a trial's width_ms it is that trial's distortion
    pure_trials: int
    found: bool  # on this channel, or over the scalp in this window
    found_on_channel: bool
    scalp_p: float | None  # of the matched evidence; for a window that was set
    mean_uv: float | None
    matched_auc: float | None
    responded_share: float | None
    responded_share_low: float | None
    residual_share_low: float | None  # the same bound, among the residual trials
    weakened_since_trial: int | None  # the latest trials are significantly below the earlier ones
    # Means over the kept trials, on Summary.times_ms.
    efficient_uv: Array | None = field(compare=False, metadata=_DRAWN)
    residual_uv: Array | None = field(compare=False, metadata=_DRAWN)
    pure_uv: Array | None = field(compare=False, metadata=_DRAWN)
    # The result of each trial in ChannelSummary.trials_uv, or None where it has none for this component.
    rows: tuple[TrialResult | None, ...] = field(compare=False, metadata=_DRAWN)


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
    prestim_sd_uv: float | None  # the kept trials' median: how noisy the EEG is
    # On Summary.times_ms, baseline-corrected.
    mean_uv: Array | None = field(compare=False, metadata=_DRAWN)
    sem_uv: Array | None = field(compare=False, metadata=_DRAWN)
    template_uv: Array | None = field(compare=False, metadata=_DRAWN)
    trials_uv: Array = field(compare=False, metadata=_DRAWN)  # (kept accepted trials, times), oldest first
    trial_numbers: tuple[int, ...] = field(compare=False, metadata=_DRAWN)
    # (30 frequencies of 1–30 Hz, times). Its times are spread evenly over the epoch, and may be fewer than times_ms.
    wavelet_mask: Array | None = field(compare=False, metadata=_DRAWN)


@result_class
class Scalp:
    """ε over the scalp: Σε, N_m and the front/back ratio."""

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
    """When a recording began; or, for a file that doesn't say, when its replay did."""

    moment: str  # ISO 8601, with its offset from UTC
    of_recording: bool = True


@result_class
class Evoked:
    """Some channels' means and their standard errors, on Summary.evoked_times_ms. NaN where there is none."""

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
    epsilon_floor: dict[str, float | None]  # every EEG channel's own
    rolling_epsilon_floor: dict[str, float | None] = field(metadata=_DRAWN)

    def components_on(self, channel: ChannelSummary) -> list[ComponentSummary]:
        """The components of this channel, in its state."""
        return [c for c in self.components if (c.channel, c.state) == (channel.channel, channel.state)]


@result_class
class Difference:
    """A wave of a contrast that discovery announced."""

    name: str
    start_ms: float
    end_ms: float
    peak_ms: float
    peak_uv: float
    t: float
    p: float  # at the look that found it, allowing for every time point


@result_class
class ContrastSummary:
    """The difference of two conditions' means on one channel; `peak_ms` is where Welch's |t| is largest."""

    name: str
    channel: str
    state: str | None
    trials: tuple[int, int]
    peak_ms: float | None
    peak_uv: float | None
    peak_t: float | None
    reason: str | None
    components: tuple[Difference, ...]
    auc: float | None  # of the trials' evidence for the first component, with its 95 % interval
    auc_low: float | None
    auc_high: float | None
    conditions: tuple[str, str] = field(metadata=_DRAWN)
    difference_uv: Array | None = field(compare=False, metadata=_DRAWN)
    error_uv: Array | None = field(compare=False, metadata=_DRAWN)
    t: Array | None = field(compare=False, metadata=_DRAWN)


@result_class
class Summary:
    """A whole run so far."""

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
    unit: str  # of every figure whose name ends in _uv
    averaged_from_trial: int  # 1, unless the averages were started afresh
    recorded: str | None = field(metadata=_DRAWN)  # `started`, if it is the recording's own
    duration: float = field(metadata=_DRAWN)
    paused: bool = field(metadata=_DRAWN)
    marked_bad: tuple[str, ...] = field(metadata=_DRAWN)
    good_shares: dict[str, float] = field(metadata=_DRAWN)  # of the time, by electrode
    state_changes: tuple[tuple[float, str | None], ...] = field(metadata=_DRAWN)
    evoked: dict[str, Evoked] = field(compare=False, metadata=_DRAWN)  # every EEG channel, of the largest conditions
    evoked_times_ms: Array = field(compare=False, metadata=_DRAWN)
    times_ms: Array = field(compare=False, metadata=_DRAWN)
