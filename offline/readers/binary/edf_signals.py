"""Reads an EDF's stored integers, brings each signal to the recording's rate, and recovers trigger codes."""

import math
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import BinaryIO

import numpy as np

from ....core.arrays import Array
from ...tables.edf_file import EdfFile, EdfSignal
from ..units import microvolts_in

REACH = 16  # samples on each side from which a slower signal is interpolated
_STATUS_BITS = 2**17 - 1
_MOST_LEVELS = 2**17
_BYTES_AT_A_TIME = 2**22


def read_records(edf: EdfFile, file: BinaryIO, start: int, stop: int) -> Array:
    """Read the records from `start` up to `stop` as stored integers, (n_records, all samples of a record)."""
    file.seek(edf.header_bytes + start * edf.record_bytes)
    content = file.read((stop - start) * edf.record_bytes)
    if edf.width == 2:
        return np.frombuffer(content, "<i2").reshape(stop - start, -1)
    overlapping = np.ndarray((len(content) // 3,), "<i4", b"\0" + content, strides=(3,))  # each with a spare low byte
    return (overlapping >> 8).reshape(stop - start, -1)


def stored(edf: EdfFile, signal: EdfSignal, records: Array) -> Array:
    """Pick one signal's stored integers out of `records`, as one row."""
    numbers = records[:, signal.at // edf.width :][:, : signal.size].ravel()
    return numbers.view("<u2") if signal.unsigned else numbers


@cache
def _interpolator(up: int) -> Array:
    """Return a windowed-sinc filter for upsampling by `up`.

    Each of its phases sums to 1, or an electrode's offset would turn into a ripple.
    """
    times = np.arange(-REACH * up, REACH * up + 1)
    taps = np.sinc(times / up) * np.kaiser(len(times), 8.0)
    return taps / np.bincount(times % up, taps)[times % up]


def interpolated(values: Array, size: int, wanted: int) -> Array:
    """Upsample from `size` to `wanted` samples a record. Each new sample depends only on those within `REACH` of it."""
    from scipy.signal import resample_poly

    up, down = wanted // math.gcd(size, wanted), size // math.gcd(size, wanted)
    smooth = resample_poly(values.astype(float), up, down, window=_interpolator(up) / up, padtype="edge")
    return np.round(smooth * 1024) / 1024  # far below a stored step; it keeps a flat channel exactly flat


def held(values: Array, size: int, wanted: int) -> Array:
    """Resample from `size` to `wanted` samples a record without interpolating, as trigger codes need.

    Each value is held until the next. If several fall on one new sample, the highest is kept, so no pulse is lost.
    """
    if size == wanted:
        return values
    picks = np.arange(len(values) // size * wanted) * size // wanted
    return values[picks] if size < wanted else np.maximum.reduceat(values, picks)


def count_levels(edf: EdfFile, signal: EdfSignal) -> tuple[Counter[int], int]:
    """Return how often each stored integer occurs in a signal, and how often a sample differs from the one before."""
    counts, changes, step = Counter[int](), 0, max(1, _BYTES_AT_A_TIME // edf.record_bytes)
    with edf.path.open("rb") as file:
        for start in range(0, edf.records, step):
            values = stored(edf, signal, read_records(edf, file, start, min(start + step, edf.records)))
            changes += int(np.count_nonzero(values[1:] != values[:-1]))
            if len(counts) < _MOST_LEVELS:
                levels, occurrences = np.unique(values, return_counts=True)
                counts.update(dict(zip(levels.tolist(), occurrences.tolist(), strict=True)))
    return counts, changes


def is_analogue(signal: EdfSignal, counts: Counter[int], changes: int) -> bool:
    """Return whether a supposed trigger channel is really a measurement, given the results of `count_levels`.

    Codes rest at 0 or are held. A measurement keeps changing, among many levels or high ones.
    """
    values = {level: abs(level * signal.gain + signal.offset) for level in counts}
    resting = sum(count for level, count in counts.items() if not level or values[level] <= abs(signal.gain))
    restless = changes > 0.3 * counts.total() and resting < 0.1 * counts.total()
    return restless and (len(counts) > 16 or min(values.values()) > 255)


def is_status(signal: EdfSignal) -> bool:
    return signal.label.casefold() in ("status", "trigger")


def code_reader(edf: EdfFile, signal: EdfSignal) -> Callable[[Array], Array]:
    """Return a function from a trigger channel's stored integers to the codes that were sent.

    Exporters give such channels all kinds of units and ranges, so the scaling is inferred from the levels that occur.
    """

    def whole(codes: Array) -> Array:
        return codes.astype(np.int64) & _STATUS_BITS if is_status(signal) else codes

    if (edf.width == 3 and is_status(signal)) or (signal.gain, signal.offset) == (1, 0):
        return whole
    counts = count_levels(edf, signal)[0]
    levels = np.array(sorted(counts), float)
    for scale in ((microvolts_in(signal.unit) or 1e6) / 1e6, 1.0):  # codes that were taken for volts, or as they stand
        values = (levels * signal.gain + signal.offset) * scale
        codes = np.round(values)
        if np.abs(values - codes).max() <= 1.01 * abs(signal.gain) * scale and len(set(codes)) == len(levels):
            return lambda numbers, scale=scale: whole(np.round((numbers * signal.gain + signal.offset) * scale))
    if counts.most_common(1)[0][0] == 0 and levels.min() >= 0 and levels.max() <= 255:
        return whole  # the codes were stored as they are, under the range of an EEG channel
    decimals = max(0, math.floor(-math.log10(abs(signal.gain))))
    return lambda numbers: np.round(numbers * signal.gain + signal.offset, decimals) + 0.0
