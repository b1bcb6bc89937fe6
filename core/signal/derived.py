"""The channels that the settings add to a source's: the amplifier's own reference, and weighted sums of others."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from ..errors import InputError, listing, quoted
from ..inputs import Channel
from ..settings import Settings
from ..syntax.sums import parse_sum
from .channel_types import channel_index

Channels = tuple[Channel, ...]


def with_recorded_reference(channels: Channels, bad: Collection[int], settings: Settings) -> tuple[Channels, list[int]]:
    """Return the channels with the amplifier's reference among them, and a list of its column, if there is one.

    Some amplifiers send their reference as a flat channel. If that is marked `bad`, the reference takes its column.
    """
    if not (name := (settings.recorded_reference or "").strip()):
        return channels, []
    if (column := channel_index(channels, name)) is None:
        return (*channels, Channel(name, "eeg")), [len(channels)]
    if column not in bad:
        raise InputError(
            f"The source has a channel {channels[column].name} already, so that is not the --recorded-reference. If "
            f'it is only the reference, sent as a flat line, also give --bad "{channels[column].name}".'
        )
    return tuple(replace(c, kind="eeg") if i == column else c for i, c in enumerate(channels)), [column]


def derived_channels(electrodes: Channels, settings: Settings) -> tuple[Channels, dict[int, dict[int, float]]]:
    """Return the channels with the derived ones after them; and by each one's column, its electrodes' weights.

    One may be made of earlier ones. It has its electrodes' kind if they all have one, and else counts as EEG.
    """
    channels, sums = electrodes, {}

    def find(word: str) -> str | None:
        return None if (column := channel_index(channels, word)) is None else str(column)

    for text in settings.derive:
        name, _, formula = (part.strip() for part in text.partition("="))
        try:
            if name.casefold() in (channel.name.casefold() for channel in channels):
                raise InputError(f'there is a channel "{name}" already. Give it another name.')
            weights = parse_sum(formula, find, "channel", listing((channel.name for channel in channels), 70))
        except InputError as error:
            raise InputError(f"--derive {quoted(text)} can't be made: {error}") from None
        parts = Counter()
        for column, weight in weights.items():
            parts.update({i: weight * own for i, own in sums.get(int(column), {int(column): 1.0}).items()})
        kinds = {channels[part].kind for part in parts}
        sums[len(channels)] = dict(parts)
        channels = (*channels, Channel(name, kinds.pop() if len(kinds) == 1 else "eeg"))
    return channels, sums
