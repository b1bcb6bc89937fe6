"""Which channels are what: names, types and units, settled from a source's description and the settings."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from .. import limits
from ..errors import InputError, listing
from ..inputs import Channel, SourceInfo
from ..settings import Settings
from ..warning_log import WarningLog
from .channel_probe import DEAD, STILL
from .channel_types import IGNORED, chosen_kinds, find_channel, kind_in, microvolts_per, settle_channels, site_of

_OVER_THE_EYES = ("fp1", "fp2", "fpz")
_OVERRULE = "--channel-type NAME=TYPE overrules this."


def typed_channels(source_info: SourceInfo, settings: Settings) -> tuple[Channel, ...]:
    """The settled channels, with what their first values showed, and above all what the user said."""
    channels = settle_channels(source_info.channels)
    if settings.spikes:  # every unit is analysed, whatever it is called and however silent at first
        return tuple(replace(channel, kind="eeg") for channel in channels)
    kinds = {i: "misc" for i, verdict in enumerate(source_info.channel_checks or ()) if verdict not in ("", DEAD)}
    kinds |= chosen_kinds(channels, settings.channel_type)
    return tuple(replace(channel, kind=kinds.get(i, channel.kind)) for i, channel in enumerate(channels))


def _speaks_for_itself(channel: Channel) -> bool:
    return channel.kind in channel.name.casefold() or channel.kind == kind_in(channel.name) == "stim"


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


class ChannelMap:
    """The analysed channels, as rows: first the labelled ones, then those that show blinks, then the other EEG.

    A label needs only the `urgent` rows, so the `unlabelled` ones can wait until it is out.
    """

    def __init__(self, source_info: SourceInfo, settings: Settings, log: WarningLog) -> None:
        self.rate_hz = settings.rate_hz or source_info.rate_hz
        check_size(len(source_info.channels), self.rate_hz)
        source_info = replace(source_info, channel_checks=None) if settings.spikes else source_info
        self.channels = channels = typed_channels(source_info, settings)
        self._note_names(source_info.channels, log)
        bad = {find_channel(channels, name, "--bad") for name in settings.bad}
        labelled = list(dict.fromkeys(find_channel(channels, name, "--channel") for name in settings.channel))
        self.average_reference = (settings.reference or "").strip().casefold() == "average"
        named = settings.reference.split(",") if settings.reference and not self.average_reference else []
        reference = [find_channel(channels, name, "--reference") for name in named]
        if clash := bad.intersection(labelled + reference):
            raise InputError(f"{channels[min(clash)].name} is --bad, so it can't be a --channel or a --reference.")

        def of_kind(kind: str) -> list[int]:
            return [i for i, channel in enumerate(channels) if channel.kind == kind and i not in bad]

        eeg = sorted({*of_kind("eeg"), *labelled, *reference})  # naming a channel makes it EEG
        if not eeg:
            kinds = listing(f"{c.name} ({c.kind})" for c in channels)
            raise InputError(
                f"There is no EEG channel among: {kinds}. Name one with --channel, or give --channel-type NAME=eeg."
            )
        channel_checks = source_info.channel_checks or ("",) * len(channels)
        if not settings.spikes:
            self._note_kinds(
                source_info, {*bad, *labelled, *reference, *chosen_kinds(channels, settings.channel_type)}, log
            )
        own_reference = set(reference) if len(reference) == 1 else set()  # which leaves nothing of it
        dead = {i for i in eeg if channel_checks[i] in (DEAD, STILL)} | own_reference
        labelled = labelled or [self._default_channel(eeg, dead, log)]
        eog = [i for i in of_kind("eog") if i not in eeg]
        eyes = eog
        if (
            not eog and settings.preset != "sleep" and not settings.spikes
        ):  # asleep, K-complexes are large on the forehead
            eyes = [i for i in eeg if site_of(channels[i].name).casefold() in _OVER_THE_EYES]
        urgent = list(dict.fromkeys(labelled + eyes))
        self.columns = np.array(urgent + [i for i in eeg if i not in urgent])
        row_of = {int(column): row for row, column in enumerate(self.columns)}
        self.names = tuple(channels[i].name for i in self.columns)
        self.labelled = slice(0, len(labelled))
        self.eyes = np.array([row_of[i] for i in eyes], int)  # the EOG, or the EEG that stands in for it
        self.eog = self.eyes[: len(eog)]
        self.urgent = slice(0, len(urgent))
        self.unlabelled = slice(len(urgent), len(self.columns))
        self.eeg = np.array([row_of[i] for i in eeg])  # in the source's order
        self.eeg_names = tuple(channels[i].name for i in eeg)
        self.bad_names = tuple(channels[i].name for i in sorted(bad) if channels[i].kind == "eeg")
        self.reference_rows = self.eeg if self.average_reference else np.array([row_of[i] for i in reference], int)
        self.trigger_columns = [i for i in of_kind("stim") if i not in eeg]
        # Nameless channels that were constant at the start, as a trigger channel is before its first trigger.
        self.still_columns = [i for i in of_kind("misc") if channel_checks[i] == STILL and i not in eeg]
        scales = [microvolts_per(settings.unit or channels[i].unit) for i in self.columns]
        self.unit_known = None not in scales
        self.to_microvolts = np.array([[scale or 1.0] for scale in scales])

    def _default_channel(self, eeg: list[int], dead: set[int], log: WarningLog) -> int:
        """Cz, else the first, but not a dead one."""
        ranked = sorted(eeg, key=lambda i: site_of(self.channels[i].name).casefold() != "cz")
        chosen = next((i for i in ranked if i not in dead), ranked[0])
        if chosen != ranked[0]:
            usual, instead = self.channels[ranked[0]].name, self.channels[chosen].name
            log.add(f"{usual} is flat at the start, so {instead} is labelled. --channel overrules this.")
        return chosen

    def _note_kinds(self, source_info: SourceInfo, chosen: set[int], log: WarningLog) -> None:
        """Say what was decided against the source's word or without it, unless the name makes it plain."""
        by_name, by_values = defaultdict(list), defaultdict(list)
        for i, (given, settled) in enumerate(
            zip(source_info.channels, settle_channels(source_info.channels), strict=True)
        ):
            stated = given.kind.strip().casefold()
            if i in chosen or stated == IGNORED:
                continue
            if self.channels[i].kind != settled.kind and source_info.channel_checks:
                by_values[source_info.channel_checks[i]].append(settled.name)
            elif settled.kind not in (stated or "eeg", kind_in(stated)) and not _speaks_for_itself(settled):
                by_name[settled.kind].append(settled.name)
        words = {"eeg": "EEG", "stim": "triggers", "misc": "not used", "eog": "eyes", "ecg": "heart", "emg": "muscles"}
        if by_name:
            groups = "; ".join(f"{words[kind]}: {listing(names, 12)}" for kind, names in by_name.items())
            log.add(f"Channels were typed by their names ({groups}). {_OVERRULE}")
        if by_values:
            groups = "; ".join(f"{verdict}: {listing(names, 12)}" for verdict, names in by_values.items())
            log.add(f"Channels were left out for their values ({groups}). {_OVERRULE}")

    def _note_names(self, given: tuple[Channel, ...], log: WarningLog) -> None:
        counts = Counter(channel.name.strip().casefold() for channel in given)
        changed = listing((new.name for old, new in zip(given, self.channels, strict=True) if old.name != new.name), 8)
        if counts[""] or len(counts) < len(given):
            log.add(f"Channel names are missing or repeated, so these were made up: {changed}.")
