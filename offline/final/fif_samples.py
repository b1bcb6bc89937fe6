"""Writing the samples of a FIF file of epochs one epoch at a time, which MNE can't.

A FIF file is a row of tags. Each has four big-endian numbers (its kind, type, size in bytes, and 0), and then its data.
"""

import io
import struct
from pathlib import Path

import numpy as np

from .epoch_store import EpochData

LARGEST = 2_050_000_000  # bytes of samples that leave room for the labels in one file, which ends at 2 GiB
_HEAD = struct.Struct(">4i")


def fill_in(path: Path, epochs: EpochData, scale: float, baseline: tuple[float, float] | None) -> None:
    """The file has epochs of one sample, without a baseline. They become these, times `scale`."""
    from mne.io.constants import FIFF

    outline = io.BytesIO(path.read_bytes())
    channels, times = epochs.shape
    limits = zip(("FIFF_MNE_BASELINE_MIN", "FIFF_MNE_BASELINE_MAX"), baseline or (), strict=False)
    with path.open("wb") as file:
        while head := outline.read(_HEAD.size):
            kind, form, size, following = _HEAD.unpack(head)
            data = outline.read(size)
            if kind == FIFF["FIFF_LAST_SAMPLE"]:
                data = struct.pack(">i", struct.unpack(">i", data)[0] + times - 1)
            if kind != FIFF["FIFF_EPOCH"]:
                file.write(head + data)
                continue
            for name, seconds in limits:
                file.write(_HEAD.pack(FIFF[name], FIFF["FIFFT_FLOAT"], 4, following) + struct.pack(">f", seconds))
            shape = struct.pack(">4i", times, channels, len(epochs), 3)
            file.write(_HEAD.pack(kind, form, 4 * times * channels * len(epochs) + len(shape), following))
            for epoch in epochs:
                file.write((epoch * np.float32(scale)).astype(">f4").data)
            file.write(shape)
