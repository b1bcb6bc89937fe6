"""The matched detector for one condition or contrast in one window: its template, and its null distribution.

The formulas are in core/methods/matched.py. This file keeps them up to date as trials and null epochs come.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..buffer import BoundedArray
from ..context import RunContext
from ..methods.chance import NullDistribution, Scored
from ..methods.matched import TemplateWeighting, Whitener, matched_scores
from .decimation import DecimatedEpochs, Decimator

# The whitener is fitted again when the null epochs have grown by this factor, or by this many if that is sooner.
_GROWTH, _RAREST_REFIT = 1.2, 250
# The newest null epochs are left out of the fit, so that they are as new to the whitener as a trial is.
_HELD_OUT = 5
_BATCH = 128  # epochs that are scored at a time


class NoiseModel:
    """The null epochs of one state, and the whitener that is fitted to them."""

    def __init__(self, context: RunContext) -> None:
        self.nulls = DecimatedEpochs(context.settings.null_pool)
        self._picks, self._fewest = context.channel_map.eeg, context.settings.null_min
        self._labelled = self._picks < len(context.labelled)
        self.bads: frozenset[int] = frozenset()
        self._refit_at: float = self._fewest
        self._whitener: Whitener | None = None

    def set_bads(self, picks: frozenset[int]) -> None:
        """Ignore these channels, which the user has marked bad. A change discards the whitener."""
        if picks != self.bads:
            self.bads, self._refit_at, self._whitener = picks, self._fewest, None

    @property
    def is_due(self) -> bool:
        return self.nulls.added >= self._refit_at

    def whitener(self) -> Whitener | None:
        """Return the whitener, fitted again if that is due. It is None without enough null epochs or any channel."""
        if self.is_due and (usable := ~np.isin(self._picks, list(self.bads))).any():
            self._refit_at = min(self.nulls.added * _GROWTH, self.nulls.added + _RAREST_REFIT)
            fitted = len(self.nulls) - min(_HELD_OUT, len(self.nulls) // 4)
            self._whitener = Whitener(self.nulls.raw.values[:fitted], self._labelled, usable)
        return self._whitener


@dataclass(frozen=True)
class WhitenedEpochs:
    """Whitened epochs cut to one window, with each one's onset sample and weight."""

    white: Array  # (epochs, times, dims)
    samples: Array
    weights: Array

    def __getitem__(self, chosen: slice | Array) -> "WhitenedEpochs":
        return WhitenedEpochs(self.white[chosen], self.samples[chosen], self.weights[chosen])

    def sums_apart_from(self, samples: Array, span: int, earlier_only: Array) -> tuple[Array, Array]:
        """For each onset in `samples`, sum the weighted epochs that don't overlap the epoch at that onset.

        Epochs overlap if their onsets are under `span` samples apart. Where the boolean `earlier_only` is true, later
        epochs are left out too. Returns the (onsets, times · dims) sums and their (onsets, 1) total weights.
        """
        flat, distances = self.white.reshape(len(self.white), -1), samples[:, None] - self.samples
        apart = (distances >= span) | ((distances <= -span) & ~earlier_only[:, None])
        # Most epochs count for every onset, and are summed once. Only the others are summed for each onset.
        near = np.flatnonzero(~(common := apart.all(axis=0)) & apart.any(axis=0))
        weights, own = self.weights * common, self.weights[near] * apart[:, near]
        return weights @ flat + own @ flat[near], weights.sum() + own.sum(axis=1, keepdims=True)


@dataclass(frozen=True, kw_only=True)
class TrialFilter:
    """Everything that is needed to score one trial, prepared before the trial's samples are in."""

    whitener: Whitener
    weighting: TemplateWeighting
    window: slice
    filters: Array
    centres: Array
    null_distribution: NullDistribution

    def score(self, white: Array) -> Scored:
        """Score the trial, given its whole decimated epoch after the `whitener`: (1, times, dims)."""
        white = white[:, self.window]
        score = matched_scores(white, self.weighting.weights(white), self.filters, self.centres)
        return self.null_distribution.scored(float(score[0]))


