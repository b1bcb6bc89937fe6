"""A table of spike times as a recording: each unit is a channel of spike density (Fedorov et al. 2023)."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....core.codes import marker_code
from ....core.errors import InputError
from ....core.inputs import Channel, Input, Samples, SourceInfo
from ....core.notices import Notice
from ...tables.table import is_missing, require_table
from ..recording import Recording, piece_length
from .columns import check_channels

RATE_HZ = 1000.0
UNIT = "spikes/s"
_TIMES = ("time", "times", "spiketime", "spiketimes", "timestamp", "timestamps", "onset", "t")
_UNITS = ("unit", "units", "unitid", "neuron", "neuronid", "cluster", "clusterid", "spikeclusters", "cell", "channel")
_LONGEST = 48 * 3600.0  # seconds; later times are in samples or on another clock
_REACH = 5  # SDs of the Gaussian on each side


def _spike_samples(path: Path, notes: list[Notice]) -> dict[str, list[int]]:
    """Read each unit's spike times, as sample numbers at `RATE_HZ`."""
    table = require_table(path, {"time": _TIMES}, notes.append)
    time, unit = table.column(*_TIMES), table.column(*_UNITS)
    if unit is None and len(list(filter(None, table.keys))) > 1:
        text = f'{path.name} has no column "unit", so all its spikes count as one unit\'s.'
        notes.append(Notice("spikes_of_one_unit", text))
    per_second, spikes = table.per_second(time), defaultdict[str, list[int]](list)
    for row in table.rows():
        value = table.number(row, time)
        if value is None or (unit is not None and is_missing(row.get(unit))):
            raise table.fault(row, f"the spike has no {'time' if value is None else 'unit'}.")
        if not 0 <= value / per_second <= _LONGEST:
            raise table.fault(row, f"{value:g} is no time within 48 hours. Give seconds since the recording's start.")
        name = "unit" if unit is None else marker_code(table.code(row.get(unit)))
        spikes[name].append(round(value / per_second * RATE_HZ))
    if not spikes:
        raise InputError(f"{path.name} has a heading, but no spikes.")
    return spikes


def read_spikes(path: Path, sd_ms: float = 20.0) -> Recording:
    """Read spike times as spike density: spikes a second, sampled at 1 kHz and smoothed by a Gaussian of SD `sd_ms`.

    The recording ends at the next whole second after the last spike.
    """
    notes: list[Notice] = []
    spikes = {name: np.sort(samples) for name, samples in sorted(_spike_samples(path, notes).items())}
    check_channels(list(spikes), path.name)
    size = round(RATE_HZ * (max(samples[-1] for samples in spikes.values()) // RATE_HZ + 1))
    reach = math.ceil(_REACH * (sd := sd_ms * RATE_HZ / 1000))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
    kernel *= RATE_HZ / kernel.sum()

    def inputs() -> Iterator[Input]:
        for start in range(0, size, step := piece_length(RATE_HZ)):
            first, last, columns = start - reach, min(size, start + step) + reach, []
            for samples in spikes.values():
                near = samples[samples.searchsorted(first) : samples.searchsorted(last)]
                columns.append(np.convolve(np.bincount(near - first, minlength=last - first), kernel, "valid"))
            yield Samples(np.column_stack(columns))

    source_info = SourceInfo(tuple(Channel(name, "eeg", UNIT) for name in spikes), RATE_HZ)
    return Recording(
        name=path.name,
        format="spike times",
        source_info=source_info,
        samples=size,
        markers=(),
        states=(),
        notices=tuple(dict.fromkeys(notes)),
        inputs=inputs,
    )
