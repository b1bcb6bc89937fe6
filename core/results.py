"""The results for single trials, which are the rows of the tables, and the short repr that all results share."""

import reprlib
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, TypeVar, dataclass_transform

from .arrays import Array

EFFICIENT, RESIDUAL, WARMUP, REJECTED = "efficient", "residual", "warmup", "rejected"  # the labels
_Result = TypeVar("_Result")


class _ShortRepr(reprlib.Repr):
    """Writes a result in a few lines. The base class shortens long texts, tuples and dictionaries."""

    def repr_instance(self, x: Any, level: int) -> str:
        """Show an array's shape, a number to 6 digits, and a result's fields, or only the first if it is nested.

        Fields that are None, and those that the JSON files leave out, are not shown.
        """
        if not is_dataclass(x):
            return f"<array {x.shape}>" if getattr(x, "ndim", 0) else f"{x:.6g}" if isinstance(x, float) else repr(x)
        names = [f.name for f in fields(x) if f.metadata.get("json", True) and getattr(x, f.name) is not None]
        nested = level < self.maxlevel
        shown = [f"{name}={self.repr1(getattr(x, name), level - 1)}" for name in names[: 1 if nested else None]]
        return f"{type(x).__name__}({', '.join(shown)}{', ...' if nested else ''})"


_SHORT = _ShortRepr()
_SHORT.maxstring = 80  # characters, enough for most reasons


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def result_class(cls: type[_Result]) -> type[_Result]:
    """Make a class a frozen dataclass with a short repr. In full, one summary would print many pages."""
    cls.__repr__ = lambda self: _SHORT.repr(self)
    return dataclass(frozen=True, repr=False)(cls)


@result_class
class TrialResult:
    """The label and the measures of one trial, on one channel and for one component: a row of trials.tsv.

    None stands for `n/a`. docs/outputs.md and docs/methods.md define each column in full.

    Attributes
    ----------
    onset, sample
        The stimulus's time in seconds since the first sample, and its sample index.
    trial, condition, channel, component, state
        The trial's number, and what this result belongs to.
    label, reason
        "efficient", "residual", "warmup" or "rejected", and why a trial was rejected.
    s, threshold, shift_ms
        The shape's distance from the template (0 is the same shape), the largest distance that is efficient, and the
        shift at which the trial fits best.
    p, evidence
        How the labelling detector's score compares with the null epochs' scores, as a p value and as a z value.
    matched_p, matched_evidence
        The same for the matched detector, which uses all EEG channels.
    responsive
        The probability that the trial lies in a period in which the brain responds.
    amplitude_uv, latency_ms, width_ms
        The component's wave in this trial, by regression.
    mean_uv, prestim_sd_uv
        The mean amplitude in the component's window, and the SD of the signal before the stimulus.
    epsilon, ttv
        The quality ε and the trial-to-trial variability in %, over the latest trials.
    slow_wave
        The share of slow-wave power in the 30 s before the stimulus.
    blink_ms, delay_ms
        The time of a corrected blink in the epoch, and the photodiode's onset less the marker's.
    level
        With the adaptive or the matched detector, the largest `matched_p` that is efficient.
    epsilon_steady, ttv_steady
        The forms of `epsilon` and `ttv` that one more trial moves little.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch import Monitor
    >>> monitor = Monitor(["Cz"], 250)
    >>> _ = monitor.add_marker("tone", time=2.0)
    >>> result = monitor.add_samples(np.random.default_rng(0).normal(0, 10, (1000, 1)))[0]
    >>> result.condition, result.sample, result.label
    ('tone', 500, 'warmup')
    """

    onset: float
    sample: int | None
    trial: int
    condition: str
    channel: str
    component: str
    label: str
    reason: str | None = None
    s: float | None = None
    threshold: float | None = None
    shift_ms: float | None = None
    p: float | None = None
    evidence: float | None = None
    responsive: float | None = None
    amplitude_uv: float | None = None
    latency_ms: float | None = None
    width_ms: float | None = None
    prestim_sd_uv: float | None = None
    epsilon: float | None = None
    ttv: float | None = None
    state: str | None = None
    slow_wave: float | None = None
    matched_p: float | None = None
    matched_evidence: float | None = None
    mean_uv: float | None = None
    blink_ms: float | None = None
    delay_ms: float | None = None
    level: float | None = None
    epsilon_steady: float | None = None
    ttv_steady: float | None = None
    # These five are not columns. They are the marker's text, the onset on the source's clock, the share of null epochs
    # that would have been efficient, and the smallest `p` and `matched_p` that the number of null epochs allowed.
    code: str = field(default="", compare=False, kw_only=True, metadata={"json": False})
    timestamp: float | None = field(default=None, compare=False, kw_only=True)
    chance: float | None = field(default=None, kw_only=True)
    least_p: float | None = field(default=None, kw_only=True)
    least_matched_p: float | None = field(default=None, kw_only=True)


