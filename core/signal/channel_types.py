"""Decide each channel's kind (eeg, eog, ecg, emg, stim or misc) from the name, type and unit that its source gives."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..codes import glob_match, plain_text
from ..errors import InputError, listing
from ..inputs import Channel
from .vendors import kinds_by_vendor

IGNORED = "ignored"  # a type that makes a channel misc, whatever its name
_KINDS = {  # tried in this order, on a source's type and on a channel's name
    "stim": r"^(status|sti ?\d+|stim\w*|trig\w*|trg|markers?\d*|events?( marker)?)$",
    "eog": r"eog|^(loc|roc|[lr]?eye)\b|^e[12][-:]([am][12]|fpz|cz|ref|e[12])$",
    "ecg": r"ecg|ekg",
    "emg": r"emg|^chin|^([lr]|left|right)?[ _-]?(legs?|arm|tib\w*)(\b|\d|_|[lr]$)|^[lr]at\d?\b",
    "misc": r"aux|^misc|^acc|gyro|^mag(n|[ _]?[xyz]$)|battery|counter|^time|^packet|^sample|^index$|^imped|^dc ?\d|"
    r"photo|resp|^temp|^gsr|^eda\b|ppg|pleth|sp?a?o2|co2|pulse|^(hr|rr|bpm|pr)\b|^heart|^ox|flow|thor|abd|chest|"
    r"effort|nasal|cannula|therm|pressure|^c?pap\b|snor|^(mic|sound|audio|light|lux)|^(body|pos\b|position)|^activity",
}
# Types that may be EEG, then types and units that never are, then the names of the scalp's sites.
_EEG_TYPES = ("", "eeg", "seeg", "ecog", "dbs", "lfp", "unknown")
_OTHER_TYPES = r"^(meg|mag|grad|ref_meg|bio|chpi|exci|ias|syst|dipole|gof|csd|hb[or]|pupil|other)$|nirs|gaze|motion"
_OTHER_UNITS = ("%", "bpm", "g", "mg", "deg/s", "m/s^2", "s", "seconds", "ms", "ohm", "kohm", "kohms", "mmhg", "cmh2o")
_ELECTRODE = re.compile(r"(n|fp|af|f|ft|fc|c|t|tp|cp|p|po|o|i|[aft]?f[fct]|[fct]c[cp]|[ct]pp|p?poo?)(z|\d\d?h?)")
_MICROVOLTS = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "uv": 1.0, "microvolt": 1.0, "nv": 1e-3}
_MICROVOLTS |= {"nanovolt": 1e-3, "0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # mne-lsl gives a power of ten


def microvolts_per(unit: str) -> float | None:
    """Return how many µV one of this unit is, or None if it isn't a voltage."""
    return _MICROVOLTS.get(unit.strip().casefold().replace("μ", "u").removesuffix("s"))


def site_of(name: str) -> str:
    """Return the electrode's site in a channel's name: Cz for "EEG Cz-A2" and for "Cz.."."""
    return re.split(r"[-:]", re.sub(r"(?i)^eeg[ ._-]+", "", name))[0].strip(" .")


def is_electrode(name: str) -> bool:
    """Return whether a channel is named for a site on the scalp, in the 10-20 system or a finer one."""
    return bool(_ELECTRODE.fullmatch(site_of(name).casefold()))


def kind_in(text: str) -> str | None:
    """Return the kind other than EEG that a channel's name or type suggests, or None."""
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, text.casefold())), None)


def _kind(channel: Channel, by_vendor: str | None, others_typed_eeg: bool) -> str:
    """Decide one channel's kind.

    A type of EOG, ECG or EMG is believed. Otherwise the vendor's rule comes first, then a type of stim, the name, and
    any other type. `others_typed_eeg` says whether the source gives the type EEG to any channel.
    """
    given = channel.kind.strip().casefold()
    if given == IGNORED:
        return "misc"
    by_type = kind_in(given) or ("misc" if re.search(_OTHER_TYPES, given) else None)
    if by_type in ("eog", "ecg", "emg"):
        return by_type
    if by_type == "stim":
        return by_vendor or by_type
    if kind := by_vendor or kind_in(channel.name) or by_type:
        return kind
    if is_electrode(channel.name):
        return "eeg"
    # A type that we don't know is the source's word for EEG, unless it calls other channels EEG.
    stands_apart = given not in _EEG_TYPES and others_typed_eeg
    return "misc" if stands_apart or channel.unit.strip().casefold() in _OTHER_UNITS else "eeg"


def settle_channels(channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
    """Return the channels, each with a unique name and a kind: eeg, eog, ecg, emg, stim or misc."""
    named = [
        replace(channel, name=plain_text(channel.name).strip() or f"Ch{index + 1}")
        for index, channel in enumerate(channels)
    ]
    typed_eeg = any(channel.kind.strip().casefold() == "eeg" for channel in channels)
    settled, taken = [], set()
    for channel, by_vendor in zip(named, kinds_by_vendor([channel.name for channel in named]), strict=True):
        name = channel.name
        for repeat in range(2, len(channels) + 2):
            if name.casefold() not in taken:
                break
            name = f"{channel.name}_{repeat}"
        taken.add(name.casefold())
        settled.append(replace(channel, name=name, kind=_kind(channel, by_vendor, typed_eeg)))
    return tuple(settled)


def chosen_kinds(channels: tuple[Channel, ...], choices: Sequence[str]) -> dict[int, str]:
    """Return the kinds that --channel-type's NAMES=KIND choices give, by channel index. A later choice wins."""
    kinds = {}
    for choice in choices:
        names, _, kind = choice.rpartition("=")
        for name in map(str.strip, names.split(",")):
            found = [i for i, channel in enumerate(channels) if glob_match(name.casefold(), channel.name.casefold())]
            kinds |= dict.fromkeys(found or [find_channel(channels, name, "--channel-type")], kind.strip().casefold())
    return kinds


def channel_index(channels: tuple[Channel, ...], name: str) -> int | None:
    """Find a channel, in any letter case, by its full name or else by its electrode."""
    name = plain_text(name)
    for key in (str, site_of):
        found = [i for i, channel in enumerate(channels) if key(channel.name).casefold() == name.strip().casefold()]
        if len(found) == 1:
            return found[0]
    return None


def find_channel(channels: tuple[Channel, ...], name: str, flag: str) -> int:
    """Return a channel's index, or raise an InputError that names the `flag` which asked for it."""
    if (index := channel_index(channels, name)) is None:
        there = listing((channel.name for channel in channels), 70)
        parts = name.replace(",", " ").replace(";", " ").split()
        if flag in ("--channel", "--bad") and parts and all(channel_index(channels, p) is not None for p in parts):
            raise InputError(f'"{name}" is not one channel. Give each apart: {" ".join(f"{flag} {p}" for p in parts)}')
        raise InputError(f'No channel is called "{name}" ({flag}). There are: {there}.')
    return index
