"""One template of the matched detector, in one window, and the reference that its scores are compared with."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..buffer import BoundedArray
from ..context import RunContext
from ..methods.chance import NullDistribution, Scored
from ..methods.matched import TemplateWeighting, Whitener, matched_scores
from .decimation import DecimatedEpochs, Decimator

_GROWTH, _RAREST_REFIT = 1.2, 250  # the whitener is fitted again when the null epochs have grown by this, or this many
_HELD_OUT = 5  # the newest null epochs, so that they are as new to the whitener as a trial is when they are scored
_BATCH = 128


class NoiseModel:
    """The null epochs of one state, and the whitener that they give."""

    def __init__(self, context: RunContext) -> None:
        self.nulls = DecimatedEpochs(context.settings.null_pool)
        self._rows, self._fewest = context.channel_map.eeg, context.settings.null_min
        self._labelled = self._rows < len(context.labelled)
        self.left_out: frozenset[int] = frozenset()
        self._refit_at: float = self._fewest
        self._whitener: Whitener | None = None

    def leave_out(self, rows: frozenset[int]) -> None:
        if rows != self.left_out:
            self.left_out, self._refit_at, self._whitener = rows, self._fewest, None

    def whitener(self) -> Whitener | None:
        if (added := self.nulls.added) >= self._refit_at and (
            usable := ~np.isin(self._rows, list(self.left_out))
        ).any():
            self._refit_at = min(added * _GROWTH, added + _RAREST_REFIT)
            fitted = len(self.nulls) - min(_HELD_OUT, len(self.nulls) // 4)
            self._whitener = Whitener(self.nulls.raw.values[:fitted], self._labelled, usable)
        return self._whitener


@dataclass(frozen=True)
class WhitenedEpochs:
    """Some whitened epochs, in the window."""

    white: Array  # (epochs, times, components)
    samples: Array
    weights: Array

    def __getitem__(self, chosen: slice | Array) -> "WhitenedEpochs":
        return WhitenedEpochs(self.white[chosen], self.samples[chosen], self.weights[chosen])

    def sums_apart_from(self, samples: Array, span: int, earlier_only: Array) -> tuple[Array, Array]:
        """For each of these onsets, the weighted sum and the weight of the epochs that share no sample with it."""
        flat, distances = self.white.reshape(len(self.white), -1), samples[:, None] - self.samples
        apart = (distances >= span) | ((distances <= -span) & ~earlier_only[:, None])
        near = np.flatnonzero(~(common := apart.all(axis=0)) & apart.any(axis=0))
        weights, own = self.weights * common, self.weights[near] * apart[:, near]
        return weights @ flat + own @ flat[near], weights.sum() + own.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class TrialFilter:
    """All that scoring one trial needs but the trial itself."""

    whitener: Whitener
    weighting: TemplateWeighting
    window: slice
    filters: Array
    centres: Array
    reference: NullDistribution

    def score(self, white: Array) -> Scored:
        """white: (1, times, components), the whole pattern through the `whitener`."""
        white = white[:, self.window]
        score = matched_scores(white, self.weighting.weights(white), self.filters, self.centres)
        return self.reference.scored(float(score[0]))


class MatchedFilter:
    """Scores epochs by their likeness to `trials`, against the null epochs or, in a contrast, against `others`.

    No score comes from a mean that the same epoch, or one that overlaps it, helped to make.
    """

    def __init__(
        self,
        noise: NoiseModel,
        trials: DecimatedEpochs,
        others: DecimatedEpochs | None,
        window: tuple[int, int],
        axis: Decimator,
        context: RunContext,
    ) -> None:
        self._noise, self._trials, self._others = noise, trials, others
        self._reference = noise.nulls if others is None else others
        self._window, self._span, self._settings = slice(*window), axis.span, context.settings
        self._rate_hz = context.times.rate_hz / axis.step
        self._whitener: Whitener | None = None
        self._weighting: TemplateWeighting  # made with the whitener
        self._weights: dict[DecimatedEpochs, BoundedArray] = {}  # by that projector
        self._scores = BoundedArray(self._reference.kept)  # one for each epoch of the reference
        self._known = None
        self._sides: list[WhitenedEpochs] = []
        self.reference: NullDistribution | None = None

    def _of(self, patterns: DecimatedEpochs) -> WhitenedEpochs:
        """A contrast has all its trials; otherwise a rejected epoch has no weight."""
        assert self._whitener
        white = patterns.white(self._whitener)
        if patterns not in self._weights:
            self._weights[patterns] = BoundedArray(patterns.kept)
        weights = self._weights[patterns].derive_from(white, lambda new: self._weighting.weights(new[:, self._window]))
        counted = weights * patterns.accepted if self._others is None else weights
        return WhitenedEpochs(white.values[:, self._window], patterns.samples, counted)

    def update(self, fewest: int, onset: int | None = None) -> TrialFilter | None:
        """Catch up with what has been learned. There is then a `reference` if each side has `fewest` trials.

        Returns the filter for a trial with this `onset`, if there is one.
        """
        known = self._noise.nulls.added, self._trials.added, self._reference.added, self._noise.left_out
        if known == self._known and onset is None:
            return None
        self._known, self.reference = known, None
        alone = self._others is None
        counts = [np.count_nonzero(self._trials.accepted)] if alone else [len(self._trials), len(self._reference)]
        if min(counts) < fewest or not (whitener := self._noise.whitener()):
            return None
        if whitener is not self._whitener:
            self._whitener, self._weights = whitener, {}
            self._weighting = TemplateWeighting(
                self._noise.nulls.white(whitener).values[:, self._window], self._rate_hz
            )
        self._sides = [self._of(side) for side in (self._trials, self._others) if side is not None]
        # Each epoch of the reference is scored once, as a trial is. Scored again later, it would flatter the whitener.
        reference, waiting = self._of(self._reference), self._reference.added - self._scores.added
        new = reference[max(0, len(reference.samples) - waiting) :]
        scores, (filters, centres, usable) = self._score(new, False, [] if onset is None else [onset])
        self._scores.extend(scores, waiting - len(scores))
        scores = self._scores.values[np.isfinite(self._scores.values)]
        if len(scores) < (self._settings.null_min if alone else max(fewest, 2)):
            return None
        self.reference = NullDistribution(scores)
        made = TrialFilter(whitener, self._weighting, self._window, filters, centres, self.reference)
        return made if usable.any() else None

    def _templates(self, samples: Array, earlier_only: Array) -> tuple[Array, Array, Array]:
        """For epochs with these onsets: the filters, what they are applied about, and whether there are any."""
        shape = len(samples), *self._sides[0].white.shape[1:]
        sums, weights = self._sides[0].sums_apart_from(samples, self._span, earlier_only)
        usable, weights = weights[:, 0] > 0, np.maximum(weights, 1e-20)
        templates, centres = sums / weights, np.zeros((len(samples), 1, 1), np.float32)
        if self._others is not None:  # about the mean of both, whose error is independent of the template's
            other_sums, other_weights = self._sides[1].sums_apart_from(samples, self._span, earlier_only)
            usable, other_weights = usable & (other_weights[:, 0] > 0), np.maximum(other_weights, 1e-20)
            templates -= other_sums / other_weights
            centres = ((sums + other_sums) / (weights + other_weights)).reshape(shape)
        return self._weighting.filters(templates.reshape(shape)), centres, usable

    def _score(self, epochs: WhitenedEpochs, earlier_only: bool, coming: list[int]) -> tuple[Array, list[Array]]:
        """NaN for an epoch without weight or template. And the `_templates` of the trial that is `coming`, if any."""
        scores, made = np.full(len(epochs.samples), np.nan), []
        for start in range(0, max(len(scores), 1), _BATCH):
            part = epochs[start : start + _BATCH]
            count, samples = len(part.samples), np.concatenate([part.samples, np.array(coming, int)])
            made = self._templates(samples, (np.arange(len(samples)) >= count) | earlier_only)
            filters, centres, usable = (each[:count] for each in made)
            found = matched_scores(part.white, part.weights, filters, centres)
            scores[start : start + count] = np.where(usable & (part.weights > 0), found, np.nan)
        return scores, [each[len(each) - len(coming) :] for each in made]

    def score_kept(self, patterns: DecimatedEpochs, earlier_only: bool) -> Array:
        """Of all of `trials`, or of `others`. Call `update` first."""
        return self._score(self._of(patterns), earlier_only, [])[0]
