"""Decide whether a condition has a response, by several tests that share one error rate.

`alpha` is split between three kinds of test: that over the whole scalp, which core/scoring/chance.py has, those of the
windows that the user set, and discovery. Each part is split again among the states, components and labelled channels
that it is tried on. Live, a test is repeated as trials come, so it is also split among these repeats, which are called
looks.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

from ..context import RunContext
from ..methods.significance import AlphaSpending
from .accumulator import ActiveComponent, ErpAccumulator, ErpKey
from .chance import SCALP_SHARE, Chance, ScalpKey, response_looks
from .discovery import component_wave, peak_p

_DISCOVERY = 0.25  # the share of alpha for discovery, if it is on; the windows have what it and the scalp leave


def discovery_looks(context: RunContext) -> AlphaSpending:
    """Return the schedule of discovery's looks, by default at 20, 40, 80 … trials."""
    return AlphaSpending(context.settings.discover_first, 2, 2)


class ErpTests:
    """Runs the tests on the ERP accumulators, and remembers what they found. What is found stays found.

    A wave that discovery finds becomes a component of its accumulator.
    """

    def __init__(self, context: RunContext, chance: Chance) -> None:
        self._context = context
        self._chance = chance
        settings = context.settings
        of_a_channel = settings.alpha / len(context.labelled)
        of_windows = 1 - SCALP_SHARE - _DISCOVERY * settings.discovers
        self._discovery_level = of_a_channel * _DISCOVERY
        self._window_level = of_a_channel * of_windows / len(settings.components)
        self._a_priori = {component.name for component in settings.components}  # the windows that the user set
        self._looks = defaultdict[ErpKey, AlphaSpending](lambda: response_looks(settings))
        self._discovery_looks = defaultdict[ErpKey, AlphaSpending](lambda: discovery_looks(context))
        self._on_channel: set[ActiveComponent] = set()
        self._in_means = defaultdict[str, set[str | None]](set)  # by condition, the states with a find on a channel
        self._tested: set[str] = set()

    def was_tested(self, condition: str) -> bool:
        """Return whether a condition has had any test."""
        return condition in self._tested or self._chance.has_tested(condition)

    def look(self, erp: ErpAccumulator) -> None:
        """Run the window tests and discovery if they are due. Live, call it for each accumulator that took a trial."""
        share = self._chance.state_shares.of(erp.key.condition, erp.key.state)
        looks = self._looks[erp.key]
        if looks.is_due(erp.count) and erp.is_testable:
            self._test_windows(erp, share * looks.take(erp.count))
        looks = self._discovery_looks[erp.key]
        if looks.is_due(erp.count) and erp.is_testable:
            self._discover(erp, share * looks.take(erp.count))

    def conclude(self, erps: Sequence[ErpAccumulator]) -> None:
        """Run every test once, on all accumulators, for the final pass. A condition's states get equal shares."""
        settings = self._context.settings
        tested = [erp for erp in erps if erp.count >= settings.rolling_min]
        states = defaultdict[str, set[str | None]](set)
        for erp in tested:
            states[erp.key.condition].add(erp.key.state)
        self._chance.conclude(states)
        for erp in tested:
            share = 1 / len(states[erp.key.condition])
            self._test_windows(erp, share)
            if erp.count >= settings.discover_first:
                self._discover(erp, share)

    def _test_windows(self, erp: ErpAccumulator, share: float) -> None:
        """Test the user's windows that are not yet found on this channel, at this `share` of their error rate."""
        waiting = [f for f in erp.active.values() if f not in self._on_channel and f.component.name in self._a_priori]
        if not waiting:
            return
        stats = erp.stats()
        curve = stats.t_curve()
        if not curve:
            return
        self._tested.add(erp.key.condition)
        times = self._context.times
        for active in waiting:
            wave = component_wave(stats, active.component, times)
            if isinstance(wave, str):
                continue
            if peak_p(wave, curve, active.component, active.data_driven, times) <= share * self._window_level:
                self._on_channel.add(active)
                self._in_means[erp.key.condition].add(erp.key.state)

    def _discover(self, erp: ErpAccumulator, share: float) -> None:
        if self._context.settings.discovers and (found := erp.discover(share * self._discovery_level)):
            self._on_channel.update(found)
            self._in_means[erp.key.condition].add(erp.key.state)

    def found_in(self, condition: str, doubted: Collection[str]) -> set[str | None]:
        """Return the states in which a response was found. The scalp's test doesn't count in `doubted` components."""
        finds = (key for key in self._chance.finds() if key.condition == condition and key.component not in doubted)
        return self._in_means[condition] | {key.state for key in finds}

    def on_channel(self, active: ActiveComponent) -> bool:
        """Return whether this component was found in its own channel's mean."""
        return active in self._on_channel

    def over_scalp(self, key: ErpKey, active: ActiveComponent) -> bool:
        """Return whether the test over the scalp found this component, in the user's window."""
        own = ScalpKey(key.condition, key.state, active.component.name)
        return not active.data_driven and own in self._chance.finds()
