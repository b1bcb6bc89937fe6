"""The one model behind the flags, the TOML file, the docs and the run folder."""

import difflib
from collections.abc import Mapping
from enum import Flag, auto
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from . import limits
from .codes import STAGES, code_key, stage_codes, state_name
from .errors import InputError, quoted
from .syntax.components import Component, parse_component
from .syntax.rules import Rule, parse_rule, range_in

DEFAULT_COMPONENT = "response"
HEARTBEAT = "ecg:"
# Each detector's name, and its class.
DETECTORS = {
    "shape": "erpwatch.core.scoring.shape:ShapeDetector",
    "matched": "erpwatch.core.scoring.matched:MatchedDetector",
    "adaptive": "erpwatch.core.scoring.matched:MatchedDetector",
}
PRESETS: dict[str, dict[str, Any]] = {
    "sleep": {"pre_ms": 1000, "post_ms": 2000, "reject_floor_uv": 500, "reject_step_uv": 150, "wavelet": False},
}
# A spike density is smooth already, and a burst in it is no artifact.
SPIKE_DEFAULTS = {"highpass_hz": 0, "lowpass_hz": 0, "reject": "off"}
# name, mean latency, spread (both ms) and rank: Table 1 of Zhuravlev et al. 2023
EPSILON_TABLE = (
    ("P1", 58.0, 6.0, 1.0),
    ("N1", 100.0, 9.0, 1.0),
    ("P2", 179.0, 26.0, 1.0),
    ("N2", 258.0, 36.0, 1.0),
    ("P3", 336.0, 73.0, 2.0),
    ("N3", 405.0, 87.0, 1.0),
)
# The same for an evoked K-complex, at the latencies that its waves are named after.
SLEEP_EPSILON_TABLE = (
    ("P200", 200.0, 50.0, 1.0),
    ("N350", 350.0, 60.0, 1.0),
    ("N550", 550.0, 120.0, 2.0),
    ("P900", 900.0, 200.0, 1.0),
)
CHANNEL_KINDS = ("eeg", "eog", "ecg", "emg", "stim", "misc")
K_COMPLEX = "N550:300:1100"


class Role(Flag):
    """What the rest of erpwatch needs to know of a setting. `settings_with` lists those that have a role."""

    NONE = 0
    CHANGEABLE = auto()  # it can change in mid-run, since it says only how the inputs are analysed
    PER_RUN = auto()  # it says how one run is carried out, so a replay of its folder does not inherit it
    PATH = auto()  # it names a file
    STATE_SOURCE = auto()  # it says where the states come from; a run has one such setting at most
    TIMES_STAGES = auto()  # it says how a hypnogram is read
    CHOOSES_TRIALS = auto()  # it says which markers are the trials of which conditions
    NAMES_CHANNELS = auto()  # a form offers the source's channels for it
    NOT_IN_PROTOCOL = auto()  # it is of one participant or one run, and so is not saved for the next
    NOT_IN_DEMO = auto()  # it is about the source, which the demo makes itself
    NOT_IN_COHORT = auto()  # it can't be the same for all participants, or is about watching a run
    NOT_IN_SURVEY = auto()  # the start screen's first look at a source does without it, as without the changeable ones
    SET_BY_START_SCREEN = auto()  # the start screen decides it, and its form has no field for it
    IN_INSPECT = auto()  # `inspect` has a flag for it
    IN_PLAY = auto()  # `play` has a flag for it


def _as_names(value: Any) -> Any:
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(dict.fromkeys(str(item).strip() for item in items))


def _as_span(value: Any) -> Any:
    """Split the `A:B` of a flag into its two ends."""
    if isinstance(value, str) and value.count(":") != 1:
        raise ValueError(f"{quoted(value, 60)} is not START:END, with times in ms, as in -400:-200")
    return value.replace("−", "-").split(":") if isinstance(value, str) else value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _as_text(value: Any) -> Any:
    return value.__fspath__() if hasattr(value, "__fspath__") else value


