"""What is settled when a run starts, and every stage needs."""

from dataclasses import dataclass

from .annotations import Annotations
from .inputs import SourceInfo
from .methods.significance import BlockSums
from .settings import Settings
from .signal.channel_map import ChannelMap
from .timing.epoch_times import EpochTimes
from .warning_log import WarningLog

_BLOCK = 2.0  # seconds


@dataclass(frozen=True)
class RunContext:
    """The settings as they apply to one source, where its warnings go, and what the user has done."""

    settings: Settings
    channel_map: ChannelMap
    times: EpochTimes
    log: WarningLog
    annotations: Annotations

    @classmethod
    def of(cls, source_info: SourceInfo, settings: Settings, log: WarningLog) -> "RunContext":
        channel_map = ChannelMap(source_info, settings, log)
        return cls(
            settings,
            channel_map,
            EpochTimes(settings, channel_map.rate_hz, len(channel_map.columns)),
            log,
            Annotations(channel_map.names, log),
        )

    @property
    def channels(self) -> tuple[str, ...]:
        """The labelled ones, by row."""
        return self.channel_map.names[self.channel_map.labelled]

    def new_blocks(self) -> BlockSums:
        """For a test of a mean. Trials are close if one's stimulus falls in the other's epoch."""
        return BlockSums(max(self.times.samples(_BLOCK), self.times.after), self.times.after)

    def split(self, state: str | None) -> str | None:
        """The state under which an epoch is learned and scored: None unless the run is split by state."""
        return state if self.settings.split_by_state else None
