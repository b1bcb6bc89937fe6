"""Taking an epoch out of the buffered signal, and deciding on which channels it is rejected."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..artifacts.cleaner import Cleaner
from ..context import RunContext
from ..signal.continuous import Signal
from ..timing.timeline import Timeline
from .rejection import AmplitudeLimits, has_pop, largest_steps, swings_of

_FLAT_UV = 1e-9  # peak to peak; what rounding leaves of a channel that is its own reference
_BLINK_RISE, _SACCADE_PART = 0.15, 0.1  # seconds

ReadSignal = Callable[[int, int], Array]  # all channels before the low-pass, between two samples counted from an onset
Feature = Callable[[ReadSignal], Array]  # makes what a detector needs of an epoch


@dataclass(frozen=True, kw_only=True)
class Epoch:
    """A low-passed, baseline-corrected epoch on the channel map's first channels, with their rejection flags."""

    data: Array  # (channels, times) in µV
    baseline: Array  # (channels, 1): what was subtracted
    amplitudes: Array  # (channels,) peak to peak, within the span that rejection looks at
    eye_swings: Array  # (eye channels, parts): the same within short parts of the epoch
    flat: Array  # (channels,) like the next two
    bad: Array  # marked so by the user
    accepted: Array
    blink: Array  # whether a blink rejects it
    saccade: bool  # which rejects every channel
    blink_ms: Array  # (channels,): when a corrected blink peaks, or NaN

    def reason(self, pick: int) -> str | None:
        """Say why this channel is rejected, if it is."""
        if self.accepted[pick]:
            return None
        return "bad" if self.bad[pick] else "flat" if self.flat[pick] else "saccade" if self.saccade else "artifact"


class EpochExtractor:
    """Cuts epochs. It never looks past the first `n_available` samples, however many more have come."""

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

    def _blinked(self, eyes: Array, limits: AmplitudeLimits, unused: Array) -> tuple[bool, Array]:
        """Tell whether the (eye channels, times) of an epoch have a blink, and return their swings too."""
        picks, checked = self._channel_map.eyes, eyes[:, self._times.rejection]
        swings = swings_of(checked, max(1, self._times.samples(_BLINK_RISE)))
        over = checked.max(axis=1) - checked.min(axis=1) > limits.uv[picks]
        if self._settings.reject == "auto":  # an EEG channel that stands in for the EOG rejects by a quick swing only
            over = (over & bool(len(self._channel_map.eog))) | limits.blinks.exceeded(swings)
        return bool((over & ~unused[picks]).any()), swings

    def extract(self, sample: int, n_available: int, limits: AmplitudeLimits, all_channels: bool = False) -> Epoch:
        """Cut the epoch at this sample, on the channels that a label depends on, or in single precision on all."""
        settings, eyes = self._settings, self._channel_map.eyes
        picks = slice(None) if all_channels else self._channel_map.label_picks
        start, stop = sample - self._times.before, sample + self._times.after + 1

        # 1. Correct it. Rejection then looks at what is left.
        values = uncorrected = self.signal.lowpassed(picks, start, stop, n_available)
        of_eyes, spared, blink_ms = values[eyes], np.zeros(len(values), bool), np.full(len(values), np.nan)
        if correction := self.cleaner.at(sample):
            artifacts = self.cleaner.artifacts(correction, start, stop, n_available)
            values, spared = uncorrected - correction.sparing[picks] @ artifacts, correction.spared[picks]
            of_eyes = of_eyes - correction.patterns[eyes] @ artifacts
            if correction.has_blinks:
                blink_ms[~spared] = self.cleaner.blink_ms(artifacts[-1])
        baseline, checked = self._times.baseline(values), values[:, self._times.rejection]
        amplitudes = checked.max(axis=1) - checked.min(axis=1)
        data = np.subtract(values, baseline, out=np.empty(values.shape, np.float32 if all_channels else float))

        # 2. What rejects single channels.
        rejecting = settings.reject != "off"
        flat = (self.signal.dead(picks, start, stop, stuck=rejecting) | (amplitudes < _FLAT_UV)) & (not settings.spikes)
        bad = self._channel_map.bad_mask(self._annotations.bads)[picks]
        unused = flat | bad
        artifact = amplitudes > limits.uv[picks]
        if rejecting and settings.reject_step_uv:
            artifact |= has_pop(self.signal.read(picks, start, stop)[:, self._times.rejection], settings.reject_step_uv)

        # 3. What the eyes did, which rejects all.
        blinked, swings = self._blinked(of_eyes, limits, unused)
        blink = blinked | (spared & (spared.any() and self._blinked(uncorrected[eyes], limits, unused)[0]))
        saccade = False
        if rejecting and len(sideways := self._channel_map.saccade) and not unused[sideways[0]]:
            saccade = largest_steps(checked[sideways], self._times.samples(_SACCADE_PART))[0] > settings.saccade_uv
        accepted = ~(unused | artifact | blink | saccade)
        return Epoch(
            data=data,
            baseline=baseline,
            amplitudes=amplitudes,
            eye_swings=swings,
            flat=flat,
            bad=bad,
            accepted=accepted,
            blink=blink,
            saccade=bool(saccade),
            blink_ms=blink_ms,
        )