COLUMNS = tuple(f.name for f in fields(TrialResult) if not f.kw_only)
SLEEP_COLUMNS = ("arousal", "sigma_db", "slow_phase_deg")
# final.tsv has columns of its own between those of trials.tsv, since no column may move once it is released.
_AT_RT = COLUMNS.index("matched_p")
_AT_SLEEP = COLUMNS.index("level")
FINAL_COLUMNS = (*COLUMNS[:_AT_RT], "rt_ms", *COLUMNS[_AT_RT:_AT_SLEEP], *SLEEP_COLUMNS, "distortion")
AFTER_COVARIATES = COLUMNS[_AT_SLEEP:]  # the last columns of final.tsv


@result_class
class ContrastResult:
    """A row of contrasts.tsv: how much one trial resembles condition A rather than B, in the contrast A-B.

    `evidence` and `p` compare its score with the scores of B's trials.
    """

    onset: float
    sample: int | None
    trial: int
    condition: str
    contrast: str
    component: str
    evidence: float | None
    p: float | None


CONTRAST_COLUMNS = tuple(f.name for f in fields(ContrastResult))


@result_class
class QualityMetrics:
    """ε and TTV (in %), each of shape (channels,). They are NaN where there are too few trials."""

    epsilon: Array
    ttv: Array


@result_class
class RollingMetrics(QualityMetrics):
    """What a trial's rows say of the latest trials: the papers' ε and TTV, and their steady forms."""

    epsilon_steady: Array
    ttv_steady: Array


@result_class
class EarlyVerdict:
    """The matched detector's result for one component, sent as soon as that component's window has closed.

    Attributes
    ----------
    onset, sample
        The stimulus's time in seconds since the first sample, and its sample index.
    condition, component
        What this verdict belongs to.
    matched_p, matched_evidence
        The trial's score against the null epochs' scores, as a p value and as a z value. They are None until the
        detector has enough trials.
    contrasts
        For each contrast by name, a dictionary with the trial's "p" and "evidence".
    level
        With the adaptive or the matched detector, the largest `matched_p` that will be labelled efficient.
    timestamp
        The onset on the source's clock.

    Examples
    --------
    >>> import numpy as np
    >>> from erpwatch import Monitor, Settings
    >>> verdicts = []
    >>> monitor = Monitor(["Cz"], 250, Settings(component="P3:250:450"), on_early=verdicts.append)
    >>> _ = monitor.add_marker("tone", time=2.0)
    >>> _ = monitor.add_samples(np.random.default_rng(0).normal(0, 10, (1000, 1)))
    >>> verdicts[0].component, verdicts[0].matched_p
    ('P3', None)
    """

    onset: float
    sample: int | None
    condition: str
    component: str
    matched_p: float | None
    matched_evidence: float | None
    contrasts: dict[str, dict[str, float | None]]  # by contrast: its "p" and "evidence"
    level: float | None = None
    timestamp: float | None = field(default=None, compare=False, kw_only=True, metadata={"json": False})
