"""The array type, and small helpers that the engine shares. Time is the last axis."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

Array = NDArray[Any]
Item = TypeVar("Item")


def batches(items: Sequence[Item], size: int) -> Iterator[Sequence[Item]]:
    """Yield the items in order, `size` at a time."""
    for start in range(0, len(items), size):
        yield items[start : start + size]


def between(times_ms: Array, start_ms: float, end_ms: float) -> slice:
    """Return the slice of the samples with start ≤ t ≤ end."""
    slack = 1e-6  # times are computed in floating point
    return slice(int(times_ms.searchsorted(start_ms - slack)), int(times_ms.searchsorted(end_ms + slack)))


def covers(times_ms: Array, start_ms: float, end_ms: float) -> bool:
    """Return whether the epoch holds this whole window, to the nearest sample."""
    half = (times_ms[1] - times_ms[0]) / 2 + 1e-6
    return bool(times_ms[0] - half <= start_ms and end_ms <= times_ms[-1] + half)


def block_means(values: Array, step: int) -> Array:
    """Lower the rate by averaging each `step` consecutive values of the last axis. Any left over are dropped."""
    if step == 1:
        return values
    count, weights = values.shape[-1] // step, np.full(step, 1 / step, np.result_type(values, np.float32))
    return values[..., : count * step].reshape(*values.shape[:-1], count, step) @ weights


def median(values: Array) -> Array:
    """Return the median over the last axis, of values without NaN.

    This runs for every epoch. `np.median` takes 7 times as long on (1, 50) values, 4 times as long on (32, 50), and 1.6
    times as long on the (32, 7000) of a whitener's fit.
    """
    ordered, size = np.sort(values), values.shape[-1]
    return (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2


def std(values: Array, ddof: int = 0) -> Array:
    """Return the standard deviation over the last axis, with n − `ddof` as the divisor.

    This runs several times for every trial. `np.std` takes twice as long on (1, 250) or (500,) values, and 1.4 times as
    long on (32, 250).
    """
    centred = values - values.sum(axis=-1, keepdims=True) / values.shape[-1]
    return np.sqrt(np.vecdot(centred, centred) / (values.shape[-1] - ddof))


def sliding_windows(values: Array, length: int, step: int) -> Array:
    """Return a (..., windows, length) view of the last axis's windows that start `step` apart. Don't write to it.

    This runs several times for every trial. On about 1,000 samples, numpy's `sliding_window_view` takes 12 times as
    long if the array is contiguous, and 4 times as long if not.
    """
    *outer, inner = values.strides
    shape = (*values.shape[:-1], (values.shape[-1] - length) // step + 1, length)
    strides = (*outer, inner * step, inner)
    if values.flags.c_contiguous:  # the same view as below, in a third of the time
        return np.ndarray(shape, values.dtype, values, 0, strides)
    return as_strided(values, shape, strides)


def finite_or_none(value: Any) -> float | None:
    """Return the value as a plain float, or None if it is not a finite number."""
    return float(value) if value is not None and math.isfinite(value) else None
