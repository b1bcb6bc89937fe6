"""ε after so many trials. Noise raises the ε of few trials, so only equal counts can be compared."""

from dataclasses import dataclass, field

import numpy as np

from ...core.summaries.averages import ChannelAverages

_COUNTS = np.unique(np.ceil(1.04 ** np.arange(400)).astype(int))  # every count at first, then in steps of 4 %


@dataclass
class EpsilonGrowth:
    """How one condition's ε changed as its trials came: over the whole run, or if `split` in one state."""

    condition: str
    split: bool
    state: str | None
    epsilon: dict[str, dict[int, float]] = field(default_factory=dict)  # by channel, and by its accepted trials

    def note(self, averages: ChannelAverages, last: bool = False) -> None:
        """Call after each trial, and once more after the `last`."""
        names, picks = averages.channel_map.names, averages.channel_map.averaged
        counts = averages.waveforms.counts[picks]
        due = np.flatnonzero((_COUNTS[_COUNTS.searchsorted(counts)] == counts) | last)
        for at, value in zip(due, averages.epsilon(picks[due]).tolist() if len(due) else (), strict=True):
            if np.isfinite(value):
                self.epsilon.setdefault(names[picks[at]], {})[int(counts[at])] = value
