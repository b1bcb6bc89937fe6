"""The rolling share of trials that are labelled efficient, and the share that chance alone would give."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.results import EFFICIENT, RESIDUAL, TrialResult

RATE_TRIALS = 20


@dataclass(frozen=True)
class RollingRates:
    """The rolling efficient rate and chance rate, in %, at the trial numbers in `trials`. All are (n_points,)."""

    trials: Array
    efficient: Array
    chance: Array


def rated(rows: Iterable[TrialResult]) -> list[TrialResult]:
    """Keep the results that are labelled efficient or residual and have a chance rate."""
    return [row for row in rows if row.label in (EFFICIENT, RESIDUAL) and row.chance is not None]


def rolling_rates(rows: list[TrialResult], size: int, fewest: int) -> RollingRates:
    """Compute both rates over a sliding window of `size` results, starting once there are `fewest`.

    `rows` must come from `rated`.
    """
    sums = np.cumsum([(0, 0), *((row.label == EFFICIENT, row.chance or 0.0) for row in rows)], axis=0)
    ends = np.arange(fewest, len(rows) + 1)
    starts = np.maximum(ends - size, 0)
    efficient, chance = 100 * (sums[ends] - sums[starts]).T / (ends - starts)
    return RollingRates(np.array([row.trial for row in rows[fewest - 1 :]], float), efficient, chance)
