"""The trial-to-trial variability (TTV) in a summary: curves, intervals, null ranges, splits, cTTV and bands.

A pseudotrial is an epoch cut shortly before a stimulus. The corrected TTV, cTTV, is TTV less the pseudotrials' TTV.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..arrays import Array, between
from ..epochs.bands import BANDS, course_step
from ..epochs.trial import ChannelEpoch
from ..methods.chance import resampling_weights
from ..methods.variability import extremes, weighted_ttv
from ..settings import Settings
from ..summary import Band, Course, Curve, Estimate, MedianSplit, RtTertiles, Variability
from ..timing.epoch_times import EpochTimes
from .snapshot import ErpSnapshot

DRAWS = 200  # bootstrap draws behind each interval
_EARLY_MS, _LATE_MS = (0.0, 300.0), (300.0, 600.0)
_CURVE_RATE_HZ = 125  # curves are drawn at about this rate
_FEWEST_PER_THIRD = 5  # trials in each third, for comparing reaction times


def too_few(settings: Settings, what: str = "accepted trials") -> str:
    """Return the reason that is given for a figure that needs more trials."""
    return f"it needs {settings.rolling_min} {what}"


@dataclass(frozen=True)
class _Resampled:
    """TTV in % over some times: `observed` is (times,), and the bootstrap `draws` are (draws, times).

    `nulls` has the same for draws of as many null epochs as there are `trials`, if there are enough null epochs.
    """

    observed: Array
    draws: Array
    nulls: Array | None
    trials: int

    def estimate(self, times: slice = slice(1, None)) -> Estimate:
        """Average over these times. The default leaves out the first, which in a window's columns is the onset."""
        value, draws = self.observed[times].mean(), self.draws[:, times].mean(axis=1)
        draws = draws[np.isfinite(draws)]
        if not np.isfinite(value) or not len(draws):
            return Estimate(trials=self.trials, reason="the trials don't differ at onset")
        interval = np.percentile(draws, [2.5, 97.5]).tolist()
        null = (
            [None, None]
            if self.nulls is None
            else np.percentile(self.nulls[:, times].mean(axis=1), [2.5, 97.5]).tolist()
        )
        return Estimate(
            value=float(value),
            low=interval[0],
            high=interval[1],
            se=float(draws.std()),
            null_low=null[0],
            null_high=null[1],
            trials=self.trials,
        )

    def less(self, other: "_Resampled") -> "_Resampled":
        """Subtract the TTV of other trials, which were drawn apart from these."""
        return replace(self, observed=self.observed - other.observed, draws=self.draws - other.draws)

    def curve(self, times_ms: Array) -> Curve | None:
        """Return the curve with its 95 % bands, or None if the trials of some draw don't differ at onset."""
        if not np.isfinite(self.draws).all():
            return None
        null = (None, None) if self.nulls is None else np.percentile(self.nulls, [2.5, 97.5], axis=0)
        low, high = np.percentile(self.draws, [2.5, 97.5], axis=0)
        return Curve(times_ms=times_ms, value=self.observed, low=low, high=high, null_low=null[0], null_high=null[1])


@dataclass(frozen=True, kw_only=True)
class _Pairs:
    """The (trials, times) that have a pseudotrial, those pseudotrials, and the prestimulus SDs of both.

    `cttv` is their curve at the time indices `columns`, which end before the real stimulus reaches a pseudotrial.
    """

    real: Array
    pseudo: Array
    real_sd: Array
    pseudo_sd: Array
    columns: Array
    cttv: _Resampled


def _thirds(prestim_sd: Array, epochs: Sequence[ChannelEpoch]) -> RtTertiles:
    """Compare the reaction times of the trials in the lowest and the highest third of prestimulus SD."""
    rt_ms = np.array([np.nan if epoch.event.rt_ms is None else epoch.event.rt_ms for epoch in epochs])
    usable = np.isfinite(rt_ms) & np.isfinite(prestim_sd)
    if usable.sum() < 3 * _FEWEST_PER_THIRD:
        return RtTertiles(trials=int(usable.sum()), reason=f"it needs {3 * _FEWEST_PER_THIRD} trials with a --response")
    low, high = (rt_ms[usable][third] for third in extremes(prestim_sd[usable], 3))
    p = float(scipy.stats.mannwhitneyu(low.round(6), high.round(6))[1])  # rounded, so that equal times are ties
    return RtTertiles(float(low.mean()), float(high.mean()), p, int(usable.sum()))


