"""What is known of each vendor's channels and markers. docs/amplifiers.md says the same for users.

All patterns are regular expressions. Names and types are put in lower case before they are searched.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Vendor:
    """One vendor's naming conventions. They overrule most types that a source gives to a channel."""

    name: str
    channels: Mapping[str, str] = field(default_factory=dict)  # for each kind, a pattern of the names that have it
    needs: tuple[str, ...] = ()  # for ambiguous names: the rules apply only if each of these fits some channel
    unless: str = ""  # the rules don't apply if this fits any channel
    marker_count: str = ""  # the part of a marker's text that only counts the markers
    label_streams: str = ""  # the type of a marker stream that has a channel for each marker's name


VENDORS = (
    Vendor(name="ANT Neuro", channels={"misc": r"^(bip|bipolar) ?\d+$|^samplenumber$"}),
    Vendor(name="BioSemi", channels={"misc": r"^(exg?|erg|ana|aib)\d+$|^plet$"}),
    Vendor(
        name="Brain Products",
        channels={"stim": r"^(devicetrigger|stetriggerin)$", "misc": r"^(mkidx|stesync|[xyz]_dir)$"},
        marker_count=r"^mk\d+=(?=.)",
    ),
    Vendor(
        name="BrainFlow and OpenBCI", channels={"stim": r"^marker channel$", "misc": r"^(package|other|analog|digital)"}
    ),
    Vendor(
        name="Emotiv",
        channels={
            "stim": r"hardware_?marker$|marker_?hardware$|^markervalueint$",
            "misc": r"interpolated?$|raw_?cq$|^([ce]q|mot|pow|pm)[._]|^marker_?(index|type)$|^(or_|original)time|"
            r"^fw(buffer|clock)",
        },
    ),
    Vendor(name="g.tec", channels={"misc": r"^validation|^link ?quality|^digital ?i"}),
    Vendor(name="mBrainTrain", channels={"misc": r"^quat"}),
    Vendor(name="mne-lsl", label_streams=r"^annotations$"),
    # STI 014 or STI101 is the sum of the other trigger channels, which would only repeat its markers.
    Vendor(name="Neuromag", channels={"misc": r"^sti ?(?!014)(0\d\d|[23]01)$"}, needs=(r"^sti ?(014|101)$",)),
    Vendor(name="Nihon Kohden", channels={"misc": r"^pol (?!.*(eog|ecg|ekg|emg))"}, needs=(r"^eeg ",)),
    Vendor(
        name="Sleep laboratories",
        channels={"eog": r"^e[12]$"},
        needs=(r"^e1$", r"^e2$", r"^(eeg )?[fco][1-4z]"),
        unless=r"^e3$",
    ),
    Vendor(name="Wearable Sensing", channels={"misc": r"^(x[123]|cm)$"}, needs=(r"^trg$",)),
)

_MARKER_COUNT = re.compile("|".join(vendor.marker_count for vendor in VENDORS if vendor.marker_count))


def kinds_by_vendor(names: list[str]) -> list[str | None]:
    """Return for each of one source's channel names the kind that a vendor's rule gives it, or None."""
    names = [name.casefold() for name in names]

    def present(pattern: str) -> bool:
        return any(re.search(pattern, name) for name in names)

    vendors = [m for m in VENDORS if all(map(present, m.needs)) and not (m.unless and present(m.unless))]
    rules = [(kind, re.compile(pattern)) for vendor in vendors for kind, pattern in vendor.channels.items()]
    return [next((kind for kind, pattern in rules if pattern.search(name)), None) for name in names]


def without_count(code: str) -> str:
    """Remove a vendor's running number from a marker: `mk12=S  1` becomes `S  1`."""
    return _MARKER_COUNT.sub("", code)


def names_markers_by_channel(stream_type: str) -> bool:
    """Return whether a marker stream of this type has one channel for each marker's name."""
    return any(re.search(vendor.label_streams, stream_type.casefold()) for vendor in VENDORS if vendor.label_streams)
