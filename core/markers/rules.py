"""Decides which markers are trials of which rules, each as soon as the markers around it allow.

A marker that a clause asks for settles that clause when it comes. That none came is known only once the time for it
has passed, and every marker up to then must have arrived. Markers normally arrive before their samples. While a
source's have been arriving after them, its silence proves nothing, so the rule waits for its next marker instead.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..context import RunContext
from ..errors import listing
from ..notices import Notice
from ..settings import Settings
from ..summary import RuleCount
from ..syntax.rules import Clause, Rule
from ..timing.timeline import Timeline
from .conditions import is_among
from .history import MarkerHistory, SeenMarker

_DOUBTED_FOR = 100  # markers after a late one, for which its source counts as late
_BEFORE_WARNING = 20  # markers that a rule has turned down, after which it is reported if it has no trial


class Decision(NamedTuple):
    """Whether a marker is a trial of a rule, and from which moment that was certain."""

    sample: int
    n_available: int
    failure: tuple[str, str] | None = None  # the clause that doesn't hold, and what was found in its place
    reason: str | None = None  # why the trial is to be rejected


def longest_wait(settings: Settings) -> float:
    """Return for how many seconds after its marker a rule can stay undecided, if markers arrive in time."""
    clauses = [clause for rule in settings.rules for clause in rule.clauses if clause.ahead]
    return max((c.within_ms[1] / 1000 if c.within_ms else settings.late for c in clauses), default=0.0)


class RuleJudge:
    """`add` each marker once it is in the history, and then ask which trials it can `decide`."""

    def __init__(self, context: RunContext, history: MarkerHistory, timeline: Timeline, lookahead: float) -> None:
        """A marker is placed `lookahead` seconds after its time."""
        self._settings, self._times, self._log = context.settings, context.times, context.log
        self._history, self._timeline, self._lookahead = history, timeline, lookahead
        self._rules = context.settings.rules
        self._reach = max((c.within_ms[1] / 1000 for r in self._rules for c in r.clauses if c.within_ms), default=0.0)
        self._open: dict[tuple[int, str], tuple[SeenMarker, Rule]] = {}  # by the marker's number and the rule's name
        self._late: dict[str, tuple[int, float]] = {}  # by source: for how many more markers, and its latest one's time
        self._outcomes = {rule.name: Counter[tuple[str, str] | None]() for rule in self._rules}  # None: a trial

    def add(self, at: int, is_late: bool) -> None:
        """Take the marker at this index of the history. A late one may overturn what was decided of its neighbours."""
        if not self._rules:
            return
        history, new = self._history, self._history[at]
        left, latest = self._late.pop(new.source, (0, -math.inf))
        if is_late or left > 1:
            self._late[new.source] = _DOUBTED_FOR if is_late else left - 1, max(latest, new.time)
        reach = self._reach + 2 * self._timeline.period
        first, stop = min(at - 1, history.first_from(new.time - reach)), history.first_after(new.time + reach)
        for seen in history[max(0, first) : max(stop, at + 2)] if is_late else [new]:
            self._open.update({(seen.number, rule.name): (seen, rule) for rule in seen.rules})

    def _heard_until(self) -> float:
        """Return the time up to which all markers have arrived, as far as late sources hold that back."""
        latest = min((time for _, time in self._late.values()), default=math.inf)
        return max(latest, self._timeline.latest - max(0.0, self._settings.late - 1))

    def earliest_due(self) -> float:
        """Return after how many samples the first undecided marker's epoch is complete; infinity if there is none."""
        return min((seen.sample or 0 for seen, _ in self._open.values()), default=math.inf) + self._times.wait

    def horizon(self) -> float:
        """Return the count of samples up to which no undecided trial can come before a decided one."""
        if not self._late or not self._open:
            return math.inf
        return max(self.earliest_due() - 1, self._timeline.first_reaching(self._heard_until()))

    def decide(self, final: bool) -> Iterator[tuple[SeenMarker, Rule, Decision]]:
        """Yield the markers that have turned out to be trials. With `final`, no more markers or samples will come."""
        heard = math.inf if final else self._heard_until()
        for key, (seen, rule) in list(self._open.items()):
            decision, is_trial = self._judge(seen, rule, heard, final), rule.name in seen.events
            if decision or is_trial:
                del self._open[key]
            if decision and is_trial and decision.failure:
                text = (
                    f"A marker arrived too late for its rule: the trial at {seen.placed.place.onset:.1f} s was "
                    f'labelled as {rule.name}, but "{decision.failure[0]}" does not hold for it. Leave it out.'
                )
                self._log.add(Notice("rule_decided_late", text, subject=rule.name, once=True))
            elif decision and not is_trial:
                self._count(seen, rule, decision.failure)
                if not decision.failure:
                    yield seen, rule, decision

    def _count(self, seen: SeenMarker, rule: Rule, failure: tuple[str, str] | None) -> None:
        outcomes = self._outcomes[rule.name]
        if earlier := seen.failures.pop(rule.name, None):
            outcomes[earlier] -= 1
        if failure:
            seen.failures[rule.name] = failure = failure if len(outcomes) < 100 else (failure[0], "another marker")
        outcomes[failure] += 1
        if outcomes.total() == _BEFORE_WARNING:
            self._warn_if_empty(rule, " so far")

    def _judge(self, seen: SeenMarker, rule: Rule, heard: float, final: bool) -> Decision | None:
        """Try the clauses in turn. Returns None while one of them can't be decided."""
        decision = Decision(seen.sample or 0, seen.placed.n_available)
        for clause in rule.clauses:
            other, fits = self._find(seen, clause)
            if clause.ahead and other:
                decision = Decision(other.sample or seen.sample or 0, other.placed.n_available)
            if clause.ahead and not other:
                if (passed := self._deadline(seen, clause, heard)) is None and not final:
                    return None
                # A recording that ends too soon can't show that nothing came.
                cut_off = "edge" if clause.within_ms else None
                decision = passed or Decision(self._timeline.count, self._timeline.count, reason=cut_off)
            elif not (fits and clause.within_ms) and heard < (other if other and clause.ahead else seen).time:
                return None  # a late source may still send a marker that lies nearer
            if fits == clause.negated:
                return decision._replace(failure=(str(clause), self._instead(seen, clause, other)))
        return decision

    def _apart_ms(self, seen: SeenMarker, other: SeenMarker) -> float:
        """Return the time from one marker to the other. It goes by their samples, unless a gap lies between them."""
        seconds, period = other.time - seen.time, self._timeline.period
        by_samples = seconds if seen.sample is None or other.sample is None else (other.sample - seen.sample) * period
        return round(1000 * (by_samples if abs(by_samples - seconds) <= 1.5 * period else seconds), 6)

    def _neighbour(self, seen: SeenMarker, ahead: bool) -> SeenMarker | None:
        at = self._history.index_of(seen) + (1 if ahead else -1)
        return self._history[at] if 0 <= at < len(self._history) else None

    def _find(self, seen: SeenMarker, clause: Clause) -> tuple[SeenMarker | None, bool]:
        """Return the marker that settles a clause, if it has come, and whether it is one of the clause's codes."""
        if not clause.within_ms:
            other = self._neighbour(seen, clause.ahead)
            if other and other.time - seen.time <= self._settings.late:
                return other, is_among(clause.codes, other.code)
            return None, False
        low, high = clause.within_ms if clause.ahead else (-clause.within_ms[1], -clause.within_ms[0])
        history, slack = self._history, 2 * self._timeline.period
        first, stop = (
            history.first_from(seen.time + low / 1000 - slack),
            history.first_after(seen.time + high / 1000 + slack),
        )
        for other in history[first:stop]:
            if other is not seen and is_among(clause.codes, other.code) and low <= self._apart_ms(seen, other) <= high:
                return other, True
        return None, False

    def _deadline(self, seen: SeenMarker, clause: Clause, heard: float) -> Decision | None:
        """Return the moment by which any marker for a `then` would have been placed, or None if that is still ahead."""
        seconds = (clause.within_ms[1] / 1000 if clause.within_ms else self._settings.late) + 2 * self._timeline.period
        sample = (seen.sample or 0) + self._times.samples(seconds)
        n_available = sample + self._times.samples(self._lookahead)
        if heard < seen.time + seconds or n_available > self._timeline.count:
            return None
        n_available = max(n_available, self._timeline.first_reaching(seen.time + seconds + self._lookahead) + 1)
        return Decision(sample, n_available) if n_available <= self._timeline.count else None

    def _instead(self, seen: SeenMarker, clause: Clause, other: SeenMarker | None) -> str:
        """Say what was there, where a clause doesn't hold."""
        if other:
            return other.code
        other = self._neighbour(seen, clause.ahead)
        if not other or not clause.within_ms:
            return "nothing"
        too_near = abs(self._apart_ms(seen, other)) < clause.within_ms[0]
        if is_among(clause.codes, other.code):
            return f"{other.code} too {'near' if too_near else 'far'}"
        return other.code if abs(self._apart_ms(seen, other)) <= clause.within_ms[1] else "nothing"

    def _tally(self, rule: Rule) -> RuleCount:
        outcomes, left_out = +self._outcomes[rule.name], {}
        for failure, count in outcomes.most_common():
            if failure:
                left_out.setdefault(failure[0], {})[failure[1]] = count
        return RuleCount(rule.name, str(rule), outcomes.total(), outcomes[None], left_out)

    def counts(self) -> tuple[RuleCount, ...]:
        """Return how many markers each rule has taken so far, and why it left the others out."""
        return tuple(map(self._tally, self._rules))

    def _warn_if_empty(self, rule: Rule, when: str) -> None:
        tally = self._tally(rule)
        if tally.markers and not tally.trials:
            parts = "; ".join(
                f'"{clause}" failed for {sum(found.values())}, where there was {listing(found, 4)}'
                for clause, found in tally.left_out.items()
            )
            text = f"The rule for {rule.name} has had {tally.markers} markers{when}, but no trial: {parts}."
            self._log.add(Notice("rule_without_trials", text, subject=rule.name))

    def report(self, seen_codes: Counter[str]) -> None:
        """At a run's end, warn of each rule that has had no trial."""
        for rule in self._rules:
            self._warn_if_empty(rule, "")
            if not self._outcomes[rule.name].total():
                text = f'No marker has matched "{rule.codes.text}" of {rule.name}. Seen: {listing(seen_codes)}.'
                self._log.add(Notice("marker_unmatched", text, subject=rule.codes.text))
