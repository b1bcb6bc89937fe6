"""Learns the correction of blinks and of the heart's field as the signal comes, and says which one holds for an epoch.

The buffer stays uncorrected, and each epoch is corrected as it is cut, by what was known at its onset.
"""

import bisect
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, block_means
from ..context import RunContext
from ..notices import Notice
from ..signal.continuous import Place, Signal
from ..signal.peaks import local_maxima, prominence
from ..summary import Blinks, MeanBlink
from .blinks import MARGIN, SHOWN, BlinkFinder, Covariances
from .correction import FEWEST_BLINKS, Correction, without_blinks, without_heart

_RATE_HZ = 100  # at least; faster signals are averaged down to about this
_PART, _PART_IF_COUNTING = 2.0, 8.0  # seconds that are searched at a time
_LEAST_BLINK, _BLINK_SECONDS = 0.4, 0.8  # in an epoch, a blink has this share of the mean one's height in this time


class BlinkReading(NamedTuple):
    """The covariances that so many seconds of signal have given."""

    found: Covariances
    seconds: float


class Cleaner:
    """With `--blinks reject` and no heartbeats, it only counts the blinks, and reads only the channels for that."""

    def __init__(self, context: RunContext, signal: Signal) -> None:
        self._context, self._signal, channel_map, settings = context, signal, context.channel_map, context.settings
        self._of_blinks = settings.blinks == "correct"
        self._corrects = self._of_blinks or len(channel_map.hearts) > 0
        self._step = max(1, int(context.times.rate_hz // _RATE_HZ))
        self._picks = np.arange(len(channel_map.names)) if self._corrects else channel_map.blink_picks
        eyes = channel_map.blink_picks if self._corrects else np.arange(len(self._picks))
        self._finder = BlinkFinder(len(self._picks), eyes, channel_map.hearts, context.times.rate_hz / self._step)
        self._part = self._step * self._finder.samples(_PART if self._corrects else _PART_IF_COUNTING)
        self._searched = 0 if len(self._picks) else np.inf  # up to which sample
        self._fits: list[tuple[int, Covariances]] = []  # each with the sample from which it holds
        self._fit, self.at = lru_cache(16)(self._fitted), lru_cache(512)(self.correction_at)
        self._seconds: float | None = None  # of the whole run, if that has been read before
        if self._of_blinks and not len(channel_map.blink_picks):
            self._report(None, "")
        if len(channel_map.hearts):
            names = " and ".join(channel_map.names[pick] for pick in channel_map.hearts)
            text = f"{names} is regressed out of the EEG, to lessen the heart's own field in it."
            context.log.add(Notice("ecg_regressed", text, subject=names))

    def watch(self, to_the_end: bool = False) -> None:
        """Search the signal that has come. Call this after each second of it, or more often."""
        margin, count = self._step * self._finder.samples(MARGIN), self._signal.count
        while (start := max(self._searched - margin, 0)) + 2 * margin + self._step <= count:
            if (stop := int(start) + self._part + 2 * margin) > count and not to_the_end:
                return
            values = self._signal.read(self._picks, int(start), stop := min(stop, count))
            self._finder.search(block_means(values, self._step))
            self._searched = stop - margin
            if self._corrects and self._has_doubled(found := self._finder.found):
                self._fits.append((stop, found))
                if found.blinks and found.blinks.count >= FEWEST_BLINKS:
                    self._report(found, f"At {stop / self._context.times.rate_hz:.0f} s, ")

    def _has_doubled(self, found: Covariances) -> bool:
        """Whether a new fit is due: at three blinks, and whenever the blinks or the quiet signal have doubled."""
        last = self._fits[-1][1] if self._fits else Covariances(None, found.quiet, 0)
        now, then = (each.blinks.count if each.blinks else 0 for each in (found, last))
        return now >= (2 * then if then >= FEWEST_BLINKS else FEWEST_BLINKS) or (
            found.quiet_samples > 2 * last.quiet_samples
        )

    @property
    def reading(self) -> BlinkReading:
        """What it has found in the signal so far."""
        return BlinkReading(self._finder.found, self._signal.count / self._context.times.rate_hz)

    def adopt(self, earlier: BlinkReading) -> None:
        """Correct every epoch by all that an `earlier` reading of the whole run has found."""
        self._finder.found = earlier.found
        self._fits = [(0, earlier.found)]
        self._searched = np.inf
        self._seconds = earlier.seconds
        if len(self._context.channel_map.blink_picks):
            self._report(self._finder.found, "In the final pass, ", in_hindsight=True)

    def _report(self, found: Covariances | None, when: str, in_hindsight: bool = False) -> None:
        if self._of_blinks and (fit := self._fit(found, ())).reason:
            subject = f"{'final' if in_hindsight else 'live'} pass: {fit.cause}"
            text = (
                f"{when}blinks are not corrected{' on every channel' * fit.has_blinks}, so they reject: {fit.reason}."
            )
            self._context.log.add(
                Notice("blinks_not_corrected", text[0].upper() + text[1:], subject=subject, once=True)
            )

    def _fitted(self, found: Covariances | None, unusable: tuple[int, ...]) -> Correction:
        channel_map = self._context.channel_map
        usable = ~np.isin(np.arange(len(channel_map.names)), unusable)
        correction = without_heart(found, channel_map, usable)
        return without_blinks(correction, found, channel_map, usable) if self._of_blinks else correction

    def _found_by(self, sample: int) -> Covariances | None:
        known = bisect.bisect_right(self._fits, sample, key=lambda fit: fit[0])
        return self._fits[known - 1][1] if known else None

    def correction_at(self, sample: int) -> Correction | None:
        """Return the correction for an epoch with this onset, if any. `at` does the same, and remembers its answer.

        It does without the channels that are marked bad, or have been dead in the second before.
        """
        if not self._corrects:
            return None
        stop = min(sample, self._signal.count)
        start = max(stop - self._context.times.samples(1), self._signal.oldest)
        unusable = self._context.channel_map.bad_mask(self._context.annotations.bads)
        if stop - start > 1:
            unusable |= self._signal.dead(slice(None), start, stop, stuck=True)
        correction = self._fit(self._found_by(sample), tuple(np.flatnonzero(unusable).tolist()))
        return correction if len(correction.filters) else None

    def artifacts(self, correction: Correction, place: Place, start: int, stop: int) -> Array:
        """Return the (artifacts, samples) courses from `start` to `stop` samples after a place, low-passed."""
        lowpass = self._signal.lowpass
        first = place.sample + start
        values = self._signal.around(first, place.n_available, -lowpass.margin, stop - start + lowpass.margin)
        return lowpass.apply(correction.filters.astype(values.dtype) @ values)

    def read(self, onset: int, picks: slice, start: int, stop: int) -> Array:
        """Read the signal before the low-pass, corrected as the epoch with this onset is."""
        values = self._signal.read(picks, start, stop)
        if correction := self.at(onset):
            of_all = self._signal.read(slice(None), start, stop)
            return values - correction.sparing[picks].dot(correction.filters.astype(of_all.dtype) @ of_all)
        return values

    def correct_latest(self, values: Array) -> Array:
        """Correct the newest (all channels, samples), for a screen."""
        correction = self.correction_at(self._signal.count)
        return correction.apply(values) if correction else values

    def blink_ms(self, course: Array) -> float:
        """Return when the largest blink peaks in an epoch, or NaN, given the blinks' (times,) course in it."""
        times = self._context.times
        peaks = local_maxima(course)
        peaks = peaks[course[peaks] - course.min() >= _LEAST_BLINK].tolist()
        heights = [prominence(course, peak, times.samples(_BLINK_SECONDS) // 2).height for peak in peaks]
        if max(heights, default=0) < _LEAST_BLINK:
            return np.nan
        return float(times.ms[peaks[np.argmax(heights)]])

    def summary(self) -> Blinks:
        """Say how many blinks there have been, and whether they are corrected now."""
        channel_map, sums = self._context.channel_map, self._finder.found.blinks
        count = None if not len(channel_map.blink_picks) else sums.count if sums else 0
        seconds = self._seconds or self._signal.count / self._context.times.rate_hz
        per_minute = None if count is None or not seconds else 60 * count / seconds
        if not self._of_blinks:
            return Blinks(count, per_minute, False, "--blinks correct was not given", None)
        found = self._found_by(self._signal.count)
        if not found or not found.blinks or found.blinks.count < FEWEST_BLINKS:
            found = (
                self._finder.found if (count or 0) < FEWEST_BLINKS else found
            )  # so that the reason has today's count
        fit = self._fit(found, () if self._seconds else tuple(sorted(self._context.annotations.bads)))
        mean = None
        if sums and fit.has_blinks:
            before, rate_hz = sums.waves / sums.count, self._context.times.rate_hz / self._step
            times_ms = 1000 * (np.arange(before.shape[1]) - self._finder.samples(SHOWN[0])) / rate_hz
            mean = MeanBlink(channel_map.names, times_ms, before, fit.apply(before))
        return Blinks(count, per_minute, fit.has_blinks, fit.reason, mean)
