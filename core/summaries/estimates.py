"""Turn a snapshot into a summary: component tests, measurement errors, and ε's interval and noise floor."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, finite_or_none
from ..methods.chance import random_means, resampling_weights, responded_share, standardized_error
from ..methods.responsive import fall_since
from ..methods.significance import welch_p
from ..results import EFFICIENT, RESIDUAL, TrialResult
from ..scoring.discovery import component_wave, find_waves, peak_p
from ..settings import DEFAULT_COMPONENT, Settings
from ..summary import ChannelSummary, ComponentSummary, Difference, Estimate, Peak, Summary
from ..timing.epoch_times import EpochTimes
from .cautions import cautions
from .snapshot import ComponentSnapshot, ErpSnapshot, Snapshot
from .steady import LatestTrials, SteadySummarizer, follow_closely
from .variability import DRAWS, TtvSummarizer, too_few

_WEAKER, _WEAKER_LEVEL = 2 / 3, 0.005  # a wave has weakened if it is under this share of its size, and significantly so
_UNPLANNED_LEVEL = 0.001


def summarize(snapshot: Snapshot) -> Summary:
    """Fill in the snapshot's outline with the figures that are slow to compute.

    Random draws are seeded by the number of trials, so the same run gives the same summary.
    """
    conditions = dict(snapshot.outline.conditions)
    for erp in snapshot.erps:
        summarizer = _ErpSummarizer(erp, snapshot.times, snapshot.settings)
        so_far = conditions[erp.key.condition]
        components = (*so_far.components, *map(summarizer.component, erp.components))
        conditions[erp.key.condition] = replace(
            so_far, components=components, channels=(*so_far.channels, summarizer.channel())
        )
    for name, (floors, *counts) in snapshot.floors.items():
        whole, rolling = (
            dict(zip(snapshot.outline.eeg_channels, map(finite_or_none, floors.at(n)), strict=True)) for n in counts
        )
        conditions[name] = replace(conditions[name], epsilon_floor=whole, rolling_epsilon_floor=rolling)
    summary = replace(snapshot.outline, conditions=conditions)
    return summary.with_notices([*summary.notices, *cautions(summary)])


def _residual_share_low(rows: Sequence[TrialResult | None], settings: Settings) -> float | None:
    """Return the lower bound of the share of residual trials that responded, or None with too few of them."""
    p = [row.matched_p for row in rows if row and row.label == RESIDUAL and row.matched_p is not None]
    return responded_share(sum(value > 0.5 for value in p), len(p))[1] if len(p) >= settings.rolling_min else None


def _weakened_since(rows: Sequence[TrialResult | None], sizes: Array) -> int | None:
    """Return the number of the trial since which the response has been weaker, or None.

    The matched evidence says when. But noise lowers that too, so the (trials,) `sizes` of the wave must fall with it.
    """
    scored = [(at, row) for at, row in enumerate(rows) if row and row.matched_evidence is not None]
    if (start := fall_since(np.array([row.matched_evidence for _, row in scored]))) is None:
        return None
    at, row = scored[start]
    earlier, later = sizes[:at], sizes[at:]
    is_weaker = later.mean() < _WEAKER * earlier.mean() and welch_p(earlier, later) <= _WEAKER_LEVEL
    return row.trial if is_weaker else None


class _ErpSummarizer:
    """Summarises one ERP: the trials of one condition on one channel, and in one state if states are split."""

    def __init__(self, erp: ErpSnapshot, times: EpochTimes, settings: Settings) -> None:
        self._erp, self._times, self._settings = erp, times, settings
        self._count, self._stored = erp.stats.count, erp.stats.epochs
        self._rng = np.random.default_rng([settings.seed, self._count])
        self._trials = np.array([epoch.data for epoch in self._stored], np.float32).reshape(-1, times.length)
        self._has_nulls = len(erp.nulls.data) >= settings.null_min
        self._curve = erp.stats.t_curve()

    def _mean_of(self, chosen: list[bool]) -> Array | None:
        """Return the mean of the stored trials that `chosen` marks, or None if it marks none."""
        return self._trials[chosen].mean(axis=0) if any(chosen) else None

    def _wave_sizes(self, window: slice) -> Array:
        """Return each stored trial's projection, within this window, on the mean of all other trials."""
        trials = (self._trials - self._erp.stats.by_chance)[:, window].astype(float)
        return np.vecdot(trials, self._erp.stats.effect[window] * self._count - trials) / max(self._count - 1, 1)

    def _wave_share_low(self, window: slice) -> float | None:
        """Return the lower bound of the share of trials that carry the mean's wave in this window, on this channel.

        Half of the trials without it fall below the null epochs' median. That is 0 but for chance, which must not help.
        """
        if not self._has_nulls:
            return None
        stats, nulls = self._erp.stats, self._erp.nulls.data[:, window]
        # A sham trial is taken less the mean of the other sham trials, as a real one is.
        sham = (nulls.sum(axis=0) - nulls) / (len(nulls) - 1) if np.ndim(stats.by_chance) else 0.0
        sizes, of_nulls = self._wave_sizes(window), np.vecdot(nulls - sham, stats.mean[window] - sham)
        return responded_share(int((sizes <= max(0.0, np.median(of_nulls))).sum()), len(sizes))[1]

    def _residual_wave_share(self, labels: Sequence[str | None], window: slice) -> float | None:
        """Return how much of the mean's wave in this window is in the residual trials, of all that have a label."""
        sizes = self._wave_sizes(window)
        of_scored = sizes[[label in (EFFICIENT, RESIDUAL) for label in labels]]
        if len(of_scored) < 2 * self._settings.rolling_min or of_scored.sum() <= 0:
            return None
        return float(np.clip(sizes[[label == RESIDUAL for label in labels]].sum() / of_scored.sum(), 0, 1))

    def _unplanned(self) -> Difference | None:
        """Return the mean's clearest wave that the windows miss, if they have found none and discovery is off."""
        settings, components = self._settings, self._erp.components
        if settings.discovers or self._count < settings.discover_first or any(each.on_channel for each in components):
            return None

        def is_planned(wave: Difference) -> bool:
            planned = (each.active.component for each in components)
            return any(c.start_ms <= wave.peak_ms <= c.end_ms and c.sign * wave.peak_uv >= 0 for c in planned)

        waves = find_waves(self._erp.stats, (), _UNPLANNED_LEVEL, self._times)
        return max((wave for wave in waves if not is_planned(wave)), key=lambda wave: abs(wave.t), default=None)

    def component(self, snapshot: ComponentSnapshot) -> ComponentSummary:
        """Summarise one component: its peak, its test, its measurement error and its labels."""
        settings, component = self._settings, snapshot.active.component
        window = self._times.window(component).samples
        mean = self._erp.stats.mean[window]
        wave = component_wave(self._erp.stats, component, self._times)
        peak = None if isinstance(wave, str) else wave.peak
        p = sme = needed = None
        if self._count < settings.rolling_min:
            p_reason = too_few(settings)
        elif self._erp.why_no_nulls:
            p_reason = self._erp.why_no_nulls
        elif self._curve is None:
            p_reason = "the trials cover too short a time"
        elif isinstance(wave, str):
            p_reason = wave
        else:
            p, p_reason = peak_p(wave, self._curve, component, snapshot.active.data_driven, self._times), None
        if self._count >= settings.rolling_min:
            sme = standardized_error(self._trials[:, window].mean(axis=1, dtype=float), self._count)
            if settings.target_sme_uv:
                needed = max(0, math.ceil(self._count * (sme / settings.target_sme_uv) ** 2) - self._count)
        rows = tuple(rows.get(component.name) for rows in self._erp.rows)
        labels = [row.label if row else None for row in rows]
        # A trial is pure if it is efficient for this component, and for none of these others.
        rivals = {c.active.component.name for c in self._erp.components} - {component.name}
        if not settings.component:
            rivals.discard(DEFAULT_COMPONENT)  # it spans the others, so hardly any trial is efficient without it
        pure = [
            label == EFFICIENT and not any(row.label == EFFICIENT for name, row in others.items() if name in rivals)
            for label, others in zip(labels, self._erp.rows, strict=True)
        ]
        found, has_share = snapshot.on_channel or snapshot.over_scalp, snapshot.rate.responded_share is not None
        has_wave = snapshot.on_channel and peak is not None
        return ComponentSummary(
            channel=self._erp.channel,
            name=component.name,
            state=self._erp.key.state,
            discovered=component.discovered,
            found_at_trial=snapshot.active.found_at,
            start_ms=component.start_ms,
            end_ms=component.end_ms,
            peak_ms=None if peak is None else float(self._times.ms[peak]),
            peak_uv=None if peak is None else float(self._erp.stats.effect[peak]),
            p=p,
            p_reason=p_reason,
            threshold=snapshot.threshold,
            scored=snapshot.rate.scored,
            efficient_rate=snapshot.rate.efficient_rate,
            chance_rate=snapshot.rate.chance_rate,
            sme_uv=sme,
            trials_needed=needed,
            mean_width_ms=snapshot.mean_width_ms,
            pure_trials=sum(pure),
            found=found,
            found_on_channel=snapshot.on_channel,
            scalp_p=snapshot.scalp_p,
            mean_uv=float(mean.mean()) if self._count else None,
            matched_auc=snapshot.rate.matched_auc,
            responded_share=snapshot.rate.responded_share,
            responded_share_low=snapshot.rate.responded_share_low,
            residual_share_low=_residual_share_low(rows, settings) if found and has_share else None,
            weakened_since_trial=_weakened_since(rows, self._wave_sizes(window)) if found else None,
            wave_share_low=self._wave_share_low(window) if has_wave else None,
            covariates=(),
            fits=snapshot.fits,
            efficient_uv=self._mean_of([label == EFFICIENT for label in labels]),
            residual_uv=self._mean_of([label == RESIDUAL for label in labels]),
            pure_uv=self._mean_of(pure),
            rows=rows,
            residual_wave_share=self._residual_wave_share(labels, window) if has_wave else None,
            measured_unfiltered=snapshot.measured_unfiltered,
        )

    def _epsilon(self, value: float, trials: Array, count: int, mean: Array | None = None) -> Estimate:
        """Give `value`, the ε of `count` trials, a bootstrap interval and a noise floor.

        The draws come from the stored (trials, times) `trials`. If those may be only some of the `count`, give the
        `mean` of all, and the draws are centred on it.
        """
        scale = self._times.quality
        if not scale.fits:
            return Estimate(trials=count, reason="the epoch doesn't cover {:g} to {:g} ms".format(*scale.ends_ms))
        if math.isnan(value):
            return Estimate(trials=count, reason=too_few(self._settings))
        trials = trials[:, scale.span]
        means = resampling_weights(self._rng, DRAWS, count, len(trials)) @ trials
        draws = scale.epsilon(means if mean is None else means - trials.mean(axis=0) + mean[scale.span])
        low, high = np.percentile(draws, [2.5, 97.5])
        floor = None
        if self._has_nulls:
            null_means = random_means(self._rng, self._erp.nulls.data[:, scale.span], count, DRAWS)
            floor = float(np.percentile(scale.epsilon(null_means), 95))
        return Estimate(
            value=value,
            low=float(low),
            high=float(high),
            se=float(draws.std()),
            null_low=None,
            null_high=floor,
            trials=count,
        )

    def _steady(self, trials: LatestTrials, epsilon: Estimate, ttv: Estimate) -> tuple[Estimate, Estimate]:
        """Return the steady ε and TTV of these trials, given the papers' `epsilon` and `ttv` of the same."""
        summarizer = SteadySummarizer(trials, self._erp.nulls, self._times, self._settings)
        return summarizer.epsilon(epsilon), summarizer.ttv(ttv)

    def channel(self) -> ChannelSummary:
        """Summarise the ERP as a whole: its mean, ε and variability."""
        erp, scale, pick = self._erp, self._times.quality, self._erp.key.pick
        mean, recent = erp.stats.mean, self._trials[-self._settings.rolling_trials :]
        epsilon = self._epsilon(float(erp.whole.epsilon[pick]), self._trials, self._count, mean)
        peaks = [
            Peak(name, finite_or_none(latency), None if np.isnan(latency) else float(amplitude))
            for name, amplitude, latency in zip(scale.names, *scale.peaks(mean[scale.span]), strict=True)
        ]
        sds = [epoch.prestim_sd_uv for epoch in self._stored if math.isfinite(epoch.prestim_sd_uv)]
        rolling_epsilon = self._epsilon(float(erp.rolling.epsilon[pick]), recent, len(recent))
        variability = TtvSummarizer(erp, self._trials, self._times, self._settings, self._rng).variability()
        baselines = np.array([epoch.baseline for epoch in self._stored]).reshape(-1, 1)
        stored = LatestTrials(self._trials, baselines, self._count - len(self._stored))
        epsilon_steady, ttv_steady = rolling_steady = self._steady(stored, epsilon, variability.ttv)
        if len(recent) < len(stored):
            rolling_steady = self._steady(stored.last(len(recent)), rolling_epsilon, variability.rolling_ttv)
        return ChannelSummary(
            channel=erp.channel,
            state=erp.key.state,
            accepted=self._count,
            epsilon=epsilon,
            rolling_epsilon=rolling_epsilon,
            epsilon_peaks=() if epsilon.value is None else tuple(peaks),
            variability=variability,
            prestim_sd_uv=float(np.median(sds)) if sds else None,
            epsilon_steady=epsilon_steady,
            rolling_epsilon_steady=rolling_steady[0],
            ttv_steady=ttv_steady,
            rolling_ttv_steady=rolling_steady[1],
            follows_closely=follow_closely(self._stored),
            unplanned=self._unplanned(),
            mean_uv=mean if self._count else None,
            sem_uv=np.sqrt(erp.stats.squared_error) if self._count > 1 else None,
            template_uv=erp.template_uv if self._count else None,
            trials_uv=self._trials,
            trial_numbers=tuple(epoch.number for epoch in self._stored),
            wavelet_mask=erp.wavelet_mask,
        )
