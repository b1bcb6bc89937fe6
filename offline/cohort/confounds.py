"""Guards against misleading group comparisons: unequal trial counts, unequal noise, and too few participants."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ...core.notices import Notice
from ...core.signal.health import GOOD
from ...core.summaries.totals import scalp_of
from ...run.recording.text import to_jsonable
from .comparison import Measure, mann_whitney

_ALPHA = 0.05
_MEDIAN_RATIO = 1.5  # medians this far apart are warned of even where the groups are too small for a test
_CONFOUNDS = {
    "accepted": ("accepted trials", "ε is compared at equal counts, but the other measures improve with more trials"),
    "prestim_sd_uv": ("noise (SD before the stimulus)", "Noise alone raises ε, and lowers the efficient rate"),
}


def faulty_in(summary: dict[str, Any]) -> set[str]:
    """Return the electrodes that a final.json doesn't call good."""
    return {name for name, state in summary["electrodes"].items() if state != GOOD}


def equalize_epsilon(summaries: Sequence[dict[str, Any]], growths: Sequence[list[dict[str, Any]]]) -> None:
    """Replace ε and steady ε in each summary by their values at a trial count that all participants reach.

    Noise raises the ε of few trials, so ε is comparable only at equal counts. `summaries` are the participants'
    final.json, and are changed in place. `growths` are their epsilon_by_trials.json, which give each channel's ε over
    its first n accepted trials, for several n.
    """
    common: dict[tuple[str, bool, str | None, str], set[str]] = {}
    for growth in (growth for own in growths for growth in own):
        for channel, by_count in growth["epsilon"].items():
            key = growth["condition"], growth["split"], growth["state"], channel
            common[key] = common.get(key, set(by_count)) & set(by_count)
    for summary, own in zip(summaries, growths, strict=True):
        for growth in own:  # a condition's whole run comes before its states
            key = growth["condition"], growth["split"], growth["state"]
            counts = {channel: max(common[*key, channel], key=int) for channel in growth["epsilon"]}
            epsilon = {channel: growth["epsilon"][channel][count] for channel, count in counts.items()}
            condition = summary["conditions"][growth["condition"]]
            if not growth["split"]:
                condition["scalp"] = to_jsonable(scalp_of(epsilon, faulty_in(summary)))
            for channel in condition["channels"]:
                if channel["state"] == growth["state"]:
                    name = channel["channel"]
                    channel["epsilon"] = {"value": epsilon.get(name), "trials": int(counts.get(name, 0))}
                    channel["epsilon_steady"] = {"value": growth["steady"].get(name, {}).get(counts.get(name))}


def confounds(measures: Sequence[Measure]) -> Iterator[Notice]:
    """Yield a warning for each pair of groups that differ in their trial counts or their noise."""
    values = defaultdict[tuple[str, str | None, str | None, str], dict[str, list[float]]](lambda: defaultdict(list))
    for m in measures:
        if m.measure in _CONFOUNDS and m.value is not None:
            values[m.condition, m.state, m.channel, m.measure][m.group].append(m.value)
    for (condition, state, channel, measure), by_group in values.items():
        for (name_a, a), (name_b, b) in combinations(by_group.items(), 2):
            medians = float(np.median(a)), float(np.median(b))
            if max(medians) > _MEDIAN_RATIO * min(medians) or (mann_whitney(a, b)[1] or 1) <= _ALPHA:
                what, why = _CONFOUNDS[measure]
                text = (
                    f"{condition} on {channel}{f' in {state}' if state else ''}: the groups differ in {what}, with "
                    f"medians of {medians[0]:.4g} in {name_a} and {medians[1]:.4g} in {name_b}. {why}."
                )
                yield Notice("groups_confounded", text, subject=measure)


def too_small(sizes: dict[str, int]) -> Iterator[Notice]:
    """Yield a warning for each pair of groups that are too small for any result to be significant."""
    for (name_a, a), (name_b, b) in combinations(sizes.items(), 2):
        if (least := min(1.0, 2 / math.comb(a + b, a))) > _ALPHA:
            text = (
                f"{name_a} ({a}) and {name_b} ({b}) are too small for any p to reach {_ALPHA:g}: the least possible is "
                f"{least:.2g}. Finding no difference between them says nothing."
            )
            yield Notice("groups_too_small", text)
