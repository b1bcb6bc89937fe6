"""ε after so many trials. Noise raises the ε of few trials, so only equal counts can be compared."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...core.methods.quality import QualityScale, resampled_means
from ...core.settings import Settings
from ...core.summaries.averages import ChannelAverages
from ...core.summary import Summary

_COUNTS = np.unique(np.ceil(1.04 ** np.arange(400)).astype(int))  # every count at first, then in steps of 4 %


@dataclass
class EpsilonGrowth:
    """How one condition's ε changed as its trials came: over the whole run, or if `split` in one state."""

    condition: str
    split: bool
    state: str | None
    epsilon: dict[str, dict[int, float]] = field(default_factory=dict)  # by channel, and by its accepted trials
    steady: dict[str, dict[int, float]] = field(default_factory=dict)  # the same for the labelled channels' steady ε

    def note(self, averages: ChannelAverages, last: bool = False) -> None:
        """Call after each trial, and once more after the `last`."""
        names, picks = averages.channel_map.names, averages.channel_map.averaged
        counts = averages.waveforms.counts[picks]
        due = np.flatnonzero((_COUNTS[_COUNTS.searchsorted(counts)] == counts) | last)
        for at, value in zip(due, averages.epsilon(picks[due]).tolist() if len(due) else (), strict=True):
            if np.isfinite(value):
                self.epsilon.setdefault(names[picks[at]], {})[int(counts[at])] = value

    def with_steady(self, summary: Summary, settings: Settings) -> "EpsilonGrowth":
        """Add the steady ε at the same counts, from the trials in the final pass's summary."""
        scale = QualityScale(summary.times_ms, settings.epsilon_table)
        steady = {}
        for channel in summary.conditions[self.condition].channels:
            if (self.split, self.state) == (settings.split_by_state, channel.state):
                trials = channel.trials_uv[:, scale.span]
                steady[channel.channel] = {
                    count: float(scale.epsilon(resampled_means(trials[:count], 0, settings.seed)).mean())
                    for count in self.epsilon.get(channel.channel, ())
                }
        return replace(self, steady=steady)
