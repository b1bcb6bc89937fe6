"""What is settled when a run starts, and is needed by every later stage."""

from .annotations import Annotations
from .inputs import SourceInfo
from .methods.significance import BlockSums
from .notices import Notice, NoticeLog
from .settings import Settings
from .signal.channel_map import ChannelMap
from .timing.epoch_times import EpochTimes

_STACK = 16.0  # seconds of signal whose trials a replay works on at once, at the most
_STACK_EPOCHS = 64
_STACK_VALUES, _WAITING_VALUES = 2**19, 2**21  # at the most: in a stack's epochs, and in the signal that waits for it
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
        self.stack_epochs = self.epochs_in_a_stack(self.channel_map.label_picks.stop)
        self.stack_samples = min(self.times.samples(_STACK), _WAITING_VALUES // len(self.channel_map.names))
        if settings.blank_ms:  # bridging rewrites the buffer, so no trial may wait
            self.stack_samples = 0
        # For the tests, trials are close if one's onset falls within the other's response. Close ones form a block.
        apart = self.times.length - 1 - self.times.origin
        self.block_samples = max(self.times.samples(_BLOCK), apart), apart

    def epochs_in_a_stack(self, n_channels: int) -> int:
        """Return how many epochs on so many channels are worked on at once. More would not stay in the cache."""
        return min(max(1, _STACK_VALUES // (n_channels * self.times.length)), _STACK_EPOCHS)

    def new_blocks(self) -> BlockSums:
        """Make the sums for a test of a mean."""
        return BlockSums(*self.block_samples)

    def split(self, state: str | None) -> str | None:
        """Return the state under which an epoch is learned and scored: None unless the run is split by state."""
        return state if self.settings.split_by_state else None
