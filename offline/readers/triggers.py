"""Which of a file's channels the engine will read as triggers, since their numbers are codes and not volts."""

from collections.abc import Sequence

from ...core.inputs import Channel, SourceInfo
from ...core.settings import Settings
from ...core.signal.source_channels import typed_channels


def are_triggers(channels: Sequence[Channel], settings: Settings) -> list[bool]:
    """Return for each channel whether the engine will read it as a trigger channel under these settings."""
    typed = typed_channels(SourceInfo(tuple(channels), 0), settings)
    as_eeg = {name.strip().casefold() for name in settings.channel}
    return [c.kind == "stim" and c.name.casefold() not in as_eeg for c in typed]
