"""What the final pass gives to the report and the export."""

from dataclasses import dataclass, field

from ...core.arrays import Array
from ...core.results import FINAL_COLUMNS, SLEEP_COLUMNS, ContrastResult, TrialResult
from ...core.settings import Settings
from ...core.summary import Summary
from ..readers.facts import Origin
from .epsilon_growth import EpsilonGrowth


@dataclass(frozen=True)
class EpochData:
    """Every complete epoch, rejected ones too, filtered and baseline-corrected."""

    data_uv: tuple[Array, ...]  # each (channels, times)
    channels: tuple[str, ...]
    kinds: tuple[str, ...]  # "eeg", "eog" and so on
    trials: tuple[int, ...]  # each epoch's `trial`


@dataclass(frozen=True)
class FinalResult:
    """The final labels, and a summary in which every accepted trial is kept."""

    settings: Settings
    summary: Summary
    rows: tuple[TrialResult, ...]
    contrast_rows: tuple[ContrastResult, ...]
    rt_ms: dict[int, float]  # by trial, where there was an answer
    sleep: dict[tuple[int, str], tuple[float | None, ...]]  # the SLEEP_COLUMNS, by trial and channel
    means_uv: dict[str, Array]  # by condition: (averaged channels, times), each over its accepted trials, or NaN
    kinds: tuple[str, ...]  # of those channels
    epsilon_growth: tuple[EpsilonGrowth, ...]
    epochs: EpochData | None = None  # None if the export is off or too large
    origin: Origin = field(default_factory=Origin)

    def values(self, row: TrialResult) -> list[object]:
        """Return a row's cells for final.tsv."""
        of_sleep = self.sleep.get((row.trial, row.channel), [None] * len(SLEEP_COLUMNS))
        later = {"rt_ms": self.rt_ms.get(row.trial), **dict(zip(SLEEP_COLUMNS, of_sleep, strict=True))}
        return [later[name] if name in later else getattr(row, name) for name in FINAL_COLUMNS]
