"""From a snapshot to a summary: component tests, measurement errors, and ε's interval and floor."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, number
from ..epochs.grid import Grid
from ..methods.chance import peak_index, random_means, resampling_weights, responded_share, standardized_error
from ..methods.responsive import fall_since
from ..results import EFFICIENT, RESIDUAL, TrialResult
from ..scoring.discovery import peak_p
from ..settings import DEFAULT_COMPONENT, Settings
from ..summary import ChannelSummary, ComponentSummary, Estimate, Peak, Summary
from .snapshot import ComponentSnapshot, Snapshot, TrackSnapshot
from .variability import DRAWS, TtvSummarizer, too_few


def summarize(snapshot: Snapshot) -> Summary:
    """Random draws are seeded by the number of trials, so the same run gives the same summary."""
    conditions = dict(snapshot.outline.conditions)
    for track in snapshot.tracks:
        summarizer = _TrackSummarizer(track, snapshot.grid, snapshot.settings)
        so_far = conditions[track.key.condition]
        components = (*so_far.components, *map(summarizer.component, track.components))
        conditions[track.key.condition] = replace(
            so_far, components=components, channels=(*so_far.channels, summarizer.channel())
        )
    for name, (floors, *counts) in snapshot.floors.items():
        whole, rolling = (
            dict(zip(snapshot.outline.eeg_channels, map(number, floors.at(n)), strict=True)) for n in counts
        )
        conditions[name] = replace(conditions[name], epsilon_floor=whole, rolling_epsilon_floor=rolling)
    return replace(snapshot.outline, conditions=conditions)


def _residual_share_low(rows: Sequence[TrialResult | None], settings: Settings) -> float | None:
    p = [row.matched_p for row in rows if row and row.label == RESIDUAL and row.matched_p is not None]
    return responded_share(sum(value > 0.5 for value in p), len(p))[1] if len(p) >= settings.rolling_min else None


def _weakened_since(rows: Sequence[TrialResult | None]) -> int | None:
    scored = [row for row in rows if row and row.matched_evidence is not None]
    start = fall_since(np.array([row.matched_evidence for row in scored]))
    return None if start is None else scored[start].trial


class _TrackSummarizer:
    def __init__(self, track: TrackSnapshot, grid: Grid, settings: Settings) -> None:
        self._track, self._grid, self._settings = track, grid, settings
        self._count, self._records = track.group.count, track.group.records
        self._rng = np.random.default_rng([settings.seed, self._count])
        self._trials = np.array([record.data for record in self._records], np.float32).reshape(-1, grid.length)
        self._has_nulls = len(track.nulls.data) >= settings.null_min
        self._curve = track.group.t_curve()

    def _mean_of(self, chosen: list[bool]) -> Array | None:
        return self._trials[chosen].mean(axis=0) if any(chosen) else None

    def component(self, snapshot: ComponentSnapshot) -> ComponentSummary:
        settings, component = self._settings, snapshot.followed.component
        window = self._grid.window(component).samples
        mean = self._track.group.mean[window]
        peak = peak_index(mean, component.sign)
        p = sme = needed = None
        if self._count < settings.rolling_min:
            p_reason = too_few(settings)
        elif self._track.group.blocks is None:
            p_reason = f"there are fewer than {settings.null_min} null epochs"
        elif self._curve is None:
            p_reason = "the trials cover too short a time"
        else:
            p = peak_p(self._track.group.mean, self._curve, component, snapshot.followed.picked, self._grid)
            p_reason = "the mean has no peak of this sign in the window" if p is None else None
        if self._count >= settings.rolling_min:
            sme = standardized_error(self._trials[:, window].mean(axis=1, dtype=float), self._count)
            if settings.target_sme_uv:
                needed = max(0, math.ceil(self._count * (sme / settings.target_sme_uv) ** 2) - self._count)
        rows = tuple(rows.get(component.name) for rows in self._track.rows)
        labels = [row.label if row else None for row in rows]
        rivals = {c.followed.component.name for c in self._track.components} - {component.name}
        if not settings.component:
            rivals.discard(DEFAULT_COMPONENT)  # it spans the others, so hardly any trial is efficient without it
        pure = [
            label == EFFICIENT and not any(row.label == EFFICIENT for name, row in others.items() if name in rivals)
            for label, others in zip(labels, self._track.rows, strict=True)
        ]
        found = snapshot.on_channel or snapshot.over_scalp
        return ComponentSummary(
            channel=self._track.channel,
            name=component.name,
            state=self._track.key.state,
            discovered=component.discovered,
            found_at_trial=snapshot.followed.found_at,
            start_ms=component.start_ms,
            end_ms=component.end_ms,
            peak_ms=None if peak is None else float(self._grid.times_ms[window][peak]),
            peak_uv=None if peak is None else float(mean[peak]),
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
            residual_share_low=_residual_share_low(rows, settings) if found else None,
            weakened_since_trial=_weakened_since(rows) if found else None,
            efficient_uv=self._mean_of([label == EFFICIENT for label in labels]),
            residual_uv=self._mean_of([label == RESIDUAL for label in labels]),
            pure_uv=self._mean_of(pure),
            rows=rows,
        )

    def _epsilon(self, value: float, trials: Array, count: int, mean: Array | None = None) -> Estimate:
        """ε of `count` trials, of which `trials` are at hand. Without `mean`, that is all of them."""
        scale = self._grid.quality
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
            null_means = random_means(self._rng, self._track.nulls.data[:, scale.span], count, DRAWS)
            floor = float(np.percentile(scale.epsilon(null_means), 95))
        return Estimate(value, float(low), float(high), float(draws.std()), None, floor, count)

    def channel(self) -> ChannelSummary:
        track, scale, row = self._track, self._grid.quality, self._track.key.row
        mean, recent = track.group.mean, self._trials[-self._settings.rolling_trials :]
        epsilon = self._epsilon(float(track.whole.epsilon[row]), self._trials, self._count, mean)
        peaks = [
            Peak(name, number(latency), None if np.isnan(latency) else float(amplitude))
            for name, amplitude, latency in zip(scale.names, *scale.peaks(mean[scale.span]), strict=True)
        ]
        sds = [record.prestim_sd_uv for record in self._records if math.isfinite(record.prestim_sd_uv)]
        return ChannelSummary(
            channel=track.channel,
            state=track.key.state,
            accepted=self._count,
            epsilon=epsilon,
            rolling_epsilon=self._epsilon(float(track.rolling.epsilon[row]), recent, len(recent)),
            epsilon_peaks=() if epsilon.value is None else tuple(peaks),
            variability=TtvSummarizer(track, self._trials, self._grid, self._settings, self._rng).variability(),
            prestim_sd_uv=float(np.median(sds)) if sds else None,
            mean_uv=mean if self._count else None,
            sem_uv=np.sqrt(track.group.squared_error) if self._count > 1 else None,
            template_uv=track.template_uv if self._count else None,
            trials_uv=self._trials,
            trial_numbers=tuple(record.number for record in self._records),
            wavelet_mask=track.wavelet_mask,
        )
