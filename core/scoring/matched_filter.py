"""The matched filter of one condition or contrast in one window, and the scores that chance gives with it.

The formulas are in core/methods/matched.py. This file renews them as trials and null epochs come, in three layers:

1. A `NoiseModel` fits a whitener to the null epochs, so that what is left of ordinary EEG is white noise.
2. A `MatchedFilter` averages the whitened trials into a template, and scores the null epochs by it.
3. A `TrialFilter` is a frozen copy of both, which scores the next few trials by one dot product each.

No epoch is ever scored by a template that it, or an epoch that overlaps it, has helped to make.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..buffer import BoundedArray
from ..context import RunContext
from ..epochs.decimation import DecimatedEpochs, Decimator
from ..methods.chance import NullDistribution, Scored, renewal_interval
from ..methods.matched import TemplateWeighting, Whitener, matched_scores

_GROWTH = 1.5  # the whitener is fitted again when the null epochs have grown by this factor, or are all new
_HELD_OUT = 5  # the newest null epochs are left out of that fit, so that they are as new to it as a trial is
_BATCH = 128  # epochs that are scored at a time


class NoiseModel:
    """The null epochs of one state, and the `whitener` that was last fitted to them, if any was."""

    def __init__(self, context: RunContext) -> None:
        self.nulls = DecimatedEpochs(context.settings.null_pool)
        self.whitener: Whitener | None = None
        self._picks = context.channel_map.eeg
        self._labelled = self._picks < len(context.labelled)
        self._usable = np.ones(len(self._picks), bool)
        self._bads: frozenset[int] = frozenset()
        self._fewest = context.settings.null_min
        self._refit_at: float = self._fewest

    def set_bads(self, picks: frozenset[int]) -> None:
        """Ignore these channels, which the user has marked bad. A change discards the whitener."""
        if picks != self._bads:
            self._bads = picks
            self._usable = ~np.isin(self._picks, list(picks))
            self._refit_at = self._fewest
            self.whitener = None

    @property
    def is_due(self) -> bool:
        """Whether `refit` should be called. It never is without enough null epochs, or without any channel."""
        return self.nulls.added >= self._refit_at and bool(self._usable.any())

    def refit(self) -> None:
        self._refit_at = min(self.nulls.added * _GROWTH, self.nulls.added + len(self.nulls))
        fitted = len(self.nulls) - min(_HELD_OUT, len(self.nulls) // 4)
        self.whitener = Whitener(self.nulls.raw.values[:fitted], self._labelled, self._usable)


@dataclass(frozen=True, kw_only=True)
class TrialFilter:
    """Everything that is needed to score a trial, prepared before the trial's samples are in."""

    whitener: Whitener
    weighting: TemplateWeighting
    window: slice
    filters: Array  # (1, times, dims)
    centres: Array
    null_distribution: NullDistribution

    def score(self, white: Array) -> Scored:
        """Score a trial, given its whole decimated epoch after the `whitener`: (1, times, dims)."""
        white = white[:, self.window]
        score = matched_scores(white, self.weighting.weights(white), self.filters, self.centres)
        return self.null_distribution.scored(float(score[0]))


@dataclass(frozen=True)
class _Whitened:
    """Whitened epochs, cut to one window."""

    white: Array  # (epochs, times, dims)
    samples: Array  # their onsets
    weights: Array  # small for a noisy epoch, and 0 for one that doesn't count

    def __getitem__(self, chosen: slice) -> "_Whitened":
        return _Whitened(self.white[chosen], self.samples[chosen], self.weights[chosen])

    def sums_apart_from(self, onsets: Array, span: int, earlier_only: bool) -> tuple[Array, Array]:
        """For each onset, sum the weighted epochs that are `span` samples or more before it, or else after it too.

        Returns the (onsets, times, dims) sums, and their (onsets, 1, 1) total weights.
        """
        distances = onsets[:, None] - self.samples
        counts = distances >= span if earlier_only else np.abs(distances) >= span

        # Most epochs count for every onset, so they are summed only once.
        rows = self.white.reshape(len(self.white), -1)
        for_all = counts.all(axis=0)
        common_weights = self.weights * for_all
        for_some = np.flatnonzero(counts.any(axis=0) & ~for_all)
        own_weights = self.weights[for_some] * counts[:, for_some]

        sums = common_weights @ rows + own_weights @ rows[for_some]
        totals = common_weights.sum() + own_weights.sum(axis=1)
        return sums.reshape(len(onsets), *self.white.shape[1:]), totals[:, None, None]


class _Filters(NamedTuple):
    """A filter for each of several onsets."""

    filters: Array  # (onsets, times, dims)
    centres: Array  # what is subtracted from an epoch before it is scored
    exists: Array  # (onsets,): whether any trial could go into it


