"""Find the waves that chance does not explain: in a given window, anywhere in a mean, or between two means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, between
from ..epochs.trial import ChannelEpoch
from ..methods.chance import peak_index
from ..methods.discovery import Deflection, split_deflections, t_values
from ..methods.significance import BlockSums, TCurve, welch_curve
from ..signal.peaks import local_maxima, prominence
from ..summary import Difference
from ..syntax.components import Component
from ..timing.epoch_times import MIN_WINDOW, TOO_EARLY_MS, EpochTimes

_NARROWEST_MS = 15.0  # a narrower wave is not named
_MOST_TRIALS = 500  # the latest trials of each condition that are used to show how smooth the noise is
_SOONEST_MS = 50.0  # no stimulus gives a sizeable wave sooner than this after it
_RINGING = 0.25  # of a spike's height, which the low-pass's ripples around it stay below
_SHOULDER = 2.0  # standard errors by which a peak on the flank of a larger wave must stand out
_OFFSET = 0.25  # a wave that has this share of its height at onset already must also rise significantly from there


@dataclass(frozen=True, kw_only=True)
class TrialStats:
    """The accepted trials of one condition on one channel.

    `mean` and its squared standard error are (times,), over all `count` trials. `epochs` holds those that are still
    stored, and `blocks` the sums for the t test.
    """

    count: int
    mean: Array
    squared_error: Array
    epochs: tuple[ChannelEpoch, ...]
    blocks: BlockSums | None  # None while there are too few null epochs
    by_chance: Array | float = 0.0  # the (times,) waves that the mean would have without a response

    @property
    def effect(self) -> Array:
        """The waves that the stimulus has added."""
        return self.mean - self.by_chance

    def t_curve(self) -> TCurve | None:
        """Return the mean's t curve against the null epochs, or None if it can't be tested yet."""
        return self.blocks.t_curve() if self.blocks else None


def _searched(times: EpochTimes) -> slice:
    """Return the samples in which waves are looked for: those after onset, or after an earlier `origin`."""
    return slice(times.origin + 1, times.length)


def _largest_t(curve: TCurve, wave: Deflection) -> float:
    """Return the largest t within a wave, in the direction of the wave's sign."""
    return float((wave.sign * curve.t[wave.start : wave.stop]).max())


def _is_artifact(mean: Array, peak: int, stats: TrialStats, times: EpochTimes) -> bool:
    """Whether a peak comes so soon after a stimulus that it is the stimulator's, or is the low-pass's echo of that."""
    if not stats.epochs or stats.epochs[-1].event.kind != "stimulus" or times.origin < times.before:
        return False
    at_onset = np.abs(mean[between(times.ms, -TOO_EARLY_MS, TOO_EARLY_MS)]).max()
    echoes = peak - times.before <= times.margin and abs(mean[peak]) < _RINGING * at_onset
    return bool(times.ms[peak] <= TOO_EARLY_MS or echoes)


def _peak_inside(stats: TrialStats, window: slice, sign: int) -> Deflection | None:
    """Return the highest wave of this sign that peaks inside the window, without any slope that reaches into it."""
    height = sign * stats.effect
    peaks = local_maxima(height)
    peaks = peaks[(window.start <= peaks) & (peaks < window.stop) & (height[peaks] >= 1e-12)]
    for peak in peaks[np.argsort(-height[peaks])].tolist():
        above = prominence(height, peak)
        if above.height >= min(height[peak], _SHOULDER * np.sqrt(stats.squared_error[peak])):
            wave = next(each for each in split_deflections(stats.effect) if each.start <= peak < each.stop)
            start = max(window.start, wave.start, above.left)
            stop = min(window.stop, wave.stop, above.right + 1)
            return Deflection(start, stop, peak, sign)
    return None


def component_wave(stats: TrialStats, component: Component, times: EpochTimes) -> Deflection | str:
    """Return the wave at a component's peak, as far as it lies in the window; or else the reason why there is none.

    If the component's name has a sign, as P3 has, the mean must rise to that peak and fall again.
    """
    window = times.window(component).samples
    if (largest := peak_index(stats.effect[window], component.sign)) is None:
        return "the mean has no peak of this sign in the window"
    waves = split_deflections(stats.effect[: window.stop], window.start)
    wave = next(each for each in waves if each.start <= window.start + largest < each.stop)
    if component.sign and not (wave := _peak_inside(stats, window, component.sign)):
        whole = next(
            each for each in split_deflections(stats.effect) if each.start <= window.start + largest < each.stop
        )
        return f"its window has only the slope of a wave that is largest at {times.ms[whole.peak]:z.0f} ms"
    if _is_artifact(stats.effect, wave.peak, stats, times):
        return f"its peak at {times.ms[wave.peak]:z.0f} ms belongs to a stimulus artifact"
    return wave


