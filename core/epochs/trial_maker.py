"""Makes what is known of the trials at each step: part of an epoch, then all that a label needs, then the rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array, batches, finite_or_none
from ..context import RunContext
from ..markers.states import StateTimeline
from ..signal.continuous import Place
from .agenda import OpenTrial
from .extractor import EpochExtractor, EpochStack
from .prestimulus import PrestimulusMeter
from .rejection import Epoch, Rejection
from .trial import ChannelEpoch, PartialEpoch, Trial, TrialDetails


class TrialMaker:
    """The analysis calls `start` and `partial_epoch` for each trial, and `cut` and `details` for each stack."""

    def __init__(self, context: RunContext, extractor: EpochExtractor, states: StateTimeline) -> None:
        self._context = context
        self._times = context.times
        self._extractor = extractor
        self._states = states
        self._rejection = Rejection(context, context.channel_map.label_picks.stop)
        self._rejection_of_all = Rejection(context, len(context.channel_map.names))
        self._prestimulus = PrestimulusMeter(context, extractor)
        self._window_ends = {context.times.samples_to_end(component) for component in context.settings.components}
        self.count = 0  # of the trials so far

    def start(self, trial: OpenTrial) -> Array:
        """Settle a trial's correction and measure its slow waves, unless that is done. Returns the slow waves."""
        if trial.slow_wave is None:
            if trial.onset is not None:
                self._extractor.cleaner.at(trial.onset)
            trial.slow_wave = self._prestimulus.slow_wave(trial.onset)
        return trial.slow_wave

    def _partial_epoch(self, trial: OpenTrial, samples: int) -> PartialEpoch:
        if trial.onset is not None:
            earlier_ends = sorted((end for end in self._window_ends if end < samples), reverse=True)
            for usable in (samples, *earlier_ends):
                n_available = min(trial.onset + usable, self._extractor.signal.count)
                if not self._extractor.epoch_fault(trial.onset, n_available, usable):
                    features = self._extractor.features(trial.onset, n_available)
                    return PartialEpoch(trial.event, samples, usable, features)
        return PartialEpoch(trial.event, samples, 0, {})

    def partial_epoch(self, trial: OpenTrial, samples: int) -> PartialEpoch:
        """Cut the first `samples` from the onset. If they have a fault, the windows that closed before it still do."""
        if samples <= self._times.after:
            return self._partial_epoch(trial, samples)
        trial.whole = trial.whole or self._partial_epoch(trial, samples)
        return trial.whole

    def _place(self, trial: OpenTrial, sample: int) -> Place:
        """A trial goes by the samples up to the one that makes it due, or by fewer if the recording ends first."""
        return Place(sample, min(trial.event.due, self._extractor.signal.count))

    def _blinks_ms(self, stack: EpochStack, at: int) -> list[float | None]:
        """Return, for each labelled channel, when a blink peaks that has been corrected there."""
        course = stack.blink_courses[at]
        peak_ms = None if course is None else finite_or_none(self._extractor.cleaner.blink_ms(course))
        return [None if spared else peak_ms for spared in stack.spared[at, self._context.channel_map.labelled]]

    def cut(self, trials: Sequence[OpenTrial]) -> list[Trial]:
        """Cut all that these trials' labels need, as one stack."""
        faults = {trial: trial.event.reason for trial in trials}
        places: dict[OpenTrial, Place] = {}
        for trial in trials:
            if trial.onset is not None:
                faults[trial] = self._extractor.epoch_fault(*self._place(trial, trial.onset))
                if not faults[trial]:
                    places[trial] = self._place(trial, trial.onset)
        epochs: dict[OpenTrial, Epoch] = {}
        blinks_ms: dict[OpenTrial, list[float | None]] = {}
        if places:
            stack = self._extractor.cut(list(places.values()))
            judged = self._rejection.judge(stack, [trial.event.marker for trial in places])
            epochs = dict(zip(places, judged, strict=True))
            blinks_ms = {trial: self._blinks_ms(stack, at) for at, trial in enumerate(places)}
        prestim_sds = self._prestimulus.sd([trial.onset for trial in trials])

        picks = range(len(self._context.labelled))
        made = []
        for trial, prestim_sd_uv in zip(trials, prestim_sds, strict=True):
            self.count += 1
            epoch = epochs.get(trial)
            trial.cut = Trial(
                number=self.count,
                event=trial.event,
                state=self._states.at(trial.event.onset),
                reasons=[epoch.reason(pick) if epoch else faults[trial] for pick in picks],
                blinks_ms=blinks_ms.get(trial) or [None for _ in picks],
                prestim_sd_uv=prestim_sd_uv,
                slow_wave=self.start(trial),
                epoch=epoch,
                waveforms={pick: epoch.data[pick].copy() for pick in picks if epoch and epoch.accepted[pick]},
                features=self._features(trial, places[trial]) if epoch else {},
            )
            made.append(trial.cut)
        return made

    def _features(self, trial: OpenTrial, place: Place) -> dict[str, Array]:
        """The features are cut again only if what looked like a dropout at the epoch's end has proved to be none."""
        whole = self.partial_epoch(trial, self._times.after + 1)
        return dict(whole.features) if whole.usable > self._times.after else self._extractor.features(*place)

    def _pseudotrials(self, trials: Sequence[OpenTrial]) -> dict[OpenTrial, tuple[Epoch, Array]]:
        """Cut the epochs shortly before these trials, where there is room, each with its prestimulus SD."""
        lead = self._times.samples(self._context.settings.pseudotrial_lead)
        places: dict[OpenTrial, Place] = {}
        for trial in trials:
            if trial.cut and trial.cut.epoch and not trial.neighbours.crowded:
                place = self._place(trial, trial.cut.epoch.sample - lead)
                if not self._extractor.epoch_fault(*place):
                    places[trial] = place
        if not places:
            return {}
        stack = self._extractor.cut(list(places.values()))
        epochs = self._rejection.judge(stack, [trial.event.marker for trial in places])
        return dict(zip(places, zip(epochs, self._prestimulus.sd(stack.samples), strict=True), strict=True))

    def _on_all_channels(self, trials: Sequence[OpenTrial]) -> Iterator[Epoch]:
        """Cut those of the trials that have an epoch on all channels, a few at a time."""
        wanted = [(trial, trial.cut.epoch.sample) for trial in trials if trial.cut and trial.cut.epoch]
        for batch in batches(wanted, self._context.epochs_in_a_stack(len(self._context.channel_map.names))):
            stack = self._extractor.cut([self._place(*each) for each in batch], all_channels=True)
            yield from self._rejection_of_all.judge(stack, [trial.event.marker for trial, _ in batch])

    def details(self, trials: Sequence[OpenTrial]) -> Iterator[TrialDetails]:
        """Yield what the labels of these trials need not wait for. Nothing is cut until the first is asked for."""
        pseudotrials = self._pseudotrials(trials)
        on_all_channels = self._on_all_channels(trials)
        for each in trials:
            trial = each.cut
            assert trial
            yield TrialDetails(
                trial=trial,
                nulls=each.nulls,
                all_channels=next(on_all_channels) if trial.epoch else None,
                channel_epochs={pick: _channel_epoch(each, pick, pseudotrials.get(each)) for pick in trial.waveforms},
                is_alone=each.neighbours.is_alone,
            )


def _channel_epoch(of: OpenTrial, pick: int, pseudotrial: tuple[Epoch, Array] | None) -> ChannelEpoch:
    trial = of.cut
    assert trial
    assert trial.epoch
    pseudo = None
    pseudo_sd_uv = np.nan
    if pseudotrial:
        earlier, sds = pseudotrial
        pseudo_sd_uv = float(sds[pick])
        if earlier.accepted[pick]:
            pseudo = (earlier.data[pick] + earlier.baseline[pick]).astype(np.float32)
    return ChannelEpoch(
        number=trial.number,
        pick=pick,
        sample=trial.epoch.sample,
        event=trial.event,
        data=trial.waveforms[pick],
        baseline=float(trial.epoch.baseline[pick, 0]),
        prestim_sd_uv=float(trial.prestim_sd_uv[pick]),
        crowded=of.neighbours.crowded,
        pseudo=pseudo,
        pseudo_sd_uv=pseudo_sd_uv,
        follows_closely=of.neighbours.follows_closely,
    )
