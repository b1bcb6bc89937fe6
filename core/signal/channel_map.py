"""The map from a source's channels to the analysed ones, and the role of each.

A `column` is a channel's index in the source, and a `pick` its index among the analysed channels.
"""

from collections.abc import Collection

import numpy as np

from ..arrays import Array
from ..errors import InputError, listing
from ..inputs import SourceInfo
from ..settings import Settings
from ..warning_log import WarningLog
from .channel_probe import DEAD, STILL
from .channel_types import chosen_kinds, find_channel, microvolts_per, site_of
from .source_channels import check_size, report_kinds, report_names, typed_channels

_OVER_THE_EYES = ("fp1", "fp2", "fpz")


def _sum_of_channels(values: Array) -> Array:
    """Add (channels, samples) up in order. numpy would add a lone sample's in pairs, so chunks would round apart."""
    return values.sum(axis=0) if values.shape[1] > 1 else values.cumsum(axis=0)[-1]


class ChannelMap:
    """Says which channels are analysed, and makes their samples from the source's.

    The labelled channels come first, then those that show blinks, then the other EEG. So all that a label depends on,
    `label_picks`, is one slice at the start.

    The map is linear. It is applied in two steps, `select` before the filters and `mix` after them, and never as one
    dense matrix: that would spread a missing value to all channels, and round differently for each size of chunk.
    """

    def __init__(self, source: SourceInfo, settings: Settings, log: WarningLog) -> None:
        self.rate_hz = settings.rate_hz or source.rate_hz
        check_size(len(source.channels), self.rate_hz)
        self.source_channels = channels = typed_channels(source, settings)
        report_names(source, channels, log)
        checks = (None if settings.spikes else source.channel_checks) or ("",) * len(channels)

        # The columns that the settings name.
        bad = {find_channel(channels, name, "--bad") for name in settings.bad}
        labelled = list(dict.fromkeys(find_channel(channels, name, "--channel") for name in settings.channel))
        self._average = (settings.reference or "").strip().casefold() == "average"
        named = settings.reference.split(",") if settings.reference and not self._average else []
        reference = [find_channel(channels, name, "--reference") for name in named]
        if clash := bad.intersection(labelled + reference):
            raise InputError(f"{channels[min(clash)].name} is --bad, so it can't be a --channel or a --reference.")

        # The columns of each role. Naming a channel makes it EEG.
        def of_kind(kind: str) -> list[int]:
            return [i for i, c in enumerate(channels) if c.kind == kind and i not in (*bad, *labelled, *reference)]

        if not (eeg := sorted({*of_kind("eeg"), *labelled, *reference})):
            kinds = listing(f"{c.name} ({c.kind})" for c in channels)
            raise InputError(
                f"There is no EEG channel among: {kinds}. Name one with --channel, or give --channel-type NAME=eeg."
            )
        if not settings.spikes:
            typed = chosen_kinds(channels, settings.channel_type)
            report_kinds(source, channels, {*bad, *labelled, *reference, *typed}, log)
        flat = {i for i in eeg if checks[i] in (DEAD, STILL) or reference == [i]}
        eyes = eog = of_kind("eog")
        if not eog and settings.preset != "sleep" and not settings.spikes:  # K-complexes are large on the forehead too
            eyes = [i for i in eeg if site_of(channels[i].name).casefold() in _OVER_THE_EYES]
        self.trigger_columns = of_kind("stim")
        # Nameless channels that were constant at the start, as a trigger channel is before its first trigger.
        self.still_columns = [i for i in of_kind("misc") if checks[i] == STILL]
        labelled = labelled or [self._default_column(eeg, flat, log)]

        # The same roles, as picks.
        order = list(dict.fromkeys(labelled + eyes + eeg))
        self.columns, self.names = np.array(order), tuple(channels[i].name for i in order)
        self.labelled, self.label_picks = slice(0, len(labelled)), slice(0, len({*labelled, *eyes}))
        # `eeg` is in the source's order. `eyes` are the EOG channels, or else the EEG channels that stand in for them.
        self.eeg, self.eyes, self.eog, self._reference = (
            np.array([order.index(i) for i in role], int)
            for role in (eeg, eyes, eog, eeg if self._average else reference)
        )
        self.eeg_names = tuple(channels[i].name for i in eeg)
        self.bad_names = tuple(channels[i].name for i in sorted(bad) if channels[i].kind == "eeg")
        scales = [microvolts_per(settings.unit or channels[i].unit) for i in order]
        self.unit_known = None not in scales
        factors = np.array([[scale or 1.0] for scale in scales])
        self._to_microvolts = factors if np.ptp(factors) else factors[0, 0]  # one number is the quicker to multiply by

    def _default_column(self, eeg: list[int], flat: set[int], log: WarningLog) -> int:
        """Choose the channel to label when none is named: Cz, or else the first, but not a flat one."""
        channels = self.source_channels
        ranked = sorted(eeg, key=lambda i: site_of(channels[i].name).casefold() != "cz")
        chosen = next((i for i in ranked if i not in flat), ranked[0])
        if chosen != ranked[0]:
            usual, instead = channels[ranked[0]].name, channels[chosen].name
            log.add(f"{usual} is flat at the start, so {instead} is labelled. --channel overrules this.")
        return chosen

    def select(self, data: Array) -> Array:
        """Turn (samples, the source's channels) in their own units into (analysed channels, samples) in µV."""
        values = np.ascontiguousarray(data.T[self.columns], float)
        values *= self._to_microvolts
        return values

    def mix(self, values: Array, missing: Array | None, bads: Collection[int]) -> None:
        """Re-reference the selected values in place. `missing` marks those that were no numbers, if any were.

        An average reference does without the `bads`, unless none would be left, and without a missing value. A named
        reference can't, so wherever it is missing, all the EEG is marked as missing too.
        """
        picks = self._reference
        if self._average and bads and len(good := picks[~np.isin(picks, list(bads))]):
            picks = good
        if len(picks) and missing is None:
            values[self.eeg] -= _sum_of_channels(values[picks]) / len(picks)
        elif len(picks) and missing is not None:
            present = ~missing[picks]
            values[self.eeg] -= _sum_of_channels(values[picks] * present) / np.maximum(present.sum(axis=0), 1)
            if not self._average:
                missing[np.ix_(self.eeg, ~present.all(axis=0))] = True
