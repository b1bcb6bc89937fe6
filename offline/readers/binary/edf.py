"""EDF and BDF, with EDF+'s annotations and pauses.

MNE's reader is not used: it warps slower channels when it reads in pieces, knows few spellings of units, and
ignores pauses.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....core import limits
from ....core.arrays import Array
from ....core.errors import InputError, listing
from ....core.inputs import Break, Channel, Input, Samples, SourceInfo
from ....core.notices import Notice, Warn
from ....core.settings import Settings
from ....core.signal.channel_types import IGNORED, settle_channels
from ...tables.edf_file import EdfFile, EdfSignal, EdfText, open_edf, read_edf_text
from ..annotating import with_own_annotations
from ..facts import FileFacts, Pause
from ..recording import Recording, piece_length
from ..stored import CUT_OFF, count_notes, fault_notes, numbered
from ..triggers import are_triggers
from ..units import is_other_quantity, microvolts_in
from . import edf_signals

_LEAST_JUMP = 0.02  # seconds by which the records of a file that claims to be continuous must jump to show a pause
_MIXED_PIECES = 8  # with mixed rates, pieces are this many times longer, since their margins are read twice


@dataclass(frozen=True)
class _Column:
    """One channel of the recording: the EDF signal that it comes from, and how that is converted."""

    signal: EdfSignal
    channel: Channel
    convert: Callable[[Array], Array]  # from the stored integers to the channel's values
    smooth: bool = False  # if it is slower than the recording: whether to interpolate, or else to repeat samples


def _measured(signal: EdfSignal, name: str, kind: str, rate_hz: float, settings: Settings) -> _Column:
    """Make the column of a signal that is no trigger.

    Its values are in volts, or as the file has them if the unit is no voltage or --unit overrides it.
    """
    scale = microvolts_in(signal.unit)
    factor = scale * 1e-6 if scale and not settings.unit else 1.0
    channel = Channel(name, "misc" if kind == "eeg" and is_other_quantity(signal.unit) else kind, "V" if scale else "")
    return _Column(
        signal, channel, lambda it: (it * signal.gain + signal.offset) * factor, rate_hz >= limits.MIN_RATE_HZ
    )


def _columns(edf: EdfFile, signals: Sequence[EdfSignal], size: int, settings: Settings, warn: Warn) -> list[_Column]:
    """Make a column for each signal. `size` is the number of samples in a record at the recording's rate."""
    names = numbered([signal.label for signal in signals])
    given = tuple(
        Channel(name, "stim" if edf_signals.is_status(signal) else "eeg")
        for name, signal in zip(names, signals, strict=True)
    )
    for note in fault_notes(edf.path.name, names, {i: s.fault for i, s in enumerate(signals) if s.fault}, settings):
        warn(note)
    columns = []
    for signal, channel, trigger in zip(signals, given, are_triggers(given, settings), strict=True):
        rate_hz = signal.size / edf.record_seconds
        if signal.fault:
            columns.append(_Column(signal, Channel(channel.name, IGNORED, "V"), np.zeros_like))
        elif not trigger:
            kind = "misc" if signal.size < size and rate_hz < limits.MIN_RATE_HZ else channel.kind
            columns.append(_measured(signal, channel.name, kind, rate_hz, settings))
        elif signal.size < size and edf_signals.is_analogue(signal, *edf_signals.count_levels(edf, signal)):
            text = f'"{channel.name}" in {edf.path.name} wanders like a measurement, so it is not read as markers.'
            warn(Notice("marker_channel_unused", text))
            columns.append(_measured(signal, channel.name, IGNORED, rate_hz, settings))
        else:
            if signal.size < size and rate_hz < 100:
                text = f'The markers in "{channel.name}" are exact only to {1000 / rate_hz:.0f} ms, its sampling step.'
                warn(Notice("markers_coarse", text))
            columns.append(_Column(signal, Channel(channel.name, "stim", "V"), edf_signals.code_reader(edf, signal)))
    return columns


def _pauses(edf: EdfFile, text: EdfText, size: int, warn: Warn) -> tuple[Pause, ...]:
    """Find the pauses, from the time at which each record says that it starts.

    Only a discontinuous file (EDF+D) should have any, but some that claim to be continuous (EDF+C) do too.
    """
    name, least = edf.path.name, max(0.5 * edf.record_seconds / size, 0.0011)  # onsets may be rounded to a ms
    if not edf.discontinuous:
        least = max(least, _LEAST_JUMP)
    elif len(text.record_onsets) < edf.records or None in text.record_onsets:
        raise InputError(f"{name} says that it has pauses (EDF+D), but not when each of its records starts.")
    pauses, paused = [], 0.0
    for record, onset in enumerate(text.record_onsets):
        late = 0.0 if onset is None else onset - record * edf.record_seconds - paused
        if edf.discontinuous and late < -max(least, edf.record_seconds / 2):
            raise InputError(f"{name} is damaged: its record at {onset:g} s starts before the last one ends.")
        if not edf.discontinuous and late < -least:
            message = (
                f"The records of {name} overlap by their own times, first at {onset:g} s. They are taken to follow "
                "each other, as EDF+C has it. If their times are right, later markers are misplaced."
            )
            warn(Notice("record_times_wrong", message))
            return ()
        if late > least:
            pauses.append(Pause(record * size, late))
            paused += late
    return tuple(pauses)


