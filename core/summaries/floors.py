"""Each EEG channel's noise floor of ε: the 95th percentile of the ε that noise alone gives.

Null epochs are cut on the labelled channels only, so here the noise is taken from the trials themselves.
"""

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..methods.quality import QualityScale

_DRAWS = 30  # random means for each channel
_BATCH_VALUES = 2**20  # about the most values of those means that are held at a time


class NoiseFloors:
    """Computes the floors from (trials, channels, times) cut to `scale.span`, when they are first asked for.

    Each channel has data in its first `counts` trials only.
    """

    def __init__(self, trials: Array, counts: Array, scale: QualityScale, seed: int) -> None:
        self._trials, self._counts, self._scale, self._seed = trials, counts, scale, seed

    @cached_property
    def _of_one_trial(self) -> Array:
        """The (channels,) floors for the noise of a single trial, and NaN where there is none.

        The trials less their mean, summed with random signs, are noise like the channel's own.
        """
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
        # These few draws fix each channel's mean ε, but not its 95th percentile. So we take the ratio of the two
        # from all channels together.
        return np.where(known, usual, np.nan) * np.quantile(epsilon[:, known] / usual[known], 0.95)

    def at(self, counts: Array) -> Array:
        """Return each channel's floor for a mean of `counts` trials. ε scales with amplitude, and noise as 1/√n."""
        return self._of_one_trial / np.sqrt(np.maximum(counts, 1))
