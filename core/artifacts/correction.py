"""Fits the linear map that takes blinks and the heart's field out of the channels: x − patterns · filters · x.

A filter is the mix of channels that gives one artifact's course, and its pattern says how much of that each channel
has. The map needs no earlier or later sample, so it adds no delay.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from ..arrays import Array
from ..errors import listing
from ..signal.channel_map import ChannelMap
from .blinks import BlinkSums, Covariances

FEWEST_BLINKS = 3
LEAST_RATIO = 20.0  # of the blink's power during blinks to that away from them
MOST_LOSS = 0.1  # of a labelled channel's variance away from blinks; it would lose as much of its ERP
_RIDGE = 1e-3  # of the channels' mean variance; an average reference leaves their covariance singular
_QUIET_PER_CHANNEL, _LEAST_QUIET = 12, 300  # samples at about 100 Hz, without which that covariance is a guess


@dataclass(frozen=True, kw_only=True)
class Correction:
    """If it `has_blinks`, theirs is the last filter. That is scaled so that the mean blink's peak is 1."""

    filters: Array  # (artifacts, channels)
    patterns: Array  # (channels, artifacts)
    spared: Array  # (channels,): true for the labelled channels that keep their blinks, lest they lose their ERP
    has_blinks: bool = False
    reason: str | None = None  # why blinks are not corrected, or not on every labelled channel
    cause: str = ""  # the kind of that reason, in a word

    @property
    def sparing(self) -> Array:
        """The patterns, without the blink's share in the spared channels."""
        if not self.spared.any():
            return self.patterns
        return np.c_[self.patterns[:, :-1], self.patterns[:, -1] * ~self.spared]

    def apply(self, values: Array, sparing: bool = True) -> Array:
        """Correct (all channels, samples), in their own precision."""
        if not len(self.filters):
            return values
        patterns = (self.sparing if sparing else self.patterns).astype(values.dtype)
        return values - patterns.dot(self.filters.astype(values.dtype) @ values)  # for one artifact, `dot` is quicker


def without_heart(found: Covariances | None, channel_map: ChannelMap, usable: Array) -> Correction:
    """Regress the usable ECG channels out of all others, by least squares. Without any, this changes nothing."""
    hearts, n_channels = channel_map.hearts[usable[channel_map.hearts]], len(usable)
    if not len(hearts) or not found or not found.quiet_samples:
        return Correction(
            filters=np.zeros((0, n_channels)), patterns=np.zeros((n_channels, 0)), spared=np.zeros(n_channels, bool)
        )
    patterns = found.quiet[:, hearts] @ np.linalg.pinv(found.quiet[np.ix_(hearts, hearts)])
    patterns[hearts] = 0
    return Correction(filters=np.eye(n_channels)[hearts], patterns=patterns, spared=np.zeros(n_channels, bool))


def without_blinks(first: Correction, found: Covariances | None, channel_map: ChannelMap, usable: Array) -> Correction:
    """Add the blinks' filter and pattern to the `first` correction, or else the reason why they can't be had.

    The filter w is the mix of the `usable` electrodes that has the most power during blinks for its power away from
    them: the first generalized eigenvector of those two covariances, B and Q. The pattern is Bw / wᵀBw.
    """
    if not usable[channel_map.blink_picks].any():
        return replace(
            first, reason="there is no working EOG, Fp, AF7 or AF8 channel to find them on", cause="channels"
        )
    blinks = found and found.blinks
    if not found or not blinks or blinks.count < FEWEST_BLINKS:
        reason = f"it takes {FEWEST_BLINKS} blinks, and {blinks.count if blinks else 0} have come"
        return replace(first, reason=reason, cause="blinks")
    used = np.intersect1d(np.r_[channel_map.eeg, channel_map.eog], np.flatnonzero(usable))
    used = np.setdiff1d(used, list(channel_map.derived))
    if found.quiet_samples < max(_LEAST_QUIET, _QUIET_PER_CHANNEL * len(used)):
        return replace(first, reason="there has been too little signal without them", cause="signal")

    # 1. Both covariances, as the first correction leaves them.
    earlier = first.apply(np.eye(len(usable)))
    during = earlier @ blinks.products @ earlier.T / blinks.count / len(blinks.course)
    quiet = earlier @ found.quiet @ earlier.T / found.quiet_samples
    # 2. The filter, from the electrodes alone.
    among = np.ix_(used, used)
    ridge = _RIDGE * (np.trace(quiet[among]) / len(used) or 1.0) * np.eye(len(used))
    ratios, vectors = eigh(during[among], quiet[among] + ridge, subset_by_index=[len(used) - 1] * 2)
    if ratios[0] < LEAST_RATIO:
        reason = f"they have only {int(ratios[0])} times the power of the EEG, and need {LEAST_RATIO:g}"
        return replace(first, reason=reason, cause="power")
    weights = np.zeros(len(usable))
    weights[used] = vectors[:, 0]
    weights /= _peak(weights @ earlier, blinks)
    # 3. The pattern, on every channel; and what each labelled one would lose of the brain's own signal.
    pattern = during @ weights / (weights @ during @ weights)
    pattern[channel_map.hearts] = 0
    losses = pattern**2 * (weights @ quiet @ weights) / np.maximum(np.diagonal(quiet), 1e-20)
    spared, reason = (losses > MOST_LOSS) & (np.arange(len(losses)) < channel_map.labelled.stop), None
    if spared.any():
        shares = (f"{channel_map.names[pick]} would lose {min(losses[pick], 1):.0%}" for pick in np.flatnonzero(spared))
        reason = f"{listing(shares, 4).replace('%', ' %')} of the brain's signal with them"
    if spared[channel_map.labelled].all():
        return replace(first, reason=reason, cause="loss")
    filters = np.r_[first.filters, [weights @ earlier]]
    return Correction(
        filters=filters,
        patterns=np.c_[first.patterns, pattern],
        spared=spared,
        has_blinks=True,
        reason=reason,
        cause="loss",
    )


def _peak(weights: Array, blinks: BlinkSums) -> float:
    """Return the signed peak of the mean blink, as these weights mix it."""
    course = weights @ blinks.waves / blinks.count
    return float(course[np.abs(course).argmax()])
