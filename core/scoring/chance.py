"""What stands for chance: epochs at random times, or with --sham the trials of a condition without a stimulus.

A `Chance` keeps those null epochs, says what of them is subtracted from a mean, and has the test over the scalp, with
that test's half of the error rate.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import ClassVar, NamedTuple

from ..arrays import Array
from ..context import RunContext
from ..epochs.null_epochs import NullDrawer, RandomDrawer, ShamDrawer
from ..methods.significance import AlphaSpending, alpha_fraction
from ..settings import Settings
from ..syntax.components import Component
from .null_pool import Drift, NullPool
from .scalp import ScalpDifference, ScalpTrials

SCALP_SHARE = 0.5  # of alpha, for the test over the scalp
_STATE_HALF_LIFE = 3  # live, the first this many states get half of a test's share


class ScalpKey(NamedTuple):
    """Tells one test over the scalp from another."""

    condition: str
    state: str | None
    component: str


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


def response_looks(settings: Settings) -> AlphaSpending:
    """Return the schedule on which a condition is tested for a response, live."""
    return AlphaSpending(settings.rolling_min, 1.25, 6)


class Chance(ABC):
    """Its `pools` and `drifts` are by state. What its test has found stays found."""

    drawer: ClassVar[type[NullDrawer]]  # cuts its null epochs
    name: ClassVar[str]  # of those, for people
    has_waves: ClassVar[bool]  # whether their mean has waves of its own, which a trial's mean has too

    def __init__(self, context: RunContext, scalp_trials: ScalpTrials) -> None:
        self._settings = settings = context.settings
        self._scalp_trials = scalp_trials
        self.pools = defaultdict[str | None, NullPool](lambda: NullPool(context))
        self.drifts = defaultdict[str | None, Drift](lambda: Drift(context, whole=self.has_waves))
        self.state_shares = StateShares(context)
        self._level = settings.alpha * SCALP_SHARE / len(settings.components)
        self._planned = [component for component in settings.components if component.name not in settings.post_hoc]

    def waves(self, state: str | None, pick: int) -> Array | float:
        """Return the (times,) waves that a mean has without any response."""
        return 0.0

    def stands_for_chance(self, condition: str) -> bool:
        """Whether this condition's trials are the null epochs, so that it can't be tested."""
        return False

    @abstractmethod
    def look(self, condition: str, state: str | None, trials: int) -> Iterator[None]:
        """Live, test over the scalp if that is due now that a condition has so many trials. It yields between steps."""

    def last_look(self) -> None:  # noqa: B027
        """Test once more at a live run's end, if some of the error rate was kept for that."""

    @abstractmethod
    def conclude(self, states: Mapping[str, Collection[str | None]]) -> None:
        """Test these conditions once, for the final pass. A condition's states get equal shares."""

    @abstractmethod
    def scalp_p(self, condition: str, state: str | None, component: Component) -> float | None:
        """Return the p value of the test over the scalp, for a component that was set beforehand."""

    @abstractmethod
    def finds(self) -> Collection[ScalpKey]:
        """Return the tests that have found a response."""

    @abstractmethod
    def has_tested(self, condition: str) -> bool: ...


class RandomChance(Chance):
    """Its test is whether a condition's trials resemble the ones before them, by the matched detector."""

    drawer = RandomDrawer
    name = "null epochs"
    has_waves = False

    def __init__(self, context: RunContext, scalp_trials: ScalpTrials) -> None:
        super().__init__(context, scalp_trials)
        self._looks = defaultdict[tuple[str, str | None], AlphaSpending](lambda: response_looks(context.settings))
        self._finds: set[ScalpKey] = set()
        self._tested: set[str] = set()

    def scalp_p(self, condition: str, state: str | None, component: Component) -> float | None:
        return self._scalp_trials.matched.scalp_p(state, condition, component)

    def _p_values(self, condition: str, state: str | None) -> dict[ScalpKey, float]:
        tested = {ScalpKey(condition, state, c.name): self.scalp_p(condition, state, c) for c in self._planned}
        return {key: p for key, p in tested.items() if p is not None}

    def _test(self, p_values: Mapping[ScalpKey, float], share: float) -> None:
        self._tested.update(key.condition for key in p_values)
        self._finds.update(key for key, p in p_values.items() if p <= share * self._level)

    def look(self, condition: str, state: str | None, trials: int) -> Iterator[None]:
        looks = self._looks[condition, state]
        if looks.is_due(trials) and (p_values := self._p_values(condition, state)):
            self._test(p_values, self.state_shares.of(condition, state) * looks.take(trials))
            yield

    def conclude(self, states: Mapping[str, Collection[str | None]]) -> None:
        for condition, own in states.items():
            for state in own:
                self._test(self._p_values(condition, state), 1 / len(own))

    def finds(self) -> Collection[ScalpKey]:
        return self._finds

    def has_tested(self, condition: str) -> bool:
        return condition in self._tested


class ShamChance(Chance):
    """Its test is whether a condition differs from the sham, whose trials resemble each other too."""

    drawer = ShamDrawer
    name = "sham trials"
    has_waves = True

    def __init__(self, context: RunContext, scalp_trials: ScalpTrials) -> None:
        super().__init__(context, scalp_trials)
        self._tests: dict[ScalpKey, ScalpDifference] = {}
        self._conditions = defaultdict[str | None, list[str]](list)  # by state, those that have had trials

    def waves(self, state: str | None, pick: int) -> Array | float:
        shams = self.pools[state].sample(pick).data
        return shams.mean(axis=0, dtype=float) if len(shams) else 0.0

    def stands_for_chance(self, condition: str) -> bool:
        return self._settings.is_sham(condition)

    def _add_tests(self, condition: str, state: str | None) -> None:
        """Note a condition that has trials in this state, and make the tests that are now possible."""
        names = self._conditions[state]
        if condition in names:
            return
        names.append(condition)
        sham = next(filter(self.stands_for_chance, names), None)
        for name in names:
            for component in self._planned:
                key = ScalpKey(name, state, component.name)
                if sham and name != sham and key not in self._tests:
                    window_ms = component.start_ms, component.end_ms
                    fewest = {name: self._settings.rolling_min, sham: self._settings.null_min}
                    weights = {name: 1.0, sham: -1.0}
                    self._tests[key] = ScalpDifference(self._scalp_trials, weights, state, window_ms, fewest)

    def _live_level(self, key: ScalpKey) -> float:
        """Return the error rate that a test has for a whole live run."""
        return self._level * self.state_shares.of(key.condition, key.state)

    def look(self, condition: str, state: str | None, trials: int) -> Iterator[None]:
        self._add_tests(condition, state)
        for key, test in self._tests.items():
            yield from test.look(self._live_level(key))

    def last_look(self) -> None:
        for key, test in self._tests.items():
            test.last_look(self._live_level(key))

    def conclude(self, states: Mapping[str, Collection[str | None]]) -> None:
        for condition, own in states.items():
            for state in own:
                self._add_tests(condition, state)
        for key, test in self._tests.items():
            test.test(self._level / len(states[key.condition]))

    def scalp_p(self, condition: str, state: str | None, component: Component) -> float | None:
        test = self._tests.get(ScalpKey(condition, state, component.name))
        return test.p if test else None

    def finds(self) -> Collection[ScalpKey]:
        return {key for key, test in self._tests.items() if test.found}

    def has_tested(self, condition: str) -> bool:
        return any(key.condition == condition and test.p is not None for key, test in self._tests.items())


def chance_class(settings: Settings) -> type[Chance]:
    return ShamChance if settings.sham else RandomChance
