"""Cuts stacks of epochs out of the buffered signal, and measures what rejection goes by."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..artifacts.cleaner import Cleaner
from ..artifacts.measures import has_pop, largest_steps, peak_to_peak, swings_of
from ..context import RunContext
from ..signal.continuous import ALL, Place, Signal
from ..timing.timeline import Timeline

_FLAT_UV = 1e-9  # peak to peak; what rounding leaves of a channel that is its own reference
_BLINK_RISE, _SACCADE_PART = 0.15, 0.1  # seconds

ReadSignal = Callable[[int, int], Array]  # all channels before the low-pass, between two samples counted from an onset
Feature = Callable[[ReadSignal], Array]  # makes what a detector needs of an epoch


class EyeMeasures(NamedTuple):
    """How far the eye channels move in each epoch."""

    amplitudes: Array  # (epochs, eye channels), peak to peak
    swings: Array  # (epochs, eye channels, parts): the same within short parts


@dataclass(frozen=True, kw_only=True)
class EpochStack:
    """Low-passed, corrected epochs on the channel map's first channels. The first axis of each array is the epochs."""

    samples: list[int]
    data: Array  # (epochs, channels, times) in µV, less the baselines
    baselines: Array  # (epochs, channels, 1)
    amplitudes: Array  # (epochs, channels): peak to peak, within the span that rejection looks at
    flat: Array  # (epochs, channels), like the next two
    pops: Array
    spared: Array  # whether its blinks were left in
    bad: Array  # (channels,): marked so by the user
    saccades: Array  # (epochs,)
    eyes: EyeMeasures
    uncorrected_eyes: EyeMeasures | None  # if any channel is spared
    blink_courses: list[Array | None]  # (times,), for each epoch in which blinks are corrected


class EpochExtractor:
    """It never looks past the first `n_available` samples, however many more have come."""

    def __init__(
        self, context: RunContext, signal: Signal, timeline: Timeline, cleaner: Cleaner, features: Mapping[str, Feature]
    ) -> None:
        self.signal, self.timeline, self.cleaner, self._features = signal, timeline, cleaner, features
        self._channel_map, self._times, self._settings = context.channel_map, context.times, context.settings
        self._annotations = context.annotations
        self.file_start = 0  # the present file's first sample, where several files make one run

    def fault(self, start: int, stop: int, n_available: int) -> str | None:
        """Say why these samples can't be used, if they can't: `edge`, `late` or `gap`."""
        if start < self.file_start or stop > n_available:
            return "edge"
        if max(0, start - self._times.margin) < self.signal.oldest:
            return "late"
        return "gap" if self.timeline.gaps(start, stop, n_available) else None

    def epoch_fault(self, sample: int, n_available: int, after: int | None = None) -> str | None:
        """Say why the epoch at this sample can't be cut: all of it, or its part up to `after` samples from onset."""
        stop = sample + (self._times.after + 1 if after is None else after)
        if self._annotations.paused_during(sample, stop):
            return "paused"
        if self._annotations.bad_during(sample - self._times.before, stop):
            return "marked"
        return self.fault(sample - self._times.before, stop, n_available)

    def features(self, sample: int, n_available: int) -> dict[str, Array]:
        """Return, by detector, what each has asked for of the epoch at this sample."""
        correction = self.cleaner.at(sample)

        def read(start: int, stop: int) -> Array:
            values = self.signal.around(sample, n_available, start, stop)
            return correction.apply(values, sparing=False) if correction else values

        return {name: feature(read) for name, feature in self._features.items()}

    def _measure_eyes(self, eyes: Array) -> EyeMeasures:
        checked = eyes[..., self._times.rejection]
        return EyeMeasures(peak_to_peak(checked), swings_of(checked, max(1, self._times.samples(_BLINK_RISE))))

    def cut(self, places: Sequence[Place], all_channels: bool = False) -> EpochStack:
        """Cut an epoch at each place: on the channels that a label depends on, or in single precision on all."""
        settings, times, eyes = self._settings, self._times, self._channel_map.eyes
        picks = ALL if all_channels else self._channel_map.label_picks
        values = self.signal.lowpassed(picks, places, -times.before, times.after + 1)

        # 1. Correct them. Rejection then looks at what is left.
        uncorrected_eyes = values[:, eyes]
        corrected_eyes = uncorrected_eyes.copy()
        spared = np.zeros(values.shape[:2], bool)
        blink_courses: list[Array | None] = [None] * len(places)
        for at, place in enumerate(places):
            if correction := self.cleaner.at(place.sample):
                artifacts = self.cleaner.artifacts(correction, place, -times.before, times.after + 1)
                values[at] -= correction.sparing[picks].astype(values.dtype).dot(artifacts)
                corrected_eyes[at] -= correction.patterns[eyes].dot(artifacts)
                spared[at] = correction.spared[picks]
                blink_courses[at] = artifacts[-1] if correction.has_blinks else None

        # 2. Measure each channel.
        rejecting = settings.reject != "off"
        checked = values[..., times.rejection]
        amplitudes = peak_to_peak(checked)
        flat = amplitudes < _FLAT_UV
        pops = np.zeros_like(flat)
        for at, place in enumerate(places):
            span = place.sample - times.before, place.sample + times.after + 1
            flat[at] |= self.signal.dead(picks, *span, stuck=rejecting)
            if rejecting and settings.reject_step_uv:
                pops[at] = has_pop(self.signal.read(picks, *span)[:, times.rejection], settings.reject_step_uv)
        flat &= not settings.spikes
        bad = self._channel_map.bad_mask(self._annotations.bads)[picks]

        # 3. Measure the eyes.
        saccades = np.zeros(len(places), bool)
        if rejecting and len(self._channel_map.saccade):
            pick = self._channel_map.saccade[0]
            steps = largest_steps(checked[:, pick], times.samples(_SACCADE_PART))
            saccades = (steps > settings.saccade_uv) & ~(flat[:, pick] | bad[pick])

        baselines = times.baseline(values)
        data = np.empty(values.shape, np.float32 if all_channels else float)
        return EpochStack(
            samples=[place.sample for place in places],
            data=np.subtract(values, baselines, out=data),
            baselines=baselines,
            amplitudes=amplitudes,
            flat=flat,
            pops=pops,
            spared=spared,
            bad=bad,
            saccades=saccades,
            eyes=self._measure_eyes(corrected_eyes),
            uncorrected_eyes=self._measure_eyes(uncorrected_eyes) if spared.any() else None,
            blink_courses=blink_courses,
        )
