"""What is settled when a run starts, and is needed by every later stage."""

from .annotations import Annotations
from .inputs import SourceInfo
from .methods.significance import BlockSums
from .notices import Notice, NoticeLog
from .settings import Settings
from .signal.channel_map import ChannelMap
from .timing.epoch_times import EpochTimes

_BLOCK = 2.0  # seconds of trials that a test takes as one observation, at the least


class RunContext:
    """The settings as they apply to one source, the log of its warnings, and what the user has done.

    Making one checks the settings against the source, and raises an InputError if they don't fit.
    """

    def __init__(self, source_info: SourceInfo, settings: Settings, log: NoticeLog | None = None) -> None:
        self.source_info, self.settings, self.log = source_info, settings, log or NoticeLog()
        self.channel_map = ChannelMap(source_info, settings, self.log)
        self.labelled = self.channel_map.names[self.channel_map.labelled]  # the labelled channels' names
        self.times = EpochTimes(settings, self.channel_map.rate_hz, len(self.channel_map.names))
        for each in settings.components:  # at a high rate such a window holds enough samples to pass
            if 1000 * max(abs(each.start_ms), abs(each.end_ms)) <= max(settings.pre_ms, settings.post_ms):
                text = f"Component {each.name} is under a thousandth of the epoch. Its times are ms, not seconds."
                self.log.add(Notice("component_in_seconds", text, subject=each.name))
        self.annotations = Annotations(self.channel_map.names, self.log)
        # For the tests, trials are close if one's onset falls within the other's response. Close ones form a block.
        apart = self.times.length - 1 - self.times.origin
        self.block_samples = max(self.times.samples(_BLOCK), apart), apart

    def new_blocks(self) -> BlockSums:
        """Make the sums for a test of a mean."""
        return BlockSums(*self.block_samples)

    def split(self, state: str | None) -> str | None:
        """Return the state under which an epoch is learned and scored: None unless the run is split by state."""
        return state if self.settings.split_by_state else None
