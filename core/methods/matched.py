"""The matched detector: a trial's projection on the template, with the noise whitened over channels and time."""

import numpy as np

from ..arrays import Array

_SHRINKAGE = 0.1


def _whitener(observations: Array, epochs: int) -> Array:
    """The inverse square root of the shrunk covariance of (observations, features). Few epochs are shrunk more."""
    covariance = (observations.T @ observations).astype(float) / len(observations)
    values, vectors = np.linalg.eigh(covariance)
    share = max(_SHRINKAGE, len(values) / (len(values) + 4 * epochs))
    values = (1 - share) * values + share * (values.mean() or 1.0)
    return (vectors / np.sqrt(values)) @ vectors.T


class NoiseModel:
    """The noise's covariance over channels and over time, from (epochs, channels, times) null epochs."""

    def __init__(self, null_epochs: Array) -> None:
        epochs, channels, times = null_epochs.shape
        noise = null_epochs - null_epochs.mean(axis=0)
        self._over_channels = _whitener(noise.transpose(0, 2, 1).reshape(-1, channels), epochs)
        self._over_time = _whitener(noise.reshape(-1, times), epochs)

    def matched_filter(self, template: Array, rank: int = 2) -> Array:
        """Weights whose product with a trial, summed, is that trial's score. Both are (channels, times)."""
        left, strengths, right = np.linalg.svd(self._over_channels @ template @ self._over_time, full_matrices=False)
        return self._over_channels @ ((left[:, :rank] * strengths[:rank]) @ right[:rank]) @ self._over_time
