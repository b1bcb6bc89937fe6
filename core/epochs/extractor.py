"""Cutting an epoch from the signal, and judging each of its channels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..context import RunContext
from ..signal.continuous import Signal
from ..signal.filters import ZeroPhase
from ..timing.timeline import Timeline
from .rejection import AmplitudeLimits, has_pop, swings_of

_FLAT_UV = 1e-9  # what is left of a channel that is its own reference
_BLINK_RISE = 0.15  # seconds


@dataclass(frozen=True)
class Filtered:
    """Some rows of one epoch, after the low-pass."""

    data: Array  # (rows, times), baseline-corrected
    baseline: Array  # (rows, 1), what was subtracted
    amplitudes: Array  # peak to peak
    eye_swings: Array  # (eye rows, parts): the same within parts of the epoch; of the urgent rows only


@dataclass(frozen=True)
class Epoch(Filtered):
    """The same, judged."""

    rows: slice
    flat: Array
    bad: Array  # marked so by the user
    accepted: Array
    blink: bool

    def reason(self, row: int) -> str | None:
        return None if self.accepted[row] else "bad" if self.bad[row] else "flat" if self.flat[row] else "artifact"


class Cutter:
    """Filters only the rows and samples asked for. Nothing past the first `known` samples is ever looked at."""

    def __init__(
        self,
        context: RunContext,
        signal: Signal,
        timeline: Timeline,
        lowpass: ZeroPhase,
        extractors: Mapping[str, "Extractor"],
    ) -> None:
        self.signal, self.timeline, self.extractors = signal, timeline, extractors
        self.channel_map, self._times, self._settings = context.channel_map, context.times, context.settings
        self._lowpass, self._annotations = lowpass, context.annotations
        self.wait = self._times.after + 1 + lowpass.margin  # the samples from an onset on that complete its epoch
        self.file_start = 0

    def new_limits(self) -> AmplitudeLimits:
        return AmplitudeLimits(len(self.channel_map.columns), len(self.channel_map.eyes), self._settings)

    def fault(self, start: int, stop: int, known: int) -> str | None:
        """Why these samples can't be used, if they can't: `edge`, `late` or `gap`."""
        if start < self.file_start or stop > known:
            return "edge"
        if max(0, start - self._lowpass.margin) < self.signal.oldest:
            return "late"
        return "gap" if self.timeline.gaps(start, stop, known) else None

    def epoch_fault(self, sample: int, known: int, after: int | None = None) -> str | None:
        """Of a whole epoch, or of its first samples up to `after` the onset."""
        stop = sample + (self._times.after + 1 if after is None else after)
        if self._annotations.paused_during(sample, stop):
            return "paused"
        if self._annotations.marked_during(sample - self._times.before, stop):
            return "marked"
        return self.fault(sample - self._times.before, stop, known)

    def _padded(self, rows: slice, start: int, stop: int, known: int) -> Array:
        return self._read_padded(rows, start, start - self._lowpass.margin, stop + self._lowpass.margin, known)

    def _read_padded(self, rows: slice, inside: int, low: int, high: int, known: int) -> Array:
        """Where a break cuts the stretch around sample `inside` short, the last value stands in for what is missing."""
        first, last = self.timeline.unbroken(inside, known)
        padded = self.signal.read(rows, max(low, first), min(high, last))
        if low < first or high > last:
            there, padded, lead = padded, np.empty((len(padded), high - low)), max(0, first - low)
            padded[:, :lead], padded[:, lead + there.shape[1] :] = there[:, :1], there[:, -1:]
            padded[:, lead : lead + there.shape[1]] = there
        return padded

    def lowpassed(self, rows: slice, start: int, stop: int, known: int) -> Array:
        return self._lowpass.apply(self._padded(rows, start, stop, known))

    def filtered(self, rows: slice, onsets: Sequence[tuple[int, int]]) -> list[Filtered]:
        """The epochs at these samples, each with how many are known. Several take little longer than one."""
        times, margin = self._times, self._lowpass.margin
        # The many unlabelled channels are filtered in single precision, about their own level: a third of the time.
        single = rows == self.channel_map.unlabelled and margin > 0
        padded = np.zeros(
            (len(onsets), rows.stop - rows.start, self._lowpass.room(times.length)), "f4" if single else "f8"
        )
        levels = np.zeros((*padded.shape[:2], 1))
        for epoch, level, (sample, known) in zip(padded, levels, onsets, strict=True):
            values = self._padded(rows, sample - times.before, sample + times.after + 1, known)
            if single and not self._settings.highpass_hz:  # else it is near 0 already
                level[:] = values[:, :1]
                values = values - level
            epoch[:, : values.shape[1]] = values
        data = self._lowpass.apply(padded)[..., : times.length]
        amplitudes = data.max(axis=-1) - data.min(axis=-1)
        eyes = self.channel_map.eyes if rows == self.channel_map.urgent else slice(0)
        eye_swings = swings_of(data[:, eyes], max(1, times.samples(_BLINK_RISE)))
        parts = zip(data, times.baseline(data), levels, amplitudes, eye_swings, strict=True)
        return [Filtered(own - baseline, baseline + level, *sizes) for own, baseline, level, *sizes in parts]

    def cut(
        self, rows: slice, sample: int, filtered: Filtered, limits: AmplitudeLimits, blink: bool | None = None
    ) -> Epoch:
        """Cut the `urgent` rows first: they tell whether there was a `blink`, which the other rows are told."""
        start, stop = sample - self._times.before, sample + self._times.after + 1
        rejecting = self._settings.reject != "off"
        flat = self.signal.dead(rows, start, stop, stuck=rejecting) | (filtered.amplitudes < _FLAT_UV)
        flat &= not self._settings.spikes  # a neuron may well be silent
        bad = np.zeros(len(flat), bool)
        for row in self._annotations.bads:
            if rows.start <= row < rows.stop:
                bad[row - rows.start] = True
        unused = flat | bad
        artifact = (filtered.amplitudes > limits.uv[rows]) & ~unused
        if blink is None:
            blink = self._is_blink(artifact, unused, filtered.eye_swings, limits)
        if rejecting and self._settings.reject_step_uv:
            artifact |= has_pop(self.signal.read(rows, start, stop), self._settings.reject_step_uv)
        return Epoch(
            **vars(filtered), rows=rows, flat=flat, bad=bad, accepted=~(unused | artifact | blink), blink=blink
        )

    def _is_blink(self, artifact: Array, unused: Array, eye_swings: Array, limits: AmplitudeLimits) -> bool:
        """Under `auto`, a channel that stands in for the EOG rejects the others by a quick swing only."""
        eyes = self.channel_map.eyes
        if self._settings.reject != "auto":
            return bool(artifact[eyes].any())
        return bool(artifact[self.channel_map.eog].any() or (limits.blinks.exceeded(eye_swings) & ~unused[eyes]).any())

    def continuous(self, sample: int, start: int, stop: int, known: int) -> Array:
        """All rows before the low-pass, from `start` to `stop` samples after this one."""
        return self._read_padded(slice(None), sample, sample + start, sample + stop, known)


class Excerpt:
    """The signal around one onset. Each part is cut when it is first asked for."""

    def __init__(
        self, cutter: Cutter, sample: int, known: int, limits: AmplitudeLimits, urgent: Filtered | None = None
    ) -> None:
        self._cutter, self._limits, self._urgent = cutter, limits, urgent
        self.sample, self.known = sample, known

    def _filtered(self, rows: slice) -> Filtered:
        return self._cutter.filtered(rows, [(self.sample, self.known)])[0]

    @cached_property
    def urgent(self) -> Epoch:
        rows = self._cutter.channel_map.urgent
        return self._cutter.cut(rows, self.sample, self._urgent or self._filtered(rows), self._limits)

    @cached_property
    def unlabelled(self) -> Epoch:
        rows = self._cutter.channel_map.unlabelled
        epoch = self._cutter.cut(rows, self.sample, self._filtered(rows), self._limits, self.urgent.blink)
        self._limits.learn(rows, epoch.amplitudes, ~epoch.flat & ~epoch.bad)
        return epoch

    def continuous(self, start: int, stop: int) -> Array:
        """All rows before the low-pass, from `start` to `stop` samples after the onset. Don't write to it."""
        return self._cutter.continuous(self.sample, start, stop, self.known)

    def features(self, ahead: bool) -> dict[str, Array]:
        """What the detectors asked for: those that can be taken `ahead`, or the others."""
        return {name: each.extract(self) for name, each in self._cutter.extractors.items() if each.ahead == ahead}

    def teach_limits(self) -> None:
        """Let the urgent rows' limits learn from this epoch."""
        urgent, alive = self.urgent, ~self.urgent.flat & ~self.urgent.bad
        self._limits.learn(urgent.rows, urgent.amplitudes, alive)
        if len(eyes := self._cutter.channel_map.eyes):
            self._limits.blinks.learn(urgent.eye_swings, alive[eyes])


@dataclass(frozen=True)
class Extractor:
    """What a detector needs of an epoch. What needs no low-pass can be taken `ahead` of the label, in a glimpse."""

    extract: Callable[[Excerpt], Array]
    ahead: bool = False
