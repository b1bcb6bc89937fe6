"""The rate and the times of a table's rows, from its timestamps or its sample counter."""

import numpy as np

from ....core import limits
from ....core.arrays import Array
from ....core.errors import InputError
from ....core.notices import Notice, Warn
from ....core.settings import Settings
from ....core.timing import dropouts

_SNAP = 0.001
_RATE_SAMPLES = 100_000
_LONG_PAUSE = 1.0  # seconds without a row, which no radio's buffer explains


def _period(stamps: Array, breaks: Array) -> float:
    """Fit the sampling period in seconds by least squares, with a new intercept after each of the `breaks`."""
    cross = squares = 0.0
    for span in np.split(stamps, breaks):
        steps = np.arange(len(span)) - (len(span) - 1) / 2
        cross, squares = cross + steps @ (span - span[0]), squares + steps @ steps
    return float(cross / squares) if squares else 0.0


def estimate_rate(stamps: Array) -> float:
    """Estimate the sampling rate in Hz from timestamps in seconds, or return 0 if they give none.

    Gaps and dropouts are allowed for. A rate within 0.1 % of a whole number is rounded to it.
    """
    stamps = stamps[np.abs(stamps) < 1e15][:_RATE_SAMPLES]
    if len(stamps) < 3:
        return 0.0
    steps = np.abs(np.diff(stamps))
    gaps = np.flatnonzero(steps > 0.25 + 3 * np.median(steps)) + 1
    if (period := _period(stamps, gaps)) < 1 / limits.MAX_RATE_HZ / 10:
        return 0.0
    before, after = round(dropouts.BEFORE / period), max(1, round(dropouts.AFTER / period))
    lost = [
        at
        for at in dropouts.long_steps(stamps, period).tolist()
        if dropouts.is_dropout(stamps[max(0, at - before) : at + after], min(at, before), period)
    ]
    rate_hz = 1 / max(_period(stamps, np.union1d(gaps, lost).astype(int)), period / 2)
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) <= _SNAP * rate_hz else rate_hz


def checked_stamps(
    stamps: Array, name: str, settings: Settings, warn: Warn, stated_hz: float = 0.0
) -> tuple[float, Array | None]:
    """Return the rate in Hz, and the timestamps, or None in their place if they don't fit the rate or are too coarse.

    `stated_hz` is the rate that the file states, if any, and wins over the estimate.
    """
    rate_hz, known_hz = estimate_rate(stamps), settings.rate_hz or stated_hz
    trusted = rate_hz > 0 and abs((known_hz or rate_hz) / rate_hz - 1) < 0.1
    trusted = trusted and np.mean(np.abs(np.diff(stamps)) > settings.gap) < 0.2 / rate_hz  # not rounded to seconds
    if not trusted and known_hz:
        rate = "--rate" if settings.rate_hz else f"its rate of {stated_hz:g} Hz"
        text = f"The timestamps of {name} don't fit {rate}, and are not used: dropouts go unnoticed."
        warn(Notice("stamps_unused", text))
    elif not trusted and rate_hz >= limits.MIN_RATE_HZ:
        raise InputError(f"The timestamps of {name} are too coarse or broken to give a rate. Give --rate.")
    return stated_hz or rate_hz, stamps if trusted else None


def counted_stamps(counter: Array, rate_hz: float, arrivals: Array | None = None) -> Array | None:
    """Compute timestamps in seconds from a sample counter, or return None if the counter isn't regular.

    The counter may wrap round, and lost samples leave a gap. `arrivals` are the times at which the rows reached the
    computer. They show long pauses, which a counter that wraps can't.
    """
    steps = np.diff(counter)
    if not len(steps) or not (np.abs(counter) < 1e15).all() or (usual := np.median(steps)) <= 0:
        return None
    cycle = counter.max() - counter.min() + usual
    steps = np.where(steps > 0, steps, (steps - usual) % cycle + usual) / usual
    if np.mean(steps == 1) < 0.9:
        return None
    seconds = steps / rate_hz
    if arrivals is not None:
        waits = np.nan_to_num(np.diff(arrivals), posinf=0, neginf=0)
        seconds = np.where(waits > seconds + _LONG_PAUSE, waits, seconds)
    return np.concatenate([[0.0], np.cumsum(seconds)])
