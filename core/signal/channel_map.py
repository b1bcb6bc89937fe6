"""The map from a source's channels to the analysed ones, and the role of each.

A `column` is a channel's index in the source, and a `pick` its index among the analysed channels. The channels that
the source doesn't have, which are its reference and the derived ones, get columns past the source's last.
"""

from collections.abc import Collection, Iterable

import numpy as np

from ..arrays import Array
from ..errors import InputError, listing
from ..inputs import Channel, SourceInfo
from ..notices import Notice, NoticeLog
from ..settings import HEARTBEAT, Settings
from .channel_probe import DEAD, STILL
from .channel_types import chosen_kinds, find_channel, microvolts_per, site_of
from .derived import derived_channels, with_recorded_reference
from .source_channels import check_size, report_kinds, report_names, typed_channels

_OVER_THE_EYES, _NEAR_THE_EYES = ("fp1", "fp2", "fpz"), ("af7", "af8")
_BEHIND_THE_EARS = ("tp9", "tp10")  # a headband that has its reference on the forehead shows blinks here


def _sum_of_channels(values: Array) -> Array:
    """Add (channels, samples) up in order. numpy would add a lone sample's in pairs, so chunks would round apart."""
    return values.sum(axis=0) if values.shape[1] > 1 else values.cumsum(axis=0)[-1]


