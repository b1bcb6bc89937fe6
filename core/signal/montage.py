"""Which channels are what: names, types and units, settled from a source's description and the settings."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from .. import limits
from ..errors import InputError, listing
from ..events import Channel, Layout
from ..notices import Notices
from ..settings import Settings

IGNORED = "ignored"  # a type that no name overrules
_KINDS = {  # tried in this order, on a source's type and on a channel's name
    "stim": r"^(status|sti ?\d+|stim\w*|trig\w*|trg|markers?\d*|events?( marker)?)$",
    "eog": r"eog|^(loc|roc|[lr]?eye)\b|^e[12][-:][am][12]$",
    "ecg": r"ecg|ekg",
    "emg": r"emg|^chin",
    "misc": r"aux|^misc|^acc|gyro|^resp|^temp|^gsr|^eda\b|ppg|pleth|sp?a?o2|pulse|battery|counter|^time|^packet|"
    r"^sample|^exg\d|^erg\d|photo|flow|thor|abdo|snor|^position|^validation|^interpolated|^dc\d|^bip\d",
}
_OVER_THE_EYES = ("fp1", "fp2", "fpz")
_MICROVOLTS = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "uv": 1.0, "microvolt": 1.0, "nv": 1e-3}
_MICROVOLTS |= {"nanovolt": 1e-3, "0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # mne-lsl gives a power of ten


def microvolts_per(unit: str) -> float | None:
    """How many µV one of this unit is, or None if it isn't a voltage."""
    return _MICROVOLTS.get(unit.strip().casefold().replace("μ", "u").removesuffix("s"))


def site_of(name: str) -> str:
    """The electrode in a channel's name: Cz for "EEG Cz-A2" and for "Cz.."."""
    return re.split(r"[-:]", re.sub(r"(?i)^eeg[ _-]+", "", name))[0].strip(" .")


def _kind_in(text: str) -> str | None:
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, text.casefold())), None)


def settle_channels(channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
    """The channels with a name of their own each, and a kind: eeg, eog, ecg, emg, stim or misc."""
    settled, taken = [], set()
    for index, channel in enumerate(channels):
        name = base = channel.name.strip() or f"Ch{index + 1}"
        for repeat in range(2, len(channels) + 2):
            if name.casefold() not in taken:
                break
            name = f"{base}_{repeat}"
        taken.add(name.casefold())
        given = channel.kind.strip().casefold()
        if given in ("", "eeg", "seeg", "ecog", "dbs", "lfp", "exg", "unknown"):
            kind = _kind_in(base) or "eeg"
        else:
            kind = _kind_in(given) or "misc"
        if kind == "misc" and given != IGNORED:
            kind = _kind_in(base) or kind
        settled.append(replace(channel, name=name, kind=kind))
    return tuple(settled)


def find_channel(channels: tuple[Channel, ...], name: str, flag: str) -> int:
    """The index of a channel, in any letter case, by its full name or by its electrode."""
    for key in (str, site_of):
        found = [i for i, channel in enumerate(channels) if key(channel.name).casefold() == name.strip().casefold()]
        if len(found) == 1:
            return found[0]
    raise InputError(f'No channel is called "{name}" ({flag}). There are: {listing((c.name for c in channels), 70)}.')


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


class Montage:
    """The analysed channels, as rows: first the labelled ones, then those that show blinks, then the other EEG.

    A label needs only the `urgent` rows, so the `unlabelled` ones can wait until it is out.
    """

    def __init__(self, layout: Layout, settings: Settings, notices: Notices) -> None:
        self.rate_hz = settings.rate_hz or layout.rate_hz
        check_size(len(layout.channels), self.rate_hz)
        self.channels = channels = settle_channels(layout.channels)
        self._note_names(layout.channels, notices)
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
            raise InputError(f"There is no EEG channel among: {kinds}. Name one with --channel.")
        labelled = labelled or [next((i for i in eeg if site_of(channels[i].name).casefold() == "cz"), eeg[0])]
        eog = [i for i in of_kind("eog") if i not in eeg]
        eyes = eog
        if not eog and settings.preset != "sleep":  # asleep, K-complexes are large on the forehead
            eyes = [i for i in eeg if site_of(channels[i].name).casefold() in _OVER_THE_EYES]
        urgent = list(dict.fromkeys(labelled + eyes))
        self.columns = np.array(urgent + [i for i in eeg if i not in urgent])
        row_of = {int(column): row for row, column in enumerate(self.columns)}
        self.names = tuple(channels[i].name for i in self.columns)
        self.labelled = slice(0, len(labelled))
        self.eye_rows = np.array([row_of[i] for i in eyes], int)  # the EOG, or the EEG that stands in for it
        self.eog_rows = self.eye_rows[: len(eog)]
        self.urgent = slice(0, len(urgent))
        self.unlabelled = slice(len(urgent), len(self.columns))
        self.eeg_rows = np.array([row_of[i] for i in eeg])  # in the source's order
        self.eeg_names = tuple(channels[i].name for i in eeg)
        self.reference_rows = self.eeg_rows if self.average_reference else np.array([row_of[i] for i in reference], int)
        self.trigger_columns = [i for i in of_kind("stim") if i not in eeg]
        scales = [microvolts_per(settings.unit or channels[i].unit) for i in self.columns]
        self.unit_known = None not in scales
        self.to_microvolts = np.array([[scale or 1.0] for scale in scales])

    def _note_names(self, given: tuple[Channel, ...], notices: Notices) -> None:
        counts = Counter(channel.name.strip().casefold() for channel in given)
        changed = listing((new.name for old, new in zip(given, self.channels, strict=True) if old.name != new.name), 8)
        if counts[""] or len(counts) < len(given):
            notices.add(f"Channel names are missing or repeated, so these were made up: {changed}.")
