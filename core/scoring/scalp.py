"""Whether conditions differ anywhere on the scalp: the sides of a contrast, or a condition and the sham.

The formulas are in core/methods/scalp.py. This file keeps the trials for them, and says when they are tested.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Array, between
from ..context import RunContext
from ..epochs.decimation import DecimatedEpochs
from ..epochs.trial import Trial
from ..methods.contrast import blocks_of
from ..methods.scalp import ShuffleTest, highpass_matrix, rejections_differ, whitened
from ..methods.significance import AlphaSpending
from ..timing.epoch_times import MIN_WINDOW
from .detector import MATCHED
from .matched import MatchedDetector

LAST_LOOK = 0.5  # the share of a test's error rate that a live run keeps for its end
_FIRST_LOOK = 20  # trials; each later look comes at twice as many
_BATCH = 200  # shuffles that are made in one step
_FEWEST_SHUFFLES = 3000  # enough for a p below 0.001
_MOST_SHUFFLES = 20_000


class ScalpTrials:
    """Each condition's trials as the matched detector sees them, rejected ones too: the last `kept`, or all."""

    def __init__(self, context: RunContext, matched: MatchedDetector, kept: int | None) -> None:
        self.context = context
        self.decimator = matched.decimator
        self.matched = matched
        self._epochs = defaultdict[tuple[str | None, str], DecimatedEpochs](lambda: DecimatedEpochs(kept))

    def add(self, trial: Trial) -> None:
        settings = self.context.settings
        if (settings.contrast or settings.sham) and trial.event.sample is not None and MATCHED in trial.features:
            own = self.of(trial.event.condition, self.context.split(trial.state))
            own.add(trial.features[MATCHED], trial.event.sample, bool(trial.waveforms))

    def of(self, condition: str, state: str | None) -> DecimatedEpochs:
        return self._epochs[state, condition]

    @property
    def usable_channels(self) -> Array:
        """A mask of the EEG channels that the user has not marked bad."""
        return ~np.isin(self.context.channel_map.eeg, list(self.matched.bads))


class ScalpDifference:
    """Tests whether one weighted sum of conditions differs from zero in one window. What is found stays found.

    `weights` are by condition, and sum to 0. Each condition needs its `fewest` accepted trials.
    `p` is that of the latest test.
    """

    def __init__(
        self,
        trials: ScalpTrials,
        weights: Mapping[str, float],
        state: str | None,
        window_ms: tuple[float, float],
        fewest: Mapping[str, int],
    ) -> None:
        self._trials = trials
        self._conditions = [trials.of(name, state) for name in weights]
        self._weights = list(weights.values())
        self._fewest = [fewest[name] for name in weights]
        times_ms = trials.decimator.times_ms
        self._filter = highpass_matrix(len(times_ms), trials.decimator.rate_hz)[between(times_ms, *window_ms)]
        self._looks = AlphaSpending(_FIRST_LOOK, 2, 2)
        self.p: float | None = None
        self.found = False

    @property
    def has_window(self) -> bool:
        """Whether the epoch holds enough of the window for a test."""
        return len(self._filter) >= MIN_WINDOW

    def _chosen(self) -> list[Array] | None:
        """Return a mask of the trials to test for each condition, or None if they are too few.

        A rejected trial counts, if less, unless the conditions differ in their rejections: artifacts that follow one
        of them would then pass for a difference. Live, all go back only as far as each condition's kept trials do.
        """
        if not self.has_window or not self._trials.usable_channels.any() or not all(self._conditions):
            return None
        since = max(own.samples[0] if own.added > len(own) else 0 for own in self._conditions)
        chosen = [own.samples >= since for own in self._conditions]
        accepted = [own.accepted[mask] for own, mask in zip(self._conditions, chosen, strict=True)]
        if any(own.sum() < fewest for own, fewest in zip(accepted, self._fewest, strict=True)):
            return None
        if rejections_differ(accepted):
            return [mask & own.accepted for own, mask in zip(self._conditions, chosen, strict=True)]
        return chosen

    def _steps(self, level: float) -> Iterator[None]:
        """Test the trials so far at this level. It yields between its steps, so that a live run can go on."""
        if not (chosen := self._chosen()):
            return
        context, usable = self._trials.context, self._trials.usable_channels
        epochs, samples, shares = [], [], []
        for own, mask, weight in zip(self._conditions, chosen, self._weights, strict=True):
            epochs.append(self._filter.astype(np.float32) @ own.raw.values[mask].compress(usable, axis=2))
            samples.append(own.samples[mask])
            shares.append(np.full(mask.sum(), weight / mask.sum()))
        order = np.argsort(np.concatenate(samples), kind="stable")
        yield
        test = ShuffleTest(
            trials=whitened(np.concatenate(epochs)[order]),
            shares=np.concatenate(shares)[order],
            blocks=blocks_of(np.concatenate(samples)[order], *context.block_samples),
            rate_hz=self._trials.decimator.rate_hz,
            rng=np.random.default_rng([context.settings.seed, len(order)]),
        )
        enough = min(max(_FEWEST_SHUFFLES, math.ceil(5 / level)), _MOST_SHUFFLES)
        while test.shuffles < enough and not test.is_settled:
            yield
            test.shuffle(_BATCH)
        self.p = test.p
        self.found |= test.p <= level

    def test(self, level: float) -> None:
        """Test once, with all the trials so far."""
        deque(self._steps(level), maxlen=0)

    def look(self, level: float) -> Iterator[None]:
        """Live, test if that is due, and yield between the steps. The looks and the `last_look` share the `level`."""
        count = sum(own.added for own in self._conditions)
        if not self.found and self._looks.is_due(count) and self._chosen():
            yield from self._steps(level * (1 - LAST_LOOK) * self._looks.take(count))

    def last_look(self, level: float) -> None:
        """Test once more, at a live run's end."""
        self.test(level * LAST_LOOK)
