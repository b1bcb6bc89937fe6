"""Says when trials are being rejected, and why; and when correcting blinks would save many."""

from collections import Counter, deque

import numpy as np

from ..context import RunContext
from ..epochs.trial import Listener, TrialDetails
from ..notices import Notice

_TRIALS, _FEWEST = 20, 8  # how many of the latest trials are looked at: at the most, and at the least
_MOST_BLINKS = 0.15  # the share of trials that blinks may cost before their correction is suggested
_CAUSES = {
    "blink": "an eye channel has blinks, or is faulty; if it is, mark it bad",
    "saccade": "the eyes move sideways, by more than the setting saccade_uv allows",
    "flat": "it is flat, stuck or missing",
    "bad": "it is marked bad",
    "marked": "the file marks their stretches as bad",
    "gap": "the EEG has gaps",
    "clock": "their markers' timestamps are wrong",
    "late": "their markers come too late",
    "edge": "their markers lie outside the EEG",
    "duplicate": "their markers come twice",
}


class RejectionRateCheck(Listener):
    """Keeps why each labelled channel's latest trials were rejected, and their amplitudes. Paused ones don't count."""

    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._latest = [deque[tuple[str | None, float]](maxlen=_TRIALS) for _ in context.labelled]
        self._trials = self._blinks = 0  # those that have an epoch, and those among them that a blink rejects
        self._markers = deque[int](maxlen=_TRIALS)  # the latest trials' markers

    def learn(self, details: TrialDetails) -> None:
        trial = details.trial
        if trial.event.marker in self._markers:  # it is in several conditions, and counts once
            return
        self._markers.append(trial.event.marker)
        auto = self._context.settings.reject == "auto"
        if trial.epoch:
            self._trials, self._blinks = self._trials + 1, self._blinks + bool(trial.epoch.blink[0])
            self._report_blinks(margin=3 * np.sqrt(_MOST_BLINKS / self._trials))  # while more may change the share
        for pick, (latest, reason) in enumerate(zip(self._latest, trial.reasons, strict=True)):
            if reason == "paused":
                return
            blink = reason == "artifact" and auto and trial.epoch and trial.epoch.blink[pick]
            latest.append(("blink" if blink else reason, trial.epoch.amplitudes[pick] if trial.epoch else np.nan))
            if reason and len(latest) >= _FEWEST and 2 * sum(cause is not None for cause, _ in latest) > len(latest):
                self._warn(pick)

    def finish(self) -> None:
        self._report_blinks(margin=0.0)

    def _report_blinks(self, margin: float) -> None:
        """Name the flag that corrects blinks, if they have cost too large a share of the trials."""
        settings, lost = self._context.settings, self._blinks / max(self._trials, 1)
        if settings.blinks == "reject" and self._trials >= _FEWEST and lost > _MOST_BLINKS + margin:
            text = (
                f"Blinks and other swings of the eye channels have cost {self._blinks} of {self._trials} trials. "
                "--blinks correct takes blinks out of the signal instead, also in a replay of this run."
            )
            self._context.log.add(Notice("trials_lost_to_blinks", text, once=True))

    def _warn(self, pick: int) -> None:
        latest, channel, limit = self._latest[pick], self._context.labelled[pick], self._context.settings.reject
        causes = Counter(cause for cause, _ in latest if cause)
        cause = causes.most_common(1)[0][0]
        if (why := _CAUSES.get(cause)) is None:
            span_uv = np.median([span for own, span in latest if own == cause])
            why = f"they span about {span_uv:.0f} µV from peak to peak"
            if not isinstance(limit, str):
                why += f", and --reject {limit:g} allows {limit:g} µV there and on the eyes"
        text = f"Most trials are being rejected on {channel}, {causes.total()} of the last {len(latest)}: {why}."
        self._context.log.add(Notice("trials_rejected", text, subject=f"{channel}: {cause}", once=True))


class FlatChannelCheck(Listener):
    """Warns of each EEG channel that is flat in a trial. Its part of the summary is those of the `latest` one."""

    def __init__(self, context: RunContext) -> None:
        self._context = context
        self.latest: tuple[str, ...] = ()

    def learn(self, details: TrialDetails) -> None:
        if not details.all_channels:
            return
        channel_map = self._context.channel_map
        flat = channel_map.eeg[details.all_channels.flat[channel_map.eeg]]
        self.latest = tuple(channel_map.names[pick] for pick in flat)
        for name in self.latest[:8]:
            text = f"{name} is flat, stuck or not a number in at least one trial, which is rejected there."
            self._context.log.add(Notice("flat_in_trial", text, subject=name))
