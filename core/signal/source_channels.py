"""What each of a source's channels is, given its description, its first values and the settings."""

from collections import Counter, defaultdict
from dataclasses import replace

from .. import limits
from ..errors import InputError, listing
from ..inputs import Channel, SourceInfo
from ..notices import Notice, NoticeLog
from ..settings import Settings
from .channel_probe import DEAD
from .channel_types import IGNORED, chosen_kinds, find_channel, kind_in, settle_channels

_OVERRULE = "--channel-type NAME=TYPE overrules this."
_WORDS = {"eeg": "EEG", "stim": "triggers", "misc": "not used", "eog": "eyes", "ecg": "heart", "emg": "muscles"}


def check_size(channels: int, rate_hz: float) -> None:
    """Refuse a source that is past the limits."""
    if not limits.MIN_RATE_HZ <= rate_hz <= limits.MAX_RATE_HZ:
        raise InputError(
            f"The EEG's rate is {rate_hz:g} Hz; ERPs need a regular rate of {limits.MIN_RATE_HZ:g} to "
            f"{limits.MAX_RATE_HZ:g} Hz. If the source states it wrongly, give --rate."
        )
    if channels > limits.CHANNELS or channels * rate_hz > limits.VALUES_PER_SECOND:
        raise InputError(
            f"{channels} channels at {rate_hz:g} Hz are past the limit of {limits.CHANNELS} channels and "
            f"{limits.VALUES_PER_SECOND:,} values a second. Send fewer channels, or a lower rate."
        )


def typed_channels(source: SourceInfo, settings: Settings) -> tuple[Channel, ...]:
    """Give each channel a unique name and a kind. Its first values overrule its name, and the user overrules both."""
    channels = settle_channels(source.channels)
    if settings.spikes:  # every unit is analysed, whatever it is called and however silent at first
        return tuple(replace(channel, kind="eeg") for channel in channels)
    kinds = {i: "misc" for i, check in enumerate(source.channel_checks or ()) if check not in ("", DEAD)}
    kinds |= chosen_kinds(channels, settings.channel_type)
    if settings.photodiode:
        kinds[find_channel(channels, settings.photodiode, "--photodiode")] = "misc"
    return tuple(replace(channel, kind=kinds.get(i, channel.kind)) for i, channel in enumerate(channels))


def report_names(source: SourceInfo, typed: tuple[Channel, ...], log: NoticeLog) -> None:
    """Warn if names had to be made up."""
    counts = Counter(channel.name.strip().casefold() for channel in source.channels)
    if counts[""] or len(counts) < len(typed):
        changed = (new.name for old, new in zip(source.channels, typed, strict=True) if old.name != new.name)
        text = f"Channel names are missing or repeated, so these were made up: {listing(changed, 8)}."
        log.add(Notice("channels_named", text))


def report_kinds(source: SourceInfo, typed: tuple[Channel, ...], named: set[int], log: NoticeLog) -> None:
    """Warn of kinds that the source didn't state and a name doesn't make plain, but for channels the user `named`."""
    by_name, by_values = defaultdict(list), defaultdict(list)
    for i, (given, settled) in enumerate(zip(source.channels, settle_channels(source.channels), strict=True)):
        stated = given.kind.strip().casefold()
        if i in named or stated == IGNORED:
            continue
        obvious = settled.kind in settled.name.casefold() or settled.kind == kind_in(settled.name) == "stim"
        if typed[i].kind != settled.kind and source.channel_checks:
            by_values[source.channel_checks[i]].append(settled.name)
        elif settled.kind not in (stated or "eeg", kind_in(stated)) and not obvious:
            by_name[_WORDS[settled.kind]].append(settled.name)
    for how, found in (("typed by their names", by_name), ("left out for their values", by_values)):
        if groups := "; ".join(f"{what}: {listing(names, 12)}" for what, names in found.items()):
            log.add(Notice("channels_typed", f"Channels were {how} ({groups}). {_OVERRULE}"))
