"""A trial between its onset and its end: its windows are scored as they close, and those verdicts can go out."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial

from ..epochs.trial import Glimpse, Onset
from ..methods.chance import Scored
from ..results import EarlyVerdict
from ..scoring.detector import MATCHED
from ..scoring.matched import Matched, Name
from ..scoring.matched_filter import TrialFilter
from ..settings import Component
from .chores import Chore

Pairs = Mapping[str, Sequence[str] | None]  # by contrast, its two conditions once both have had trials


class Watch:
    """It goes by what had ended at the trial's onset, so its `scores` don't depend on when they are worked out."""

    def __init__(self, onset: Onset, matched: Matched) -> None:
        self._onset, self._matched, self._grid = onset, matched, matched.analysis.grid
        self._filters: dict[Name, TrialFilter] = {}
        self._closes: dict[tuple[int, int], int] = {}  # by window, in samples from the onset
        self._verdicts: list[tuple[int, Callable[[], None]]] = []
        self.scores: dict[Hashable, Scored] = {}

    def begin(self, components: Sequence[Component], contrasts: Pairs) -> list[Chore]:
        """Follow these windows, and the set ones of these contrasts."""
        cue, matched = self._onset.cue, self._matched
        if cue.sample is None or cue.reason:
            return []
        matched.catch_up(self._onset)
        as_set, chores = matched.as_set, {}
        wanted = [(component, None) for component in (*as_set, *components)]
        for component, pair in wanted + [(c, pair) for pair in contrasts.values() if pair for c in as_set]:
            name, samples = matched.name(component, pair), self._grid.samples_to_end(component)
            self._closes[name[1]] = min(samples, self._closes.get(name[1], samples))
            chores.setdefault(name, partial(self._make_filter, name))
        return list(chores.values())

    def _make_filter(self, name: Name) -> None:
        if made := self._matched.filter_for(self._onset, name):
            self._filters[name] = made

    def publish(
        self, components: Sequence[Component], contrasts: Pairs, tell: Callable[[EarlyVerdict], None]
    ) -> set[int]:
        """Tell a verdict for each component's name: the first of that name. Returns the glimpses that this takes."""
        as_set, first = {component.name: component for component in self._matched.as_set}, {}
        for component in components:
            first.setdefault(component.name, component)
        for name, component in first.items():
            contrasted = as_set.get(name) if contrasts else None  # that window is never moved
            samples = max(map(self._grid.samples_to_end, (component, contrasted or component)))
            self._verdicts.append((samples, partial(self._tell, component, contrasted, contrasts, tell)))
        return {*self._closes.values(), *(samples for samples, _ in self._verdicts)}

    def _tell(
        self, component: Component, as_set: Component | None, contrasts: Pairs, tell: Callable[[EarlyVerdict], None]
    ) -> None:
        cue, scored, contrasted = self._onset.cue, self.scores.get(self._matched.name(component)), {}
        for name, pair in contrasts.items() if as_set else ():
            own = self.scores.get(self._matched.name(as_set, pair)) if as_set and pair else None
            contrasted[name] = {"p": own.p if own else None, "evidence": own.evidence if own else None}
        numbers = (scored.p, scored.evidence) if scored else (None, None)
        about = cue.onset, cue.sample, cue.condition, component.name
        tell(EarlyVerdict(*about, *numbers, contrasted, timestamp=cue.timestamp))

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
