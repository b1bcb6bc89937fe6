"""Tests within each group: whether the mean of its participants' effects differs from zero."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import ttest_1samp

from .comparison import RT_THIRDS, Measure, What
from .waves import RHO

# These are zero without an effect. Plain TTV's high less low half is not, since extreme trials drift back anyway.
_OF_CONDITIONS = ("ttv", "cttv", "cttv_high_less_low", "efficient_over_chance", "ttv_steady")


@dataclass(frozen=True, kw_only=True)
class WithinTest:
    """A one-sample t test, which is a row of within.tsv. A correlation's figures are in Fisher's z."""

    group: str
    condition: str
    state: str | None
    channel: str | None
    component: str | None
    measure: str
    n: int
    mean: float
    low: float | None = None
    high: float | None = None
    t: float | None = None
    p: float | None = None
    p_holm: float | None = None
    dz: float | None = None


def _tested(group: str, what: What, values: Sequence[float]) -> WithinTest:
    own = np.arctanh(np.clip(values, -0.999, 0.999)) if what.measure.startswith(RHO) else np.array(values)
    untested = WithinTest(group=group, **what._asdict(), n=len(own), mean=float(own.mean()))
    if np.ptp(own) == 0:
        return untested
    test: Any = ttest_1samp(own, 0)
    low, high = map(float, test.confidence_interval())
    dz = untested.mean / float(own.std(ddof=1))
    return replace(untested, low=low, high=high, t=float(test.statistic), p=float(test.pvalue), dz=dz)


def within_tests(measures: Sequence[Measure]) -> list[WithinTest]:
    """Test each contrast's mean amplitude, and then the other measures, with Holm's correction within each measure."""
    conditions = {measure.condition for measure in measures if measure.measure == "trials"}
    values = defaultdict[tuple[str, What], list[float]](list)
    for m in sorted(measures, key=lambda m: m.measure != "mean_uv"):
        of_contrast = m.measure == "mean_uv" and m.condition not in conditions
        of_condition = m.measure in _OF_CONDITIONS or m.measure.startswith((RHO, RT_THIRDS))
        if m.value is not None and (of_contrast or of_condition):
            values[m.group, m.what].append(m.value)
    tests = [_tested(*key, own) for key, own in values.items()]
    for measure in {test.measure for test in tests}:
        family = sorted((test.p, at) for at, test in enumerate(tests) if test.measure == measure and test.p is not None)
        adjusted = np.maximum.accumulate([min(1.0, p * (len(family) - rank)) for rank, (p, _) in enumerate(family)])
        for (_, at), p_holm in zip(family, adjusted.tolist(), strict=True):
            tests[at] = replace(tests[at], p_holm=p_holm)
    return tests
