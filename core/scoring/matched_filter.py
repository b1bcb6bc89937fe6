"""One template of the matched detector, in one window, and the reference that its scores are compared with."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..epochs.analysis import Analysis
from ..methods.chance import Reference, Scored
from ..methods.matched import Projector, Whitener, matched_scores
from .patterns import PatternAxis, Patterns

_GROWTH, _RAREST_REFIT = 1.2, 250  # the whitener is fitted again when the null epochs have grown by this, or this many
_HELD_OUT = 5  # the newest null epochs, so that they are as new to the whitener as a trial is when they are scored
_BATCH = 128


class Background:
    """The null epochs of one state, and the whitener that they give."""

    def __init__(self, analysis: Analysis) -> None:
        self.nulls = Patterns(analysis.settings.null_pool)
        self._rows, self._fewest = analysis.montage.eeg_rows, analysis.settings.null_min
        self._labelled = self._rows < len(analysis.channels)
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
            self._whitener = Whitener(np.array(self.nulls.raw)[:fitted], self._labelled, usable)
        return self._whitener


@dataclass(frozen=True)
class Epochs:
    """Some whitened epochs, in the window."""

    white: Array  # (epochs, times, components)
    samples: Array
    weights: Array

    def __getitem__(self, chosen: slice | Array) -> "Epochs":
        return Epochs(self.white[chosen], self.samples[chosen], self.weights[chosen])

    def sums_apart_from(self, samples: Array, span: int, earlier_only: bool) -> tuple[Array, Array]:
        """For each of these onsets, the weighted sum and the weight of the epochs that share no sample with it."""
        flat = self.white.reshape(len(self.white), -1)
        early, late = self.samples <= samples.min() - span, self.samples >= samples.max() + span
        weights = self.weights * (early if earlier_only else early | late)
        near = np.flatnonzero(~early & ~late)
        distances = samples[:, None] - self.samples[near]
        own = self.weights[near] * ((distances if earlier_only else np.abs(distances)) >= span)
        return weights @ flat + own @ flat[near], weights.sum() + own.sum(axis=1, keepdims=True)


class MatchedFilter:
    """Scores epochs by their likeness to `trials`, against the null epochs or, in a contrast, against `others`.

    No score comes from a mean that the same epoch, or one that overlaps it, helped to make.
    """

    def __init__(
        self,
        background: Background,
        trials: Patterns,
        others: Patterns | None,
        window: tuple[int, int],
        axis: PatternAxis,
        analysis: Analysis,
    ) -> None:
        self._background, self._trials, self._others = background, trials, others
        self._reference = background.nulls if others is None else others
        self._window, self._span, self._settings = slice(*window), axis.span, analysis.settings
        self._rate_hz = analysis.grid.rate_hz / axis.step
        self._whitener: Whitener | None = None
        self._projector: Projector  # made with the whitener
        self._scores: deque[float] = deque()  # one for each epoch of the reference
        self._scored = 0
        self._known = None
        self._sides: list[Epochs] = []
        self.reference: Reference | None = None

    def _epochs(self, white: Array, samples: Array, counted: Array | bool = True) -> Epochs:
        white = white[:, self._window]
        return Epochs(white, samples, self._projector.weights(white) * counted)

    def _of(self, patterns: Patterns, newest: int | None = None) -> Epochs:
        """A contrast has all its trials; otherwise a rejected epoch has no weight."""
        assert self._whitener
        chosen = slice(0 if newest is None else len(patterns) - newest, None)
        counted = patterns.accepted[chosen] if self._others is None else True
        return self._epochs(patterns.white(self._whitener)[chosen], patterns.samples[chosen], counted)

    def update(self, fewest: int) -> bool:
        """Catch up with what has been learned. Returns whether it can score, which takes `fewest` trials a side."""
        known = self._background.nulls.added, self._trials.added, self._reference.added, self._background.left_out
        if known != self._known:
            self._known, self.reference = known, None
            counts = [self._trials.accepted.sum()] if self._others is None else [len(self._trials), len(self._others)]
            if min(counts) >= fewest and (whitener := self._background.whitener()):
                self._score_reference(whitener, self._settings.null_min if self._others is None else max(fewest, 2))
        return self.reference is not None

    def _score_reference(self, whitener: Whitener, fewest: int) -> None:
        """Each of its epochs is scored once, as a trial is. Scored again later, it would flatter the whitener."""
        if whitener is not self._whitener:
            self._whitener = whitener
            self._projector = Projector(self._background.nulls.white(whitener)[:, self._window], self._rate_hz)
        self._sides = [self._of(side) for side in (self._trials, self._others) if side is not None]
        new = min(len(self._reference), self._reference.added - self._scored)
        self._scores.extend(self._score(self._of(self._reference, new)).tolist())
        self._scored = self._reference.added
        while len(self._scores) > len(self._reference):
            self._scores.popleft()
        scores = np.array(self._scores)
        self.reference = Reference(scores) if len(scores := scores[np.isfinite(scores)]) >= fewest else None

    def _templates(self, samples: Array, earlier_only: bool) -> tuple[Array, Array | float, Array]:
        """For epochs with these onsets: the filters, what they are applied about, and whether there are any."""
        sums, weights = zip(
            *(side.sums_apart_from(samples, self._span, earlier_only) for side in self._sides), strict=True
        )
        usable, weights = np.min(weights, axis=0)[:, 0] > 0, [np.maximum(weight, 1e-20) for weight in weights]
        shape, templates, centres = (len(samples), *self._sides[0].white.shape[1:]), sums[0] / weights[0], 0.0
        if self._others is not None:  # about the mean of both, whose error is independent of the template's
            templates -= sums[1] / weights[1]
            centres = ((sums[0] + sums[1]) / (weights[0] + weights[1])).reshape(shape)
        return self._projector.filters(templates.reshape(shape)), centres, usable

    def _score(self, epochs: Epochs, earlier_only: bool = False) -> Array:
        """NaN for an epoch without weight, or without a template."""
        scores = np.full(len(epochs.samples), np.nan)
        for start in range(0, len(scores), _BATCH):
            part = epochs[start : start + _BATCH]
            filters, centres, usable = self._templates(part.samples, earlier_only)
            found = matched_scores(part.white, part.weights, filters, centres)
            scores[start : start + _BATCH] = np.where(usable & (part.weights > 0), found, np.nan)
        return scores

    def score_kept(self, patterns: Patterns, earlier_only: bool) -> Array:
        """Of all of `trials`, or of `others`. Call `update` first."""
        return self._score(self._of(patterns), earlier_only)

    def for_trial(self, sample: int) -> Callable[[Array], Scored] | None:
        """Scores the window's pattern of a trial with this onset, by what is known now. Call `update` first."""
        filters, centres, usable = self._templates(np.array([sample]), earlier_only=True)
        whitener, projector, reference = self._whitener, self._projector, self.reference
        assert whitener and reference

        def score(pattern: Array) -> Scored:
            white = whitener.apply(pattern[None])
            return reference.scored(float(matched_scores(white, projector.weights(white), filters, centres)[0]))

        return score if usable[0] else None