class MatchedFilter:
    """Scores epochs by their likeness to the mean of `trials` in one window, once there are `fewest` of them.

    Scores are compared with those of the null epochs. In a contrast, `others` holds the second condition's trials:
    their mean is subtracted from the template, and they take the null epochs' place.
    """

    def __init__(
        self,
        *,
        noise: NoiseModel,
        trials: DecimatedEpochs,
        others: DecimatedEpochs | None,
        fewest: int,
        window: tuple[int, int],
        decimator: Decimator,
        null_min: int,
    ) -> None:
        self.noise = noise
        self.sides = [trials] if others is None else [trials, others]
        self._nulls = noise.nulls if others is None else others
        self._fewest = fewest
        self._fewest_scores = null_min if self._nulls is noise.nulls else max(fewest, 2)
        self._window = slice(*window)
        self._decimator = decimator
        self._fitted: tuple[Whitener, TemplateWeighting] | None = None
        self._weights: dict[DecimatedEpochs, BoundedArray] = {}  # the epochs' weights under that fit
        self._null_scores = BoundedArray(self._nulls.kept)  # NaN for one that is rejected
        self._latest: TrialFilter | None = None
        self._made_at = 0  # the onset for which that was made
        self._uses_left = 0

    @property
    def has_trials(self) -> bool:
        return all(np.count_nonzero(side.accepted) >= self._fewest for side in self.sides)

    def _fit(self) -> tuple[Whitener, TemplateWeighting]:
        """Return the noise model's whitener, and the weighting in this window that goes with it."""
        whitener = self.noise.whitener
        assert whitener
        if not self._fitted or self._fitted[0] is not whitener:
            white_nulls = self.noise.nulls.white(whitener).values[:, self._window]
            self._fitted = whitener, TemplateWeighting(white_nulls, self._decimator.rate_hz)
            self._weights = {}
        return self._fitted

    def _whitened(self, epochs: DecimatedEpochs, rejected_too: bool = False) -> _Whitened:
        """Return these epochs whitened, cut to the window and weighted. A rejected one normally gets no weight."""
        whitener, weighting = self._fit()
        white = epochs.white(whitener)
        known = self._weights.setdefault(epochs, BoundedArray(epochs.kept))
        weights = known.derive_from(white, lambda new: weighting.weights(new[:, self._window]))
        if not rejected_too:
            weights = weights * epochs.accepted
        return _Whitened(white.values[:, self._window], epochs.samples, weights)

    def _filters(self, onsets: Array, earlier_only: bool) -> _Filters:
        """Make a filter for each onset, from the trials that don't overlap its epoch."""
        span = self._decimator.span
        sums, weights = self._whitened(self.sides[0]).sums_apart_from(onsets, span, earlier_only)
        exists = weights.ravel() > 0
        weights = np.maximum(weights, 1e-20)
        templates = sums / weights
        centres = np.zeros((len(onsets), 1, 1), np.float32)
        if len(self.sides) > 1:
            other_sums, other_weights = self._whitened(self.sides[1]).sums_apart_from(onsets, span, earlier_only)
            exists &= other_weights.ravel() > 0
            other_weights = np.maximum(other_weights, 1e-20)
            templates -= other_sums / other_weights
            # The error of the mean of both sides is independent of the error of their difference.
            centres = (sums + other_sums) / (weights + other_weights)
        _, weighting = self._fit()
        return _Filters(weighting.filters(templates), centres, exists)

    def _score(self, epochs: _Whitened, earlier_only: bool) -> Array:
        """Score each epoch by a filter of its own, with NaN for one that has no weight or no filter."""
        scores = np.full(len(epochs.samples), np.nan)
        for start in range(0, len(scores), _BATCH):
            batch = slice(start, start + _BATCH)
            part = epochs[batch]
            filters, centres, exists = self._filters(part.samples, earlier_only)
            found = matched_scores(part.white, part.weights, filters, centres)
            scores[batch] = np.where(exists & (part.weights > 0), found, np.nan)
        return scores

    def score_new_nulls(self) -> None:
        """Score the null epochs that have no score yet. Call this before the whitener is fitted again, too.

        Each is scored once, while it is as new to the whitener as a trial is. After a fit that it has been part of, its
        score would no longer be comparable with a trial's.
        """
        waiting = self._nulls.added - self._null_scores.added
        if waiting and self.noise.whitener and self.has_trials:
            scores = self._score(self._whitened(self._nulls)[-waiting:], earlier_only=False)
            self._null_scores.extend(scores, skipped=waiting - len(scores))

    def null_distribution(self) -> NullDistribution | None:
        """Return the scores of the null epochs so far, or None if there is too little to go by."""
        if not (self.noise.whitener and self.has_trials):
            return None
        self.score_new_nulls()
        scores = self._null_scores.values[np.isfinite(self._null_scores.values)]
        return NullDistribution(scores) if len(scores) >= self._fewest_scores else None

    def is_due(self, onset: int) -> bool:
        """Whether a trial at this onset needs a new filter. An earlier onset might overlap the old one's trials."""
        is_current = self._latest is not None and self._latest.whitener is self.noise.whitener
        return not is_current or self._uses_left <= 0 or onset < self._made_at

    def for_trial(self, onset: int) -> TrialFilter | None:
        """Return the filter for a live trial, or None. One filter serves until a twentieth of its trials is new."""
        if self.is_due(onset):
            self._latest = self._new_filter(onset)
            self._made_at = onset
            self._uses_left = renewal_interval(min(map(len, self.sides)))
        self._uses_left -= 1
        return self._latest

    def _new_filter(self, onset: int) -> TrialFilter | None:
        null_distribution = self.null_distribution()
        if not null_distribution:
            return None
        filters, centres, exists = self._filters(np.array([onset]), earlier_only=True)
        if not exists[0]:
            return None
        whitener, weighting = self._fit()
        return TrialFilter(
            whitener=whitener,
            weighting=weighting,
            window=self._window,
            filters=filters,
            centres=centres,
            null_distribution=null_distribution,
        )

    def score_kept(self, epochs: DecimatedEpochs, earlier_only: bool) -> Array:
        """Score all stored epochs of one of the `sides`, each by the other trials, or by the earlier ones only.

        A rejected trial gets a score only in a contrast, which has a row for it.
        """
        return self._score(self._whitened(epochs, rejected_too=len(self.sides) > 1), earlier_only)