class TtvSummarizer:
    """Computes the variability of one ERP from its stored (trials, times), with their baselines added back."""

    def __init__(
        self, erp: ErpSnapshot, trials: Array, times: EpochTimes, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._erp, self._times, self._settings, self._rng = erp, times, settings, rng
        self._stored = erp.stats.epochs
        self._epochs = trials + np.array([epoch.baseline for epoch in self._stored]).reshape(-1, 1)
        self._prestim_sd = np.array([epoch.prestim_sd_uv for epoch in self._stored])
        step = max(1, int(times.rate_hz // _CURVE_RATE_HZ))
        self._curve_columns = np.arange(times.before % step, times.length, step)
        self._curve_onset = times.before // step

    def _resample(self, epochs: Array, onset: int = 0, minus: Array | None = None, size: int = 0) -> _Resampled:
        """Bootstrap the TTV of (trials, times) epochs, in draws of `size` trials, by default as many as there are.

        With each trial's pseudotrial in `minus`, the result is cTTV.
        """
        count = len(epochs)
        weights = np.r_[np.full((1, count), 1 / count), resampling_weights(self._rng, DRAWS, size or count, count)]
        curves = weighted_ttv(weights, epochs, onset) - (0 if minus is None else weighted_ttv(weights, minus, onset))
        return _Resampled(curves[0], curves[1:], None, size or count)

    def _against_nulls(self, epochs: Array, columns: Array, onset: int = 0, size: int = 0) -> _Resampled:
        """Bootstrap the TTV at the time indices `columns`, and add the range that null epochs give there."""
        resampled, nulls = self._resample(epochs[:, columns], onset, size=size), self._erp.nulls
        if len(nulls.data) < self._settings.null_min:
            return resampled
        drawn = self._resample(nulls.data[:, columns] + nulls.baselines, onset, size=resampled.trials)
        # Null epochs have no stimulus, so their own TTV is sampling error, and we subtract it.
        spread = drawn.draws - drawn.observed
        return replace(resampled, nulls=spread if np.isfinite(spread).all() else None)

    def _obstacle(self, count: int, window_ms: tuple[float, float], what: str = "accepted trials") -> Estimate | None:
        """Return an empty estimate that says why `count` trials give no TTV in this window, or None if they do."""
        if len(self._times.onset_and(*window_ms)) < 2:
            return Estimate(trials=count, reason="the epoch doesn't cover {:g} to {:g} ms".format(*window_ms))
        return (
            Estimate(trials=count, reason=too_few(self._settings, what)) if count < self._settings.rolling_min else None
        )

    def _window_mean(self, epochs: Array, window_ms: tuple[float, float], size: int = 0) -> Estimate:
        """Estimate the mean TTV of these epochs in a window."""
        columns = self._times.onset_and(*window_ms)
        return self._obstacle(len(epochs), window_ms) or self._against_nulls(epochs, columns, size=size).estimate()

    def _whole_run(self) -> Estimate:
        """Estimate the whole run's TTV. Its value comes from all trials, and its interval from the stored ones."""
        kept = self._window_mean(self._epochs, self._settings.ttv_window_ms, self._erp.stats.count)
        value = float(self._erp.whole.ttv[self._erp.key.pick])
        if kept.value is None or kept.low is None or kept.high is None:
            return kept
        return replace(kept, value=value, low=kept.low + value - kept.value, high=kept.high + value - kept.value)

    def _split(self, values: Array, sds: Array, pseudo: tuple[Array, Array] | None = None) -> MedianSplit:
        """Estimate TTV in the trials below and above the median of `sds`, their prestimulus SDs.

        `values` is (trials, 1 + window), with the onset first. For cTTV, `pseudo` has the pseudotrials' values and SDs;
        they are split by their own SDs.
        """
        known = np.isfinite(sds) & (True if pseudo is None else np.isfinite(pseudo[1]))
        if blocked := self._obstacle(int(known.sum()) // 2, self._settings.ttv_window_ms, "trials in each half"):
            return MedianSplit(blocked, blocked)
        halves = [self._resample(values[known][half]) for half in extremes(sds[known], 2)]
        if pseudo is not None:
            others = [self._resample(pseudo[0][known][half]) for half in extremes(pseudo[1][known], 2)]
            halves = [real.less(other) for real, other in zip(halves, others, strict=True)]
        return MedianSplit(halves[0].estimate(), halves[1].estimate())

    def _pairs(self) -> _Pairs | Estimate:
        """Gather the trials that have a pseudotrial; or return an empty estimate that says why there is no cTTV."""
        times, epochs, lead = self._times, self._stored, self._settings.pseudotrial_lead
        paired = [i for i, epoch in enumerate(epochs) if epoch.pseudo is not None]
        if len(paired) < len(epochs) / 2:
            crowded = sum(epoch.crowded for epoch in epochs) > len(epochs) / 4
            cause = "would overlap an earlier stimulus's epoch" if crowded else "are rejected or cut off"
            few = f"only {len(paired)}" if paired else "none"
            reason = f"{few} of {len(epochs)} trials have a pseudotrial: those {lead:g} s earlier {cause}"
            return Estimate(trials=len(paired), reason=reason)
        if lead * 1000 <= self._settings.ttv_window_ms[1]:
            return Estimate(reason="pseudotrial_lead is so short that a pseudotrial holds its own stimulus")
        if blocked := self._obstacle(len(paired), self._settings.ttv_window_ms, "trials with a pseudotrial"):
            return blocked
        real, pseudo = self._epochs[paired], np.array([epochs[i].pseudo for i in paired])
        sds = np.array([[self._prestim_sd[i], epochs[i].pseudo_sd_uv] for i in paired]).T
        sds[:, ~np.isfinite(sds).all(axis=0)] = np.nan
        columns = self._curve_columns[times.ms[self._curve_columns] < lead * 1000]
        cttv = self._resample(real[:, columns], self._curve_onset, pseudo[:, columns])
        return _Pairs(real=real, pseudo=pseudo, real_sd=sds[0], pseudo_sd=sds[1], columns=columns, cttv=cttv)

    def _corrected(self, pairs: _Pairs | Estimate) -> tuple[Estimate, Curve | None, MedianSplit]:
        """Return cTTV's estimate, curve and median split."""
        if isinstance(pairs, Estimate):
            return pairs, None, MedianSplit(pairs, pairs)
        real, pseudo = pairs.real[:, self._times.ttv_columns], pairs.pseudo[:, self._times.ttv_columns]
        split = self._split(real, pairs.real_sd, (pseudo, pairs.pseudo_sd))
        return self._resample(real, minus=pseudo).estimate(), pairs.cttv.curve(self._times.ms[pairs.columns]), split

    def _course(self, resampled: _Resampled, times_ms: Array) -> Course:
        """Describe a curve by its early and late means and its deepest point, as far as the epoch covers them."""
        # A pseudotrial's curve ends at the real stimulus, which can be sooner than the epoch does.
        is_whole = len(times_ms) == len(self._curve_columns)

        def mean(window_ms: tuple[float, float]) -> Estimate:
            is_covered = is_whole or times_ms[-1] >= window_ms[1]
            blocked = self._obstacle(resampled.trials, window_ms)
            return blocked or (resampled.estimate(between(times_ms, *window_ms)) if is_covered else Estimate())

        early, late = mean(_EARLY_MS), mean(_LATE_MS)
        if (curve := resampled.curve(times_ms)) is None or late.value is None:
            return Course(early, late, None, None, curve)
        after = between(times_ms, 0, _LATE_MS[1])
        at = after.start + int(curve.value[after].argmin())
        return Course(early, late, float(curve.value[at]), float(times_ms[at]), curve)

    def _halves(self, epochs: Array, sds: Array) -> dict[str, _Resampled]:
        """Bootstrap the curves of the trials below and above the median of `sds`, if there are enough of them."""
        if (known := np.isfinite(sds)).sum() < 2 * self._settings.rolling_min:
            return {}
        low, high = (self._resample(epochs[known][half], self._curve_onset) for half in extremes(sds[known], 2))
        return {"low": low, "high": high}

    def _courses(self, pairs: _Pairs | Estimate) -> dict[str, Course]:
        """Return the curves of the prestimulus halves, and where there is a cTTV those of it and the pseudotrials."""
        found = self._halves(self._epochs[:, self._curve_columns], self._prestim_sd)
        courses = {name: self._course(own, self._times.ms[self._curve_columns]) for name, own in found.items()}
        if isinstance(pairs, Estimate):
            return courses
        real, pseudo = pairs.real[:, pairs.columns], pairs.pseudo[:, pairs.columns]
        found = {"pseudo": self._resample(pseudo, self._curve_onset), "cttv": pairs.cttv}
        of_real = self._halves(real, pairs.real_sd)
        for name, own in self._halves(pseudo, pairs.pseudo_sd).items():
            found |= {f"pseudo_{name}": own, f"cttv_{name}": of_real[name].less(own)}
        return courses | {name: self._course(own, self._times.ms[pairs.columns]) for name, own in found.items()}

    def _band_curve(self, courses: Sequence[Array], minus: Sequence[Array] | None = None) -> Curve | None:
        """Return one band's TTV curve from each trial's course, or its cTTV curve given their pseudotrials'."""
        if not self._erp.is_final:
            return None
        rate_hz = self._times.rate_hz
        times_ms = np.arange(len(courses[0])) * course_step(rate_hz) * 1000 / rate_hz
        return self._resample(np.array(courses), minus=None if minus is None else np.array(minus)).curve(times_ms)

    def _band_cttv(self, index: int, whole: Estimate) -> tuple[Estimate, Curve | None]:
        """Return one band's cTTV and its curve. They are missing for the same reason as the `whole` band's."""
        measured = (epoch.bands for epoch in self._stored if epoch.pseudo is not None)
        pairs = [(bands, bands.pseudo) for bands in measured if bands and bands.pseudo]
        blocked = self._obstacle(len(pairs), self._settings.ttv_window_ms, "trials with a pseudotrial")
        if whole.value is None or blocked:
            return blocked if blocked and whole.value is not None else whole, None
        real, pseudo = (np.array([each.values[index] for each in side]) for side in zip(*pairs, strict=True))
        courses = ([each.course[index] for each in side] for side in zip(*pairs, strict=True))
        return self._resample(real, minus=pseudo).estimate(), self._band_curve(*courses)

    def _with_curves(self, bands: Sequence[Band], cttv: Estimate) -> Iterator[Band]:
        """Add cTTV and the curves to each band that has a TTV."""
        for index, band in enumerate(bands):
            if band.ttv.value is None:
                yield band
                continue
            curve = self._band_curve([epoch.bands.course[index] for epoch in self._stored if epoch.bands])
            own, own_curve = self._band_cttv(index, cttv)
            yield replace(band, cttv=own, curve=curve, cttv_curve=own_curve)

    def _bands(self) -> tuple[Band, ...]:
        """Return TTV, its median split and the reaction times' thirds in each frequency band."""
        measured = [(epoch, bands) for epoch in self._stored if (bands := epoch.bands)]
        result = []
        for index, spec in enumerate(BANDS):
            reason = self._erp.band_obstacles.get(spec.name)
            blocked = Estimate(reason=reason) if reason else self._obstacle(len(measured), self._settings.ttv_window_ms)
            if blocked:
                ttv = blocked
                split = MedianSplit(blocked, blocked)
                thirds = RtTertiles(reason=blocked.reason)
            else:
                values = np.array([bands.values[index] for _, bands in measured])
                sds = np.array([bands.prestim_sd[index] for _, bands in measured])
                thirds = _thirds(sds, [epoch for epoch, _ in measured])
                ttv = self._resample(values).estimate()
                split = self._split(values, sds)
            result.append(
                Band(
                    name=spec.name,
                    low_hz=spec.low_hz,
                    high_hz=spec.high_hz,
                    ttv=ttv,
                    split=split,
                    rt_thirds=thirds,
                    cttv=ttv,
                    curve=None,
                    cttv_curve=None,
                )
            )
        return tuple(result)

    def variability(self) -> Variability:
        """Compute all of the ERP's variability figures."""
        settings, epochs = self._settings, self._epochs
        times_ms = self._times.ms[self._curve_columns]
        if len(epochs) >= settings.rolling_min:
            whole = self._course(self._against_nulls(epochs, self._curve_columns, self._curve_onset), times_ms)
        else:
            early, late = (self._obstacle(len(epochs), ms) or Estimate() for ms in (_EARLY_MS, _LATE_MS))
            whole = Course(early, late, None, None, None)
        cttv, cttv_curve, cttv_split = self._corrected(pairs := self._pairs())
        return Variability(
            ttv=self._whole_run(),
            rolling_ttv=self._window_mean(epochs[-settings.rolling_trials :], settings.ttv_window_ms),
            early=whole.early,
            late=whole.late,
            deepest=whole.deepest,
            deepest_ms=whole.deepest_ms,
            curve=whole.curve,
            split=self._split(epochs[:, self._times.ttv_columns], self._prestim_sd),
            cttv=cttv,
            cttv_curve=cttv_curve,
            cttv_split=cttv_split,
            rt_thirds=_thirds(self._prestim_sd, self._stored),
            bands=tuple(self._with_curves(self._bands(), cttv)),
            courses=self._courses(pairs) if self._erp.is_final else {},
        )