class MatchedFilter:
    """Scores epochs by their likeness to the mean of `trials`, in one window.

    Scores are compared with those of the null epochs. In a contrast, `others` holds the second condition's trials:
    their mean is subtracted from the template, and they take the null epochs' place. No score comes from a mean that
    the same epoch, or one that overlaps it, helped to make.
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
        self._nulls = noise.nulls if others is None else others
        self._window, self._span, self._settings = slice(*window), axis.span, context.settings
        self._rate_hz = axis.rate_hz
        self._whitener: Whitener | None = None
        self._weighting: TemplateWeighting  # made with the whitener
        self._weights: dict[DecimatedEpochs, BoundedArray] = {}  # the epochs' weights under that weighting
        self._scores = BoundedArray(self._nulls.kept)  # one for each null epoch
        self._last_seen = None  # the counts of epochs, and the bad channels, at the last update
        self._sides: list[WhitenedEpochs] = []  # the whitened `trials`, and in a contrast `others`
        self.null_distribution: NullDistribution | None = None

    def _in_window(self, epochs: DecimatedEpochs, rejected_too: bool = False) -> WhitenedEpochs:
        """Return these epochs whitened, cut to the window and weighted. A rejected one normally gets no weight."""
        assert self._whitener
        white = epochs.white(self._whitener)
        if epochs not in self._weights:
            self._weights[epochs] = BoundedArray(epochs.kept)
        weights = self._weights[epochs].derive_from(white, lambda new: self._weighting.weights(new[:, self._window]))
        counted = weights if rejected_too else weights * epochs.accepted
        return WhitenedEpochs(white.values[:, self._window], epochs.samples, counted)

    def _has_trials(self, fewest: int) -> bool:
        sides = (side for side in (self._trials, self._others) if side is not None)
        return all(np.count_nonzero(side.accepted) >= fewest for side in sides)

    def renewal(self, fewest: int) -> list[Callable[[], None]]:
        """Return the slow parts of the next `update` as tasks, if the whitener is due for a new fit."""
        if not self._noise.is_due or not self._has_trials(fewest):
            return []

        def fit() -> None:
            self._noise.whitener()

        def whiten(epochs: DecimatedEpochs) -> None:
            if whitener := self._noise.whitener():
                epochs.white(whitener)

        kept = self._noise.nulls, self._trials, self._others
        return [fit, *(partial(whiten, epochs) for epochs in kept if epochs is not None)]

    def update(self, fewest: int, onset: int | None = None) -> TrialFilter | None:
        """Take in the epochs that were added since the last call, and return the filter for a trial at `onset`.

        Afterwards `null_distribution` is None unless each side has `fewest` trials and enough null
        epochs have a score. Returns None in that case, without an `onset`, or if no trial ended before it.
        """
        seen = self._noise.nulls.added, self._trials.added, self._nulls.added, self._noise.bads
        if seen == self._last_seen and onset is None:
            return None
        self._last_seen, self.null_distribution = seen, None
        if not self._has_trials(fewest) or not (whitener := self._noise.whitener()):
            return None
        if whitener is not self._whitener:
            self._whitener, self._weights = whitener, {}
            self._weighting = TemplateWeighting(
                self._noise.nulls.white(whitener).values[:, self._window], self._rate_hz
            )
        self._sides = [self._in_window(side) for side in (self._trials, self._others) if side is not None]
        # Each null epoch is scored once, when it is new, as a trial is. Later the whitener has been fitted to it, and
        # its score would no longer be comparable with a trial's.
        nulls, waiting = self._in_window(self._nulls), self._nulls.added - self._scores.added
        new = nulls[max(0, len(nulls.samples) - waiting) :]
        scores, (filters, centres, usable) = self._score(new, False, [] if onset is None else [onset])
        self._scores.extend(scores, waiting - len(scores))
        scores = self._scores.values[np.isfinite(self._scores.values)]
        if len(scores) < (self._settings.null_min if self._nulls is self._noise.nulls else max(fewest, 2)):
            return None
        self.null_distribution = NullDistribution(scores)
        made = TrialFilter(
            whitener=whitener,
            weighting=self._weighting,
            window=self._window,
            filters=filters,
            centres=centres,
            null_distribution=self.null_distribution,
        )
        return made if usable.any() else None

    def _templates(self, samples: Array, earlier_only: Array) -> tuple[Array, Array, Array]:
        """Make a filter for each onset in `samples`, from the trials that don't overlap it.

        Returns the (onsets, times, dims) filters, the centres that are subtracted from the epochs before scoring, and a
        mask of the onsets for which there was any such trial.
        """
        shape = len(samples), *self._sides[0].white.shape[1:]
        sums, weights = self._sides[0].sums_apart_from(samples, self._span, earlier_only)
        usable, weights = weights[:, 0] > 0, np.maximum(weights, 1e-20)
        templates, centres = sums / weights, np.zeros((len(samples), 1, 1), np.float32)
        if self._others is not None:  # the centre is the mean of both, whose error is independent of the template's
            other_sums, other_weights = self._sides[1].sums_apart_from(samples, self._span, earlier_only)
            usable, other_weights = usable & (other_weights[:, 0] > 0), np.maximum(other_weights, 1e-20)
            templates -= other_sums / other_weights
            centres = ((sums + other_sums) / (weights + other_weights)).reshape(shape)
        return self._weighting.filters(templates.reshape(shape)), centres, usable

    def _score(self, epochs: WhitenedEpochs, earlier_only: bool, coming: list[int]) -> tuple[Array, list[Array]]:
        """Score the epochs, with NaN for one that has no weight or no template.

        `coming` holds the onset of a trial that is still to be scored, or is empty. Its `_templates` are made in the
        same pass, from earlier trials only, and are returned beside the scores.
        """
        scores, made = np.full(len(epochs.samples), np.nan), []
        for start in range(0, max(len(scores), 1), _BATCH):
            part = epochs[start : start + _BATCH]
            count, samples = len(part.samples), np.concatenate([part.samples, np.array(coming, int)])
            made = self._templates(samples, (np.arange(len(samples)) >= count) | earlier_only)
            filters, centres, usable = (each[:count] for each in made)
            found = matched_scores(part.white, part.weights, filters, centres)
            scores[start : start + count] = np.where(usable & (part.weights > 0), found, np.nan)
        return scores, [each[len(each) - len(coming) :] for each in made]

    def score_kept(self, epochs: DecimatedEpochs, earlier_only: bool) -> Array:
        """Score all stored epochs of `trials` or of `others`. Call `update` first.

        With `earlier_only`, each template holds only the trials before its epoch. A rejected trial gets a score only
        in a contrast, which has a row for it.
        """
        return self._score(self._in_window(epochs, rejected_too=self._others is not None), earlier_only, [])[0]
