"""Takes each stimulus's true onset from a light or sound sensor, which is recorded as a channel."""

from collections import deque
from dataclasses import replace

import numpy as np
from scipy.ndimage import convolve1d

from ..arrays import Array
from ..buffer import BoundedArray, Ring
from ..context import RunContext
from ..methods.spectra import MAINS_HZ
from ..notices import Notice
from ..summary import SensorDelay
from ..timing.aligner import Placed

# In seconds from the marker: the sensor's resting level is taken in the first span, and its swing in the second.
_REST, _SEARCH = (-0.07, -0.02), 0.25
_SMOOTHED = 0.04  # seconds on each side that the smoothing needs
LOOKAHEAD = _SEARCH + _SMOOTHED + 0.01
_OVER_REST = 6.0  # a swing is this many times the largest deviation at rest
_OF_USUAL = 0.25  # and at least this share of the earlier ones
_RECENT, _MOST_DELAYS, _BEFORE_WARNING = 20, 20_000, 10


def _without_hum(rate_hz: float) -> Array:
    """Return taps that average over one cycle of each mains frequency. That cancels hum, and moves no edge."""
    taps = np.ones(1)
    for hz in MAINS_HZ:
        half = rate_hz / hz / 2
        distances = np.abs(np.arange(-np.ceil(half), np.ceil(half) + 1))
        taps = np.convolve(taps, np.clip(half + 0.5 - distances, 0, 1))
    return taps / taps.sum()


class Photodiode:
    """`push` the source's samples, and `move` each stimulus's marker once LOOKAHEAD seconds have followed it."""

    def __init__(self, context: RunContext, column: int, capacity: int) -> None:
        self._context, self._column, self._values = context, column, Ring(1, capacity)
        self._taps, samples = _without_hum(context.times.rate_hz), context.times.samples
        self._before, self._after = samples(_SMOOTHED - _REST[0]), samples(_SEARCH + _SMOOTHED) + 1
        self._rest = slice(self._before + samples(_REST[0]), self._before + samples(_REST[1]) + 1)
        self._search = slice(self._before, self._before + samples(_SEARCH) + 1)
        self._at_rest, self._swings = deque[Array](maxlen=_RECENT), deque[float](maxlen=_RECENT)
        self._delays, self._missed = BoundedArray(_MOST_DELAYS), 0

    def push(self, data: Array) -> None:
        self._values.push(data[None, :, self._column])

    def _crossing(self, sample: int) -> tuple[int, float] | None:
        """Return how many samples after this one the sensor first passes half of its swing, and that swing."""
        if sample - self._before < self._values.oldest or sample + self._after > self._values.count:
            return None
        if not np.isfinite(values := self._values.read(0, sample - self._before, sample + self._after)).all():
            return None
        # The sensor as it is gives the sharpest edge. Under hum it takes its level, or for a tone its loudness.
        level = convolve1d(values, self._taps, mode="nearest")
        traces = np.array([values, level, convolve1d(np.abs(values - level), self._taps, mode="nearest")])
        traces = np.abs(traces - traces[:, self._rest].mean(axis=1, keepdims=True))
        self._at_rest.append(at_rest := traces[:, self._rest].max(axis=1))
        least = _OVER_REST * np.maximum(at_rest, np.median(self._at_rest, axis=0))
        least = np.maximum(least, _OF_USUAL * np.median(self._swings or 0))
        for trace, limit in zip(traces[:, self._search], least, strict=True):
            if (swing := float(trace.max())) > limit:
                return int((trace >= swing / 2).argmax()), swing
        return None

    def move(self, placed: Placed, counts: bool) -> tuple[Placed, float | None]:
        """Return a marker at its true onset, and its delay in ms. Without a crossing it gets the median delay.

        Only a marker that `counts` as a stimulus is part of that median, or is missed.
        """
        times, place = self._context.times, placed.place
        if place.sample is None:
            return placed, None
        found = self._crossing(place.sample)
        delay_ms = None if found is None else 1000 * (found[0] / times.rate_hz + place.time - placed.exact)
        if counts and found:
            self._swings.append(found[1])
            self._delays.extend(np.array([delay_ms]))
        elif counts:
            self._miss()
        usual_ms = self.summary().delay_ms if found is None and len(self._delays) else None
        samples = found[0] if found else times.samples((usual_ms or self._context.settings.marker_delay_ms) / 1000)
        by = samples / times.rate_hz
        place = replace(place, sample=max(0, place.sample + samples), onset=place.onset + by, time=place.time + by)
        return replace(placed, place=place, timestamp=placed.timestamp + by, exact=place.time), delay_ms

    def _miss(self) -> None:
        self._missed += 1
        if self._missed >= _BEFORE_WARNING and self._missed > self._delays.added / 4:
            text = (
                f"The sensor on {self._context.settings.photodiode} has shown no onset within {1000 * _SEARCH:g} ms of "
                f"{self._missed} of {self._missed + self._delays.added} markers. Those keep the median delay, or "
                "--marker-delay until there is one. Check the sensor."
            )
            self._context.log.add(Notice("photodiode_missed", text, once=True))

    def summary(self) -> SensorDelay:
        delays = self._delays.values
        median_ms = float(np.median(delays)) if len(delays) else None
        return SensorDelay(median_ms, float(delays.std(ddof=1)) if len(delays) > 1 else None, self._missed)
