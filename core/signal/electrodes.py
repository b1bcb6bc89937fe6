"""The health of each EEG electrode, judged every second from the signal as it was recorded."""

from collections import deque

import numpy as np

from ..annotations import Annotations
from ..arrays import Array
from ..errors import listing
from ..notices import Code, Key, Notice, NoticeLog
from ..settings import Settings
from .channel_map import ChannelMap
from .continuous import Signal
from .health import FLAT, GOOD, HUM, NOISY, STATES, amplitudes, judge

BAD = "bad"
_SECONDS, _FIRST = 10, 3  # how many of the latest seconds are judged, and after how many that is first done
_KEPT = 200  # verdicts, which reach back to the onset of any trial that is labelled now
_MOST_UV, _MOST_ASLEEP_UV = 100.0, 250.0  # RMS in the EEG's band
_NOTICES: dict[str, tuple[Code, str]] = {
    FLAT: ("electrode_flat", "flat, stuck or missing. Check the lead"),
    HUM: ("electrode_hum", "swamped by mains hum. Check the contact and the ground"),
    NOISY: ("electrode_noisy", "noisy. Check the contact"),
    GOOD: ("electrode_good", "good again"),
}


class Electrodes:
    """Warns when an electrode's state changes. Its arrays have an index into STATES for each EEG channel."""

    def __init__(self, channel_map: ChannelMap, settings: Settings, annotations: Annotations, log: NoticeLog) -> None:
        self._eeg = channel_map.eeg[~np.isin(channel_map.eeg, channel_map.unrecorded)]
        self._rate_hz = channel_map.rate_hz
        self._names = [channel_map.names[pick] for pick in self._eeg]
        self._left_out, self._annotations, self._log = channel_map.bad_names, annotations, log
        self._most_uv = _MOST_ASLEEP_UV if settings.preset == "sleep" else _MOST_UV
        self._done = 0  # samples
        self._faults: dict[str, Key] = {}  # by faulty electrode, the notice that says so
        self._history, self._dead = deque(maxlen=_SECONDS), deque(maxlen=_SECONDS)
        self._states = np.zeros(len(self._eeg), int)
        self._verdicts: deque[tuple[int, Array]] = deque(maxlen=_KEPT)  # each with the sample from which it held
        self._trials = np.zeros((len(STATES) + 1, len(self._eeg)), int)  # how many came in each state, and marked bad
        self._at_last_trial: Array | None = None
        self._judged = bool(self._names) and not settings.spikes  # neurons are no electrodes
        # Hum that the notch removes is shown, since it tells of the contact, but it gets no warning.
        self._warned_as = np.array([STATES.index(GOOD if s == HUM and settings.notch_hz else s) for s in STATES])
        self.changes = 0  # how often any state has changed

    def watch(self, signal: Signal) -> None:
        """Judge the seconds that are complete. Call this after each second of samples, or more often."""
        while self._judged and (stop := self._done + round(self._rate_hz)) <= signal.count:
            self._history.append(amplitudes(signal.recorded(self._done, stop), self._rate_hz)[:, self._eeg])
            self._dead.append(signal.dead(slice(None), self._done, stop, stuck=True)[self._eeg])
            self._done = stop
            if len(self._history) >= _FIRST:
                self._update(judge(np.array(self._history), np.array(self._dead), self._states, self._most_uv))

    def _with_bad(self) -> Array:
        """Return the states, with one past the last for a channel that is marked bad."""
        bads = self._annotations.bads
        return np.where(np.isin(self._eeg, list(bads)), len(STATES), self._states) if bads else self._states

    def _update(self, states: Array) -> None:
        self.changes += bool((states != self._states).any() or not self._verdicts)
        warned = self._warned_as[states]
        changed, self._states = warned != self._warned_as[self._states], states
        shown = self._with_bad()
        self._verdicts.append((self._done, shown))
        for index, state in enumerate(STATES) if changed.any() else ():
            if names := [self._names[i] for i in np.flatnonzero(changed & (warned == index) & (shown == states))]:
                self._announce(names, state)

    def _announce(self, names: list[str], state: str) -> None:
        """Give one notice for these electrodes. It ends each earlier one whose electrodes have all changed since."""
        earlier = {self._faults.pop(name) for name in names if name in self._faults}
        onset = self._done / self._rate_hz
        code, words = _NOTICES[state]
        notice = Notice(
            code,
            f"At {onset:.0f} s, {listing(names, 8)} {'is' if len(names) == 1 else 'are'} {words}.",
            subject=", ".join(names),
            level="note" if state == GOOD else "warning",
            onset=onset,
            ends=tuple(sorted(earlier - set(self._faults.values()))),
        )
        if state != GOOD:
            self._faults |= dict.fromkeys(names, notice.key)
        self._log.add(notice)

    def count_trial(self, sample: int) -> None:
        """Count the states at a trial's onset. What happens before the first trial or after the last is of no harm."""
        if (states := next((own for since, own in reversed(self._verdicts) if since <= sample), None)) is not None:
            self._trials[states, np.arange(len(states))] += 1
            self._at_last_trial = states

    def _named(self, states: Array) -> dict[str, str]:
        """At first only the --bad ones have a state."""
        known = zip(self._names, states, strict=True) if self._verdicts else ()
        return {name: (*STATES, BAD)[index] for name, index in known} | dict.fromkeys(self._left_out, BAD)

    def states(self, ended: bool) -> dict[str, str]:
        """Return each electrode's state now; or once the run has `ended`, at its last trial."""
        if not ended or self._at_last_trial is None:
            return self._named(self._with_bad())
        return self._named(np.where(self._with_bad() == len(STATES), len(STATES), self._at_last_trial))

    def usual_states(self) -> dict[str, str]:
        """Return each electrode's state at most trials, or now if there have been none."""
        return self._named(self._trials.argmax(axis=0) if self._trials.any() else self._with_bad())

    def good_shares(self) -> dict[str, float]:
        """Return the share of the trials at which each electrode was good."""
        shares = self._trials[0] / self._trials.sum(axis=0) if self._trials.any() else 1.0 * (self._with_bad() == 0)
        return dict(zip(self._names, shares.tolist(), strict=True))