def peak_p(wave: Deflection, curve: TCurve, component: Component, data_driven: bool, times: EpochTimes) -> float:
    """Return the p value of a component's wave.

    It allows for every time in the window. A `data_driven` window was discovered or moved after seeing the data, so its
    p allows for every time that is searched, and for both signs.
    """
    window = times.window(component).samples
    searched = slice(min(window.start, times.origin + 1), times.length) if data_driven else window
    return curve.p(_largest_t(curve, wave), searched, 1 if component.sign and not data_driven else 2)


def _named(
    waves: Sequence[Deflection],
    effect: Array,
    curve: TCurve,
    known: Sequence[Component | Difference],
    level: float,
    times: EpochTimes,
) -> list[Difference]:
    """Name the waves that are significant at `level` by their sign and latency, such as P410.

    Very narrow waves are left out, as are those that share a name with a `known` one or overlap one of their sign.
    """
    found = []
    for wave in waves:
        start_ms, end_ms, peak_ms = (float(times.ms[i]) for i in (wave.start, wave.stop - 1, wave.peak))
        letter, t = "P" if wave.sign > 0 else "N", _largest_t(curve, wave)
        name, p = f"{letter}{peak_ms:.0f}", curve.p(t, _searched(times), 2)
        if p > level or wave.stop - wave.start < MIN_WINDOW or end_ms - start_ms < _NARROWEST_MS:
            continue
        if any(
            k.name == name or (k.name[0].upper() == letter and k.start_ms <= end_ms and start_ms <= k.end_ms)
            for k in known
        ):
            continue
        found.append(
            Difference(
                name=name,
                start_ms=float(np.floor(start_ms)),
                end_ms=float(min(np.ceil(end_ms), times.ms[-1])),
                peak_ms=peak_ms,
                peak_uv=float(effect[wave.peak]),
                t=wave.sign * t,
                p=p,
            )
        )
    return found


def find_waves(stats: TrialStats, known: Sequence[Component], level: float, times: EpochTimes) -> list[Difference]:
    """Return a mean's waves that are significant at `level` and not `known`.

    It leaves out a stimulus artifact, a wave that may be the next stimulus's, and a mere offset from the baseline.
    """
    curve, rise = stats.t_curve(), stats.blocks.t_curve(relative_to=times.origin) if stats.blocks else None
    if not curve or not rise:
        return []
    spacings_ms = sorted(epoch.event.next_ms for epoch in stats.epochs[:-1])  # the last one's may not have come yet
    latest_ms = spacings_ms[len(spacings_ms) // 2] + _SOONEST_MS

    def is_own(wave: Deflection) -> bool:
        offset = stats.effect[times.origin] / stats.effect[wave.peak] >= _OFFSET
        rises = not offset or rise.p(_largest_t(rise, wave), _searched(times), 2) <= level
        return rises and times.ms[wave.peak] <= latest_ms and not _is_artifact(stats.effect, wave.peak, stats, times)

    waves = list(filter(is_own, split_deflections(stats.effect, times.origin + 1)))
    return _named(waves, stats.effect, curve, known, level, times)


def difference(stats: Sequence[TrialStats], weights: Sequence[float]) -> tuple[Array, Array, Array]:
    """Return the weighted sum of some means, its standard error, and Welch's t, each of shape (times,)."""
    effect = np.array(weights) @ np.array([own.mean for own in stats])
    squared_error = np.square(weights) @ np.array([own.squared_error for own in stats])
    return effect, np.sqrt(squared_error), t_values(effect, squared_error)


def _difference_curve(stats: Sequence[TrialStats], weights: Sequence[float]) -> tuple[Array, TCurve]:
    """Return the weighted sum of some means, and its t curve."""
    effect = difference(stats, weights)[0]
    trials = [np.array([epoch.data for epoch in own.epochs[-_MOST_TRIALS:]]) for own in stats]
    errors = [w * w * own.squared_error for own, w in zip(stats, weights, strict=True)]
    return effect, welch_curve(effect, errors, trials)


def post_hoc_p(stats: Sequence[TrialStats], weights: Sequence[float], component: Component, times: EpochTimes) -> float:
    """Return the p value of a weighted sum of means in a window that was chosen after seeing it."""
    (effect, curve), window = _difference_curve(stats, weights), times.window(component).samples
    wave = Deflection(window.start, window.stop, window.start, 1 if effect[window].mean() > 0 else -1)
    return peak_p(wave, curve, component, True, times)


def find_differences(
    stats: Sequence[TrialStats], weights: Sequence[float], known: Sequence[Difference], level: float, times: EpochTimes
) -> list[Difference]:
    """Return the waves in the weighted sum of some means that are significant at `level` and not `known`."""
    effect, curve = _difference_curve(stats, weights)
    waves = [
        w for w in split_deflections(effect, times.origin + 1) if not _is_artifact(effect, w.peak, stats[0], times)
    ]
    return _named(waves, effect, curve, known, level, times)
