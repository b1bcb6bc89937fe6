"""Each participant's measures, and Mann–Whitney tests between the groups."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu, rankdata

from ...core.arrays import finite_or_none
from .waves import ParticipantErp

RT_THIRDS = "rt_thirds_"  # begins the name of each measure of reaction time by prestimulus SD
_MOST_EXACT = 8
_FEWEST = 2  # values in each group, so that no test rests on one person


class What(NamedTuple):
    """What was measured. Values that agree in this are compared between participants."""

    condition: str
    state: str | None
    channel: str | None
    component: str | None
    measure: str


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One value of one participant, which is a row of cohort.tsv."""

    participant: str
    group: str
    condition: str
    state: str | None = None
    channel: str | None = None
    component: str | None = None
    measure: str
    value: float | None

    @property
    def what(self) -> What:
        return What(self.condition, self.state, self.channel, self.component, self.measure)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A test of one measure between two groups, which is a row of groups.tsv.

    `u` is the Mann–Whitney U of group A. `rank_biserial` is the effect size: 1 if all of A lie above all of B, and −1
    if all lie below.
    """

    condition: str
    state: str | None
    channel: str | None
    component: str | None
    measure: str
    group_a: str
    group_b: str
    n_a: int
    n_b: int
    median_a: float | None
    median_b: float | None
    u: float | None
    p: float | None
    rank_biserial: float | None


_NOT_COMPARED = (
    "trials",
    "rejected",
    "efficient_rate",
    "chance_rate",
    "accepted",
    "epsilon_trials",
    "prestim_sd_uv",
    "responded_share_low",
    "ttv_low",
    "ttv_high",
    "ttv_high_less_low",
    "cttv_low",
    "cttv_high",
)


def _variability(variability: dict[str, Any]) -> dict[str, float | None]:
    """Return cTTV, and both TTV and cTTV in the halves of low and of high prestimulus SD."""
    found = {"cttv": variability["cttv"]["value"]}
    for name, split in (("ttv", variability["split"]), ("cttv", variability["cttv_split"])):
        low, high = split["low"]["value"], split["high"]["value"]
        difference = None if low is None or high is None else high - low
        found |= {f"{name}_low": low, f"{name}_high": high, f"{name}_high_less_low": difference}
    return found


def _reaction_times(variability: dict[str, Any]) -> dict[str, float | None]:
    """Return the reaction time in the highest third of prestimulus SD less that in the lowest, and the same by band."""
    thirds = {"": variability["rt_thirds"]} | {f"{band['name']}_": band["rt_thirds"] for band in variability["bands"]}
    known = {band: own for band, own in thirds.items() if own["p"] is not None}
    return {f"{RT_THIRDS}{band}ms": own["high_rt_ms"] - own["low_rt_ms"] for band, own in known.items()}


def measures_of(participant: str, group: str, summary: dict[str, Any]) -> Iterator[Measure]:
    """Yield a participant's measures from `summary`, the contents of their final.json.

    Discovered components are left out, because their windows differ from person to person.
    """
    for name, condition in summary["conditions"].items():
        measured = partial(Measure, participant=participant, group=group, condition=name)
        whole = {key: condition[key] for key in ("trials", "rejected")}
        whole |= {key: condition["scalp"][key] for key in ("sum_epsilon", "n_m", "front_back_ratio")}
        yield from (measured(measure=key, value=value) for key, value in whole.items())
        for channel in condition["channels"]:
            own = {"epsilon": channel["epsilon"]["value"], "ttv": channel["variability"]["ttv"]["value"]}
            own["epsilon_trials"] = channel["epsilon"]["trials"]
            own |= {key: channel[key] for key in ("accepted", "prestim_sd_uv")}
            own |= _variability(channel["variability"])
            own |= {key: channel[key]["value"] for key in ("epsilon_steady", "ttv_steady")}
            own |= _reaction_times(channel["variability"])
            for key, value in own.items():
                yield measured(state=channel["state"], channel=channel["channel"], measure=key, value=value)
        for component in (c for c in condition["components"] if not c["discovered"]):
            efficient, chance = component["efficient_rate"], component["chance_rate"]
            over = None if efficient is None or chance is None else efficient - chance
            for key, value in (("efficient_rate", efficient), ("chance_rate", chance), ("efficient_over_chance", over)):
                yield measured(
                    state=component["state"],
                    channel=component["channel"],
                    component=component["name"],
                    measure=key,
                    value=value,
                )


def wave_measures(participant: str, group: str, wave: ParticipantErp) -> Iterator[Measure]:
    """Yield the amplitudes, latencies and other measures of one mean wave as rows of cohort.tsv."""
    for component, values in wave.measures.items():
        for key, value in values.items():
            yield Measure(
                participant=participant,
                group=group,
                condition=wave.condition,
                state=wave.state,
                channel=wave.channel,
                component=component,
                measure=key,
                value=value,
            )


def mann_whitney(a: Sequence[float], b: Sequence[float]) -> tuple[float, float | None]:
    """Return A's U and the two-sided p. If either group has at most 8 members it is exact, also with ties.

    SciPy's exact test ignores ties, and its permutation test lists every split, which is too slow for 8 against 50.
    """
    u, p = map(float, mannwhitneyu(a, b))
    if (size := len(fewer := min(a, b, key=len))) > _MOST_EXACT:
        return u, finite_or_none(p)
    ranks = np.rint(2 * rankdata([*fewer, *(b if fewer is a else a)])).astype(int)  # doubled, so that ties are whole
    ways = np.zeros((size + 1, size * ranks.max() + 1))  # to choose so many ranks with such a sum
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    observed = ranks[:size].sum()
    return u, min(1.0, 2 * float(min(ways[size, : observed + 1].sum(), ways[size, observed:].sum()) / ways[size].sum()))


def compare_groups(measures: Sequence[Measure]) -> list[Comparison]:
    """Run a two-sided Mann–Whitney test for each measure and each pair of groups."""
    groups = list(dict.fromkeys(measure.group for measure in measures))
    values: dict[What, dict[str, list[float]]] = defaultdict(lambda: {group: [] for group in groups})
    for measure in measures:
        if measure.measure not in _NOT_COMPARED and measure.value is not None:
            values[measure.what][measure.group].append(measure.value)
    comparisons = []
    for what, by_group in values.items():
        for (name_a, a), (name_b, b) in combinations(by_group.items(), 2):
            medians = [float(np.median(group)) if group else None for group in (a, b)]
            u, p = mann_whitney(a, b) if min(len(a), len(b)) >= _FEWEST else (None, None)
            effect = None if u is None else 2 * u / (len(a) * len(b)) - 1
            comparisons.append(
                Comparison(
                    **what._asdict(),
                    group_a=name_a,
                    group_b=name_b,
                    n_a=len(a),
                    n_b=len(b),
                    median_a=medians[0],
                    median_b=medians[1],
                    u=u,
                    p=p,
                    rank_biserial=effect,
                )
            )
    return comparisons