FileName = Annotated[str | None, BeforeValidator(_as_text)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
Span = Annotated[tuple[float, float] | None, BeforeValidator(_as_span)]
Lower = BeforeValidator(_lower)


def _setting(
    default: Any, text: str, flag: str = "", value: str = "", only: str = "", roles: Role = Role.NONE, **bounds: Any
) -> Any:
    """Make a setting. With a `flag`, both `live` and `replay` take it on the command line, unless `only` names one."""
    extra: dict[str, Any] = {"flag": flag, "value": value, "only": only, "roles": roles.value}
    return Field(default, description=text, json_schema_extra=extra, **bounds)


class Settings(BaseModel):
    """What to analyse and how. Every setting has a default, and none can be changed once the object is made.

    Parameters
    ----------
    **values
        Any of the settings in docs/settings.md, which `Settings.model_fields` also describes. Times without a suffix
        are seconds. Where several values may be given, as for `event` or `channel`, give one text or a list.

    Raises
    ------
    ValueError
        If a value is bad, or two values don't go together.

    Examples
    --------
    >>> from erpwatch import Settings
    >>> Settings(event="target", channel=["Cz", "Pz"], post_ms=600)
    Settings(event=('target',), channel=('Cz', 'Pz'), post_ms=600.0)
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    # fmt: off
    participant: str | None = _setting(
        None, "Who is recorded: for the folder's name, the summaries and the views.", "--participant", "ID",
        max_length=200, coerce_numbers_to_str=True,
        roles=Role.NOT_IN_PROTOCOL | Role.NOT_IN_COHORT | Role.NOT_IN_SURVEY | Role.SET_BY_START_SCREEN)
    eeg: str | None = _setting(
        None, "The EEG stream, by name or source id. Default: the only one.", "--eeg", "NAME",
        roles=Role.NOT_IN_DEMO | Role.SET_BY_START_SCREEN | Role.IN_INSPECT | Role.IN_PLAY)
    markers: Names = _setting(
        (), "A marker stream. Repeatable. Default: all of them.", "--markers", "NAME",
        roles=Role.NOT_IN_DEMO | Role.IN_INSPECT | Role.IN_PLAY)
    event: Names = _setting(
        (), "A marker to analyse as a condition. Repeatable. NAME=A,B pools markers, * is a wildcard, ecg:CHANNEL "
        "takes heartbeats. Default: every distinct marker.", "--event", "CODE", title="Conditions",
        roles=Role.CHANGEABLE | Role.CHOOSES_TRIALS | Role.IN_INSPECT)
    condition: Names = _setting(
        (), 'A condition by rule, such as "face = 1..40 then 201 within 200..1000". Repeatable.',
        "--condition", "NAME=RULE", max_length=limits.RULES, title="Conditions by rule",
        roles=Role.CHANGEABLE | Role.CHOOSES_TRIALS | Role.IN_INSPECT)
    response: Names = _setting(
        (), "The marker of the participant's answer, or a range such as 201..209, for reaction times. Repeatable.",
        "--response", "CODE", title="Responses", roles=Role.CHANGEABLE | Role.CHOOSES_TRIALS | Role.IN_INSPECT)
    marker_delay_ms: float = _setting(
        0.0, "How long after its marker a stimulus really appears.", "--marker-delay", "MS", ge=-5000, le=5000,
        roles=Role.IN_INSPECT)
    events: FileName = _setting(
        None, "Take the markers from this BIDS events.tsv, in place of the file's own.", "--events", "FILE", "replay",
        roles=Role.PATH | Role.CHOOSES_TRIALS | Role.NOT_IN_PROTOCOL | Role.NOT_IN_COHORT | Role.IN_INSPECT
        | Role.IN_PLAY)
    event_column: str | None = _setting(
        None, "The column of --events that names the conditions.", "--event-column", "NAME", "replay",
        roles=Role.CHOOSES_TRIALS | Role.IN_INSPECT)
    covariate: Names = _setting(
        (), "A column of --events, or rt_ms, to relate the single trials to. Repeatable.", "--covariate", "NAME",
        max_length=8, roles=Role.NOT_IN_SURVEY)
    skip_bad: bool = _setting(
        False, "Leave out the channels and stretches that the file marks as bad.", "--skip-bad", "", "replay")
    spikes: bool = _setting(
        False, "The file is a table of spike times.", "--spikes", "", "replay", roles=Role.IN_INSPECT)
    contrast: Names = _setting(
        (), 'Test the difference of two conditions, or any sum such as "both = (a + b) / 2 - c". Repeatable.',
        "--contrast", "A-B", max_length=limits.RULES, title="Contrasts", roles=Role.CHANGEABLE | Role.CHOOSES_TRIALS)
    derive: Names = _setting(
        (), 'A channel made of others, such as "ROI = (P3 + Pz + P4) / 3". Repeatable.', "--derive", "NAME=SUM",
        max_length=limits.RULES, title="Derived channels", roles=Role.CHANGEABLE)
    channel: Names = _setting(
        (), "A channel whose trials are labelled. Repeatable. Default: Cz, else the first EEG channel.",
        "--channel", "NAME", title="Labelled channels", roles=Role.CHANGEABLE | Role.NAMES_CHANNELS)
    bad: Names = _setting(
        (), "A channel to leave out of everything but the recording. Repeatable.", "--bad", "NAME",
        title="Bad channels", roles=Role.CHANGEABLE | Role.NAMES_CHANNELS)
    channel_type: Names = _setting(
        (), f"What a channel is, where erpwatch takes it for something else: {', '.join(CHANNEL_KINDS)}. Repeatable. "
        "NAME can be A,B or hold *.", "--channel-type", "NAME=TYPE", roles=Role.IN_INSPECT)
    component: Names = _setting(
        (), "A wave to label: NAME:START:END, in ms. Repeatable. Default: response:100:600, asleep also "
        f"{K_COMPLEX}, plus those discovered.", "--component", "NAME:START:END", title="Components",
        roles=Role.CHANGEABLE)
    detector: Annotated[str, Lower] = _setting(
        "shape", "What makes `label`: the `shape` on one channel; the response over all, with p ≤ 0.05 if `matched`; "
        "or that with an `adaptive` limit, which is right most often.",
        "--detector", "|".join(DETECTORS), roles=Role.CHANGEABLE)
    threshold: float | None = _setting(
        None, "A trial is efficient if its S is at most this. Default: chosen from the data.",
        "--threshold", "X", gt=0, lt=1, roles=Role.CHANGEABLE)
    target_sme_uv: float | None = _setting(
        None, "The measurement error to aim for; gives the number of trials still needed.", "--target-sme", "UV", gt=0,
        title="Target error (µV)", roles=Role.CHANGEABLE)
    pre_ms: float = _setting(
        500.0, "How much of an epoch lies before the stimulus.", "--pre", "MS", ge=0, le=limits.EPOCH_MS,
        title="Before onset (ms)", roles=Role.CHANGEABLE)
    post_ms: float = _setting(
        800.0, "How much of an epoch lies after the stimulus.", "--post", "MS", gt=0, le=limits.EPOCH_MS,
        title="After onset (ms)", roles=Role.CHANGEABLE)
    baseline_window_ms: Span = _setting(
        None, "The times in ms whose mean is subtracted from an epoch. Default: the last 200 before onset.",
        "--baseline", "A:B", roles=Role.CHANGEABLE)
    highpass_hz: float = _setting(
        0.1, "The high-pass filter, against drift; 0 for none.", "--highpass", "HZ", ge=0, roles=Role.CHANGEABLE)
    zero_phase: bool = _setting(
        False, "In the final pass, run the high-pass backwards too, so that it bends slow waves less.", "--zero-phase",
        roles=Role.CHANGEABLE)
    lowpass_hz: float = _setting(
        30.0, "The low-pass filter, against muscles; 0 for none.", "--lowpass", "HZ", ge=0, roles=Role.CHANGEABLE)
    notch_hz: float = _setting(
        0.0, "The mains frequency, to remove with its harmonics.", "--notch", "HZ", ge=0, roles=Role.CHANGEABLE)
    preset: Annotated[Literal["sleep"] | None, Lower] = _setting(
        None, "Longer epochs and wider limits, for a night; other settings win.", "--preset", "sleep")
    reference: str | None = _setting(
        None, "Re-reference to these channels or to the average. Default: as recorded.", "--reference", "A,B|average",
        roles=Role.CHANGEABLE | Role.NAMES_CHANNELS)
    recorded_reference: str | None = _setting(
        None, "The amplifier's own reference electrode, to put back as a channel.", "--recorded-reference", "NAME",
        roles=Role.CHANGEABLE)
    reject: Annotated[Literal["auto", "off"] | float, Lower] = _setting(
        "auto", "Artifact rejection; a number is a peak-to-peak limit in µV.", "--reject", "auto|off|UV",
        roles=Role.CHANGEABLE)
    blinks: Annotated[Literal["reject", "correct"], Lower] = _setting(
        "reject", "Whether blinks reject their trials, or are taken out of the signal.", "--blinks", "reject|correct",
        roles=Role.CHANGEABLE)
    blank_ms: Span = _setting(
        None, "Bridge a stimulator's artifact: a straight line over these ms at each stimulus.", "--blank", "A:B")
    photodiode: str | None = _setting(
        None, "A light or sound sensor's channel, which gives each stimulus its true onset.", "--photodiode", "CHANNEL",
        roles=Role.NAMES_CHANNELS)
    unit: Literal["V", "mV", "uV"] | None = _setting(
        None, "The samples' unit, where the source doesn't say or says wrong.", "--unit", "V|mV|uV",
        roles=Role.NOT_IN_DEMO)
    rate_hz: float | None = _setting(
        None, "The sampling rate, where the source doesn't say or says wrong.", "--rate", "HZ", gt=0,
        roles=Role.NOT_IN_DEMO | Role.IN_INSPECT | Role.IN_PLAY)
    hypnogram: FileName = _setting(
        None, "A file of sleep stages.", "--hypnogram", "FILE",
        roles=Role.PATH | Role.STATE_SOURCE | Role.NOT_IN_PROTOCOL | Role.NOT_IN_DEMO | Role.NOT_IN_COHORT
        | Role.NOT_IN_SURVEY | Role.IN_PLAY)
    hypnogram_offset: float = _setting(
        0.0, "When the hypnogram starts, in seconds after the first sample.", "--hypnogram-offset", "S",
        roles=Role.TIMES_STAGES | Role.NOT_IN_PROTOCOL | Role.NOT_IN_DEMO)
    states: str | None = _setting(
        None, "A stream of sleep stages or other states.", "--states", "STREAM",
        roles=Role.STATE_SOURCE | Role.NOT_IN_DEMO | Role.IN_INSPECT | Role.IN_PLAY)
    stage: str | None = _setting(
        None, "Have YASA's model score the sleep stages from this channel.", "--stage", "CHANNEL",
        roles=Role.STATE_SOURCE | Role.NAMES_CHANNELS | Role.NOT_IN_DEMO | Role.NOT_IN_SURVEY)
    stimulate_stages: Names = _setting(("N2", "N3"), "The stages in which a live --stage run allows a stimulus.")
    stimulate_p: float = _setting(0.5, "How likely those stages must be, together, for that.", gt=0, le=1)
    sham: str | None = _setting(
        None, "A condition without a stimulus, whose trials take the place of null epochs.", "--sham", "CONDITION",
        roles=Role.CHANGEABLE | Role.CHOOSES_TRIALS)
    split_by_state: bool = _setting(
        False, "Give each state a template and statistics of its own.", "--split-by-state", roles=Role.CHANGEABLE)
    mqtt: str | None = _setting(
        None, "Publish the labels to mqtt://HOST:PORT/PREFIX or mqtts://…", "--mqtt", "URL",
        roles=Role.PER_RUN | Role.NOT_IN_COHORT)
    lsl_out: bool = _setting(
        False, "Publish the labels as the LSL stream erpwatch-labels.", "--lsl-out",
        roles=Role.PER_RUN | Role.NOT_IN_COHORT)
    early: bool = _setting(
        False, "Also publish each matched verdict as soon as its window closes.", "--early", roles=Role.NOT_IN_COHORT)
    window: bool = _setting(
        True, "Open the window, live and with --speed.", "--window",
        roles=Role.PER_RUN | Role.NOT_IN_PROTOCOL | Role.NOT_IN_COHORT | Role.SET_BY_START_SCREEN)
    final: bool = _setting(
        True, "Run the final pass, and write the export and the report.", "--final",
        roles=Role.PER_RUN | Role.NOT_IN_PROTOCOL | Role.NOT_IN_COHORT | Role.SET_BY_START_SCREEN)
    duration: float | None = _setting(
        None, "End the run this many seconds after the first sample.", "--duration", "S", "live", gt=0,
        roles=Role.PER_RUN | Role.NOT_IN_DEMO)
    wait: float = _setting(
        15.0, "How many seconds to wait for the streams to appear.", "--wait", "S", "live", ge=0,
        roles=Role.NOT_IN_DEMO)
    speed: float | None = _setting(
        None, "Pace the replay at X times real time, and open the window.", "--speed", "X", "replay", gt=0,
        roles=Role.PER_RUN | Role.NOT_IN_PROTOCOL | Role.NOT_IN_COHORT | Role.SET_BY_START_SCREEN)

    seed: int = _setting(0, "Seeds the null epochs and every other random draw.", ge=0)
    baseline_ms: float = _setting(200.0, "The baseline's length before onset, without --baseline; 0 for none.", ge=0)
    lowpass_length_ms: float = _setting(200.0, "The low-pass's length; a label waits half of it.", ge=20, le=2000)
    late: float = _setting(15.0, "A marker that comes so many seconds after its trial is `late`.", ge=0, le=120)
    gap: float = _setting(0.25, "A jump of more seconds than this in the timestamps is a gap at once.", gt=0)
    trigger_mask: int = _setting(0xFFFF, "The bits of a trigger channel that carry the code.", gt=0, lt=2**53)
    triggers: Annotated[Literal["auto", "plain"], Lower] = _setting(
        "auto", "`plain` takes every level of a trigger as it is: unsettled bits, a button over a code, a return to 0.")
    marker_samples: Annotated[Literal["auto", "events", "levels"], Lower] = _setting(
        "auto", "Whether a marker stream that states a rate sends single `events`, or `levels` that are held.")
    marker_labels: bool = _setting(True, "Use the labels of a marker stream's channels to make its markers.")
    same_trigger_ms: float = _setting(
        50.0, "One code from two sources within this time is one marker; 0 for never.", ge=0, le=200)
    timestamps: Annotated[Literal["auto", "late", "centred"], Lower] = _setting(
        "auto", "Whether the EEG's stamps can only be `late`, or are `centred` on the truth, and never mended. "
        "`auto`: late in bursts.")
    reject_sd: float = _setting(4.0, "`--reject auto` rejects so many robust SDs above the median amplitude.", gt=0)
    reject_trials: int = _setting(50, "How many earlier trials set the limit of `--reject auto`.", ge=10, le=1000)
    reject_floor_uv: float = _setting(0.0, "`--reject auto` never rejects below this amplitude.", ge=0)
    reject_step_uv: float = _setting(0.0, "Reject a step of this size between two samples; 0 for never.", ge=0)
    reject_window_ms: Span = _setting(
        None, "The part of an epoch that rejection looks at. Default: all of it.", roles=Role.NOT_IN_SURVEY)
    saccade_channel: str | None = _setting(
        None, "A channel that shows sideways eye movements, which then reject.", roles=Role.NOT_IN_SURVEY)
    saccade_uv: float = _setting(32.0, "The step on `saccade_channel` that rejects; 16 µV is about a degree.", gt=0)
    template: Annotated[Literal["all", "last", "frozen"], Lower] = _setting(
        "all", "The template is the mean of `all` earlier trials, of the `last` few, or is `frozen` after the first.")
    template_trials: int = _setting(50, "How many trials a `last` or a `frozen` template has.", ge=1, le=5000)
    warmup_trials: int = _setting(10, "How many accepted trials go into the template before any is scored.", ge=1)
    max_shift_ms: float = _setting(20.0, "How far a trial's window is shifted either way for S.", ge=0, le=500)
    threshold_rule: Annotated[Literal["flat", "smallest"], Lower] = _setting(
        "flat", "How the threshold is chosen: the lowest that leaves a `flat` residual mean, or as before 0.5.0, the "
        "one that leaves the `smallest`.")
    threshold_start: float = _setting(0.7, "The threshold on S until one is chosen from the data.", gt=0, lt=1)
    threshold_choices: tuple[float, ...] = _setting(
        (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9), "The thresholds on S to choose from.", min_length=1)
    threshold_after: int = _setting(30, "How many trials are scored before a threshold is first chosen.", ge=1)
    threshold_every: int = _setting(10, "After how many more trials the threshold is chosen again.", ge=1)
    threshold_side: int = _setting(
        5, "How many efficient, and how many residual, trials the `smallest` rule must leave.", ge=1)
    null_pool: int = _setting(500, "With how many null epochs a trial is compared, at most.", ge=20, le=5000)
    null_rate_hz: float = _setting(2.0, "How many null epochs are cut in each second.", gt=0, le=20)
    null_min: int = _setting(20, "With fewer null epochs than this there is no `p`.", ge=2)
    alpha: float = _setting(0.05, "The error rate of `response_found`, and of a `matched` label.", ge=0.001, le=0.5)
    discover: bool | None = _setting(None, "Search the mean for further components. Default: when none is given.")
    post_hoc: Names = _setting(
        (), "The components whose windows were chosen after seeing the data, and so are tested as discovered ones are.",
        roles=Role.CHANGEABLE | Role.NOT_IN_PROTOCOL)
    discover_first: int = _setting(20, "Trials at the first search for components; then it doubles.", ge=10)
    matched_rate_hz: float = _setting(
        40.0, "How many times a second the matched detector samples an epoch.", ge=10, le=250)
    matched_rank: int = _setting(2, "Has no effect; it is accepted for the sake of older run folders.", ge=1)
    responsive_evidence: float = _setting(1.3, "The usual `matched_evidence` while responding.", gt=0, le=10)
    responsive_trials: float = _setting(
        50.0, "How many trials a responding or a silent stretch is expected to last.", ge=2)
    stretch_trials: int = _setting(10, "How many trials a responsive stretch needs to be listed.", ge=1)
    rolling_trials: int = _setting(
        50, "Over how many of the latest accepted trials the rolling ε and TTV go.", ge=2, le=1000)
    rolling_min: int = _setting(10, "With fewer accepted trials than this there is no ε or TTV.", ge=2)
    kept_trials: int = _setting(
        500, "How many single trials are kept live, for intervals and detectors.", ge=50, le=10_000)
    epsilon_table: tuple[tuple[str, float, float, float], ...] = _setting(
        EPSILON_TABLE, "ε's waves: `sleep`, or rows of name (P… or N…), latency in ms, spread in ms, and rank.",
        min_length=1)
    ttv_window_ms: tuple[float, float] = _setting((450.0, 550.0), "The times over which TTV is averaged for `ttv`.")
    prestim_ms: float = _setting(500.0, "The stretch before onset for `prestim_sd_uv`.", gt=0, le=5000)
    pseudotrial_lead: float = _setting(1.5, "How long before its stimulus a pseudotrial starts.", gt=0, le=10)
    wavelet: bool = _setting(True, "Wavelet-filter trials before measuring their waves.")
    wavelet_keep: float = _setting(0.15, "The share of the time-frequency plane that the mask keeps.", gt=0, le=1)
    regression: Annotated[Literal["mlrd", "mlr"], Lower] = _setting(
        "mlrd", "How a single trial's wave is fitted: `mlrd` lets its width vary, and `mlr` doesn't.")
    hypnogram_epoch: float = _setting(
        30.0, "Seconds per stage in a hypnogram without times.", gt=0, roles=Role.TIMES_STAGES)
    hypnogram_coding: str | None = _setting(
        None, "What a hypnogram's numbers mean: `aasm` (4 is REM), `rk` (4 is N3, 5 is REM), or pairs like "
        "`5=W,4=REM,3=N1`. Default: inferred, with a warning.", roles=Role.TIMES_STAGES)
    spike_sd_ms: float = _setting(20.0, "The SD of the Gaussian that makes spikes a density.", ge=1, le=500)
    mqtt_queue: int = _setting(10_000, "How many labels wait for a broker that is away.", ge=1)
    mqtt_summary_kb: float = _setting(120.0, "A larger summary goes to the broker without its curves.", gt=0)
    mqtt_ca_file: FileName = _setting(
        None, "A PEM file of certificates to trust for mqtts. Default: the system's.", roles=Role.PATH)
    export: bool = _setting(True, "Write trials-epo.fif and evoked-ave.fif in the final pass.")
    export_limit_mb: float = _setting(2000.0, "Past this size trials-epo.fif is skipped.", gt=0)
    # fmt: on

    def __repr_args__(self) -> list[tuple[str, Any]]:
        """Show only the settings that differ from their defaults."""
        return [(name, value) for name, value in self if value != Settings.model_fields[name].default]

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        spikes = SPIKE_DEFAULTS if values.get("spikes") else {}
        return {**PRESETS.get(str(_lower(values.get("preset"))), {}), **spikes, **values}

    @field_validator("epsilon_table", mode="before")
    @classmethod
    def _named_table(cls, value: Any) -> Any:
        if isinstance(value, str) and _lower(value) != "sleep":
            raise ValueError(f"{quoted(value, 60)} is not sleep, or a list of rows")
        return SLEEP_EPSILON_TABLE if isinstance(value, str) else value

    @field_validator("unit", mode="before")
    @classmethod
    def _spell_unit(cls, value: Any) -> Any:
        return {"v": "V", "mv": "mV", "uv": "uV", "µv": "uV", "μv": "uV"}.get(str(_lower(value)), value)

    @field_validator("reject", mode="wrap")
    @classmethod
    def _check_reject(cls, value: Any, parse: Any) -> Any:
        try:
            parsed = parse(value)
        except ValidationError:
            parsed = 0
        if isinstance(value, bool) or (not isinstance(parsed, str) and parsed <= 0):
            raise ValueError(f'"{value}" is not auto, off, or a limit in µV above 0')
        return parsed

    @field_validator("detector")
    @classmethod
    def _check_detector(cls, name: str) -> str:
        if name not in DETECTORS:
            raise ValueError(f"it should be {' or '.join(map(repr, DETECTORS))}, not {name[:60]}")
        return name

    @field_validator("channel_type")
    @classmethod
    def _check_channel_types(cls, choices: tuple[str, ...]) -> tuple[str, ...]:
        for names, _, kind in (choice.rpartition("=") for choice in choices):
            if not names.strip() or _lower(kind) not in CHANNEL_KINDS:
                raise ValueError(f"it should be NAME=TYPE, as in EX1=eog. The types are {', '.join(CHANNEL_KINDS)}")
        return choices

    @field_validator("condition", "derive", "response")
    @classmethod
    def _check_syntax(cls, texts: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        """The names in a sum are checked later, when the source's channels are known."""
        for text in texts:
            if info.field_name == "condition":
                parse_rule(text)
            elif info.field_name == "derive" and not all(part.strip() for part in text.partition("=")):
                raise ValueError(f'{quoted(text)} is not NAME = SUM, as in "ROI = (P3 + Pz + P4) / 3"')
            elif (ends := range_in(text)) and ends[0] > ends[1]:
                raise ValueError(f'"{text}" is not a range from low to high')
        return texts

    @field_validator("stimulate_stages")
    @classmethod
    def _check_stages(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not names or any(state_name(name) not in STAGES for name in names):
            raise ValueError(f"it should list some of {', '.join(STAGES)}")
        return tuple(dict.fromkeys(state_name(name) or "" for name in names))

    @field_validator("hypnogram_coding")
    @classmethod
    def _check_coding(cls, coding: str | None) -> str | None:
        if coding is not None:
            stage_codes(coding)
        return coding

    @field_validator("mqtt")
    @classmethod
    def _keep_login_out(cls, url: str | None) -> str | None:
        if url and "@" in url:
            raise ValueError("put the login in ERPWATCH_MQTT_USERNAME and ERPWATCH_MQTT_PASSWORD, not in the URL")
        return url

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        components = self.components
        if len({c.name for c in components}) < len(components):
            raise ValueError("Two components have the same name. Give each its own")
        for c in components:
            if c.start_ms < -self.pre_ms or c.end_ms > self.post_ms:
                raise ValueError(
                    f"Component {c.name} ({c.start_ms:g} to {c.end_ms:g} ms) is outside the epoch "
                    f"({-self.pre_ms:g} to {self.post_ms:g} ms). Move it, or change --pre or --post"
                )
        for name in ("baseline_window_ms", "reject_window_ms"):
            if (span := getattr(self, name)) and not -self.pre_ms <= span[0] < span[1] <= self.post_ms:
                raise ValueError(
                    f"{name} ({span[0]:g} to {span[1]:g} ms) needs a start before its end, and both inside the epoch "
                    f"({-self.pre_ms:g} to {self.post_ms:g} ms). Move it, or change --pre or --post"
                )
        if self.blank_ms and not -limits.BLANK_MS <= self.blank_ms[0] < self.blank_ms[1] <= limits.BLANK_MS:
            raise ValueError(f"--blank needs a start before its end, and both within {limits.BLANK_MS:g} ms of onset")
        if self.lowpass_hz and self.highpass_hz >= self.lowpass_hz:
            raise ValueError(f"--highpass {self.highpass_hz:g} must be below --lowpass {self.lowpass_hz:g}")
        if 0 < self.notch_hz < 10:
            raise ValueError(f"--notch {self.notch_hz:g} is no mains frequency. Use 50 or 60")
        if sum(getattr(self, name) is not None for name in settings_with(Role.STATE_SOURCE)) > 1:
            raise ValueError("Give only one of --hypnogram, --states and --stage")
        if self.detector != "shape" and self.threshold is not None:
            raise ValueError(f"--threshold is a limit on S, and so is for --detector shape, not {self.detector}")
        if not 0 <= self.ttv_window_ms[0] < self.ttv_window_ms[1]:
            raise ValueError("ttv_window_ms needs a start at or after 0 and a later end")
        if self.rolling_min > self.rolling_trials or self.null_min > self.null_pool:
            raise ValueError("rolling_min can't exceed rolling_trials, nor null_min null_pool")
        if any(name[:1] not in ("P", "N") or spread <= 0 for name, _, spread, _ in self.epsilon_table):
            raise ValueError("Each row of epsilon_table needs a name that starts with P or N, and a spread above 0")
        return self

    @property
    def components(self) -> tuple[Component, ...]:
        """The components asked for, or the default ones."""
        given = tuple(parse_component(text) for text in self.component)
        end_ms = min(600.0, self.post_ms)
        k_complex = parse_component(K_COMPLEX)
        asleep = (k_complex,) if self.preset == "sleep" and self.post_ms >= k_complex.end_ms else ()
        return given or (Component(DEFAULT_COMPONENT, 100.0 if end_ms >= 200 else 0.0, end_ms), *asleep)

    @property
    def rules(self) -> tuple[Rule, ...]:
        """The rules of `condition`."""
        return tuple(map(parse_rule, self.condition))

    @property
    def heartbeat_codes(self) -> tuple[str, ...]:
        """The markers like `ecg:CHANNEL` that an `event` or a rule asks for."""
        codes = [code.strip() for event in self.event for code in event.rpartition("=")[2].split(",")]
        codes += [pattern for rule in self.rules for pattern in rule.codes.patterns]
        return tuple(code for code in dict.fromkeys(codes) if code.startswith(HEARTBEAT))

    @property
    def baseline(self) -> tuple[float, float] | None:
        """The times in ms whose mean is subtracted from an epoch, if any are."""
        return self.baseline_window_ms or ((-min(self.baseline_ms, self.pre_ms), 0.0) if self.baseline_ms else None)

    @property
    def origin_ms(self) -> float:
        """Where a response may begin: at onset, unless the baseline ends, or a component starts, before that."""
        return min(0.0, (self.baseline or (0, 0))[1], *(component.start_ms for component in self.components))

    @property
    def is_night(self) -> bool:
        """Whether the run is of sleep, and so measures arousals, spindles and the slow waves' phase."""
        return bool(self.preset == "sleep" or self.stage or self.hypnogram)

    @property
    def tabled_covariates(self) -> tuple[str, ...]:
        """The covariates that come from a table of events. With a --response, rt_ms is erpwatch's own."""
        return tuple(name for name in dict.fromkeys(self.covariate) if name != "rt_ms" or not self.response)

    def is_sham(self, condition: str) -> bool:
        return self.sham is not None and code_key(condition) == code_key(self.sham)

    @property
    def discovers(self) -> bool:
        """Whether components are looked for."""
        return not self.component if self.discover is None else self.discover


def best_detector(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Return a layer to put under these, which chooses the adaptive detector unless they give a threshold on S."""
    return {} if any(layer.get("threshold") is not None for layer in layers) else {"detector": "adaptive"}


def first_verdict_ms(settings: Settings) -> float:
    """Return how long after its stimulus a trial's first early verdict is due, or else its label."""
    ends_ms = [max(component.end_ms, 40.0) for component in settings.components if settings.early]
    return min([settings.post_ms, *ends_ms])


def unit_of(settings: Settings) -> str:
    """Return the unit of the analysed signal."""
    return "spikes/s" if settings.spikes else "µV"


def flag_of(name: str) -> dict[str, Any]:
    """Return a setting's `flag`, the word for its `value`, and the command it is `only` for; each may be empty."""
    extra = Settings.model_fields[name].json_schema_extra
    return dict(extra) if isinstance(extra, dict) else {}


@cache
def settings_with(roles: Role) -> tuple[str, ...]:
    """Return the names of the settings that have any of these roles."""
    return tuple(name for name in Settings.model_fields if roles & Role(flag_of(name)["roles"]))


def build_settings(values: Mapping[str, Any]) -> Settings:
    """Make Settings from a user's values, or raise an InputError that gives the first fault in one plain line."""
    try:
        return Settings(**values)
    except ValidationError as error:
        fault = error.errors()[0]
    message = fault["msg"].removeprefix("Value error, ")
    if not fault["loc"]:
        raise InputError(f"{message}.")
    name = str(fault["loc"][0])
    if name not in Settings.model_fields:
        close = difflib.get_close_matches(name, Settings.model_fields, cutoff=0.5)
        hint = f"Did you mean {' or '.join(close)}?" if close else f"There are: {', '.join(Settings.model_fields)}."
        raise InputError(f'There is no setting "{name}". {hint}')
    flag = flag_of(name)["flag"]
    given = "" if fault["type"] == "value_error" or name == "mqtt" else f", not {str(fault['input'])[:60]}"
    if fault["type"] == "too_long":
        most = fault.get("ctx", {}).get("max_length")
        message, given = f"there are {len(fault['input'])} values, past the limit of {most}", ""
    raise InputError(
        f"Bad {name}{f' ({flag})' if flag else ''}: {message.replace('Input should', 'it should')}{given}."
    )


def layer_settings(*layers: Mapping[str, Any]) -> Settings:
    """Make Settings from several sources, such as a run folder, a file and flags. Later layers win."""
    merged: dict[str, Any] = {}
    state_sources = settings_with(Role.STATE_SOURCE)
    for layer in layers:
        if any(layer.get(name) for name in state_sources):
            merged = {name: value for name, value in merged.items() if name not in state_sources}
        for name in PRESETS.get(str(_lower(layer.get("preset"))), {}):
            if merged.get(name) == Settings.model_fields[name].default:  # settings.toml spells out the defaults
                del merged[name]
        merged.update(layer)
    return build_settings(merged)