class ChannelMap:
    """Says which channels are analysed, and makes their samples from the source's.

    The labelled channels come first, then those that show the eyes, and then the rest. So all that a label depends on,
    `label_picks`, is one slice at the start.

    The map is linear. It is applied in two steps, `select` before the filters and `mix` after them, and never as one
    dense matrix: that would spread a missing value to all channels, and round differently for each size of chunk.
    """

    def __init__(self, source: SourceInfo, settings: Settings, log: NoticeLog) -> None:
        self.rate_hz = settings.rate_hz or source.rate_hz
        check_size(len(source.channels), self.rate_hz)
        self.source_channels = typed_channels(source, settings)
        report_names(source, self.source_channels, log)
        checks = dict(enumerate(() if settings.spikes else source.channel_checks or ()))

        # The columns that the settings name or add.
        bad = {find_channel(self.source_channels, name, "--bad") for name in settings.bad}
        electrodes, put_back = with_recorded_reference(self.source_channels, bad, settings)
        channels, sums = derived_channels(electrodes, settings)
        labelled = list(dict.fromkeys(find_channel(channels, name, "--channel") for name in settings.channel))
        saccade = (
            [find_channel(channels, settings.saccade_channel, "saccade_channel")] if settings.saccade_channel else []
        )
        self._average = (settings.reference or "").strip().casefold() == "average"
        named = settings.reference.split(",") if settings.reference and not self._average else []
        reference = [find_channel(electrodes, name, "--reference") for name in named]
        sensor = [find_channel(electrodes, settings.photodiode, "--photodiode")] if settings.photodiode else []
        if set(sensor) & {*labelled, *reference}:
            raise InputError(f"{channels[sensor[0]].name} is the --photodiode, and so no --channel or --reference.")
        hearts = [find_channel(electrodes, code.removeprefix(HEARTBEAT), code) for code in settings.heartbeat_codes]
        bad -= set(put_back)
        for column, part in [(i, part) for i, parts in sums.items() for part in parts if part in bad]:
            if column in labelled:
                raise InputError(f"{channels[part].name} is --bad, so {channels[column].name} can't be a --channel.")
            text = f"{channels[part].name} is --bad, so {channels[column].name} is left out too."
            log.add(Notice("derived_left_out", text, subject=channels[column].name))
            sums.pop(column, None)
            bad.add(column)
        if clash := bad.intersection(labelled + reference):
            raise InputError(f"{channels[min(clash)].name} is --bad, so it can't be a --channel or a --reference.")

        # The columns of each role. Naming an electrode makes it EEG.
        as_eeg = {*labelled, *reference} - set(sums)

        def of_kind(kind: str, among: Iterable[int] = range(len(electrodes))) -> list[int]:
            return [i for i in among if channels[i].kind == kind and i not in bad and i not in as_eeg]

        if not (eeg := sorted({*of_kind("eeg"), *as_eeg})):
            kinds = listing(f"{c.name} ({c.kind})" for c in channels)
            raise InputError(
                f"There is no EEG channel among: {kinds}. Name one with --channel, or give --channel-type NAME=eeg."
            )
        if not settings.spikes:
            typed = chosen_kinds(self.source_channels, settings.channel_type)
            report_kinds(source, self.source_channels, {*bad, *as_eeg, *typed, *sensor}, log)
        flat = {i for i in eeg if checks.get(i) in (DEAD, STILL) and i not in put_back}
        flat |= set(reference if len(reference) == 1 else () if settings.reference else put_back)

        def at_sites(sites: tuple[str, ...]) -> list[int]:
            return [i for i in eeg if site_of(channels[i].name).casefold() in sites]

        eyes = eog = of_kind("eog") + of_kind("eog", sums)
        if not eog and settings.preset != "sleep" and not settings.spikes:  # K-complexes are large on the forehead too
            eyes = at_sites(_OVER_THE_EYES)
        blinking, near = of_kind("eog") + at_sites(_OVER_THE_EYES), at_sites(_NEAR_THE_EYES)
        blinking += near + (at_sites(_BEHIND_THE_EARS) if near and not blinking else [])
        hearts = [i for i in dict.fromkeys(hearts) if i not in (*eeg, *eog, *bad)]
        self.trigger_columns = of_kind("stim")
        # Nameless channels that were constant at the start, as a trigger channel is before its first trigger.
        self.still_columns = [i for i in of_kind("misc") if checks.get(i) == STILL and i not in sensor]
        self.sensor_column = sensor[0] if sensor else None
        labelled = labelled or [_default_column(channels, eeg, flat, log)]
        saccade = [i for i in saccade if i not in bad]

        # The same roles, as picks.
        first = labelled + eyes + saccade
        order = list(dict.fromkeys([*first, *eeg, *sums, *(part for own in sums.values() for part in own), *hearts]))

        def picks(columns: Iterable[int]) -> Array:
            return np.array([order.index(column) for column in columns], int)

        self.columns, self.names = np.array(order), tuple(channels[i].name for i in order)
        self.kinds = tuple("eeg" if i in eeg else channels[i].kind for i in order)
        self.labelled, self.label_picks = slice(0, len(labelled)), slice(0, len(set(first)))
        self.eeg, self.eeg_names = picks(eeg), tuple(channels[i].name for i in eeg)  # in the source's order
        self.eyes, self.eog = picks(eyes), picks(eog)  # without an EOG, `eyes` are the EEG channels that stand in
        self.saccade = picks(saccade)  # one channel, or none
        self.horizontal = picks(saccade or [i for i in eog if "heog" in channels[i].name.casefold()])
        self.blink_picks = picks([] if settings.spikes else blinking)  # where blinks are looked for
        self.hearts = picks(hearts)  # the ECG channels that give heartbeats
        self.derived = {order.index(i): (picks(parts), np.array([*parts.values()])) for i, parts in sums.items()}
        self.derived_names = tuple(channels[i].name for i in sums)
        self.averaged = picks([*eeg, *sums])  # the channels whose means are shown and exported
        self.unrecorded = picks([*put_back, *sums])  # those that have no samples in the source
        self.bad_names = tuple(c.name for i, c in enumerate(electrodes) if i in bad and c.kind == "eeg")
        self._reference = picks(eeg if self._average else reference)
        self._recorded_columns = np.where(self.columns < len(self.source_channels), self.columns, 0)
        scales = [microvolts_per(settings.unit or channels[i].unit) for i in self._recorded_columns]
        self.unit_known = None not in np.delete(np.array(scales, object), np.r_[self.unrecorded, self.hearts])
        factors = np.array([[scale or 1.0] for scale in scales])
        self._to_microvolts = factors if np.ptp(factors) else factors[0, 0]  # one number is the quicker to multiply by

    def select(self, data: Array) -> Array:
        """Turn (samples, the source's channels) in their own units into (analysed channels, samples) in µV.

        The channels that the source doesn't have are zero, which is what a reference reads against itself.
        """
        values = np.ascontiguousarray(data.T[self._recorded_columns], float)
        values *= self._to_microvolts
        if len(self.unrecorded):
            values[self.unrecorded] = 0
        return values

    def mix(self, values: Array, missing: Array | None, bads: Collection[int]) -> None:
        """Re-reference the selected values in place, and then fill the derived channels in.

        `missing` marks the values that were no numbers, if any were. An average reference does without those, and
        without the `bads` unless none would be left. A named reference can't, so wherever it is missing, all the EEG
        is marked as missing too.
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
        for pick, (parts, weights) in self.derived.items():
            values[pick] = _sum_of_channels(values[parts] * weights[:, None])

    def bad_mask(self, bads: Collection[int]) -> Array:
        """Tell for each channel whether it, or one that it is derived from, is among the `bads`."""
        mask = np.zeros(len(self.names), bool)
        if bads:
            mask[list(bads)] = True
            mask[[pick for pick, (parts, _) in self.derived.items() if mask[parts].any()]] = True
        return mask


def _default_column(channels: tuple[Channel, ...], eeg: list[int], flat: set[int], log: NoticeLog) -> int:
    """Choose the channel to label when none is named: Cz, or else the first, but not a flat one."""
    ranked = sorted(eeg, key=lambda i: site_of(channels[i].name).casefold() != "cz")
    chosen = next((i for i in ranked if i not in flat), ranked[0])
    if chosen != ranked[0]:
        usual, instead = channels[ranked[0]].name, channels[chosen].name
        text = f"{usual} is flat at the start, so {instead} is labelled. --channel overrules this."
        log.add(Notice("other_channel_labelled", text, subject=instead))
    return chosen
