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
_SECONDS, _FIRST = 10, 3  # that are judged, and after which the first verdict comes
_MOST_UV, _MOST_ASLEEP_UV = 100.0, 250.0  # RMS in the EEG's band
_WORDS = {
    FLAT: "flat, stuck or missing. Check the lead",
    HUM: "swamped by mains hum. Check the contact and the ground",
    NOISY: "noisy. Check the contact",
    GOOD: "good again",
}


class Electrodes:
    def __init__(self, channel_map: ChannelMap, settings: Settings, annotations: Annotations, log: WarningLog) -> None:
        self._channel_map, self._annotations, self._log = channel_map, annotations, log
        self._most_uv = _MOST_ASLEEP_UV if settings.preset == "sleep" else _MOST_UV
        self._second, self._done = round(channel_map.rate_hz), 0
        self._history, self._dead = deque(maxlen=_SECONDS), deque(maxlen=_SECONDS)
        self._states = np.zeros(len(channel_map.eeg), int)
        self._seconds = np.zeros((len(STATES) + 1, len(channel_map.eeg)), int)  # in each state, and marked bad
        self._judged = not settings.spikes  # neurons are no electrodes
        self._told_as = np.array([STATES.index(GOOD if s == HUM and settings.notch_hz else s) for s in STATES])
        self.changes = 0

    def watch(self, signal: Signal) -> None:
        """Call after each second of samples, or more often."""
        rows = self._channel_map.eeg
        while self._judged and (stop := self._done + self._second) <= signal.count:
            self._history.append(amplitudes(signal.recorded(self._done, stop), self._channel_map.rate_hz)[:, rows])
            self._dead.append(signal.dead(slice(None), self._done, stop, stuck=True)[rows])
            self._done = stop
            if len(self._history) >= _FIRST:
                self._enter(judge(np.array(self._history), np.array(self._dead), self._states, self._most_uv))

    def _with_bad(self) -> np.ndarray:
        bad = self._annotations.bads
        return np.where(np.isin(self._channel_map.eeg, list(bad)), len(STATES), self._states) if bad else self._states

    def _enter(self, states: np.ndarray) -> None:
        """Hum that the notch removes is shown, since it tells of the contact, but gets no warning."""
        self.changes += bool((states != self._states).any() or not self._seconds.any())
        told = self._told_as[states]
        changed, self._states = told != self._told_as[self._states], states
        shown = self._with_bad()
        self._seconds[shown, np.arange(len(shown))] += 1
        for index, state in enumerate(STATES) if changed.any() else ():
            if names := [
                self._channel_map.eeg_names[i] for i in np.flatnonzero(changed & (told == index) & (shown == states))
            ]:
                verb, seconds = "is" if len(names) == 1 else "are", self._done / self._channel_map.rate_hz
                self._log.add(f"At {seconds:.0f} s, {listing(names, 8)} {verb} {_WORDS[state]}.")

    def states(self, usual: bool) -> dict[str, str]:
        """Now, or for most of the run. In the first seconds only the channels that the user left out have one."""
        known = {}
        if self._seconds.any():
            indices = self._seconds.argmax(axis=0) if usual else self._with_bad()
            known = {
                name: (*STATES, BAD)[index] for name, index in zip(self._channel_map.eeg_names, indices, strict=True)
            }
        return known | dict.fromkeys(self._channel_map.bad_names, BAD)

    def good_shares(self) -> dict[str, float]:
        """Of the time so far."""
        shares = self._seconds[0] / np.maximum(self._seconds.sum(axis=0), 1)
        return dict(zip(self._channel_map.eeg_names, shares.tolist(), strict=True))
