"""What is settled when a run starts, and every stage needs."""

from dataclasses import dataclass

from ..events import Layout
from ..notices import Notices
from ..settings import Settings
from ..signal.montage import Montage
from .grid import Grid

_BLOCK = 2.0  # seconds


@dataclass(frozen=True)
class Analysis:
    """The settings as they apply to one source, and where its warnings go."""

    settings: Settings
    montage: Montage
    grid: Grid
    notices: Notices

    @classmethod
    def of(cls, layout: Layout, settings: Settings, notices: Notices) -> "Analysis":
        montage = Montage(layout, settings, notices)
        return cls(settings, montage, Grid(settings, montage.rate_hz, len(montage.columns)), notices)

    @property
    def channels(self) -> tuple[str, ...]:
        """The labelled ones, by row."""
        return self.montage.names[self.montage.labelled]

    @property
    def block(self) -> int:
        """How many samples of trials count as one block, because they are too close to be independent."""
        return max(self.grid.samples(_BLOCK), self.grid.after)

    def split(self, state: str | None) -> str | None:
        """The state under which an epoch is learned and scored: None unless the run is split by state."""
        return state if self.settings.split_by_state else None
