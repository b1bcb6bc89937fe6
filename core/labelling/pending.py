"""A trial between its onset and its label, whose windows the matched detector scores as they close."""

from collections import deque
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..epochs.trial import PartialEpoch, TrialStart
from ..methods.chance import Scored
from ..results import EarlyVerdict
from ..scoring.detector import MATCHED
from ..scoring.matched import LiveMatched, Pair, ScoreKey
from ..scoring.matched_filter import TrialFilter
from ..syntax.components import Component
from .tasks import Task

Pairs = Mapping[str, Pair | None]  # the contrasts that a trial is in, with their conditions once both have had trials


class _PlannedVerdict(NamedTuple):
    samples: int  # from the onset, after which it is sent
    component: Component
    contrasted: Component | None  # its window for the contrasts, which is never moved


class PendingTrial:
    """It goes by what had ended at the trial's onset, so its `scores` don't depend on when they are worked out.

    It gets a score in each window, and one for each contrast in each window that was set beforehand.
    """

    def __init__(
        self, start: TrialStart, matched: LiveMatched, components: Sequence[Component], contrasts: Pairs
    ) -> None:
        self.start = start
        self._matched = matched
        self._times = matched.context.times
        self._components = components
        self._contrasts = contrasts
        self._a_priori = {component.name: component for component in matched.context.settings.components}
        self._closes: dict[tuple[int, int], int] = {}  # by window, how many samples from the onset close it
        keys = self._score_keys()
        self._levels = {key: matched.level_at(start, key) for key in keys}  # for the early verdicts and the label alike
        self._unmade = deque(keys)  # the filters that are still to be made
        self._filters: dict[ScoreKey, TrialFilter] = {}  # until their windows have closed
        self._verdicts: list[_PlannedVerdict] = []
        self.making_filters = self._make_filters()
        self.scores: dict[Hashable, Scored] = {}

    def _score_keys(self) -> list[ScoreKey]:
        """Bring the detector up to this onset, and return the scores to give, in the order in which they fall due."""
        if self.start.event.sample is None or self.start.event.reason:
            return []
        self._matched.catch_up(self.start.event.sample, self.start.nulls)
        wanted: list[tuple[Component, Pair | None]] = [(c, None) for c in (*self._a_priori.values(), *self._components)]
        wanted += [(c, pair) for pair in self._contrasts.values() if pair for c in self._a_priori.values()]
        keys = [self._matched.score_key(*each) for each in wanted]
        for (component, _), key in zip(wanted, keys, strict=True):
            samples = self._times.samples_to_end(component)
            self._closes[key.window] = min(samples, self._closes.get(key.window, samples))
        return sorted(dict.fromkeys(keys), key=lambda key: self._closes[key.window])

    def _make_filters(self) -> Task:
        while self._unmade:
            key = self._unmade[0]
            made = yield from self._matched.filter_for(self.start, key)
            if made:
                self._filters[key] = made
            self._unmade.popleft()
            yield

    def plan_verdicts(self) -> set[int]:
        """Plan an early verdict for each component's name, and return after how many samples each window closes."""
        for name in dict.fromkeys(component.name for component in self._components):
            component = next(each for each in self._components if each.name == name)  # that of the first channel
            contrasted = self._a_priori.get(name) if self._contrasts else None
            samples = max(map(self._times.samples_to_end, (component, contrasted or component)))
            self._verdicts.append(_PlannedVerdict(samples, component, contrasted))
        return {*self._closes.values(), *(verdict.samples for verdict in self._verdicts)}

    def _verdict(self, planned: _PlannedVerdict) -> EarlyVerdict:
        by_contrast = {}
        if planned.contrasted:
            for name, pair in self._contrasts.items():
                own = self.scores.get(self._matched.score_key(planned.contrasted, pair)) if pair else None
                by_contrast[name] = {"p": own.p if own else None, "evidence": own.evidence if own else None}
        event = self.start.event
        scored = self.scores.get(self._matched.score_key(planned.component))
        return EarlyVerdict(
            onset=event.onset,
            sample=event.sample,
            condition=event.condition,
            component=planned.component.name,
            matched_p=scored.p if scored else None,
            matched_evidence=scored.evidence if scored else None,
            contrasts=by_contrast,
            level=scored.level if scored else None,
            timestamp=event.timestamp,
        )

    def score_windows(self, epoch: PartialEpoch) -> Iterator[EarlyVerdict]:
        """Score the windows that have closed, and yield the verdicts that are due. It waits for no other window."""
        while self._unmade and self._closes[self._unmade[0].window] <= epoch.usable:
            next(self.making_filters)
        closed = [key for key in self._filters if self._closes[key.window] <= epoch.usable]
        if closed:
            white = self._filters[closed[0]].whitener.apply(epoch.features[MATCHED][None])  # all have one whitener
            for key in closed:
                self.scores[key] = replace(self._filters.pop(key).score(white), level=self._levels[key])
        due = [verdict for verdict in self._verdicts if verdict.samples <= epoch.samples]
        self._verdicts = [verdict for verdict in self._verdicts if verdict.samples > epoch.samples]
        yield from map(self._verdict, due)
