"""ε after so many trials. Noise raises the ε of few trials, so only equal counts can be compared."""

from dataclasses import dataclass, field

import numpy as np

from ...core.summaries.averages import Pooled

_COUNTS = np.unique(np.ceil(1.04 ** np.arange(400)).astype(int))  # every count at first, then in steps of 4 %


@dataclass
class EpsilonGrowth:
    """Of one condition: over the whole run, or if `split` in one state."""

    condition: str
    split: bool
    state: str | None
    epsilon: dict[str, dict[int, float]] = field(default_factory=dict)  # by channel, and by its accepted trials

    def note(self, averages: Pooled, last: bool = False) -> None:
        """Call after each trial, and once more after the `last`."""
        counts = averages.counts
        due = np.flatnonzero((_COUNTS[_COUNTS.searchsorted(counts)] == counts) | last)
        for (name, value), count in zip(averages.epsilon(due).items(), counts[due].tolist(), strict=True):
            if value is not None:
                self.epsilon.setdefault(name, {})[count] = value
