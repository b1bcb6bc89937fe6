"""What the final pass gives to the report and the export."""

from dataclasses import dataclass, field
from functools import cached_property

from ...core.arrays import Array
from ...core.results import AFTER_COVARIATES, FINAL_COLUMNS, SLEEP_COLUMNS, ContrastResult, TrialResult
from ...core.settings import Settings
from ...core.summary import ComponentSummary, Summary
from ..readers.facts import Origin
from .epoch_store import EpochData
from .epsilon_growth import EpsilonGrowth


def distortions(component: ComponentSummary) -> dict[int, float]:
    """Return, by trial, how many times wider the wave is in the mean than in that trial (Hu et al. 2011)."""
    width_ms = component.mean_width_ms
    return {row.trial: width_ms / row.width_ms for row in component.rows if width_ms and row and row.width_ms}


@dataclass(frozen=True, kw_only=True)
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
    covariates: dict[str, dict[int, float]] = field(default_factory=dict)  # by name, and by trial where it is known

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of final.tsv. A covariate keeps its name, even if one of the last columns has it too."""
        last = (f"erpwatch_{name}" if name in self.covariates else name for name in AFTER_COVARIATES)
        return (*self._first_columns, *last)

    @cached_property
    def _first_columns(self) -> tuple[str, ...]:
        return (*FINAL_COLUMNS, *(name for name in self.covariates if name not in FINAL_COLUMNS))

    @cached_property
    def _distortions(self) -> dict[tuple[int, str, str], float]:
        components = (each for condition in self.summary.conditions.values() for each in condition.components)
        return {(trial, c.channel, c.name): value for c in components for trial, value in distortions(c).items()}

    def values(self, row: TrialResult) -> list[object]:
        """Return a row's cells for final.tsv."""
        of_sleep = self.sleep.get((row.trial, row.channel), [None] * len(SLEEP_COLUMNS))
        later = {"rt_ms": self.rt_ms.get(row.trial), **dict(zip(SLEEP_COLUMNS, of_sleep, strict=True))}
        later |= {name: by_trial.get(row.trial) for name, by_trial in self.covariates.items()}
        later["distortion"] = self._distortions.get((row.trial, row.channel, row.component))
        first = [later[name] if name in later else getattr(row, name) for name in self._first_columns]
        return [*first, *(getattr(row, name) for name in AFTER_COVARIATES)]
