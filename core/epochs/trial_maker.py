"""From a cue that has fallen due to its trial: first what the label needs, then the remainder."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..context import RunContext
from .bands import BandBank
from .extractor import Cutter, Excerpt
from .eyes import OcularConfoundCheck
from .losses import RejectionRateCheck
from .prestimulus import PrestimulusMeter
from .schedule import Schedule, TrialEvent
from .trial import ChannelEpoch, Glimpse, Remainder, Trial


class TrialMaker:
    def __init__(self, context: RunContext, cutter: Cutter, schedule: Schedule) -> None:
        self._context, self._cutter, self._schedule = context, cutter, schedule
        self._limits = cutter.new_limits()
        self._eyes, self._losses = OcularConfoundCheck(context), RejectionRateCheck(context)
        self.prestimulus = PrestimulusMeter(context, cutter)
        self.bands = BandBank(context.settings, context.times.rate_hz, context.channels, context.log)
        self._awaiting_bands: deque[tuple[int, dict[int, ChannelEpoch]]] = deque()
        self.count = 0
        self._closes = {context.times.samples_to_end(component) for component in context.settings.components}
        self.flat_channels: tuple[str, ...] = ()

    def glimpse(self, event: TrialEvent, samples: int) -> Glimpse:
        """If those samples have a fault, the windows that were set and had closed before it are still usable."""
        closes = sorted((close for close in self._closes if close < samples), reverse=True)
        for usable in (samples, *closes) if event.sample is not None and not event.reason else ():
            known = min((onset := event.sample or 0) + usable, self._cutter.signal.count)
            if not self._cutter.epoch_fault(onset, known, usable):
                return Glimpse(event, samples, usable, Excerpt(self._cutter, onset, known, self._limits).features(True))
        return Glimpse(event, samples, 0, {})

    def begin(self, event: TrialEvent, ahead: Mapping[str, Array] | None) -> tuple[Trial, Excerpt | None]:
        """The trial, and the excerpt that `remainder` goes on with. `ahead` has the features of a whole glimpse."""
        self.count += 1
        rows, known = range(len(self._context.channels)), min(event.due, self._cutter.signal.count)
        about, prestimulus = (self.count, event, self._schedule.state_at(event.onset)), self.prestimulus.measure(event)
        fault = event.reason or (None if event.sample is None else self._cutter.epoch_fault(event.sample, known))
        if fault or event.sample is None:
            return Trial(*about, [fault for _ in rows], prestimulus, None, {}, {}), None
        excerpt = Excerpt(self._cutter, event.sample, known, self._limits)
        urgent = excerpt.urgent
        waveforms = {row: urgent.data[row].copy() for row in rows if urgent.accepted[row]}
        reasons = [urgent.reason(row) for row in rows]
        features = {**(excerpt.features(ahead=True) if ahead is None else ahead), **excerpt.features(ahead=False)}
        return Trial(*about, reasons, prestimulus, urgent, waveforms, features), excerpt

    def remainder(self, trial: Trial, excerpt: Excerpt | None) -> Remainder:
        """The other channels and the pseudotrial. The bands follow in `measure_bands`."""
        self._losses.add(trial)
        if excerpt is None:
            return Remainder(None, {})
        urgent = excerpt.urgent
        self._note_flat(np.concatenate([urgent.flat, excerpt.unlabelled.flat]))
        records = self._records(trial, excerpt)
        excerpt.teach_limits()
        self._eyes.add(trial.event.condition, excerpt.sample, urgent)
        if records and self.bands.bands:
            self._awaiting_bands.append((excerpt.sample, records))
        return Remainder(excerpt.unlabelled, records)

    def _records(self, trial: Trial, excerpt: Excerpt) -> dict[int, ChannelEpoch]:
        times = self._context.times
        earlier = excerpt.sample - times.samples(self._context.settings.pseudotrial_lead)
        crowded = self._schedule.stimulus_between(earlier - times.length + 1, excerpt.sample)
        usable = not crowded and not self._cutter.epoch_fault(earlier, excerpt.known)
        pseudo = Excerpt(self._cutter, earlier, excerpt.known, self._limits).urgent if usable else None
        pseudo_sd = self.prestimulus.sd(earlier if usable else None)
        return {
            row: ChannelEpoch(
                trial.number,
                row,
                trial.event,
                waveform,
                float(excerpt.urgent.baseline[row, 0]),
                float(trial.prestimulus.sd_uv[row]),
                crowded,
                (pseudo.data[row] + pseudo.baseline[row]).astype(np.float32)
                if pseudo and pseudo.accepted[row]
                else None,
                float(pseudo_sd[row]),
            )
            for row, waveform in trial.waveforms.items()
        }

    def _note_flat(self, flat: Array) -> None:
        channel_map, log = self._context.channel_map, self._context.log
        self.flat_channels = tuple(channel_map.names[row] for row in channel_map.eeg if flat[row])
        for name in self.flat_channels[:8]:
            log.add(f"{name} is flat, stuck or not a number in at least one trial, which is rejected there.")

    def measure_bands(self) -> list[ChannelEpoch]:
        """Fill in the records whose band filters have their samples by now, and return them."""
        signal, rows, filled = self._cutter.signal, self._context.channel_map.labelled, []
        while self._awaiting_bands and self._awaiting_bands[0][0] + self.bands.after < signal.count:
            sample, records = self._awaiting_bands.popleft()
            start, stop = sample - self.bands.before, sample + self.bands.after + 1
            if self._cutter.fault(start, stop, stop):
                continue
            usable = ~signal.dead(rows, start, stop, stuck=False) & [row in records for row in range(rows.stop)]
            for row, bands in enumerate(self.bands.measure(signal.read(rows, start, stop), usable)):
                if usable[row]:
                    records[row].bands = bands
                    filled.append(records[row])
        return filled

    def end_file(self) -> None:
        self._awaiting_bands.clear()
