"""The health of each EEG electrode, judged every second from the signal as it was recorded."""

from collections import deque

import numpy as np

from ..annotations import Annotations
from ..errors import listing
from ..methods.health import FLAT, GOOD, HUM, NOISY, STATES, amplitudes, judge
from ..settings import Settings
from ..warning_log import WarningLog
from .channel_map import ChannelMap
from .continuous import Signal

BAD = "bad"
_SECONDS, _FIRST = 10, 3  # how many of the latest seconds are judged, and after how many that is first done
_MOST_UV, _MOST_ASLEEP_UV = 100.0, 250.0  # RMS in the EEG's band
_WORDS = {
    FLAT: "flat, stuck or missing. Check the lead",
    HUM: "swamped by mains hum. Check the contact and the ground",
    NOISY: "noisy. Check the contact",
    GOOD: "good again",
}


class Electrodes:
    """Warns when an electrode's state changes. Its arrays have an index into STATES for each EEG channel."""

    def __init__(self, channel_map: ChannelMap, settings: Settings, annotations: Annotations, log: WarningLog) -> None:
        self._eeg, self._rate_hz = (
            channel_map.eeg[~np.isin(channel_map.eeg, channel_map.unrecorded)],
            channel_map.rate_hz,
        )
        self._names = [channel_map.names[pick] for pick in self._eeg]
        self._left_out, self._annotations, self._log = channel_map.bad_names, annotations, log
        self._most_uv = _MOST_ASLEEP_UV if settings.preset == "sleep" else _MOST_UV
        self._done = 0  # samples
        self._history, self._dead = deque(maxlen=_SECONDS), deque(maxlen=_SECONDS)
        self._states = np.zeros(len(self._eeg), int)
        self._seconds = np.zeros((len(STATES) + 1, len(self._eeg)), int)  # in each state, and marked bad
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

    def _with_bad(self) -> np.ndarray:
        """Return the states, with one past the last for a channel that is marked bad."""
        bads = self._annotations.bads
        return np.where(np.isin(self._eeg, list(bads)), len(STATES), self._states) if bads else self._states

    def _update(self, states: np.ndarray) -> None:
        self.changes += bool((states != self._states).any() or not self._seconds.any())
        warned = self._warned_as[states]
        changed, self._states = warned != self._warned_as[self._states], states
        shown = self._with_bad()
        self._seconds[shown, np.arange(len(shown))] += 1
        for index, state in enumerate(STATES) if changed.any() else ():
            if names := [self._names[i] for i in np.flatnonzero(changed & (warned == index) & (shown == states))]:
                verb, seconds = "is" if len(names) == 1 else "are", self._done / self._rate_hz
                self._log.add(f"At {seconds:.0f} s, {listing(names, 8)} {verb} {_WORDS[state]}.")

    def states(self, usual: bool) -> dict[str, str]:
        """Return each electrode's state now, or its `usual` one. At first only the --bad ones have a state."""
        known = {}
        if self._seconds.any():
            indices = self._seconds.argmax(axis=0) if usual else self._with_bad()
            known = {name: (*STATES, BAD)[index] for name, index in zip(self._names, indices, strict=True)}
        return known | dict.fromkeys(self._left_out, BAD)

    def good_shares(self) -> dict[str, float]:
        """Return the share of the time so far for which each electrode was good."""
        shares = self._seconds[0] / np.maximum(self._seconds.sum(axis=0), 1)
        return dict(zip(self._names, shares.tolist(), strict=True))
