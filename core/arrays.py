"""Array names and small helpers that the engine shares."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

Array = NDArray[Any]


def between(times_ms: Array, start_ms: float, end_ms: float) -> slice:
    """The samples with start ≤ t ≤ end."""
    slack = 1e-6  # times are computed in floating point
    return slice(int(times_ms.searchsorted(start_ms - slack)), int(times_ms.searchsorted(end_ms + slack)))


def covers(times_ms: Array, start_ms: float, end_ms: float) -> bool:
    """Whether the epoch holds this whole window, to the nearest sample."""
    half = (times_ms[1] - times_ms[0]) / 2 + 1e-6
    return bool(times_ms[0] - half <= start_ms and end_ms <= times_ms[-1] + half)


def block_means(values: Array, step: int) -> Array:
    """Means of each `step` consecutive values of the last axis: a lower rate without shifting anything."""
    if step == 1:
        return values
    count = values.shape[-1] // step
    return values[..., : count * step].reshape(*values.shape[:-1], count, step) @ np.full(step, 1 / step)


def median(values: Array) -> Array:
    """Over the last axis, of values that are numbers. numpy's takes several times as long."""
    ordered, size = np.sort(values), values.shape[-1]
    return (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2


def std(values: Array, ddof: int = 0) -> Array:
    """The standard deviation over the last axis, with so many degrees of freedom `ddof`."""
    centred = values - values.sum(axis=-1, keepdims=True) / values.shape[-1]
    return np.sqrt(np.vecdot(centred, centred) / (values.shape[-1] - ddof))


def sliding_windows(values: Array, length: int, step: int) -> Array:
    """(..., stretches, length): a view of the last axis's stretches that start `step` apart. Don't write to it."""
    *outer, inner = values.strides
    shape = (*values.shape[:-1], (values.shape[-1] - length) // step + 1, length)
    strides = (*outer, inner * step, inner)
    if values.flags.c_contiguous:  # the same, in a tenth of the time
        return np.ndarray(shape, values.dtype, values, 0, strides)
    return as_strided(values, shape, strides)


def finite_or_none(value: Any) -> float | None:
    """A plain float, or None for what is not a finite number."""
    return float(value) if value is not None and math.isfinite(value) else None
