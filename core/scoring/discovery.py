"""Discovery applied to trials: new components of one condition, and the differences between two."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..epochs.grid import MIN_WINDOW, Grid
from ..epochs.trial import Record
from ..methods.discovery import largest_null_t, significant_waves, t_values
from ..settings import Component, Settings
from ..summary import ContrastSummary, Difference

_TEST_RATE_HZ = 125  # t is tested about this often a second; neighbouring samples say the same
_NARROWEST_MS = 15.0
_MOST_TRIALS = 2000  # in the sign flips; the null distribution of t hardly changes with more


@dataclass(frozen=True)
class Group:
    """The accepted trials of one condition on one channel: moments of all of them, and the kept ones singly."""

    count: int
    mean: Array
    squared_error: Array
    records: tuple[Record, ...]


def _effect(groups: Sequence[Group]) -> tuple[Array, Array]:
    """The mean and its t, or the difference of two means and Welch's t."""
    effect = groups[0].mean - groups[1].mean if len(groups) == 2 else groups[0].mean
    return effect, t_values(effect, np.sum([group.squared_error for group in groups], axis=0))


def find_waves(
    groups: Sequence[Group], known: Sequence[Component | Difference], level: float, grid: Grid, settings: Settings
) -> list[Difference]:
    """The waves after onset that are significant at `level`, but for those found before."""
    effect, t = _effect(groups)
    tested = np.arange(grid.before + 1, grid.length, max(1, int(grid.rate_hz // _TEST_RATE_HZ)))
    rng = np.random.default_rng([settings.seed, *(group.count for group in groups)])
    trials = [np.array([record.data[tested] for record in group.records[-_MOST_TRIALS:]]) for group in groups]
    t_tested = np.zeros_like(t)
    t_tested[tested] = t[tested]
    found = []
    for wave, p in significant_waves(effect, t_tested, grid.before + 1, largest_null_t(rng, trials, level), level):
        start_ms, end_ms, peak_ms = (float(grid.times_ms[i]) for i in (wave.start, wave.stop - 1, wave.peak))
        letter = "P" if wave.sign > 0 else "N"
        if wave.stop - wave.start < MIN_WINDOW or end_ms - start_ms < _NARROWEST_MS:
            continue
        if any(k.name[0].upper() == letter and k.start_ms <= end_ms and start_ms <= k.end_ms for k in known):
            continue
        name = f"{letter}{peak_ms:.0f}"
        if all(k.name != name for k in known):
            inside = t[wave.start : wave.stop]
            largest = float(inside[np.abs(inside).argmax()])
            window_ms = float(np.floor(start_ms)), float(min(np.ceil(end_ms), grid.times_ms[-1]))
            found.append(Difference(name, *window_ms, peak_ms, float(effect[wave.peak]), largest, p))
    return found


def find_components(
    group: Group, known: Sequence[Component], level: float, grid: Grid, settings: Settings
) -> list[Component]:
    waves = find_waves([group], known, level, grid, settings)
    return [Component(wave.name, wave.start_ms, wave.end_ms, discovered=True) for wave in waves]


class Looks:
    """When discovery looks: at 20, 40, 80 … trials, each time with a smaller share of the error rate."""

    def __init__(self, settings: Settings, channels: int) -> None:
        self._first, self._alpha = settings.discover_first, settings.alpha / channels
        self._taken = 0

    def level_if_due(self, trials: int) -> float | None:
        if trials < self._first * 2**self._taken:
            return None
        self._taken += 1
        return self._alpha / (self._taken * (self._taken + 1))  # over all looks these sum to alpha


def contrast_summary(
    name: str,
    channel: str,
    state: str | None,
    groups: tuple[Group, Group],
    found: Sequence[Difference],
    grid: Grid,
    settings: Settings,
) -> ContrastSummary:
    counts = groups[0].count, groups[1].count
    if min(counts) < settings.rolling_min:
        reason = f"it needs {settings.rolling_min} accepted trials in each condition"
        return ContrastSummary(name, channel, state, counts, None, None, None, reason, (), None, None)
    effect, t = _effect(groups)
    at = grid.before + int(np.abs(t[grid.before :]).argmax())
    peak = float(grid.times_ms[at]), float(effect[at]), float(t[at])
    return ContrastSummary(name, channel, state, counts, *peak, None, tuple(found), effect, t)
