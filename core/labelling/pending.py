"""A trial between its onset and its label, whose windows the matched detector scores as they close."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ..epochs.trial import PartialEpoch, TrialStart
from ..methods.chance import Scored
from ..results import EarlyVerdict
from ..scoring.detector import MATCHED
from ..scoring.matched import LiveMatched, Pair, ScoreKey
from ..scoring.matched_filter import TrialFilter
from ..syntax.components import Component
from .tasks import Task

Pairs = Mapping[str, Pair | None]  # the contrasts that a trial is in, with their conditions once both have had trials


class PendingTrial:
    """It goes by what had ended at the trial's onset, so its `scores` don't depend on when they are worked out."""

    def __init__(self, start: TrialStart, matched: LiveMatched) -> None:
        self.start, self._matched, self._times = start, matched, matched.context.times
        self._a_priori = {component.name: component for component in matched.context.settings.components}
        self._unmade: list[ScoreKey] = []  # the filters that are still to be made
        self._filters: dict[ScoreKey, TrialFilter] = {}  # until their windows have closed
        self._levels: dict[ScoreKey, float | None] = {}  # the limits on p, for the early verdicts and the label alike
        self._closes: dict[tuple[int, int], int] = {}  # by window, how many samples from the onset close it
        self._verdicts: list[tuple[int, Callable[[], None]]] = []  # still to be sent, each after so many samples
        self.scores: dict[Hashable, Scored] = {}
        self.prepared = False  # whether the scorer has been given its null epochs

    def make_filters(self, components: Sequence[Component], contrasts: Pairs) -> list[Task]:
        """Return tasks that build a matched filter for each window, and for each contrast in each a priori window."""
        if self.start.event.sample is None or self.start.event.reason:
            return []
        self._matched.catch_up(self.start)
        wanted: list[tuple[Component, Pair | None]] = [(c, None) for c in (*self._a_priori.values(), *components)]
        wanted += [(c, pair) for pair in contrasts.values() if pair for c in self._a_priori.values()]
        keys = [self._matched.score_key(*each) for each in wanted]
        for (component, _), key in zip(wanted, keys, strict=True):
            samples = self._times.samples_to_end(component)
            self._closes[key.window] = min(samples, self._closes.get(key.window, samples))
        self._levels = {key: self._matched.level_at(self.start, key) for key in keys}
        self._unmade = sorted(dict.fromkeys(keys), key=lambda key: self._closes[key.window])
        steps = partial(self._matched.renewal, self.start), self._make_filter
        return [partial(step, key) for key in self._unmade for step in steps]

    def _make_filter(self, key: ScoreKey) -> None:
        if key in self._unmade:
            self._unmade.remove(key)
            if made := self._matched.filter_for(self.start, key):
                self._filters[key] = made

    def plan_verdicts(
        self, components: Sequence[Component], contrasts: Pairs, emit: Callable[[EarlyVerdict], None]
    ) -> set[int]:
        """Plan an early verdict for each component's name, and return after how many samples each window closes."""
        for name in dict.fromkeys(component.name for component in components):
            component = next(each for each in components if each.name == name)  # that of the first channel
            contrasted = self._a_priori.get(name) if contrasts else None  # a contrast's window is never moved
            samples = max(map(self._times.samples_to_end, (component, contrasted or component)))
            self._verdicts.append((samples, partial(self._emit, component, contrasted, contrasts, emit)))
        return {*self._closes.values(), *(samples for samples, _ in self._verdicts)}

    def _emit(
        self, component: Component, contrasted: Component | None, contrasts: Pairs, emit: Callable[[EarlyVerdict], None]
    ) -> None:
        event, scored, by_contrast = self.start.event, self.scores.get(self._matched.score_key(component)), {}
        for name, pair in contrasts.items() if contrasted else ():
            own = self.scores.get(self._matched.score_key(contrasted, pair)) if contrasted and pair else None
            by_contrast[name] = {"p": own.p if own else None, "evidence": own.evidence if own else None}
        verdict = EarlyVerdict(
            onset=event.onset,
            sample=event.sample,
            condition=event.condition,
            component=component.name,
            matched_p=scored.p if scored else None,
            matched_evidence=scored.evidence if scored else None,
            contrasts=by_contrast,
            level=scored.level if scored else None,
            timestamp=event.timestamp,
        )
        emit(verdict)

    def score_windows(self, epoch: PartialEpoch) -> None:
        """Score the windows that have closed, and send the verdicts that are due. It waits for no other window."""
        while self._unmade and self._closes[self._unmade[0].window] <= epoch.usable:
            self._make_filter(self._unmade[0])
        white = None
        for key in [key for key in self._filters if self._closes[key.window] <= epoch.usable]:
            own = self._filters.pop(key)
            if white is None:  # they all have one whitener
                white = own.whitener.apply(epoch.features[MATCHED][None])
            self.scores[key] = replace(own.score(white), level=self._levels[key])
        for verdict in [verdict for verdict in self._verdicts if verdict[0] <= epoch.samples]:
            self._verdicts.remove(verdict)
            verdict[1]()
