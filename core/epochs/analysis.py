"""What is settled when a run starts, and every stage needs."""

from dataclasses import dataclass

from ..events import Layout
from ..journal import Journal
from ..methods.significance import BlockSums
from ..notices import Notices
from ..settings import Settings
from ..signal.montage import Montage
from .grid import Grid

_BLOCK = 2.0  # seconds


@dataclass(frozen=True)
class Analysis:
    """The settings as they apply to one source, where its warnings go, and what the user has done."""

    settings: Settings
    montage: Montage
    grid: Grid
    notices: Notices
    journal: Journal

    @classmethod
    def of(cls, layout: Layout, settings: Settings, notices: Notices) -> "Analysis":
        montage = Montage(layout, settings, notices)
        return cls(
            settings,
            montage,
            Grid(settings, montage.rate_hz, len(montage.columns)),
            notices,
            Journal(montage.names, notices),
        )

    @property
    def channels(self) -> tuple[str, ...]:
        """The labelled ones, by row."""
        return self.montage.names[self.montage.labelled]

    def new_blocks(self) -> BlockSums:
        """For a test of a mean. Trials are close if one's stimulus falls in the other's epoch."""
        return BlockSums(max(self.grid.samples(_BLOCK), self.grid.after), self.grid.after)

    def split(self, state: str | None) -> str | None:
        """The state under which an epoch is learned and scored: None unless the run is split by state."""
        return state if self.settings.split_by_state else None
