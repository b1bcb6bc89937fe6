"""Which waves chance does not explain: in a window that was set, anywhere in a mean, or between two means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..epochs.grid import MIN_WINDOW, Grid
from ..epochs.trial import Record
from ..methods.chance import peak_index
from ..methods.discovery import Wave, split_waves, t_values
from ..methods.significance import BlockSums, TCurve, welch_curve
from ..settings import Component
from ..summary import Difference

_NARROWEST_MS = 15.0
_MOST_TRIALS = 500  # that show how smooth the noise is
_SOONEST_MS = 50.0  # no stimulus gives a wave of any size before this
_OFFSET = 0.25  # a wave with this share of its height there at onset must also rise from it


@dataclass(frozen=True)
class Group:
    """The accepted trials of one condition on one channel: moments of all of them, and the kept ones singly."""

    count: int
    mean: Array
    squared_error: Array
    records: tuple[Record, ...]
    blocks: BlockSums | None  # None while there are too few null epochs

    def t_curve(self) -> TCurve | None:
        return self.blocks.t_curve() if self.blocks else None


def _after_onset(grid: Grid) -> slice:
    return slice(grid.before + 1, grid.length)


def _largest_t(curve: TCurve, wave: Wave) -> float:
    return float((wave.sign * curve.t[wave.start : wave.stop]).max())


def peak_p(mean: Array, curve: TCurve, component: Component, picked: bool, grid: Grid) -> float | None:
    """Of the wave at the component's peak, if it has one. A `picked` window stands for the whole epoch."""
    window = grid.window(component).samples
    if (peak := peak_index(mean[window], component.sign)) is None:
        return None
    wave = next(w for w in split_waves(mean[: window.stop], window.start) if w.start <= window.start + peak < w.stop)
    searched = slice(min(window.start, grid.before + 1), grid.length) if picked else window
    return curve.p(_largest_t(curve, wave), searched, 1 if component.sign and not picked else 2)


def _named(
    waves: Sequence[Wave],
    effect: Array,
    curve: TCurve,
    known: Sequence[Component | Difference],
    level: float,
    grid: Grid,
) -> list[Difference]:
    """Those that are significant at `level`, but for slivers and those found before."""
    found = []
    for wave in waves:
        start_ms, end_ms, peak_ms = (float(grid.times_ms[i]) for i in (wave.start, wave.stop - 1, wave.peak))
        letter, t = "P" if wave.sign > 0 else "N", _largest_t(curve, wave)
        name, p = f"{letter}{peak_ms:.0f}", curve.p(t, _after_onset(grid), 2)
        if p > level or wave.stop - wave.start < MIN_WINDOW or end_ms - start_ms < _NARROWEST_MS:
            continue
        if any(
            k.name == name or (k.name[0].upper() == letter and k.start_ms <= end_ms and start_ms <= k.end_ms)
            for k in known
        ):
            continue
        window_ms = float(np.floor(start_ms)), float(min(np.ceil(end_ms), grid.times_ms[-1]))
        found.append(Difference(name, *window_ms, peak_ms, float(effect[wave.peak]), wave.sign * t, p))
    return found


def find_components(group: Group, known: Sequence[Component], level: float, grid: Grid) -> list[Component]:
    """Leaves out a wave that may be the next stimulus's, and one that is only an offset from the baseline."""
    curve, rise = group.t_curve(), group.blocks.t_curve(relative_to=grid.before) if group.blocks else None
    if not curve or not rise:
        return []
    spacings_ms = sorted(record.cue.next_ms for record in group.records[:-1])  # the last one's may not have come yet
    latest_ms = spacings_ms[len(spacings_ms) // 2] + _SOONEST_MS

    def is_own(wave: Wave) -> bool:
        offset = group.mean[grid.before] / group.mean[wave.peak] >= _OFFSET
        rises = not offset or rise.p(_largest_t(rise, wave), _after_onset(grid), 2) <= level
        return rises and grid.times_ms[wave.peak] <= latest_ms

    waves = list(filter(is_own, split_waves(group.mean, grid.before + 1)))
    found = _named(waves, group.mean, curve, known, level, grid)
    return [Component(wave.name, wave.start_ms, wave.end_ms, discovered=True) for wave in found]


def difference(first: Group, second: Group) -> tuple[Array, Array, Array]:
    """The difference of two means, its standard error, and Welch's t."""
    effect, squared_error = first.mean - second.mean, first.squared_error + second.squared_error
    return effect, np.sqrt(squared_error), t_values(effect, squared_error)


def find_differences(
    first: Group, second: Group, known: Sequence[Difference], level: float, grid: Grid
) -> list[Difference]:
    effect = first.mean - second.mean
    trials = [np.array([record.data for record in group.records[-_MOST_TRIALS:]]) for group in (first, second)]
    curve = welch_curve(effect, (first.squared_error, second.squared_error), (trials[0], trials[1]))
    return _named(split_waves(effect, grid.before + 1), effect, curve, known, level, grid)
