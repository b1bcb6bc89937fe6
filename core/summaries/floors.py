"""Every channel's own noise floor of ε. Null epochs are cut on the labelled channels only, so the trials serve."""

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..methods.quality import QualityScale

_DRAWS = 30
_BATCH_VALUES = 2**20  # of the means that are searched at a time


class NoiseFloors:
    """From (trials, channels, ε's span), of which each channel has its first `counts`. Worked out when first asked."""

    def __init__(self, trials: Array, counts: Array, scale: QualityScale, seed: int) -> None:
        self._trials, self._counts, self._scale, self._seed = trials, counts, scale, seed

    @cached_property
    def _of_one_trial(self) -> Array:
        """The trials less their mean, with random signs, are noise like the channel's own."""
        counts = np.maximum(self._counts, 2)[:, None].astype(np.float32)
        filled = (np.arange(len(self._trials))[:, None] < self._counts)[..., None]
        residuals = self._trials - self._trials.sum(axis=0) / counts
        residuals *= filled / np.sqrt(counts - 1)
        signs = np.random.default_rng(self._seed).choice(np.array([-1, 1], np.float32), (_DRAWS, len(residuals)))
        parts = np.array_split(residuals, 1 + _DRAWS * residuals.shape[1] * residuals.shape[2] // _BATCH_VALUES, axis=1)
        epsilon = np.concatenate([self._scale.epsilon(np.tensordot(signs, part, 1)) for part in parts], axis=1)
        usual = epsilon.mean(axis=0)
        if not (known := usual > 0).any():
            return np.full(len(usual), np.nan)
        # So few draws give a channel's mean, but its tail only together with the other channels'.
        return np.where(known, usual, np.nan) * np.quantile(epsilon[:, known] / usual[known], 0.95)

    def at(self, counts: Array) -> Array:
        """For means of so many trials. ε scales with amplitude, and noise falls as 1/√n."""
        return self._of_one_trial / np.sqrt(np.maximum(counts, 1))
