"""The one verdict on whether a condition has a response, and how its error rate is shared out.

`alpha` is split between the matched evidence, the windows that were set, and discovery. Each part is split again
among the states, components and labelled channels that it is tried on, and live among its looks.
"""

from collections import defaultdict
from collections.abc import Sequence

from ..epochs.analysis import Analysis
from ..methods.significance import Looks, nth_share
from .discovery import peak_p
from .matched import Matched
from .track import Followed, Track, TrackKey

_SCALP = 0.5
_DISCOVERY = 0.25  # if it is on; the windows have the rest
_STATE_PATIENCE = 3


def discovery_looks(analysis: Analysis) -> Looks:
    """At 20, 40, 80 … trials."""
    return Looks(analysis.settings.discover_first, 2, 2)


class StateShares:
    """Live, nobody knows how many states will come, so each new one gets less than the last."""

    def __init__(self, analysis: Analysis) -> None:
        self._split = analysis.settings.split_by_state
        self._seen: dict[str, list[str | None]] = defaultdict(list)

    def of(self, name: str, state: str | None) -> float:
        if state not in self._seen[name]:
            self._seen[name].append(state)
        return nth_share(self._seen[name].index(state), _STATE_PATIENCE) if self._split else 1.0


class ResponseTests:
    """What is found stays found. Discovery's finds become components of their tracks."""

    def __init__(self, analysis: Analysis, matched: Matched) -> None:
        self._analysis, self._matched, settings = analysis, matched, analysis.settings
        windows, channels = len(settings.components), len(analysis.channels)
        self._scalp_level = settings.alpha * _SCALP / windows
        self._discovery_level = settings.alpha * _DISCOVERY / channels
        self._window_level = settings.alpha * (1 - _SCALP - _DISCOVERY * settings.discovers) / windows / channels
        self._set = {component.name for component in settings.components}
        self._states = StateShares(analysis)
        self._looks = defaultdict[object, Looks](lambda: Looks(settings.rolling_min, 1.25, 6))
        self._discovery_looks = defaultdict[TrackKey, Looks](lambda: discovery_looks(analysis))
        self._on_channel: set[Followed] = set()
        self._over_scalp: set[tuple[str, str | None, str]] = set()
        self.found_in = defaultdict[str, set[str | None]](set)  # by condition, the states with a response

    def look(self, track: Track) -> None:
        """Live, with each track of a trial that was just learned: the tests that are due."""
        share, looks = self._states.of(track.key.condition, track.key.state), self._looks[track.key]
        if looks.is_due(track.count) and track.is_testable:
            self._test_windows(track, share * looks.take(track.count))
        looks = self._discovery_looks[track.key]
        if looks.is_due(track.count) and track.is_testable:
            self._discover(track, share * looks.take(track.count))

    def look_over_scalp(self, tracks: Sequence[Track]) -> None:
        """The same for the matched evidence, with all of those tracks."""
        condition, state, count = tracks[0].key.condition, tracks[0].key.state, max(track.count for track in tracks)
        looks = self._looks[condition, state]
        if looks.is_due(count) and (p_values := self._scalp_p_values(condition, state)):
            self._test_scalp(condition, state, p_values, self._states.of(condition, state) * looks.take(count))

    def conclude(self, tracks: Sequence[Track]) -> None:
        """In hindsight, with all tracks: one look."""
        settings, states = self._analysis.settings, defaultdict(set)
        tested = [track for track in tracks if track.count >= settings.rolling_min]
        for track in tested:
            states[track.key.condition].add(track.key.state)
        for condition, own in states.items():
            for state in own:
                self._test_scalp(condition, state, self._scalp_p_values(condition, state), 1 / len(own))
        for track in tested:
            self._test_windows(track, share := 1 / len(states[track.key.condition]))
            if track.count >= settings.discover_first:
                self._discover(track, share)

    def _scalp_p_values(self, condition: str, state: str | None) -> dict[str, float]:
        tested = ((c.name, self._matched.scalp_p(state, condition, c)) for c in self._analysis.settings.components)
        return {name: p for name, p in tested if p is not None}

    def _test_scalp(self, condition: str, state: str | None, p_values: dict[str, float], share: float) -> None:
        for name, p in p_values.items():
            if p <= share * self._scalp_level:
                self._over_scalp.add((condition, state, name))
                self.found_in[condition].add(state)

    def _test_windows(self, track: Track, share: float) -> None:
        waiting = [f for f in track.followed.values() if f not in self._on_channel and f.component.name in self._set]
        if waiting and (curve := (group := track.group()).t_curve()):
            for followed in waiting:
                p = peak_p(group.mean, curve, followed.component, followed.picked, self._analysis.grid)
                if p is not None and p <= share * self._window_level:
                    self._on_channel.add(followed)
                    self.found_in[track.key.condition].add(track.key.state)

    def _discover(self, track: Track, share: float) -> None:
        if self._analysis.settings.discovers and (found := track.discover(share * self._discovery_level)):
            self._on_channel.update(found)
            self.found_in[track.key.condition].add(track.key.state)

    def on_channel(self, followed: Followed) -> bool:
        """Whether its own channel's mean shows it."""
        return followed in self._on_channel

    def over_scalp(self, key: TrackKey, followed: Followed) -> bool:
        """Whether the matched evidence does."""
        return not followed.picked and (key.condition, key.state, followed.component.name) in self._over_scalp