def _filter_hz(columns: Sequence[_Column], kind: str) -> list[float]:
    """Return the cutoffs in Hz that the EEG signals' headers state for the `kind` of filter, "HP" or "LP"."""
    settled = settle_channels(tuple(column.channel for column in columns))
    texts = [column.signal.filters for column, channel in zip(columns, settled, strict=True) if channel.kind == "eeg"]
    found = (re.search(rf"(?i){kind}:\s*(\d+(?:[.,]\d+)?)\s*(s|k)?", text) for text in texts)
    values = [(float(match[1].replace(",", ".")), (match[2] or "").lower()) for match in found if match]
    # A high-pass may be given by its time constant.
    return [1 / (2 * math.pi * it) if unit == "s" else it * (1000 if unit else 1) for it, unit in values if it]


def _pieces(edf: EdfFile, columns: Sequence[_Column], size: int, first: int, last: int) -> Iterator[Array]:
    """Yield the records from `first` up to `last` as arrays (n_samples, n_channels). No pause may lie among them."""
    slower = [column.signal.size for column in columns if column.smooth and column.signal.size < size]
    margin = math.ceil(edf_signals.REACH / min(slower)) if slower else 0
    step = max(1, round(piece_length(size / edf.record_seconds) * (_MIXED_PIECES if slower else 1) / size))
    with edf.path.open("rb") as file:
        for start in range(first, last, step):
            stop, before = min(start + step, last), min(margin, start - first)
            records = edf_signals.read_records(edf, file, start - before, min(stop + margin, last))
            data = np.empty((len(columns), (stop - start) * size))
            for row, column in zip(data, columns, strict=True):
                values, own = edf_signals.stored(edf, column.signal, records), column.signal.size
                if column.smooth and own < size:
                    values = column.convert(edf_signals.interpolated(values, own, size))
                else:
                    values = edf_signals.held(column.convert(values), own, size)
                row[:] = values[before * size :][: len(row)]
            yield data.T


def _usable_signals(edf: EdfFile) -> list[EdfSignal]:
    signals, name = [signal for signal in edf.signals if signal.size and not signal.is_text], edf.path.name
    if not signals:
        raise InputError(f"{name} holds only annotations, and no signals. If they are stages, give it as --hypnogram.")
    if not edf.records:
        raise InputError(f"{name} is cut off after its header, and has no samples.")
    if not 1e-6 < edf.record_seconds < 1e6:
        raise InputError(f"{name} is damaged: its header gives a record a length of {edf.record_seconds:g} s.")
    return signals


def read_edf(path: Path, settings: Settings) -> Recording:
    """Read an EDF or BDF file. Its rate is that of the fastest signal, not counting a status channel."""
    edf, notes = open_edf(path), list[Notice]()
    signals, text = _usable_signals(edf), read_edf_text(edf, notes.append)
    size = max([signal.size for signal in signals if not edf_signals.is_status(signal)] or [signals[0].size])
    if edf.stated_records:
        notes += count_notes(path.name, edf.stated_records, edf.records, "records")
    elif (path.stat().st_size - edf.header_bytes) % edf.record_bytes:
        notes.append(Notice("file_cut_off", f"{path.name} {CUT_OFF}"))
    else:
        message = f"The header of {path.name} doesn't count its records, as if it was not closed. All are used."
        notes.append(Notice("header_wrong", message))
    rate_hz = size / edf.record_seconds
    columns, pauses = _columns(edf, signals, size, settings, notes.append), _pauses(edf, text, size, notes.append)
    if unscaled := [
        column.channel.name for column in columns if not column.signal.scaled and column.channel.kind == "eeg"
    ]:
        message = f"{path.name} gives no range for {listing(unscaled, 8)}, so their amplitudes mean nothing."
        notes.append(Notice("channels_unscaled", message))
    if pauses:
        message = (
            f"{path.name} has {len(pauses)} pause(s), {sum(pause.seconds for pause in pauses):g} s in all "
            f"({'EDF+D' if edf.discontinuous else 'by the times of its records, although it says EDF+C'}). Onsets "
            "count the paused time too, and trials that touch a pause are rejected as `gap`."
        )
        notes.append(Notice("file_pauses", message))

    def inputs() -> Iterator[Input]:
        count, paused, seconds = 0, 0.0, {pause.sample: pause.seconds for pause in pauses}
        for first, last in pairwise([0, *seconds, edf.records * size]):
            paused += seconds.get(first, 0.0)
            if first and seconds[first] <= settings.gap + 2 / rate_hz:  # the stamps show a longer one
                yield Break()
            for data in _pieces(edf, columns, size, first // size, last // size):
                stamps = (count + np.arange(len(data))) / (settings.rate_hz or rate_hz) + paused if pauses else None
                count += len(data)
                yield Samples(data, stamps)

    facts = FileFacts(
        start=text.start,
        meas_date=text.start and text.start.replace(tzinfo=UTC),
        highpass_hz=max(_filter_hz(columns, "HP"), default=None),
        lowpass_hz=min(_filter_hz(columns, "LP"), default=None),
        pauses=pauses,
    )
    source_info = SourceInfo(tuple(column.channel for column in columns), rate_hz)
    kind = "EDF" if edf.width == 2 else "BDF"
    bare = Recording(
        name=path.name,
        format=kind,
        source_info=source_info,
        samples=edf.records * size,
        markers=(),
        states=(),
        notices=tuple(notes),
        inputs=inputs,
        facts=facts,
    )
    return with_own_annotations(bare, text.annotations, settings)
