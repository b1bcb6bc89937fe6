"""Follows the labelled channels through a night, and measures each trial ten seconds after its stimulus."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Array, block_means
from ..buffer import EvenSample
from ..context import RunContext
from ..epochs.trial import FollowUp, Listener, TrialDetails
from ..markers.history import TrialEvent
from ..signal.continuous import Signal
from ..summary import Spectrogram
from ..timing.timeline import Timeline
from . import measures
from .measures import SleepMeasures

_RATE_HZ, _LEAST_RATE_HZ = 125, 62  # faster signals are averaged down to about the first; 30 Hz need the second
_BLOCK, _BLOCKS = 5, 60  # the usual beta power is the median of so many blocks of so many seconds
_COLUMN_BLOCKS, _COLUMNS = 6, 500  # a column of the spectrogram is 30 s; past twice so many, every other one goes
# Seconds of unbroken signal that are needed before a stimulus for a baseline, and on each side for a phase.
_LEAST_BEFORE, _AROUND = 10.0, 2.5


class _Waiting(NamedTuple):
    event: TrialEvent  # the latest version
    sample: int
    reasons: list[str | None]  # for which it is rejected, on each labelled channel


class SleepMeter(Listener):
    """It must `watch` the signal too. Its news are the trials' measures, and its part of the summary a spectrogram."""

    def __init__(self, context: RunContext, signal: Signal, timeline: Timeline) -> None:
        self._context, self._signal, self._timeline, times = context, signal, timeline, context.times
        self._picks, self._step = context.channel_map.labelled, max(1, int(times.rate_hz // _RATE_HZ))
        self._rate_hz = times.rate_hz / self._step
        self._is_on = context.settings.is_night and times.rate_hz >= _LEAST_RATE_HZ
        self._block, self._watched = _BLOCK * round(self._rate_hz) * self._step, 0
        self._betas: deque[tuple[int, Array]] = deque(maxlen=2 * _BLOCKS)  # each block's, with its end
        self._spectra: list[Array] = []  # of the first labelled channel, for the next column
        self._columns = EvenSample[tuple[float, Array]](_COLUMNS)
        self._waiting: dict[int, _Waiting] = {}  # by the event's number
        self._highpass = None  # the causal one at the low rate, if it has moved the slow waves' phase
        if self._is_on and context.settings.highpass_hz and not context.settings.zero_phase:
            self._highpass = np.asarray(scipy.signal.butter(1, context.settings.highpass_hz, "high", fs=self._rate_hz))

    def watch(self) -> None:
        """Take in the blocks that are complete. Call this after each second of samples, or more often."""
        while self._is_on and (stop := self._watched + self._block) <= self._signal.count:
            start, self._watched = self._watched, stop
            signal = block_means(self._signal.read(self._picks, start, stop), self._step)
            power = measures.spectra_by_second(signal, self._rate_hz).mean(axis=1)
            power[self._signal.dead(self._picks, start, stop, stuck=True)] = np.nan
            self._betas.append((stop, measures.beta_power(power)))
            self._spectra.append(power[0, 1:])
            if len(self._spectra) == _COLUMN_BLOCKS:
                end = float(self._timeline.times(stop - 1, stop)[0])
                column = np.array(self._spectra, np.float32).mean(axis=0)
                self._columns.add((end - _BLOCK * _COLUMN_BLOCKS / 2, column))
                self._spectra = []

    def spectrogram(self) -> Spectrogram | None:
        if not self._columns.items:
            return None
        times, power = (np.array(each) for each in zip(*self._columns.items, strict=True))
        return Spectrogram(self._context.labelled[0], times, 10 * np.log10(power.T + 1e-20))

    def learn(self, details: TrialDetails) -> None:
        """A trial that is rejected for an artifact is measured too, since an arousal is often its cause."""
        trial = details.trial
        if self._is_on and trial.epoch:
            self._waiting[trial.event.number] = _Waiting(trial.event, trial.epoch.sample, trial.reasons)

    def follow_up(self, news: FollowUp) -> None:
        """Take a newer version of an event, which knows when the next stimulus came."""
        if news.bands is None and news.event.number in self._waiting:
            self._waiting[news.event.number] = self._waiting[news.event.number]._replace(event=news.event)

    def measured(self, final: bool) -> Iterator[FollowUp]:
        wait = self._context.times.samples(measures.AROUSAL_WITHIN + 0.5)  # by which the next stimulus is placed
        for trial in list(self._waiting.values()):
            due = max(trial.sample + wait, trial.event.due)
            if due <= self._signal.count or final:
                del self._waiting[trial.event.number]
                yield FollowUp(trial.event, sleep=self._measure(trial, min(due, self._signal.count)))

    def _read(self, sample: int, n_available: int) -> tuple[Array, int, Array]:
        """Return the unbroken signal around a stimulus at the low rate, its onset's index, and the dead channels."""
        samples, (first, last) = self._context.times.samples, self._timeline.unbroken(sample, n_available)
        before = (sample - max(first, sample - samples(measures.BASELINE))) // self._step
        start, stop = sample - before * self._step, min(last, sample + samples(measures.AROUSAL_WITHIN) + self._step)
        signal = block_means(self._signal.read(self._picks, start, stop), self._step)
        return signal, before, self._signal.dead(self._picks, start, stop, stuck=False)

    def _without_lead(self, signal: Array) -> Array:
        """Run the causal high-pass backwards too, since it has moved the slow waves' phase ahead."""
        if self._highpass is None:
            return signal
        numerator, denominator = self._highpass
        return np.asarray(scipy.signal.lfilter(numerator, denominator, signal[:, ::-1] - signal[:, -1:]))[:, ::-1]

    def _usual_beta(self, sample: int) -> Array:
        """Return each channel's median of the last five minutes, or NaN with under half a minute."""
        blocks = np.array([beta for end, beta in self._betas if end <= sample][-_BLOCKS:]).reshape(-1, self._picks.stop)
        known = (own[np.isfinite(own)] for own in blocks.T)
        return np.array([np.median(own) if len(own) >= _COLUMN_BLOCKS else np.nan for own in known])

    def _measure(self, trial: _Waiting, n_available: int) -> dict[int, SleepMeasures]:
        event, sample, reasons = trial
        signal, onset, dead = self._read(sample, n_available)
        rate_hz = self._rate_hz
        before, after, usual_beta = onset / rate_hz, (signal.shape[1] - onset) / rate_hz, self._usual_beta(sample)
        aroused = sigma = phase = power = None
        if (seconds := int(min(after, event.next_ms / 1000 + 0.01))) >= measures.AROUSAL_LASTS:
            aroused = measures.has_arousal(signal[:, onset : onset + seconds * round(rate_hz)], usual_beta, rate_hz)
        if min(before, after) >= _AROUND:
            phase = measures.slow_phase_deg(self._without_lead(signal), onset, rate_hz)
        if before >= _LEAST_BEFORE and after >= _AROUND:
            sigma = measures.sigma_db(signal, onset, rate_hz)
        if before >= _LEAST_BEFORE and after >= measures.PICTURED_SPAN[1] + 0.5:
            power = measures.power_db(signal, onset, rate_hz)
        return {
            pick: SleepMeasures(
                reason is None,
                None if aroused is None or np.isnan(usual_beta[pick]) else int(aroused[pick]),
                None if sigma is None else float(sigma[pick]),
                None if phase is None else float(phase[pick]),
                None if power is None else power[pick],
            )
            for pick, reason in enumerate(reasons)
            if not dead[pick] and reason not in ("flat", "bad")
        }
