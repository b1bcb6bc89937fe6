"""One label, which is a row of trials.tsv; and the rolling figures that go into it."""

from dataclasses import dataclass, field, fields

from .arrays import Array

EFFICIENT, RESIDUAL, WARMUP, REJECTED = "efficient", "residual", "warmup", "rejected"


@dataclass(frozen=True)
class TrialResult:
    """One trial on one channel for one component. None stands for `n/a`; docs/outputs.md explains each column."""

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
    # No columns: the onset on the source's clock, the share of null epochs that would have been efficient, and the
    # smallest `p` and `matched_p` that there were null epochs for.
    timestamp: float | None = field(default=None, compare=False, kw_only=True)
    chance: float | None = field(default=None, kw_only=True)
    least_p: float | None = field(default=None, kw_only=True)
    least_matched_p: float | None = field(default=None, kw_only=True)


COLUMNS = tuple(f.name for f in fields(TrialResult) if not f.kw_only)
_AT_RT = COLUMNS.index("matched_p")  # columns that came later go after it, so that none has moved
FINAL_COLUMNS = (*COLUMNS[:_AT_RT], "rt_ms", *COLUMNS[_AT_RT:])


@dataclass(frozen=True)
class ContrastResult:
    """A row of contrasts.tsv: how much more a trial of A or B is like A's trials than B's are."""

    onset: float
    sample: int | None
    trial: int
    condition: str
    contrast: str
    component: str
    evidence: float | None
    p: float | None


CONTRAST_COLUMNS = tuple(f.name for f in fields(ContrastResult))


@dataclass(frozen=True)
class QualityMetrics:
    """ε and TTV of some channels; NaN where there are too few trials."""

    epsilon: Array
    ttv: Array


@dataclass(frozen=True)
class EarlyVerdict:
    """The matched detector's, the moment that a component's window has closed. None where it has none yet."""

    onset: float
    sample: int | None
    condition: str
    component: str
    matched_p: float | None
    matched_evidence: float | None
    contrasts: dict[str, dict[str, float | None]]  # by contrast: its "p" and "evidence"
    timestamp: float | None = field(default=None, compare=False, kw_only=True, metadata={"json": False})
