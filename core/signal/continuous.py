"""The continuous signal of the analysed channels: scaled to µV, filtered, re-referenced and buffered."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..buffer import Ring
from ..notices import NoticeLog
from ..settings import Settings
from ..timing.epoch_times import EpochTimes
from ..timing.timeline import Timeline
from .channel_map import ChannelMap
from .filters import Highpass, Notch, ZeroPhase, lowpass_taps, steps_of, without_glitches
from .unit_check import UnitCheck

SLOW_WAVE = 30.0  # seconds before a stimulus in which slow waves are measured, on the labelled channels
_REPEATED, _MISSING = 1, 2  # a sample's flag: it equals the one before it, or it is not a number
_STUCK = 0.2  # seconds at exactly one value, which no live electrode stays at
ALL = slice(None)  # picks every channel


class Place(NamedTuple):
    """Where an epoch lies, and how many of the run's samples may be used for it."""

    sample: int
    n_available: int


class Signal:
    """Buffers the latest `capacity` samples, and gives them as recorded, before the low-pass, or after it.

    Samples are counted from the run's first, and `picks` are all channels or a slice of `label_picks`. What the
    reading methods return is (channels, samples) in µV, and may be a view of a buffer: don't write to it.
    """

    def __init__(
        self,
        channel_map: ChannelMap,
        times: EpochTimes,
        settings: Settings,
        timeline: Timeline,
        capacity: int,
        log: NoticeLog,
        highpass: Highpass | None = None,
    ) -> None:
        """A `highpass` takes the place of the causal one."""
        n_channels, rate_hz, longer = len(channel_map.names), times.rate_hz, capacity + times.samples(SLOW_WAVE)
        self._channel_map, self._settings, self._timeline = channel_map, settings, timeline
        self._recorded = Ring(n_channels, 3 * times.samples(1), np.float32)
        self._capacity = capacity
        self._flags = Ring(n_channels, longer, np.int8)
        self._highpass = highpass or (
            Highpass(settings.highpass_hz, rate_hz, n_channels) if settings.highpass_hz else None
        )
        self._notch = Notch(settings.notch_hz, rate_hz) if settings.notch_hz else None
        # What a label depends on is kept in double precision. Single precision, at half the time, does for the other
        # uses of all channels, unless the signal still has its offsets.
        self._for_labels = Ring(channel_map.label_picks.stop, longer)
        self._values = Ring(n_channels, capacity, np.float32 if self._highpass else float)
        self.lowpass = ZeroPhase(lowpass_taps(settings, rate_hz))
        self._previous = np.full((n_channels, 1), np.nan)
        self._stuck_samples = max(8, times.samples(_STUCK))
        self._clean_from = 0  # no later sample has a flag
        self.unit = UnitCheck(settings, channel_map.unit_known, rate_hz, log)

    @property
    def count(self) -> int:
        """How many samples have come."""
        return self._values.count

    @property
    def oldest(self) -> int:
        """The first sample that can still be read."""
        return max(0, self.count - self._capacity)

    def restart(self) -> None:
        """Start the filters afresh, because the next sample doesn't follow the last one."""
        self._previous = np.full_like(self._previous, np.nan)
        for stage in filter(None, (self._highpass, self._notch)):
            stage.restart()

    def _rewind(self, count: int) -> None:
        """Forget the samples from this one on, because they are about to be pushed again."""
        for ring in (self._recorded, self._values, self._for_labels, self._flags):
            ring.count = count

    def push(self, data: Array, bads: Collection[int]) -> None:
        """Append (samples, all the source's channels). The `bads` stay out of an average reference."""
        values, missing = self._channel_map.select(data), None
        if not np.vdot(values, values) < limits.LARGEST_VALUE**2:  # one quick pass in the usual case
            missing = np.isnan(values := without_glitches(values))
        steps = steps_of(values, self._previous)
        flags = (steps == 0).view(np.int8)
        if len(self._channel_map.unrecorded):
            flags[self._channel_map.unrecorded] = 0
        if missing is not None or np.isnan(self._previous).any():
            steps[np.isnan(steps)] = 0
        self._previous = values[:, -1:].copy()
        if missing is not None:
            values[missing] = 0
        self._recorded.push(values)
        if self._highpass:
            values = self._highpass.push(steps)
        if self._notch:
            values = self._notch.push(values)
        self._channel_map.mix(values, missing, bads)
        if missing is not None:
            flags[missing] = _MISSING
        self._values.push(values)
        self._flags.push(flags)
        self._for_labels.push(values[self._channel_map.label_picks])
        if flags.any():
            self._clean_from = self.count
        self.unit.watch(self.count, self._usual_sd)

    def _usual_sd(self, start: int, stop: int) -> float | None:
        """Return the live channels' median SD in µV, by the source's own unit, or None if all are dead."""
        alive = ~self._dead(slice(None), start, stop, stuck=True)
        alive[self._channel_map.unrecorded] = alive[self._channel_map.hearts] = False
        return float(np.median(self._values.read(slice(None), start, stop)[alive].std(axis=1))) if alive.any() else None

    def _scaled(self, values: Array, stop: int) -> Array:
        return values if (gain := self.unit.gain(stop)) == 1 else values * gain

    def recorded(self, start: int, stop: int) -> Array:
        """Read all channels before any filter or reference. Only the last two seconds are kept."""
        return self._scaled(self._recorded.read(slice(None), start, stop), stop)

    def _ring(self, picks: slice | Array) -> Ring:
        return self._for_labels if isinstance(picks, slice) and picks.stop else self._values

    def read(self, picks: slice | Array, start: int, stop: int) -> Array:
        """Read the signal before the low-pass. The labelled channels reach SLOW_WAVE seconds further back."""
        return self._scaled(self._ring(picks).read(picks, start, stop), stop)

    def _padded(self, picks: slice, sample: int, n_available: int, start: int, stop: int) -> Array:
        first, last = self._timeline.unbroken(sample, n_available)
        first = max(first, start)
        last = min(last, stop)
        values = self._ring(picks).read(picks, first, last)
        if (first, last) == (start, stop):
            return values
        return np.pad(values, ((0, 0), (first - start, stop - last)), "edge")

    def around(self, sample: int, n_available: int, start: int, stop: int) -> Array:
        """Read all channels before the low-pass, from `start` to `stop` samples after this one.

        Past a break, and past the first `n_available` samples, the nearest value stands in.
        """
        values = self._padded(ALL, sample, n_available, sample + start, sample + stop)
        return self._scaled(values, min(sample + stop, n_available))

    def lowpassed(self, picks: slice, places: Sequence[Place], start: int, stop: int) -> Array:
        """Read (places, channels, times) after all filters, from `start` to `stop` samples after each place.

        Each span is filtered by one FFT of its own, so none depends on which others are read with it. It must have no
        break. In the filter's margins, the nearest value stands in as it does for `around`.
        """
        margin = self.lowpass.margin
        spans = []
        for sample, n_available in places:
            first, last = sample + start, sample + stop
            spans.append(self._scaled(self._padded(picks, first, n_available, first - margin, last + margin), last))
        return self.lowpass.apply(np.array(spans))

    def dead(self, picks: slice, start: int, stop: int, stuck: bool) -> Array:
        """For each channel, tell whether it is missing anywhere or flat throughout; with `stuck`, also for a while.

        A derived channel is dead if one of its parts is, and all are dead while their unit is in doubt.
        """
        dead = self._dead(picks, start, stop, stuck)
        if self.unit.in_doubt(start, stop):
            return np.ones_like(dead)
        for pick, (parts, _) in self._channel_map.derived.items() if start < self._clean_from else ():
            if pick < len(dead):
                dead[pick] = self._dead(parts, start, stop, stuck).any()
        return dead

    def _dead(self, picks: slice | Array, start: int, stop: int, stuck: bool) -> Array:
        flags = self._flags.read(picks, start, stop)
        if self._settings.spikes or start >= self._clean_from or not flags.any():  # a neuron may well be silent
            return np.zeros(len(flags), bool)
        repeats = np.count_nonzero(flags[:, 1:], axis=1)
        dead = (flags.max(axis=1) == _MISSING) | (repeats == stop - start - 1)
        for pick in np.flatnonzero(~dead & (repeats >= self._stuck_samples)) if stuck else ():
            changes = np.flatnonzero(np.r_[True, flags[pick, 1:] != _REPEATED, True])
            dead[pick] = np.diff(changes).max() > self._stuck_samples
        return dead
