"""Decide whether a condition has a response, by several tests that share one error rate.

`alpha` is split between three kinds of test: the matched detector's over the whole scalp, those of the windows that the
user set, and discovery. Each part is split again among the states, components and labelled channels that it is tried
on. Live, a test is repeated as trials come, so it is also split among these repeats, which are called looks.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

from ..context import RunContext
from ..methods.significance import AlphaSpending, alpha_fraction
from .accumulator import ActiveComponent, ErpAccumulator, ErpKey
from .discovery import component_wave, peak_p
from .matched import MatchedDetector

_SCALP = 0.5  # the share of alpha for the test over the scalp
_DISCOVERY = 0.25  # the share for discovery, if it is on; the windows have the rest
_STATE_HALF_LIFE = 3  # live, the first this many states get half of a test's share


def discovery_looks(context: RunContext) -> AlphaSpending:
    """Return the schedule of discovery's looks, by default at 20, 40, 80 … trials."""
    return AlphaSpending(context.settings.discover_first, 2, 2)


class StateShares:
    """Shares the error rate among states, live. Nobody knows how many will come, so each gets less than the last."""

    def __init__(self, context: RunContext) -> None:
        self._split = context.settings.split_by_state
        self._seen: dict[str, list[str | None]] = defaultdict(list)

    def of(self, name: str, state: str | None) -> float:
        """Return this state's share for the condition or contrast `name`. It is 1 unless states are split."""
        if state not in self._seen[name]:
            self._seen[name].append(state)
        return alpha_fraction(self._seen[name].index(state), _STATE_HALF_LIFE) if self._split else 1.0


class ErpTests:
    """Runs the tests on the ERP accumulators, and remembers what they found. What is found stays found.

    A wave that discovery finds becomes a component of its accumulator.
    """

    def __init__(self, context: RunContext, matched: MatchedDetector) -> None:
        self._context, self._matched, settings = context, matched, context.settings
        windows, channels = len(settings.components), len(context.labelled)
        scalp = 0 if settings.sham else _SCALP  # sham trials resemble each other too, so that test would be unfair
        self._scalp_level = settings.alpha * scalp / windows
        self._discovery_level = settings.alpha * _DISCOVERY / channels
        self._window_level = settings.alpha * (1 - scalp - _DISCOVERY * settings.discovers) / windows / channels
        self._a_priori = {component.name for component in settings.components}  # the windows that the user set
        self._states = StateShares(context)
        self._looks = defaultdict[object, AlphaSpending](lambda: AlphaSpending(settings.rolling_min, 1.25, 6))
        self._discovery_looks = defaultdict[ErpKey, AlphaSpending](lambda: discovery_looks(context))
        self._on_channel: set[ActiveComponent] = set()
        self._over_scalp: set[tuple[str, str | None, str]] = set()  # the finds, as (condition, state, component)
        self._in_means = defaultdict[str, set[str | None]](set)  # by condition, the states with a find on a channel
        self.tested: set[str] = set()  # the conditions that have had any test

    def look(self, erp: ErpAccumulator) -> None:
        """Run the window tests and discovery if they are due. Live, call it for each accumulator that took a trial."""
        share, looks = self._states.of(erp.key.condition, erp.key.state), self._looks[erp.key]
        if looks.is_due(erp.count) and erp.is_testable:
            self._test_windows(erp, share * looks.take(erp.count))
        looks = self._discovery_looks[erp.key]
        if looks.is_due(erp.count) and erp.is_testable:
            self._discover(erp, share * looks.take(erp.count))

    def look_over_scalp(self, erps: Sequence[ErpAccumulator]) -> None:
        """Run the test over the scalp if it is due. Live, call it with all accumulators that took a trial."""
        condition, state, count = erps[0].key.condition, erps[0].key.state, max(erp.count for erp in erps)
        looks = self._looks[condition, state]
        if looks.is_due(count) and (p_values := self._scalp_p_values(condition, state)):
            self._test_scalp(condition, state, p_values, self._states.of(condition, state) * looks.take(count))

    def conclude(self, erps: Sequence[ErpAccumulator]) -> None:
        """Run every test once, on all accumulators, for the final pass. A condition's states get equal shares."""
        settings, states = self._context.settings, defaultdict(set)
        tested = [erp for erp in erps if erp.count >= settings.rolling_min]
        for erp in tested:
            states[erp.key.condition].add(erp.key.state)
        for condition, own in states.items():
            for state in own:
                self._test_scalp(condition, state, self._scalp_p_values(condition, state), 1 / len(own))
        for erp in tested:
            self._test_windows(erp, share := 1 / len(states[erp.key.condition]))
            if erp.count >= settings.discover_first:
                self._discover(erp, share)

    def _scalp_p_values(self, condition: str, state: str | None) -> dict[str, float]:
        """Return the matched detector's p value for each component that was set beforehand, where it has one."""
        settings = self._context.settings
        a_priori = (c for c in settings.components if c.name not in settings.post_hoc)
        tested = ((c.name, self._matched.scalp_p(state, condition, c)) for c in a_priori)
        return {name: p for name, p in tested if p is not None and self._scalp_level}

    def _test_scalp(self, condition: str, state: str | None, p_values: dict[str, float], share: float) -> None:
        for name, p in p_values.items():
            self.tested.add(condition)
            if p <= share * self._scalp_level:
                self._over_scalp.add((condition, state, name))

    def _test_windows(self, erp: ErpAccumulator, share: float) -> None:
        """Test the user's windows that are not yet found on this channel, at this `share` of their error rate."""
        waiting = [f for f in erp.active.values() if f not in self._on_channel and f.component.name in self._a_priori]
        if waiting and (curve := (stats := erp.stats()).t_curve()):
            self.tested.add(erp.key.condition)
            for active in waiting:
                times, level = self._context.times, share * self._window_level
                wave = component_wave(stats, active.component, times)
                if (
                    not isinstance(wave, str)
                    and peak_p(wave, curve, active.component, active.data_driven, times) <= level
                ):
                    self._on_channel.add(active)
                    self._in_means[erp.key.condition].add(erp.key.state)

    def _discover(self, erp: ErpAccumulator, share: float) -> None:
        if self._context.settings.discovers and (found := erp.discover(share * self._discovery_level)):
            self._on_channel.update(found)
            self._in_means[erp.key.condition].add(erp.key.state)

    def found_in(self, condition: str, doubted: Collection[str]) -> set[str | None]:
        """Return the states in which a response was found. The scalp's test doesn't count in `doubted` components."""
        over_scalp = (state for own, state, name in self._over_scalp if own == condition and name not in doubted)
        return {*self._in_means[condition], *over_scalp}

    def on_channel(self, active: ActiveComponent) -> bool:
        """Return whether this component was found in its own channel's mean."""
        return active in self._on_channel

    def over_scalp(self, key: ErpKey, active: ActiveComponent) -> bool:
        """Return whether the matched detector's test over all channels found this component, in the user's window."""
        return not active.data_driven and (key.condition, key.state, active.component.name) in self._over_scalp
