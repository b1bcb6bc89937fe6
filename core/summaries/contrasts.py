"""The contrasts of a run: trial by trial, and as a difference wave on each labelled channel."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..epochs.trial import Trial
from ..markers.conditions import split_contrast
from ..methods.chance import auc_interval
from ..methods.significance import AlphaSpending
from ..results import ContrastResult
from ..scoring.accumulator import ErpAccumulator, ErpKey
from ..scoring.discovery import difference, find_differences
from ..scoring.scorer import Scorer
from ..scoring.significance import StateShares, discovery_looks
from ..summary import ContrastSummary, Difference

_Key = tuple[str, ErpKey]  # the contrast, and the ERP of its first condition
_MOST_SCORES = 20_000  # of each condition, for the live AUC
_LEFT_OUT_INFLATION = 2.0  # each trial is in every other one's template, which doubles the variance of a chance AUC


class Contrasts:
    """Compares the scorer's ERPs in pairs, as the contrasts ask."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._context, self._settings = scorer, scorer.context, scorer.context.settings
        self._states = StateShares(scorer.context)
        self._looks = defaultdict[_Key, AlphaSpending](lambda: discovery_looks(scorer.context))
        self._found = defaultdict[_Key, list[Difference]](list)
        kept = _MOST_SCORES if scorer.live else None
        self._scores = defaultdict[tuple[str, str | None, str], deque[float]](lambda: deque(maxlen=kept))
        self._named: dict[str, tuple[str, str] | None] = {}
        self._named_at = -1

    def _conditions(self) -> dict[str, tuple[str, str]]:
        """Return the contrasts whose two conditions have had trials."""
        if self._named_at != len(self._scorer.erps):
            self._named_at, seen = len(self._scorer.erps), {key.condition for key in self._scorer.erps}
            self._named = {name: split_contrast(name, seen) for name in self._settings.contrast}
        return {name: pair for name, pair in self._named.items() if pair}

    @staticmethod
    def _names(contrast: str, condition: str) -> bool:
        """Whether this is one side of a contrast whose other side has had no trial yet."""
        cuts = [at for at, letter in enumerate(contrast) if letter == "-"]
        sides = [side for at in cuts for side in (contrast[:at], contrast[at + 1 :])]
        return condition in (split_contrast(contrast, [*sides, condition]) or ())

    def _pairs(self) -> Iterator[tuple[_Key, ErpAccumulator, ErpAccumulator]]:
        for name, (a, b) in self._conditions().items():
            for key, first in self._scorer.erps.items():
                if key.condition == a and (second := self._scorer.erps.get(ErpKey(b, key.state, key.pick))):
                    yield (name, key), first, second

    def unmatched(self) -> list[str]:
        """Return the contrasts that name a condition which has no trial."""
        matched = {name for (name, _), _, _ in self._pairs()}
        return [name for name in self._settings.contrast if name not in matched]

    def of(self, condition: str) -> dict[str, tuple[str, str] | None]:
        """Return the contrasts that a condition is in, each with its two conditions once both have had trials."""
        pairs = {name: self._conditions().get(name) for name in self._settings.contrast}
        return {
            name: pair for name, pair in pairs.items() if (condition in pair if pair else self._names(name, condition))
        }

    def rows(self, trial: Trial) -> list[ContrastResult]:
        """Score a trial, and return a row for each contrast that it is in and each component that was set."""
        event, rows = trial.event, []
        for name, pair in self.of(event.condition).items():
            for index, component in enumerate(self._settings.components):
                scored = pair and self._scorer.matched.scored(trial, component, pair)
                p, evidence = (scored.p, scored.evidence) if scored else (None, None)
                about = event.onset, event.sample, trial.number, event.condition, name, component.name
                rows.append(ContrastResult(*about, evidence, p))
                if not index and evidence is not None:
                    self._scores[name, self._context.split(trial.state), event.condition].append(evidence)
        return rows

    def _find(self, key: _Key, first: ErpAccumulator, second: ErpAccumulator, share: float) -> None:
        level = share * self._settings.alpha / len(self._context.labelled)
        self._found[key] += find_differences(
            first.stats(), second.stats(), self._found[key], level, self._context.times
        )

    def looks(self) -> list[Callable[[], None]]:
        """Return tasks that search for differences wherever the smaller condition has grown enough since last time."""
        tasks = []
        for key, first, second in self._pairs():
            if self._looks[key].is_due(trials := min(first.count, second.count)):
                share = self._looks[key].take(trials) * self._states.of(key[0], key[1].state)
                tasks.append(partial(self._find, key, first, second, share))
        return tasks

    def conclude(self) -> None:
        """Search for differences once, with all trials, as the final pass does."""
        tested = [pair for pair in self._pairs() if min(pair[1].count, pair[2].count) >= self._settings.discover_first]
        for key, first, second in tested:
            self._find(key, first, second, 1 / len({other.state for (name, other), _, _ in tested if name == key[0]}))

    def _summary(self, name: str, first: ErpAccumulator, second: ErpAccumulator) -> ContrastSummary:
        times, fewest, key = self._context.times, self._settings.rolling_min, first.key
        scores = [np.array(self._scores[name, key.state, erp.key.condition]) for erp in (first, second)]
        inflation = 1.0 if self._scorer.live else _LEFT_OUT_INFLATION
        auc, low, high = auc_interval(*scores, inflation=inflation) if min(map(len, scores)) >= fewest else (None,) * 3
        effect = error = t = peak_ms = peak_uv = peak_t = None
        if enough := min(first.count, second.count) >= fewest:
            effect, error, t = difference(first.stats(), second.stats())
            at = times.before + int(np.abs(t[times.before :]).argmax())
            peak_ms, peak_uv, peak_t = float(times.ms[at]), float(effect[at]), float(t[at])
        return ContrastSummary(
            name=name,
            channel=self._context.labelled[key.pick],
            state=key.state,
            trials=(first.count, second.count),
            peak_ms=peak_ms,
            peak_uv=peak_uv,
            peak_t=peak_t,
            reason=None if enough else f"it needs {fewest} accepted trials in each condition",
            components=tuple(self._found[name, key]),
            auc=auc,
            auc_low=low,
            auc_high=high,
            conditions=(key.condition, second.key.condition),
            difference_uv=effect,
            error_uv=error,
            t=t,
        )

    def summaries(self) -> list[ContrastSummary]:
        return [self._summary(name, first, second) for (name, _), first, second in self._pairs()]
