"""Makes what is known of a trial at each step: part of its epoch, then all that its label needs, then the rest."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array, finite_or_none
from ..context import RunContext
from ..markers.history import TrialEvent
from ..markers.parser import EventParser
from ..notices import Notice
from .bands import BandBank
from .extractor import Epoch, EpochExtractor
from .eyes import GazeCheck, OcularConfoundCheck
from .locking import LockingChecks
from .losses import RejectionRateCheck
from .prestimulus import PrestimulusMeter
from .rejection import AmplitudeLimits
from .trial import ChannelEpoch, FollowUp, NullEpoch, PartialEpoch, Trial, TrialDetails

_MOST_SHARED = 256  # markers whose first trial's limits are remembered for their others


class TrialMaker:
    """The engine calls `partial_epoch`, `trial`, `details` and `measure_bands`, each when its samples have come."""

    def __init__(self, context: RunContext, extractor: EpochExtractor, parser: EventParser) -> None:
        self._context, self._times, self._extractor, self._parser = context, context.times, extractor, parser
        self._limits = AmplitudeLimits(context)
        self._eyes, self._losses = OcularConfoundCheck(context), RejectionRateCheck(context)
        self._gaze, self.locking = GazeCheck(context), LockingChecks(context, parser.history)
        self.prestimulus = PrestimulusMeter(context, extractor)
        self.bands = BandBank(context.settings, context.times.rate_hz, context.labelled, context.log)
        # Each with its sample, the channels that accept it, and whether any has its pseudotrial.
        self.awaiting_bands: deque[tuple[int, TrialEvent, Array, bool]] = deque()
        self._window_ends = {context.times.samples_to_end(component) for component in context.settings.components}
        self._shared: dict[int, AmplitudeLimits] = {}  # by marker, where it may be a trial of several conditions
        self.count = 0  # of the trials so far
        self.flat_channels: tuple[str, ...] = ()  # in the latest epoch

    def partial_epoch(self, event: TrialEvent, samples: int) -> PartialEpoch:
        """Cut the first `samples` from the onset. If they have a fault, the windows that closed before it still do."""
        earlier_ends = sorted((end for end in self._window_ends if end < samples), reverse=True)
        for usable in (samples, *earlier_ends) if event.sample is not None and not event.reason else ():
            n_available = min((onset := event.sample or 0) + usable, self._extractor.signal.count)
            if not self._extractor.epoch_fault(onset, n_available, usable):
                return PartialEpoch(event, samples, usable, self._extractor.features(onset, n_available))
        return PartialEpoch(event, samples, 0, {})

    def _n_available(self, event: TrialEvent) -> int:
        """A trial goes by the samples up to the one that makes it due, or by fewer if the recording ends first."""
        return min(event.due, self._extractor.signal.count)

    def trial(self, event: TrialEvent, features: Mapping[str, Array] | None) -> Trial:
        """Cut what the label needs. `features` are those of a partial epoch that was whole, if there was one."""
        self.count += 1
        picks = range(len(self._context.labelled))
        sample, n_available = event.sample, self._n_available(event)
        fault = event.reason or (None if sample is None else self._extractor.epoch_fault(sample, n_available))
        uncut = Trial(
            number=self.count,
            event=event,
            state=self._parser.states.at(event.onset),
            reasons=[fault for _ in picks],
            blinks_ms=[None for _ in picks],
            prestimulus=self.prestimulus.measure(event),
            epoch=None,
            waveforms={},
            features={},
        )
        if fault or sample is None:
            return uncut
        epoch = self._extractor.extract(sample, n_available, self._shared.get(event.marker, self._limits))
        return replace(
            uncut,
            reasons=[epoch.reason(pick) for pick in picks],
            blinks_ms=[finite_or_none(epoch.blink_ms[pick]) for pick in picks],
            epoch=epoch,
            waveforms={pick: epoch.data[pick].copy() for pick in picks if epoch.accepted[pick]},
            features=features or self._extractor.features(sample, n_available),
        )

    def details(self, trial: Trial, nulls: tuple[NullEpoch, ...]) -> TrialDetails:
        """Cut all channels and the pseudotrial, and let the limits and the warnings learn from the trial."""
        self._losses.add(trial)
        if trial.epoch is None or (sample := trial.event.sample) is None:
            return TrialDetails(trial, nulls, None, {})
        limits = self._shared.get(trial.event.marker, self._limits)
        epoch = self._extractor.extract(sample, self._n_available(trial.event), limits, all_channels=True)
        self._report_flat(epoch)
        channel_epochs = {each.pick: each for each in self._channel_epochs(trial, trial.epoch, sample)}
        if limits is self._limits:
            self._learn_limits(trial.event.marker, epoch)
        self._eyes.add(trial.event.condition, sample, trial.epoch)
        self._gaze.add(trial.event.condition, trial.epoch)
        self.locking.add(trial.event, epoch)
        if channel_epochs and self.bands.bands:
            paired = any(each.pseudo is not None for each in channel_epochs.values())
            accepted = epoch.accepted[self._context.channel_map.labelled]
            self.awaiting_bands.append((sample, trial.event, accepted, paired))
        return TrialDetails(trial, nulls, epoch, channel_epochs)

    @property
    def moving_eyes(self) -> frozenset[str]:
        """The conditions and contrasts with which the eyes have been seen to move."""
        return frozenset(self._eyes.warned_of | self._gaze.warned_of)

    def report(self) -> None:
        """At a run's end, give the warnings that all its trials call for."""
        self._losses.report_blinks()
        self._gaze.look()
        self.locking.finish()

    def _learn_limits(self, marker: int, epoch: Epoch) -> None:
        """Let the limits learn from a marker's first trial. Its other trials are judged by the same limits as that."""
        if self._context.settings.condition:
            self._shared[marker] = self._limits.frozen()
            if len(self._shared) > _MOST_SHARED:
                del self._shared[next(iter(self._shared))]
        self._limits.learn(epoch.amplitudes, epoch.eye_swings, ~epoch.flat & ~epoch.bad)

    def _channel_epochs(self, trial: Trial, epoch: Epoch, sample: int) -> Iterator[ChannelEpoch]:
        earlier = sample - self._times.samples(self._context.settings.pseudotrial_lead)
        n_available = self._n_available(trial.event)
        crowded = self._parser.history.any_between(earlier - self._times.length + 1, sample, responses=False)
        usable = not crowded and not self._extractor.epoch_fault(earlier, n_available)
        pseudo = self._extractor.extract(earlier, n_available, self._limits) if usable else None
        pseudo_sd = self.prestimulus.sd(earlier if usable else None)
        reach = self._times.before + max(self._window_ends)
        follows_closely = self._parser.history.any_between(sample - reach + 1, sample, responses=False)
        for pick, waveform in trial.waveforms.items():
            before = None
            if pseudo and pseudo.accepted[pick]:
                before = (pseudo.data[pick] + pseudo.baseline[pick]).astype(np.float32)
            yield ChannelEpoch(
                number=trial.number,
                pick=pick,
                event=trial.event,
                data=waveform,
                baseline=float(epoch.baseline[pick, 0]),
                prestim_sd_uv=float(trial.prestimulus.sd_uv[pick]),
                crowded=crowded,
                pseudo=before,
                pseudo_sd_uv=float(pseudo_sd[pick]),
                follows_closely=follows_closely,
            )

    def _report_flat(self, epoch: Epoch) -> None:
        channel_map, log = self._context.channel_map, self._context.log
        self.flat_channels = tuple(channel_map.names[pick] for pick in channel_map.eeg if epoch.flat[pick])
        for name in self.flat_channels[:8]:
            text = f"{name} is flat, stuck or not a number in at least one trial, which is rejected there."
            log.add(Notice("flat_in_trial", text, subject=name))

    def measure_bands(self) -> Iterator[FollowUp]:
        """Yield the bands of the trials whose band filters, which are longer than the low-pass, have their samples."""
        signal, picks = self._extractor.signal, self._context.channel_map.labelled
        while self.awaiting_bands and self.awaiting_bands[0][0] + self.bands.after < signal.count:
            sample, event, accepted, paired = self.awaiting_bands.popleft()
            start, stop = sample - self.bands.before, sample + self.bands.after + 1
            if not self._extractor.fault(start, stop, stop):
                usable = accepted & ~signal.dead(picks, start, stop, stuck=False)
                self.bands.watch_hum(real := self._extractor.cleaner.read(sample, picks, start, stop), usable)
                measured = self.bands.measure(real)
                lead = self._times.samples(self._context.settings.pseudotrial_lead)
                if paired and not self._extractor.fault(start - lead, stop - lead, stop):
                    earlier = self.bands.measure(self._extractor.cleaner.read(sample, picks, start - lead, stop - lead))
                    measured = [replace(own, pseudo=pseudo) for own, pseudo in zip(measured, earlier, strict=True)]
                yield FollowUp(event, {pick: values for pick, values in enumerate(measured) if usable[pick]})
