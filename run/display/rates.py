"""The efficient rate over the latest trials, beside chance."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.results import EFFICIENT, RESIDUAL, TrialResult

RATE_TRIALS = 20


@dataclass(frozen=True)
class RollingRates:
    """In %, at each of these trials."""

    trials: Array
    efficient: Array
    chance: Array


def rated(rows: Iterable[TrialResult]) -> list[TrialResult]:
    """The rows that have a label and a chance of it."""
    return [row for row in rows if row.label in (EFFICIENT, RESIDUAL) and row.chance is not None]


def rolling_rates(rows: list[TrialResult], size: int, fewest: int) -> RollingRates:
    """Over the last `size` of the `rated` rows, from the moment that there are `fewest`."""
    sums = np.cumsum([(0, 0), *((row.label == EFFICIENT, row.chance or 0.0) for row in rows)], axis=0)
    ends = np.arange(fewest, len(rows) + 1)
    starts = np.maximum(ends - size, 0)
    efficient, chance = 100 * (sums[ends] - sums[starts]).T / (ends - starts)
    return RollingRates(np.array([row.trial for row in rows[fewest - 1 :]], float), efficient, chance)
