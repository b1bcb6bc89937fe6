"""One label, which is a row of trials.tsv; and the rolling figures that go into it."""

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


@result_class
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


@result_class
class QualityMetrics:
    """ε and TTV of some channels; NaN where there are too few trials."""

    epsilon: Array
    ttv: Array


@result_class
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
