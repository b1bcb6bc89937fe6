"""A trial between its onset and its end: its windows are scored as they close, and those verdicts can go out."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial

from ..epochs.trial import Glimpse, Onset
from ..methods.chance import Scored
from ..results import EarlyVerdict
from ..scoring.detector import MATCHED
from ..scoring.matched import Matched, ScoreKey
from ..scoring.matched_filter import TrialFilter
from ..settings import Component
from .tasks import Task

Pairs = Mapping[str, Sequence[str] | None]  # by contrast, its two conditions once both have had trials


class PendingTrial:
    """It goes by what had ended at the trial's onset, so its `scores` don't depend on when they are worked out."""

    def __init__(self, onset: Onset, matched: Matched) -> None:
        self._onset, self._matched, self._times = onset, matched, matched.context.times
        self._filters: dict[ScoreKey, TrialFilter] = {}
        self._closes: dict[tuple[int, int], int] = {}  # by window, in samples from the onset
        self._verdicts: list[tuple[int, Callable[[], None]]] = []
        self.scores: dict[Hashable, Scored] = {}

    def begin(self, components: Sequence[Component], contrasts: Pairs) -> list[Task]:
        """Follow these windows, and the set ones of these contrasts."""
        event, matched = self._onset.event, self._matched
        if event.sample is None or event.reason:
            return []
        matched.catch_up(self._onset)
        a_priori, chores = matched.a_priori, {}
        wanted = [(component, None) for component in (*a_priori, *components)]
        for component, pair in wanted + [(c, pair) for pair in contrasts.values() if pair for c in a_priori]:
            name, samples = matched.name(component, pair), self._times.samples_to_end(component)
            self._closes[name[1]] = min(samples, self._closes.get(name[1], samples))
            chores.setdefault(name, partial(self._make_filter, name))
        return list(chores.values())

    def _make_filter(self, name: ScoreKey) -> None:
        if made := self._matched.filter_for(self._onset, name):
            self._filters[name] = made

    def publish(
        self, components: Sequence[Component], contrasts: Pairs, tell: Callable[[EarlyVerdict], None]
    ) -> set[int]:
        """Tell a verdict for each component's name: the first of that name. Returns the glimpses that this takes."""
        a_priori, first = {component.name: component for component in self._matched.a_priori}, {}
        for component in components:
            first.setdefault(component.name, component)
        for name, component in first.items():
            contrasted = a_priori.get(name) if contrasts else None  # that window is never moved
            samples = max(map(self._times.samples_to_end, (component, contrasted or component)))
            self._verdicts.append((samples, partial(self._tell, component, contrasted, contrasts, tell)))
        return {*self._closes.values(), *(samples for samples, _ in self._verdicts)}

    def _tell(
        self, component: Component, a_priori: Component | None, contrasts: Pairs, tell: Callable[[EarlyVerdict], None]
    ) -> None:
        event, scored, contrasted = self._onset.event, self.scores.get(self._matched.name(component)), {}
        for name, pair in contrasts.items() if a_priori else ():
            own = self.scores.get(self._matched.name(a_priori, pair)) if a_priori and pair else None
            contrasted[name] = {"p": own.p if own else None, "evidence": own.evidence if own else None}
        numbers = (scored.p, scored.evidence) if scored else (None, None)
        about = event.onset, event.sample, event.condition, component.name
        tell(EarlyVerdict(*about, *numbers, contrasted, timestamp=event.timestamp))

    def look(self, glimpse: Glimpse) -> None:
        white = None
        for name in [name for name in self._filters if self._closes[name[1]] <= glimpse.usable]:
            own = self._filters.pop(name)
            if white is None:  # they all have one whitener
                white = own.whitener.apply(glimpse.features[MATCHED][None])
            self.scores[name] = own.score(white)
        while due := next((verdict for verdict in self._verdicts if verdict[0] <= glimpse.samples), None):
            self._verdicts.remove(due)
            due[1]()
