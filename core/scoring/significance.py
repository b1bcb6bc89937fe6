"""Decide whether a condition has a response, by several tests that share one error rate.

`alpha` is split between three kinds of test: the matched detector's over the whole scalp, those of the windows that the
user set, and discovery. Each part is split again among the states, components and labelled channels that it is tried
on. Live, a test is repeated as trials come, so it is also split among these repeats, which are called looks.

With --sham, the test over the scalp is whether a condition differs from the sham, whose trials resemble each other too.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from ..context import RunContext
from ..methods.significance import AlphaSpending, alpha_fraction
from ..syntax.components import Component
from .accumulator import ActiveComponent, ErpAccumulator, ErpKey
from .discovery import component_wave, peak_p
from .matched import MatchedDetector
from .scalp import ScalpDifference, ScalpTrials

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

    def __init__(self, context: RunContext, matched: MatchedDetector, scalp_trials: ScalpTrials) -> None:
        self._context, self._matched, settings = context, matched, context.settings
        windows, channels = len(settings.components), len(context.labelled)
        self._scalp_trials = scalp_trials
        self._scalp_level = settings.alpha * _SCALP / windows
        self._discovery_level = settings.alpha * _DISCOVERY / channels
        self._window_level = settings.alpha * (1 - _SCALP - _DISCOVERY * settings.discovers) / windows / channels
        self._a_priori = {component.name for component in settings.components}  # the windows that the user set
        self._states = StateShares(context)
        self._looks = defaultdict[object, AlphaSpending](lambda: AlphaSpending(settings.rolling_min, 1.25, 6))
        self._discovery_looks = defaultdict[ErpKey, AlphaSpending](lambda: discovery_looks(context))
        self._on_channel: set[ActiveComponent] = set()
        self._over_scalp: set[tuple[str, str | None, str]] = set()  # the finds, as (condition, state, component)
        self._in_means = defaultdict[str, set[str | None]](set)  # by condition, the states with a find on a channel
        self._against_sham: dict[tuple[str, str | None, str], ScalpDifference] = {}  # by the same three
        self._conditions: dict[tuple[str, str | None], None] = {}  # with a sham: each condition and state so far
        self._tested: set[str] = set()

    def was_tested(self, condition: str) -> bool:
        """Return whether a condition has had any test."""
        against_sham = (test for key, test in self._against_sham.items() if key[0] == condition)
        return condition in self._tested or any(test.p is not None for test in against_sham)

    def look(self, erp: ErpAccumulator) -> None:
        """Run the window tests and discovery if they are due. Live, call it for each accumulator that took a trial."""
        share, looks = self._states.of(erp.key.condition, erp.key.state), self._looks[erp.key]
        if looks.is_due(erp.count) and erp.is_testable:
            self._test_windows(erp, share * looks.take(erp.count))
        looks = self._discovery_looks[erp.key]
        if looks.is_due(erp.count) and erp.is_testable:
            self._discover(erp, share * looks.take(erp.count))

    def look_over_scalp(self, erps: Sequence[ErpAccumulator]) -> list[Callable[[], None]]:
        """Run the test over the scalp if it is due, or return its tasks. Live, call it with a trial's accumulators."""
        condition, state, count = erps[0].key.condition, erps[0].key.state, max(erp.count for erp in erps)
        if self._context.settings.sham:
            self._add_sham_tests(condition, state)
            return [task for test, level in self._live_sham_tests() for task in test.look(level)]
        looks = self._looks[condition, state]
        if looks.is_due(count) and (p_values := self._scalp_p_values(condition, state)):
            self._test_scalp(condition, state, p_values, self._states.of(condition, state) * looks.take(count))
        return []

    def last_look(self) -> None:
        """Test against the sham once more, at a live run's end."""
        for test, level in self._live_sham_tests():
            test.last_look(level)

    def conclude(self, erps: Sequence[ErpAccumulator]) -> None:
        """Run every test once, on all accumulators, for the final pass. A condition's states get equal shares."""
        settings, states = self._context.settings, defaultdict(set)
        tested = [erp for erp in erps if erp.count >= settings.rolling_min]
        for erp in tested:
            states[erp.key.condition].add(erp.key.state)
        for condition, own in states.items():
            for state in own:
                if settings.sham:
                    self._add_sham_tests(condition, state)
                else:
                    self._test_scalp(condition, state, self._scalp_p_values(condition, state), 1 / len(own))
        for (condition, _, _), test in self._against_sham.items():
            test.test(self._scalp_level / len(states[condition]))
        for erp in tested:
            self._test_windows(erp, share := 1 / len(states[erp.key.condition]))
            if erp.count >= settings.discover_first:
                self._discover(erp, share)

    def _planned(self) -> list[Component]:
        """Return the components that were set before the data were seen."""
        settings = self._context.settings
        return [component for component in settings.components if component.name not in settings.post_hoc]

    def _add_sham_tests(self, condition: str, state: str | None) -> None:
        """Note a condition that has trials in this state, and make the tests against the sham that are now possible."""
        if (condition, state) in self._conditions:
            return
        self._conditions[condition, state] = None
        settings = self._context.settings
        names = [name for name, own_state in self._conditions if own_state == state]
        sham = next(filter(settings.is_sham, names), None)
        for name in names:
            for component in self._planned():
                key = name, state, component.name
                if sham and name != sham and key not in self._against_sham:
                    window_ms = component.start_ms, component.end_ms
                    fewest = {name: settings.rolling_min, sham: settings.null_min}
                    weights = {name: 1.0, sham: -1.0}
                    self._against_sham[key] = ScalpDifference(self._scalp_trials, weights, state, window_ms, fewest)

    def _live_sham_tests(self) -> list[tuple[ScalpDifference, float]]:
        """Return each test against the sham, with the error rate that it has for a whole live run."""
        tests = self._against_sham.items()
        return [(test, self._scalp_level * self._states.of(name, state)) for (name, state, _), test in tests]

    def scalp_p(self, condition: str, state: str | None, component: Component) -> float | None:
        """Return the p value of the test over the scalp, for a component that was set beforehand."""
        if not self._context.settings.sham:
            return self._matched.scalp_p(state, condition, component)
        test = self._against_sham.get((condition, state, component.name))
        return test.p if test else None

    def _scalp_p_values(self, condition: str, state: str | None) -> dict[str, float]:
        """Return `scalp_p` by component, where there is one."""
        tested = ((component.name, self.scalp_p(condition, state, component)) for component in self._planned())
        return {name: p for name, p in tested if p is not None}

    def _test_scalp(self, condition: str, state: str | None, p_values: dict[str, float], share: float) -> None:
        for name, p in p_values.items():
            self._tested.add(condition)
            if p <= share * self._scalp_level:
                self._over_scalp.add((condition, state, name))

    def _scalp_finds(self) -> set[tuple[str, str | None, str]]:
        return self._over_scalp | {key for key, test in self._against_sham.items() if test.found}

    def _test_windows(self, erp: ErpAccumulator, share: float) -> None:
        """Test the user's windows that are not yet found on this channel, at this `share` of their error rate."""
        waiting = [f for f in erp.active.values() if f not in self._on_channel and f.component.name in self._a_priori]
        if waiting and (curve := (stats := erp.stats()).t_curve()):
            self._tested.add(erp.key.condition)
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
        over_scalp = (state for own, state, name in self._scalp_finds() if own == condition and name not in doubted)
        return {*self._in_means[condition], *over_scalp}

    def on_channel(self, active: ActiveComponent) -> bool:
        """Return whether this component was found in its own channel's mean."""
        return active in self._on_channel

    def over_scalp(self, key: ErpKey, active: ActiveComponent) -> bool:
        """Return whether the test over the scalp found this component, in the user's window."""
        return not active.data_driven and (key.condition, key.state, active.component.name) in self._scalp_finds()
