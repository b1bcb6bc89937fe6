"""Array names and small helpers that the engine shares."""

from typing import Any

import numpy as np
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


def number(value: Any) -> float | None:
    """A plain float, or None for what is not a finite number."""
    return float(value) if value is not None and np.isfinite(value) else None
