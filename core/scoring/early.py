"""The verdicts that go out as their windows close, before the trial has ended."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ..epochs.cutter import Excerpt
from ..epochs.trial import Alarm, Onset
from ..results import EarlyVerdict
from ..settings import Component
from .matched import Matched


def early_alarms(
    onset: Onset,
    components: Sequence[Component],
    contrasts: Mapping[str, Sequence[str] | None],
    matched: Matched,
    tell: Callable[[EarlyVerdict], None],
) -> list[Alarm]:
    """One for each component's name: the first of that name. They must come after the matched detector's own."""
    grid = matched.analysis.grid
    as_set = {component.name: component for component in matched.analysis.settings.components}

    def publish(component: Component, _: Excerpt | None) -> None:
        cue, scored, contrasted = onset.cue, matched.early(onset.early, component), {}
        for name, pair in contrasts.items() if component.name in as_set else ():
            own = matched.early(onset.early, as_set[component.name], pair) if pair else None
            contrasted[name] = {"p": own.p if own else None, "evidence": own.evidence if own else None}
        numbers = (scored.p, scored.evidence) if scored else (None, None)
        tell(
            EarlyVerdict(
                cue.onset, cue.sample, cue.condition, component.name, *numbers, contrasted, timestamp=cue.timestamp
            )
        )

    alarms = {}
    for component in components:
        contrasted = as_set.get(component.name, component) if contrasts else component  # that window is never moved
        after = max(map(grid.samples_to_end, (component, contrasted)))
        alarms.setdefault(component.name, Alarm(after, partial(publish, component)))
    return list(alarms.values())
